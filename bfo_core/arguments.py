"""The arguments of both `minimize`s and of `Optimizer`, and the request that they stand for."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass
from typing import Any, Concatenate, ParamSpec, TypeVar

from bfo_core.calling import Applied, TupleChoices
from bfo_core.errors import InvalidRequest
from bfo_core.function import OnError
from bfo_core.names import quote
from bfo_core.plain import plain

TrialCallback = Callable[[Any], object]

_STOP_RULES = ("max_evaluations", "max_seconds", "target", "stall_evaluations")

_Given = ParamSpec("_Given")
_Arguments = TypeVar("_Arguments")
_Owner = TypeVar("_Owner")
_Returned = TypeVar("_Returned")


def _given(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


@dataclass(kw_only=True)
class SearchArguments:
    """Each is the request's field of the same name, but `x0`, which is the first of `initial_points`."""

    dimension: int | None = None
    variables: Sequence[Mapping[str, Any]] | None = None
    variant: str | None = None
    parameters: Mapping[str, Any] | None = None
    direction: str | None = None
    goals: Sequence[Mapping[str, Any] | str] | None = None
    constraints: Sequence[str] | None = None
    constraint_count: int | None = None
    constraint_tolerance: float | None = None
    evaluate_infeasible: bool | None = None
    noisy: bool | None = None
    x0: Any = None
    initial_points: Any = None
    known_results: Any = None
    keep_trials: bool | None = None
    pace: str | None = None
    early_stopping: bool | Mapping[str, Any] | None = None
    max_evaluations: float | None = None
    max_seconds: float | None = None
    target: float | None = None
    stall_evaluations: float | None = None
    seed: int | None = None

    @functools.cached_property
    def tuples(self) -> TupleChoices:
        """Only for a request that has been checked."""
        return TupleChoices(self.variables)

    @property
    def stop(self) -> dict[str, Any]:
        return _given({name: getattr(self, name) for name in _STOP_RULES})

    def request(self, bounds: Any) -> dict[str, Any]:
        """All of a job's request but its objective."""
        if hasattr(bounds, "lb"):  # SciPy's Bounds
            import numpy as np

            bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        own = (field.name for field in dataclasses.fields(SearchArguments))
        fields = {name: getattr(self, name) for name in own if name not in (*_STOP_RULES, "constraint_count", "x0")}
        if self.x0 is not None:
            x0 = self.x0 if self.variables or isinstance(plain(self.x0), list | tuple) else [self.x0]
            fields["initial_points"] = [x0, *(plain(self.initial_points) or ())]
            if self.dimension is None and not self.variables:
                fields["dimension"] = len(x0)
        return _given(fields | {"bounds": bounds, "stop": self.stop, "known_results": as_rows(self.known_results)})


@dataclass
class OptimizerArguments(SearchArguments):
    bounds: Any = None


@dataclass
class MinimizeArguments(SearchArguments):
    fun: Callable[..., Any] | str | None = None
    bounds: Any = None
    _: KW_ONLY
    args: Any = ()
    formula: str | Sequence[str] | None = None
    shift: int | None = None
    instance: int | None = None
    vectorized: bool = False
    workers: int = 1
    executor: Executor | None = None
    on_error: OnError = "stop"
    callback: TrialCallback | None = None

    @property
    def _args(self) -> tuple[Any, ...]:
        """As in SciPy, a single one needs no tuple."""
        return self.args if isinstance(self.args, tuple) else (self.args,)

    def function(self) -> Callable[..., Any] | None:
        """None for a benchmark or a formula."""
        if not callable(self.fun):
            return None
        return Applied(self.fun, self._args, self.tuples) if self._args or self.tuples else self.fun

    def objective(self) -> dict[str, Any]:
        """A job's `objective`. Raises `InvalidRequest`, also for arguments that have no field in a request."""
        check_evaluation(self.workers, self.on_error, self.callback)
        named = {"shift": self.shift, "instance": self.instance, "formula": self.formula}
        options = _given(named | {"constraint_count": self.constraint_count or None})
        if callable(self.fun):
            return {"type": "external", **options}
        if not (isinstance(self.fun, str) or (self.fun is None and "formula" in options)):
            raise InvalidRequest.at("/fun", "give a function, a benchmark's name, or `formula`")
        if self._args:
            raise InvalidRequest.at("/args", "they go to a function, and a benchmark or formula takes none")
        if self.callback:
            raise InvalidRequest.at("/callback", "it goes with a function; for a benchmark or formula, see `history`")
        return (
            {"type": "expression", **options} if self.fun is None else {"type": "benchmark", "name": self.fun} | options
        )


def check_evaluation(workers: int, on_error: str, callback: object) -> None:
    if not (hasattr(workers, "__index__") and workers >= 1):
        raise InvalidRequest.at("/workers", f"should be 1 or more, but is {quote(workers)}")
    if on_error not in ("stop", "skip"):
        raise InvalidRequest.at("/on_error", f"should be 'stop' or 'skip', but is {quote(on_error)}")
    if not (callback is None or callable(callback)):
        raise InvalidRequest.at("/callback", f"should be a function that takes a trial, but is {quote(callback)}")


def as_rows(trials: Any) -> Any:
    """Trials as a list, also from a pandas frame or an iterator."""
    if hasattr(trials, "columns") and hasattr(trials, "to_dict"):
        return trials.to_dict("records")
    return list(trials) if hasattr(trials, "__next__") else trials


def wants_to_stop(callback: TrialCallback, trial: Mapping[str, Any]) -> bool:
    """A callback says so by returning true or, as in SciPy, by raising `StopIteration`."""
    try:
        answer = callback(trial)
    except StopIteration:
        return True
    # Not by its truth: `lambda trial: file.write(...)` returns a count, and means nothing by it.
    return plain(answer) is True


def _signed(wrapper: Any, body: Callable[..., Any], arguments: Callable[..., Any], owners: int) -> None:
    own = inspect.signature(body)
    parameters = [*list(own.parameters.values())[:owners], *inspect.signature(arguments).parameters.values()]
    functools.update_wrapper(wrapper, body).__signature__ = own.replace(parameters=parameters)  # type: ignore[attr-defined]


def taking(
    arguments: Callable[_Given, _Arguments],
) -> Callable[[Callable[[_Arguments], _Returned]], Callable[_Given, _Returned]]:
    """Gives a function of one dataclass the signature of that class, for people and for type checkers."""

    def decorate(body: Callable[[_Arguments], _Returned]) -> Callable[_Given, _Returned]:
        def function(*given: _Given.args, **named: _Given.kwargs) -> _Returned:
            return body(arguments(*given, **named))

        _signed(function, body, arguments, 0)
        return function

    return decorate


def method_taking(
    arguments: Callable[_Given, _Arguments],
) -> Callable[[Callable[[_Owner, _Arguments], _Returned]], Callable[Concatenate[_Owner, _Given], _Returned]]:
    """As `taking`, after a first parameter such as `self`."""

    def decorate(body: Callable[[_Owner, _Arguments], _Returned]) -> Callable[Concatenate[_Owner, _Given], _Returned]:
        def method(owner: _Owner, /, *given: _Given.args, **named: _Given.kwargs) -> _Returned:
            return body(owner, arguments(*given, **named))

        _signed(method, body, arguments, 1)
        return method

    return decorate
