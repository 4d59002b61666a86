"""Advances a run through its callback: several calls at once, retries, and a record of each reply."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from bfo_engine.run.driver import Run
from bfo_jobs.addresses import AddressPolicy
from bfo_jobs.models.errors import JobFailure
from bfo_jobs.outgoing.callback import Callback, Setback
from bfo_jobs.outgoing.callers import LOOK_UP_SECONDS, Call, Callers, Ending
from bfo_jobs.replies import Replies, Reply, Tally, mark

_FIRST_DELAY_SECONDS = 0.1
_LONGEST_DELAY_SECONDS = 30.0


@dataclass
class Backoff:
    """A streak of failed calls. It is stored between slices, so it counts seconds and holds no time of day."""

    failures: int = 0
    seconds: float = 0.0


@dataclass
class Oversight:
    """What the owner of a run is told, and can decide, while calls are made."""

    on_replies: Callable[[int, list[Reply], Tally], None] = lambda first, replies, tally: None
    on_call: Callable[[float, bool], None] = lambda seconds, succeeded: None
    winding_down: Callable[[], bool] = lambda: False  # start no more calls
    abandoned: Callable[[], bool] = lambda: False  # do not wait for those in flight either


class Calling:
    """One stretch of a run's calls."""

    def __init__(
        self, run: Run, replies: Replies, callback: Callback, policy: AddressPolicy, backoff: Backoff, owner: Oversight
    ) -> None:
        self._run, self._replies, self._owner = run, replies, owner
        self._objective = callback.objective
        self._callers = Callers(callback, policy, owner.abandoned)
        self._failures = backoff.failures
        self._failing_since = time.monotonic() - backoff.seconds
        self._not_before = 0.0
        self._failure: Exception | None = None

    @property
    def delay(self) -> float:
        """How long to wait before the next call."""
        return max(self._not_before - time.monotonic(), 0.0)

    @property
    def backoff(self) -> Backoff:
        """The streak as it will stand after `delay`."""
        if not self._failures:
            return Backoff()
        return Backoff(self._failures, time.monotonic() + self.delay - self._failing_since)

    def advance(self, seconds: float) -> None:
        """Call until the run stops, `seconds` have passed or a long `delay` is due. Raises `JobFailure`.

        Calls in flight are waited for, also after a failure, so that no reply is lost.
        """
        run = self._run
        deadline = time.monotonic() + seconds
        try:
            self._replies.feed()
            while run.stop_reason is None:
                began = time.monotonic()
                whole = self._evaluate_batch(deadline, began + run.seconds_left)
                self._replies.feed()
                run.spend(time.monotonic() - began)
                if not whole or time.monotonic() >= deadline:
                    break
        finally:
            self._callers.close()
        if self._failure:
            raise self._failure

    def _evaluate_batch(self, deadline: float, cutoff: float) -> bool:
        callers, owner = self._callers, self._owner
        waiting = self._calls_needed()
        untouched = True
        while (waiting or callers.in_flight) and not owner.abandoned():
            now = time.monotonic()
            next_start = max(now, self._not_before)
            # Past the deadline, calls go on only beside others: stopping then would idle the user's machines.
            in_time = now < cutoff and (callers.in_flight or next_start < deadline)
            if self._failure or owner.winding_down() or not (in_time or (untouched and next_start == now)):
                if not callers.in_flight:
                    break
            elif next_start == now:
                while waiting and callers.in_flight < self._objective.concurrency:
                    call = waiting.popleft()
                    callers.start(call, self._run.plan.space.present(call.points))
                untouched = False
            if ending := callers.next_ending(min(next_start - now or math.inf, LOOK_UP_SECONDS)):
                self._settle(ending, waiting)
        return not (waiting or callers.in_flight or self._failure)

    def _calls_needed(self) -> deque[Call]:
        objective, points, first = self._objective, self._run.ask(), self._run.evaluations
        missing = [row for row in range(len(points)) if first + row not in self._replies]
        size = min(math.ceil(len(missing) / objective.concurrency), objective.max_batch or len(missing))
        if objective.mode == "single":
            size = 1
        spans: list[list[int]] = []
        for row in missing:
            if spans and spans[-1][1] == row and row - spans[-1][0] < size:
                spans[-1][1] += 1
            else:
                spans.append([row, row + 1])
        return deque(Call(first + start, points[start:end]) for start, end in spans)

    def _settle(self, ending: Ending, waiting: deque[Call]) -> None:
        call, outcome, seconds = ending
        self._owner.on_call(seconds, isinstance(outcome, list))
        if isinstance(outcome, list):
            self._failures = 0
            replies = [Reply(mark(point), *reported) for point, reported in zip(call.points, outcome, strict=True)]
            self._replies.add(call.first, replies)
            self._owner.on_replies(call.first, replies, self._replies.tally(call.points, replies))
        elif isinstance(outcome, Setback):
            waiting.append(call)
            self._back_off(outcome)
        else:
            self._failure = self._failure or outcome

    def _back_off(self, setback: Setback) -> None:
        now = time.monotonic()
        if not self._failures:
            self._failing_since = now
        # Calls that fail together are one failure.
        self._failures += now >= self._not_before or not self._failures
        left = self._failing_since + self._objective.retry_seconds - now
        if left <= 0 or setback.retry_after > left:
            asked = f", and it asks to wait {setback.retry_after:g} s" if setback.retry_after else ""
            message = (
                f"the callback is not available: {setback}{asked}. That is past `retry_seconds` "
                f"({self._objective.retry_seconds:g}); resume the job when it is back"
            )
            self._failure = self._failure or JobFailure("callback_unavailable", message)
        delay = min(_FIRST_DELAY_SECONDS * 2 ** min(self._failures - 1, 20), _LONGEST_DELAY_SECONDS, left)
        self._not_before = max(self._not_before, now + delay, now + setback.retry_after)
