"""The models' part in a run: the batches of an expensive problem's opening, and under noise the recommended point.

Their points are stored in the checkpoint, and never derived again. SciPy is imported only once a model is fitted.
"""

import logging
import math
import statistics
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from bfo_core.batches import OPENING_BATCH
from bfo_engine.compiled import Floats
from bfo_engine.models.evidence import Evidence
from bfo_engine.models.ground import Ground
from bfo_engine.models.numerics import NUMERICAL_FAILURES, careful_numerics
from bfo_engine.models.turns import MOST_OUT, Turns, opening_length
from bfo_engine.planning.plan import Plan
from bfo_engine.problem.space import UserPoint
from bfo_engine.protocol import Colony
from bfo_engine.run.packing import flatten, rebuild
from bfo_engine.variants.adaptive.habitat import MOST_SHOWN, smallest_colony

_MOST_KNOWN = 300  # that the opening learns from
_MOST_UNDER_NOISE, _MOST_COORDINATES = 4000, 200_000
_REVIEW_GROWTH = 0.15  # of the evaluations, before the recommended point is chosen again
_CONFIRMED_SHARE, _FEWEST_CONFIRMATIONS, _MOST_CONFIRMATIONS = 0.1, 3, 50
_PROBED_SHARE, _MOST_PROBES = 0.25, 500  # of the evaluations between two reviews

_log = logging.getLogger("bfo_engine")


class Recommended(BaseModel):
    x: UserPoint | None = Field(default=None, description="The point believed best. Left out in lists.")
    value: float = Field(description="An estimate of the objective's mean at `x`, which luck does not flatter.")
    standard_error: float = Field(description="The mean is within two of these of `value` about 95% of the time.")


@dataclass
class _Estimate:
    """A model's, until there are enough `samples`: new evaluations, which had no part in choosing the point."""

    point: Floats
    cost: float
    standard_error: float
    samples: list[float] = field(default_factory=list)


@dataclass
class _State:
    evidence: Evidence
    noisy: bool | None
    turns: Turns | None  # None outside the opening
    handed_over: Evidence | None = None  # what the opening knew at its end
    noisy_at_hand_over: bool | None = None
    estimate: _Estimate | None = None
    probes: Floats | None = None  # that are still to be evaluated
    review_due: int = 0
    confirming_until: int = 0


