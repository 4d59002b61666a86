"""`minimize`: a whole run in the caller's process."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bfo_engine.compiled import Floats
from bfo_engine.errors import InvalidRequest, ObjectiveError
from bfo_engine.planning.plan import make_plan
from bfo_engine.planning.request import (
    BenchmarkObjective,
    ExpressionObjective,
    Objective,
    RunRequest,
    SuppliedObjective,
)
from bfo_engine.problem.limits import Limits
from bfo_engine.run.driver import Run, StopReason
from bfo_engine.run.history import HistoryPoint


@dataclass(frozen=True)
class Result:
    """The outcome of a run, under SciPy's names. If no evaluation succeeded, `x` is None and `fun` is NaN."""

    x: Any  # an array with `bounds`, a dict by name with `variables`
    fun: float
    nfev: int
    success: bool  # a feasible point was found
    message: str
    feasible: bool
    violation: float
    failed_evaluations: int
    stop_reason: StopReason | None
    seed: int
    history: list[HistoryPoint] = field(repr=False)


def minimize(
    fun: Callable[[Any], Any] | str | None = None,
    bounds: Any = None,
    *,
    formula: str | None = None,
    dimension: int | None = None,
    variables: Sequence[Mapping[str, Any]] | None = None,
    variant: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    direction: str = "minimize",
    constraints: Sequence[str] = (),
    constraint_count: int = 0,
    constraint_tolerance: float | None = None,
    initial_points: Any = None,
    max_evaluations: float | None = None,
    max_seconds: float | None = None,
    target: float | None = None,
    stall_evaluations: float | None = None,
    seed: int | None = None,
    vectorized: bool = False,
    shift: int | None = None,
    instance: int | None = None,
) -> Result:
    """Optimize a function, a benchmark named by `fun`, or a `formula`. The arguments mean what a job's fields do.

    `fun` takes a point, an array with `bounds` and a dict with `variables`, and returns its value; None, NaN or an
    infinity marks a failed evaluation. With `constraint_count` it returns `(value, constraints)`, each constraint met
    when it is 0 or less. With `vectorized` it takes a batch, one point a row, and returns as many of each.

    Raises `InvalidRequest` for bad arguments and `ObjectiveError` for a bad return value. What `fun` raises passes.
    """
    if hasattr(bounds, "lb"):  # SciPy's Bounds
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    request = RunRequest.parse(
        {
            "bounds": bounds,
            "dimension": dimension,
            "variables": variables,
            "variant": variant,
            "parameters": parameters,
            "direction": direction,
            "constraints": constraints,
            "constraint_tolerance": constraint_tolerance,
            "initial_points": initial_points,
            "seed": seed,
            "stop": {
                "max_evaluations": max_evaluations,
                "max_seconds": max_seconds,
                "target": target,
                "stall_evaluations": stall_evaluations,
            },
        }
    )
    options = {"shift": shift, "instance": instance, "constraint_count": constraint_count or None, "formula": formula}
    run = Run(make_plan(request, _objective(fun, options), Limits.lifted()))
    if callable(fun):
        _call_until_stopped(run, fun, vectorized)
    else:
        run.advance(run.plan.evaluator())
    return _result(run)


def _objective(fun: object, options: dict[str, Any]) -> Objective:
    options = {name: value for name, value in options.items() if value is not None}
    if callable(fun):
        return SuppliedObjective.parse(options)
    if isinstance(fun, str):
        return BenchmarkObjective.parse({"type": "benchmark", "name": fun, **options})
    if fun is None and "formula" in options:
        return ExpressionObjective.parse({"type": "expression", **options})
    raise InvalidRequest.at("/fun", "give a function, a benchmark's name, or `formula`")


def _call_until_stopped(run: Run, fun: Callable[[Any], Any], vectorized: bool) -> None:
    space, paired = run.plan.space, bool(run.plan.constraint_count)
    timed = run.plan.stop.max_seconds is not None

    def outcome(argument: Any) -> Any:
        returned = fun(argument)
        if not paired:
            return returned, None
        if returned is None and not vectorized:
            return None, [None] * run.plan.constraint_count
        if not isinstance(returned, tuple | list) or len(returned) != 2:
            raise ObjectiveError("with constraint_count, the function must return (value, constraints)")
        return returned

    def one_by_one(batch: Any, deadline: float) -> tuple[list[Any], list[Any]]:
        values, constraints = [], []
        for point in batch:
            value, constraint_values = outcome(point)
            values.append(value.item() if isinstance(value, np.ndarray) and value.size == 1 else value)
            constraints.append(np.array(constraint_values, ndmin=1) if paired else None)
            if timed and time.perf_counter() >= deadline:
                break
        return values, constraints

    while run.stop_reason is None:
        began = time.perf_counter()
        points = run.ask()
        batch = space.present(points) if space.names else points
        if vectorized:
            values, constraints = outcome(batch)
            run.tell(_column(values, len(points)), constraints)
        else:
            run.tell(*one_by_one(batch, began + run.seconds_left))
        if timed:
            run.spend(time.perf_counter() - began)


def _column(values: Any, count: int) -> Any:
    if np.shape(values) not in ((count,), (count, 1)):
        raise ObjectiveError(f"a vectorized function returns a value a row: {count} here, not shape {np.shape(values)}")
    return np.asarray(values).reshape(count)


def _result(run: Run) -> Result:
    best = run.best
    x: Floats | dict[str, Any] | None = None
    message = "no evaluation gave a finite value"
    if best:
        x = best.x if isinstance(best.x, dict) else np.array(best.x)
        message = f"stopped: {run.stop_reason}" if best.feasible else "no feasible point was found"
    feasible = best is not None and best.feasible
    return Result(
        x=x,
        fun=best.value if best else math.nan,
        nfev=run.evaluations,
        success=feasible,
        message=message,
        feasible=feasible,
        violation=best.violation if best else math.nan,
        failed_evaluations=run.failed_evaluations,
        stop_reason=run.stop_reason,
        seed=run.plan.seed,
        history=run.history,
    )
