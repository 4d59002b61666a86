"""The base of every request model: lenient about spelling, strict about meaning, and clear about mistakes."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError

from bfo_core import names
from bfo_core.errors import Fault, InvalidRequest
from bfo_core.plain import plain

LARGEST_EXACT_INTEGER = 2**53 - 1
MOST_FAULTS = 20

# A value under one of these fields may be a credential, so no message repeats it.
_PRIVATE_FIELDS = frozenset({"headers", "secret", "url", "webhook"})
_LIMIT_NAMES = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}


@dataclass(frozen=True)
class _Stray:
    """Stands in for the value of an unknown field, and carries the message for it."""

    message: str


def _name_limits(schema: dict[str, Any]) -> None:
    """pydantic leaves a limit that follows a validator under its own name, which JSON Schema does not know."""
    for field in schema.get("properties", {}).values():
        for option in (field, *field.get("anyOf", ())):
            for own, standard in _LIMIT_NAMES.items():
                if own in option:
                    option[standard] = option.pop(own)


class Model(BaseModel):
    """Takes field names in any spelling, reads null as "left out", and refuses unknown fields."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True, json_schema_extra=_name_limits
    )

    @model_validator(mode="before")
    @classmethod
    def _respell(cls, data: object) -> object:
        if isinstance(data, cls):
            return data
        if not isinstance(data, Mapping):
            raise ValueError(f"expected an object with the fields {', '.join(cls.model_fields) or '(none)'}")
        fields: dict[str, object] = {}
        strays: dict[str, _Stray] = {}
        for key, value in data.items():
            name = names.match(str(key), cls.model_fields)
            if name is None:
                strays[str(key)[:100]] = _Stray(cls.unknown_field(str(key)))
                if len(strays) >= MOST_FAULTS:
                    break
            elif name in fields:
                raise fault_in(name, "given twice, in two spellings; keep one")
            elif value is not None or cls.model_fields[name].is_required():
                fields[name] = value
        return fields | strays

    @classmethod
    def unknown_field(cls, key: str) -> str:
        return names.unknown("field", key, cls.model_fields)

    @classmethod
    def parse(cls, data: object) -> Self:
        """Validate `data`, or raise `InvalidRequest`."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise InvalidRequest(map(fault_of, error.errors(include_url=False)[:MOST_FAULTS])) from None


def fault_in(field: str, message: str) -> PydanticCustomError:
    """An error for a whole-model validator to raise, which points at one of the model's fields."""
    return PydanticCustomError("field_fault", "{message}", {"field": field, "message": message})


def pointer(*path: object) -> str:
    return "".join("/" + str(part).replace("~", "~0").replace("/", "~1") for part in path)


def fault_of(error: ErrorDetails) -> Fault:
    path, kind, value = error["loc"], error["type"], error["input"]
    if isinstance(value, _Stray):
        return Fault(pointer(*path), value.message)
    if kind == "field_fault":
        return Fault(pointer(*path, error["ctx"]["field"]), error["ctx"]["message"])
    if kind == "value_error":
        return Fault(pointer(*path), str(error["ctx"]["error"]))
    if kind == "missing":
        return Fault(pointer(*path), "this is required; add it")
    detail = error["msg"].replace("Input should", "should")
    if _PRIVATE_FIELDS.isdisjoint(path) and kind not in ("too_long", "too_short"):
        detail += f", but is {names.quote(value)}"
    return Fault(pointer(*path), detail)


def real(value: object) -> float:
    """A finite number, also when it comes as text, as YAML's `1e-8` does."""
    value = plain(value)
    if not isinstance(value, bool) and isinstance(value, int | float | str | np.number):
        try:
            number = float(value)
        except (ValueError, OverflowError):
            number = math.nan
        if math.isfinite(number):
            return number
    raise ValueError(f"should be a finite number, but is {names.quote(value)}")


def whole(value: object) -> int:
    """An integer, also when it is written as `1e5` or `100.0`."""
    try:
        number = real(value)
    except ValueError:
        number = math.nan
    if not number.is_integer():
        raise ValueError(f"should be a whole number, but is {names.quote(value)}")
    if abs(number) > LARGEST_EXACT_INTEGER:
        raise ValueError(f"should be within ±{LARGEST_EXACT_INTEGER}, which JSON holds exactly")
    return int(number)


def spelt(kind: str, known: Collection[str]) -> BeforeValidator:
    """Validates one of `known`, in any spelling."""
    return BeforeValidator(lambda value: names.require(kind, value, known))


def by_type(kind: str, models: Mapping[str, type[Model]]) -> BeforeValidator:
    """Validates with the model that the value's `type` names, so that faults are that model's alone."""

    def choose(value: object) -> object:
        if isinstance(value, tuple(models.values())):
            return value
        expected = f"`type` is one of: {', '.join(models)}"
        if not isinstance(value, Mapping):
            raise ValueError(f"expected an object whose {expected}")
        key = next((key for key in value if str(key).strip().lower() == "type"), None)
        if key is None:
            raise fault_in("type", f"this is required; {expected}")
        try:
            name = names.require(f"{kind} type", value[key], models)
        except ValueError as error:
            raise fault_in("type", str(error)) from None
        return models[name].model_validate({**value, key: name})

    return BeforeValidator(choose)


# A limit named here would override a field's own, so the whole numbers' upper one is in `whole`.
Real = Annotated[float, BeforeValidator(real)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(real)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(real)]
Probability = Annotated[float, Field(ge=0, le=1), BeforeValidator(real)]
Whole = Annotated[int, BeforeValidator(whole)]
Natural = Annotated[int, Field(ge=0), BeforeValidator(whole)]
Count = Annotated[int, Field(ge=1), BeforeValidator(whole)]
