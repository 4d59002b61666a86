"""The ground that a colony walks on: a job's objective over a grid, for a contour map."""

import asyncio
import json
import math
import time
from typing import Any

import numpy as np
from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from bfo_engine.benchmarks import Evaluator
from bfo_engine.planning.plan import Plan
from bfo_engine.problem.limits import Limits
from bfo_engine.problem.variables import Choice
from bfo_jobs.models.requests import JobRequest
from bfo_jobs.text.json_text import encode
from service.api.client_request import ClientRequest, ref_of
from service.api.problems import Rejection, described
from service.api.tracking import json_response

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["history"], responses=described(401, 403, 404, 409, 422, 503))

_MOST_TICKS = 121
_FEWEST_TICKS = 7
_CPU_SECONDS = 1.0

# Maps wait their turn here, so that they never take the threads that check submissions.
_turns = asyncio.Semaphore(2)


class Landscape(BaseModel):
    x: list[Choice] = Field(description="The first variable's values: rising, or in the order of its choices.")
    y: list[Choice] = Field(description="The second variable's.")
    values: list[list[float | None]] = Field(description="`values[j][i]` is at `x[i]`, `y[j]`; null if not finite.")
    feasible: list[list[bool]] | None = Field(description="In the same order. Null for a job without constraints.")


def _grid(plan: Plan, evaluate: Evaluator, ticks: int) -> dict[str, Any]:
    space = plan.space
    # Even steps along the unit cube's diagonal give each axis its scale, its whole numbers and its exact ends.
    diagonal = space.points(np.linspace(0, 1, ticks)[:, None].repeat(len(space.free), axis=1), all_active=True)
    x, y = (np.unique(column) for column in diagonal.T)
    points = np.column_stack([np.tile(x, len(y)), y.repeat(len(x))])
    values = evaluate(points, 0).reshape(len(y), len(x))
    return {
        "x": [space.present_value(0, number) for number in x.tolist()],
        "y": [space.present_value(1, number) for number in y.tolist()],
        "values": [[value if math.isfinite(value) else None for value in row] for row in values.tolist()],
        "feasible": (plan.violations(points) == 0).reshape(values.shape).tolist() if plan.constrained else None,
    }


def _landscape(stored: bytes) -> str:
    request = json.loads(stored)
    if request["objective"]["type"] not in ("benchmark", "expression"):
        detail = "a map is drawn for a benchmark or a formula; your own objective is never called just to draw one"
        raise Rejection(409, "no_landscape", detail)
    if "goals" in request:
        raise Rejection(409, "no_landscape", "a map shows one value, and this job has several goals")
    if request["dimension"] != 2:
        raise Rejection(409, "no_landscape", f"a map needs 2 variables, and this job has {request['dimension']:,}")
    plan = JobRequest.parse(request).plan(Limits.lifted())
    evaluate = plan.evaluator()
    _grid(plan, evaluate, 1)  # loads the compiled kernels, which must not count as the cost of a point
    began = time.thread_time()
    coarse = _grid(plan, evaluate, _FEWEST_TICKS)
    affordable = int(_FEWEST_TICKS * math.sqrt(_CPU_SECONDS / max(time.thread_time() - began, 1e-9)))
    return encode(_grid(plan, evaluate, min(affordable, _MOST_TICKS)) if affordable > _FEWEST_TICKS else coarse)


@router.get("/landscape", response_model=Landscape)
async def get_landscape(job_id: str, request: Request) -> Response:
    """The values of a benchmark or formula of two variables on a grid. They do not count as the job's evaluations.

    The grid is 121 × 121 at most, and coarser for a formula that would take more than about a second.
    """
    record = await ClientRequest(request).read(ref_of("job", job_id), ("request",))
    async with _turns:
        return json_response(await run_in_threadpool(_landscape, record["request"]))
