"""The hypervolume of all feasible points evaluated, as a share of long reference runs'."""

import statistics
import time
import tracemalloc
from collections.abc import Sequence
from concurrent.futures import Executor

import moocore
import numpy as np
from rich.table import Table

from benchmarks.goals.optimizers import front_of
from benchmarks.goals.problems import problem_named
from benchmarks.runs import OURS, cached_runs
from bfo_engine import minimize
from bfo_engine.compiled import Floats

# The seeds of each optimizer, by the budget.
_SMALL, _LARGE = {OURS: 3, "Optuna TPE": 3, "NSGA-II": 3}, {OURS: 3, "NSGA-II": 3, "NSGA-III": 3, "SMS-EMOA": 2}
SETTINGS = {60: _SMALL | {"Optuna GP": 1}, 150: _SMALL, 2000: _LARGE, 20_000: _LARGE}

_REFERENCE_RUNS = {OURS: 100_000, "NSGA-II": 40_000}
_BEYOND = 1.1

_Measure = tuple[list[float], list[float], float]  # the reference front's best and worst values, and its hypervolume


def _volume(front: Floats, best: Sequence[float], worst: Sequence[float]) -> float:
    shares = (front - best) / np.subtract(worst, best)
    return float(moocore.hypervolume(shares, np.full(len(best), _BEYOND))) if len(front) else 0.0


def _measure(run: tuple[str, str]) -> _Measure:
    """Its ends leave out points that give up a thousand units of one goal for one of another."""
    problem = problem_named(run[1])
    front = np.concatenate([front_of(each, problem, budget, 0)[0] for each, budget in _REFERENCE_RUNS.items()])
    front = front[moocore.is_nondominated(front)]
    shares = front / np.ptp(np.quantile(front, [0.05, 0.95], axis=0), axis=0)
    ends = front[moocore.is_nondominated(shares + 1e-3 * shares.sum(axis=1, keepdims=True))]
    best, worst = ends.min(axis=0).tolist(), ends.max(axis=0).tolist()
    return best, worst, _volume(front, best, worst)


def _score(run: tuple[str, str, int, int, _Measure]) -> tuple[float, float]:
    optimizer, name, budget, seed, (best, worst, volume) = run
    front, seconds = front_of(optimizer, problem_named(name), budget, seed)
    return _volume(front, best, worst) / volume, seconds


def at_budget(budget: int, names: Sequence[str], pool: Executor, seeds: dict[str, int] | None = None) -> Table:
    seeds = seeds or SETTINGS[budget]
    found = cached_runs("goals-references", _measure, [("reference", name) for name in names], pool)
    measures = {name: (tuple(best), tuple(worst), volume) for (_, name), (best, worst, volume) in found.items()}
    runs = [
        (each, name, budget, seed + 1, measures[name])
        for each in seeds
        for name in names
        for seed in range(seeds[each])
    ]
    results = cached_runs("goals", _score, runs, pool)  # type: ignore[arg-type]

    def mean(optimizer: str, among: Sequence[str], part: int = 0) -> float:
        return statistics.fmean(each[part] for run, each in results.items() if run[0] == optimizer and run[1] in among)

    table = Table("", *seeds, title=f"Share of the reference hypervolume after {budget:,} evaluations")
    for label, among in (*((name, [name]) for name in names), ("mean", names)):
        table.add_row(label, *(f"{mean(each, among):.4f}" for each in seeds))
    table.add_row("seconds of CPU a run", *(f"{mean(each, names, 1):.3g}" for each in seeds))
    return table


def growth() -> Table:
    table = Table("goals", "evaluations", "µs an evaluation", "peak MB", title="DTLZ2 with 20 variables")
    for goals, budget in ((3, 100_000), (3, 1_000_000), (10, 100_000), (10, 1_000_000)):
        tracemalloc.start()
        began = time.process_time()
        minimize("dtlz2", dimension=20, goals=list(map(str, range(goals))), max_evaluations=budget, seed=1)
        seconds, peak = time.process_time() - began, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        table.add_row(str(goals), f"{budget:,}", f"{1e6 * seconds / budget:.1f}", f"{peak / 1e6:.1f}")
    return table
