"""Optimizers with several slots, on a simulated clock."""

import heapq
import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np

MEAN_DURATION = math.exp(0.5)  # with a median of 1

_Trial = TypeVar("_Trial")


class AskAndTell(Protocol[_Trial]):
    def ask(self, count: int) -> Sequence[_Trial]: ...

    def tell(self, trial: _Trial, value: Any) -> None: ...


def durations(seed: int, median: float = 1.0) -> Iterator[float]:
    """Log-normal, with σ = 1."""
    rng = np.random.default_rng([seed, 13])
    while True:
        yield median * math.exp(rng.standard_normal())


def simulate(
    optimizer: AskAndTell[_Trial], evaluate: Callable[[_Trial], Any], slots: int, seed: int, until: float = math.inf
) -> None:
    """Choosing a point takes no time. An evaluation that would end after `until` is never made."""
    running: list[tuple[float, int, _Trial]] = []
    now, order, times = 0.0, itertools.count(), durations(seed)
    with warnings.catch_warnings(action="ignore"):
        while True:
            for trial in optimizer.ask(slots - len(running)):
                heapq.heappush(running, (now + next(times), next(order), trial))
            if not running or running[0][0] > until:
                return
            now, _, trial = heapq.heappop(running)
            optimizer.tell(trial, evaluate(trial))
