"""Evaluates a run's trials through its callback: a client of ask and tell, with several calls at once."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from bfo_core.function import split_evenly
from bfo_core.observation import Observation
from bfo_engine.run.endings import JobFailure
from bfo_engine.run.trial import EVERY_TRIAL, Trial
from bfo_jobs.addresses import AddressPolicy
from bfo_jobs.outgoing.call_pool import LOOK_UP_SECONDS, CallPool, EndedCall
from bfo_jobs.outgoing.callback import Callback, CallRejected, EndpointAway, PointFault
from bfo_jobs.outgoing.retries import Retries

_CANCEL_GRACE_SECONDS = 10.0
_ASK_AGAIN_SECONDS = 1.0  # with a slot free, in case a trial has been added


class AskAndTell(Protocol):
    """A run's trials, in the store or in memory. A `Trial` that it has given out is kept up to date."""

    @property
    def done(self) -> bool: ...

    @property
    def call_size(self) -> int:
        """At the eager pace, the points for a `batch` call with no `max_batch`; else 0."""

    def running(self) -> list[Trial]:
        """Those that are out already."""

    def trade(self, results: list[tuple[Trial, Observation]], count: int, *, alone: bool) -> list[Trial]:
        """Tell `results`, then ask for up to `count` trials. `alone` says that no other is out."""

    def start_again(self, trials: list[Trial]) -> None: ...

    def note_error(self, trials: list[Trial], error: str) -> None:
        """Why an attempt failed."""

    def accept(self, trials: list[Trial]) -> None:
        """Somebody else will tell them. Raises `JobFailure` where nobody can."""

    def seconds_to_tell(self, trial: Trial) -> float:
        """What is left of the time of one that was accepted."""


@dataclass
class Supervision:
    """What the owner of a run is told, and can decide, while calls are made."""

    on_call: Callable[[float, bool], None] = lambda seconds, succeeded: None
    on_turn: Callable[[], None] = lambda: None  # the free slots have been filled
    winding_down: Callable[[], bool] = lambda: False  # start no more calls
    cancelled: Callable[[], bool] = lambda: False  # and wait for those in flight only if they may soon end
    abandoned: Callable[[], bool] = lambda: False  # do not wait at all


class Wait(NamedTuple):
    """How long there is nothing to do, unless a result is told sooner."""

    seconds: float
    for_results: bool  # some accepted trial is out


