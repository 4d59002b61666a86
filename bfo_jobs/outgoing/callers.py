"""Makes a callback's calls, up to its `concurrency` at once, each caller on a connection of its own."""

import queue
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from bfo_engine.compiled import Floats
from bfo_jobs.addresses import AddressPolicy
from bfo_jobs.outgoing.callback import Callback, Reported, Setback
from bfo_jobs.outgoing.connection import Connection

LOOK_UP_SECONDS = 0.2


class Call(NamedTuple):
    first: int
    points: Floats


class Ending(NamedTuple):
    call: Call
    outcome: list[Reported] | Exception
    seconds: float


class Callers:
    """The threads are daemons, so that a call which hangs cannot keep a process alive.

    A lone caller is the owner's own thread, which spares two hand-overs a call. Another thread then stands by to
    hang up once the run is `abandoned`.
    """

    def __init__(self, callback: Callback, policy: AddressPolicy, abandoned: Callable[[], bool]) -> None:
        self._callback, self._policy, self._abandoned = callback, policy, abandoned
        self._alone = callback.objective.concurrency == 1
        self._lines: list[Connection] = []
        self._calls: queue.SimpleQueue[tuple[Call, list[Any]] | None] = queue.SimpleQueue()
        self._endings: queue.SimpleQueue[Ending] = queue.SimpleQueue()
        self._closed = threading.Event()
        self.in_flight = 0

    def start(self, call: Call, presented: list[Any]) -> None:
        self.in_flight += 1
        if len(self._lines) < self.in_flight:
            self._lines.append(line := Connection(self._callback.objective.url, self._policy))
            threading.Thread(target=self._stand_by if self._alone else self._serve, args=(line,), daemon=True).start()
        if self._alone:
            self._make(self._lines[0], call, presented)
        else:
            self._calls.put((call, presented))

    def _stand_by(self, line: Connection) -> None:
        while not self._closed.wait(LOOK_UP_SECONDS):
            if self._abandoned():
                line.hang_up()

    def _serve(self, line: Connection) -> None:
        while (item := self._calls.get()) is not None:
            self._make(line, *item)

    def _make(self, line: Connection, call: Call, presented: list[Any]) -> None:
        began = time.monotonic()
        outcome: list[Reported] | Exception
        try:
            outcome = self._callback.call(line, call.first, presented)
        except Exception as error:  # noqa: BLE001  (raised again by the thread that owns the run)
            outcome = error
        if not (isinstance(outcome, Setback) and self._abandoned()):  # our own hanging up is not the callback's failure
            self._endings.put(Ending(call, outcome, time.monotonic() - began))

    def next_ending(self, seconds: float) -> Ending | None:
        try:
            ending = self._endings.get(timeout=seconds)
        except queue.Empty:
            return None
        self.in_flight -= 1
        return ending

    def close(self) -> None:
        self._closed.set()
        for line in self._lines:
            self._calls.put(None)
            line.hang_up()
