"""A job and an experiment, as the API shows them."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

from bfo_engine.run.endings import FailureCode
from bfo_engine.run.ledger import Best
from bfo_engine.run.modelling import Recommended

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class TrialCounts(BaseModel):
    """Of the trials that are kept, known results included."""

    waiting: int
    running: int
    succeeded: int
    failed: int
    stopped: int


class Error(BaseModel):
    code: FailureCode
    message: str


class Delivery(BaseModel):
    """How the webhook stands."""

    status: Literal["pending", "delivered", "failed"] = "pending"
    attempts: int = 0
    last_error: str | None = None
    next_attempt_at: datetime | None = None


class _Tracked(BaseModel):
    id: str
    name: str | None
    status: Status
    progress: float = Field(ge=0, le=1)
    evaluations: int
    error: Error | None
    request: dict[str, Any] | None = Field(
        default=None,
        description="With its defaults, and without headers, secrets and `known_results`. Left out in lists.",
    )
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    expires_at: datetime | None


class Job(_Tracked):
    variant: str
    seed: int
    failed_evaluations: int = Field(description="Those that gave an error, null, NaN or an infinity.")
    trial_counts: TrialCounts
    best: Best | None = Field(
        description="Null until a finite value is seen. Stays after a failure or a cancel. "
        "With `goals`, a balanced point of the front, and null in lists."
    )
    hypervolume: float | None = Field(default=None, description="Of the front. Only for a job with `goals`.")
    recommended: Recommended | None = Field(
        description="Under noise, where `best` is only the luckiest evaluation. Else null."
    )
    stop_reason: (
        Literal["max_evaluations", "max_seconds", "target", "stall_evaluations", "completed", "cancelled"] | None
    )
    warnings: list[str]
    resumed_from: str | None = Field(description="The job that this one goes on from.")
    webhook: Delivery | None


class Experiment(_Tracked):
    total_runs: int
    completed_runs: int = Field(description="Failed runs included.")
    failed_runs: int
    stop_reason: Literal["completed", "cancelled"] | None
