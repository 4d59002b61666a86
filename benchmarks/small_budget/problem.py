"""One problem of the suite, in a form that every optimizer can be given."""

from collections.abc import Callable
from typing import Any, NamedTuple

Point = dict[str, Any]
Variable = dict[str, Any]
Outcome = float | tuple[float, list[float]] | None  # a value, one with constraints that are met at 0 or less, a crash


class Problem(NamedTuple):
    name: str
    budget: int
    variables: list[Variable]
    evaluate: Callable[[Point], Outcome]
    least: float | None = None  # the optimum's value, where it is known
    constraint_count: int = 0
    practical: bool = True
    tuning: bool = False  # `adaptive`'s constants were chosen on it, so it is left out of the report


def real(name: str, low: float, high: float, **more: Any) -> Variable:
    return {"name": name, "type": "real", "low": low, "high": high, **more}


def integer(name: str, low: int, high: int, **more: Any) -> Variable:
    return real(name, low, high, **more) | {"type": "integer"}


def category(name: str, *choices: object) -> Variable:
    return {"name": name, "type": "categorical", "choices": list(choices)}
