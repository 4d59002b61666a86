"""Ask, evaluate and tell until a job ends, with every worker busy and no value lost."""

import asyncio
import contextlib
import json
import logging
import math
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

from bfo_client import routes
from bfo_client.documents import Job, Trial
from bfo_client.errors import BfoError, Unreachable, invalid
from bfo_client.objective import Objective, Outcome
from bfo_client.session import Session
from bfo_client.steps import AwaitAny, Steps
from bfo_client.tracking import Ref

LONGEST_LEASE_SECONDS = 365 * 86_400.0

_LEAST_LEASE_SECONDS = 3600.0
_ROUND_SECONDS = 0.25  # cheap evaluations are asked for and told in groups that take about this long
_LOOK_UP_SECONDS = 2.0
_IDLE_ASKS = 8  # in a row, before the user is told why nothing happens
_MOST_TRIALS = 10_000
_MOST_NUMBERS_TOLD = 50_000  # keeps a tell well within the service's limit on a body

_log = logging.getLogger("bfo_client")

_Timed = tuple[list[Outcome], float]


def _timed(objective: Objective, points: list[Any]) -> _Timed:
    began = time.monotonic()
    return objective(points), time.monotonic() - began


def evaluate(
    session: Session,
    job: Ref,
    fun: Callable[[Any], Any],
    *,
    vectorized: bool = False,
    workers: int = 1,
    executor: Executor | None = None,
    lease_seconds: float | None = None,
    on_progress: Callable[[Job], None] | None = None,
) -> Steps[Job]:
    """Evaluate an `external` job's points with `fun` until it ends, and return it. Several clients may share a job.

    `workers` evaluations run at once: in threads, or in your `executor`. A trial is leased for `lease_seconds`; left
    out, for an hour or four times the longest evaluation so far. If `fun` raises, or on Ctrl-C, evaluations under way
    are waited for and told before the exception passes, and the job is left as it is.
    """
    check_workers(workers)
    state = yield from routes.get(session, job)
    loop = asyncio.get_running_loop() if session._asynchronous and not executor else None
    objective = Objective(fun, vectorized, state.request["objective"].get("constraint_count", 0), loop)
    threads = ThreadPoolExecutor(workers) if not executor and (workers > 1 or loop) else None
    crew = _Crew(session, state.id, objective, workers, executor or threads, lease_seconds, on_progress)
    try:
        yield from crew.work()
    except GeneratorExit:
        raise
    except BaseException as error:
        yield from crew.wind_down(error)
        raise
    finally:
        if threads:
            threads.shutdown(wait=False, cancel_futures=True)
    return (yield from routes.wait(session, state))


def check_workers(workers: int) -> None:
    if workers < 1:
        raise invalid("/workers", f"should be 1 or more, but is {workers}")


