"""The Celery worker of one queue."""

import logging
import warnings

from celery import signals
from celery.exceptions import SecurityWarning
from celery.worker.request import Request

from bfo_jobs.queue import COMPUTE_QUEUE, SLICE_TASK, WAIT_QUEUE
from bfo_jobs.settings import Settings
from bfo_jobs.store.layout import id_of, is_final
from bfo_jobs.store.scripts import StoreError
from bfo_jobs.store.work import Work
from worker.jobs import run_job
from worker.lanes import run_lane
from worker.lease import Lease, WorkerState
from worker.sweeper import Sweeper
from worker.warm_up import warm_default, warm_opening
from worker.webhooks import deliver

_log = logging.getLogger(__name__)


class _Unacknowledged(Request):  # type: ignore[misc]
    def acknowledge(self) -> None:
        """Celery acknowledges even where the queue wants none, and kombu then keeps each message's tag for ever."""
        self.acknowledged = True


def take_turn(state: WorkerState, ref: str, turn: int) -> None:
    try:
        if (claim := state.work.claim(ref, turn)) is None:
            return
        with Lease(state, claim) as lease:
            if "parent" in claim.record:
                run_lane(lease)
            elif is_final(claim.record):
                deliver(lease)
            else:
                run_job(lease)
    except StoreError as error:
        _log.warning("a slice is left for later: %s", error, extra={"job_id": id_of(ref)})


def serve(queue: str, settings: Settings) -> None:
    """Work until SIGTERM. The compute queue gets a process a core; the wait queue gets threads, and the sweeper."""
    assert settings.redis_url
    state = WorkerState(settings, Work(settings.redis_url, settings.lease_seconds))
    app = state.work.celery

    def task(ref: str, turn: int) -> None:
        take_turn(state, ref, turn)

    app.task(name=SLICE_TASK, Request=_Unacknowledged)(task)
    signals.setup_logging.connect(lambda **_: None, weak=False)  # ours stays
    signals.worker_shutting_down.connect(lambda **_: state.end(), weak=False)
    warnings.simplefilter("ignore", SecurityWarning)  # about running as root with pickle; only JSON is accepted

    sweeper = Sweeper(state) if queue == WAIT_QUEUE else None
    if sweeper:
        sweeper.start()
    warm_default()
    if queue == COMPUTE_QUEUE:
        warm_opening()
    pool, slots = ("prefork", settings.workers) if queue == COMPUTE_QUEUE else ("threads", settings.callback_slots)
    worker = app.Worker(
        hostname=f"{queue}@%h",
        queues=[queue],
        pool=pool,
        concurrency=slots,
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_heartbeat=True,
        without_mingle=True,
    )
    try:
        worker.start()
    finally:
        if sweeper:
            sweeper.stop()
