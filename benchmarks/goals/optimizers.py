"""Each optimizer, with its defaults, run on a problem until the budget is spent."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import moocore
import numpy as np

from benchmarks.goals.problems import Problem
from benchmarks.runs import OURS
from bfo_engine import minimize
from bfo_engine.compiled import Floats

Evaluate = Callable[[Floats], tuple[Floats, Floats]]

_POPULATION = 100


def _adaptive(problem: Problem, evaluate: Evaluate, budget: int, seed: int) -> None:
    """One point at a time where Optuna is the peer, which gets the same."""
    minimize(
        lambda points: tuple(evaluate(points)) if problem.constraint_count else evaluate(points)[0],
        problem.bounds,
        goals=list(map(str, range(problem.goals))),
        constraint_count=problem.constraint_count,
        vectorized=True,
        parameters={"population": 1} if budget < 1000 else {},
        max_evaluations=budget,
        seed=seed,
    )


def _optuna(sampler: str) -> Callable[[Problem, Evaluate, int, int], None]:
    def run(problem: Problem, evaluate: Evaluate, budget: int, seed: int) -> None:
        import optuna

        def objective(trial: Any) -> list[float]:
            point = [trial.suggest_float(str(axis), *ends) for axis, ends in enumerate(problem.bounds)]
            values, constraints = evaluate(np.array([point]))
            for index, constraint in enumerate(constraints[0]):
                trial.set_constraint(str(index), constraint)
            return list(values[0])

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        chosen = getattr(optuna.samplers, sampler)(seed=seed)
        optuna.create_study(directions=["minimize"] * problem.goals, sampler=chosen).optimize(objective, budget)

    return run


def _pymoo(name: str) -> Callable[[Problem, Evaluate, int, int], None]:
    def run(problem: Problem, evaluate: Evaluate, budget: int, seed: int) -> None:
        from pymoo import optimize
        from pymoo.algorithms.moo import nsga2, nsga3, sms
        from pymoo.core.problem import Problem as Base
        from pymoo.util.ref_dirs import get_reference_directions

        class Posed(Base):  # type: ignore[misc]
            def _evaluate(self, points: Floats, out: dict[str, Floats], *_: object, **__: object) -> None:
                out["F"], out["G"] = evaluate(points)

        directions = get_reference_directions(
            "das-dennis", problem.goals, n_partitions={2: 99, 3: 12, 4: 7}[problem.goals]
        )
        algorithm = {
            "NSGA-II": lambda: nsga2.NSGA2(min(_POPULATION, budget // 5)),
            "NSGA-III": lambda: nsga3.NSGA3(directions),
            "SMS-EMOA": lambda: sms.SMSEMOA(_POPULATION),
        }[name]()
        low, high = problem.bounds.T
        posed = Posed(len(low), problem.goals, problem.constraint_count, xl=low, xu=high)
        optimize.minimize(posed, algorithm, ("n_eval", budget), seed=seed)

    return run


OPTIMIZERS = {OURS: _adaptive, "Optuna GP": _optuna("GPSampler"), "Optuna TPE": _optuna("TPESampler")}
OPTIMIZERS |= {name: _pymoo(name) for name in ("NSGA-II", "NSGA-III", "SMS-EMOA")}


def front_of(optimizer: str, problem: Problem, budget: int, seed: int) -> tuple[Floats, float]:
    """Of all the feasible points that were evaluated within the budget; and the seconds of CPU from the first."""
    batches: list[tuple[Floats, Floats]] = []
    began: list[float] = []

    def evaluate(points: Floats) -> tuple[Floats, Floats]:
        began.append(time.process_time())
        batches.append(problem.evaluate(points))
        return batches[-1]

    with warnings.catch_warnings(action="ignore"):
        OPTIMIZERS[optimizer](problem, evaluate, budget, seed)
    seconds = time.process_time() - began[0]
    values, constraints = (np.concatenate(each)[:budget] for each in zip(*batches, strict=True))
    values = values[(constraints <= 0).all(axis=1) & np.isfinite(values).all(axis=1)]
    return values[moocore.is_nondominated(values)] if len(values) else values, seconds
