"""The analysis's importances beside Optuna's, on the same trials of functions whose Sobol indices are known.

python -m benchmarks.importance
"""

import math
import statistics
import time
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from rich.console import Console
from rich.table import Table

from bfo_engine import Result, minimize
from bfo_engine.compiled import Floats

_SEEDS = range(3)
_EVALUATORS = ("Fanova", "MeanDecreaseImpurity", "PedAnova")


class Known(NamedTuple):
    function: Callable[[Floats], float]
    bounds: list[tuple[float, float]]
    alone: list[float]  # the variance that each variable causes by itself,
    total: list[float]  # and with its interactions


def ishigami(x: Floats) -> float:
    return float(math.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * math.sin(x[1]) ** 2)


_FIRST, _BOTH = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 0.01 * math.pi**8 * 8 / 225
FUNCTIONS = {
    "Ishigami": Known(ishigami, [(-math.pi, math.pi)] * 3, [_FIRST, 49 / 8, 0], [_FIRST + _BOTH, 49 / 8, _BOTH]),
    "3 active among 20": Known(
        lambda x: float(2 * x[0] + math.sin(math.pi * x[1]) + 2 * x[2] ** 2),
        [(-1, 1)] * 20,
        *[[4 / 3, 1 / 2, 16 / 45, *[0] * 17]] * 2,
    ),
}


def _error(shares: dict[str, float], known: Known) -> float:
    """The sum of the misses, against whichever of the two kinds of index is nearer."""
    found = np.array([shares.get(f"x{axis}", 0.0) for axis in range(len(known.bounds))])
    return min(float(np.abs(found - np.divide(truth, sum(truth))).sum()) for truth in (known.alone, known.total))


def _by_optuna(result: Result, known: Known, evaluator: str) -> dict[str, float]:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    ranges = {f"x{axis}": optuna.distributions.FloatDistribution(*ends) for axis, ends in enumerate(known.bounds)}
    study = optuna.create_study()
    for trial in result.trials:
        point = dict(zip(ranges, trial["x"], strict=True))
        study.add_trial(optuna.trial.create_trial(params=point, distributions=dict(ranges), value=trial["value"]))
    chosen = getattr(optuna.importance, f"{evaluator}ImportanceEvaluator")()
    return optuna.importance.get_param_importances(study, evaluator=chosen)


def main() -> None:
    table = Table("function", "200 trials by", "ours", *_EVALUATORS, "our seconds", title="Mean error of the shares")
    for name, known in FUNCTIONS.items():
        for variant in ("random", "adaptive"):
            rows = []
            for seed in _SEEDS:
                result = minimize(known.function, known.bounds, variant=variant, max_evaluations=200, seed=seed)
                began = time.process_time()
                ours, seconds = result.analysis()["importance"], time.process_time() - began
                with warnings.catch_warnings(action="ignore"):
                    peers = [_by_optuna(result, known, each) for each in _EVALUATORS]
                rows.append([*(_error(shares, known) for shares in (ours, *peers)), seconds])
            table.add_row(name, variant, *(f"{statistics.fmean(each):.3f}" for each in zip(*rows, strict=True)))
    Console().print(table)


if __name__ == "__main__":
    main()
