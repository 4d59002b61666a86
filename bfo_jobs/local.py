"""Runs a job request in this process, with no store and no worker."""

import json
import time
from collections.abc import Callable
from typing import Any

from bfo_engine.driver import Run
from bfo_engine.errors import InvalidRequest
from bfo_jobs.documents import document
from bfo_jobs.endings import error_json, failure_of, progress_fields
from bfo_jobs.failure import JobFailure
from bfo_jobs.json_text import encode
from bfo_jobs.outgoing.callback import Callback
from bfo_jobs.outgoing.calling import Backoff, Calling, Oversight
from bfo_jobs.replies import Replies
from bfo_jobs.request import CallbackObjective, ExternalObjective, JobRequest
from bfo_jobs.settings import Settings
from bfo_jobs.store.layout import id_of, new_ref
from bfo_jobs.submission import planned_fields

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

    def finish(self, on_progress: Callable[[dict[str, Any]], None] = lambda job: None) -> dict[str, Any]:
        """Run to the end, or to Ctrl-C, which cancels. Returns the job as the service would show it."""
        try:
            for_a_while = self._stepper()
            while self.run.stop_reason is None:
                for_a_while()
                on_progress(self._document())
            if failure := failure_of(self.run):
                raise failure
            self._fields["status"] = "succeeded"
        except JobFailure as failure:
            self._fields |= {"status": "failed", "error": error_json(failure)}
        except KeyboardInterrupt:
            self._fields |= {"status": "cancelled", "stop_reason": "cancelled"}
        self._fields["finished_at"] = _now()
        return self._document()

    def _stepper(self) -> Callable[[], None]:
        run, objective = self.run, self.run.plan.objective
        if not isinstance(objective, CallbackObjective):
            evaluate = run.plan.evaluator()
            return lambda: run.advance(evaluate, _REPORT_SECONDS)
        callback = Callback(objective, id_of(self._ref), self._settings.max_reply_bytes)
        replies, backoff = Replies(run, {}), Backoff()

        def call() -> None:
            nonlocal backoff
            calling = Calling(run, replies, callback, self._settings.address_policy, backoff, Oversight())
            calling.advance(_REPORT_SECONDS)
            backoff = calling.backoff
            time.sleep(calling.delay)

        return call

    def _document(self) -> dict[str, Any]:
        run = self.run
        fields = progress_fields(run) | self._fields
        fields |= {"evaluations": run.evaluations, "failures": run.failed_evaluations}
        if best := run.best:
            fields |= {"best_value": best.value, "best_violation": best.violation, "best_x": encode(best.x)}
        job: dict[str, Any] = json.loads(document({name: str(value).encode() for name, value in fields.items()}))
        return job


def _now() -> int:
    return int(time.time() * 1000)
