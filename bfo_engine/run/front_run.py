"""A run with several goals, at either pace: the models' opening, and then a colony that spreads along the front.

Neither needs a whole generation, so all its state is arrays, and nothing is replayed.
"""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from bfo_core.batches import OPENING_BATCH
from bfo_engine.compiled import Floats
from bfo_engine.goals.colony import FrontColony, colony_size
from bfo_engine.goals.front import Front
from bfo_engine.goals.selection import Outcomes, best_first
from bfo_engine.models.design import spread_points
from bfo_engine.models.ground import Ground
from bfo_engine.models.numerics import careful_numerics
from bfo_engine.models.turns import MOST_OUT, Fits
from bfo_engine.planning.plan import Plan
from bfo_engine.problem.ranking import FAILURES, IMPROVED_AT, Rank
from bfo_engine.protocol import Colony
from bfo_engine.run.driver import Run
from bfo_engine.run.fronts import balanced_best, blank_front, outcomes_of, read_front
from bfo_engine.run.history import Row, spread
from bfo_engine.run.ledger import Best, Ledger
from bfo_engine.run.packing import Checkpoint, flatten, pack, rebuild
from bfo_engine.run.trial import Origin

_OPENING_LENGTH, _LARGEST_DESIGN, _MOST_EVIDENCE = 200, 12, 600
_REVIEW_GROWTH, _MOST_UNREVIEWED = 0.1, 3000  # the front is brought up to date after so many more evaluations
_PROGRESS = 1e-4  # of the front's extent: a smaller gain in hypervolume does not end a stall
_REMEMBERED = 10_000  # points, that are not evaluated again
_DRAWS, _GENERATIONS = 6, 25


@dataclass
class _State:
    colony: FrontColony
    evidence: Outcomes | None  # None outside the opening
    unreviewed: list[Outcomes]  # that the front has yet to take in
    told: Outcomes  # of the present batch
    batch: Floats
    fits: list[Fits] = field(default_factory=list)
    initial_sent: int = 0
    is_initial: bool = False  # the present batch is
    review_due: int = 0
    counted: list[float] = field(
        default_factory=lambda: [math.inf, 0.0]
    )  # the distance and volume at the last progress
    used_up: bool = False


