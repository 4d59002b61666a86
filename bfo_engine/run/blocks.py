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
from bfo_engine.run.packing import pack, unpack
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
            trial.finish(read_observation({"value": value, "constraints": reported[row]}, None, None))
            yield trial


def pack_blocks(blocks: list[Block]) -> bytes:
    return pack(blocks)


def unpack_trials(packed: bytes, space: Space) -> list[Trial]:
    return [trial for fields in unpack(packed) for trial in Block(*fields).trials(space)]


def status_counts(blocks: list[Block]) -> dict[str, int]:
    if not blocks:
        return {}
    succeeded = np.isfinite(np.column_stack([np.concatenate([block.values for block in blocks])])).all(axis=1)
    if blocks[0].formula_violations is not None:
        succeeded &= np.isfinite(np.hstack([block.formula_violations for block in blocks]))  # type: ignore[misc]
    return {"succeeded": int(succeeded.sum()), "failed": int((~succeeded).sum())}


class Blocks:
    """Tells a run its values, and keeps those of them that are to be trials."""

    def __init__(self, run: Run, retention: Retention) -> None:
        self._run, self._retention = run, retention
        self.kept: list[Block] = []
        self.first_number = len(run.plan.known)  # a trial's number is this, plus the evaluations before it
        self.last_points = run.plan.space.low[None][:0]
        self._past_limit = False

    def tell(self, points: Floats, values: Floats, reported: Floats | None, times: list[float]) -> None:
        """The values of `points`, the first of the run's `pending` ones. The arrays of numbers are copied."""
        run, retention, count = self._run, self._retention, len(values)
        plan, first, self.last_points = run.plan, self.first_number + run.evaluations, points
        within_limit, origin = first + count <= plan.most_trials, run.origin
        if not (within_limit or self._past_limit):
            retention.best, self._past_limit = run.best_rank, True
        run.take(values.copy(), reported, points=points)
        if not (first < plan.most_trials or (plan.most_trials and run.since_improvement < count and not plan.goals)):
            return
        violations = plan.violations(points) if plan.constraints else None
        block = Block(
            first, origin, points, values.copy(), None if reported is None else reported.copy(), violations, times
        )
        if within_limit:
            self.kept.append(block)
            retention.stored += count
            return
        totals = plan.violations(points, reported).tolist() if plan.constrained else [0.0] * count
        for row, (value, violation) in enumerate(zip(values.tolist(), totals, strict=True)):
            finite = np.isfinite(value).all() and math.isfinite(violation)
            if retention.keeps(first + row, rank_of(value, violation, plan.signs) if finite else None):
                self.kept.append(block.row(row))
                retention.stored += 1

    def advance(self, evaluate: Evaluator, seconds: float = math.inf, most_kept: float = math.inf) -> None:
        """As `Run.advance`. It also ends once it has kept `most_kept` more trials."""
        run, retention = self._run, self._retention
        if retention.stored >= (run.plan.most_trials if run.plan.goals else run.plan.most_stored_trials):
            run.advance(evaluate, seconds)
            return
        began = time.perf_counter()
        deadline, enough = began + min(seconds, run.seconds_left), retention.stored + most_kept
        while run.stop_reason is None:
            points, started = run.pending, time.time()
            if len(points):
                self.tell(points, np.asarray(evaluate(points, run.evaluations)), None, [started, time.time()])
            if time.perf_counter() >= deadline or retention.stored >= enough:
                break
        run.spend(time.perf_counter() - began)
