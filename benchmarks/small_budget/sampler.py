"""`bfo_engine.optuna.Sampler` against Optuna's default, both in Optuna's own loop."""

from concurrent.futures import Executor

from rich.table import Table

from benchmarks.runs import OURS, cached_runs
from benchmarks.small_budget.optimizers import in_optunas_loop
from benchmarks.small_budget.report import median_regrets, score
from benchmarks.small_budget.suite import PROBLEMS

_SEEDS, _PEER = range(1, 4), "TPESampler"


def _best(run: tuple[str, str, int]) -> float:
    sampler, name, seed = run
    return in_optunas_loop(sampler, PROBLEMS[name], seed)


def against_tpe(pool: Executor) -> Table:
    problems = [name for name, problem in PROBLEMS.items() if not problem.tuning]
    runs = [(each, name, seed) for each in (OURS, _PEER) for name in problems for seed in _SEEDS]
    results, medians = cached_runs("sampler", _best, runs, pool), {}
    for name in problems:
        bests = {each: [results[each, name, seed] for seed in _SEEDS] for each in (OURS, _PEER)}
        medians[name] = median_regrets(name, bests, min(map(min, bests.values())))
    table = Table("all problems", "the practical ones", title="Won–tied–lost by our sampler against TPE")
    table.add_row(score(medians, _PEER), score(medians, _PEER, practical=True))
    return table
