"""A job's trials: listed, exported, added to, and each by itself."""

import json
import re
from collections.abc import AsyncIterator
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BeforeValidator

from bfo_core.errors import InvalidRequest
from bfo_engine.problem.limits import Limits
from bfo_engine.problem.schema import spelt
from bfo_engine.run.trial import Trial, TrialStatus, added_trials
from bfo_jobs.models.requests import JobRequest
from bfo_jobs.models.trials import (
    MOST_TRIALS_A_REQUEST,
    AddedTrials,
    AddRequest,
    Progress,
    ProgressRequest,
    TrialPage,
    TrialWithReports,
    number_of,
    trial_id,
)
from bfo_jobs.store.records import Refused, UnknownTrial
from bfo_jobs.store.trials import stored_signs
from bfo_jobs.text.csv_text import csv_lines
from bfo_jobs.text.json_text import encode
from bfo_jobs.text.known_table import KnownTable
from bfo_jobs.text.tables import TableError
from bfo_jobs.text.trial_table import TrialTable
from service.api import tracking
from service.api.client_request import ClientRequest, ref_of
from service.api.description import IDEMPOTENCY_KEY, takes
from service.api.problems import described
from service.api.tracking import file_headers, json_response

router = APIRouter(prefix="/v1/jobs/{job_id}/trials", tags=["trials"], responses=described(401, 403, 404, 422, 503))

_EXPORT_PAGE_SIZE = 250  # small enough that other requests get their turns
_MEDIA_TYPES = {"csv": "text/csv", "jsonl": "application/x-ndjson"}
_EXAMPLES = {"a point and a result": {"trials": [{"x": [0.5, 0.5]}, {"x": [0.1, 0.9], "value": 0.31}]}}


def _page_token(value: str) -> str | None:
    if value and not re.fullmatch(r"[a-f]([0-9a-f]{16}){0,11}[0-9]{16}", value):
        raise ValueError(tracking.NO_PAGE_TOKEN)
    return value or None


StatusFilter = Annotated[
    TrialStatus | None, Query(description="Only those with this status."), tracking.status_among(TrialStatus)
]
PageToken = Annotated[str | None, Query(description="From the page before."), BeforeValidator(_page_token)]
TrialName = Annotated[str, Path(description="A trial's id, or its number.")]


def _number(job_id: str, trial: str) -> int:
    return number_of(job_id, trial_id(job_id, 0)[:-1] + trial if trial.isdecimal() else trial)


def _document(job_id: str, trial: Trial) -> dict[str, Any]:
    return trial.document(trial_id(job_id, trial.number))


@router.get("", response_model=TrialPage, responses={200: {"content": {kind: {} for kind in _MEDIA_TYPES.values()}}})
async def list_trials(
    job_id: str,
    request: Request,
    status: StatusFilter = None,
    order: Annotated[Literal["number", "best"], spelt("order", ("number", "best"))] = "number",
    page_size: tracking.PageSize = tracking.DEFAULT_PAGE_SIZE,
    page_token: PageToken = None,
    format: Annotated[Literal["json", "csv", "jsonl"], spelt("format", ("json", "csv", "jsonl"))] = "json",
) -> Response:
    """A page of trials; or, as `csv` or `jsonl`, all of them. By `best`, those that have not succeeded come last."""
    client, ref = ClientRequest(request), ref_of("job", job_id)

    async def page(size: int, token: str | None) -> tuple[list[dict[str, Any]], str | None]:
        trials, following = await client.records.trial_page(client.owner, ref, status, order, size, token)
        return [_document(job_id, trial) for trial in trials], following

    async def pages() -> AsyncIterator[list[dict[str, Any]]]:
        token = page_token
        while True:
            trials, token = await page(_EXPORT_PAGE_SIZE, token)
            yield trials
            if token is None:
                return

    if format == "json":
        trials, token = await page(page_size, page_token)
        return json_response(encode({"trials": trials, "next_page_token": token}))
    table = TrialTable(json.loads((await client.read(ref, ("request",)))["request"]))
    lines = _csv(table, pages(), pages()) if format == "csv" else _json_lines(pages())
    return StreamingResponse(lines, headers=file_headers(f"trials-{job_id}.{format}"), media_type=_MEDIA_TYPES[format])


async def _json_lines(pages: AsyncIterator[list[dict[str, Any]]]) -> AsyncIterator[str]:
    async for trials in pages:
        yield "".join(encode(trial) + "\n" for trial in trials)


async def _csv(
    table: TrialTable, to_survey: AsyncIterator[list[dict[str, Any]]], to_write: AsyncIterator[list[dict[str, Any]]]
) -> AsyncIterator[str]:
    """The trials are read twice, since the heading needs all their outputs and memory is not to hold them."""
    async for trials in to_survey:
        for trial in trials:
            table.survey(trial)
    yield csv_lines([table.heading])
    async for trials in to_write:
        yield csv_lines(map(table.row, trials))


@router.post(
    "",
    response_model=AddedTrials,
    responses=described(409, 413),
    openapi_extra=takes(AddRequest, _EXAMPLES, IDEMPOTENCY_KEY),
)
async def add_trials(job_id: str, request: Request) -> Response:
    """Add points to evaluate next, and known results, to an unfinished job with your own objective. All or none."""
    client, ref = ClientRequest(request), ref_of("job", job_id)
    record = await client.read(ref, ("request", "sign", "constraint_count"))
    if "constraint_count" not in record:
        raise Refused("not_own")

    def read(body: object) -> list[Trial]:
        given, shown = AddRequest.parse(body), json.loads(record["request"])
        try:
            pasted = [] if given.table is None else KnownTable(shown, MOST_TRIALS_A_REQUEST).read_text(given.table)
        except TableError as error:
            raise InvalidRequest.at("/table", str(error)) from None
        return added_trials(JobRequest.parse(shown).plan(Limits.lifted()), [*given.trials, *pasted])

    trials = await client.body(read)
    await client.records.add_trials(client.owner, ref, trials, stored_signs(record), client.once)
    return json_response(encode({"trials": [_document(job_id, trial) for trial in trials]}))


@router.get("/{trial}", response_model=TrialWithReports)
async def get_trial(job_id: str, trial: TrialName, request: Request) -> Response:
    """One trial, with the reports of its progress."""
    client = ClientRequest(request)
    found, reports = await client.records.trial(client.owner, ref_of("job", job_id), _number(job_id, trial))
    return json_response(encode(_document(job_id, found) | {"reports": reports}))


@router.post(
    "/{trial}/progress",
    responses=described(413),
    openapi_extra=takes(ProgressRequest, {"an epoch": {"step": 3, "value": 0.42}}, required=False),
)
async def report_progress(job_id: str, trial: TrialName, request: Request) -> Progress:
    """Say how an evaluation stands, which renews its lease, and hear whether to give it up."""
    client, ref = ClientRequest(request), ref_of("job", job_id)
    said = await client.body(ProgressRequest.parse, optional=True, quick=True)
    number = _number(job_id, trial)
    return Progress(
        stop=await client.records.report(client.owner, ref, number, said.step, said.value, said.lease_seconds)
    )


@router.post("/{trial}/release", response_model=TrialWithReports)
async def release_trial(job_id: str, trial: TrialName, request: Request) -> Response:
    """Hand a trial back unevaluated, so that the next `ask` gets it. Harmless on one that is not out."""
    client = ClientRequest(request)
    try:
        await client.records.release(client.owner, ref_of("job", job_id), [_number(job_id, trial)])
    except UnknownTrial:
        raise Refused("no_such_trial") from None
    return await get_trial(job_id, trial, request)
