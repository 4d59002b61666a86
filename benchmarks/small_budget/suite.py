"""The runs that make up the suite."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import NamedTuple

from benchmarks.runs import cached_runs
from benchmarks.small_budget import designs, functions, learners, simulations
from benchmarks.small_budget.optimizers import OPTIMIZERS, takes, values_of

PROBLEMS = {each.name: each for part in (functions, learners, simulations, designs) for each in part.PROBLEMS}
BATCHES = (1, 4, 8)


class Run(NamedTuple):
    optimizer: str
    problem: str
    batch: int
    seed: int


Results = dict[Run, list[float]]


def runs_of(optimizer: str, problem: str, batch: int) -> list[Run]:
    """COBYQA takes no batches, so it always has the advantage of one point at a time."""
    if not takes(optimizer, PROBLEMS[problem]):
        return []
    batch = 1 if optimizer == "COBYQA" else batch
    seeds = 9 if optimizer != "Optuna GP" else 5 if batch == 1 else 3  # it takes most of the time
    return [Run(optimizer, problem, batch, seed) for seed in range(1, seeds + 1)]


def _perform(run: Run) -> list[float]:
    return values_of(run.optimizer, PROBLEMS[run.problem], run.batch, run.seed)


def collect(problems: Sequence[str], batch: int, pool: Executor, optimizers: Sequence[str] = (*OPTIMIZERS,)) -> Results:
    runs = [run for optimizer in optimizers for problem in problems for run in runs_of(optimizer, problem, batch)]
    return cached_runs("small-budget", _perform, runs, pool)
