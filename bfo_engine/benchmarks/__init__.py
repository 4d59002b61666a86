"""Test functions: the classic ones of the papers, the CEC 2013 and BBOB suites, and ZDT and DTLZ."""

import numpy as np

from bfo_engine.benchmarks.benchmark import Benchmark, Evaluator, Instance
from bfo_engine.benchmarks.classic import CLASSICS
from bfo_engine.benchmarks.suites import SUITE_FUNCTIONS
from bfo_engine.benchmarks.trade_offs import TRADE_OFFS, TradeOff

__all__ = ["BENCHMARKS", "Benchmark", "Evaluator", "Instance", "TradeOff", "compile_all"]

BENCHMARKS: dict[str, Benchmark] = {
    benchmark.name: benchmark for benchmark in (*CLASSICS, *SUITE_FUNCTIONS, *TRADE_OFFS)
}


def compile_all() -> None:
    """Fill numba's cache with every function's kernels, so that no job waits for the compiler."""
    for benchmark in CLASSICS:
        low, high = (np.full(2, bound) for bound in benchmark.bounds)
        benchmark.build(low, high, shift=0).evaluate(np.zeros((1, 2)), 0)
