"""How a job got where it is."""

import json
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, BeforeValidator, Field
from starlette.concurrency import run_in_threadpool

from bfo_engine.problem.limits import Limits
from bfo_engine.problem.schema import spelt
from bfo_engine.problem.space import UserPoint
from bfo_engine.run.history import MOST_DRAWN_VARIABLES, HistoryPoint, read_history, read_trail
from bfo_jobs.models.requests import JobRequest
from bfo_jobs.store.layout import is_final
from bfo_jobs.text.csv_text import history_csv
from bfo_jobs.text.json_text import encode
from service.api.client_request import ClientRequest, ref_of
from service.api.problems import Rejection, described
from service.api.tracking import file_response, json_response

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["history"], responses=described(401, 403, 404, 422, 503))

After = Annotated[
    int,
    Query(ge=0, description="Only rows with more evaluations than this."),
    BeforeValidator(lambda value: value or 0),
]


class History(BaseModel):
    points: list[HistoryPoint]


class Snapshot(BaseModel):
    evaluations: int
    positions: list[UserPoint] = Field(description="Of the first 64 bacteria at most.")
    dispersed: list[int] = Field(description="Indices of the bacteria dispersed since the snapshot before.")
    born: list[int] = Field(description="Indices of the others that were replaced by offspring since then.")


class Colony(BaseModel):
    snapshots: list[Snapshot]


@router.get("/history", response_model=History, responses={200: {"content": {"text/csv": {}}}})
async def get_history(
    job_id: str,
    request: Request,
    after: After = 0,
    format: Annotated[Literal["json", "csv"], spelt("format", ("json", "csv"))] = "json",
) -> Response:
    """At most 1,000 rows, dense at the start. The last is the latest state; those before it stay as they are."""
    record = await ClientRequest(request).read(ref_of("job", job_id), ("history", "migrated_at_end"))
    end = None
    if is_final(record) and "best_value" in record and "migrated_at_end" not in record:  # that one shows what it showed
        value = record.get("hypervolume") or record["best_value"]
        end = int(record["evaluations"]), float(value), float(record["best_violation"])
    points = read_history(record.get("history", b""), after, end)
    if format == "json":
        return json_response(encode({"points": points}))
    return file_response(history_csv(points), "text/csv", f"history-{job_id}.csv")


@router.get("/colony", response_model=Colony, responses=described(409))
async def get_colony(job_id: str, request: Request) -> Response:
    """At most 200 snapshots of the bacteria's positions, for a job of up to 3 variables."""
    record = await ClientRequest(request).read(ref_of("job", job_id), ("trail", "request"))

    def snapshots() -> str:
        stored = json.loads(record["request"])
        if stored["dimension"] > MOST_DRAWN_VARIABLES:
            detail = f"positions are kept for up to {MOST_DRAWN_VARIABLES} variables, and this job has more"
            raise Rejection(409, "too_many_variables", detail)
        space = JobRequest.parse(stored).plan(Limits.lifted()).space
        return encode({"snapshots": read_trail(record.get("trail", b""), space)})

    return json_response(await run_in_threadpool(snapshots))