class CallbackEvaluation:
    """One stretch of a run's calls."""

    def __init__(
        self, trials: AskAndTell, callback: Callback, policy: AddressPolicy, retries: Retries, owner: Supervision
    ) -> None:
        self._trials, self._retries, self._owner = trials, retries, owner
        self._objective = callback.objective
        self._pool = CallPool(callback, policy, self._abandoned)
        most = self._objective.max_batch or trials.call_size or EVERY_TRIAL
        self._most_a_call = 1 if self._objective.mode == "single" else most
        self._held = {trial.number: trial for trial in trials.running()}
        self._accepted: list[list[Trial]] = []  # by call
        self._results: list[tuple[Trial, Observation]] = []
        self._failure: Exception | None = None
        self._cancelled_at: float | None = None
        self._asked_at = -math.inf
        self._take_over()

    def _take_over(self) -> None:
        """The trials that an earlier stretch has left out. Those that were in flight are sent again."""
        self._retries.keep_only(self._held)
        queued = self._retries.numbers
        others = [trial for trial in self._held.values() if trial.number not in queued]
        calls: dict[object, list[Trial]] = {}
        for trial in others:
            if trial.accepted_until:
                calls.setdefault(trial.number if self._most_a_call == 1 else trial.started_at, []).append(trial)
        self._accepted = list(calls.values())
        for call in self._calls([trial for trial in others if not trial.accepted_until], self._objective.concurrency):
            self._retries.repeat([trial.number for trial in call])

    def _calls(self, trials: list[Trial], slots: int) -> list[list[Trial]]:
        return split_evenly(trials, max(slots, math.ceil(len(trials) / self._most_a_call)))

    def _abandoned(self) -> bool:
        """After a cancel, a call gets a few seconds, or twice the time of the longest so far."""
        if self._owner.abandoned():
            return True
        if not self._owner.cancelled():
            return False
        now = time.monotonic()
        self._cancelled_at = self._cancelled_at or now
        return now > max(
            self._cancelled_at + _CANCEL_GRACE_SECONDS, self._pool.last_start + 2 * self._retries.longest_call
        )

    def advance(self, seconds: float, seconds_left: float) -> Wait | None:
        """Call until the run stops, `seconds` have passed or there is long nothing to do. Raises `JobFailure`.

        Calls in flight are waited for, also after a failure, so that no reply is lost.
        """
        began, pool = time.monotonic(), self._pool
        deadline, cutoff = began + seconds, began + seconds_left
        untouched, calling = True, False
        try:
            while not self._abandoned():
                now = time.monotonic()
                # Past the deadline, calls go on only beside others: stopping then would idle the user's machines.
                calling = now < cutoff and (now < deadline or bool(pool.in_flight) or untouched) and self._may_call()
                self._start_calls(self._free_slots() if calling else 0)
                untouched = False
                self._owner.on_turn()
                delay = self._retries.delay if calling and not self._trials.done else None
                retry_soon = delay is not None and now + delay < deadline and self._free_slots() > 0
                if self._review_accepted():
                    continue
                if not (pool.in_flight or self._results or retry_soon):
                    break
                for call in pool.ended(0.0 if self._results else min(delay or LOOK_UP_SECONDS, LOOK_UP_SECONDS)):
                    self._settle(call)
            for call in pool.ended(0.0):
                self._settle(call)
            self._trade(0)
        finally:
            pool.close()
        if self._failure:
            raise self._failure
        return self._wait(has_asked=calling, ending=self._trials.done or time.monotonic() >= cutoff)

    def _may_call(self) -> bool:
        return not (self._failure or self._owner.winding_down() or self._owner.cancelled() or self._trials.done)

    def _free_slots(self) -> int:
        """An accepted call keeps its slot, as its evaluation goes on."""
        return max(self._objective.concurrency - len(self._pool.in_flight) - len(self._accepted), 0)

    def _wait(self, has_asked: bool, ending: bool) -> Wait | None:
        ends = [self._trials.seconds_to_tell(trial) for call in self._accepted for trial in call]
        delay = None if ending or not self._free_slots() else self._retries.delay
        if delay is not None:
            ends.append(delay)
        elif not (has_asked or ending) and self._free_slots():
            return None  # there may be more to ask for
        return Wait(min(ends), bool(self._accepted)) if ends and 0 < min(ends) < math.inf else None

    def _trade(self, count: int) -> list[Trial]:
        look_again = LOOK_UP_SECONDS if self._accepted else _ASK_AGAIN_SECONDS if count else math.inf
        if not self._results and time.monotonic() < self._asked_at + look_again:
            return []
        results, self._results = self._results, []
        asked = self._trials.trade(results, count, alone=len(self._held) == len(results))
        self._asked_at = time.monotonic()
        self._held.update((trial.number, trial) for trial in asked)
        for trial, _ in results:
            self._held.pop(trial.number, None)
        return asked

    def _start_calls(self, slots: int) -> None:
        retries = self._retries
        if slots and retries.outage_delay:
            slots = 0
        if self._results and retries.delay is not None:
            self._trade(0)  # stored before anything is sent, as a lone call holds this thread
            self._asked_at = -math.inf
        while slots > 0 and not self._trials.done and (numbers := retries.next_call()):
            slots -= self._send_again(numbers)
        wanted = slots * self._most_a_call if retries.takes_new_trials else 0
        calls = self._calls(self._trade(min(wanted, EVERY_TRIAL)), slots)
        for call in calls:
            self._pool.start(call)
        slots -= len(calls)
        while (
            slots > 0 and not self._trials.done and (number := retries.next_suspect(self._pool.in_flight)) is not None
        ):
            slots -= self._send_again([number])

    def _send_again(self, numbers: list[int]) -> bool:
        """False if all of them have been told since."""
        if trials := [trial for number in numbers if (trial := self._held.get(number)) and trial.status == "running"]:
            self._trials.start_again(trials)
            self._pool.start(trials)
        return bool(trials)

    def _review_accepted(self) -> bool:
        """Notes which have been told or released, and which have run out of time. True if that frees a slot."""
        calls, self._accepted = self._accepted, []
        for call in calls:
            out = [trial for trial in call if trial.accepted_until]
            if any(trial.finished for trial in call):
                self._retries.note_success([trial.number for trial in call if trial.finished], 0.0)
            late = [trial for trial in out if self._trials.seconds_to_tell(trial) <= 0]
            for trial in late:
                self._blame([trial], PointFault("it answered 202, and no result was told in time"))
            if in_time := [trial for trial in out if trial not in late]:
                self._accepted.append(in_time)
            else:
                self._asked_at = -math.inf
        return len(self._accepted) < len(calls)

    def _settle(self, call: EndedCall) -> None:
        trials, outcome, seconds = call
        self._owner.on_call(seconds, not isinstance(outcome, Exception))
        self._asked_at = -math.inf
        if isinstance(outcome, list):
            self._retries.note_success([trial.number for trial in trials], seconds)
            self._results += zip(trials, outcome, strict=True)
        elif isinstance(outcome, EndpointAway | PointFault):
            self._blame(trials, outcome)
        elif outcome is None:
            self._accept(trials)
        else:
            self._results += (
                zip(trials, outcome.observations, strict=False) if isinstance(outcome, CallRejected) else ()
            )
            self._trials.note_error(trials, str(outcome))
            self._failure = self._failure or outcome

    def _accept(self, trials: list[Trial]) -> None:
        try:
            self._trials.accept(trials)
        except JobFailure as failure:
            self._failure = self._failure or failure
        else:
            self._accepted.append(trials)

    def _blame(self, trials: list[Trial], cause: EndpointAway | PointFault) -> None:
        numbers = [trial.number for trial in trials]
        try:
            if isinstance(cause, EndpointAway):
                self._retries.note_outage(numbers, cause)
            elif self._retries.note_fault(numbers, cause):
                self._results.append((trials[0], Observation.failure(str(cause))))
                return
        except JobFailure as failure:
            self._failure = self._failure or failure
        self._trials.note_error(trials, str(cause))
