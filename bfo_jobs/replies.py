"""Values that came from a user, kept from when they arrive until the run has taken them and been stored.

A value may have cost an hour, so each group of replies is written to the job's journal as it comes, under the number of
its first evaluation. A reply carries the mark of its point, and is used only for that point.
"""

import json
import math
import zlib
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bfo_core.names import quote
from bfo_engine.compiled import Floats
from bfo_engine.problem.ranking import UNCONSTRAINED
from bfo_engine.run.driver import Best, Run
from bfo_engine.run.ledger import Ledger

_NOT_FINITE = frozenset({"nan", "inf", "infinity"})


class Reply(NamedTuple):
    mark: int
    value: float | None
    constraints: list[float | None] | None


class Tally(NamedTuple):
    """What a group of replies adds to a job's figures."""

    evaluations: int
    failures: int
    best: Best | None


def mark(point: Floats) -> int:
    return zlib.crc32(point.tobytes())


def reported_number(value: object) -> float | None:
    """A value or a constraint's value as a user reports it. None stands for all that is not finite."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value) if abs(value) <= 1.7976931348623157e308 else None
    # Many JSON writers quote the numbers that JSON cannot hold.
    if value is None or (isinstance(value, str) and value.lstrip("+-").lower() in _NOT_FINITE):
        return None
    raise ValueError(f"expected a number, or null for a failed evaluation, but got {quote(value)}")


class Replies:
    """The replies that a run has yet to take."""

    def __init__(self, run: Run, journal: Mapping[int, bytes]) -> None:
        self._run = run
        self._tallied = Ledger.blank(run.plan.sign, len(run.plan.space.low))
        self._waiting: dict[int, Reply] = {}
        self._group_ends: dict[int, int] = {}
        for first, stored in journal.items():
            self.add(first, [Reply(*row) for row in json.loads(stored)])

    def add(self, first: int, replies: list[Reply]) -> None:
        self._group_ends[first] = first + len(replies) - 1
        taken = self._run.evaluations
        self._waiting.update((index, reply) for index, reply in enumerate(replies, first) if index >= taken)

    def __contains__(self, index: int) -> bool:
        return index in self._waiting

    @property
    def spent(self) -> list[int]:
        """The journal's groups that are no longer needed once the run is stored."""
        return [first for first, last in self._group_ends.items() if last not in self._waiting]

    def feed(self) -> None:
        """Tell the run every reply that it can take, which it does in order."""
        run = self._run
        while self._waiting and run.stop_reason is None:
            points = run.ask()
            replies = [self._waiting.get(index) for index in range(run.evaluations, run.evaluations + len(points))]
            if any(reply and reply.mark != mark(point) for reply, point in zip(replies, points, strict=True)):
                self._waiting.clear()  # the run has taken another path, on another build or CPU
                return
            ready: list[Reply] = []
            while (reply := self._waiting.pop(run.evaluations + len(ready), None)) is not None:
                ready.append(reply)
                if len(ready) == len(points):
                    break
            if not ready:
                return
            run.tell(*self._arrays(ready))

    def _arrays(self, replies: list[Reply]) -> tuple[Floats, Floats | None]:
        values = np.array([reply.value for reply in replies], dtype=float)
        if not (count := self._run.plan.constraint_count):
            return values, None
        return values, np.array([reply.constraints or [math.nan] * count for reply in replies], dtype=float)

    def tally(self, points: Floats, replies: list[Reply]) -> Tally:
        """Its `best` is None unless these beat all that were tallied before."""
        plan, ledger = self._run.plan, self._tallied
        values, reported = self._arrays(replies)
        failures = ledger.failures
        ledger.enter(points, values, plan.violations(points, reported) if plan.constrained else UNCONSTRAINED)
        best = Best.of(ledger, plan.space) if ledger.since_improvement < len(replies) else None
        return Tally(len(replies), ledger.failures - failures, best)
