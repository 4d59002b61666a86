"""`adaptive` alone, on what the suites leave out: constraints, noise and many variables."""

import math
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial

import numpy as np
from rich.table import Table

from benchmarks.quality.designs import DESIGNS
from benchmarks.runs import watched
from bfo_engine import minimize
from bfo_engine.compiled import Floats

_SEEDS = range(1, 11)
_DESIGN_BUDGET = 20_000
_NOISY = [  # the dimension, whether the noise is added or multiplies, the budget, and the count of runs
    (4, True, 120, 100),
    *((10, additive, budget, 10) for additive in (True, False) for budget in (1000, 10_000, 100_000)),
]


def _design(name: str, seed: int) -> tuple[float, int]:
    """How far above the best known value the run ends, as a share of it, and its evaluations."""
    best_known, formula, constraints, variables = DESIGNS[name]
    result = minimize(
        formula=formula,
        constraints=constraints,
        variables=variables,
        max_evaluations=_DESIGN_BUDGET,
        target=best_known + 1e-4 * abs(best_known),
        seed=seed,
    )
    return (result.fun - best_known) / abs(best_known) if result.feasible else np.inf, result.nfev


def constrained(pool: Executor) -> Table:
    title = f"Constrained problems, {len(_SEEDS)} runs of {_DESIGN_BUDGET:,} evaluations"
    table = Table("problem", "feasible", "within 1%", "within 0.01%", "median evaluations", title=title)
    for name in watched(DESIGNS, len(DESIGNS)):
        gaps, evaluations = np.array(list(pool.map(partial(_design, name), _SEEDS))).T
        counts = (str(np.count_nonzero(gaps < limit)) for limit in (np.inf, 1e-2, 1e-4))
        table.add_row(name, *counts, f"{np.median(evaluations):,.0f}")
    return table


def _ellipsoid(dimension: int, condition: float, seed: int) -> Callable[[Floats], Floats]:
    optimum = np.random.default_rng([seed, dimension]).uniform(-4, 4, dimension)
    weights = np.geomspace(1, condition, dimension)
    return lambda points: (points - optimum) ** 2 @ weights


def _true_error(dimension: int, additive: bool, budget: int, seed: int) -> tuple[float, bool]:
    """The true value at the recommended point, and whether its estimate is within two standard errors."""
    sphere, rng = _ellipsoid(dimension, 1, seed), np.random.default_rng(seed)

    def noisy(points: Floats) -> Floats:
        noise = rng.normal(size=len(points))
        return sphere(points) + noise if additive else sphere(points) * np.exp(noise)

    result = minimize(noisy, [(-5, 5)] * dimension, vectorized=True, max_evaluations=budget, seed=seed)
    advice = result.recommended or {"x": result.x, "value": result.fun, "standard_error": 0.0}
    true = float(sphere(advice["x"]))
    mean = true if additive else true * math.exp(0.5)
    return true, abs(advice["value"] - mean) <= 2 * advice["standard_error"]


def noise(pool: Executor) -> Table:
    headings = ("variables", "noise", "evaluations", "median true value", "greatest", "within 2 standard errors")
    table = Table(*headings, title="Noisy sphere, with `noisy` left out: the recommended point")
    for dimension, additive, budget, runs in watched(_NOISY, len(_NOISY)):
        errors, covered = np.array(
            list(pool.map(partial(_true_error, dimension, additive, budget), range(1, runs + 1)))
        ).T
        setting = str(dimension), "+ N(0, 1)" if additive else "× exp N(0, 1)", f"{budget:,}"
        table.add_row(*setting, f"{np.median(errors):.2g}", f"{errors.max():.2g}", f"{covered.sum():.0f} of {runs}")
    return table


def _growth(dimension: int) -> list[str]:
    def solve(condition: float, budget: int) -> int:
        function, bounds = _ellipsoid(dimension, condition, 1), [(-5, 5)] * dimension
        options = {"max_evaluations": budget, "target": 1e-8, "seed": 1, "keep_trials": False}  # the optimizer alone
        result = minimize(function, bounds, vectorized=True, **options)
        return result.nfev if result.stop_reason == "target" else 0

    solve(1, 100)  # loads the kernels
    began = time.process_time()
    solve(1e6, 10_000)
    microseconds = (time.process_time() - began) * 1e6 / 10_000
    tracemalloc.start()
    solve(1e6, 1000)
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    needed = [solve(condition, 5000 * dimension) for condition in (1, 1e6) if dimension <= 1000]
    convergence = [f"{count:,}" if count else "not reached" for count in needed] or ["not run"] * 2
    return [f"{dimension:,}", f"{microseconds:.1f}", f"{megabytes:.1f}", *convergence]


def growth(pool: Executor) -> Table:
    headings = ("variables", "µs an evaluation", "peak MB", "sphere to 1e-8", "ellipsoid to 1e-8")
    table, dimensions = Table(*headings, title="Many variables"), (300, 1000, 10_000)
    for row in watched(pool.map(_growth, dimensions), len(dimensions)):
        table.add_row(*row)
    return table


CHECKS = {"constraints": constrained, "noise": noise, "growth": growth}
