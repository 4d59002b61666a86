"""What choosing a point costs in CPU, and what a needlessly large budget costs in evaluations."""

import statistics
import time
from concurrent.futures import Executor
from functools import partial

import numpy as np
from rich.table import Table

from benchmarks.runs import OURS
from benchmarks.small_budget.functions import ellipsoid
from benchmarks.small_budget.optimizers import values_of
from benchmarks.small_budget.problem import Outcome, Point
from benchmarks.small_budget.suite import PROBLEMS
from bfo_engine import minimize

_TIMED = PROBLEMS["BBOB f9, 10-D"]
_AROUND = 10  # trials on each side of the one that is timed
_BUDGETS = (4200, 4201, 1_000_000)
_SEEDS = range(1, 6)


def _milliseconds(optimizer: str, trial: int, seed: int) -> float:
    moments = []

    def evaluate(point: Point) -> Outcome:
        moments.append(time.process_time())
        return _TIMED.evaluate(point)

    values_of(optimizer, _TIMED._replace(budget=trial + _AROUND + 1, evaluate=evaluate), 1, seed)
    return 1000 * (moments[trial + _AROUND] - moments[trial - _AROUND]) / (2 * _AROUND)


def _milliseconds_with_known(count: int) -> float:
    points = np.random.default_rng(0).random((count, 10))
    known = [{"x": point, "value": ellipsoid(point)} for point in points]
    moments: list[float] = []
    options = {"parameters": {"population": 1}, "max_evaluations": 2 * _AROUND + 1, "seed": 1}
    minimize(
        lambda x: moments.append(time.process_time()) or ellipsoid(x), [(0, 1)] * 10, known_results=known, **options
    )
    return 1000 * (moments[-1] - moments[0]) / (2 * _AROUND)


def cpu_a_point() -> Table:
    table = Table(
        "one point at a time, 10 variables", "ms of CPU", "× Optuna GP's at trial 100", title="Choosing a point"
    )
    pairs = [(_milliseconds(OURS, 100, seed), _milliseconds("Optuna GP", 100, seed)) for seed in _SEEDS[:3]]
    ours, peer = map(statistics.median, zip(*pairs, strict=True))
    rows = {"Optuna GP, trial 100": peer, f"{OURS}, trial 100": ours}
    rows |= {f"{OURS}, trial {trial:,}": _milliseconds(OURS, trial, 1) for trial in (160, 1000)}
    rows |= {f"{OURS}, {count:,} known results": _milliseconds_with_known(count) for count in (1000, 10_000)}
    for name, milliseconds in rows.items():
        table.add_row(name, f"{milliseconds:.3g}", f"{milliseconds / peer:.2f}")
    return table


def _evaluations_needed(dimension: int, budget: int, seed: int) -> float:
    """With no `target`, beside which the budget would not matter."""
    function, bounds = partial(ellipsoid, condition=1e6), [(0, 1)] * dimension
    result = minimize(function, bounds, max_evaluations=budget, callback=lambda trial: trial["value"] < 1e-8, seed=seed)
    return result.nfev if result.fun < 1e-8 else np.inf


def by_budget(pool: Executor) -> Table:
    title = "Rotated ellipsoid: median evaluations to 1e-8, by the budget given"
    table = Table("variables", *(f"{budget:,}" for budget in _BUDGETS), title=title)
    for dimension in (5, 14, 20):
        needed = (pool.map(partial(_evaluations_needed, dimension, budget), _SEEDS) for budget in _BUDGETS)
        table.add_row(str(dimension), *(f"{statistics.median(each):,.0f}" for each in needed))
    return table
