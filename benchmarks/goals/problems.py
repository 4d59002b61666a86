"""Problems with 2 to 4 goals, all minimized. The engineering designs are pymoo's."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bfo_engine.benchmarks import BENCHMARKS, TradeOff
from bfo_engine.compiled import Floats


class Problem(NamedTuple):
    bounds: Floats
    goals: int
    constraint_count: int
    evaluate: Callable[[Floats], tuple[Floats, Floats]]  # rows of values, and of constraints


def _unconstrained(dimension: int, goals: int, values: Callable[[Floats], Floats]) -> Problem:
    return Problem(np.tile([0.0, 1.0], (dimension, 1)), goals, 0, lambda points: (values(points), points[:, :0]))


def _shifted(name: str, dimension: int, goals: int) -> Problem:
    benchmark = BENCHMARKS[name]
    assert isinstance(benchmark, TradeOff)
    evaluate = benchmark.for_goals(goals, np.zeros(dimension), np.ones(dimension), dimension).evaluate
    return _unconstrained(dimension, goals, lambda points: evaluate(points, 0))


def _bowls(dimension: int, goals: int) -> Problem:
    """Each turned its own way, with a condition of 100, and a thousand times the size of the one before."""
    rng = np.random.default_rng(dimension)
    centres, lengths = rng.uniform(0.2, 0.8, (goals, dimension)), np.geomspace(1, 10, dimension)
    turns = [np.linalg.qr(rng.standard_normal((dimension, dimension)))[0] * lengths for _ in range(goals)]

    def values(points: Floats) -> Floats:
        sizes = [(((points - centre) @ turn) ** 2).sum(axis=1) for centre, turn in zip(centres, turns, strict=True)]
        return np.column_stack(sizes) * 1000.0 ** np.arange(goals)

    return _unconstrained(dimension, goals, values)


def _of_pymoo(name: str) -> Problem:
    from pymoo.problems import get_problem

    problem = get_problem(name)
    bounds = np.column_stack([np.maximum(problem.xl, 1e-6 * problem.xu * (problem.xl == 0) + problem.xl), problem.xu])
    return Problem(
        bounds,
        problem.n_obj,
        problem.n_ieq_constr,
        lambda points: problem.evaluate(points, return_values_of=["F", "G"]),
    )


_TUNING = {
    "ZDT2, 8-D": (_shifted, "zdt2", 8, 2),
    "ZDT4, 5-D": (_shifted, "zdt4", 5, 2),
    "DTLZ1, 3 goals, 5-D": (_shifted, "dtlz1", 5, 3),
    "DTLZ4, 3 goals, 7-D": (_shifted, "dtlz4", 7, 3),
    "two bowls, 6-D": (_bowls, 6, 2),
    "Binh and Korn": (_of_pymoo, "bnh"),
    "two-bar truss": (_of_pymoo, "truss2d"),
    "CTP2": (_of_pymoo, "ctp2"),
}
_REPORTED = {
    "ZDT1, 10-D": (_shifted, "zdt1", 10, 2),
    "ZDT3, 6-D": (_shifted, "zdt3", 6, 2),
    "ZDT6, 4-D": (_shifted, "zdt6", 4, 2),
    "DTLZ2, 3 goals, 8-D": (_shifted, "dtlz2", 8, 3),
    "DTLZ2, 4 goals, 7-D": (_shifted, "dtlz2", 7, 4),
    "DTLZ7, 3 goals, 6-D": (_shifted, "dtlz7", 6, 3),
    "three bowls, 8-D": (_bowls, 8, 3),
    "Kursawe": (_of_pymoo, "kursawe"),
    "Tanaka": (_of_pymoo, "tnk"),
    "Osyczka and Kundu": (_of_pymoo, "osy"),
    "welded beam": (_of_pymoo, "welded_beam"),
    "car side impact": (_of_pymoo, "carside"),
}
TUNING, REPORTED = list(_TUNING), list(_REPORTED)


@functools.cache
def problem_named(name: str) -> Problem:
    build, *arguments = (_TUNING | _REPORTED)[name]
    problem: Problem = build(*arguments)  # type: ignore[operator]
    return problem
