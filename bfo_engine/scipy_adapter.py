"""`scipy_method`: this engine as the `method` of `scipy.optimize.minimize`."""

import dataclasses
import inspect
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeResult, OptimizeWarning

from bfo_core.arguments import MinimizeArguments
from bfo_core.errors import InvalidRequest
from bfo_core.names import quote
from bfo_core.observation import read_constraint
from bfo_core.plain import plain
from bfo_engine.compiled import Floats
from bfo_engine.local import Result, minimize

_EVALUATIONS_A_VARIABLE = 500  # as for SciPy's COBYQA
_TOLERANCE = 1e-4
_SCIPYS_NAMES = {"maxfev": "max_evaluations", "maxfun": "max_evaluations", "maxiter": "max_evaluations"}
_SCIPYS_NAMES |= {"f_target": "target", "catol": "constraint_tolerance", "feasibility_tol": "constraint_tolerance"}
_NOT_OPTIONS = (
    "formula",
    "shift",
    "instance",
    "vectorized",
    "variables",
    "dimension",
    "constraint_count",
    "direction",
    "goals",
)
_OPTIONS = {field.name for field in dataclasses.fields(MinimizeArguments)} - set(_NOT_OPTIONS)
_STOPPED_BY_CALLBACK = 99


@dataclass
class _Between:
    """`low <= fun(x, *args) <= high`."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    low: Any
    high: Any

    def signed(self, x: Floats, tolerance: float) -> Floats:
        """Each is met when it is 0 or less."""
        returned = np.array(plain(self.fun(x.copy(), *self.args)), dtype=object).ravel().tolist()
        if any(isinstance(plain(each), bool) for each in returned):
            raise InvalidRequest.at("/constraints", "a constraint gave true or false; for a >= b, return a - b")
        numbers = np.array(list(map(read_constraint, returned)), dtype=float)
        low, high = (np.broadcast_to(np.asarray(end, dtype=float), numbers.shape) for end in (self.low, self.high))
        slack = tolerance * (low == high)
        return np.concatenate([(low - numbers - slack)[low > -np.inf], (numbers - high - slack)[high < np.inf]])


@dataclass
class _Constrained:
    """The objective with its constraints, as `minimize` takes it. It can go to another process."""

    fun: Callable[..., Any]
    constraints: list[_Between]
    tolerance: float

    def start_at(self, x0: Floats) -> int:
        """Only a call tells how many constraints there are. Its numbers are kept, as it may have been dear."""
        self._first = x0, np.concatenate([each.signed(x0, self.tolerance) for each in self.constraints])
        return len(self._first[1])

    def __call__(self, x: Floats, *args: Any) -> dict[str, Any]:
        value, (x0, signed) = self.fun(x.copy(), *args), self._first
        if not np.array_equal(x, x0):
            signed = np.concatenate([each.signed(x, self.tolerance) for each in self.constraints])
        return {"value": value, "constraints": signed}


def _formulas(constraint: Any, dimension: int) -> list[str]:
    """So that a linear constraint is met exactly, and no point that breaks it is evaluated."""
    matrix = constraint.A.toarray() if hasattr(constraint.A, "toarray") else np.asarray(constraint.A)
    if matrix.shape[1] != dimension:
        raise InvalidRequest.at("/constraints", f"`A` has {matrix.shape[1]} columns, and `x0` {dimension} numbers")
    formulas = []
    for row, low, high in zip(matrix.tolist(), constraint.lb.tolist(), constraint.ub.tolist(), strict=True):
        total = " + ".join(f"{float(factor)!r} * x[{index}]" for index, factor in enumerate(row) if factor) or "0"
        sides = [("==", low)] if low == high else [(">=", low), ("<=", high)]
        formulas += [f"{total} {symbol} {end!r}" for symbol, end in sides if math.isfinite(end)]
    return formulas


def _between(constraint: Any) -> _Between:
    if isinstance(constraint, NonlinearConstraint):
        return _Between(constraint.fun, (), constraint.lb, constraint.ub)
    kind = str(constraint.get("type")).lower() if isinstance(constraint, Mapping) else None
    if kind not in ("eq", "ineq") or not callable(constraint.get("fun")):
        expected = 'a LinearConstraint, a NonlinearConstraint, or {"type": "ineq" or "eq", "fun": a function}'
        raise InvalidRequest.at("/constraints", f"expected {expected}, but got {quote(constraint)}")
    return _Between(constraint["fun"], tuple(constraint.get("args", ())), 0.0, 0.0 if kind == "eq" else np.inf)


def _box(bounds: Any, dimension: int) -> Floats:
    if hasattr(bounds, "lb"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    try:
        box = np.broadcast_to(np.array(bounds, dtype=float), (dimension, 2))
    except (ValueError, TypeError):
        raise InvalidRequest.at("/bounds", f"expected a pair (low, high) for each of {dimension} variables") from None
    if len(open_ended := np.flatnonzero(~np.isfinite(box).all(axis=1))):
        detail = f"the search is global, so it needs finite bounds; give x[{open_ended[0]}] a low and a high one"
        raise InvalidRequest.at("/bounds", detail)
    return box


def _arguments(options: dict[str, Any], dimension: int) -> tuple[dict[str, Any], list[str]]:
    """Those of `minimize`, and the names of the options that are none."""
    given = {name: value for name, value in options.items() if value is not None and name != "disp"}
    arguments = {ours: given[name] for name, ours in reversed(_SCIPYS_NAMES.items()) if name in given}
    arguments |= {name: value for name, value in given.items() if name in _OPTIONS}
    if not arguments.keys() & {"max_evaluations", "max_seconds"}:
        arguments["max_evaluations"] = _EVALUATIONS_A_VARIABLE * dimension
    return arguments, [name for name in given if name not in _OPTIONS and name not in _SCIPYS_NAMES]


class _Iterations:
    """Each evaluation counts as one, after which SciPy's kind of callback is shown the best so far."""

    def __init__(self, callback: Callable[..., Any]) -> None:
        self._callback, self._count = callback, 0
        self._best: Mapping[str, Any] | None = None
        try:
            self._takes_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
        except ValueError:
            self._takes_result = False

    def __call__(self, trial: Mapping[str, Any]) -> None:
        self._count += 1
        if trial["status"] == "succeeded":
            self._best = min(self._best or trial, trial, key=lambda each: (each["violation"], each["value"]))
        if self._best and self._takes_result:
            counts = {"nfev": self._count, "nit": self._count}
            self._callback(
                intermediate_result=OptimizeResult(x=np.array(self._best["x"]), fun=self._best["value"], **counts)
            )
        elif self._best:
            self._callback(np.array(self._best["x"]))


