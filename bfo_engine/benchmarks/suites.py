"""The CEC 2013 and BBOB suites. Their packages are optional and slow to import, so only `build` imports them."""

from dataclasses import dataclass
from functools import lru_cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from bfo_core.errors import InvalidRequest
from bfo_core.names import quote
from bfo_engine.benchmarks.benchmark import Benchmark, Instance, within
from bfo_engine.compiled import Floats

_LAST_INSTANCE = 2**31 - 1

_CEC_2013_TITLES = (
    "Sphere",
    "Rotated high-conditioned elliptic",
    "Rotated bent cigar",
    "Rotated discus",
    "Different powers",
    "Rotated Rosenbrock",
    "Rotated Schaffer F7",
    "Rotated Ackley",
    "Rotated Weierstrass",
    "Rotated Griewank",
    "Rastrigin",
    "Rotated Rastrigin",
    "Non-continuous rotated Rastrigin",
    "Schwefel",
    "Rotated Schwefel",
    "Rotated Katsuura",
    "Lunacek bi-Rastrigin",
    "Rotated Lunacek bi-Rastrigin",
    "Expanded Griewank plus Rosenbrock",
    "Expanded Schaffer F6",
    *(f"Composition {number}" for number in range(1, 9)),
)

_BBOB_TITLES = (
    "Sphere",
    "Separable ellipsoid",
    "Separable Rastrigin",
    "Büche-Rastrigin",
    "Linear slope",
    "Attractive sector",
    "Step ellipsoid",
    "Rosenbrock",
    "Rotated Rosenbrock",
    "Rotated ellipsoid",
    "Discus",
    "Bent cigar",
    "Sharp ridge",
    "Different powers",
    "Rotated Rastrigin",
    "Weierstrass",
    "Schaffer F7",
    "Ill-conditioned Schaffer F7",
    "Griewank-Rosenbrock",
    "Schwefel",
    "Gallagher's 101 peaks",
    "Gallagher's 21 peaks",
    "Katsuura",
    "Lunacek bi-Rastrigin",
)


@dataclass(frozen=True, kw_only=True)
class _SuiteFunction(Benchmark):
    number: int
    package: str

    @property
    def available(self) -> bool:
        return find_spec(self.package) is not None

    def check(self, *, shift: int | None, instance: int | None) -> None:
        if not self.available:
            raise InvalidRequest.at(
                "/name",
                f"{self.name} needs the package {self.package}, which is not installed. "
                'Run `pip install ".[suites]"` in the checkout, or choose a classic function.',
            )
        super().check(shift=shift, instance=instance)


@dataclass(frozen=True, kw_only=True)
class _Cec2013(_SuiteFunction):
    suite: str = "cec2013"
    package: str = "pygmo"
    bounds: tuple[float, float] = (-100.0, 100.0)
    dimensions: tuple[int, ...] = (2, 5, *range(10, 101, 10))
    optimum_note: str = "The same in every dimension, at a place that the suite fixes and pygmo does not reveal."

    def _build(self, low: Floats, high: Floats, shift: int | None, instance: int | None, seed: int) -> Instance:
        import pygmo

        fitness = pygmo.problem(pygmo.cec2013(self.number, len(low))).fitness

        def evaluate(points: Floats, evaluations: int) -> Floats:
            return np.array([fitness(point)[0] for point in points], np.float64)

        holds_optimum = all(within(bound, low, high) for bound in self.bounds)
        return Instance(evaluate, self._default_optimum() if holds_optimum else None, None)

    def _default_optimum(self) -> float:
        """From −1400 to 1400 in hundreds, with 0 left out."""
        return 100.0 * (self.number - 15 if self.number < 15 else self.number - 14)


@dataclass(frozen=True, kw_only=True)
class _Bbob(_SuiteFunction):
    suite: str = "bbob"
    package: str = "ioh"
    bounds: tuple[float, float] = (-5.0, 5.0)
    min_dimension: int = 2
    # Building the rotations is cubic in the dimension, and takes most of a second at this one.
    max_dimension: int = 400
    optimum_note: str = "Each instance has its own least value, between -1000 and 1000, and its own place for it."

    def check(self, *, shift: int | None, instance: int | None) -> None:
        super().check(shift=shift, instance=instance)
        if instance is not None and not 1 <= instance <= _LAST_INSTANCE:
            raise InvalidRequest.at("/instance", f"there is no instance {quote(instance)}. Use 1 to {_LAST_INSTANCE}.")

    def _build(self, low: Floats, high: Floats, shift: int | None, instance: int | None, seed: int) -> Instance:
        problem = _bbob_problem(self.number, 1 if instance is None else instance, len(low))

        def evaluate(points: Floats, evaluations: int) -> Floats:
            # ioh would take an empty batch for a single point.
            return np.array(problem(points) if len(points) else (), np.float64)

        place = np.array(problem.optimum.x, np.float64)
        if not within(place, low, high):
            return Instance(evaluate, None, None)
        return Instance(evaluate, float(problem.optimum.y), place)

    def _default_optimum(self) -> None:
        return None


@lru_cache(maxsize=8)
def _bbob_problem(number: int, instance: int, dimension: int) -> Any:
    """Kept, because a job builds its function again for every slice. Its counters never affect its answers."""
    import ioh

    return ioh.get_problem(number, instance, dimension, ioh.ProblemClass.BBOB)


SUITE_FUNCTIONS: tuple[Benchmark, ...] = (
    *(
        _Cec2013(name=f"cec2013-f{number}", summary=f"{title}.", number=number)
        for number, title in enumerate(_CEC_2013_TITLES, 1)
    ),
    *(
        _Bbob(name=f"bbob-f{number}", summary=f"{title}.", number=number)
        for number, title in enumerate(_BBOB_TITLES, 1)
    ),
)
