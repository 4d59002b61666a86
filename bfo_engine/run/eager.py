"""A run at the eager pace: it gives a point whenever one is wanted, and takes each result as it comes.

The variant still thinks in batches. One is whole when it has as many results as points, even if some are of points
from the batch before, so no slot waits. A slot that finds the batch handed out gets another point like its own.
"""

from typing import Any

import numpy as np

from bfo_engine.compiled import Floats
from bfo_engine.planning.known import point_keys
from bfo_engine.planning.plan import Plan
from bfo_engine.run.driver import MOST_IDLE_BATCHES, Run
from bfo_engine.run.front_run import FrontRun
from bfo_engine.run.open_batch import OpenBatch
from bfo_engine.run.packing import Checkpoint, flatten, rebuild
from bfo_engine.run.stepper import Stepper
from bfo_engine.run.trial import Origin

_DRAWS = 4


def new_run(plan: Plan, checkpoint: Checkpoint | None = None, *, may_choose: bool = True) -> Run:
    if plan.goals:
        return FrontRun(plan, checkpoint, may_choose=may_choose)
    return (EagerRun if plan.eager else Run)(plan, checkpoint, may_choose=may_choose)


class EagerRun(Run):
    """`suggest` and `observe` take the places of `pending` and `take`."""

    _open: OpenBatch | None = None
    _initial_sent = 0
    _first_of_colony = 0  # the number of the first trial that the variant asked for,
    _first_stand_in = 0  # and of the first that may stand in for a point of the open batch
    _following = 0  # the number of the next trial
    _slots_at_first = 1
    _used_up = False

    def _first_batch(self) -> None:
        self._batch = self._batch[:0]

    @property
    def _has_more(self) -> bool:
        return not (self._used_up or self.failure or (self._memory is not None and self._memory.exhausted))

    def suggest(self, count: int, out: Floats, number: int) -> list[tuple[Floats, Origin]]:
        """`count` points, unless the space has no more. `out` are being evaluated, and the next trial gets `number`."""
        self._following = number
        initial = self._next_initial(count, out)
        points = np.concatenate([out, initial])
        for source in (self._modelled, self._from_variant):
            if (lacking := len(out) + count - len(points)) > 0 and self._has_more:
                self._following = number + len(points) - len(out)
                points = np.concatenate([points, source(lacking, points)])
        self._following = number + len(points) - len(out)
        if not len(points):
            self._used_up = True
            self._judge()
        return [(initial, "initial"), (points[len(out) + len(initial) :], "suggested")]

    def _next_initial(self, count: int, out: Floats) -> Floats:
        points = self.plan.unknown_initial_points
        points = points[self._initial_sent : self._initial_sent + count]
        self._initial_sent += len(points)
        return self._fresh(points, out)

    def _modelled(self, count: int, out: Floats) -> Floats:
        modelling, points = self._modelling, out
        while (lacking := len(out) + count - len(points)) > 0 and modelling.listening:
            used = self.evaluations + len(points)
            if not (modelling.due(used, lacking) and len(more := modelling.choose(used, lacking, points))):
                break
            points = np.concatenate([points, more])
        return points[len(out) :]

    def _from_variant(self, count: int, out: Floats) -> Floats:
        slots, points = len(out) + count, out
        if self._stepper is None:
            self._first_of_colony, self._slots_at_first = self._following, slots
            self._initial_points = self._initial_points[:0]  # their results are adopted
            self._open_next(self._start_variant(), anew=True)
        self._pass_whole_batches()
        batch, taken = self._open, set(point_keys(out))
        assert batch
        batch.slots = max(batch.slots, slots)
        while len(points) < slots and (point := batch.next_point()) is not None:
            if self._modelling.noisy or point_keys(point)[0] not in taken:
                points = np.concatenate([points, point])
                taken.update(point_keys(point))
        rng, space = np.random.default_rng([self.plan.seed, self._following, 2]), self.plan.space
        for draw in range(_DRAWS):
            if (lacking := slots - len(points)) > 0:
                more = 2 * lacking + 8 * draw
                drawn = batch.more_like_it(more, space, rng) if draw < 2 else rng.random((more, len(space.free)))
                drawn = space.points(drawn)
                if self._memory is not None and draw == _DRAWS - 1:
                    drawn = self._memory.anywhere(slots, rng)
                points = np.concatenate([points, self._fresh((self._mend or np.asarray)(drawn), points)[:lacking]])
        return points[len(out) :]

    def _new_stepper(self) -> Stepper:
        stepper = super()._new_stepper()
        stepper.search.slots = self._slots_at_first
        return stepper

    def _known_outcomes(self, points: Floats) -> Floats:
        outcomes = np.full((len(points), 2), np.nan)
        if self._memory is not None:
            outcomes[:] = self._memory.costs_of(points)[:, None]
        elif self._recall:
            outcomes = self._recall.lookup(points, recent=self.plan.merges_points and not self._modelling.noisy)
        return outcomes

    def _fresh(self, points: Floats, out: Floats) -> Floats:
        """Those that have no result and are not out, each once. Under noise, a point is worth evaluating again."""
        points = points[np.isnan(self._known_outcomes(points)[:, 0])]
        if self._modelling.noisy and self._memory is None:
            return points
        taken = set(point_keys(out))
        return points[list({key: row for row, key in enumerate(point_keys(points)) if key not in taken}.values())]

    def _open_next(self, stepper: Stepper, *, anew: bool) -> None:
        self._open = OpenBatch.of(stepper.points, self._known_outcomes(stepper.points))
        if anew:
            self._first_stand_in = self._following

    def _pass_whole_batches(self) -> None:
        stepper = self._stepper
        for _ in range(MOST_IDLE_BATCHES):
            if not (stepper and self._open and self._open.is_whole and self._has_more):
                return
            points, outcomes = self._open.close(self.plan.space)
            values = outcomes[: None if stepper.search.constrained else 0, 1].copy()
            stepper.replace(points, self._open.slots)
            stepper.send(outcomes[:, 0].copy(), values, self.evaluations)
            self._open_next(stepper, anew=stepper.search.stand_ins != "recent")
            if stepper.search.found_noise:
                self._modelling.find_noise()

    def observe(self, number: int, point: Floats, value: Floats, reported: Floats | None, guess: Floats | None) -> None:
        """The result of a point that it has suggested. `guess` is as for `take`."""
        self._following = max(self._following, number + 1)
        outcome = self._learnt_costs(point, value, reported, guess)
        self._note(point, outcome, reported, in_batch=True)
        self._ledger.enter(point, value, self.plan.violations(point, reported))
        if self._memory is not None:
            self._memory.recall(point[:0], point, outcome[:, 0])
        batch, stepper = self._open, self._stepper
        if batch and stepper and batch.take(point, outcome[0], noisy=bool(self._modelling.noisy)):
            pass
        elif not (batch and stepper) or number < self._first_of_colony:
            self._offer(point, float(outcome[0, 0]))
        elif stepper.search.stand_ins and number >= self._first_stand_in:
            batch.stand_in(point, outcome[0])
        self._pass_whole_batches()
        self._record(outcome[:, 0])
        self._judge()

    def _state(self) -> dict[str, Any]:
        numbers = [self._initial_sent, self._first_of_colony, self._first_stand_in, self._following]
        return super()._state() | {"open": flatten(self._open), "numbers": numbers}

    def _restore(self, state: dict[str, Any]) -> None:
        self._initial_sent, self._first_of_colony, self._first_stand_in, self._following = state["numbers"]
        self._initial_points = self._initial_points[:0]
        super()._restore(state)
        self._open, self._batch = state["open"] and rebuild(OpenBatch, state["open"]), self._batch[:0]
        if self._stepper and self.restarts > state["restarts"]:
            self._open_next(self._stepper, anew=True)

    def _next_batch(self) -> None:
        """There is none: points are made when they are wanted."""
