"""How a request describes what is searched: plain bounds, or named variables."""

import math
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, model_validator

from bfo_core import names
from bfo_engine.problem.schema import Model, Real, Whole, by_type, fault_in, plain

Choice = str | bool | int | float


def _ordered(low: float, high: float) -> None:
    if low > high:
        raise ValueError(f"low {low!r} is above high {high!r}; swap them")
    if not math.isfinite(high - low):
        raise ValueError(f"the range from {low!r} to {high!r} overflows a 64-bit float; narrow it")


def _pair(value: object) -> object:
    value = plain(value)
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"expected a pair [low, high], but got {names.quote(value)}")
    return value


def _ordered_pair(pair: tuple[float, float]) -> tuple[float, float]:
    _ordered(*pair)
    return pair


Pair = Annotated[tuple[Real, Real], BeforeValidator(_pair), AfterValidator(_ordered_pair)]
_ONE_PAIR: TypeAdapter[Pair] = TypeAdapter(Pair)
_PAIRS: TypeAdapter[list[Pair]] = TypeAdapter(Annotated[list[Pair], Field(fail_fast=True)])


def _bounds(value: object) -> object:
    value = plain(value)
    if not isinstance(value, list | tuple) or not value:
        raise ValueError(f"expected [[low, high], …] or one [low, high], but got {names.quote(value)}")
    nested = isinstance(plain(value[0]), list | tuple)
    return (_PAIRS if nested else _ONE_PAIR).validate_python(value)


Bounds = Annotated[tuple[float, float] | list[tuple[float, float]], BeforeValidator(_bounds)]


class _Named(Model):
    name: str = Field(min_length=1, max_length=200, description="The key of this variable in a point.")


class _Range(_Named):
    low: Real = Field(description="The least value, included. Equal to `high`, it fixes the variable.")
    high: Real = Field(description="The greatest value, included.")
    log: bool = Field(default=False, description="Search on a logarithmic scale. Needs `low` above 0.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        _ordered(self.low, self.high)
        if self.log and self.low <= 0:
            raise fault_in("low", f"a log scale needs low above 0, but it is {self.low!r}; raise it or drop `log`")
        return self


class RealVariable(_Range):
    """Any number from `low` to `high`."""

    type: Literal["real"]


class IntegerVariable(_Range):
    """A whole number from `low` to `high`."""

    type: Literal["integer"]
    low: Whole = Field(description="The least value, included.")
    high: Whole = Field(description="The greatest value, included.")


def choice_key(choice: object) -> tuple[bool, object]:
    """Tells `true` from 1, which Python holds equal, but not 1 from 1.0, which JSON does."""
    return isinstance(choice, bool), choice


def _choice(value: object) -> object:
    value = plain(value)
    if not isinstance(value, Choice) or (isinstance(value, float) and not math.isfinite(value)):
        raise ValueError(f"a choice is text, a finite number, true or false, but this is {names.quote(value)}")
    return value


class CategoricalVariable(_Named):
    """One of `choices`, which have no order."""

    type: Literal["categorical"]
    choices: list[Annotated[Choice, BeforeValidator(_choice)]] = Field(min_length=1, max_length=10_000, fail_fast=True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(map(choice_key, self.choices))) < len(self.choices):
            raise fault_in("choices", "a choice is listed twice; keep one")
        return self


AnyVariable = RealVariable | IntegerVariable | CategoricalVariable
Variable = Annotated[
    AnyVariable,
    Field(discriminator="type"),
    by_type("variable", {"real": RealVariable, "integer": IntegerVariable, "categorical": CategoricalVariable}),
]
