"""One slice of one run: restore it, advance it by its kind of objective, and say what to store."""

import json
import logging
import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass

from bfo_engine.errors import CheckpointError, InvalidRequest
from bfo_engine.planning.plan import Plan
from bfo_engine.run.driver import Checkpoint, Run
from bfo_jobs import metrics
from bfo_jobs.endings import failure_of, progress_fields
from bfo_jobs.models.errors import JobFailure
from bfo_jobs.models.requests import CallbackObjective, ExternalObjective
from bfo_jobs.outgoing.callback import Callback
from bfo_jobs.outgoing.calling import Backoff, Calling, Oversight
from bfo_jobs.replies import Replies, Reply, Tally, mark
from bfo_jobs.store.layout import Record, trial_number
from bfo_jobs.store.scripts import StoreError
from bfo_jobs.store.work import MOST_CRASHES, Commit
from bfo_jobs.text.json_text import encode
from worker.lease import Lease

_log = logging.getLogger(__name__)


@dataclass
class RunSlice:
    """`record` and `journal` are what the store holds of the run so far."""

    lease: Lease
    job_id: str
    record: Record
    journal: Mapping[int, bytes]
    counters: Counter[str]
    run: Run | None = None
    failure: JobFailure | None = None

    def __post_init__(self) -> None:
        self._commit = Commit("ready", metrics=self.counters)
        self._replies: Replies | None = None
        self._has_best = "best_value" in self.record  # perhaps from a reply that the run has yet to take

    @property
    def ended(self) -> bool:
        return bool(self.failure or (self.run and self.run.stop_reason))

    def advance(self, plan: Callable[[], Plan], seconds: float) -> None:
        """Whatever goes wrong becomes `failure`, except with the store: then the slice is left to the sweeper."""
        try:
            if int(self.record.get("crashes", 0)) >= MOST_CRASHES:
                message = f"its worker died {MOST_CRASHES} times at the same place, perhaps for lack of memory"
                raise JobFailure("worker_crashed", message)
            run = self._advance(plan(), seconds)
            self.failure = None if self._has_best else failure_of(run)
        except JobFailure as failure:
            self.failure = failure
        except InvalidRequest as error:
            self.failure = JobFailure("invalid_request", f"this worker cannot run the request: {error}")
        except CheckpointError as error:
            self.failure = JobFailure("checkpoint_unreadable", str(error))
        except StoreError:
            raise
        except Exception as error:  # noqa: BLE001  (a bug must end the job, not leave it running)
            _log.exception("a slice failed", extra={"job_id": self.job_id})
            self.run = None  # it may be half way through a step, so the last checkpoint stays
            self.failure = JobFailure("internal_error", f"{type(error).__name__} in the worker; see its log")

    def _advance(self, plan: Plan, seconds: float) -> Run:
        stored = Checkpoint(*(self.record.get(part, b"") for part in Checkpoint._fields))
        run = self.run = Run(plan, stored if stored.state else None)
        if isinstance(plan.objective, CallbackObjective):
            self._call(run, plan.objective, seconds)
        elif isinstance(plan.objective, ExternalObjective):
            self._hand_out(run)
        else:
            run.advance(plan.evaluator(), seconds)
        return run

    def _call(self, run: Run, objective: CallbackObjective, seconds: float) -> None:
        lease, context = self.lease, self.lease.claim.context

        def keep(first: int, replies: list[Reply], tally: Tally) -> None:
            self._has_best |= tally.best is not None
            if not lease.patiently(lambda: lease.worker.work.journal(lease.claim, first, replies, tally)):
                lease.lost = True

        oversight = Oversight(
            on_replies=keep,
            on_call=lambda seconds, succeeded: metrics.count_call(self.counters, seconds, succeeded),
            winding_down=lambda: lease.worker.ends_at is not None,
            abandoned=lambda: lease.lost or lease.worker.over,
        )
        self._replies = Replies(run, self.journal)
        callback = Callback(objective, self.job_id, context.most_reply_bytes)
        backoff = Backoff(**json.loads(self.record.get("backoff", "{}")))
        calling = Calling(run, self._replies, callback, context.policy, backoff, oversight)
        calling.advance(seconds)
        self._commit.fields["backoff"] = encode(asdict(calling.backoff))
        if calling.delay:
            self._commit.next, self._commit.delay_seconds = "waiting", calling.delay

    def _hand_out(self, run: Run) -> None:
        replies = self._replies = Replies(run, self.journal)
        batch_end = run.evaluations + len(run.ask())
        replies.feed()
        if parked_at := self.record.get("parked_at"):
            run.spend((self.lease.claim.now_ms - int(parked_at)) / 1000)
        points = run.ask()
        if not len(points):
            return
        commit = self._commit
        commit.next, commit.trials = "idle", {}
        commit.new_batch = run.evaluations >= batch_end or run.restarts > int(self.record.get("restarts", 0))
        commit.delay_seconds = run.seconds_left if math.isfinite(run.seconds_left) else None
        described = zip(points, run.plan.space.present(points), run.plan.violations(points).tolist(), strict=True)
        for index, (point, presented, violation) in enumerate(described, run.evaluations):
            if index not in replies:
                trial = {"mark": str(mark(point)), "x": encode(presented)}
                trial |= {"violation": repr(violation)} if math.isfinite(violation) else {}
                commit.trials[trial_number(index)] = encode(trial)

    def commit(self) -> Commit:
        """What to store, for a run that goes on. Its owner changes `next` if it has `ended`."""
        commit, run = self._commit, self.run
        if run:
            commit.fields |= progress_fields(run) | run.checkpoint()._asdict()
            commit.tally = Tally(run.evaluations, run.failed_evaluations, run.best)
            commit.spent = self._replies.spent if self._replies else []
        return commit
