"""Makes a callback's calls, up to its `concurrency` at once, each thread on a connection of its own."""

import queue
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from bfo_core.observation import Observation
from bfo_engine.run.trial import Trial
from bfo_jobs.addresses import AddressPolicy
from bfo_jobs.outgoing.callback import Callback, EndpointAway, PointFault
from bfo_jobs.outgoing.connection import Connection

LOOK_UP_SECONDS = 0.2


class EndedCall(NamedTuple):
    trials: list[Trial]
    outcome: list[Observation] | Exception | None  # None if the results are to be told later
    seconds: float


class CallPool:
    """The threads are daemons, so that a call which hangs cannot keep a process alive.

    A lone call is made in the owner's own thread, which spares two hand-overs. Another thread then stands by to hang up
    once the calls are `abandoned`.
    """

    def __init__(self, callback: Callback, policy: AddressPolicy, abandoned: Callable[[], bool]) -> None:
        self._callback, self._policy, self._abandoned = callback, policy, abandoned
        self._alone = callback.objective.concurrency == 1
        self._connections: list[Connection] = []
        self._calls: queue.SimpleQueue[list[Trial] | None] = queue.SimpleQueue()
        self._ended: queue.SimpleQueue[EndedCall] = queue.SimpleQueue()
        self._closed = threading.Event()
        self.in_flight: set[int] = set()  # each call by the number of its first trial
        self.last_start = 0.0

    def start(self, trials: list[Trial]) -> None:
        self.in_flight.add(trials[0].number)
        self.last_start = time.monotonic()
        if len(self._connections) < len(self.in_flight):
            self._connections.append(connection := Connection(self._callback.objective.url, self._policy))
            work = self._stand_by if self._alone else self._serve
            threading.Thread(target=work, args=(connection,), daemon=True).start()
        if self._alone:
            self._make(self._connections[0], trials)
        else:
            self._calls.put(trials)

    def _stand_by(self, connection: Connection) -> None:
        while not self._closed.wait(LOOK_UP_SECONDS):
            if self._abandoned():
                connection.hang_up()

    def _serve(self, connection: Connection) -> None:
        while (trials := self._calls.get()) is not None:
            self._make(connection, trials)

    def _make(self, connection: Connection, trials: list[Trial]) -> None:
        began = time.monotonic()
        outcome: list[Observation] | Exception | None
        try:
            outcome = self._callback.call(connection, trials)
        except Exception as error:  # noqa: BLE001  (raised again by the thread that owns the run)
            outcome = error
        # Our own hanging up is not the callback's failure.
        if not (isinstance(outcome, EndpointAway | PointFault) and self._abandoned()):
            self._ended.put(EndedCall(trials, outcome, time.monotonic() - began))

    def ended(self, seconds: float) -> list[EndedCall]:
        """Waits up to `seconds` for the first."""
        try:
            calls = [self._ended.get(timeout=seconds)]
        except queue.Empty:
            return []
        while not self._ended.empty():
            calls.append(self._ended.get())
        self.in_flight.difference_update(call.trials[0].number for call in calls)
        return calls

    def close(self) -> None:
        self._closed.set()
        for connection in self._connections:
            self._calls.put(None)
            connection.hang_up()
