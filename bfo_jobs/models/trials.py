"""Ask and tell: the requests and answers, and the form in which the store takes results."""

import math
import re
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, Field

from bfo_engine.planning.request import MOST_CONSTRAINTS
from bfo_engine.problem.schema import Count, Model, NonNegative, Positive
from bfo_jobs.models.jobs import Point
from bfo_jobs.replies import reported_number
from bfo_jobs.store.layout import trial_number
from bfo_jobs.text.json_text import encode

_MOST_TRIALS = 10_000
_NEVER_ISSUED = 2**53
_Reported = Annotated[float | None, BeforeValidator(reported_number)]


class AskRequest(Model):
    count: Count = Field(default=1, le=_MOST_TRIALS, description="The most trials to hand out.")
    lease_seconds: Positive = Field(
        default=300.0, le=365 * 86_400, description="A trial that is not told within this time is handed out again."
    )
    wait_seconds: NonNegative = Field(
        default=0.0, le=60, description="How long to hold the answer while every trial is out with others."
    )


class Trial(BaseModel):
    id: str
    x: Point


class Trials(BaseModel):
    trials: list[Trial] = Field(description="Fewer than `count`, or none, while the rest of the batch is out.")
    done: bool = Field(description="The job has ended, and no more trials will come.")


class Result(Model):
    id: str = Field(description="The trial's.")
    value: _Reported = Field(description="Null for a failed evaluation.")
    constraints: list[_Reported] = Field(
        default=[], max_length=MOST_CONSTRAINTS, description="`constraint_count` numbers, each met when 0 or less."
    )


class TellRequest(Model):
    results: list[Result] = Field(max_length=_MOST_TRIALS, fail_fast=True, description="In any order.")


class Told(BaseModel):
    accepted: int = Field(description="The results that were new. The first value told for a trial is the one kept.")
    done: bool = Field(description="The job has ended.")


def trial_id(job_id: str, index: int) -> str:
    """Carries a part of the job's id, so that a result sent to the wrong job is noticed."""
    return f"{job_id[-8:]}-{index}"


def stored_results(job_id: str, request: TellRequest) -> list[dict[str, Any]]:
    """Numbers go as text, which Lua passes on bit for bit."""
    results = []
    for result in request.results:
        spelt = re.fullmatch(r"(.*)-(0|[1-9][0-9]{0,14})", result.id)
        ours = spelt and trial_id(job_id, int(spelt[2])) == result.id
        stored: dict[str, Any] = {
            "number": trial_number(int(spelt[2]) if spelt and ours else _NEVER_ISSUED),
            "reply": encode([result.value, result.constraints])[1:-1],
            "constraint_count": len(result.constraints),
        }
        if result.value is not None:
            stored["value"] = repr(result.value)
        violation = sum(math.inf if excess is None else max(excess, 0.0) for excess in result.constraints)
        if math.isfinite(violation):
            stored["violation"] = repr(violation)
        results.append(stored)
    return results
