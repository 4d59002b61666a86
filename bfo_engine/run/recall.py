"""Answers the points that a variant asks for from known results, so that none of them is evaluated again."""

from typing import Any

import numpy as np

from bfo_engine.compiled import Floats
from bfo_engine.planning.known import point_keys
from bfo_engine.planning.plan import Plan
from bfo_engine.run.ledger import Ledger

_IDLE_BATCHES = 10


def costs_of(plan: Plan, points: Floats, values: Floats, reported: Floats | None) -> Floats:
    """A row for each point: its cost, and what that would be with no constraints."""
    ledger = Ledger.blank(plan.sign, points.shape[1])
    costs = ledger.enter(points, values.copy(), plan.violations(points, reported))
    return np.column_stack([costs, ledger.unconstrained_costs(points, values)])


class Recall:
    """The request's known results, and those that were added since."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.listed = costs_of(plan, plan.known.points, *plan.known_arrays)
        self._added: dict[bytes, list[float]] = {}
        self._recalled: Floats | None = None  # the costs of the variant's present batch; NaN where they are not known
        self._idle = 0

    def add(self, point: Floats, costs: Floats) -> None:
        self._added.setdefault(point_keys(point)[0], costs[0].tolist())

    def lookup(self, points: Floats) -> Floats:
        """As `costs_of`, with NaN for the points that are not known."""
        found, rows = np.full((len(points), 2), np.nan), self._plan.known.rows
        for place, key in enumerate(point_keys(points)):
            if key in rows:
                found[place] = self.listed[rows[key]]
            elif key in self._added:
                found[place] = self._added[key]
        return found

    def unknown(self, points: Floats) -> Floats:
        return points[np.isnan(self.lookup(points)[:, 0])]

    def worth_evaluating(self, points: Floats, used: int) -> Floats:
        """The unknown ones of a batch. When the variant has long asked for none, random ones, or the run would hang."""
        self._recalled = self.lookup(points)
        fresh = points[np.isnan(self._recalled[:, 0])]
        self._idle = 0 if len(fresh) else self._idle + 1
        if self._idle < _IDLE_BATCHES:
            return fresh
        self._idle = 0
        space, rng = self._plan.space, np.random.default_rng([self._plan.seed, used])
        anywhere = space.points(rng.random((len(points), len(space.free))))
        return fresh if len(fresh := self.unknown(anywhere)) else anywhere

    def complete(self, costs: Floats, values: Floats) -> tuple[Floats, Floats]:
        """The costs and `Search.values` of the variant's whole batch, from those of the points that were evaluated."""
        if (recalled := self._recalled) is None:
            return costs, values
        missing, constrained = np.isnan(recalled[:, 0]), self._plan.constrained
        if missing.any():
            recalled[missing] = np.column_stack([costs, values if constrained else costs])
        return recalled[:, 0].copy(), recalled[:, 1].copy() if constrained else values

    def save(self) -> dict[str, Any]:
        points, costs = np.frombuffer(b"".join(self._added)), np.array([*self._added.values()])
        return {"points": points, "costs": costs, "recalled": self._recalled, "idle": self._idle}

    def restore(self, saved: dict[str, Any]) -> None:
        points = saved["points"].reshape(-1, len(self._plan.space.low))
        self._added = dict(zip(point_keys(points), saved["costs"].tolist(), strict=True))
        self._recalled, self._idle = saved["recalled"], saved["idle"]
