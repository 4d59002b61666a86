"""What every test function offers, whatever its suite."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bfo_core.errors import InvalidRequest
from bfo_core.names import quote
from bfo_engine.compiled import Floats

Evaluator = Callable[[Floats, int], Floats]
"""Takes C-contiguous points, one a row, and the count of evaluations made before them. Returns a fresh array."""


@dataclass(frozen=True)
class Instance:
    """A function made ready for one job. The optimum and its place are None where they are not known for its bounds."""

    evaluate: Evaluator
    optimum: float | None
    optimum_x: Floats | None


@dataclass(frozen=True, kw_only=True)
class Benchmark(ABC):
    """A named test function."""

    name: str
    summary: str
    suite: str
    bounds: tuple[float, float]
    optimum_note: str
    default_dimension: int = 10
    dimensions: tuple[int, ...] | None = None
    min_dimension: int = 1
    max_dimension: int | None = None
    noisy: bool = False
    goals: int = 1  # unless a job has another count, where that is free

    @property
    def shiftable(self) -> bool:
        return self.suite == "classic"

    @property
    def available(self) -> bool:
        """Whether the package that computes it is installed."""
        return True

    def dimension_fault(self, dimension: int) -> str | None:
        """Why the function is not defined for this many variables, and what to do; None if it is."""
        if self.dimensions is not None and dimension not in self.dimensions:
            *others, last = map(str, self.dimensions)
            allowed = f"{', '.join(others)} or {last}" if others else last
        elif dimension < self.min_dimension:
            allowed = f"{self.min_dimension} or more"
        elif self.max_dimension is not None and dimension > self.max_dimension:
            allowed = f"at most {self.max_dimension}"
        else:
            return None
        return f"{self.name} does not take a dimension of {quote(dimension)}. Use {allowed}."

    def check(self, *, shift: int | None, instance: int | None) -> None:
        """Raise `InvalidRequest` if the function cannot be built with these options. Builds nothing."""
        if shift is not None and not self.shiftable:
            raise InvalidRequest.at("/shift", f"{self.name} is already shifted by its suite. Leave shift out.")
        if shift is not None and shift < 0:
            raise InvalidRequest.at("/shift", f"shift is a seed, and got {quote(shift)}. Use 0 or more.")
        if instance is not None and self.suite != "bbob":
            cure = "Leave instance out" + (", and use shift to move the optimum." if self.shiftable else ".")
            raise InvalidRequest.at("/instance", f"only the bbob functions have instances, not {self.name}. {cure}")

    def build(
        self, low: Floats, high: Floats, *, shift: int | None = None, instance: int | None = None, seed: int = 0
    ) -> Instance:
        """The function for a job with these bounds, one entry a variable. `seed` decides only the noise."""
        self.check(shift=shift, instance=instance)
        if fault := self.dimension_fault(len(low)):
            raise InvalidRequest.at("/dimension", fault)
        return self._build(np.asarray(low, np.float64), np.asarray(high, np.float64), shift, instance, seed)

    def describe(self) -> dict[str, Any]:
        """The function's entry in a listing, as strict JSON."""
        return {
            "name": self.name,
            "summary": self.summary,
            "suite": self.suite,
            "bounds": list(self.bounds),
            "dimensions": list(self.dimensions) if self.dimensions else None,
            "min_dimension": min(self.dimensions) if self.dimensions else self.min_dimension,
            "max_dimension": max(self.dimensions) if self.dimensions else self.max_dimension,
            "default_dimension": self.default_dimension,
            "optimum": self._default_optimum(),
            "optimum_note": self.optimum_note,
            "shiftable": self.shiftable,
            "noisy": self.noisy,
            "goals": self.goals,
            "available": self.available,
        }

    @abstractmethod
    def _build(self, low: Floats, high: Floats, shift: int | None, instance: int | None, seed: int) -> Instance:
        """`build`, for options that have been checked."""

    @abstractmethod
    def _default_optimum(self) -> float | None:
        """The least value at the default dimension, if it is known without building the function."""


def within(inner: Floats | float, low: Floats | float, high: Floats | float) -> bool:
    return bool(np.all((low <= inner) & (inner <= high)))
