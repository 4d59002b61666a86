"""Measuring two things in turn, and printing how they compare."""

import operator
import statistics
import time
from collections.abc import Callable

Measure = Callable[[], float]

_TESTS = {"≥": operator.ge, "≤": operator.le}


def per_second(work: Callable[[], float]) -> Measure:
    """`work` returns how many things it did."""

    def measure() -> float:
        began = time.perf_counter()
        return work() / (time.perf_counter() - began)

    return measure


def milliseconds(work: Callable[[], object], repeats: int) -> Measure:
    """The mean time of `work`."""

    def measure() -> float:
        began = time.perf_counter()
        for _ in range(repeats):
            work()
        return (time.perf_counter() - began) * 1000 / repeats

    return measure


def number(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.0f}" if abs(value) >= 100 else f"{value:#.3g}"


def heading(*columns: str) -> None:
    print(f"\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}", flush=True)


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def compare(work: str, first: Measure, second: Measure, goal: str, rounds: int, warm: bool = True) -> None:
    """Prints both medians, and the median and range of first / second over the rounds. `goal` is like "≥ 1.5"."""
    if warm:
        first(), second()
    firsts, seconds = zip(*((first(), second()) for _ in range(rounds)), strict=True)
    ratios = list(map(operator.truediv, firsts, seconds))
    ratio = statistics.median(ratios)
    sign, _, bound = goal.partition(" ")
    missed = bool(goal) and not _TESTS[sign](ratio, float(bound))
    medians = (number(statistics.median(values)) for values in (firsts, seconds))
    row(work, *medians, f"{number(ratio)} ({number(min(ratios))}–{number(max(ratios))})", goal + ", missed" * missed)