def _as_scipys(result: Result, x0: Floats) -> OptimizeResult:
    status = _STOPPED_BY_CALLBACK if result.stop_reason == "cancelled" else int(not result.success)
    return OptimizeResult(
        x=x0 if result.x is None else result.x,
        fun=result.fun,
        success=result.success,
        status=status,
        message="`callback` raised `StopIteration`." if status == _STOPPED_BY_CALLBACK else result.message,
        nfev=result.nfev,
        nit=result.nfev,
        maxcv=result.violation,
        bfo_result=result,
    )


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> OptimizeResult:
    """For `scipy.optimize.minimize(fun, x0, bounds=..., method=scipy_method)`.

    `options` are `maxfev`, and the arguments of `bfo_engine.minimize`, such as `seed` and `workers`.
    """
    given = np.atleast_1d(np.asarray(x0, dtype=float))
    box = _box(bounds, len(given))
    arguments, unused = _arguments(options, len(given))
    if not np.array_equal(start := given.clip(*box.T), given):
        warnings.warn("`x0` is outside the bounds, so the nearest point inside is taken", OptimizeWarning, 3)
    listed = list(constraints) if isinstance(constraints, list | tuple) else [constraints] * (constraints is not None)
    linear = [each for each in listed if isinstance(each, LinearConstraint)]
    others = [each for each in listed if not isinstance(each, LinearConstraint)]
    unused += ["keep_feasible"] * any(np.any(getattr(each, "keep_feasible", False)) for each in others)
    if unused:
        warnings.warn(f"bfo_engine.scipy_method does not use: {', '.join(unused)}", OptimizeWarning, 3)
    if others:
        fun = _Constrained(fun, list(map(_between, others)), arguments.get("constraint_tolerance", _TOLERANCE))
        arguments["constraint_count"] = fun.start_at(start)
    result = minimize(
        fun,
        box,
        x0=start,
        args=args,
        constraints=[formula for each in linear for formula in _formulas(each, len(start))],
        callback=None if callback is None else _Iterations(callback),
        **arguments,
    )
    if options.get("disp"):
        print(f"{result.message}\n    Function value: {result.fun:g}\n    Function evaluations: {result.nfev}")
    return _as_scipys(result, start)
