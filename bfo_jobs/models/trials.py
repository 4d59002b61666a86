"""Trials as the API takes and gives them: asked for, told, added and listed."""

import re
from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, Field, WithJsonSchema, model_validator

from bfo_core import names
from bfo_core.function import MOST_REPORTS
from bfo_core.observation import read_constraint, read_number
from bfo_engine.planning.request import GIVEN_TRIAL_SCHEMA, MOST_CONSTRAINTS
from bfo_engine.problem.schema import Count, Model, NonNegative, Positive, fault_in
from bfo_engine.problem.space import UserPoint
from bfo_engine.run.trial import Origin, TrialStatus

MOST_TRIALS_A_REQUEST = 10_000
NO_TRIAL = 2**53  # a number that none has

_YEAR = 365 * 86_400
_ID = re.compile(r"(.*)-(0|[1-9][0-9]{0,14})")
_Reported = Annotated[float | None, BeforeValidator(lambda value: read_number(value, from_json=True))]
_Constraint = Annotated[float | None, BeforeValidator(lambda value: read_constraint(value, from_json=True))]


def trial_id(job_id: str, number: int) -> str:
    """Carries a part of the job's id, so that a result sent to the wrong job is noticed."""
    return f"{job_id[-8:]}-{number}"


def number_of(job_id: str, given_id: str) -> int:
    spelt = _ID.fullmatch(given_id)
    return int(spelt[2]) if spelt and spelt[1] == job_id[-8:] else NO_TRIAL


class AskRequest(Model):
    count: Count = Field(default=1, le=MOST_TRIALS_A_REQUEST, description="The most trials to hand out.")
    lease_seconds: Positive = Field(
        default=300.0, le=_YEAR, description="A trial that is not told within this time is handed out again."
    )
    wait_seconds: NonNegative = Field(
        default=0.0, le=60, description="How long to hold the answer while every trial is out with others."
    )
    worker: str | None = Field(default=None, max_length=200, description="A label for who asks, kept with the trials.")


class Trial(BaseModel):
    id: str
    number: int = Field(description="From 0, in the order in which the job's trials were made.")
    x: UserPoint


class Trials(BaseModel):
    trials: list[Trial] = Field(description="Fewer than `count`, or none, while the rest of the batch is out.")
    done: bool = Field(description="The job has ended, and no more trials will come.")


class Result(Model):
    id: str = Field(description="The trial's.")
    value: Annotated[Any, WithJsonSchema(GIVEN_TRIAL_SCHEMA["properties"]["value"])] = Field(
        description="A list, with `goals`. Null for a failed evaluation."
    )
    constraints: list[_Constraint] = Field(
        default=[], max_length=MOST_CONSTRAINTS, description="`constraint_count` numbers, each met when 0 or less."
    )
    outputs: Annotated[Any, WithJsonSchema({"type": ["object", "null"], "additionalProperties": True})] = Field(
        default=None, description="Whatever else is worth keeping. Past 16 kB, the largest members are left out."
    )
    error: Annotated[Any, WithJsonSchema({"type": ["string", "null"]})] = Field(
        default=None, description="Why it failed. Past 4,000 characters, the middle is left out."
    )
    stopped: bool = Field(default=False, description="It was ended early, so its value never becomes `best`.")

    @model_validator(mode="before")
    @classmethod
    def _value_goes_without_saying(cls, data: object) -> object:
        if isinstance(data, Mapping) and not names.match("value", data) and (data.get("error") or data.get("stopped")):
            return {**data, "value": None}
        return data


class TellRequest(Model):
    results: list[Result] = Field(max_length=MOST_TRIALS_A_REQUEST, fail_fast=True, description="In any order.")


class Told(BaseModel):
    accepted: int = Field(description="The results that were new. The first value told for a trial is the one kept.")
    done: bool = Field(description="The job has ended. A result is still stored then.")


class ReleaseRequest(Model):
    ids: list[str] = Field(max_length=MOST_TRIALS_A_REQUEST, fail_fast=True, description="Of the trials to hand back.")


class Released(BaseModel):
    released: int = Field(description="How many of them were out.")


class ProgressRequest(Model):
    step: _Reported = Field(default=None, description="Such as an epoch. Left out, the count of earlier reports.")
    value: _Reported = Field(default=None, description=f"So far. A trial keeps its first {MOST_REPORTS:,} reports.")
    lease_seconds: Positive | None = Field(
        default=None, le=_YEAR, description="The new lease, from now. Left out, it is as long as the last."
    )


class Progress(BaseModel):
    stop: bool = Field(description="Give the trial up: it has a result, its job has ended, or it is unlikely to win.")


class AddRequest(Model):
    trials: Annotated[list[Any], WithJsonSchema({"type": "array", "items": GIVEN_TRIAL_SCHEMA})] = Field(
        default=[],
        max_length=MOST_TRIALS_A_REQUEST,
        description="With `x` alone, a point to evaluate next, within the budget. With a `value`, a known result.",
    )
    table: str | None = Field(
        default=None, description="Known results as CSV or as cells from a spreadsheet, with the columns of an export."
    )

    @model_validator(mode="after")
    def _has_either(self) -> Self:
        if not self.model_fields_set:
            raise fault_in("trials", "this is required; add it")
        return self


class TrialRecord(Trial):
    """One point, and what came of it."""

    status: TrialStatus
    value: float | list[float | None] | None = Field(description="A list, with `goals`.")
    constraints: list[float | None] = Field(description="As they were reported.")
    feasible: bool | None = Field(description="Null unless it has succeeded.")
    violation: float | None
    outputs: dict[str, Any] = Field(description="What the objective reported beside its value.")
    error: str | None = Field(description="Why it failed; or, before it has a result, why its last attempt did.")
    origin: Origin
    attempts: int = Field(description="How often it was handed out or sent.")
    worker: str | None
    started_at: datetime | None = Field(description="Of its last attempt.")
    finished_at: datetime | None


class Report(BaseModel):
    step: float
    value: float | None


class TrialWithReports(TrialRecord):
    reports: list[Report] = Field(description="Of its progress, by step.")


class AddedTrials(BaseModel):
    trials: list[TrialRecord]


class TrialPage(AddedTrials):
    next_page_token: str | None
