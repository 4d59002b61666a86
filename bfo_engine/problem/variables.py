"""How a request describes what is searched: plain bounds, or named variables."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, WithJsonSchema, model_validator

from bfo_core import names
from bfo_core.plain import plain
from bfo_engine.problem.schema import (
    LARGEST_EXACT_INTEGER,
    Count,
    Model,
    Positive,
    Real,
    Whole,
    by_type,
    fault_in,
)

Choice = str | bool | int | float | list[Any] | None

_MOST_CHOICES = 10_000
_LONGEST_LIST, _DEEPEST_LIST = 100, 2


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


_PAIR_SCHEMA = {
    "type": "array",
    "items": {"type": "number"},
    "minItems": 2,
    "maxItems": 2,
}  # as a tuple, it needs casts
Bounds = Annotated[
    tuple[float, float] | list[tuple[float, float]],
    BeforeValidator(_bounds),
    WithJsonSchema({"anyOf": [_PAIR_SCHEMA, {"type": "array", "items": _PAIR_SCHEMA}]}),
]


def choice_key(choice: object) -> tuple[bool, object]:
    """Tells `true` from 1, which Python holds equal, but not 1 from 1.0, which JSON does."""
    return isinstance(choice, bool), tuple(map(choice_key, choice)) if isinstance(choice, list) else choice


def as_choice(value: object, depth: int = _DEEPEST_LIST) -> Choice:
    """Raises `ValueError` for what cannot be one. A list is a new one."""
    value = plain(value)
    if isinstance(value, list | tuple):
        if len(value) > _LONGEST_LIST or not depth:
            raise ValueError(f"a list as a choice has at most {_LONGEST_LIST} items and {_DEEPEST_LIST} levels")
        return [as_choice(item, depth - 1) for item in value]
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise ValueError(
        f"a choice is text, a finite number, true, false, null or a list, but this is {names.quote(value)}"
    )


def _listed(value: object) -> object:
    value = plain(value)
    return value if isinstance(value, list | tuple) else [value]


def _is_left_out(value: object) -> bool:
    return value is None


_Choices = Annotated[
    list[Annotated[Choice, BeforeValidator(lambda value: as_choice(value))]],
    Field(min_length=1, max_length=_MOST_CHOICES, fail_fast=True),
    BeforeValidator(plain),
]


class _Named(Model):
    name: str = Field(min_length=1, max_length=200, description="The key of this variable in a point.")
    when: dict[str, Annotated[_Choices, BeforeValidator(_listed)]] | None = Field(
        default=None,
        exclude_if=_is_left_out,
        examples=[{"kernel": ["poly"]}],
        description="It is part of a point only where each variable named here has one of the values listed for it.",
    )


class _Range(_Named):
    low: Real = Field(description="The least value, included. Equal to `high`, it fixes the variable.")
    high: Real = Field(description="The greatest value, included.")
    log: bool = Field(default=False, description="Search on a logarithmic scale. Needs `low` above 0.")
    step: Positive | None = Field(
        default=None, exclude_if=_is_left_out, description="Only `low`, `low` + `step` and so on, up to `high`."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        _ordered(self.low, self.high)
        if self.log and self.low <= 0:
            raise fault_in("low", f"a log scale needs low above 0, but it is {self.low!r}; raise it or drop `log`")
        if self.step and self.low < self.high:
            if self.step * (1 - 1e-9) > self.high - self.low:
                raise fault_in("step", f"{self.step!r} is more than the range, so only low is left; use a smaller one")
            if max(-self.low, self.high) / self.step > LARGEST_EXACT_INTEGER / 1000:
                raise fault_in("step", f"{self.step!r} is too fine for numbers of this size; raise it or drop `step`")
        return self


class RealVariable(_Range):
    """Any number from `low` to `high`."""

    type: Literal["real"]


class IntegerVariable(_Range):
    """A whole number from `low` to `high`."""

    type: Literal["integer"]
    low: Whole = Field(description="The least value, included.")
    high: Whole = Field(description="The greatest value, included.")
    step: Count | None = Field(
        default=None, exclude_if=_is_left_out, description="Only `low`, `low` + `step` and so on, up to `high`."
    )


class _Listed(_Named):
    choices: _Choices

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(map(choice_key, self.choices))) < len(self.choices):
            raise fault_in("choices", "a choice is listed twice; keep one")
        return self


class CategoricalVariable(_Listed):
    """One of `choices`, which have no order."""

    type: Literal["categorical"]


class OrdinalVariable(_Listed):
    """One of `choices`, of which neighbours in the list are alike."""

    type: Literal["ordinal"]


class BooleanVariable(_Named):
    """False or true."""

    type: Literal["boolean"]
    choices: ClassVar[list[Choice]] = [False, True]


AnyVariable = RealVariable | IntegerVariable | CategoricalVariable | OrdinalVariable | BooleanVariable
_BY_TYPE: dict[str, type[Model]] = {
    "real": RealVariable,
    "integer": IntegerVariable,
    "categorical": CategoricalVariable,
    "ordinal": OrdinalVariable,
    "boolean": BooleanVariable,
}
Variable = Annotated[AnyVariable, Field(discriminator="type"), by_type("variable", _BY_TYPE)]
