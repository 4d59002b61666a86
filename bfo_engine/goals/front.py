"""The points that no other beats in every goal, and the volume that they dominate."""

import sys
from dataclasses import dataclass, replace
from typing import Self

import moocore
import numpy as np

from bfo_engine.compiled import Floats
from bfo_engine.goals.selection import Outcomes, scaled, tame, thinned

MOST_POINTS = 1000
MOST_EXACT_GOALS = 4

_MOST_COORDINATES, _FEWEST_POINTS = 500_000, 50
_MARGIN = 0.1  # of the range, by which the reference point lies beyond the front
_SAMPLES = 2**13  # of an estimate


@dataclass
class Front:
    """Until a point is feasible, it holds the one that comes nearest; and it keeps to the thresholds once one does."""

    outcomes: Outcomes
    thresholds: Floats  # as costs; infinite where there is none
    reference: (
        Floats  # a threshold; or else beyond every front so far. It never comes nearer, so the volume never falls
    )
    hypervolume: float = 0.0

    @classmethod
    def blank(cls, nothing: Outcomes, thresholds: Floats) -> Self:
        return cls(nothing, thresholds, np.where(np.isfinite(thresholds), thresholds, -np.inf))

    @property
    def feasible(self) -> bool:
        return len(self.outcomes) > 0 and self.outcomes.violations[0] == 0

    @property
    def estimated(self) -> bool:
        return len(self.thresholds) > MOST_EXACT_GOALS

    def joined(self, *new: Outcomes) -> Self:
        if not any(map(len, new)):
            return self
        both = self.outcomes.joined(*new)
        if not (feasible := both.violations == 0).any():
            both = both[both.succeeded]
            return replace(self, outcomes=both[both.violations.argsort(kind="stable")[:1]])
        inside = feasible & (both.costs <= self.thresholds).all(axis=1)
        rows = np.flatnonzero(inside if inside.any() else feasible)
        rows = rows[moocore.is_nondominated(both.costs[rows])]
        if len(rows) > (most := min(MOST_POINTS, max(_MOST_COORDINATES // both.points.shape[1], _FEWEST_POINTS))):
            costs = both.costs[rows]
            ends = np.unique(costs.argmin(axis=0))
            rows = rows[np.union1d(ends, thinned(scaled(costs, costs), most - len(ends)))]
        front = replace(self, outcomes=both[rows], reference=self._reference(tame(both.costs[rows])))
        return replace(front, hypervolume=max(self.hypervolume, front._volume()))

    def _reference(self, costs: Floats) -> Floats:
        worst, spans = costs.max(axis=0), np.ptp(costs, axis=0)
        beyond = np.where(spans > 0, worst + _MARGIN * spans, np.where(worst != 0, worst + _MARGIN * np.abs(worst), 1))
        beyond = np.where((spans > 0) | (self.reference <= worst), beyond, self.reference)
        return np.where(np.isfinite(self.thresholds), self.thresholds, np.maximum(self.reference, beyond))

    def _volume(self) -> float:
        costs = tame(self.outcomes.costs)
        if not len(costs := costs[(costs < self.reference).all(axis=1)]):
            return 0.0
        least = costs.min(axis=0)
        spans = self.reference - least
        shares, corner = (costs - least) / spans, np.ones(len(least))
        share = (
            moocore.hv_approx(shares, corner, nsamples=_SAMPLES)
            if self.estimated
            else moocore.hypervolume(shares, corner)
        )
        with np.errstate(over="ignore"):
            return min(float(share * spans.prod()), sys.float_info.max)

    @property
    def extent(self) -> float:
        """The volume of the least box around it."""
        with np.errstate(over="ignore", invalid="ignore"):
            return float(np.nan_to_num(np.ptp(tame(self.outcomes.costs), axis=0).prod())) if len(self.outcomes) else 0.0

    @property
    def balanced(self) -> Outcomes:
        """The point whose worst goal is the least bad, each measured by its range; or none."""
        if not len(self.outcomes):
            return self.outcomes
        shares = scaled(self.outcomes.costs, self.outcomes.costs)
        return self.outcomes[np.lexsort((shares.sum(axis=1), shares.max(axis=1)))[:1]]

    @property
    def listed(self) -> Outcomes:
        """The feasible points, from the best in the first goal."""
        outcomes = self.outcomes[: None if self.feasible else 0]
        return outcomes[np.lexsort(outcomes.costs.T[::-1])]
