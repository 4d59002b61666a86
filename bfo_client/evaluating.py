"""Ask, evaluate and tell until a job ends, with every worker busy and no value lost."""

import asyncio
import contextlib
import json
import logging
import math
import socket
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

from bfo_client import routes, trial_routes
from bfo_client.documents import Job, Trial
from bfo_client.errors import BfoError, NotFound, Unreachable, checking_arguments
from bfo_client.reporting import Reporter
from bfo_client.session import Session
from bfo_client.steps import AwaitAny, Steps
from bfo_client.tracking import Ref
from bfo_core.arguments import TrialCallback, check_evaluation, wants_to_stop
from bfo_core.batches import idle_slot_warnings
from bfo_core.function import Function, OnError, RunningTrial, split_evenly
from bfo_core.observation import Observation, Shape
from bfo_core.result import warn

LONGEST_LEASE_SECONDS = 365 * 86_400.0

_LEAST_LEASE_SECONDS = 3600.0
_ROUND_SECONDS = 0.25  # cheap evaluations are asked for and told in groups that take about this long
_LOOK_UP_SECONDS = 2.0
_IDLE_ASKS = 8  # in a row, before the user is told why nothing happens
_MOST_TRIALS = 10_000
_MOST_BYTES_TOLD = 1024 * 1024  # keeps a tell well within the service's limit on a body
_WARY_FAILURES = 8  # in a row. From then on no trial is taken ahead, so the service can find a broken objective soon

_log = logging.getLogger("bfo_client")

_Timed = tuple[list[Observation], float]


def _timed(function: Function, trials: list[RunningTrial]) -> _Timed:
    began = time.monotonic()
    return function(trials), time.monotonic() - began


def _fitting(results: list[dict[str, Any]]) -> int:
    """How many go into one tell."""
    size = 0
    for count, result in enumerate(results[:_MOST_TRIALS]):
        size += len(json.dumps(result)) if len(result) > 2 else 64
        if count and size > _MOST_BYTES_TOLD:
            return count
    return _MOST_TRIALS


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
    on_error: OnError = "stop",
    callback: TrialCallback | None = None,
    worker: str | None = None,
) -> Steps[Job]:
    """Evaluate an `external` job's points with `fun` until it ends, and return it. Several clients may share a job.

    `workers` evaluations run at once: in threads, or in your `executor`. A trial is leased for `lease_seconds`; left
    out, for an hour or four times the longest evaluation so far. `worker` labels it: by default, the host's name.

    Evaluations under way are waited for and told when the job ends; and also if `fun` raises, or on Ctrl-C, before the
    exception passes. The job is then left as it is. `on_error` and `callback` are as for `minimize`.
    """
    with checking_arguments():
        check_evaluation(workers, on_error, callback)
    state = yield from routes.get(session, job)
    loop = asyncio.get_running_loop() if session._asynchronous and not executor else None
    function = Function(fun, vectorized, Shape.of(state.request), on_error, loop)
    threads = ThreadPoolExecutor(workers) if not executor and (workers > 1 or loop) else None
    label = worker or socket.gethostname()
    crew = _Crew(session, state.id, function, workers, executor or threads, lease_seconds, on_progress, callback, label)
    if state.request.get("pace") == "eager":
        crew.call_size = (state.request["parameters"].get("population") or 1) if vectorized else 1
    try:
        warn(idle_slot_warnings(state.request, workers))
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


