"""A run's trials in the store, as the worker that holds its lease sees them."""

import contextlib
import itertools
import json
import math
import socket
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from bfo_core.observation import Observation
from bfo_engine.run.driver import Run
from bfo_engine.run.eager_suggester import new_suggester
from bfo_engine.run.endings import JobFailure, nothing_found
from bfo_engine.run.trial import Trial
from bfo_jobs.outgoing.callback import nobody_to_tell
from bfo_jobs.store.layout import Record
from bfo_jobs.store.scripts import StoreError
from bfo_jobs.store.trials import listed_reports, new_entries, read_trial, result_entry, result_text
from bfo_jobs.store.work import TrialsStep
from bfo_jobs.text.json_text import encode
from worker.lease import Lease

Results = Sequence[tuple[Trial, Observation]]

_QUICK_CALL_SECONDS = 0.0025  # about as long as a step in the store takes
_WORKER = socket.gethostname()
_step_ids = itertools.count()


class _Step(NamedTuple):
    """One call of `work_trials.lua`."""

    arguments: dict[str, Any]
    results: Results
    new: Sequence[Trial]


class StoredTrials:
    """`AskAndTell`, with the run shown each result once it is stored."""

    def __init__(self, lease: Lease, run: Run, record: Record, lease_seconds: float = 0.0) -> None:
        self._lease, self._plan = lease, run.plan
        self._handing_out = {
            "budget": run.plan.most_evaluations,
            "lease_ms": math.ceil(lease_seconds * 1000),
            "worker": _WORKER,
        }
        self._clock_offset = lease.claim.now_ms / 1000 - lease.claimed_at
        self.suggester = new_suggester(run, record.get("suggester", b""))
        if "reopened" in record:
            self.suggester.reopen(json.loads(record["reopened"]))
        self._latest = TrialsStep(0, [], 0, 0, 0, 0, None)
        self._next_number, self._ended, self._traded_at = 0, False, 0.0
        self._unanswered: tuple[_Step, Callable[[], TrialsStep | None]] | None = None
        self._failing = False  # some of the latest results were failures
        self._take(read=True)
        self.suggester.retention.stored = self._latest.stored

    def _step(self, results: Results, new: Sequence[Trial], arguments: dict[str, Any]) -> _Step:
        suggester, sign = self.suggester, self._plan.signs
        arguments |= {"step": next(_step_ids), "unseen": suggester.next_number, "repeats": suggester.repeats or None}
        if results:
            arguments["results"] = [
                result_entry(trial.number, each, trial.formula_violation, sign) for trial, each in results
            ]
        if new:
            arguments["new"], arguments["bar"] = new_entries(new, sign), suggester.new_bar and encode(suggester.new_bar)
        return _Step(arguments | self._handing_out, results, new)

    def _take(self, results: Results = (), new: Sequence[Trial] = (), **arguments: Any) -> list[Trial]:
        """One step. Returns the trials that it handed out."""
        self._hear_answer()
        step = self._step(results, new, arguments)
        return self._apply(step, self._patiently(step))

    def _patiently(self, step: _Step) -> TrialsStep | None:
        lease = self._lease
        return lease.patiently(lambda: lease.worker.work.work_trials(lease.claim, step.arguments))

    def _apply(self, step: _Step, reply: TrialsStep | None) -> list[Trial]:
        suggester = self.suggester
        if reply is None:
            self._lease.lost = True
            return []
        if reply.first_new < self._next_number:
            raise StoreError("the store has lost its latest writes, so the slice starts over")
        self._latest, self._next_number = reply, reply.first_new + len(step.new)
        for number, trial in enumerate(step.new, reply.first_new):
            trial.number = number
        for trial, observation in step.results:
            if not trial.finished:
                trial.finish(observation)
        changed = {trial.number: trial for trial in step.new}
        for number, text in reply.texts or ():
            # In place, since the callback's calls hold them.
            stored = read_trial(number, text)
            changed[number] = (changed.get(number) or suggester.unseen.get(number) or stored).update_from(stored)
        if self._plan.early_stopping:
            self._read_reports([*changed.values(), *(trial for trial, _ in step.results)])
        # A success in the middle of a batch decides nothing, so the run hears of it with the rest.
        goes_on = reply.handed_out or "changes" in step.arguments
        if changed or not goes_on or any(each.status == "failed" for _, each in step.results):
            suggester.observe(changed.values())
            self._ended = bool(self.stop_reason or suggester.breakage)
        handed_out = [suggester.unseen[number] for number in reply.handed_out]
        for trial in handed_out:
            trial.status = "running"
        return handed_out

    def _read_reports(self, trials: list[Trial]) -> None:
        lease = self._lease
        if trials := [trial for trial in trials if trial.status in ("succeeded", "stopped") and not trial.reports]:
            texts = lease.patiently(
                lambda: lease.worker.work.reports(lease.claim.ref, [each.number for each in trials])
            )
            for trial, text in zip(trials, texts, strict=True):
                trial.reports = listed_reports(text)

    def _hear_answer(self) -> None:
        if self._unanswered:
            (step, answer), self._unanswered = self._unanswered, None
            try:
                reply = answer()
            except StoreError:
                reply = self._patiently(step)
            self._apply(step, reply)

    def _hurry(self, results: Results) -> list[Trial]:
        """After a very quick call, the batch's next trial is sent while the store takes the step, and not after it."""
        last = results[-1][0]
        following, latest = self.suggester.unseen.get(last.number + 1), self._latest
        if not (following and following.status == "waiting" and following.in_batch and last.in_batch):
            return []
        if latest.texts or latest.evaluations + len(results) >= self._plan.most_evaluations:
            return []  # somebody may have added a trial, which would come first
        step = self._step(results, (), {"changes": [[following.number, "start"]]})
        with contextlib.suppress(StoreError):
            self._unanswered = step, self._lease.worker.work.begin_work_trials(self._lease.claim, step.arguments)
            following.status = "running"
            return [following]
        return []

    @property
    def call_size(self) -> int:
        return self._plan.eager_call_size

    @property
    def successes(self) -> int:
        return self._latest.evaluations - self._latest.failures

    @property
    def stop_reason(self) -> str | None:
        return self.suggester.stop_reason(self._latest.evaluations)

    @property
    def failure(self) -> JobFailure | None:
        """That the objective has broken, or that the run has stopped with nothing."""
        latest = self._latest
        if (breakage := self.suggester.breakage) or not self.stop_reason:
            return breakage
        return nothing_found(latest.evaluations, latest.failures, bool(latest.has_best))

    @property
    def done(self) -> bool:
        return self._lease.lost or self._ended or self.suggester.run.stop_reason == "max_seconds"

    def running(self) -> list[Trial]:
        return [trial for _, trial in sorted(self.suggester.unseen.items()) if trial.status == "running"]

    def trade(self, results: Results, count: int, *, alone: bool) -> list[Trial]:
        """Usually in one step. After a failure, the run first decides what comes next."""
        quick = alone and count == 1 and time.monotonic() - self._traded_at < _QUICK_CALL_SECONDS
        self._hear_answer()
        self._failing = any(each.status == "failed" for _, each in results) or (self._failing and not results)
        at_once = not (self.done or self._failing) and self.suggester.settled
        asked = self._hurry(results) if quick and at_once and results else []
        if not asked and (results or at_once or not count):
            asked = self._take(results, count=count if at_once and count else None)
        if (
            len(asked) < count
            and not self.done
            and ((new := self.suggester.suggest(count - len(asked))) or not at_once)
        ):
            asked += self._take(new=new, count=count - len(asked), held=self._failing and self.suggester.holds_back)
        self._traded_at = time.monotonic()
        return asked

    def start_again(self, trials: list[Trial]) -> None:
        for trial in trials:
            trial.accepted_until = None
        self._take(changes=[[trial.number, "start"] for trial in trials])

    def note_error(self, trials: list[Trial], error: str) -> None:
        text = result_text(Observation.failure(error))
        self._take(changes=[[trial.number, "error", text] for trial in trials])

    def accept(self, trials: list[Trial]) -> None:
        if "parent" in self._lease.claim.record:
            raise nobody_to_tell()
        self._take(changes=[[trial.number, "accept"] for trial in trials], read=True)

    def seconds_to_tell(self, trial: Trial) -> float:
        if self._seconds_left(trial) <= 0 and trial.accepted_until:
            self._take(read=True)  # its lease may have been renewed
        return self._seconds_left(trial) if trial.accepted_until else math.inf

    def _seconds_left(self, trial: Trial) -> float:
        return (trial.accepted_until or 0) / 1000 - (time.monotonic() + self._clock_offset)

    def catch_up(self) -> None:
        """Show the run all that it can take."""
        self._hear_answer()
        self.suggester.observe(())

    def hang_up(self) -> None:
        """After a cancel: the calls that have not ended never will."""
        self._take(hung_up=True)
