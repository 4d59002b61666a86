"""Trials that were made a batch at a time, kept as arrays until somebody wants to read them."""

import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bfo_core.observation import read_observation
from bfo_engine.benchmarks import Evaluator
from bfo_engine.compiled import Floats
from bfo_engine.problem.ranking import rank_of
from bfo_engine.problem.space import Space
from bfo_engine.run.driver import Run
from bfo_engine.run.retention import Retention
from bfo_engine.run.trial import Origin, Trial


class Block(NamedTuple):
    first: int
    origin: Origin
    points: Floats
    values: Floats
    reported: Floats | None
    formula_violations: Floats | None
    times: list[float]  # the start, and then the end of each evaluation or of them all

    def row(self, row: int) -> "Block":
        """A copy, which does not keep the rest in memory."""
        reported = None if self.reported is None else self.reported[[row]]
        violations = None if self.formula_violations is None else self.formula_violations[[row]]
        times = self.times[row : row + 2] if len(self.times) > 2 else self.times
        return Block(self.first + row, self.origin, self.points[[row]], self.values[[row]], reported, violations, times)

    def trials(self, space: Space) -> Iterator[Trial]:
        count = len(self.values)
        reported = [None] * count if self.reported is None else self.reported.tolist()
        violations = [0.0] * count if self.formula_violations is None else self.formula_violations.tolist()
        times = [int(moment * 1000) for moment in self.times]
        for row, (x, value) in enumerate(zip(space.present(self.points), self.values.tolist(), strict=True)):
            trial = Trial(self.first + row, x, self.origin, violations[row], attempts=1)
            trial.started_at, trial.finished_at = times[row : row + 2] if len(times) > 2 else times
            trial.finish(read_observation((value, reported[row]) if reported[row] else value, len(reported[row] or ())))
            yield trial


class Blocks:
    """Tells a run its values, and keeps those of them that are to be trials."""

    def __init__(self, run: Run, retention: Retention) -> None:
        self._run, self._retention = run, retention
        self.kept: list[Block] = []

    def tell(self, first: int, values: Floats, reported: Floats | None, times: list[float]) -> None:
        """The values of the first of the run's `pending` points, whose trials are numbered from `first`."""
        run, retention, count = self._run, self._retention, len(values)
        plan, points = run.plan, run.pending[:count]
        origin: Origin = "initial" if run.at_initial_points else "suggested"
        within_limit = first + count <= plan.most_trials
        run.take(values.copy(), reported)
        if not (within_limit or first < plan.most_trials or run.since_improvement < count):
            return
        violations = plan.violations(points) if plan.constraints else None
        block = Block(first, origin, points, values, reported, violations, times)
        if within_limit:
            self.kept.append(block)
            retention.stored += count
            retention.best = run.best_rank
            return
        totals = plan.violations(points, reported).tolist() if plan.constrained else [0.0] * count
        for row, (value, violation) in enumerate(zip(values.tolist(), totals, strict=True)):
            finite = math.isfinite(value) and math.isfinite(violation)
            if retention.keeps(first + row, rank_of(value, violation, plan.sign) if finite else None):
                self.kept.append(block.row(row))
                retention.stored += 1

    def advance(self, evaluate: Evaluator, seconds: float = math.inf, most_kept: float = math.inf) -> None:
        """As `Run.advance`. It also ends once it has kept `most_kept` more trials."""
        run, retention = self._run, self._retention
        if retention.stored >= run.plan.most_stored_trials:
            run.advance(evaluate, seconds)
            return
        began = time.perf_counter()
        deadline, enough = began + min(seconds, run.seconds_left), retention.stored + most_kept
        while run.stop_reason is None:
            started = time.time()
            values = np.asarray(evaluate(run.pending, run.evaluations))
            self.tell(len(run.plan.known) + run.evaluations, values, None, [started, time.time()])
            if time.perf_counter() >= deadline or retention.stored >= enough:
                break
        run.spend(time.perf_counter() - began)
