"""One run: hands out points, takes their values, and decides when to stop."""

import math
import time
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from bfo_engine.benchmarks import Evaluator
from bfo_engine.compiled import Floats
from bfo_engine.errors import ObjectiveError
from bfo_engine.planning.plan import Plan
from bfo_engine.problem.ranking import UNCONSTRAINED, mean_value
from bfo_engine.problem.space import Space, UserPoint
from bfo_engine.run.discrete import Memory
from bfo_engine.run.history import History, HistoryPoint, Row, Trail, read_history, spread
from bfo_engine.run.ledger import Ledger
from bfo_engine.run.packing import flatten, pack, rebuild, unpack
from bfo_engine.run.shortcut import Shortcut
from bfo_engine.run.stepper import Stepper

StopReason = Literal["max_evaluations", "max_seconds", "target", "stall_evaluations", "completed"]


class Checkpoint(NamedTuple):
    """A run's stored form, in three parts, so that its history can be read without its state."""

    state: bytes
    history: bytes
    trail: bytes


@dataclass(frozen=True)
class Best:
    x: UserPoint
    value: float
    violation: float

    @classmethod
    def of(cls, ledger: Ledger, space: Space) -> "Best | None":
        if math.isnan(ledger.best_value):
            return None
        return cls(space.present(ledger.best_x[None])[0], ledger.best_value, ledger.best_violation)

    @property
    def feasible(self) -> bool:
        return self.violation == 0


