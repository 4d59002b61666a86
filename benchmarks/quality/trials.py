"""The runs that make up the benchmark."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import NamedTuple

from benchmarks.quality.meter import Meter
from benchmarks.quality.optimizers import OPTIMIZERS
from benchmarks.runs import cached_runs

_FUNCTIONS = {"bbob": 24, "cec2013": 28}


class Setting(NamedTuple):
    suite: str
    dimension: int
    budget: int


class Trial(NamedTuple):
    """One run. CEC 2013 has no instances, so there the instance only sets the seed."""

    optimizer: str
    setting: Setting
    function: int
    instance: int


Results = dict[Trial, list[int]]


def _instances(
    ours: int, pycma: int, minion: int = 0, scipy: int = 0, niapy: int = 0, optuna: int = 0
) -> dict[str, int]:
    counts = (ours, pycma, minion, minion, scipy, niapy, optuna)
    return {optimizer: count for optimizer, count in zip(OPTIMIZERS, counts, strict=True) if count}


# How many instances each optimizer runs. Slow ones run fewer, so that the whole takes well under an hour of one core.
SETTINGS = {
    Setting("bbob", 10, 50_000): _instances(15, pycma=5, minion=15, scipy=5, niapy=1),
    Setting("bbob", 2, 10_000): _instances(15, pycma=5, minion=15, scipy=5, niapy=1),
    Setting("bbob", 5, 25_000): _instances(15, pycma=5, minion=15, scipy=5, niapy=1),
    Setting("bbob", 20, 100_000): _instances(15, pycma=2, minion=5, scipy=2, niapy=1),
    Setting("bbob", 5, 500): _instances(15, pycma=15, minion=15, scipy=5, optuna=1),
    Setting("bbob", 10, 1000): _instances(15, pycma=15, minion=15, scipy=5, optuna=1),
    Setting("cec2013", 10, 50_000): _instances(5, pycma=2, minion=5, scipy=2),
}


def trials_of(optimizer: str, setting: Setting, instances: Sequence[int]) -> list[Trial]:
    functions = range(1, _FUNCTIONS[setting.suite] + 1)
    return [Trial(optimizer, setting, function, instance) for instance in instances for function in functions]


def run(trial: Trial) -> list[int]:
    """The count of evaluations at which each reached target fell."""
    suite, dimension, budget = trial.setting
    meter = Meter(suite, trial.function, trial.instance, dimension, budget)
    try:
        OPTIMIZERS[trial.optimizer](meter, 1000 * trial.instance + trial.function)
    except Exception:  # each library wraps the meter's `Finished` in its own way
        if not meter.finished:
            raise
    return meter.hits


def collect(trials: Sequence[Trial], pool: Executor) -> Results:
    return cached_runs("quality", run, trials, pool)
