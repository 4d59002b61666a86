"""The runs that make up the benchmark, and the cache of their results."""

import functools
import json
import multiprocessing
import os
import zlib
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TypeVar

from rich.console import Console
from rich.progress import track

import bfo_engine
from benchmarks.quality.meter import Meter
from benchmarks.quality.optimizers import OPTIMIZERS, OURS

OUT = Path(__file__).parents[1] / "out"
_CACHE = OUT / "quality.jsonl"
_FUNCTIONS = {"bbob": 24, "cec2013": 28}

_Step = TypeVar("_Step")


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


@functools.cache
def _our_version() -> int:
    sources = sorted((Path(bfo_engine.__file__).parent / "variants" / OURS).glob("*.py"))
    return zlib.crc32(b"".join(source.read_bytes() for source in sources))


def _key(trial: Trial) -> str:
    """A peer's results are kept for good, and ours until the variant's source changes."""
    return json.dumps([*trial, _our_version() if trial.optimizer == OURS else None])


@contextmanager
def processes(count: int | None) -> Iterator[Executor]:
    """A pool with BLAS on one thread in each process. Leaving it drops the work that has not begun."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def watched(steps: Iterable[_Step], total: int) -> Iterable[_Step]:
    return track(steps, "Running", total, console=Console(stderr=True), transient=True)


def collect(trials: Sequence[Trial], pool: Executor) -> Results:
    """Run those of `trials` that the cache lacks."""
    OUT.mkdir(exist_ok=True)
    _CACHE.touch()
    cached: dict[str, list[int]] = dict(map(json.loads, _CACHE.read_text().splitlines()))
    missing = [trial for trial in trials if _key(trial) not in cached]
    with _CACHE.open("a", buffering=1) as cache:
        for trial, hits in watched(zip(missing, pool.map(run, missing), strict=True), len(missing)):
            cached[_key(trial)] = hits
            cache.write(json.dumps([_key(trial), hits]) + "\n")
    return {trial: cached[_key(trial)] for trial in trials}
