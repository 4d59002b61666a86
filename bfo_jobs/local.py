"""Runs a job request in this process, with no store and no worker."""

import json
import time
from collections.abc import Callable
from typing import Any

from bfo_core.errors import InvalidRequest
from bfo_core.observation import Observation
from bfo_engine.run.endings import JobFailure
from bfo_engine.run.trial import Trial, iso_time, now_ms
from bfo_engine.run.trial_run import TrialRun
from bfo_jobs.models.requests import CallbackObjective, ExternalObjective, JobRequest
from bfo_jobs.outgoing.callback import Callback, nobody_to_tell
from bfo_jobs.outgoing.evaluating import CallbackEvaluation, Supervision
from bfo_jobs.outgoing.retries import Retries
from bfo_jobs.settings import Settings
from bfo_jobs.store.layout import id_of, new_ref
from bfo_jobs.submission import check_addresses

Progress = Callable[[dict[str, Any]], None]

_REPORT_SECONDS = 0.25


class _TrialsInMemory:
    """`AskAndTell`, for a `TrialRun`."""

    def __init__(self, trials: TrialRun, on_results: Callable[[], None]) -> None:
        self._trials, self._on_results = trials, on_results

    @property
    def done(self) -> bool:
        return self._trials.done

    @property
    def call_size(self) -> int:
        return self._trials.plan.eager_call_size

    def running(self) -> list[Trial]:
        return self._trials.running()

    def trade(self, results: list[tuple[Trial, Observation]], count: int, *, alone: bool) -> list[Trial]:
        if self._trials.tell(results):
            self._on_results()
        return self._trials.ask(count)

    def start_again(self, trials: list[Trial]) -> None:
        for trial in trials:
            trial.start()

    def note_error(self, trials: list[Trial], error: str) -> None:
        for trial in trials:
            trial.observation = Observation.failure(error)

    def accept(self, trials: list[Trial]) -> None:
        raise nobody_to_tell()

    def seconds_to_tell(self, trial: Trial) -> float:
        return 0.0


class LocalJob:
    """Raises `InvalidRequest` for a request that the service would refuse, or that needs the service."""

    def __init__(self, body: object, settings: Settings) -> None:
        request = JobRequest.parse(body)
        if isinstance(request.objective, ExternalObjective):
            raise InvalidRequest.at("/objective/type", "ask and tell needs the service; submit the job instead")
        if request.webhook:
            raise InvalidRequest.at("/webhook", "only the service delivers webhooks; submit the job, or leave it out")
        # The caller is a user of this machine, whatever address a service on it is set to listen on.
        self._settings = settings.model_copy(update={"host": "127.0.0.1", "api_keys": ()})
        check_addresses(request.urls(), self._settings)
        self.trials = TrialRun(request.plan(settings.limits))
        self._id, self._started_at = id_of(new_ref("job")), iso_time(now_ms())
        self._abandoned = False

    def cancel(self, *, at_once: bool = False) -> None:
        """Make `finish` return with the best so far. Calls in flight get a while to end, unless it is `at_once`.

        Safe in a signal handler or another thread.
        """
        self.trials.cancelled = True
        self._abandoned |= at_once

    def finish(self, on_progress: Progress = lambda job: None) -> dict[str, Any]:
        """Run to the end, or to `cancel`. Returns the job as the service would show it."""
        trials, objective = self.trials, self.trials.plan.objective
        if isinstance(objective, CallbackObjective):
            try:
                self._call(objective, on_progress)
            except JobFailure as failure:
                trials.release(trials.running())
                trials.fail(failure)
        else:
            evaluate = trials.plan.evaluator()
            while not trials.done:
                trials.advance(evaluate, _REPORT_SECONDS)
                on_progress(trials.summary())
        return self._document()

    def _call(self, objective: CallbackObjective, on_progress: Progress) -> None:
        trials, reported_at = self.trials, 0.0

        def report() -> None:
            nonlocal reported_at
            if time.monotonic() - reported_at >= _REPORT_SECONDS:
                reported_at = time.monotonic()
                on_progress(trials.summary())

        callback, retries = Callback(objective, self._id, self._settings.max_reply_bytes), Retries(objective)
        owner = Supervision(cancelled=lambda: trials.cancelled, abandoned=lambda: self._abandoned)
        source, policy = _TrialsInMemory(trials, report), self._settings.address_policy
        while not trials.done:
            wait = CallbackEvaluation(source, callback, policy, retries, owner).advance(60, trials.run.seconds_left)
            time.sleep(min(wait.seconds, _REPORT_SECONDS) if wait else 0)
        if not trials.cancelled and (failure := retries.never_worked()):
            raise failure

    def _document(self) -> dict[str, Any]:
        request = self.trials.plan.request
        assert isinstance(request, JobRequest)
        return {
            "id": self._id,
            "name": request.name,
            "variant": request.variant,
            **self.trials.summary(),
            "trial_counts": self.trials.trial_counts(),
            "resumed_from": None,
            "webhook": None,
            "created_at": self._started_at,
            "started_at": self._started_at,
            "finished_at": iso_time(now_ms()),
            "expires_at": None,
            "request": json.loads(request.shown()),
        }
