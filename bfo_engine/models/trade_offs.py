"""The opening with several goals: a model of each, and the point that is expected to add most to the hypervolume."""

import logging

import moocore
import numpy as np

from bfo_engine.compiled import Floats
from bfo_engine.goals.selection import Outcomes, best_first, scaled, tame
from bfo_engine.models import design
from bfo_engine.models.acquisition import best_point
from bfo_engine.models.beliefs import Beliefs
from bfo_engine.models.evidence import Evidence
from bfo_engine.models.frame import Frame
from bfo_engine.models.ground import Ground
from bfo_engine.models.numerics import NUMERICAL_FAILURES
from bfo_engine.models.turns import Fits
from bfo_engine.models.views import MOST_MODELLED, View
from bfo_engine.problem.ranking import FAILED, VIOLATION_SCALE

_MOST_BOXES = 400
_MARGIN = 0.2  # of the front's range, by which a gain beyond its ends still counts
_WIDEST, _NARROWING = 10, 0.1  # and so many times the early values' range, or that share of it
_TRADE = 0.02  # a point that gains less than this in one goal for each unit that it loses in another is no end
_LARGEST_GOAL = 1e90
_EARLY, _GOLDEN = 16, 0.618034

_log = logging.getLogger("bfo_engine")


def _evidence(outcomes: Outcomes, goal: int) -> Evidence:
    """The first goal's has the failures and the constraints too."""
    values = outcomes.costs[:, goal].clip(-_LARGEST_GOAL, _LARGEST_GOAL)
    costs = np.where(outcomes.violations > 0, VIOLATION_SCALE, values)
    evidence = Evidence(
        outcomes.points,
        np.where(outcomes.succeeded, costs, FAILED),
        values,
        outcomes.reported[:, : 0 if goal else None],
    )
    return evidence[outcomes.succeeded] if goal else evidence


def _reference(front: Floats, seen: Floats, thresholds: Floats) -> Floats:
    """Beyond the front's ends; and within the thresholds, as far as that leaves some gain in reach."""
    shares = scaled(front, front)
    ends = front[moocore.is_nondominated(shares + _TRADE * shares.sum(axis=1, keepdims=True))]
    # A front that has shrunk to one end would stay there, so the reference is by turns nearer and farther.
    wide = np.quantile(seen[:_EARLY], 0.75, axis=0) - seen.min(axis=0)
    units = np.ptp(ends, axis=0) + _WIDEST * _NARROWING ** (len(seen) * _GOLDEN % 1) * np.maximum(wide, 0) + 1e-290
    nearest = front[(np.maximum(front - thresholds, 0) / units).max(axis=1).argmin()]
    within = np.where(nearest < thresholds, thresholds, nearest + 0.003 * units)
    return np.where(np.isfinite(thresholds), within, ends.max(axis=0) + _MARGIN * units)


def _open_boxes(front: Floats, reference: Floats) -> tuple[Floats, Floats]:
    """The corners of boxes that make up what `front` does not dominate. Of very many, the largest are kept."""
    low, high = np.full((1, len(reference)), -np.inf), reference[None].copy()
    front = front[(front < reference).all(axis=1)]
    floor = 1.2 * front.min(axis=0, initial=np.inf) - 0.2 * reference
    for point in front[front[:, -1].argsort(kind="stable")]:
        hit = (point < high).all(axis=1)
        lows, highs, inner, outer = [low[~hit]], [high[~hit]], low[hit], high[hit]
        for goal in reversed(range(len(reference))):
            below = inner[:, goal] < point[goal]
            lows.append(inner[below])
            highs.append(outer[below])
            highs[-1][:, goal] = point[goal]
            inner[below, goal] = point[goal]
        low, high = np.concatenate(lows), np.concatenate(highs)
        if len(low) > _MOST_BOXES:
            kept = (
                ((high - np.maximum(low, floor)) / (reference - floor))
                .prod(axis=1)
                .argsort(kind="stable")[-_MOST_BOXES:]
            )
            low, high = low[kept], high[kept]
    return low, high


