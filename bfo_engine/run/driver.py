"""One run: hands out points, takes their values, and decides when to stop."""

import math
import time
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from bfo_engine.benchmarks import Evaluator
from bfo_engine.compiled import Floats
from bfo_engine.models.evidence import Evidence
from bfo_engine.planning.plan import Plan
from bfo_engine.problem.ranking import UNCONSTRAINED, Rank, mean_value
from bfo_engine.protocol import Colony
from bfo_engine.run.discrete import Memory
from bfo_engine.run.endings import JobFailure, nowhere_feasible
from bfo_engine.run.history import History, HistoryPoint, Row, Trail, read_history, spread
from bfo_engine.run.ledger import Best, Ledger
from bfo_engine.run.modelling import Modelling, Recommended
from bfo_engine.run.packing import Checkpoint, flatten, pack, rebuild, unpack
from bfo_engine.run.recall import Recall, costs_of
from bfo_engine.run.shortcut import Shortcut
from bfo_engine.run.stepper import Stepper

StopReason = Literal["max_evaluations", "max_seconds", "target", "stall_evaluations", "completed"]

MOST_IDLE_BATCHES = 300  # in a row with no new point: the constraints then seem to leave no other


class Run:
    """Ask for points and tell their values, until there is a `stop_reason`.

    The result depends only on the plan and the values: not on how they are grouped, nor on checkpoints along the way.
    That is why `target` and `stall_evaluations` are judged at the end of a batch.
    """

    def __init__(
        self, plan: Plan, checkpoint: Checkpoint | None = None, *, may_choose: bool = True, first_rules: bool = False
    ) -> None:
        """Unless it `may_choose`, no points are `pending` while it is `choosing`. `first_rules` is as in `Search`."""
        self.plan, self._may_choose, self._first_rules = plan, may_choose, first_rules
        self.stop_reason: StopReason | None = None
        self.choosing = False  # a model has to be fitted before there is a next batch
        self.seconds = 0.0
        self.restarts = 0
        self._ledger = Ledger.blank(plan.sign, len(plan.space.low))
        self._memory = Memory(plan.space, plan.seed, plan.listed_points, self._mend) if plan.countable else None
        self._recall = Recall(plan, self._mend) if (len(plan.known) or plan.merges_points) and not plan.goals else None
        self._history = History(checkpoint.history if checkpoint else b"")
        horizon = plan.stop.max_evaluations or plan.default_budget
        self._trail = Trail(plan.space, horizon, checkpoint.trail if checkpoint else b"")
        self._budget = plan.most_evaluations
        self._watched = plan.stop.target is not None or plan.stop.stall_evaluations is not None
        self._constrained = plan.constrained
        # With every variable fixed there is one point, and nothing for a variant to do.
        self._initial_points = plan.unknown_initial_points if len(plan.space.free) else plan.space.low[None].copy()
        self._initial_costs: Floats = np.empty(0)
        self._stepper: Stepper | None = None
        self._early: list[tuple[Floats, float]] = []  # adopted before there was a stepper
        self._chosen = False  # the present batch is the models'
        self._told: Floats = np.empty(0)
        self._told_values: Floats = np.empty(0)
        if checkpoint:
            self._restore(unpack(checkpoint.state))
        else:
            self._begin()
        self._judge()

    def _begin(self) -> None:
        plan = self.plan
        self._modelling = Modelling(plan, self._known_evidence())
        if self._recall and len(plan.known):
            points, (values, reported) = plan.known.points, plan.known_arrays
            self._ledger.enter_known(points, values, plan.violations(points, reported))
            if self._memory is not None:
                self._memory.recall(points[:0], points, self._recall.listed[:, 0])
        self._batch = self._initial_points if self._memory is None else self._memory.unseen(self._initial_points)
        self._first_batch()

    def _first_batch(self) -> None:
        if self.failure:
            self._batch = self._batch[:0]
        elif not len(self._batch):
            self._finish_batch(self._told)

    def _known_evidence(self) -> Evidence:
        plan = self.plan
        if not (self._recall and len(plan.known)):
            return Evidence.blank(len(plan.space.low), plan.constraint_count)
        return Evidence.of(plan.known.points, self._recall.listed, plan.known_arrays[1])

    @property
    def _mend(self) -> Callable[[Floats], Floats] | None:
        return self.plan.region.repair if self.plan.spares_infeasible else None

    @property
    def failure(self) -> JobFailure | None:
        """That no point meets the formulas."""
        return None if self.evaluations else nowhere_feasible(self.plan)

    @property
    def in_opening(self) -> bool:
        return self._modelling.in_opening

    @property
    def recommended(self) -> Recommended | None:
        return self._modelling.recommended

    @property
    def evaluations(self) -> int:
        return self._ledger.evaluations

    @property
    def failed_evaluations(self) -> int:
        return self._ledger.failures

    @property
    def best(self) -> Best | None:
        ledger = self._ledger
        if ledger.best_rank is None:
            return None
        return Best.of(self.plan.space.present(ledger.best_x[None])[0], ledger.best_value, ledger.best_violation)

    @property
    def best_rank(self) -> Rank | None:
        return self._ledger.best_rank

    @property
    def best_evaluated_point(self) -> Floats | None:
        """The best point, as a batch of one; None if it is a known result."""
        point = self._ledger.best_x[None].copy()
        return None if self.best_rank is None or (self._recall and not len(self._recall.unknown(point))) else point

    @property
    def between_batches(self) -> bool:
        return not len(self._told)

    @property
    def since_improvement(self) -> int:
        return self._ledger.since_improvement

    @property
    def origin(self) -> Literal["initial", "suggested"]:
        """Of the present batch."""
        is_first = not (self._stepper or self._chosen or self.choosing)
        return "initial" if is_first and len(self.plan.initial_points) else "suggested"

    @property
    def progress(self) -> float:
        """How near the nearest end that can be foreseen is, from 0 to 1."""
        if self.stop_reason:
            return 1.0
        return max(
            self.evaluations / self._budget,
            self.seconds / (self.plan.stop.max_seconds or math.inf),
            self._stepper.share_done if self._stepper else 0.0,
            len(self._memory) / self._memory.size if self._memory else 0.0,
        )

    @property
    def history(self) -> list[HistoryPoint]:
        return read_history(self.stored_history())

    def stored_history(self) -> bytes:
        return self._history.save(self._row(self._told), self._constrained)

    @property
    def pending(self) -> Floats:
        """The points of this batch that have no value yet and fit in the budget. They are not to be changed."""
        if self.choosing:
            self.choose()
        told, left = len(self._told), self._budget - self._ledger.evaluations
        return self._batch[told : told + max(left, 0)] if told or left < len(self._batch) else self._batch

    def choose(self, out: Floats | None = None) -> None:
        """Fit the models, if it is `choosing`. The points `out` are being evaluated beside the run's batches."""
        if not (self.choosing and self._may_choose) or self.stop_reason:
            return
        self.choosing = False
        self._batch = self._modelling.choose(self.evaluations, self._next_size, self._batch if out is None else out)
        self._chosen = len(self._batch) > 0
        if not self._chosen:
            self._next_batch()
            self._judge()

    @property
    def _next_size(self) -> int:
        return len(self._stepper.points) if self._stepper else 0

    def ask(self) -> Floats:
        """The points of this batch that have no value yet, one a row. Empty once the run has stopped."""
        return self.pending[: 0 if self.stop_reason else None].copy()

    def tell(self, values: object, constraints: object = None) -> None:
        """Give the values of the first points of `ask`: of all, or of as many as are known. NaN is a failure."""
        self.take(np.array(values, dtype=float), None if constraints is None else np.array(constraints, dtype=float))

    def take(
        self, values: Floats, reported: Floats | None, guesses: Floats | None = None, *, points: Floats | None = None
    ) -> None:
        """As `tell`, for the first of `pending`, also once the time is up. `values` are written over.

        `guesses` stand for the values of points that were stopped early. They are learnt from, but never the best.
        """
        self._take(self.pending[: len(values)] if points is None else points, values, reported, guesses)

    def _learnt_costs(self, points: Floats, values: Floats, reported: Floats | None, guesses: Floats | None) -> Floats:
        learnt = values if guesses is None else np.where(np.isnan(guesses), values, guesses)
        return costs_of(self.plan, points, learnt, reported)

    def adopt(
        self, point: Floats, value: Floats, reported: Floats | None, guess: Floats | None, *, known: bool
    ) -> None:
        """Take the outcome of one point from outside the batch. Unless it is `known`, it counts as an evaluation."""
        costs, violation = self._learnt_costs(point, value, reported, guess), self.plan.violations(point, reported)
        self._note(point, costs, reported, in_batch=False, evaluated=not known)
        if known:
            self._ledger.enter_known(point, value, violation)
            self._recall = self._recall or Recall(self.plan, self._mend)
            self._recall.add(point, costs)
        else:
            self._ledger.enter(point, value, violation)
        if self._memory is not None:
            self._memory.recall(point[:0], point, costs[:, 0])
        self._offer(point, float(costs[0, 0]))
        self._judge()

    def _offer(self, point: Floats, cost: float) -> None:
        """To the variant, which did not ask for it."""
        if self._stepper:
            self._stepper.adopt(point, cost)
        elif not self.in_opening:
            self._early.append((point, cost))

    def _note(self, points: Floats, costs: Floats, reported: Floats | None, **kind: bool) -> None:
        """`costs` are those of `costs_of`."""
        if self._recall and self._memory is None:
            self._recall.remember(points, costs)
        if self._modelling.listening:
            self._modelling.note(Evidence.of(points, costs, reported), **kind)

    def refund(self, failures: int) -> None:
        """Take back so many failed evaluations, which are to be made again."""
        self._ledger.refund(failures)
        self.stop_reason = None
        self._judge()

    def advance(self, evaluate: Evaluator, seconds: float = math.inf) -> None:
        """Run on a benchmark or a formula, until the run stops or about `seconds` have passed."""
        ledger, clock = self._ledger, time.perf_counter
        began = clock()
        deadline = began + min(seconds, self.seconds_left)
        shortcut = Shortcut.to(evaluate, self.plan.space, ledger)
        plain = not (self._constrained or self._watched or self._recall) and self._memory is None
        while self.stop_reason is None:
            if len(points := self.pending):
                self._take(points, evaluate(points, ledger.evaluations), None)
            if self._stepper and plain and not (self.stop_reason or self._modelling.listening):
                self._cruise(self._stepper, evaluate, shortcut, deadline)
            if clock() >= deadline:
                break
        self.spend(clock() - began)

    def _cruise(self, stepper: Stepper, evaluate: Evaluator, shortcut: Shortcut | None, deadline: float) -> None:
        """The hot loop: what `_take` comes to for whole batches, for as long as no row, snapshot or end is due."""
        ledger, clock = self._ledger, time.perf_counter
        due, used = min(self._history.due, self._trail.due, self._budget), ledger.evaluations
        while used < (after := used + len(points := stepper.points)) < due and clock() < deadline:
            if not (shortcut and stepper.take(shortcut, due - used)):
                stepper.send(ledger.enter(points, evaluate(points, used), UNCONSTRAINED), self._told_values, after)
            used = ledger.evaluations
            if stepper.search.found_noise:
                self._take_turns()
                return
        self._batch = stepper.points
        if stepper.completed:
            self._judge()

    @property
    def seconds_left(self) -> float:
        return (self.plan.stop.max_seconds or math.inf) - self.seconds

    def spend(self, seconds: float) -> None:
        """Count time toward `max_seconds`."""
        self.seconds += seconds
        if self.stop_reason is None:
            self._judge()

    def _take(self, points: Floats, values: Floats, reported: Floats | None, guesses: Floats | None = None) -> None:
        learnt = None
        if self._modelling.listening or self.plan.merges_points or guesses is not None:
            learnt = self._learnt_costs(points, values, reported, guesses)
            self._note(points, learnt, reported, in_batch=self._chosen)
        violations = self.plan.violations(points, reported) if self._constrained else UNCONSTRAINED
        if self._constrained and self._stepper and self._memory is None and not self._chosen:
            earlier = self._told_values[: len(self._told)]
            latest = self._ledger.unconstrained_costs(points, values) if learnt is None else learnt[:, 1]
            self._told_values = np.concatenate([earlier, latest])
        ledger = self._ledger
        costs = ledger.enter(points, values, violations)
        if learnt is not None:
            costs = learnt[:, 0].copy()
        if len(self._told):
            costs = np.concatenate([self._told, costs])
            self._told = costs[:0]
        if len(costs) < len(self._batch):
            self._told = costs
            self._judge()
            return
        self._finish_batch(costs)
        self._record(costs)
        if self._watched or ledger.evaluations >= self._budget or not len(self._batch):
            self._judge()

    def _record(self, latest_costs: Floats) -> None:
        used = self._ledger.evaluations
        if used >= self._history.due:
            self._history.add(self._row(latest_costs))
        if used >= self._trail.due and (colony := self._colony()):
            self._trail.add(used, colony)

    def _finish_batch(self, costs: Floats) -> None:
        """Pass on the costs of a whole batch, and find the next one."""
        if self._chosen:
            self._chosen = False
            if self._memory is not None:
                self._memory.recall(self._batch[:0], self._batch, costs)
        else:
            self._pass_on(costs)
        self._take_turns()

    def _pass_on(self, costs: Floats) -> None:
        memory, stepper = self._memory, self._stepper
        if memory is not None:
            costs = memory.recall(stepper.points if stepper else self._initial_points, self._batch, costs)
            if memory.exhausted:
                return
        if stepper is None:
            self._initial_costs = costs
        elif self._recall and memory is None:
            stepper.send(*self._recall.complete(costs, self._told_values), self._ledger.evaluations)
        else:
            stepper.send(costs, self._told_values, self._ledger.evaluations)

    def _take_turns(self) -> None:
        """Whose turn it is: the models' or the variant's."""
        modelling, stepper = self._modelling, self._stepper
        if stepper and stepper.search.found_noise:
            modelling.find_noise()
        exhausted = self._memory is not None and self._memory.exhausted
        if modelling.listening and not exhausted and modelling.due(self.evaluations, self._next_size):
            self.choosing, self._batch = True, self._batch[:0]
        else:
            self._next_batch()

    def _next_batch(self) -> None:
        """The variant's next one that needs the objective."""
        for _ in range(MOST_IDLE_BATCHES):
            if self._memory is not None and self._memory.exhausted:
                self._batch = self._batch[:0]
                return
            stepper = self._stepper or self._start_variant()
            self._open_batch(stepper)
            if len(self._batch) or stepper.completed:
                return
            self._pass_on(self._told[:0])

    def _open_batch(self, stepper: Stepper) -> None:
        self._batch = stepper.points
        if stepper.completed:
            return
        if self._memory is not None:
            best = stepper.points[0] if self.best_rank is None else self._ledger.best_x
            self._batch = self._memory.worth_evaluating(stepper.points, best, self.evaluations)
        elif self._recall:
            facts = {"noisy": bool(self._modelling.noisy), "repeating": stepper.search.repeating}
            self._batch = self._recall.worth_evaluating(stepper.points, self.evaluations, **facts)

    def _start_variant(self) -> Stepper:
        stepper = self._stepper = self._new_stepper()
        while self._early:
            stepper.adopt(*self._early.pop(0))
        stepper.begin(self.evaluations)
        return stepper

    def _new_stepper(self) -> Stepper:
        """With what the opening has learnt; or else with the initial points and the known results."""
        if learnt := self._modelling.handed_over:
            points, costs, known = learnt.points, learnt.costs, len(learnt)
        else:
            listed = self._known_evidence()
            listed, known = listed[listed.succeeded], int(np.count_nonzero(listed.succeeded))
            points = np.concatenate([self._initial_points, listed.points])
            costs = np.concatenate([self._initial_costs, listed.costs])
        order = np.argsort(costs, kind="stable")
        positions = self.plan.space.positions(points[order])
        facts = {"known_results": known, "noisy": self._modelling.noisy_at_first, "first_rules": self._first_rules}
        return Stepper(self.plan, positions, costs[order], **facts)

    @property
    def _has_more(self) -> bool:
        return len(self._batch) > 0 or self.choosing

    def _judge(self) -> None:
        ledger, stop = self._ledger, self.plan.stop
        spent = ledger.evaluations >= self._budget
        between_batches = self.between_batches
        if stop.target is not None and (between_batches or spent) and ledger.reached(stop.target):
            self.stop_reason = "target"
        elif spent:
            self.stop_reason = "max_evaluations"
        elif not self._has_more:
            self.stop_reason = "completed"
        elif between_batches and ledger.since_improvement >= (stop.stall_evaluations or math.inf):
            self.stop_reason = "stall_evaluations"
        elif self.seconds_left <= 0:
            self.stop_reason = "max_seconds"

    def _colony(self) -> Colony | None:
        return self._stepper.state if self._stepper else self._modelling.colony(self.evaluations)

    def _row(self, latest_costs: Floats) -> Row:
        """The present state. Until there is a colony, the latest costs stand in for it."""
        ledger = self._ledger
        if colony := self._colony():
            costs, positions = colony.costs, colony.positions
        else:
            costs, positions = latest_costs, self.plan.space.positions(self._batch[: len(self._told)])
        colony_spread = spread(positions) if len(positions) else math.nan
        mean = mean_value(costs, ledger.sign)
        return ledger.evaluations, ledger.best_value, mean, colony_spread, ledger.best_violation

    def checkpoint(self) -> Checkpoint:
        return Checkpoint(pack(self._state()), self.stored_history(), self._trail.save())

    def _state(self) -> dict[str, Any]:
        return {
            "ledger": flatten(self._ledger),
            "seconds": self.seconds,
            "restarts": self.restarts,
            "initial_costs": self._initial_costs,
            "told": self._told,
            "told_values": self._told_values[: len(self._told)],
            "stepper": self._stepper.save() if self._stepper else None,
            "memory": None if self._memory is None else self._memory.save() | {"batch": self._batch},
            "recall": self._recall and self._recall.save() | {"batch": self._batch},
            "early": self._early,
            "modelling": self._modelling.save(),
            "chosen": self._batch if self._chosen else None,
            "choosing": self.choosing,
            "first_rules": self._first_rules,
        }

    def _restore(self, state: dict[str, Any]) -> None:
        self._first_rules = state.get("first_rules", True)
        self._ledger = rebuild(Ledger, state["ledger"])
        self.seconds, self.restarts = state["seconds"], state["restarts"]
        self._initial_costs, self._told, self._told_values = state["initial_costs"], state["told"], state["told_values"]
        self._early = [(point, cost) for point, cost in state.get("early", ())]
        self._modelling = Modelling(self.plan, self._known_evidence(), state.get("modelling"), may_open=False)
        self._batch = self._initial_points[: 0 if self.failure else None]
        faithful = True
        if state["stepper"]:
            self._stepper = self._new_stepper()
            faithful = self._stepper.restore(state["stepper"], self.evaluations)
            self._batch = self._stepper.points
        if recalled := state.get("recall"):
            self._recall = self._recall or Recall(self.plan, self._mend)
            self._recall.restore(recalled)
            self._batch = recalled["batch"]
        if self._memory is not None:
            self._memory.restore(state["memory"])
            self._batch = state["memory"]["batch"]
        self.choosing, self._chosen = state.get("choosing", False), state.get("chosen") is not None
        self.restarts += not faithful
        if self.choosing or self._chosen:
            self._batch = state["chosen"] if self._chosen else self._batch[:0]
        elif self._stepper and not faithful:
            if self._memory is not None:
                evaluated = self._batch[: len(self._told)]
                self._memory.recall(evaluated, evaluated, self._told)
            self._told = self._told[:0]
            self._next_batch()