@dataclass
class _Crew:
    """A trial is `_waiting`, then `_running`, then `_untold`, and `_held` all that time."""

    session: Session
    job_id: str
    objective: Objective
    workers: int
    executor: Executor | None  # with none, the function runs in the caller's thread
    lease_seconds: float | None
    on_progress: Callable[[Job], None] | None
    _waiting: deque[list[Trial]] = field(default_factory=deque)
    _running: dict[Future[_Timed], list[Trial]] = field(default_factory=dict)
    _untold: list[dict[str, Any]] = field(default_factory=list)
    _held: set[str] = field(default_factory=set)
    _usual_seconds: float = math.inf
    _longest_seconds: float = 0.0
    _told_at: float = 0.0
    _shown_at: float = 0.0
    _idle_asks: int = 0
    _done: bool = False

    def work(self) -> Steps[None]:
        while not self._done:
            yield from self._show()
            if not self._waiting and len(self._running) < self.workers:
                yield from self._ask()
            self._start()
            if self._running:
                yield AwaitAny(list(self._running), _LOOK_UP_SECONDS)
                if failure := self._collect():
                    raise failure
            # Also with nothing to tell, which is how a cancel is noticed during long evaluations.
            if (self._untold and not self._waiting) or time.monotonic() - self._told_at >= _ROUND_SECONDS:
                yield from self._tell()

    def _ask(self) -> Steps[None]:
        count = _MOST_TRIALS
        if not self.objective.vectorized:
            # Dear trials are taken only for idle workers, so that none waits here while another client could run it.
            ahead = self.workers * int(_ROUND_SECONDS / max(self._usual_seconds, 1e-6))
            count = min(self.workers - len(self._running) + ahead, count)
        lease = self.lease_seconds or min(max(_LEAST_LEASE_SECONDS, 4 * self._longest_seconds), LONGEST_LEASE_SECONDS)
        wait = 0.0 if self._held else _LOOK_UP_SECONDS
        answer = yield from routes.ask(self.session, self.job_id, count, lease_seconds=lease, wait_seconds=wait)
        self._done = answer.done
        self._idle_asks = 0 if answer.trials or answer.done or self._held else self._idle_asks + 1
        if self._idle_asks == _IDLE_ASKS:
            _log.warning(
                "No point is free: others hold the rest of the batch, or the service has no worker. "
                "If a client stopped with points in hand, cancel and resume the job to free them."
            )
        trials = [trial for trial in answer.trials if trial.id not in self._held]  # ours, back after a lease ran out
        self._held.update(trial.id for trial in trials)
        size = max(math.ceil(len(trials) / self.workers), 1) if self.objective.vectorized else 1
        self._waiting.extend(trials[start : start + size] for start in range(0, len(trials), size))

    def _start(self) -> None:
        while self._waiting and len(self._running) < self.workers:
            trials = self._waiting.popleft()
            points = [trial.x for trial in trials]
            if self.executor is None:
                self._keep(trials, *_timed(self.objective, points))
                return
            self._running[self.executor.submit(_timed, self.objective, points)] = trials

    def _collect(self) -> BaseException | None:
        """Keep the values that have come. Returns what an evaluation raised, if one did."""
        failure: BaseException | None = None
        for future in [future for future in self._running if future.done()]:
            if future.cancelled():
                failure = failure or BfoError("the executor was shut down before the job ended")
            elif (error := future.exception()) is not None:
                failure = failure or error
            else:
                self._keep(self._running[future], *future.result())
            del self._running[future]
        return failure

    def _keep(self, trials: list[Trial], outcomes: list[Outcome], seconds: float) -> None:
        self._untold += [{"id": trial.id, **each._asdict()} for trial, each in zip(trials, outcomes, strict=True)]
        self._longest_seconds = max(self._longest_seconds, seconds)
        usual = self._usual_seconds
        self._usual_seconds = seconds if usual == math.inf else max(seconds, 0.8 * usual + 0.2 * seconds)

    def _tell(self) -> Steps[None]:
        most = min(_MOST_NUMBERS_TOLD // (self.objective.constraint_count + 1), _MOST_TRIALS)
        while True:
            results = self._untold[:most]
            told = yield from routes.tell(self.session, self.job_id, results, patience=self._longest_seconds)
            del self._untold[:most]
            self._held.difference_update(result["id"] for result in results)
            self._told_at, self._done = time.monotonic(), told.done
            if not self._untold:
                return

    def _show(self) -> Steps[None]:
        if self.on_progress and time.monotonic() - self._shown_at >= _ROUND_SECONDS:
            self.on_progress((yield from routes.get(self.session, self.job_id)))
            self._shown_at = time.monotonic()

    def _finish_waiting(self) -> Steps[None]:
        """Trials wait here only if they are cheap. Left undone, they would hold up other clients for a whole lease."""
        deadline = time.monotonic() + _LOOK_UP_SECONDS
        with contextlib.suppress(RuntimeError):  # Ctrl-C can break a pool of processes
            while self._waiting and (left := deadline - time.monotonic()) > 0 and not self._collect():
                self._start()
                yield AwaitAny(list(self._running), left)

    def wind_down(self, cause: BaseException) -> Steps[None]:
        """Save what has been paid for. What cannot be told goes into a note on the exception."""
        try:
            if self.executor and isinstance(cause, KeyboardInterrupt) and not self.objective.vectorized:
                yield from self._finish_waiting()
            for future in self._running:
                future.cancel()
            self._collect()
            if self._running and isinstance(cause, KeyboardInterrupt):
                _log.warning("Waiting for the evaluations under way (%d). Ctrl-C again drops them.", len(self._running))
            reachable = not isinstance(cause, Unreachable)
            while self._running or (self._untold and reachable):
                if self._untold and reachable:
                    try:
                        yield from self._tell()
                    except BfoError:
                        reachable = False
                else:
                    yield AwaitAny(list(self._running))
                    self._collect()
        except KeyboardInterrupt as again:
            cause = again
            raise
        finally:
            if self._untold:
                body = json.dumps({"results": self._untold})
                cause.add_note(f"These values were not told. POST them to /v1/jobs/{self.job_id}/tell: {body}")
