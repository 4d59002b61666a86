"""Each optimizer, run on a meter until it is finished. Peers keep their defaults, but do not stop early."""

from collections.abc import Callable
from typing import Any

import numpy as np

import bfo_engine
from benchmarks.quality.meter import Meter
from benchmarks.runs import OURS


def _adaptive(meter: Meter, seed: int) -> None:
    bfo_engine.minimize(meter, meter.bounds, variant=OURS, max_evaluations=meter.budget, seed=seed, vectorized=True)


def _pycma(meter: Meter, seed: int) -> None:
    import cma

    rng, width = np.random.default_rng(seed), meter.high - meter.low
    cma.fmin2(
        None,
        lambda: meter.low + width * rng.uniform(0.1, 0.9, meter.dimension),
        0.2 * width,
        {"bounds": [meter.low, meter.high], "seed": seed, "verbose": -9, "maxfevals": meter.budget},
        parallel_objective=lambda points: meter(points).tolist(),
        restarts=9,
        bipop=True,
    )


def _minion(algorithm: str) -> Callable[[Meter, int], None]:
    def run(meter: Meter, seed: int) -> None:
        import minionpy

        minionpy.Minimizer(
            func=lambda points: meter(points).tolist(),
            bounds=meter.bounds,
            x0=None,
            algo=algorithm,
            maxevals=meter.budget,
            seed=seed,
            options={"x_tol": -1.0},
        ).optimize()

    return run


def _scipy(meter: Meter, seed: int) -> None:
    from scipy.optimize import differential_evolution

    differential_evolution(
        lambda columns: meter(columns.T),
        meter.bounds,
        maxiter=meter.budget,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=seed,
    )


def _niapy(meter: Meter, seed: int) -> None:
    from niapy.algorithms.basic import BacterialForagingOptimization
    from niapy.problems import Problem
    from niapy.task import Task

    class Metered(Problem):  # type: ignore[misc]
        def _evaluate(self, point: Any) -> float:
            return float(meter(point[None])[0])

    task = Task(Metered(meter.dimension, meter.low, meter.high), max_evals=meter.budget)
    BacterialForagingOptimization(seed=seed).run(task)


def _optuna(meter: Meter, seed: int) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    while not meter.finished:
        trial = study.ask()
        point = [trial.suggest_float(f"x{column}", meter.low, meter.high) for column in range(meter.dimension)]
        study.tell(trial, float(meter([point])[0]))


OPTIMIZERS: dict[str, Callable[[Meter, int], None]] = {
    OURS: _adaptive,
    "pycma BIPOP": _pycma,
    "L-SHADE": _minion("LSHADE"),
    "jSO": _minion("jSO"),
    "SciPy DE": _scipy,
    "NiaPy BFO": _niapy,
    "Optuna TPE": _optuna,
}