class Run:
    """Ask for points and tell their values, until there is a `stop_reason`.

    The result depends only on the plan and the values: not on how they are grouped, nor on checkpoints along the way.
    That is why `target` and `stall_evaluations` are judged at the end of a batch.
    """

    def __init__(self, plan: Plan, checkpoint: Checkpoint | None = None) -> None:
        self.plan = plan
        self.stop_reason: StopReason | None = None
        self.seconds = 0.0
        self.restarts = 0
        self._ledger = Ledger.blank(plan.sign, len(plan.space.low))
        self._memory = Memory(plan.space, plan.seed) if plan.space.discrete.all() else None
        self._history = History(checkpoint.history if checkpoint else b"")
        horizon = plan.stop.max_evaluations or plan.default_budget
        self._trail = Trail(plan.space, horizon, checkpoint.trail if checkpoint else b"")
        self._budget = plan.most_evaluations
        self._watched = plan.stop.target is not None or plan.stop.stall_evaluations is not None
        self._constrained = plan.constrained
        # With every variable fixed there is one point, and nothing for a variant to do.
        self._initial_points = plan.initial_points if len(plan.space.free) else plan.space.low[None].copy()
        self._initial_costs: Floats = np.empty(0)
        self._stepper: Stepper | None = None
        self._told: Floats = np.empty(0)
        self._told_values: Floats = np.empty(0)
        if checkpoint:
            self._restore(checkpoint.state)
        else:
            self._batch = self._initial_points if self._memory is None else self._memory.unseen(self._initial_points)
            if not len(self._batch):
                self._finish_batch(self._told)
        self._judge()

    @property
    def evaluations(self) -> int:
        return self._ledger.evaluations

    @property
    def failed_evaluations(self) -> int:
        return self._ledger.failures

    @property
    def best(self) -> Best | None:
        return Best.of(self._ledger, self.plan.space)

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
        return read_history(self._history.save(self._row(self._told), self._constrained))

    def ask(self) -> Floats:
        """The points of this batch that have no value yet, one a row. Empty once the run has stopped."""
        return self._pending()[: 0 if self.stop_reason else None].copy()

    def tell(self, values: object, constraints: object = None) -> None:
        """Give the values of the first points of `ask`: of all, or of as many as are known."""
        points = self.ask()
        numbers = _numbers(values, "values")
        if numbers.ndim != 1 or not 0 < len(numbers) <= len(points):
            raise ObjectiveError(f"expected a value for each of {len(points)} points, but got shape {numbers.shape}")
        table = None
        if count := self.plan.constraint_count:
            table = _numbers(constraints, "constraints")
            if table.shape != (len(numbers), count):
                raise ObjectiveError(f"expected {count} constraint values a point, but got shape {table.shape}")
        self._take(points[: len(numbers)], numbers, table)

    def advance(self, evaluate: Evaluator, seconds: float = math.inf) -> None:
        """Run on a benchmark or a formula, until the run stops or about `seconds` have passed."""
        ledger, clock = self._ledger, time.perf_counter
        began = clock()
        deadline = began + min(seconds, self.seconds_left)
        shortcut = Shortcut.to(evaluate, self.plan.space, ledger)
        while self.stop_reason is None:
            points = self._pending()
            self._take(points, evaluate(points, ledger.evaluations), None)
            if self._stepper and not (self.stop_reason or self._constrained or self._watched) and self._memory is None:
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

    def _pending(self) -> Floats:
        told, left = len(self._told), self._budget - self._ledger.evaluations
        return self._batch[told : told + max(left, 0)] if told or left < len(self._batch) else self._batch

    def _take(self, points: Floats, values: Floats, reported: Floats | None) -> None:
        violations = self.plan.violations(points, reported) if self._constrained else UNCONSTRAINED
        if self._constrained and self._stepper and self._memory is None:
            earlier = self._told_values[: len(self._told)]
            self._told_values = np.concatenate([earlier, self._ledger.unconstrained_costs(points, values)])
        ledger = self._ledger
        costs = ledger.enter(points, values, violations)
        if len(self._told):
            costs = np.concatenate([self._told, costs])
            self._told = costs[:0]
        if len(costs) < len(self._batch):
            self._told = costs
            self._judge()
            return
        self._finish_batch(costs)
        stepper = self._stepper
        if ledger.evaluations >= self._history.due:
            self._history.add(self._row(costs))
        if stepper and ledger.evaluations >= self._trail.due and stepper.state:
            self._trail.add(ledger.evaluations, stepper.state)
        if self._watched or ledger.evaluations >= self._budget or not len(self._batch):
            self._judge()

    def _finish_batch(self, costs: Floats) -> None:
        """Pass on the costs of a whole batch, and find the next one that needs the objective."""
        memory, stepper = self._memory, self._stepper
        while True:
            if memory is not None:
                costs = memory.recall(stepper.points if stepper else self._initial_points, self._batch, costs)
                if memory.exhausted:
                    self._batch = self._batch[:0]
                    return
            if stepper:
                stepper.send(costs, self._told_values, self._ledger.evaluations)
            else:
                self._initial_costs = costs
                stepper = self._stepper = self._new_stepper()
                stepper.begin(self.evaluations)
            self._open_batch(stepper)
            if len(self._batch) or stepper.completed:
                return
            costs = costs[:0]

    def _open_batch(self, stepper: Stepper) -> None:
        self._batch = stepper.points
        if self._memory is not None and not stepper.completed:
            best = self._ledger.best_x if self.evaluations > self.failed_evaluations else stepper.points[0]
            self._batch = self._memory.worth_evaluating(stepper.points, best, self.evaluations)

    def _new_stepper(self) -> Stepper:
        order = np.argsort(self._initial_costs, kind="stable")
        return Stepper(self.plan, self.plan.space.positions(self._initial_points[order]), self._initial_costs[order])

    def _judge(self) -> None:
        ledger, stop = self._ledger, self.plan.stop
        spent = ledger.evaluations >= self._budget
        between_batches = not len(self._told)
        if stop.target is not None and (between_batches or spent) and ledger.reached(stop.target):
            self.stop_reason = "target"
        elif spent:
            self.stop_reason = "max_evaluations"
        elif not len(self._batch):
            self.stop_reason = "completed"
        elif between_batches and ledger.since_improvement >= (stop.stall_evaluations or math.inf):
            self.stop_reason = "stall_evaluations"
        elif self.seconds_left <= 0:
            self.stop_reason = "max_seconds"

    def _row(self, latest_costs: Floats) -> Row:
        """The present state. Until there is a colony, the latest costs stand in for it."""
        ledger = self._ledger
        colony = self._stepper.state if self._stepper else None
        if colony:
            costs, positions = colony.costs, colony.positions
        else:
            costs, positions = latest_costs, self.plan.space.positions(self._batch[: len(self._told)])
        colony_spread = spread(positions) if len(positions) else math.nan
        mean = mean_value(costs, ledger.sign)
        return ledger.evaluations, ledger.best_value, mean, colony_spread, ledger.best_violation

    def checkpoint(self) -> Checkpoint:
        state = {
            "ledger": flatten(self._ledger),
            "seconds": self.seconds,
            "restarts": self.restarts,
            "initial_costs": self._initial_costs,
            "told": self._told,
            "told_values": self._told_values[: len(self._told)],
            "stepper": self._stepper.save() if self._stepper else None,
            "memory": None if self._memory is None else self._memory.save() | {"batch": self._batch},
        }
        return Checkpoint(pack(state), self._history.save(self._row(self._told), self._constrained), self._trail.save())

    def _restore(self, stored: bytes) -> None:
        state = unpack(stored)
        self._ledger = rebuild(Ledger, state["ledger"])
        self.seconds, self.restarts = state["seconds"], state["restarts"]
        self._initial_costs, self._told, self._told_values = state["initial_costs"], state["told"], state["told_values"]
        self._batch = self._initial_points
        faithful = True
        if state["stepper"]:
            self._stepper = self._new_stepper()
            faithful = self._stepper.restore(state["stepper"], self.evaluations)
            self._batch = self._stepper.points
        if self._memory is not None:
            self._memory.restore(state["memory"])
            self._batch = state["memory"]["batch"]
        if self._stepper and not faithful:
            self.restarts += 1
            if self._memory is not None:
                evaluated = self._batch[: len(self._told)]
                self._memory.recall(evaluated, evaluated, self._told)
            self._told = self._told[:0]
            self._open_batch(self._stepper)
            if not (len(self._batch) or self._stepper.completed):
                self._finish_batch(self._told)


def _numbers(given: object, what: str) -> Floats:
    try:
        array = np.asarray(given)
        if array.dtype.kind in "USc":
            raise TypeError(f"they are {'complex' if array.dtype.kind == 'c' else 'text'}")
        return np.array(array, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise ObjectiveError(f"the {what} should be real numbers, or None for a failure: {error}") from None
