"""A trial: one point, and what came of it."""

import functools
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal

import numpy as np

from bfo_core.errors import InvalidRequest
from bfo_core.function import Report
from bfo_core.observation import Observation
from bfo_core.result import FINISHED
from bfo_engine.compiled import Floats
from bfo_engine.planning.known import GivenTrial, read_added
from bfo_engine.planning.plan import Plan
from bfo_engine.problem.ranking import Rank, Signs, rank_of, total_violations
from bfo_engine.problem.space import UserPoint

TrialStatus = Literal["waiting", "running", "succeeded", "failed", "stopped"]
Origin = Literal["suggested", "initial", "known", "added"]

UNNUMBERED = -1
EVERY_TRIAL = 10**9  # as the count of an ask


def now_ms() -> int:
    return time.time_ns() // 1_000_000


@functools.lru_cache(maxsize=4096)  # a job is polled again and again, and this is the dearest part of writing it
def iso_time(milliseconds: int | None) -> str | None:
    if milliseconds is None:
        return None
    return datetime.fromtimestamp(milliseconds / 1000, UTC).isoformat(timespec="milliseconds")[:-6] + "Z"


def judged(observation: Observation, formula_violation: float) -> tuple[Observation, float | None]:
    """The observation as a trial keeps it, with a cause if it failed; and its violation if it succeeded."""
    if observation.status == "failed" and not observation.error:
        lacking = "no finite value" if None in observation.values else "a constraint with no finite value"
        return observation._replace(error=f"the objective gave {lacking}"), None
    if observation.status != "succeeded":
        return observation, None
    violation = formula_violation
    if observation.constraints:
        violation = float(total_violations(np.array([formula_violation]), np.array([observation.constraints]))[0])
    if math.isfinite(violation):
        return observation, violation
    return observation._replace(status="failed", error="a constraint has no finite value at this point"), None


@dataclass(slots=True, eq=False)
class Trial:
    number: int
    x: UserPoint
    origin: Origin
    formula_violation: float = 0.0  # of the request's `constraints`, which need no evaluation
    check_of: int | None = None  # it tries a good point again, since all have failed up to the trial of this number
    status: TrialStatus = "waiting"
    observation: Observation | None = None  # of an unfinished trial, it holds the last attempt's error
    violation: float | None = None
    attempts: int = 0
    worker: str | None = None
    started_at: int | None = None  # of the last attempt, in milliseconds
    finished_at: int | None = None
    accepted_until: int | None = None  # a callback answered 202, and has until then to tell
    reports: Sequence[Report] = ()  # for early stopping, once it has ended
    guess: float | None = None  # the value that the optimizer learns for it, if it was stopped

    @property
    def finished(self) -> bool:
        return self.status in FINISHED

    @property
    def in_batch(self) -> bool:
        """The variant asked for it. The others come beside its batches, and are handed out first."""
        return self.check_of is None and self.origin in ("suggested", "initial")

    def rank(self, sign: Signs) -> Rank | None:
        """None unless it has succeeded."""
        value = self.observation and self.observation.value
        return None if value is None or self.violation is None else rank_of(value, self.violation, sign)

    def start(self, worker: str | None = None) -> None:
        self.status, self.worker, self.started_at = "running", worker, now_ms()
        self.attempts += 1

    def finish(self, observation: Observation) -> None:
        self.observation, self.violation = judged(observation, self.formula_violation)
        self.status, self.accepted_until = self.observation.status, None

    def update_from(self, other: "Trial") -> "Trial":
        for name in self.__dataclass_fields__:
            setattr(self, name, getattr(other, name))
        return self

    def document(self, trial_id: str) -> dict[str, Any]:
        """As the API shows it."""
        observation = self.observation or Observation((None,))
        return {
            "id": trial_id,
            "number": self.number,
            "x": self.x,
            "status": self.status,
            "value": observation.value,
            "constraints": list(observation.constraints),
            "feasible": None if self.violation is None else self.violation == 0,
            "violation": self.violation,
            "outputs": observation.outputs or {},
            "error": observation.error,
            "origin": self.origin,
            "attempts": self.attempts,
            "worker": self.worker,
            "started_at": iso_time(self.started_at),
            "finished_at": iso_time(self.finished_at),
        }

    def local_document(self) -> dict[str, Any]:
        """For a caller in this process, who may change it. With no job, its id is its number."""
        return self.document(str(self.number)) | {"x": self.x.copy()}


def new_trials(plan: Plan, points: Floats, origin: Origin) -> list[Trial]:
    """Whoever stores them gives them their numbers."""
    violations = plan.violations(points).tolist() if plan.constraints else [0.0] * len(points)
    described = zip(plan.space.present(points), violations, strict=True)
    return [Trial(UNNUMBERED, x, origin, violation) for x, violation in described]


def _given_trials(plan: Plan, given: list[GivenTrial]) -> list[Trial]:
    points = np.array([each.point for each in given], dtype=float).reshape(-1, len(plan.space.low))
    trials = new_trials(plan, points, "added")
    for trial, (_, observation) in zip(trials, given, strict=True):
        if observation:
            trial.origin = "known"
            trial.finish(observation)
    return trials


def added_trials(plan: Plan, rows: object) -> list[Trial]:
    """Those that a user gives to a run that is under way. Raises `InvalidRequest`."""
    given = read_added(rows, plan.space, plan.shape)
    trials = _given_trials(plan, given)
    for index, trial in enumerate(trials):
        if plan.spares_infeasible and trial.origin == "added" and trial.formula_violation != 0:
            broken = plan.broken_constraints(np.array([given[index].point]))
            raise InvalidRequest.at(f"/trials/{index}/x", f"it breaks {broken}, and `evaluate_infeasible` is false")
    return trials


def known_trials(plan: Plan) -> list[Trial]:
    """A run's first trials, numbered."""
    trials = _given_trials(plan, list(map(GivenTrial, plan.known.points.tolist(), plan.known.observations)))
    for number, trial in enumerate(trials):
        trial.number = number
    return trials