@dataclass
class _Crew:
    """A trial is `_waiting`, then `_running`, then `_untold`, and `_held` all that time."""

    session: Session
    job_id: str
    function: Function
    workers: int
    executor: Executor | None  # with none, the function runs in the caller's thread
    lease_seconds: float | None
    on_progress: Callable[[Job], None] | None
    callback: TrialCallback | None
    label: str
    call_size: int = 0  # at the eager pace, where points are made on demand: how many a free worker takes
    _waiting: deque[list[Trial]] = field(default_factory=deque)
    _running: dict[Future[_Timed], list[Trial]] = field(default_factory=dict)
    _untold: list[dict[str, Any]] = field(default_factory=list)
    _held: set[str] = field(default_factory=set)
    _usual_seconds: float = math.inf
    _longest_seconds: float = 0.0
    _told_at: float = 0.0
    _shown_at: float = 0.0
    _idle_asks: int = 0
    _failures_in_a_row: int = 0
    _done: bool = False

    def work(self) -> Steps[None]:
        while not self._done or self._running:
            yield from self._show()
            if self._waiting and (self._done or self._failures_in_a_row >= _WARY_FAILURES):
                yield from self._tell()
                yield from self._release_waiting()
            if not (self._done or self._waiting) and len(self._running) < self.workers:
                yield from self._ask()
            self._start()
            if self._running:
                yield AwaitAny(list(self._running), _LOOK_UP_SECONDS)
                if failure := self._collect():
                    raise failure
            # Also with nothing to tell, which is how a cancel is noticed during long evaluations.
            if (self._untold and not self._waiting) or time.monotonic() - self._told_at >= _ROUND_SECONDS:
                yield from self._tell()
        if self._untold:
            yield from self._tell()
        yield from self._release_waiting()

    def _ask(self) -> Steps[None]:
        count = _MOST_TRIALS
        if self.call_size:
            count = min((self.workers - len(self._running)) * self.call_size, count)
        elif not self.function.vectorized:
            # Dear trials are taken only for idle workers, so that none waits here while another client could run it.
            ahead = self.workers * int(_ROUND_SECONDS / max(self._usual_seconds, 1e-6))
            wary = self.callback or self._failures_in_a_row >= _WARY_FAILURES
            count = min(self.workers - len(self._running) + (0 if wary else ahead), count)
        lease = self.lease_seconds or min(max(_LEAST_LEASE_SECONDS, 4 * self._longest_seconds), LONGEST_LEASE_SECONDS)
        wait = 0.0 if self._held else _LOOK_UP_SECONDS
        answer = yield from trial_routes.ask(
            self.session, self.job_id, count, lease_seconds=lease, wait_seconds=wait, worker=self.label
        )
        self._done = answer.done
        self._idle_asks = 0 if answer.trials or answer.done or self._held else self._idle_asks + 1
        if self._idle_asks == _IDLE_ASKS:
            _log.warning(
                "No point is free: others hold the rest of the batch, or the service has no worker. "
                "If a client stopped with points in hand, cancel and resume the job to free them."
            )
        trials = [trial for trial in answer.trials if trial.id not in self._held]  # ours, back after a lease ran out
        self._held.update(trial.id for trial in trials)
        calls = self.workers - len(self._running) * bool(self.call_size) if self.function.vectorized else len(trials)
        self._waiting.extend(split_evenly(trials, calls))

    def _start(self) -> None:
        while self._waiting and len(self._running) < self.workers:
            trials = self._waiting[0]
            running = [RunningTrial(each.id, each.number, each.x, self._reporter(each)) for each in trials]
            if self.executor is None:
                self._keep(trials, *_timed(self.function, running))
                self._waiting.popleft()
                return
            self._running[self.executor.submit(_timed, self.function, running)] = trials
            self._waiting.popleft()

    def _reporter(self, trial: Trial) -> Reporter | None:
        return Reporter(self.session.detached(), self.job_id, trial.id) if self.function.takes_trial else None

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

    def _keep(self, trials: list[Trial], observations: list[Observation], seconds: float) -> None:
        for trial, observation in zip(trials, observations, strict=True):
            self._untold.append({"id": trial.id, **observation.as_result()})
            self._failures_in_a_row = self._failures_in_a_row + 1 if observation.status == "failed" else 0
        self._longest_seconds = max(self._longest_seconds, seconds)
        usual = self._usual_seconds
        self._usual_seconds = seconds if usual == math.inf else max(seconds, 0.8 * usual + 0.2 * seconds)

    def _tell(self) -> Steps[None]:
        while True:
            results = self._untold[: _fitting(self._untold)]
            told = yield from trial_routes.tell(self.session, self.job_id, results, patience=self._longest_seconds)
            del self._untold[: len(results)]
            self._held.difference_update(result["id"] for result in results)
            self._told_at, self._done = time.monotonic(), told.done
            for result in results if self.callback else ():
                yield from self._call_back(result["id"])
            if not self._untold:
                return

    def _call_back(self, trial_id: str) -> Steps[None]:
        try:
            trial = yield from trial_routes.trial(self.session, self.job_id, trial_id)
        except NotFound:  # the job does not keep it
            return
        if self.callback and wants_to_stop(self.callback, trial):
            self.callback, self._done = None, True
            yield from routes.cancel(self.session, self.job_id)

    def _release(self, ids: list[str]) -> Steps[None]:
        if ids:
            yield from trial_routes.release(self.session, self.job_id, ids)
            self._held.difference_update(ids)

    def _release_waiting(self) -> Steps[None]:
        ids = [trial.id for trials in self._waiting for trial in trials]
        self._waiting.clear()
        yield from self._release(ids)

    def _show(self) -> Steps[None]:
        if self.on_progress and time.monotonic() - self._shown_at >= _ROUND_SECONDS:
            self.on_progress((yield from routes.get(self.session, self.job_id)))
            self._shown_at = time.monotonic()

    def wind_down(self, cause: BaseException) -> Steps[None]:
        """Save what has been paid for, and hand back the rest. What cannot be told is noted on the exception."""
        self.callback = None
        try:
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
            if reachable:
                with contextlib.suppress(BfoError):
                    yield from self._release(sorted(self._held))
        except KeyboardInterrupt as again:
            cause = again
            raise
        finally:
            if self._untold:
                body = json.dumps({"results": self._untold})
                cause.add_note(f"These values were not told. POST them to /v1/jobs/{self.job_id}/tell: {body}")
