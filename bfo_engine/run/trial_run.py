"""A run with its trials in memory: what the service's store and workers are to a job, in one process."""

import contextlib
import functools
import heapq
import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, get_args

from bfo_core.function import RunningTrial
from bfo_core.observation import Observation
from bfo_core.outputs import were_cut
from bfo_engine.compiled import Floats
from bfo_engine.planning.plan import Plan
from bfo_engine.problem.space import Space
from bfo_engine.run.blocks import Block, Blocks, status_counts
from bfo_engine.run.eager import new_run
from bfo_engine.run.eager_suggester import new_suggester
from bfo_engine.run.early_stopping import LocalReporter
from bfo_engine.run.endings import JobFailure, nothing_found, run_warnings
from bfo_engine.run.fronts import balanced_best, front_document
from bfo_engine.run.history import HistoryPoint, read_history
from bfo_engine.run.ledger import Best
from bfo_engine.run.trial import Trial, TrialStatus, known_trials, now_ms


class TrialRun:
    """Ask for trials and tell their results until it is `done`. A result that comes later is still taken."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.run = plan, new_run(plan)
        self.trials = {trial.number: trial for trial in known_trials(plan)}
        self.failure = self.run.failure
        self.cancelled = False
        self.on_results: Callable[[list[Trial]], None] | None = None  # hears of those that are told, before the run
        self._suggester = new_suggester(self.run, stored_trials=len(self.trials))
        self._blocks = Blocks(self.run, self._suggester.retention)
        self.next_number = len(self.trials)
        self._waiting: deque[Trial] = deque()
        self._running = self._told = self._told_failures = 0
        self._outputs_cut = self._failing = False
        self._timed, self._clock_at = plan.stop.max_seconds is not None, time.perf_counter()

    @property
    def stop_reason(self) -> str | None:
        if self._timed and not self.run.stop_reason:
            self._clock_at, before = time.perf_counter(), self._clock_at
            self.run.spend(self._clock_at - before)
        return self._suggester.stop_reason(self._told)

    @property
    def done(self) -> bool:
        return bool(self.cancelled or self.failure or self.stop_reason)

    def ask(self, count: int, worker: str | None = None, *, evaluated: bool = False) -> list[Trial]:
        """Points that were `evaluated` straight from `run.pending` need their trials even if the time is up."""
        if not evaluated and self.done:
            return []
        self._store(self._suggester.suggest(count))
        room = min(count, self.plan.most_evaluations - self._told - self._running, len(self._waiting))
        if self._failing and self._suggester.holds_back:
            room = min(room, sum(not trial.in_batch for trial in self._waiting))
        trials = [self._waiting.popleft() for _ in range(room)]
        for trial in trials:
            trial.start(worker)
        self._running += len(trials)
        return trials

    def running_trial(self, trial: Trial) -> RunningTrial:
        """As whoever evaluates it sees it."""
        reporter = LocalReporter(trial.number, self._suggester.new_bar) if self.plan.early_stopping else None
        if reporter:
            trial.reports = reporter.reports
        return RunningTrial(str(trial.number), trial.number, trial.x, reporter)

    def _store(self, trials: list[Trial]) -> None:
        if not trials:
            return
        for trial in trials:
            trial.number, self.next_number = self.next_number, self.next_number + 1
            self.trials[trial.number] = trial
        self._queue(trial for trial in trials if not trial.finished)
        self._observe(trials)

    def _queue(self, trials: Iterable[Trial]) -> None:
        self._waiting = deque(sorted([*self._waiting, *trials], key=lambda trial: (trial.in_batch, trial.number)))

    def _observe(self, trials: list[Trial]) -> None:
        suggester = self._suggester
        suggester.observe(trials)
        while suggester.unkept:
            del self.trials[suggester.unkept.pop()]
        if breakage := suggester.breakage:
            self.fail(breakage)

    def fail(self, failure: JobFailure) -> None:
        self.failure = self.failure or failure

    def add(self, trials: list[Trial]) -> list[Trial]:
        self._suggester.retention.stored += len(trials)
        self._store(trials)
        return trials

    def tell(self, results: Iterable[tuple[Trial, Observation]]) -> int:
        """Returns how many were new. The first result of a trial is the one kept."""
        finished = []
        for trial, observation in results:
            if not trial.finished:
                self._take_back(trial)
                trial.finish(observation)
                trial.attempts, trial.finished_at = trial.attempts or 1, now_ms()
                self._failing = trial.status == "failed"
                self._told_failures += self._failing
                self._outputs_cut |= were_cut(observation.outputs)
                finished.append(trial)
        self._told += len(finished)
        if finished and self.on_results:
            self.on_results(finished)
        self._observe(finished)
        return len(finished)

    def _take_back(self, trial: Trial) -> None:
        if trial.status == "running":
            self._running -= 1
        else:
            self._waiting.remove(trial)

    def running(self) -> list[Trial]:
        return [trial for trial in self._suggester.unseen.values() if trial.status == "running"]

    def release(self, trials: Iterable[Trial]) -> None:
        """Hand trials back unevaluated."""
        running = [trial for trial in trials if trial.status == "running"]
        for trial in running:
            trial.status = "waiting"
        self._running -= len(running)
        self._queue(running)

    @property
    def takes_arrays(self) -> bool:
        """No trial is out, so successes at the first of `run.pending` may be told as arrays."""
        return self._suggester.idle

    @contextlib.contextmanager
    def telling_arrays(self) -> Iterator[Callable[[Floats, Floats, Floats | None, list[float]], None]]:
        """Gives `Blocks.tell`, for finite numbers only. The trials are counted at the end, all together."""
        run, before = self.run, self.run.evaluations
        self._blocks.first_number = self.next_number - before
        try:
            yield self._blocks.tell
        finally:
            if count := run.evaluations - before:
                self._suggester.pass_over(count, self._blocks.last_points)
                self.next_number, self._told = self.next_number + count, self._told + count

    def advance(self, evaluate: Callable[[Floats, int], Floats], seconds: float = math.inf) -> None:
        """For a benchmark or a formula."""
        try:
            self._blocks.advance(evaluate, seconds)
        finally:
            self._told, self._told_failures = self.run.evaluations, self.run.failed_evaluations
            self.next_number, self._clock_at = len(self.plan.known) + self._told, time.perf_counter()

    @property
    def best(self) -> Best | None:
        """Of the results that the run has yet to see, too."""
        if self.plan.goals:
            return balanced_best(self.plan, self._suggester.front)
        best, best_rank = self.run.best, self.run.best_rank
        for _, trial in sorted(self._suggester.unseen.items()):
            if (rank := trial.rank(self.plan.sign)) and (best_rank is None or rank < best_rank):
                best, best_rank = Best.of(trial.x.copy(), self.plan.sign * rank[1], rank[0]), rank
        return best

    @property
    def history(self) -> list[HistoryPoint]:
        best = self.best if self.done else None
        value = best and (self._suggester.front.hypervolume if isinstance(best.value, list) else best.value)
        return read_history(self.run.stored_history(), end=(self._told, value or 0.0, best.violation) if best else None)

    @property
    def front(self) -> dict[str, Any] | None:
        return front_document(self.plan, self._suggester.front) if self.plan.goals else None

    def summary(self) -> dict[str, Any]:
        """The members of a job that say how its run stands."""
        best, reason, failure, done = self.best, self.stop_reason, self.failure, self.done
        if failure or self.cancelled:
            reason = None if failure else "cancelled"
        elif reason:
            failure = nothing_found(self._told, self._told_failures, best is not None)
        warnings = run_warnings(
            restarted=False,
            infeasible=done and best is not None and not best.feasible,
            outputs_cut=self._outputs_cut,
            trial_limit=self.plan.most_trials * (self.next_number > self.plan.most_trials),
        )
        status = "failed" if failure else "cancelled" if self.cancelled else "succeeded" if done else "running"
        return {
            "status": status,
            "progress": min(max(self.run.progress, self._told / self.plan.most_evaluations), 1.0),
            "evaluations": self._told,
            "failed_evaluations": self._told_failures,
            "best": best and dict(best),
            "recommended": (recommended := self.run.recommended) and dict(recommended),
            "stop_reason": reason,
            "error": failure and failure.document(),
            "warnings": [*self.plan.warnings, *warnings],
            "seed": self.plan.seed,
        } | ({"hypervolume": self._suggester.front.hypervolume} if self.plan.goals else {})

    def trial_counts(self) -> dict[str, int]:
        counts = Counter[str](trial.status for trial in self.trials.values())
        counts.update(status_counts(self._blocks.kept))
        return {status: counts[status] for status in get_args(TrialStatus)}

    def finished_trials(self) -> Callable[[], list[dict[str, Any]]]:
        """Lists them as they are now, whenever it is called. It can be pickled."""
        finished = [trial for trial in self.trials.values() if trial.finished]
        return functools.partial(_documents, finished, list(self._blocks.kept), self.plan.space)


def _documents(trials: Sequence[Trial], blocks: Sequence[Block], space: Space) -> list[dict[str, Any]]:
    in_blocks = (trial for block in blocks for trial in block.trials(space))
    ordered = heapq.merge(trials, in_blocks, key=lambda trial: trial.number)
    return [trial.local_document() for trial in ordered]