class FrontBeliefs:
    """What `Beliefs` are to one goal. The gain is the expected improvement of the hypervolume (Emmerich, 2005)."""

    def __init__(
        self, outcomes: Outcomes, ground: Ground, fits: list[Fits], thresholds: Floats, seen: int, noisy: bool
    ) -> None:
        self.frame = Frame.whole(ground.space, ground.positions(outcomes.points))
        self._goals = []
        for goal, own in enumerate(fits):
            evidence, refit = _evidence(outcomes, goal), own.due(len(outcomes), seen)
            self._goals.append(
                Beliefs(evidence, ground.positions(evidence.points), self.frame, own, noisy=noisy, refit=refit)
            )
        feasible = outcomes[outcomes.violations == 0]
        self._front = feasible.costs.clip(-_LARGEST_GOAL, _LARGEST_GOAL)
        if noisy and len(feasible):
            self._front = self._medians(ground.positions(feasible.points))
        if len(self._front):
            self._reference = _reference(
                self._front[moocore.is_nondominated(self._front)], tame(outcomes.costs[outcomes.succeeded]), thresholds
            )
            self._units = np.maximum(np.abs(self._reference - self._front.min(axis=0)), 1e-290)
            self._lay_boxes()

    @property
    def has_feasible(self) -> bool:
        return len(self._front) > 0

    def _medians(self, positions: Floats) -> Floats:
        return np.column_stack([goal.median_costs(positions) for goal in self._goals])

    def _lay_boxes(self) -> None:
        self._front = self._front[moocore.is_nondominated(self._front)]
        corners = np.stack(_open_boxes(self._front, self._reference))
        self._levels = [np.unique(corners[:, :, goal].ravel(), return_inverse=True) for goal in range(len(self._goals))]

    def expect(self, positions: Floats) -> None:
        """These are being evaluated."""
        if len(positions) and len(self._front):
            hopeful = (self._goals[0].risks(positions)[1] <= 0).all(axis=1)
            self._front = np.concatenate([self._front, self._medians(positions)[hopeful]])
            self._lay_boxes()
        for goal in self._goals:
            goal.expect(positions)

    def prospects(self, positions: Floats, daring: float = 1.0) -> tuple[Floats, Floats, Floats]:
        """As for one goal."""
        safety, margins, chance = self._goals[0].risks(positions)
        if not len(self._front):
            return safety, margins, chance
        volumes: Floats = np.ones(1)
        for goal, (levels, places), unit in zip(self._goals, self._levels, self._units, strict=True):
            gains = (goal.expected_gains(positions, levels, daring).T / unit)[places]
            volumes = volumes * np.maximum(gains[len(gains) // 2 :] - gains[: len(gains) // 2], 0)
        return safety + np.log(volumes.sum(axis=0) + 1e-300), margins, chance


def choose_trade_offs(
    outcomes: Outcomes,
    ground: Ground,
    fits: list[Fits],
    thresholds: Floats,
    count: int,
    out: Floats,
    rng: np.random.Generator,
    *,
    noisy: bool,
) -> Floats:
    """`count` points, or fewer if no more are found. The points `out` are being evaluated."""
    pending, seen = out, len(outcomes)
    try:
        if seen > MOST_MODELLED:
            best = best_first(outcomes, MOST_MODELLED // 2, thresholds)[0]
            outcomes = outcomes[np.union1d(best, np.linspace(0, seen - 1, MOST_MODELLED // 2).astype(np.int64))]
        rows, grades = best_first(outcomes, 30, thresholds)
        leaders = ground.positions(outcomes.points[rows[grades <= np.sort(grades)[min(2, len(grades) - 1)]]])
        view = View(FrontBeliefs(outcomes, ground, fits, thresholds, seen, noisy), leaders, local=False)
        for _ in range(count):
            view.expect(ground.positions(pending))
            view.leaders = leaders[rng.integers(len(leaders), size=100)]
            ground.take(point := best_point(view, ground, rng, 1.0))
            pending = np.concatenate([pending, point])
    except NUMERICAL_FAILURES:
        _log.debug("a model could not be fitted, so its points are random ones", exc_info=True)
    if lacking := len(out) + count - len(pending):
        pending = np.concatenate(
            [pending, design.spread_points(ground, np.concatenate([outcomes.points, pending]), lacking, rng)]
        )
    return pending[len(out) :]
