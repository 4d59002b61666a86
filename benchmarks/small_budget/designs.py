"""Constrained and mixed designs. Their constraints are reported with each value, as a simulation's would be."""

import math
from typing import Any

import numpy as np

from benchmarks.quality.designs import DESIGNS
from benchmarks.small_budget.problem import Outcome, Point, Problem, category, integer, real
from bfo_engine.formula import Scope, compile_objective
from examples import mixed

# Young's modulus and the allowed stress in pascals, and the price of a cubic metre.
_MATERIALS = {
    "steel": (200e9, 170e6, 7_000),
    "aluminium": (70e9, 160e6, 6_000),
    "titanium": (114e9, 600e6, 60_000),
    "cast iron": (110e9, 80e6, 5_000),
}


def _classic(name: str, budget: int, **more: Any) -> Problem:
    design = DESIGNS[name]
    names = tuple(variable["name"] for variable in design.variables)
    sides = [text.split("<=") if "<=" in text else text.split(">=")[::-1] for text in design.constraints]
    texts = [design.formula, *(f"({lesser}) - ({greater})" for lesser, greater in sides)]
    formulas = [compile_objective(text, Scope(len(names), names, {})) for text in texts]

    def evaluate(point: Point) -> Outcome:
        row = np.array([[point[name] for name in names]], dtype=float)
        value, *constraints = (float(formula(row)[0]) for formula in formulas)
        return (value, constraints) if all(map(math.isfinite, constraints)) else None

    return Problem(name, budget, design.variables, evaluate, design.best_known, len(sides), **more)


def _speed_reducer(point: Point) -> Outcome:
    """Golinski's gearbox (1970)."""
    b, m, z, l1, l2, d1, d2 = (point[name] for name in ("b", "m", "z", "l1", "l2", "d1", "d2"))
    gears = 0.7854 * b * m**2 * (3.3333 * z**2 + 14.9334 * z - 43.0934)
    shafts = -1.508 * b * (d1**2 + d2**2) + 7.4777 * (d1**3 + d2**3) + 0.7854 * (l1 * d1**2 + l2 * d2**2)
    ratios = [
        27 / (b * m**2 * z),
        397.5 / (b * m**2 * z**2),
        math.sqrt((745 * l1 / (m * z)) ** 2 + 16.9e6) / (110 * d1**3),
        math.sqrt((745 * l2 / (m * z)) ** 2 + 157.5e6) / (85 * d2**3),
        5 * m / b,
        (1.5 * d1 + 1.9) / l1,
        (1.1 * d2 + 1.9) / l2,
    ]
    return gears + shafts, [ratio - 1 for ratio in ratios]


def _cantilever(point: Point) -> Outcome:
    """The price of a hollow beam of three half-metre sections that carries 5 kN at its tip."""
    modulus, allowed, price = _MATERIALS[point["material"]]
    wall, width, load, length = point["wall"] / 1000, point["width"], 5000, 0.5
    volume = sag = stress = 0.0
    for section in range(1, 4):
        height = point[f"height{section}"]
        inertia = (width * height**3 - (width - 2 * wall) * (height - 2 * wall) ** 3) / 12
        volume += length * (width * height - (width - 2 * wall) * (height - 2 * wall))
        sag += load * length**3 * (section**3 - (section - 1) ** 3) / (3 * modulus * inertia)
        stress = max(stress, load * section * length * height / (2 * inertia))
    slenderness = max(point[f"height{section}"] for section in range(1, 4)) / wall
    return price * volume, [sag / 0.006 - 1, stress / allowed - 1, slenderness / 60 - 1]


PROBLEMS = [
    _classic("spring", 80, tuning=True),
    _classic("g06", 40, tuning=True),
    _classic("g07", 120, tuning=True),
    Problem("heat sink", 60, mixed.VARIABLES, mixed.heat_sink, constraint_count=1, tuning=True),
    _classic("welded beam", 80),
    _classic("pressure vessel", 70),
    Problem(
        "speed reducer",
        60,
        [
            *(real("b", 2.6, 3.6), real("m", 0.7, 0.8), integer("z", 17, 28), real("l1", 7.3, 8.3)),
            *(real("l2", 7.3, 8.3), real("d1", 2.9, 3.9), real("d2", 5, 5.5)),
        ],
        _speed_reducer,
        constraint_count=7,
    ),
    Problem(
        "cantilever",
        70,
        [
            *(category("material", *_MATERIALS), integer("wall", 1, 10), real("width", 0.03, 0.15)),
            *(real(f"height{section}", 0.03, 0.3) for section in range(1, 4)),
        ],
        _cantilever,
        constraint_count=3,
    ),
]
