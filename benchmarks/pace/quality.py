"""How good an answer the eager pace gives, on a simulated clock."""

import contextlib
import math
import statistics
from concurrent.futures import Executor
from typing import Any

from rich.table import Table

from benchmarks.pace.clock import MEAN_DURATION, simulate
from benchmarks.quality.meter import TARGETS, Finished, Meter
from benchmarks.runs import OURS, cached_runs
from benchmarks.small_budget.optimizers import OptunaStudy, Record
from benchmarks.small_budget.report import median_regrets, score
from benchmarks.small_budget.suite import PROBLEMS
from bfo_engine import Optimizer, minimize

_SLOTS, _BBOB_SLOTS, _BBOB_BUDGET = 8, 16, 5000
_SEEDS, _INSTANCES = range(1, 4), range(1, 4)
_SEARCHES: dict[str, dict[str, Any]] = {
    "eager": {"pace": "eager"},
    "repeatable": {"parameters": {"population": _SLOTS}},
}
_CONTENDERS = {
    OURS: (OURS, "eager"),
    "repeatable": (OURS, "repeatable"),
    "Optuna TPE": ("Optuna", "TPESampler"),
    "Optuna GP": ("Optuna", "GPSampler"),
}


def _best_in_time(run: tuple[str, str, str, int]) -> float:
    """The time is that in which busy slots would get through the problem's budget."""
    library, kind, name, seed = run
    problem = PROBLEMS[name]
    record = Record(problem._replace(budget=10 * problem.budget))
    space = {"variables": problem.variables, "constraint_count": problem.constraint_count}
    optimizer: Any = (
        Optimizer(**space, **_SEARCHES[kind], max_evaluations=record.left, seed=seed)  # type: ignore[arg-type]
        if library == OURS
        else OptunaStudy(problem.variables, kind, seed)
    )
    simulate(optimizer, lambda trial: record(trial.x), _SLOTS, seed, problem.budget * MEAN_DURATION / _SLOTS)
    return min(record.values)


def _seeds(kind: str, problem: str) -> range:
    """With constraints and running trials, one run of Optuna's GP takes minutes."""
    return _SEEDS[: 1 if kind == "GPSampler" and PROBLEMS[problem].constraint_count else None]


def at_equal_time(pool: Executor) -> Table:
    problems = [name for name, problem in PROBLEMS.items() if not problem.tuning]
    runs = [(*each, name, seed) for each in _CONTENDERS.values() for name in problems for seed in _seeds(each[1], name)]
    results, medians = cached_runs("pace", _best_in_time, runs, pool), {}
    for name in problems:
        bests = {
            label: [results[(*each, name, seed)] for seed in _seeds(each[1], name)]
            for label, each in _CONTENDERS.items()
        }
        medians[name] = median_regrets(name, bests, min(map(min, bests.values()), default=math.inf))
    table = Table("against", "won–tied–lost", title=f"Eager, at equal wall time with {_SLOTS} slots")
    for peer in list(_CONTENDERS)[1:]:
        table.add_row(peer, score(medians, peer))
    return table


def _bbob_score(run: tuple[str, str, int, int]) -> float:
    _, pace, function, instance = run
    meter = Meter("bbob", function, instance, 10, _BBOB_BUDGET)
    options: dict[str, Any] = {"max_evaluations": _BBOB_BUDGET, "seed": 1000 * instance + function}
    with contextlib.suppress(Finished):
        if pace == "eager":
            optimizer = Optimizer(meter.bounds, pace=pace, **options)
            simulate(optimizer, lambda trial: meter(trial.x[None])[0], _BBOB_SLOTS, options["seed"])
        else:
            minimize(meter, meter.bounds, vectorized=True, parameters={"population": _BBOB_SLOTS}, **options)
    return len(meter.hits) / len(TARGETS)


def at_equal_count(pool: Executor) -> Table:
    table = Table("pace", "score", title=f"BBOB 10-D, {_BBOB_BUDGET:,} evaluations, {_BBOB_SLOTS} slots")
    for pace in _SEARCHES:
        runs = [(OURS, pace, function, instance) for instance in _INSTANCES for function in range(1, 25)]
        table.add_row(pace, f"{statistics.fmean(cached_runs('pace', _bbob_score, runs, pool).values()):.3f}")
    return table