class Modelling:
    """Between two batches, if it is `due`, let it `choose`. While it is `listening`, `note` each outcome."""

    def __init__(self, plan: Plan, known: Evidence, saved: Any = None, *, may_open: bool = True) -> None:
        self._plan, self._population = plan, plan.population
        opens = may_open and plan.has_opening
        fresh = _State(known.thinned(_MOST_KNOWN), plan.request.noisy, Turns() if opens else None)
        self._state = rebuild(_State, saved) if saved else fresh
        self._room = max(min(_MOST_UNDER_NOISE, _MOST_COORDINATES // len(plan.space.low)), 20)
        self._noted: list[Evidence] = []
        self.listening = bool(self._state.turns or self._state.noisy)

    def save(self) -> Any:
        self._evidence()
        return flatten(self._state) if self.listening or self.handed_over is not None else None

    @property
    def noisy(self) -> bool | None:
        return self._state.noisy

    @property
    def noisy_at_first(self) -> bool | None:
        """As it was when the variant began, which a replay needs."""
        return self._plan.request.noisy if self.handed_over is None else self._state.noisy_at_hand_over

    @property
    def in_opening(self) -> bool:
        return self._state.turns is not None

    @property
    def handed_over(self) -> Evidence | None:
        return self._state.handed_over

    def find_noise(self) -> None:
        self._state.noisy = self.listening = True

    def _evidence(self) -> Evidence:
        self._state.evidence, self._noted = Evidence.joined([self._state.evidence, *self._noted]), []
        return self._state.evidence

    def note(self, outcomes: Evidence, *, in_batch: bool, evaluated: bool = True) -> None:
        state = self._state
        if state.noisy is None and evaluated:
            state.noisy = self._evidence().contradicts(outcomes)
        self._noted.append(outcomes)
        if in_batch and state.confirming_until and state.estimate:
            confirming = (outcomes.points == state.estimate.point).all(axis=1)
            state.estimate.samples += outcomes.values[outcomes.succeeded & confirming].tolist()
        elif in_batch and state.turns:
            state.turns.review(outcomes.points, outcomes.costs)
        if not evaluated and len(self._noted) + len(state.evidence) > self._room and not state.noisy:
            state.evidence = self._evidence().thinned(self._room // 2)

    def _confirms(self, used: int, next_batch: int) -> bool:
        """Whether the next batch would reach into the end of the budget, which goes to the recommended point."""
        budget = self._plan.stop.max_evaluations or 0
        reserve = min(int(_CONFIRMED_SHARE * budget), _MOST_CONFIRMATIONS)
        return (
            bool(self.noisy)
            and min(reserve, budget - used) >= _FEWEST_CONFIRMATIONS
            and (used + next_batch > budget - reserve)
        )

    def due(self, used: int, next_batch: int) -> bool:
        """`next_batch` is the size of the variant's."""
        state = self._state
        reviews = state.noisy and (used >= state.review_due or used < state.confirming_until)
        probing = state.probes is not None and len(state.probes)
        return bool(state.turns or reviews or probing or self._confirms(used, next_batch))

    def choose(self, used: int, next_batch: int, out: Floats) -> Floats:
        """The next batch, while the points `out` are being evaluated. An empty one leaves the turn to the variant.

        At the eager pace, `next_batch` is the most points that are wanted, and `used` counts those that are out.
        """
        plan, state, evidence = self._plan, self._state, self._evidence()
        if plan.eager:
            self._population = next_batch
        rng, none = np.random.default_rng([plan.seed, used, 1]), out[:0]
        region = plan.region if plan.constraints and (state.turns or state.noisy) else None
        ground = Ground(plan.space, region if region and len(region.anchors) else None)
        if state.confirming_until != plan.stop.max_evaluations:  # it was resumed with another budget
            state.confirming_until = 0
        if state.noisy and not state.confirming_until:
            confirms = self._confirms(used, (self._population or OPENING_BATCH) if state.turns else next_batch)
            if confirms or used >= state.review_due:
                self._review(ground, used, rng)
            state.confirming_until = plan.most_evaluations if confirms and state.estimate else 0
        if state.confirming_until and state.estimate:
            left = state.confirming_until - used
            return state.estimate.point.repeat(min(left, self._population or left), axis=0)
        if state.probes is not None and len(state.probes):
            points, state.probes = np.split(state.probes, [self._population or len(state.probes)])
            return points
        if state.turns is None:
            return none
        feasible_somewhere = ground.region is not None or not plan.constraints
        # Points that are out have taught nothing yet; but a model takes too long over very many.
        crowded = plan.eager and len(out) + next_batch > MOST_OUT and len(evidence) > 0
        length = opening_length(len(plan.space.free), noisy=bool(state.noisy))
        goes_on = feasible_somewhere and used - plan.eager * len(out) < length and not crowded
        if goes_on and len(points := self._open(state.turns, ground, out, rng)):
            return points
        state.turns, state.handed_over, self.listening = None, evidence[evidence.succeeded], bool(state.noisy)
        state.noisy_at_hand_over = state.noisy
        state.evidence = state.evidence[: None if state.noisy else 0]
        return none

    def _open(self, turns: Turns, ground: Ground, out: Floats, rng: np.random.Generator) -> Floats:
        from bfo_engine.models.opening import Opening

        plan, state = self._plan, self._state
        if not state.noisy:
            ground.take(np.concatenate([plan.known.points, state.evidence.points, out]))
        may_repeat = state.noisy is None and not plan.countable
        facts = bool(state.noisy), may_repeat, plan.spares_infeasible, plan.eager, bool(plan.early_stopping)
        opening = Opening(turns, state.evidence, ground, rng, *facts)
        with careful_numerics():
            return opening.choose(self._population, out)

    def _review(self, ground: Ground, used: int, rng: np.random.Generator) -> None:
        from bfo_engine.models.recommendation import probes, recommend

        state = self._state
        state.review_due = used + min(math.ceil(_REVIEW_GROWTH * used) or 1, self._room // 2)
        if np.count_nonzero(state.evidence.feasible) >= 3:
            try:
                with careful_numerics():
                    advice = recommend(state.evidence, ground, rng)
                    state.estimate = _Estimate(advice.point, advice.cost, advice.standard_error)
                    unit = 2 if self._plan.eager else self._population or 2
                    count = unit * round(
                        min(_PROBED_SHARE * advice.breadth * (state.review_due - used), _MOST_PROBES) / unit
                    )
                    state.probes = probes(state.evidence, ground, advice, count + count % 2, rng)[:count]
            except NUMERICAL_FAILURES:
                _log.debug("no model could be fitted for the recommended point", exc_info=True)
        state.evidence = state.evidence.aged(self._room // 2)

    @property
    def recommended(self) -> Recommended | None:
        if not (estimate := self._state.estimate):
            return None
        cost, error = estimate.cost, estimate.standard_error
        if (count := len(estimate.samples)) >= _FEWEST_CONFIRMATIONS:
            from scipy.special import ndtr, stdtrit

            # Widened by Student's t, since the deviation is itself an estimate.
            widening = float(stdtrit(count - 1, ndtr(2))) / 2
            cost, error = statistics.fmean(estimate.samples), widening * statistics.stdev(estimate.samples) / count**0.5
        x = self._plan.space.present(estimate.point)[0]
        return Recommended.model_construct(x=x, value=self._plan.sign * cost, standard_error=error)

    def colony(self, used: int) -> Colony | None:
        """The opening's latest points, to be shown as a colony is. Each takes the place of the oldest."""
        hint = 0 if self._plan.eager else self._population or 0
        shown = min(smallest_colony(len(self._plan.space.free), hint), MOST_SHOWN)
        if self._state.turns is None or not len(latest := self._evidence()[-shown:]):
            return None
        ages = (used - 1 - np.arange(shown)) % shown
        latest = latest[len(latest) - 1 - ages % len(latest)]
        colony = Colony.of(self._plan.space.positions(latest.points), latest.costs)
        colony.dispersals += np.maximum(used - 1 - ages, 0) // shown
        return colony
