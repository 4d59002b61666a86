"""An objective that records when each target is first reached."""

import math

import numpy as np

from bfo_engine.benchmarks import BENCHMARKS
from bfo_engine.compiled import Floats

TARGETS = np.logspace(2, -8, 51)


class Finished(Exception):
    """The budget is spent, or the last target is reached."""


class Meter:
    """One function of a suite. `hits` holds the count of evaluations at which each reached target fell."""

    def __init__(self, suite: str, function: int, instance: int, dimension: int, budget: int) -> None:
        benchmark = BENCHMARKS[f"{suite}-f{function}"]
        self.dimension, self.budget = dimension, budget
        self.low, self.high = benchmark.bounds
        built = benchmark.build(
            np.full(dimension, self.low), np.full(dimension, self.high), instance=instance if suite == "bbob" else None
        )
        assert built.optimum is not None
        self._evaluate, self._optimum = built.evaluate, built.optimum
        self._next_target = TARGETS[0]
        self.used = 0
        self.hits: list[int] = []

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [(self.low, self.high)] * self.dimension

    @property
    def finished(self) -> bool:
        return self.used >= self.budget or len(self.hits) == len(TARGETS)

    def __call__(self, points: object) -> Floats:
        if self.finished:
            raise Finished
        values = self._evaluate(np.ascontiguousarray(points, dtype=float), self.used)
        if values.min() - self._optimum <= self._next_target:
            errors = values[: self.budget - self.used] - self._optimum
            while len(reaching := np.flatnonzero(errors <= self._next_target)):
                self.hits.append(self.used + int(reaching[0]) + 1)
                self._next_target = TARGETS[len(self.hits)] if len(self.hits) < len(TARGETS) else -math.inf
        self.used += len(values)
        return values
