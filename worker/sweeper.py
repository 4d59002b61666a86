"""The loop in each worker that reports it alive, queues what is overdue, and erases what has expired."""

import contextlib
import logging
import os
import socket
import threading

from bfo_jobs.store.layout import id_of
from bfo_jobs.store.scripts import StoreError
from worker.lease import WorkerState

_INTERVAL_SECONDS = 0.25

_log = logging.getLogger(__name__)


class Sweeper(threading.Thread):
    def __init__(self, state: WorkerState) -> None:
        super().__init__(daemon=True)
        self._state = state
        self._worker = f"{socket.gethostname()}-{os.getpid()}"
        self._stopping = threading.Event()

    def run(self) -> None:
        trouble, more = None, True
        while not self._stopping.wait(0 if more else _INTERVAL_SECONDS):
            try:
                recovered, more = self._state.work.sweep(self._worker, self._state.settings.workers)
            except Exception as error:  # noqa: BLE001  (without this loop no job would ever be recovered)
                if str(error) != trouble:
                    _log.warning("cannot sweep: %s", error, exc_info=not isinstance(error, StoreError))
                trouble, more = str(error), False
                continue
            trouble = None
            for ref in recovered:
                _log.warning("a lease ran out, so the slice is queued again", extra={"job_id": id_of(ref)})

    def stop(self) -> None:
        self._stopping.set()
        self.join()
        with contextlib.suppress(StoreError):
            self._state.work.sign_off(self._worker)
