"""Holding a lease for as long as a slice takes."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from bfo_jobs.settings import Settings
from bfo_jobs.store.scripts import StoreError, StoreUnusable
from bfo_jobs.store.work import Claim, Commit, Work

_Result = TypeVar("_Result")


@dataclass
class WorkerState:
    """What the slices of one worker process share."""

    settings: Settings
    work: Work
    ends_at: float | None = None

    def end(self) -> None:
        """Start no more calls, and give those in flight `shutdown_seconds`."""
        self.ends_at = self.ends_at or time.monotonic() + self.settings.shutdown_seconds

    @property
    def over(self) -> bool:
        return self.ends_at is not None and time.monotonic() >= self.ends_at


class Lease:
    """Renews a claim from a thread, since one evaluation may take longer than the lease."""

    def __init__(self, worker: WorkerState, claim: Claim) -> None:
        self.worker, self.claim = worker, claim
        self.claimed_at = time.monotonic()
        self.lost = self.gone = False  # gone: the record is deleted
        self._released = threading.Event()

    def __enter__(self) -> "Lease":
        threading.Thread(target=self._renew, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._released.set()

    def _renew(self) -> None:
        # At least once a second, since this is also how a cancel reaches a slice that waits on a callback.
        while not (self.gone or self._released.wait(min(self.worker.settings.lease_seconds / 5, 1.0))):
            try:
                state = self.worker.work.renew(self.claim)
            except StoreError:
                continue
            self.lost, self.gone = state != "renewed", state == "gone"

    def patiently(self, write: Callable[[], _Result]) -> _Result:
        """Try a write until the store is back. What it holds may have cost the user an hour."""
        while True:
            try:
                return write()
            except StoreError as error:
                if self.worker.over or isinstance(error, StoreUnusable):
                    raise
                time.sleep(0.2)

    def commit(self, commit: Commit) -> bool:
        return self.patiently(lambda: self.worker.work.commit(self.claim, commit))
