"""Each optimizer, with its defaults, run on a problem until the budget is spent."""

import contextlib
import math
import warnings
from collections.abc import Callable
from typing import Any, cast

import numpy as np

import bfo_engine
from benchmarks.quality.meter import Finished
from benchmarks.runs import OURS
from benchmarks.small_budget.problem import Outcome, Point, Problem, Variable

_WIDE = {"initial_tr_radius": 0.25}  # of the range


class Record:
    """An objective that lists its values, with infinity for a crash or a point that breaks a constraint."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.values: list[float] = []

    @property
    def left(self) -> int:
        return self.problem.budget - len(self.values)

    def __call__(self, point: Point) -> Outcome:
        if not self.left:
            raise Finished
        outcome = self.problem.evaluate(point)
        value, constraints = _parts(outcome)
        self.values.append(value if max(constraints, default=0) <= 0 else math.inf)
        return outcome


def _parts(outcome: Outcome) -> tuple[float, list[float]]:
    return outcome if isinstance(outcome, tuple) else (math.inf if outcome is None else outcome, [])


def _adaptive(record: Record, batch: int, seed: int) -> None:
    problem = record.problem
    bfo_engine.minimize(
        record,
        variables=problem.variables,
        constraint_count=problem.constraint_count,
        max_evaluations=problem.budget,
        parameters={"population": batch},
        seed=seed,
    )


def _suggest(trial: Any, variables: list[Variable]) -> Point:
    point: Point = {}
    for variable in variables:
        name = variable["name"]
        if not all(point.get(other) in values for other, values in variable.get("when", {}).items()):
            continue
        if "choices" in variable:
            point[name] = trial.suggest_categorical(name, variable["choices"])
        else:
            suggest = trial.suggest_int if variable["type"] == "integer" else trial.suggest_float
            point[name] = suggest(name, variable["low"], variable["high"], log=variable.get("log", False))
    return point


class OptunaStudy:
    """Ask and tell, as `Optimizer` has them."""

    def __init__(self, variables: list[Variable], sampler: str, seed: int, pruner: Any = None) -> None:
        import optuna

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        self._variables, self._failed = variables, optuna.trial.TrialState.FAIL
        kind = bfo_engine.optuna.Sampler if sampler == OURS else getattr(optuna.samplers, sampler)
        self.study = optuna.create_study(sampler=kind(seed=seed), pruner=pruner)

    def ask(self, count: int) -> list[Any]:
        """Each has its point as `x`."""
        trials = []
        for _ in range(count):
            trials.append(trial := cast(Any, self.study.ask()))
            trial.x = _suggest(trial, self._variables)
        return trials

    def tell(self, trial: Any, value: Outcome) -> None:
        number, constraints = _parts(value)
        for index, constraint in enumerate(constraints):
            trial.set_constraint(str(index), constraint)
        self.study.tell(trial, *((None, self._failed) if value is None else (number, None)))


def _optuna(sampler: str) -> Callable[[Record, int, int], None]:
    def run(record: Record, batch: int, seed: int) -> None:
        study = OptunaStudy(record.problem.variables, sampler, seed)
        while record.left:
            for trial in study.ask(min(batch, record.left)):
                study.tell(trial, record(trial.x))

    return run


def _value_at(share: float, variable: Variable) -> float:
    low, high = variable["low"], variable["high"]
    share = min(max(share, 0.0), 1.0)
    value = float(low * (high / low) ** share if variable.get("log") else low + share * (high - low))
    return round(value) if variable["type"] == "integer" else value


def _cobyqa(record: Record, batch: int, seed: int) -> None:
    """It starts near the centre, and anywhere after it has converged or if its start crashes.

    Integers are rounded. It has no word for a crash, so it is told the worst that it has seen.
    """
    from scipy.optimize import NonlinearConstraint, minimize

    variables, count = record.problem.variables, record.problem.constraint_count
    latest: dict[bytes, tuple[float, list[float]]] = {}

    def outcome(x: Any) -> tuple[float, list[float]]:
        if x.tobytes() not in latest:
            given = record({each["name"]: _value_at(share, each) for share, each in zip(x, variables, strict=True)})
            if given is None and not latest:
                raise ArithmeticError
            latest[x.tobytes()] = max(latest.values()) if given is None else _parts(given)
        return latest[x.tobytes()]

    # Its own tolerance would let it end just outside, where a value does not count.
    constraints = [NonlinearConstraint(lambda x: outcome(x)[1], -np.inf, -1e-6)] if count else []
    rng = np.random.default_rng(seed)
    bounds, start = [(0, 1)] * len(variables), rng.uniform(0.4, 0.6, len(variables))
    while record.left:
        with contextlib.suppress(Finished, ArithmeticError):
            minimize(
                lambda x: outcome(x)[0], start, (), "COBYQA", bounds=bounds, constraints=constraints, options=_WIDE
            )
        start = rng.random(len(variables))


OPTIMIZERS: dict[str, Callable[[Record, int, int], None]] = {
    OURS: _adaptive,
    "Optuna GP": _optuna("GPSampler"),
    "Optuna TPE": _optuna("TPESampler"),
    "COBYQA": _cobyqa,
}


def takes(optimizer: str, problem: Problem) -> bool:
    return optimizer != "COBYQA" or not any("choices" in variable for variable in problem.variables)


def in_optunas_loop(sampler: str, problem: Problem, seed: int) -> float:
    """The least value, by `study.optimize` with a space that is defined by running."""
    record = Record(problem)

    def objective(trial: Any) -> float:
        value, constraints = _parts(outcome := record(_suggest(trial, problem.variables)))
        for index, constraint in enumerate(constraints):
            trial.set_constraint(str(index), constraint)
        return math.nan if outcome is None else value

    with warnings.catch_warnings(action="ignore"):
        OptunaStudy(problem.variables, sampler, seed).study.optimize(objective, problem.budget)
    return min(record.values)


def values_of(optimizer: str, problem: Problem, batch: int, seed: int) -> list[float]:
    record = Record(problem)
    with warnings.catch_warnings(action="ignore"):
        OPTIMIZERS[optimizer](record, batch, seed)
    return record.values
