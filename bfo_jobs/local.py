"""Runs a job request in this process, with no store and no worker."""

import json
import time
from collections.abc import Callable
from typing import Any

from bfo_engine.errors import InvalidRequest
from bfo_engine.run.driver import Best, Run
from bfo_jobs.endings import error_json, failure_of, progress_fields
from bfo_jobs.models.errors import JobFailure
from bfo_jobs.models.jobs import document
from bfo_jobs.models.requests import CallbackObjective, ExternalObjective, JobRequest
from bfo_jobs.outgoing.callback import Callback
from bfo_jobs.outgoing.calling import Backoff, Calling, Oversight
from bfo_jobs.replies import Replies, Reply, Tally
from bfo_jobs.settings import Settings
from bfo_jobs.store.layout import id_of, new_ref
from bfo_jobs.submission import planned_fields
from bfo_jobs.text.json_text import encode

Progress = Callable[[dict[str, Any]], None]

_REPORT_SECONDS = 0.25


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
        self._ref = new_ref("job")
        self.run = Run(request.plan(settings.limits))
        self._fields = planned_fields(self.run.plan, self._settings)
        self._fields |= {"ref": self._ref, "status": "running", "created_at": _now(), "started_at": _now()}
        self._cancelled = False
        self._replied = Tally(0, 0, None)  # of a callback, whose replies the run takes only in order

    def cancel(self) -> None:
        """Make `finish` return within a moment, with the best so far. Safe in a signal handler or another thread."""
        self._cancelled = True

    def finish(self, on_progress: Progress = lambda job: None) -> dict[str, Any]:
        """Run to the end, or to `cancel`. Returns the job as the service would show it."""
        run = self.run
        try:
            for_a_while = self._stepper(on_progress)
            while run.stop_reason is None and not self._cancelled:
                for_a_while()
                on_progress(self._document())
            if failure := failure_of(run):
                raise failure
            cancelled = {"status": "cancelled", "stop_reason": "cancelled"}
            self._fields |= {"status": "succeeded"} if run.stop_reason else cancelled
        except JobFailure as failure:
            self._fields |= {"status": "failed", "error": error_json(failure)}
        self._fields["finished_at"] = _now()
        return self._document()

    def _stepper(self, on_progress: Progress) -> Callable[[], None]:
        run, objective = self.run, self.run.plan.objective
        if not isinstance(objective, CallbackObjective):
            evaluate = run.plan.evaluator()
            return lambda: run.advance(evaluate, _REPORT_SECONDS)
        callback = Callback(objective, id_of(self._ref), self._settings.max_reply_bytes)
        replies, backoff, reported_at = Replies(run, {}), Backoff(), time.monotonic()

        def count(first: int, group: list[Reply], tally: Tally) -> None:
            nonlocal reported_at
            evaluations, failures, best = self._replied
            best = self._better(best, tally.best)
            self._replied = Tally(evaluations + tally.evaluations, failures + tally.failures, best)
            if time.monotonic() - reported_at >= _REPORT_SECONDS:  # calls in flight can stretch a step for hours
                reported_at = time.monotonic()
                on_progress(self._document())

        def call() -> None:
            nonlocal backoff
            oversight = Oversight(on_replies=count, abandoned=lambda: self._cancelled)
            calling = Calling(run, replies, callback, self._settings.address_policy, backoff, oversight)
            calling.advance(_REPORT_SECONDS)
            backoff = calling.backoff
            while calling.delay and not self._cancelled:
                time.sleep(min(calling.delay, _REPORT_SECONDS))

        return call

    def _better(self, *candidates: Best | None) -> Best | None:
        sign = self.run.plan.sign
        return min(filter(None, candidates), key=lambda best: (best.violation, sign * best.value), default=None)

    def _document(self) -> dict[str, Any]:
        run, replied = self.run, self._replied
        fields = progress_fields(run) | self._fields
        fields["evaluations"] = max(run.evaluations, replied.evaluations)
        fields["failures"] = max(run.failed_evaluations, replied.failures)
        if best := self._better(run.best, replied.best):
            fields |= {"best_value": best.value, "best_violation": best.violation, "best_x": encode(best.x)}
        job: dict[str, Any] = json.loads(document({name: str(value).encode() for name, value in fields.items()}))
        return job


def _now() -> int:
    return int(time.time() * 1000)
