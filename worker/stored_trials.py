"""A run's trials in the store, as the worker that holds its lease sees them."""

import itertools
import socket
import time
from typing import Any

from bfo_core.observation import Observation
from bfo_engine.run.driver import Run
from bfo_engine.run.endings import JobFailure, nothing_found
from bfo_engine.run.suggester import Suggester
from bfo_engine.run.trial import Trial
from bfo_jobs.outgoing.callback import nobody_to_tell
from bfo_jobs.store.layout import Record
from bfo_jobs.store.scripts import StoreError
from bfo_jobs.store.trials import new_entries, read_trial, result_entry, result_text
from bfo_jobs.store.work import TrialsStep
from worker.lease import Lease

_WORKER = socket.gethostname()
_steps = itertools.count()


class StoredTrials:
    """`AskAndTell`, with the run shown each result once it is stored."""

    def __init__(self, lease: Lease, run: Run, record: Record, lease_seconds: float = 0.0) -> None:
        self._lease, self._plan = lease, run.plan
        self._lease_ms = max(round(lease_seconds * 1000), 1)
        self._clock_offset = lease.claim.now_ms / 1000 - lease.claimed_at
        self.suggester = Suggester(run, record.get("suggester", b""))
        if "reopened" in record:
            self.suggester.reopen([int(number) for number in record["reopened"].strip(b"[]").split(b",") if number])
        self._latest = TrialsStep(0, [], 0, 0, 0, 0, None)
        self._next_number = 0
        self._step(read=True)
        self.suggester.retention.stored = self._latest.stored

    def _step(
        self, results: list[tuple[Trial, Observation]] | None = None, new: list[Trial] | None = None, **steps: Any
    ) -> list[Trial]:
        """Returns the trials that were handed out."""
        lease, suggester, sign = self._lease, self.suggester, self._plan.sign
        steps |= {"step": next(_steps), "unseen": suggester.next_number, "repeats": suggester.repeats or None}
        if results:
            steps["results"] = [
                result_entry(trial.number, each, trial.formula_violation, sign) for trial, each in results
            ]
        if new:
            steps["new"] = new_entries(new, sign)
        if steps.get("count") or "changes" in steps:
            steps |= {"budget": self._plan.most_evaluations, "lease_ms": self._lease_ms, "worker": _WORKER}
        reply = lease.patiently(lambda: lease.worker.work.work_trials(lease.claim, steps))
        if reply is None:
            lease.lost = True
            return []
        if reply.first_new < self._next_number:
            raise StoreError("the store has lost its latest writes, so the slice starts over")
        self._latest, self._next_number = reply, reply.first_new + len(new or ())
        for number, trial in enumerate(new or (), reply.first_new):
            trial.number = number
        for trial, observation in results or ():
            if not trial.finished:
                trial.finish(observation)
        changed = {trial.number: trial for trial in new or ()}
        for number, text in reply.texts or ():
            # In place, since the callback's calls hold them.
            stored = read_trial(number, text)
            changed[number] = (changed.get(number) or suggester.unseen.get(number) or stored).update_from(stored)
        suggester.observe(changed.values())
        handed_out = [suggester.unseen[number] for number in reply.handed_out]
        for trial in handed_out:
            trial.status = "running"
        return handed_out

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
        return bool(self._lease.lost or self.stop_reason or self.suggester.breakage)

    def running(self) -> list[Trial]:
        return [trial for _, trial in sorted(self.suggester.unseen.items()) if trial.status == "running"]

    def trade(self, results: list[tuple[Trial, Observation]], count: int) -> list[Trial]:
        """Usually in one step. After a failure, the run first decides what comes next."""
        asked: list[Trial] = []
        at_once = not self.done and self.suggester.settled and all(each.status != "failed" for _, each in results)
        if results or at_once or not count:
            asked = self._step(results, count=count if at_once and count else None)
        if self.done or not count:
            return asked
        new = self.suggester.suggest()
        return asked + self._step(new=new, count=count - len(asked) or None) if new or not at_once else asked

    def start_again(self, trials: list[Trial]) -> None:
        for trial in trials:
            trial.accepted_until = None
        self._step(changes=[[trial.number, "start"] for trial in trials])

    def note_error(self, trials: list[Trial], error: str) -> None:
        text = result_text(Observation.failure(error))
        self._step(changes=[[trial.number, "error", text] for trial in trials])

    def accept(self, trials: list[Trial]) -> None:
        if "parent" in self._lease.claim.record:
            raise nobody_to_tell()
        self._step(changes=[[trial.number, "accept"] for trial in trials], read=True)

    def seconds_to_tell(self, trial: Trial) -> float:
        if self._seconds_left(trial) <= 0 and trial.accepted_until:
            self._step(read=True)  # its lease may have been renewed
        return self._seconds_left(trial) if trial.accepted_until else float("inf")

    def _seconds_left(self, trial: Trial) -> float:
        return (trial.accepted_until or 0) / 1000 - (time.monotonic() + self._clock_offset)

    def hang_up(self) -> None:
        """After a cancel: the calls that have not ended never will."""
        self._step(hung_up=True)
