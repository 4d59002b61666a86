"""Integers and categories: moving off their plateaus, and never paying twice for a point."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bfo_engine.compiled import Floats
from bfo_engine.problem.space import MOST_LISTED, Space

REMEMBERED_POINTS = 100_000
_NUDGED_SHARE = 0.2
_IDLE_BATCHES = 10


def _step_one_variable(points: Floats, space: Space, rng: np.random.Generator) -> Any:
    """Move one discrete variable of each point in place: an integer by 1, a category anywhere. Returns which."""
    rows = np.arange(len(points))
    free_columns = rng.choice(np.flatnonzero(space.discrete), len(points))
    all_levels, levels = space.levels_of(points), space.levels[free_columns]
    level = all_levels[rows, free_columns]
    beside = level + rng.choice((-1, 1), len(points))
    beside = np.where(beside < 0, 1, np.where(beside >= levels, levels - 2, beside))
    anywhere = (level + rng.integers(1, levels)) % levels
    all_levels[rows, free_columns] = np.where(space.categorical[free_columns], anywhere, beside)
    points[:] = space.at_levels(points, all_levels)
    return free_columns


def nudge(positions: Floats, space: Space, rng: np.random.Generator) -> None:
    """Give a share of `positions` another value of one discrete variable, since a short step never leaves a plateau."""
    rows = np.flatnonzero(rng.random(len(positions)) < _NUDGED_SHARE)
    if len(rows):
        points = space.points(positions[rows])
        columns = _step_one_variable(points, space, rng)
        positions[rows, columns] = space.positions(points)[np.arange(len(rows)), columns]


class Memory:
    """The costs of the latest points of a space with no real variable. A small space is remembered whole."""

    def __init__(self, space: Space, seed: int, listed: Floats | None, mend: Callable[[Floats], Floats] | None) -> None:
        """`listed` are all the points, where conditions or constraints leave only some. `mend` makes a point one."""
        self._space, self._seed, self._listed, self._mend = space, seed, listed, mend or np.asarray
        self._whole = not (mend or space.conditions)  # every key is a point
        self.size: int = math.prod(space.levels.tolist())
        if self.size < 2**63:
            self._weights = (np.cumprod(space.levels) // space.levels).astype(np.uint64)
        else:  # a hash: two points share a key about once in 2^64
            self._weights = np.random.default_rng(0).integers(2**63, size=len(space.free), dtype=np.uint64) * 2 + 1
        self._costs: dict[int, float] = {}
        self._idle = self._searches = 0  # in a row, that found nothing new
        self.size = self.size if listed is None else len(listed)

    def __len__(self) -> int:
        return len(self._costs)

    @property
    def exhausted(self) -> bool:
        # A known result may lie outside the list.
        return len(self._costs) >= self.size and (self._listed is None or not len(self.unseen(self._listed)))

    def _keys(self, points: Floats) -> list[int]:
        levels = self._space.levels_of(points).astype(np.uint64)
        keys: list[int] = (levels @ self._weights).tolist()
        return keys

    def costs_of(self, points: Floats) -> Floats:
        """NaN where there is none."""
        return np.array([self._costs.get(key, math.nan) for key in self._keys(points)])

    def unseen(self, points: Floats) -> Floats:
        """Those of `points` that have no cost yet, each once."""
        rows: dict[int, int] = {}
        for row, key in enumerate(self._keys(points)):
            if key not in self._costs:
                rows.setdefault(key, row)
        return points[list(rows.values())]

    def worth_evaluating(self, points: Floats, best: Floats, used: int) -> Floats:
        """The unseen ones of `points`. When the variant has long asked for none, unseen ones near `best` instead."""
        fresh = self.unseen(points)
        self._idle, self._searches = (0, 0) if len(fresh) else (self._idle + 1, self._searches)
        if self._idle < _IDLE_BATCHES:
            return fresh
        rng = np.random.default_rng([self._seed, used, *[self._searches] * bool(self._searches)])
        fresh = self._search(best, len(points), rng)
        self._idle, self._searches = 0, 0 if len(fresh) else self._searches + 1
        return fresh

    def _search(self, best: Floats, count: int, rng: np.random.Generator) -> Floats:
        walkers = np.tile(best, (4 * count, 1))
        for _ in range(4):
            _step_one_variable(walkers, self._space, rng)
            if len(fresh := self.unseen(self._mend(walkers))):
                return fresh[:count]
        return self.anywhere(count, rng)

    def anywhere(self, count: int, rng: np.random.Generator) -> Floats:
        space = self._space
        if self._listed is not None:
            return rng.permutation(self.unseen(self._listed))[:count]
        if self.size > MOST_LISTED or not self._whole:
            return self.unseen(self._mend(space.points(rng.random((count, len(space.free))))))
        first = int(rng.integers(self.size))
        keys = (key for key in itertools.chain(range(first, self.size), range(first)) if key not in self._costs)
        chosen = np.fromiter(itertools.islice(keys, count), dtype=np.int64)
        levels = chosen[:, None] // self._weights.astype(np.int64) % space.levels
        return space.at_levels(np.tile(space.low, (len(chosen), 1)), levels)

    def recall(self, wanted: Floats, evaluated: Floats, costs: Floats) -> Floats:
        """Remember the `costs` of the points `evaluated`, and return those of the points `wanted`."""
        self._costs.update(zip(self._keys(evaluated), costs.tolist(), strict=True))
        recalled = np.array([self._costs[key] for key in self._keys(wanted)])
        if len(self._costs) > REMEMBERED_POINTS:
            self._costs = dict(itertools.islice(self._costs.items(), REMEMBERED_POINTS // 2, None))
        return recalled

    def save(self) -> dict[str, Any]:
        keys = np.fromiter(self._costs, dtype=np.uint64, count=len(self))
        return {"keys": keys, "costs": np.fromiter(self._costs.values(), float, len(self)), "idle": self._idle}

    def restore(self, saved: dict[str, Any]) -> None:
        self._costs = dict(zip(saved["keys"].tolist(), saved["costs"].tolist(), strict=True))
        self._idle = saved["idle"]
