"""What a callback's failed call means, and which call to make again when.

An endpoint that is away is waited for. A fault on one point is that point's, if other points succeed; so points that
fail while none succeeds are tried again ever more slowly, in case the whole endpoint is in trouble for a while.
"""

import json
import math
import time
from collections.abc import Collection
from dataclasses import asdict, dataclass, field

from bfo_core.backoff import Backoff
from bfo_engine.run.endings import JobFailure
from bfo_jobs.models.requests import CallbackObjective
from bfo_jobs.outgoing.callback import EndpointAway, PointFault
from bfo_jobs.text.json_text import encode

_OUTAGE_BACKOFF = Backoff(0.1, 30.0)
_FIRST_PAUSE_SECONDS = 0.1
_FIRST_PAUSE_SHARE = 0.05  # of the longest call, if that is more
_MOST_IN_DOUBT = 12  # points that have failed since the last success. With so many, no new one is sent
_NEVER_WORKED = 16  # points. If so many fail before any succeeds, the fault is the endpoint's


@dataclass
class _State:
    """It is stored between slices, so its times are on a clock of its own."""

    worked: bool = False
    successes: int = 0
    now: float = 0.0
    longest_call: float = 0.0
    calls: list[list[int]] = field(default_factory=list)  # to make again before any other, by their trials' numbers
    suspects: list[int] = field(default_factory=list)  # trials that have failed by themselves, and wait for a try
    faults: dict[str, int] = field(default_factory=dict)  # how often each has
    dropped: list[int] = field(default_factory=list)  # those whose connection was dropped
    in_doubt: list[int] = field(default_factory=list)  # those that have failed since the last success
    doubt_since: float | None = None
    pauses: int = 0
    paused_at: float = 0.0
    outage_since: float | None = None
    outage_failures: int = 0
    not_before: float = 0.0
    last_fault: str = ""
    bad_points: int = 0  # trials that have failed for good
    has_bad_region: bool = False  # other points have succeeded since one did


