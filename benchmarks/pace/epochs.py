"""Early stopping, on scikit-learn's neural network trained by epochs on its digits."""

import functools
import math
import statistics
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import Any

import numpy as np
from rich.table import Table
from sklearn.datasets import load_digits
from sklearn.metrics import log_loss
from sklearn.neural_network import MLPClassifier

from benchmarks.runs import OURS, cached_runs
from benchmarks.small_budget.optimizers import OptunaStudy
from benchmarks.small_budget.problem import Point, integer, real
from bfo_engine import Optimizer

_EPOCHS, _FULL_TRIALS = 40, 40
_BUDGET = _EPOCHS * _FULL_TRIALS
_SEEDS = range(1, 8)
_VARIABLES = [
    real("learning_rate_init", 1e-5, 1, log=True),
    real("alpha", 1e-6, 10, log=True),
    real("momentum", 0, 0.99),
    integer("hidden_layer_sizes", 4, 64, log=True),
    integer("batch_size", 32, 256, log=True),
]
_CONTENDERS = {
    f"{OURS}, no stopping": (OURS, ""),
    f"{OURS}, early_stopping": (OURS, "early_stopping"),
    "Optuna TPE, median pruner": ("Optuna", "MedianPruner"),
    "Optuna TPE, Hyperband": ("Optuna", "HyperbandPruner"),
}


@functools.cache
def _digits() -> tuple[Any, Any]:
    features, labels = load_digits(return_X_y=True)
    rows = np.random.default_rng(0).permutation(len(labels))[:900]
    return features[rows] / 16, labels[rows]


def _losses(point: Point) -> Iterator[float]:
    """On held-out digits, after each epoch. It ends early if the training diverges."""
    (features, labels), model = _digits(), MLPClassifier(solver="sgd", random_state=0, **point)
    for _ in range(_EPOCHS):
        try:
            model.partial_fit(features[:500], labels[:500], classes=range(10))
            yield float(log_loss(labels[500:], model.predict_proba(features[500:])))
        except ValueError:
            return


def _train(point: Point, stops: Callable[[int, float], bool]) -> tuple[int, float | None, bool]:
    """The epochs that it took, its last loss, and whether it was stopped."""
    epoch, loss = 0, None
    for epoch, loss in enumerate(_losses(point), 1):
        if stops(epoch, loss) and epoch < _EPOCHS:
            return epoch, loss, True
    return max(epoch, 1), loss if epoch == _EPOCHS else None, False


def _trials(library: str, rule: str, seed: int) -> Iterator[tuple[int, float | None, bool]]:
    if library == OURS:
        optimizer = Optimizer(variables=_VARIABLES, pace="eager", early_stopping=bool(rule), seed=seed)
        while True:
            [trial] = optimizer.ask()
            yield (ended := _train(trial.x, trial.report))
            optimizer.tell(trial, ended[1])
    import optuna

    pruner = optuna.pruners.HyperbandPruner(max_resource=_EPOCHS) if "Hyper" in rule else optuna.pruners.MedianPruner()
    study = OptunaStudy(_VARIABLES, "TPESampler", seed, pruner)
    while True:
        [asked] = study.ask(1)
        yield (ended := _train(asked.x, functools.partial(_is_pruned, asked)))
        if ended[2]:
            study.study.tell(asked, state=optuna.trial.TrialState.PRUNED)
        else:
            study.tell(asked, ended[1])


def _is_pruned(trial: Any, epoch: int, loss: float) -> bool:
    trial.report(loss, epoch)
    return bool(trial.should_prune())


def _bests(run: tuple[str, str, int]) -> list[float]:
    """The least loss of a finished trial, after each epoch of the budget."""
    bests = [math.inf]
    with warnings.catch_warnings(action="ignore"):
        for epochs, loss, stopped in _trials(*run):
            bests += [bests[-1]] * (epochs - 1) + [bests[-1] if stopped or loss is None else min(bests[-1], loss)]
            if len(bests) > _BUDGET:
                break
    return bests[1 : _BUDGET + 1]


def by_epochs(pool: Executor) -> Table:
    runs = [(*each, seed) for each in _CONTENDERS.values() for seed in _SEEDS]
    results = cached_runs("epochs", _bests, runs, pool)
    medians = {
        label: [statistics.median(bests) for bests in zip(*(results[(*each, seed)] for seed in _SEEDS), strict=True)]
        for label, each in _CONTENDERS.items()
    }
    goal, shown = next(iter(medians.values()))[-1], (_BUDGET // 4, _BUDGET // 2, _BUDGET)
    headings = (*(f"after {epochs:,}" for epochs in shown), "epochs to equal the first row")
    table = Table("", *headings, title="The median of the least log loss, by epochs trained")
    for label, bests in medians.items():
        needed = next((f"{epoch:,}" for epoch, best in enumerate(bests, 1) if best <= goal), "never")
        table.add_row(label, *(f"{bests[epochs - 1]:.4f}" for epochs in shown), needed)
    return table
