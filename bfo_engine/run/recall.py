"""Answers the points that a variant asks for from what is known already, so that none of them is evaluated again."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from bfo_engine.compiled import Floats, Integers
from bfo_engine.planning.known import point_keys
from bfo_engine.planning.plan import Plan
from bfo_engine.run.ledger import Ledger

_IDLE_BATCHES = 10
_MOST_REPEATS = 2
_SAME_PLACE = 1e-11  # of a range: repairs that end at one corner differ by rounding
_MOST_RECENT, _MOST_RECENT_COORDINATES = 5000, 100_000


def costs_of(plan: Plan, points: Floats, values: Floats, reported: Floats | None) -> Floats:
    """A row for each point: its cost, and what that would be with no constraints."""
    ledger = Ledger.blank(plan.sign, points.shape[1])
    costs = ledger.enter(points, values.copy(), plan.violations(points, reported))
    return np.column_stack([costs, ledger.unconstrained_costs(points, values)])


class Recall:
    """The request's known results and those that were added since; and the latest results, if `plan.merges_points`."""

    def __init__(self, plan: Plan, mend: Callable[[Floats], Floats] | None) -> None:
        self._plan, self._mend = plan, mend or np.asarray
        self.listed = costs_of(plan, plan.known.points, *plan.known_arrays)
        self._added: dict[bytes, list[float]] = {}
        self._recent: dict[bytes, list[float]] = {}
        self._repeats = 0
        self._recalled: Floats | None = None  # the costs of the variant's present batch; NaN where they are not known
        self._sources: Integers | None = None  # for each of those, its row among the points that are evaluated
        self._idle = 0

    def add(self, point: Floats, costs: Floats) -> None:
        self._added.setdefault(point_keys(point)[0], costs[0].tolist())

    def _places(self, points: Floats) -> list[bytes]:
        return self._plan.space.place_keys(points, _SAME_PLACE)

    def remember(self, points: Floats, costs: Floats) -> None:
        if self._plan.merges_points:
            self._recent.update(zip(self._places(points), costs.tolist(), strict=True))
            if len(self._recent) > (most := min(_MOST_RECENT, _MOST_RECENT_COORDINATES // points.shape[1])):
                self._recent = dict(itertools.islice(self._recent.items(), len(self._recent) - most // 2, None))

    def lookup(self, points: Floats, *, recent: bool = False) -> Floats:
        """As `costs_of`, with NaN for the points that are not known."""
        found, rows = np.full((len(points), 2), np.nan), self._plan.known.rows
        places = self._places(points) if recent else []
        for row, key in enumerate(point_keys(points)):
            if key in rows:
                found[row] = self.listed[rows[key]]
            elif costs := self._added.get(key) or (recent and self._recent.get(places[row])):
                found[row] = costs
        return found

    def unknown(self, points: Floats, *, recent: bool = False) -> Floats:
        return points[np.isnan(self.lookup(points, recent=recent)[:, 0])]

    def worth_evaluating(self, points: Floats, used: int, *, noisy: bool, repeating: bool) -> Floats:
        """The unknown ones of a batch. When the variant has long asked for none, random ones, or the run would hang.

        A variant that is `repeating` has had the last one, and wants a new value to see whether there is noise.
        """
        merging = self._plan.merges_points and not noisy
        self._recalled = self.lookup(points, recent=merging)
        if merging and repeating and self._repeats < _MOST_REPEATS:
            self._recalled[-1], self._repeats = self.lookup(points[-1:])[0], self._repeats + 1
        fresh = points[np.isnan(self._recalled[:, 0])]
        fresh, self._sources = self._each_once(fresh) if merging else (fresh, None)
        self._idle = 0 if len(fresh) else self._idle + 1
        if len(fresh) or self._idle % _IDLE_BATCHES:
            return fresh
        space, rng = self._plan.space, np.random.default_rng([self._plan.seed, used, self._idle])
        anywhere = self._mend(space.points(rng.random((len(points), len(space.free)))))
        fresh = self._each_once(self.unknown(anywhere, recent=merging))[0]
        return fresh if len(fresh) or merging else anywhere

    def complete(self, costs: Floats, values: Floats) -> tuple[Floats, Floats]:
        """The costs and `Search.values` of the variant's whole batch, from those of the points that were evaluated."""
        if (recalled := self._recalled) is None:
            return costs, values
        missing, constrained = np.isnan(recalled[:, 0]), self._plan.constrained
        if missing.any():
            evaluated = np.column_stack([costs, values if constrained else costs])
            recalled[missing] = evaluated if self._sources is None else evaluated[self._sources]
        return recalled[:, 0].copy(), recalled[:, 1].copy() if constrained else values

    def _each_once(self, points: Floats) -> tuple[Floats, Integers]:
        """Without repeats, and where each of `points` is among those."""
        rows: dict[bytes, int] = {}
        sources = np.array([rows.setdefault(key, len(rows)) for key in self._places(points)], dtype=np.int64)
        return points[np.unique(sources, return_index=True)[1]], sources

    def save(self) -> dict[str, Any]:
        batch = {"recalled": self._recalled, "sources": self._sources, "idle": self._idle, "repeats": self._repeats}
        points, costs = _as_arrays(self._added)
        return batch | {"points": points, "costs": costs, "recent": _as_arrays(self._recent)}

    def restore(self, saved: dict[str, Any]) -> None:
        self._added = _from_arrays(saved["points"].reshape(-1, len(self._plan.space.low)), saved["costs"])
        self._recent = _from_arrays(*saved["recent"]) if "recent" in saved else {}
        self._recalled, self._sources, self._idle = saved["recalled"], saved.get("sources"), saved["idle"]
        self._repeats = saved.get("repeats", 0)


def _as_arrays(costs: dict[bytes, list[float]]) -> tuple[Floats, Floats]:
    return np.array([np.frombuffer(key) for key in costs]), np.array([*costs.values()])


def _from_arrays(keys: Floats, costs: Floats) -> dict[bytes, list[float]]:
    return dict(zip(point_keys(keys), costs.tolist(), strict=True))
