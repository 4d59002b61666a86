"""What came of evaluating one point, and the one place that reads it from what an objective returned."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple

from bfo_core.errors import ConstraintsError, ObjectiveError
from bfo_core.names import quote
from bfo_core.outputs import fitted_error, fitted_outputs
from bfo_core.plain import by_label, plain

Numbers = tuple[float | None, ...]  # None stands for all that is not finite
Status = Literal["succeeded", "failed", "stopped"]

_FIELDS = ("value", "constraints", "outputs", "error", "stopped")
_NOT_FINITE = frozenset({"nan", "nat", "inf", "infinity"})


class Observation(NamedTuple):
    values: Numbers  # one for each goal
    constraints: Numbers = ()
    status: Status = "succeeded"
    outputs: dict[str, Any] | None = None
    error: str | None = None

    @classmethod
    def failure(cls, cause: object) -> "Observation":
        return cls((None,), (), "failed", None, fitted_error(cause))

    @property
    def value(self) -> float | None:
        return self.values[0]

    def as_result(self) -> dict[str, Any]:
        """As `tell` takes it, and as a `single` callback answers."""
        result = {"value": self.value, "constraints": self.constraints, "outputs": self.outputs, "error": self.error}
        result["stopped"] = self.status == "stopped"
        return {name: given for name, given in result.items() if given or name == "value"}


def _unwrapped(given: Any) -> Any:
    value = plain(given)
    while isinstance(value, list | tuple) and len(value) == 1:
        value = plain(value[0])
    return value


def read_number(given: Any, *, from_json: bool = False) -> float | None:
    """Python counts true and false as numbers. JSON does not, and many of its writers quote NaN and infinities."""
    value = given
    if type(value) is not float:
        value = _unwrapped(given)
        if value is None or (isinstance(value, str) and value.lstrip("+-").lower() in _NOT_FINITE):
            return None
        try:
            if isinstance(value, str | bytes) or (from_json and isinstance(value, bool)):
                raise TypeError
            value = float(value)
        except OverflowError:
            return None
        except (TypeError, ValueError):
            nothing = "null" if from_json else "None"
            message = f"expected a real number, or {nothing} for a failed evaluation, but got {quote(value)}"
            raise ObjectiveError(message) from None
    return value if math.isfinite(value) else None


def read_constraint(given: Any, *, from_json: bool = False) -> float | None:
    """As a number, true would be 1: a constraint that is broken just where the comparison holds."""
    if isinstance(truth := _unwrapped(given), bool):
        raise ObjectiveError(
            f"expected a number that is 0 or less where the constraint is met, but got {quote(truth)}; "
            "for a >= b give b - a, and for a <= b give a - b, as in 0.5 - x[0] for x[0] >= 0.5"
        )
    return read_number(given, from_json=from_json)


def _constraints(given: Any, count: int | None, from_json: bool) -> Numbers:
    listed = plain(given)
    if not isinstance(listed, Iterable) or isinstance(listed, str | bytes | Mapping):
        listed = [] if listed is None else [listed]  # a single one needs no list
    if isinstance(listed, list) and len(listed) == 1 and isinstance(listed[0], list):
        listed = listed[0]  # a matrix of one row
    try:
        numbers = tuple(read_constraint(each, from_json=from_json) for each in listed)
    except ObjectiveError as error:
        raise ConstraintsError(f"in `constraints`, {error}") from None
    if count not in (None, len(numbers)):
        raise ConstraintsError(
            f"expected {count} constraint values a point, as `constraint_count` says, but got {len(numbers)}"
        )
    return numbers


def _fields(returned: Any, paired: bool) -> Mapping[str, Any]:
    if isinstance(returned := by_label(returned, "value", "values"), Mapping):
        return returned
    if paired and isinstance(returned, tuple | list) and len(returned) == 2:
        return {"value": returned[0], "constraints": returned[1]}
    if paired and not _is_missing(returned):
        raise ObjectiveError("with constraint_count, the function must return (value, constraints)")
    return {"value": returned}


def _is_missing(returned: Any) -> bool:
    value = _unwrapped(returned)
    return value is None or (isinstance(value, float) and not math.isfinite(value))


def read_observation(returned: Any, constraint_count: int | None, *, from_json: bool = False) -> Observation:
    """From a value, `(value, constraints)`, or an object with `value`, `constraints`, `outputs`, `error`, `stopped`.

    With a `constraint_count` of None, any number of constraints is taken. Raises `ObjectiveError`.
    """
    if isinstance(returned, float) and not constraint_count and math.isfinite(returned):
        return Observation((float(returned),))
    fields = _fields(returned, bool(constraint_count) and not from_json)
    error, stopped = fitted_error(plain(fields.get("error"))), plain(fields.get("stopped")) is True
    if "value" not in fields and not (error or stopped):
        raise ObjectiveError("it has no `value`; give a number, or null for a failed evaluation")
    value = read_number(fields.get("value"), from_json=from_json)
    try:
        constraints = _constraints(fields.get("constraints"), constraint_count, from_json)
    except ConstraintsError:
        if value is not None and not stopped:
            raise
        constraints = ()
    if value is None and all(each is None for each in constraints):
        constraints = ()
    outputs = fitted_outputs(fields.get("outputs"))
    if not from_json and (others := {name: given for name, given in fields.items() if name not in _FIELDS}):
        outputs = fitted_outputs(others | (outputs or {}))
    if stopped:
        return Observation((value,), constraints, "stopped", outputs, error)
    status: Status = "failed" if value is None or None in constraints else "succeeded"
    return Observation((value,), constraints, status, outputs, error)


def _rows(given: Any, count: int) -> list[Any] | None:
    rows = plain(given)
    if isinstance(rows, list) and len(rows) == 1 < count and isinstance(rows[0], list):
        rows = rows[0]  # a matrix of one row
    return list(rows) if isinstance(rows, list | tuple | range) and len(rows) == count else None


def read_observations(
    returned: Any, count: int, constraint_count: int, *, from_json: bool = False
) -> list[Observation]:
    """A batch's: from its values, `(values, constraints)`, or an object with `values` and the like, all as lists."""
    fields = _fields(returned, bool(constraint_count)) if isinstance(returned, Mapping) or not from_json else {}
    name = "values" if from_json or "value" not in fields else "value"
    if name not in fields:
        raise ObjectiveError("it has no `values`")
    if (values := _rows(fields[name], count)) is None:
        expected = f"`values` should be a list of {count}" if from_json else f"expected a value a row, {count} here"
        raise ObjectiveError(f"{expected}, but {'is' if from_json else 'got'} {quote(plain(fields[name]))}")
    values = [by_label(each, "value") for each in values]
    results = [each if isinstance(each, Mapping) and not from_json else {"value": each} for each in values]
    for plural, singular in (("constraints", "constraints"), ("outputs", "outputs"), ("errors", "error")):
        given = fields.get(plural)
        if (rows := _rows(given, count)) is not None:
            results = [{**result, singular: row} for result, row in zip(results, rows, strict=True)]
        elif plural == "constraints" and plain(given):
            came = quote(plain(given))
            raise ConstraintsError(f"`constraints` should have a list for each of {count} points, but is {came}")
    return [read_observation(result, constraint_count, from_json=from_json) for result in results]
