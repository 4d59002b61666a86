"""Test functions: shifted and rotated, with idle variables, or with a region that crashes."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.small_budget.problem import Problem, real
from bfo_engine.benchmarks import BENCHMARKS
from bfo_engine.compiled import Floats

_HARTMANN_DEPTHS = np.array([1.0, 1.2, 3.0, 3.2])
_HARTMANN = {  # the widths and the centres of its four wells (Dixon and Szegő, 1978)
    3: (
        [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
        [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
    ),
    6: (
        [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14], [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14]],
        [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ],
    ),
}


def _function(
    name: str, dimension: int, budget: int, function: Callable[[Floats], float | None], least: float, **more: Any
) -> Problem:
    """`function` takes a point of the unit cube."""
    variables = [real(f"x{axis}", 0, 1) for axis in range(dimension)]

    def evaluate(point: dict[str, float]) -> float | None:
        return function(np.array([point[variable["name"]] for variable in variables]))

    return Problem(f"{name}, {dimension}-D", budget, variables, evaluate, least, practical=False, **more)


def _bbob(number: int, dimension: int, budget: int, **more: Any) -> Problem:
    @functools.cache
    def built() -> Any:
        return BENCHMARKS[f"bbob-f{number}"].build(np.full(dimension, -5.0), np.full(dimension, 5.0), instance=101)

    def error(x: Floats) -> float:
        return float(built().evaluate(10 * x[None] - 5, 0)[0] - built().optimum)

    return _function(f"BBOB f{number}", dimension, budget, error, 0, **more)


@functools.cache
def _frame(dimension: int) -> tuple[Floats, Floats]:
    rng = np.random.default_rng(dimension)
    return rng.uniform(0.15, 0.85, dimension), np.linalg.qr(rng.standard_normal((dimension, dimension)))[0]


def _moved(x: Floats) -> Floats:
    """Shifted and rotated."""
    optimum, rotation = _frame(len(x))
    return rotation @ (x - optimum)


def ellipsoid(x: Floats, condition: float = 1e3) -> float:
    return float(np.geomspace(1, condition, len(x)) @ (10 * _moved(x)) ** 2)


def _ackley(x: Floats) -> float:
    z = 20 * _moved(x)
    return 20 + math.e - 20 * math.exp(-0.2 * math.sqrt(np.mean(z**2))) - math.exp(np.mean(np.cos(2 * np.pi * z)))


def _hartmann(x: Floats) -> float:
    widths, centres = map(np.array, _HARTMANN[len(x)])
    return float(-_HARTMANN_DEPTHS @ np.exp(-(widths * (x - centres / 1e4) ** 2).sum(axis=1)))


def _branin(x: Floats) -> float:
    a, b = 15 * x[0] - 5, 15 * x[1]
    valley = b - 5.1 / (4 * math.pi**2) * a**2 + 5 / math.pi * a - 6
    return float(valley**2 + 10 * (1 - 1 / (8 * math.pi)) * math.cos(a) + 10)


def _levy(x: Floats) -> float:
    w = 1 + 5 * (x - _frame(len(x))[0])
    middle = ((w[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2)).sum()
    return float(np.sin(np.pi * w[0]) ** 2 + middle + (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2))


def _crashing_rosenbrock(x: Floats) -> float | None:
    z = 4 * x - 2
    return None if z.sum() > 3.3 or z[0] < -1.2 else float((100 * (z[1:] - z[:-1] ** 2) ** 2 + (z[:-1] - 1) ** 2).sum())


def _crashing_bowl(x: Floats) -> float | None:
    """It crashes on one side of a plane that passes close by the optimum."""
    z = _moved(x)
    return None if z[0] + z[1] > 0.05 else float(np.log1p(30 * np.arange(1, len(x) + 1) @ z**2))


_BRANIN_LEAST = 5 / (4 * math.pi)

PROBLEMS = [
    *(
        _bbob(*each, tuning=True)
        for each in [(1, 6, 40), (2, 4, 60), (7, 3, 50), (8, 4, 80), (11, 5, 80), (13, 3, 60), (14, 15, 150)]
    ),
    *(_bbob(*each, tuning=True) for each in [(15, 5, 80), (17, 8, 100), (21, 3, 50)]),
    _function("Hartmann's 3 among 12", 12, 60, lambda x: _hartmann(x[[7, 2, 10]]), -3.8627798, tuning=True),
    _function("rotated ellipsoid", 12, 100, ellipsoid, 0, tuning=True),
    _function("Rosenbrock with crashes", 3, 70, _crashing_rosenbrock, 0, tuning=True),
    *(_bbob(*each) for each in [(3, 2, 40), (5, 10, 30), (6, 5, 80), (9, 2, 50), (9, 10, 150), (10, 5, 100)]),
    *(_bbob(*each) for each in [(12, 4, 80), (16, 3, 60), (18, 6, 80), (19, 4, 60), (20, 5, 60), (22, 5, 80)]),
    _bbob(24, 3, 50),
    _function("rotated ellipsoid", 20, 200, ellipsoid, 0),
    _function("rotated Ackley", 8, 100, _ackley, 0),
    _function("Hartmann", 6, 70, _hartmann, -3.3223681),
    _function("Branin", 2, 30, _branin, _BRANIN_LEAST),
    _function("Branin's 2 among 20", 20, 60, lambda x: _branin(x[[13, 4]]), _BRANIN_LEAST),
    _function("Levy's 4 among 15", 15, 80, lambda x: _levy(x[[11, 0, 6, 3]]), 0),
    _function("bowl with crashes", 5, 60, _crashing_bowl, 0),
]