class Retries:
    def __init__(self, objective: CallbackObjective, saved: bytes = b"", successes: int = 0) -> None:
        """`successes` counts the run's, some of which may have been told since it was `saved`."""
        self._objective = objective
        self._state = _State(**json.loads(saved or "{}"))
        if successes > self._state.successes:
            self.note_success([], 0.0)
        self._offset = self._state.now - time.monotonic()

    def save(self, delay: float, successes: int) -> str:
        """For a slice that starts `delay` seconds from now."""
        return encode(asdict(self._state) | {"now": self._now() + delay, "successes": successes})

    def _now(self) -> float:
        return time.monotonic() + self._offset

    @property
    def longest_call(self) -> float:
        return self._state.longest_call

    @property
    def numbers(self) -> set[int]:
        """Of the trials that wait for another try."""
        return {*self._state.suspects, *(number for call in self._state.calls for number in call)}

    def keep_only(self, numbers: Collection[int]) -> None:
        state = self._state
        if state.calls or state.suspects:
            state.calls = [kept for call in state.calls if (kept := [each for each in call if each in numbers])]
            state.suspects = [number for number in state.suspects if number in numbers]

    def repeat(self, numbers: list[int]) -> None:
        """A call that was lost through no fault of the endpoint's."""
        self._state.calls.append(numbers)

    def note_success(self, numbers: list[int], seconds: float) -> None:
        state = self._state
        state.worked, state.longest_call = True, max(state.longest_call, seconds)
        state.in_doubt, state.doubt_since, state.pauses = [], None, 0
        state.has_bad_region = state.bad_points > 0
        state.outage_since, state.outage_failures = None, 0
        for number in numbers if state.faults else ():
            self._forget(number)

    def _forget(self, number: int) -> None:
        self._state.faults.pop(str(number), None)
        if number in self._state.dropped:
            self._state.dropped.remove(number)

    def note_outage(self, numbers: list[int], away: EndpointAway) -> None:
        """Raises `JobFailure` once it has lasted too long."""
        state, now = self._state, self._now()
        state.calls.insert(0, numbers)
        if state.outage_since is None:
            state.outage_since = now
        # Calls that fail together are one failure.
        state.outage_failures += now >= state.not_before or not state.outage_failures
        left = state.outage_since + self._objective.retry_seconds - now
        if left <= 0 or away.retry_after > left:
            asked = f", and it asks to wait {away.retry_after:g} s" if away.retry_after else ""
            raise self._unavailable(
                f"{away}{asked}. That is past `retry_seconds` ({self._objective.retry_seconds:g}); "
                "resume the job when it is back"
            )
        delay = min(_OUTAGE_BACKOFF.delay(state.outage_failures), left)
        state.not_before = max(state.not_before, now + delay, now + away.retry_after)

    def note_fault(self, numbers: list[int], fault: PointFault) -> bool:
        """Whether the call's one trial has failed for good. Raises `JobFailure` if the endpoint has never worked."""
        state, now = self._state, self._now()
        state.last_fault, state.paused_at = str(fault), now
        state.doubt_since = now if state.doubt_since is None else state.doubt_since
        if not state.worked and len(state.in_doubt) >= _NEVER_WORKED:
            state.outage_since = state.doubt_since
            self.note_outage(numbers, EndpointAway(f"no call has succeeded, and at the last, {fault}"))
            return False
        state.outage_since, state.outage_failures = None, 0
        if len(numbers) > 1:
            half = len(numbers) // 2
            state.calls[:0] = [numbers[:half], numbers[half:]]
            return False
        [number] = numbers
        faults = state.faults.get(str(number), 0) + 1
        self._forget(number)
        if number not in state.in_doubt:
            state.in_doubt = [*state.in_doubt[-1000:], number]
        if faults >= self._objective.attempts:
            state.bad_points += 1
            return True
        state.faults[str(number)] = faults
        state.suspects.append(number)
        state.dropped += [number] * fault.dropped
        return False

    def never_worked(self) -> JobFailure | None:
        """For a run that has stopped: its failure, if calls failed and none succeeded."""
        if self._state.worked or not self._state.last_fault:
            return None
        return self._unavailable(f"no call has succeeded, and at the last, {self._state.last_fault}")

    def _unavailable(self, cause: str) -> JobFailure:
        repeat_from = None if self._state.worked or not self._state.last_fault else 0
        return JobFailure("callback_unavailable", f"the callback is not available: {cause}", repeat_from)

    @property
    def outage_delay(self) -> float:
        """How long no call at all is to be made."""
        return max(self._state.not_before - self._now(), 0.0)

    def next_call(self) -> list[int] | None:
        return self._state.calls.pop(0) if self._state.calls else None

    @property
    def takes_new_trials(self) -> bool:
        """New points go before suspects, since their success is what shows that the endpoint works."""
        state = self._state
        return len(state.suspects) < _MOST_IN_DOUBT or len({*state.suspects} & {*state.in_doubt}) < _MOST_IN_DOUBT

    def _pause(self, number: int) -> float:
        state = self._state
        if number not in state.in_doubt or state.doubt_since is None:
            return 0.0
        first = max(_FIRST_PAUSE_SECONDS, _FIRST_PAUSE_SHARE * state.longest_call)
        longest = 4 * first if state.has_bad_region else math.inf  # where many points fail in a row, it is no surprise
        pause = Backoff(first, longest).delay(state.pauses + 1) if state.faults[str(number)] == 1 else first
        return max(min(state.paused_at + pause, state.doubt_since + self._objective.retry_seconds) - self._now(), 0.0)

    @property
    def delay(self) -> float | None:
        """Until there is a call to make again. None if there is none."""
        state = self._state
        if not (state.calls or state.suspects):
            return None
        return max(self.outage_delay, 0.0 if state.calls else self._pause(state.suspects[0]))

    def next_suspect(self, in_flight: Collection[int]) -> int | None:
        state = self._state
        if not state.suspects or self._pause(number := state.suspects[0]):
            return None
        # A point that crashes the server drops the calls beside it too. So those are tried again one at a time.
        if number in state.dropped and any(other in in_flight for other in state.dropped):
            return None
        if number in state.in_doubt and state.faults[str(number)] == 1:
            state.pauses, state.paused_at = state.pauses + 1, self._now()
        return state.suspects.pop(0)
