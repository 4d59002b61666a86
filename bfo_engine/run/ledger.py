"""Counts evaluations, and keeps the best point."""

import math
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel, Field

from bfo_engine.compiled import Floats
from bfo_engine.problem.ranking import (
    BEST_VALUE,
    BEST_VIOLATION,
    FAILURES,
    IMPROVED_AT,
    UNCONSTRAINED,
    Rank,
    enter_costs,
    rank_of,
)
from bfo_engine.problem.space import UserPoint


class Best(BaseModel):
    x: UserPoint | None = Field(default=None, description="Left out in lists.")
    value: float | list[float] = Field(description="The objective's own value at `x`: a list, with `goals`.")
    feasible: bool
    violation: float = Field(description="The sum of the amounts by which `x` misses the constraints.")

    @classmethod
    def of(cls, x: UserPoint, value: float | list[float], violation: float) -> "Best":
        return cls.model_construct(x=x, value=value, feasible=violation == 0, violation=violation)


@dataclass
class Ledger:
    """What has been evaluated so far."""

    sign: float
    evaluations: int
    tally: Floats
    best_x: Floats

    @classmethod
    def blank(cls, sign: float, dimension: int) -> "Ledger":
        return cls(sign, 0, np.array([0, 0, math.nan, math.inf]), np.zeros(dimension))

    def enter(self, points: Floats, values: Floats, violations: Floats) -> Floats:
        """Count the outcomes of `points`, and return their costs in the array that held their `values`."""
        enter_costs(self.tally, self.best_x, points, values, violations, self.sign, self.evaluations)
        self.evaluations += len(values)
        return values

    def enter_known(self, points: Floats, values: Floats, violations: Floats) -> None:
        """Outcomes that may be the best, but are no evaluations."""
        failures = self.tally[FAILURES]
        enter_costs(self.tally, self.best_x, points, values.copy(), violations, self.sign, self.evaluations)
        self.tally[FAILURES], self.tally[IMPROVED_AT] = failures, min(self.tally[IMPROVED_AT], self.evaluations)

    def refund(self, failures: int) -> None:
        self.evaluations -= failures
        self.tally[FAILURES] -= failures

    def unconstrained_costs(self, points: Floats, values: Floats) -> Floats:
        """What `points` would cost if they violated nothing. They are not counted."""
        return Ledger.blank(self.sign, points.shape[1]).enter(points, values.copy(), UNCONSTRAINED)

    @property
    def failures(self) -> int:
        return int(self.tally[FAILURES])

    @property
    def since_improvement(self) -> int:
        return self.evaluations - int(self.tally[IMPROVED_AT])

    @property
    def best_value(self) -> float:
        """NaN until an evaluation has succeeded."""
        return float(self.tally[BEST_VALUE])

    @property
    def best_violation(self) -> float:
        return float(self.tally[BEST_VIOLATION])

    @property
    def best_rank(self) -> Rank | None:
        return None if math.isnan(self.best_value) else rank_of(self.best_value, self.best_violation, self.sign)

    def reached(self, target: float) -> bool:
        return self.best_violation == 0 and self.sign * self.best_value <= self.sign * target
