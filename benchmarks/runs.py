"""Many runs at once, and the cache of their results."""

import argparse
import functools
import json
import multiprocessing
import os
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from rich.console import Console
from rich.progress import track

import bfo_engine

OUT = Path(__file__).parent / "out"
OURS = "adaptive"

_Step = TypeVar("_Step")
_Run = TypeVar("_Run", bound=tuple[Any, ...])
_Result = TypeVar("_Result")


def _count(text: str) -> int:
    if not (text.isdecimal() and int(text) >= 1):
        raise argparse.ArgumentTypeError(f"is {text}; give 1 or more")
    return int(text)


def parser_of(
    name: str, description: str | None, parts: Sequence[str], *, tuning: bool = False
) -> argparse.ArgumentParser:
    """For a benchmark with `parts`, and perhaps with problems that are kept for `tuning`."""
    parser = argparse.ArgumentParser(f"python -m benchmarks.{name}", description=description)
    parser.add_argument("--only", choices=parts, action="append", help="run this part alone; may be repeated")
    if tuning:
        parser.add_argument(
            "--tuning", action="store_true", help="the problems for tuning, in place of those for reports"
        )
    add_processes_option(parser)
    return parser


def add_processes_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--processes", type=_count, help="how many to run at once (default: one for each core)")


@contextmanager
def processes(count: int | None) -> Iterator[Executor]:
    """A pool with BLAS on one thread in each process. Leaving it drops the work that has not begun."""
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def watched(steps: Iterable[_Step], total: int) -> Iterable[_Step]:
    return track(steps, "Running", total, console=Console(stderr=True), transient=True)


@functools.cache
def _our_version() -> int:
    sources = sorted(Path(bfo_engine.__file__).parent.rglob("*.py"))
    return zlib.crc32(b"".join(source.read_bytes() for source in sources))


def _key(run: tuple[Any, ...]) -> str:
    """A peer's results are kept for good, and ours until the engine's source changes."""
    return json.dumps([*run, _our_version() if run[0] == OURS else None])


def cached_runs(
    name: str, perform: Callable[[_Run], _Result], runs: Sequence[_Run], pool: Executor
) -> dict[_Run, _Result]:
    """Performs those of `runs` that the cache `name` lacks. A run is a tuple that starts with its optimizer."""
    OUT.mkdir(exist_ok=True)
    path = OUT / f"{name}.jsonl"
    path.touch()
    cached: dict[str, _Result] = dict(map(json.loads, path.read_text().splitlines()))
    missing = [run for run in runs if _key(run) not in cached]
    with path.open("a", buffering=1) as cache:
        for run, result in watched(zip(missing, pool.map(perform, missing), strict=True), len(missing)):
            cached[_key(run)] = result
            cache.write(json.dumps([_key(run), result]) + "\n")
    return {run: cached[_key(run)] for run in runs}