class FrontRun(Run):
    """It has `pending` and `take` for batches, and `suggest` and `observe` for the eager pace."""

    def __init__(self, plan: Plan, checkpoint: Checkpoint | None = None, *, may_choose: bool = True) -> None:
        self._front = read_front(plan, checkpoint.front if checkpoint else b"")
        self._rng = np.random.Generator(np.random.SFC64(plan.seed))
        self._weights = np.random.default_rng(0).integers(2**63, size=len(plan.space.low), dtype=np.uint64) * 2 + 1
        self._repeats = bool(plan.request.noisy)
        self._careful = plan.own or plan.merges_points or bool(len(plan.known) or plan.space.discrete.any())
        self._latest: Front | None = None
        self._known = set(self._keys(plan.known.points))
        self._evaluated: dict[int, None] = {}  # the latest points
        super().__init__(plan, checkpoint, may_choose=may_choose)

    def _begin(self) -> None:
        plan, nothing = self.plan, blank_front(self.plan).outcomes
        evidence = nothing if plan.has_opening else None
        self._own = _State(FrontColony(nothing, np.empty(0)), evidence, [], nothing, nothing.points)
        self._own.fits = [Fits() for _ in plan.goals]
        if len(plan.known):
            self._absorb(outcomes_of(plan, plan.known.points, *plan.known_arrays))
        self._next_batch()

    @property
    def in_opening(self) -> bool:
        return self._own.evidence is not None

    @property
    def recommended(self) -> None:
        return None

    @property
    def front(self) -> Front:
        """With every result so far. Looking changes nothing."""
        self._latest = self._latest or self._front.joined(*self._own.unreviewed, self._own.told)
        return self._latest

    @property
    def best(self) -> Best | None:
        return balanced_best(self.plan, self.front)

    @property
    def best_rank(self) -> Rank | None:
        return None

    @property
    def best_evaluated_point(self) -> Floats | None:
        points = self._own.colony.members.points
        return points[:1] if len(points) and not len(self.plan.known) else None

    @property
    def between_batches(self) -> bool:
        return not len(self._own.told)

    @property
    def origin(self) -> Literal["initial", "suggested"]:
        return "initial" if self._own.is_initial else "suggested"

    @property
    def _has_more(self) -> bool:
        return not (self._own.used_up or self.failure or (self._memory is not None and self._memory.exhausted))

    @property
    def pending(self) -> Floats:
        self.choose()
        told = len(self._own.told)
        return self._own.batch[told : told + max(self._budget - self.evaluations, 0)]

    def _next_batch(self) -> None:
        state = self._own
        state.batch = state.batch[:0]
        if not self.plan.eager and self._has_more:
            state.batch = self._next_initial(len(self._initial_points), state.batch)
            state.is_initial, self.choosing = len(state.batch) > 0, not len(state.batch)
            if not self.in_opening:
                self._fill_batch(state.batch[:0])

    def choose(self, out: Floats | None = None) -> None:
        if self.choosing and self._may_choose and not self.stop_reason:
            self._fill_batch(self._own.batch[:0] if out is None else out)
            self._judge()

    def _fill_batch(self, out: Floats) -> None:
        state = self._own
        if self.choosing:
            self.choosing = False
            size = self._size
            if not self.plan.expensive:  # where evaluations are cheap, it is the batches that take the time
                size = min(max(self.evaluations // _GENERATIONS, size), 3 * size)
            if state.evidence is not None:
                size = OPENING_BATCH * math.ceil(max(self._design_size - len(state.evidence), 1) / OPENING_BATCH)
            state.batch = self._new_points(self.plan.population or size, out)
            state.used_up = not len(state.batch)

    def suggest(self, count: int, out: Floats, number: int) -> list[tuple[Floats, Origin]]:
        """As `EagerRun.suggest`."""
        initial = self._next_initial(count, out)
        points = self._new_points(count - len(initial), np.concatenate([out, initial]))
        if not len(out) + len(initial) + len(points):
            self._own.used_up = True
            self._judge()
        return [(initial, "initial"), (points, "suggested")]

    def _next_initial(self, count: int, out: Floats) -> Floats:
        points = self._initial_points[self._own.initial_sent :][:count]
        self._own.initial_sent += len(points)
        return self._fresh(points, out) if len(points) else points

    @property
    def _size(self) -> int:
        return colony_size(self.evaluations, len(self.plan.goals), len(self.plan.space.low))

    @property
    def _design_size(self) -> int:
        return min(len(self.plan.space.free) + 3, _LARGEST_DESIGN)

    def _new_points(self, count: int, out: Floats) -> Floats:
        state, space, points = self._own, self.plan.space, out[:0]
        if not (count and len(space.free) and self._has_more):
            return points
        if state.evidence is not None and len(out) + count <= MOST_OUT:
            points = self._fresh(self._modelled(state.evidence, count, out), out)
        # Seeded by the count, since an eager run's stored trials may be ahead of its checkpoint.
        rng = np.random.default_rng([self.plan.seed, self.evaluations, len(out)]) if self.plan.eager else self._rng
        for draw in range(_DRAWS):
            if (lacking := count - len(points)) > 0:
                more = lacking + (lacking // 8 + 2) * self._careful + 8 * draw
                if self._memory is not None and draw == _DRAWS - 1:
                    drawn = self._memory.anywhere(len(out) + count, rng)
                else:
                    drawn = space.points(
                        state.colony.offspring(more, space, rng) if draw < 4 else rng.random((more, len(space.free)))
                    )
                drawn = self._fresh((self._mend or np.asarray)(drawn), np.concatenate([out, points]))
                points = np.concatenate([points, drawn[:lacking]])
        return points

    def _modelled(self, evidence: Outcomes, count: int, out: Floats) -> Floats:
        from bfo_engine.models.trade_offs import choose_trade_offs

        plan = self.plan
        ground = Ground(plan.space, plan.region if plan.constraints and len(plan.region.anchors) else None)
        rng = np.random.default_rng([plan.seed, self.evaluations + len(out), 1])
        earlier = np.concatenate([evidence.points, out])
        ground.take(out if self._repeats else earlier)
        if len(earlier) < self._design_size or np.count_nonzero(evidence.succeeded) < 3:
            return spread_points(ground, earlier, count, rng, feasible=plan.spares_infeasible)
        with careful_numerics():
            thresholds = self._front.thresholds
            return choose_trade_offs(evidence, ground, self._own.fits, thresholds, count, out, rng, noisy=self._repeats)

    def _keys(self, points: Floats) -> list[int]:
        """Two points share one about once in 2^64."""
        bits = (points + 0.0).view(np.uint64)
        keys: list[int] = ((bits ^ (bits >> np.uint64(32))) @ self._weights).tolist()
        return keys

    def _fresh(self, points: Floats, out: Floats) -> Floats:
        """Those that have no result and are not out, each once."""
        if self._repeats or not self._careful:
            return points
        points = points if self._memory is None else self._memory.unseen(points)
        rows = {key: row for row, key in enumerate(self._keys(points)) if key not in self._evaluated}
        for key in [*(self._keys(out) if len(out) else ()), *self._known.intersection(rows)]:
            rows.pop(key, None)
        return points if len(rows) == len(points) else points[list(rows.values())]

    def _count(self, outcomes: Outcomes) -> None:
        self._ledger.evaluations += len(outcomes)
        self._ledger.tally[FAILURES] += len(outcomes) - np.count_nonzero(outcomes.succeeded)
        self._latest = None

    def _take(self, points: Floats, values: Floats, reported: Floats | None, guesses: Floats | None = None) -> None:
        state, outcomes = self._own, outcomes_of(self.plan, points, values, reported)
        self._count(outcomes)
        state.told = state.told.joined(outcomes) if len(state.told) else outcomes
        if len(state.told) >= len(state.batch):
            whole, state.told = state.told, outcomes[:0]
            self._absorb(whole)
            self._next_batch()
        self._judge()

    def adopt(
        self, point: Floats, value: Floats, reported: Floats | None, guess: Floats | None, *, known: bool
    ) -> None:
        outcomes = outcomes_of(self.plan, point, value, reported)
        if not known:
            self._count(outcomes)
        self._absorb(outcomes)
        self._judge()

    def observe(self, number: int, point: Floats, value: Floats, reported: Floats | None, guess: Floats | None) -> None:
        self.adopt(point, value, reported, guess, known=False)

    def _absorb(self, outcomes: Outcomes) -> None:
        state, used, thresholds = self._own, self.evaluations, self._front.thresholds
        if self._memory is not None:
            self._memory.recall(outcomes.points[:0], outcomes.points, np.zeros(len(outcomes)))
        if self._careful:
            self._evaluated |= dict.fromkeys(self._keys(outcomes.points))
            if len(self._evaluated) > 2 * _REMEMBERED:
                self._evaluated = dict.fromkeys(list(self._evaluated)[-_REMEMBERED:])
        if state.evidence is not None:
            state.evidence = None if used >= _OPENING_LENGTH else state.evidence.joined(outcomes)
        if state.evidence is not None and len(state.evidence) > _MOST_EVIDENCE:
            others = np.arange(0, len(state.evidence), len(state.evidence) // 100)
            state.evidence = state.evidence[np.union1d(best_first(state.evidence, 200, thresholds)[0], others)]
        state.colony.take(outcomes, self._size, thresholds)
        state.unreviewed, self._latest = [*state.unreviewed, outcomes], None
        if used >= state.review_due or self._is_stalled:
            self._review()
        if used >= self._trail.due and (colony := self._colony()):
            self._trail.add(used, colony)

    @property
    def _is_stalled(self) -> bool:
        return self.since_improvement >= (self.plan.stop.stall_evaluations or math.inf)

    def _review(self) -> None:
        state, used, stall = self._own, self.evaluations, self.plan.stop.stall_evaluations or math.inf
        front = self._front = self._front.joined(*state.unreviewed)
        state.unreviewed = []
        unreviewed = min(_REVIEW_GROWTH * used * (used > _OPENING_LENGTH), _REVIEW_GROWTH * stall)
        state.review_due = used + int(min(unreviewed, _MOST_UNREVIEWED, 1e6 / len(self._weights)))
        # Until there is a volume, progress is coming nearer to the constraints and the thresholds.
        outside = np.maximum(front.outcomes.costs - front.thresholds, 0).sum(axis=1) + front.outcomes.violations
        distance, volume = float(outside.min(initial=math.inf)), front.hypervolume
        if distance < state.counted[0] or volume > state.counted[1] + _PROGRESS * front.extent:
            state.counted, self._ledger.tally[IMPROVED_AT] = [distance, volume], used
        if used >= self._history.due:
            self._history.add(self._row_of(front))

    def _colony(self) -> Colony | None:
        members = self._own.colony.members
        return Colony.of(self.plan.space.positions(members.points), members.violations) if len(members) else None

    def _row_of(self, front: Front) -> Row:
        colony = self._colony()
        volume, violation = (
            (front.hypervolume, front.outcomes.violations[0]) if len(front.outcomes) else (math.nan, math.inf)
        )
        return self.evaluations, volume, math.nan, spread(colony.positions) if colony else math.nan, violation

    def stored_history(self) -> bytes:
        return self._history.save(self._row_of(self.front), self._constrained, of_front=True)

    def checkpoint(self) -> Checkpoint:
        state = {"ledger": flatten(self._ledger), "seconds": self.seconds, "choosing": self.choosing}
        state |= {"own": flatten(self._own), "rng": self._rng.bit_generator.state, "reviewed": flatten(self._front)}
        state["evaluated"] = np.array(list(self._evaluated), dtype=np.uint64)
        state["memory"] = None if self._memory is None else self._memory.save()
        return Checkpoint(pack(state), self.stored_history(), self._trail.save(), pack(flatten(self.front)))

    def _restore(self, state: dict[str, Any]) -> None:
        self._ledger, self._own = rebuild(Ledger, state["ledger"]), rebuild(_State, state["own"])
        self._front, self._latest = rebuild(Front, state["reviewed"]), self._front
        self.seconds, self.choosing, self._rng.bit_generator.state = state["seconds"], state["choosing"], state["rng"]
        self._evaluated = dict.fromkeys(state["evaluated"].tolist())
        if self._memory is not None:
            self._memory.restore(state["memory"])
