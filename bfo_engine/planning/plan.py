"""Checks a request's fields against each other and the limits, and fills in its defaults."""

import functools
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bfo_core import names
from bfo_core.errors import InvalidRequest
from bfo_engine.benchmarks import BENCHMARKS, Benchmark, Evaluator
from bfo_engine.compiled import Floats
from bfo_engine.formula import Scope, compile_constraint, compile_objective
from bfo_engine.planning.known import KnownResults, outcome_arrays, point_keys, read_known
from bfo_engine.planning.request import (
    BenchmarkObjective,
    ExpressionObjective,
    Objective,
    RunRequest,
    Stop,
    SuppliedObjective,
)
from bfo_engine.problem.limits import Limits
from bfo_engine.problem.ranking import total_violations
from bfo_engine.problem.schema import Model
from bfo_engine.problem.space import Space
from bfo_engine.protocol import Variant
from bfo_engine.variants import VARIANTS

EVALUATIONS_A_VARIABLE = 5000

_TRIALS_KEPT_BY_DEFAULT = 1000  # the largest budget at which a benchmark or a formula keeps them
_MOST_KEPT_COORDINATES = 10_000_000
_MOST_BESTS_KEPT = 100_000

Formula = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Plan:
    """All that a run needs, checked. `request` has every default filled in."""

    request: RunRequest
    objective: Objective
    variant: Variant[Any, Any]
    parameters: Model
    space: Space
    seed: int
    initial_points: Floats
    formula: Formula | None
    constraints: tuple[Formula, ...]
    constraint_count: int
    most_evaluations: int
    most_trials: int  # past this many, only those that set a new best are kept
    known: KnownResults
    warnings: tuple[str, ...]

    @property
    def most_stored_trials(self) -> int:
        bests = min(_MOST_BESTS_KEPT, _MOST_KEPT_COORDINATES // len(self.space.low))
        return self.most_trials + bests if self.most_trials else 0

    @functools.cached_property
    def known_arrays(self) -> tuple[Floats, Floats | None]:
        return outcome_arrays(self.known.observations, self.constraint_count)

    @functools.cached_property
    def unknown_initial_points(self) -> Floats:
        if not len(self.known):
            return self.initial_points
        unknown = [key not in self.known.rows for key in point_keys(self.initial_points)]
        return self.initial_points.compress(unknown, axis=0)

    @property
    def stop(self) -> Stop:
        return self.request.stop

    @property
    def sign(self) -> float:
        return -1.0 if self.request.direction == "maximize" else 1.0

    @property
    def constrained(self) -> bool:
        return bool(self.constraints or self.constraint_count)

    @property
    def open_ended(self) -> bool:
        """Only the clock bounds the run, so it goes in rounds, each planned twice as long as the last."""
        return self.stop.max_evaluations is None and not _has_loop_count(self.parameters)

    @property
    def default_budget(self) -> int:
        return min(EVALUATIONS_A_VARIABLE * len(self.space.low), self.most_evaluations)

    def violations(self, points: Floats, reported: Floats | None = None) -> Floats:
        """How far each point is from meeting the formulas, and the constraint values `reported` for it.

        NaN where one of them is not a finite number.
        """
        total = np.zeros(len(points))
        with np.errstate(over="ignore", invalid="ignore"):
            for constraint in self.constraints:
                total += constraint(points)
        return total_violations(total, reported)

    def evaluator(self) -> Evaluator:
        """The objective of a benchmark or a formula."""
        if isinstance(objective := self.objective, BenchmarkObjective):
            function = BENCHMARKS[objective.name].build(
                self.space.low, self.space.high, shift=objective.shift, instance=objective.instance, seed=self.seed
            )
            return function.evaluate
        if (formula := self.formula) is None:
            raise TypeError("the values of this objective come from outside the engine")
        return lambda points, _: formula(points)


def make_plan(request: RunRequest, objective: Objective, limits: Limits) -> Plan:
    """Raises `InvalidRequest` for a request that cannot be run."""
    benchmark = BENCHMARKS[objective.name] if isinstance(objective, BenchmarkObjective) else None
    if isinstance(objective, BenchmarkObjective):
        with _under("/objective"):
            BENCHMARKS[objective.name].check(shift=objective.shift, instance=objective.instance)
    dimension = _dimension(request, benchmark, limits)
    bounds = request.bounds or (benchmark.bounds if benchmark and not request.variables else None)
    space = _space(request, bounds, dimension, benchmark)

    variant = VARIANTS[request.variant]
    with _under("/parameters"):
        parameters = variant.parameters.parse(request.parameters)
    _check_population(getattr(parameters, "population", None) or 1, dimension, limits)
    stop = _stop(request.stop, parameters, dimension, limits)
    seed = secrets.randbits(53) if request.seed is None else request.seed
    initial_points = _initial_points(request, space, limits)
    formula, constraints = _formulas(request, objective, space, limits)
    constraint_count = getattr(objective, "constraint_count", 0)
    known, warnings = _known_results(request, space, constraint_count, limits)
    budget = stop.max_evaluations or limits.evaluations
    keep_trials = request.keep_trials
    if keep_trials is None:
        keep_trials = isinstance(objective, SuppliedObjective) or budget <= _TRIALS_KEPT_BY_DEFAULT
    filled = {
        "keep_trials": keep_trials,
        "known_results": [],
        "bounds": bounds,
        "dimension": dimension,
        "initial_points": space.present(initial_points),
        "parameters": parameters.model_dump(mode="json"),
        "seed": seed,
        "stop": stop,
    }
    plan = Plan(
        request=request.model_copy(update=filled),
        objective=objective,
        variant=variant,
        parameters=parameters,
        space=space,
        seed=seed,
        initial_points=initial_points,
        formula=formula,
        constraints=constraints,
        constraint_count=constraint_count,
        most_evaluations=budget,
        most_trials=min(limits.trials, _MOST_KEPT_COORDINATES // dimension) if keep_trials else 0,
        known=known,
        warnings=tuple(warnings),
    )
    if (count := len(plan.unknown_initial_points)) > budget:
        warning = f"only {budget:,} of the {count:,} `initial_points` fit in `max_evaluations`; raise it for the rest"
        return replace(plan, warnings=(*warnings, warning))
    return plan


@contextmanager
def _under(pointer: str) -> Iterator[None]:
    """Blames the field at `pointer` for what goes wrong inside."""
    try:
        yield
    except InvalidRequest as error:
        raise error.under(pointer) from None
    except ValueError as error:
        raise InvalidRequest.at(pointer, str(error)) from None


def _has_loop_count(parameters: Model) -> bool:
    return getattr(parameters, "dispersal_events", None) is not None


def _dimension(request: RunRequest, benchmark: Benchmark | None, limits: Limits) -> int:
    if request.bounds and request.variables:
        raise InvalidRequest.at("/variables", "give `bounds` or `variables`, not both")
    if not (request.bounds or request.variables or benchmark):
        raise InvalidRequest.at("/bounds", "this objective needs `bounds`, as [[low, high], …], or `variables`")
    field = "variables" if request.variables else "bounds"
    listed = request.variables or request.bounds
    if isinstance(listed, list):
        dimension = len(listed)
        if request.dimension not in (None, dimension):
            detail = f"is {request.dimension}, but `{field}` lists {dimension}; make them agree or leave it out"
            raise InvalidRequest.at("/dimension", detail)
    elif given := request.dimension or (benchmark and benchmark.default_dimension):
        field, dimension = "dimension", given
    else:
        raise InvalidRequest.at("/dimension", "one [low, high] needs `dimension`; add it, or list [[low, high], …]")
    if dimension > limits.dimension:
        raise InvalidRequest.at(f"/{field}", f"{dimension:,} variables is past the limit of {limits.dimension:,}")
    if benchmark and (fault := benchmark.dimension_fault(dimension)):
        raise InvalidRequest.at(f"/{field}", fault)
    return dimension


def _space(request: RunRequest, bounds: Any, dimension: int, benchmark: Benchmark | None) -> Space:
    if not request.variables:
        low, high = np.broadcast_to(np.array(bounds, dtype=float), (dimension, 2)).T.copy()
        return Space(low, high)
    seen = set()
    for index, variable in enumerate(request.variables):
        if variable.name in seen:
            detail = f"{names.quote(variable.name)} names an earlier variable too; rename one"
            raise InvalidRequest.at(f"/variables/{index}/name", detail)
        if benchmark and variable.type == "categorical":
            raise InvalidRequest.at(f"/variables/{index}/type", "a benchmark takes numbers; use real or integer")
        seen.add(variable.name)
    return Space.of_variables(request.variables)


def _check_population(population: int, dimension: int, limits: Limits) -> None:
    if population > limits.population:
        raise InvalidRequest.at("/parameters/population", f"{population:,} is past the limit of {limits.population:,}")
    if population * dimension > limits.colony_size:
        raise InvalidRequest.at(
            "/parameters/population",
            f"population × dimension is {population * dimension:,}, past the limit of {limits.colony_size:,}; "
            f"use at most {limits.colony_size // dimension:,} bacteria",
        )


def _stop(stop: Stop, parameters: Model, dimension: int, limits: Limits) -> Stop:
    if stop.max_evaluations is None and stop.max_seconds is None and not _has_loop_count(parameters):
        budget = min(EVALUATIONS_A_VARIABLE * dimension, limits.evaluations)
        return stop.model_copy(update={"max_evaluations": budget})
    if stop.max_evaluations and stop.max_evaluations > limits.evaluations:
        detail = f"{stop.max_evaluations:,} is past the limit of {limits.evaluations:,}"
        raise InvalidRequest.at("/stop/max_evaluations", detail)
    return stop


def _initial_points(request: RunRequest, space: Space, limits: Limits) -> Floats:
    if len(request.initial_points) * len(space.low) > limits.colony_size:
        raise InvalidRequest.at("/initial_points", f"give at most {limits.colony_size // len(space.low):,} points")
    points = np.empty((len(request.initial_points), len(space.low)))
    for index, point in enumerate(request.initial_points):
        with _under(f"/initial_points/{index}"):
            points[index] = space.read(point)
    return points


def _known_results(
    request: RunRequest, space: Space, constraint_count: int, limits: Limits
) -> tuple[KnownResults, list[str]]:
    most = min(limits.known_results, limits.colony_size // len(space.low))
    if (count := len(request.known_results)) > most:
        raise InvalidRequest.at("/known_results", f"{count:,} is past the limit of {most:,}; give the best ones")
    with _under("/known_results"):
        return read_known(request.known_results, space, constraint_count)


def _formulas(
    request: RunRequest, objective: Objective, space: Space, limits: Limits
) -> tuple[Formula | None, tuple[Formula, ...]]:
    scope = Scope(len(space.low), space.names, space.choices)
    size = {"max_length": limits.formula_length, "max_depth": limits.formula_depth}
    formula = None
    if isinstance(objective, ExpressionObjective):
        with _under("/objective/formula"):
            formula = compile_objective(objective.formula, scope, **size)
    constraints = []
    length, deadline = 0, time.thread_time() + limits.compile_seconds
    for index, text in enumerate(request.constraints):
        with _under(f"/constraints/{index}"):
            constraints.append(compile_constraint(text, scope, tolerance=request.constraint_tolerance, **size))
        length += len(text)
        if length > 5 * limits.formula_length:
            detail = f"together they are past the limit of {5 * limits.formula_length:,} characters"
            raise InvalidRequest.at("/constraints", detail)
        if time.thread_time() > deadline:
            detail = f"they take over {limits.compile_seconds:g} s to compile; use fewer loops, or compare whole slices"
            raise InvalidRequest.at("/constraints", detail)
    return formula, tuple(constraints)
