"""What the models learn from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bfo_engine.compiled import Floats, Integers
from bfo_engine.problem.ranking import FAILED, INFEASIBLE, SAME_VALUE


@dataclass
class Evidence:
    """Outcomes, a row each, in the order in which they came."""

    points: Floats
    costs: Floats  # see `problem.ranking`
    values: Floats  # the costs, if there were no constraints
    reported: Floats  # the objective's own constraints

    @classmethod
    def blank(cls, dimension: int, constraint_count: int) -> Self:
        return cls(np.empty((0, dimension)), np.empty(0), np.empty(0), np.empty((0, constraint_count)))

    @classmethod
    def of(cls, points: Floats, costs: Floats, reported: Floats | None) -> Self:
        """`costs` has a column of costs and one of `values`. All are copied."""
        reported = np.empty((len(points), 0)) if reported is None else reported.copy()
        return cls(points.copy(), costs[:, 0].copy(), costs[:, 1].copy(), reported)

    def __len__(self) -> int:
        return len(self.costs)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def __getitem__(self, rows: Integers | NDArray[np.bool_] | slice) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    @property
    def succeeded(self) -> NDArray[np.bool_]:
        return self.costs < FAILED

    @property
    def feasible(self) -> NDArray[np.bool_]:
        return self.costs < INFEASIBLE

    def contradicts(self, later: Self) -> bool | None:
        """Whether a point of `later` gives another value than it did before. None if none is a repeat."""
        both = self.joined([self, later])
        both, first = both[both.succeeded], np.count_nonzero(self.succeeded)
        for row in range(first, len(both)):
            if (same := (both.points[:row] == both.points[row]).all(axis=1)).any():
                return not math.isclose(both.values[same.argmax()], both.values[row], rel_tol=SAME_VALUE)
        return None

    def aged(self, count: int) -> Self:
        """At most `count`: half of them the latest, and the others evenly from those before."""
        return self[np.sort(_densest_first(np.arange(len(self))[::-1], count))]

    def thinned(self, count: int) -> Self:
        """At most `count`: half of them the best, and the others evenly from the rest of the ranking."""
        return self[np.sort(_densest_first(self.costs.argsort(kind="stable"), count))]


def _densest_first(rows: Integers, count: int) -> Integers:
    if len(rows) <= count:
        return rows
    return rows[np.r_[: count // 2, np.linspace(count // 2, len(rows) - 1, count - count // 2).astype(np.int64)]]
