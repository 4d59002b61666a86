"""Experiments: contenders × problems × runs, tracked as jobs are, and their reports."""

from typing import Annotated, Literal, get_args

from fastapi import APIRouter, Header, Request, Response
from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool

from bfo_engine.problem.schema import spelt
from bfo_jobs.experiments.design import ExperimentRequest
from bfo_jobs.experiments.formats import render
from bfo_jobs.experiments.outcome import Outcome
from bfo_jobs.experiments.report import Report, build_report
from bfo_jobs.models.jobs import Experiment
from bfo_jobs.submission import experiment_fields, stored_design
from service.api import tracking
from service.api.client_request import ClientRequest, ref_of
from service.api.description import IDEMPOTENCY_KEY, PREFER, takes
from service.api.problems import described

router = APIRouter(prefix="/v1/experiments", tags=["experiments"], responses=described(401, 403, 422, 503))

ReportFormat = Literal["json", "csv", "markdown", "latex"]

_FILE_TYPES = {"csv": ("text/csv", "csv"), "markdown": ("text/markdown", "md"), "latex": ("text/x-tex", "tex")}
_EXAMPLES = {
    "two variants and a sweep": {
        "contenders": [{"label": "plain", "variant": "bfo"}, {"variant": "pbfo"}],
        "problems": [{"objective": {"type": "benchmark", "name": "ackley"}, "dimension": 2}],
        "sweep": {"step": [0.01, 0.02]},
        "runs": 30,
        "stop": {"max_evaluations": 10_000},
        "seed": 1,
    },
    "a paper's, with fewer runs": {"preset": "li-wang-2021", "runs": 3},
}


class ExperimentPage(BaseModel):
    experiments: list[Experiment]
    next_page_token: str | None


@router.post(
    "",
    status_code=202,
    response_model=Experiment,
    responses=described(413, 429),
    openapi_extra=takes(ExperimentRequest, _EXAMPLES, PREFER, IDEMPOTENCY_KEY),
)
async def submit_experiment(request: Request) -> Response:
    """Store an experiment and spread its runs over the workers. It counts as one unfinished job."""
    client = ClientRequest(request)
    fields = await client.body(lambda body: experiment_fields(body, client.settings))
    return await tracking.create(client, "experiment", fields)


@router.get("", response_model=ExperimentPage)
async def list_experiments(
    request: Request,
    status: tracking.StatusFilter = None,
    page_size: tracking.PageSize = tracking.DEFAULT_PAGE_SIZE,
    page_token: tracking.PageToken = None,
) -> Response:
    """Your experiments, newest first, without `request`."""
    return await tracking.page(ClientRequest(request), "experiment", status, page_size, page_token)


@router.get(
    "/{experiment_id}", response_model=Experiment, responses=described(404), openapi_extra={"parameters": [PREFER]}
)
async def get_experiment(experiment_id: str, request: Request) -> Response:
    """The experiment as it stands. It fails only if every run does."""
    return await tracking.poll(ClientRequest(request), ref_of("experiment", experiment_id))


@router.get("/{experiment_id}/events", response_class=tracking.EventStream, responses=tracking.EVENT_RESPONSES)
async def watch_experiment(
    experiment_id: str, request: Request, last_event_id: Annotated[str | None, Header()] = None
) -> Response:
    """Server-sent `progress` events, then one `done`. The data of each is the experiment."""
    return await tracking.events(ClientRequest(request), ref_of("experiment", experiment_id), last_event_id)


@router.get(
    "/{experiment_id}/report",
    response_model=Report,
    responses=described(404) | {200: {"content": {media_type: {} for media_type, _ in _FILE_TYPES.values()}}},
)
async def get_report(
    experiment_id: str,
    request: Request,
    format: Annotated[ReportFormat, spelt("format", get_args(ReportFormat))] = "json",
) -> Response:
    """The statistics of the runs that have ended so far."""
    client, ref = ClientRequest(request), ref_of("experiment", experiment_id)
    record = await client.read(ref, ("request",))
    stored = await client.records.outcomes(ref)

    def written() -> str:
        report = build_report(stored_design(record), {run: Outcome.unpack(data) for run, data in stored.items()})
        return report.model_dump_json() if format == "json" else render(report, format)

    text = await run_in_threadpool(written)
    if format == "json":
        return tracking.json_response(text)
    media_type, suffix = _FILE_TYPES[format]
    return tracking.file_response(text, media_type, f"report-{experiment_id}.{suffix}")


@router.post("/{experiment_id}/cancel", response_model=Experiment, responses=described(404))
async def cancel_experiment(experiment_id: str, request: Request) -> Response:
    """Stop the experiment, and keep the runs that have ended."""
    return await tracking.cancel(ClientRequest(request), ref_of("experiment", experiment_id))


@router.delete("/{experiment_id}", status_code=204, responses=described(404))
async def delete_experiment(experiment_id: str, request: Request) -> None:
    """Stop the experiment and erase all that is stored of it."""
    client = ClientRequest(request)
    await client.records.delete(client.owner, ref_of("experiment", experiment_id))
