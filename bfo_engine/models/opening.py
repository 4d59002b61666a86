"""The early points of an expensive problem: a design that fills the space, and then what the models expect most of.

Nothing here knows the budget, so a run with a larger one begins with the very same points.
"""

import logging
import math
from dataclasses import dataclass, field

import numpy as np

from bfo_core.batches import OPENING_BATCH
from bfo_engine.compiled import Floats
from bfo_engine.models import design, views
from bfo_engine.models.acquisition import best_leap, best_point
from bfo_engine.models.beliefs import Beliefs
from bfo_engine.models.evidence import Evidence
from bfo_engine.models.ground import Ground
from bfo_engine.models.numerics import NUMERICAL_FAILURES
from bfo_engine.models.turns import TURNED, WHOLE, Turn, Turns
from bfo_engine.models.views import View

_LOCAL_DARING = 0.6  # what a local model's doubt counts for
_MOST_TURNED = 30  # real variables
_LARGEST_DESIGN = 10
_MOST_REPEATS = 2
_LEAP_TURN = 3
_IDLE_BEFORE_A_REPEAT = 6
_SUSPECT_NOISE = 0.3  # of the distance from the least value to the lower quartile
_NEGLIGIBLE = 1e-4  # that distance, as a share of the one to the upper quartile

_log = logging.getLogger("bfo_engine")


@dataclass
class Opening:
    """Chooses one batch."""

    turns: Turns
    evidence: Evidence
    ground: Ground
    rng: np.random.Generator
    noisy: bool
    may_repeat: bool  # whether there is noise is still to be found out
    spares_infeasible: bool
    eager: bool  # the points that are out are the opening's own
    leaps: bool  # a bad point is stopped early, so it costs little to try one far away
    _views: dict[int, View[Beliefs]] = field(default_factory=dict)

    def choose(self, population: int | None, out: Floats) -> Floats:
        """It is short, or empty, only if no more points are found."""
        evidence, ground, turns, batch = self.evidence, self.ground, self.turns, population or OPENING_BATCH
        turns.open_batch(evidence.costs, out)
        earlier = np.concatenate([evidence.points, out]) if self.eager else evidence.points
        size = min(len(ground.space.free) + 3, _LARGEST_DESIGN)
        if len(earlier) < size or len(evidence) < size // 2 or np.count_nonzero(evidence.succeeded) < 2:
            count = batch * math.ceil(max(size - len(earlier), 1) / batch)
            if turns.design is None or not len(points := ground.fresh(turns.design)):
                points = design.spread_points(ground, earlier, count, self.rng, feasible=self.spares_infeasible)
            points, turns.design = np.split(points, [population or count])
            return points
        pending = out
        for _ in range(batch):
            turn, point = self._next_point(pending)
            if not len(point):
                break
            ground.take(point)
            turns.give(turn, point)
            pending = np.concatenate([pending, point])
        return pending[len(out) :]

    def _next_point(self, pending: Floats) -> tuple[Turn, Floats]:
        ground, turns = self.ground, self.turns
        leap, turn = divmod(len(self.evidence) + len(pending), _LEAP_TURN)
        leaps, may_turn = self.leaps and not turn, 1 < int((~ground.space.discrete).sum()) <= _MOST_TURNED
        model = WHOLE if leaps else turns.next_model([True, True, may_turn])
        try:
            view = self._view(model)
            if model != WHOLE and self._suspects_noise(view):
                turns.repeats, self.may_repeat = turns.repeats + 1, False
                return Turn(), self.evidence.points[[self.evidence.costs.argmin()]]
            view.expect(ground.positions(pending))
            if leaps and len(point := best_leap(view, ground, self.rng, leap)):
                return Turn(), point
            if len(point := best_point(view, ground, self.rng, *self._boldness(model))):
                return Turn(
                    model, float(np.linalg.norm(view.beliefs.frame.coordinates(ground.positions(point))))
                ), point
        except NUMERICAL_FAILURES:
            _log.debug("a model could not be fitted, so its point is a random one", exc_info=True)
        return Turn(), design.spread_points(ground, np.concatenate([self.evidence.points, pending]), 1, self.rng)

    def _boldness(self, model: int) -> tuple[float, float]:
        """The daring and the reach. A local model's later points in a batch are bolder, lest they repeat its first."""
        if model == WHOLE or self.noisy:
            return 1.0, np.inf
        earlier = min(sum(turn.model == model for turn in self.turns.out), 3)
        return _LOCAL_DARING * 2**earlier, self.turns.reaches[model] * 1.5 ** (earlier + self.rng.uniform(-1, 1))

    def _view(self, model: int) -> View[Beliefs]:
        if model not in self._views:
            evidence, ground, fits = self.evidence, self.ground, self.turns.fits
            if model == WHOLE:
                view = views.of_whole(evidence, ground, fits[model], noisy=self.noisy)
            else:
                centre = self._view(WHOLE).leaders[0] if self.noisy else None
                view = views.of_surroundings(evidence, ground, fits[model], fits[WHOLE], centre, turned=model == TURNED)
            self._views[model] = view
        return self._views[model]

    def _suspects_noise(self, view: View[Beliefs]) -> bool:
        """To a model, rugged ground looks the same. Only a second evaluation of a point tells them apart."""
        turns, evidence = self.turns, self.evidence
        if not self.may_repeat or turns.repeats >= _MOST_REPEATS or turns.idle < _IDLE_BEFORE_A_REPEAT:
            return False
        upper = float(np.quantile(evidence.values[evidence.succeeded], 0.75))
        has_converged = turns.quartile - turns.least < _NEGLIGIBLE * (upper - turns.least)
        return not has_converged and view.beliefs.noise_share > _SUSPECT_NOISE
