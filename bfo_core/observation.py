"""What came of evaluating one point, and the one place that reads it from what an objective returned."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple

from bfo_core.errors import ConstraintsError, ObjectiveError
from bfo_core.names import quote
from bfo_core.outputs import fitted_error, fitted_outputs

Numbers = tuple[float | None, ...]  # None stands for all that is not finite
Status = Literal["succeeded", "failed", "stopped"]

_FIELDS = ("value", "constraints", "outputs", "error", "stopped")
_NOT_FINITE = frozenset({"nan", "inf", "infinity"})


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


def _listed(value: Any) -> Any:
    """NumPy's arrays and numbers, and the like, as Python's own."""
    return value.tolist() if hasattr(value, "tolist") else value


def read_number(given: Any, *, from_json: bool = False) -> float | None:
    """Python counts true and false as numbers. JSON does not, and many of its writers quote NaN and infinities."""
    value = given
    if type(value) is not float:
        value = _listed(given)
        while isinstance(value, list | tuple) and len(value) == 1:
            value = _listed(value[0])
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


def _constraints(given: Any, count: int | None, from_json: bool) -> Numbers:
    listed = _listed(given)
    if not isinstance(listed, Iterable) or isinstance(listed, str | bytes | Mapping):
        listed = [] if listed is None else [listed]  # a single one needs no list
    try:
        numbers = tuple(read_number(each, from_json=from_json) for each in listed)
    except ObjectiveError as error:
        raise ConstraintsError(f"in `constraints`, {error}") from None
    if count not in (None, len(numbers)):
        raise ConstraintsError(
            f"expected {count} constraint values a point, as `constraint_count` says, but got {len(numbers)}"
        )
    return numbers


def _fields(returned: Any, paired: bool) -> Mapping[str, Any]:
    if isinstance(returned, Mapping):
        return returned
    if not paired or returned is None:
        return {"value": returned}
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        raise ObjectiveError("with constraint_count, the function must return (value, constraints)")
    return {"value": returned[0], "constraints": returned[1]}


def read_observation(returned: Any, constraint_count: int | None, *, from_json: bool = False) -> Observation:
    """From a value, `(value, constraints)`, or an object with `value`, `constraints`, `outputs`, `error`, `stopped`.

    With a `constraint_count` of None, any number of constraints is taken. Raises `ObjectiveError`.
    """
    if isinstance(returned, float) and not constraint_count and math.isfinite(returned):
        return Observation((float(returned),))
    fields = _fields(returned, bool(constraint_count) and not from_json)
    error, stopped = fitted_error(fields.get("error")), _listed(fields.get("stopped")) is True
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
    rows = _listed(given)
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
        raise ObjectiveError(f"{expected}, but {'is' if from_json else 'got'} {quote(_listed(fields[name]))}")
    results = [each if isinstance(each, Mapping) and not from_json else {"value": each} for each in values]
    for plural, singular in (("constraints", "constraints"), ("outputs", "outputs"), ("errors", "error")):
        given = fields.get(plural)
        if (rows := _rows(given, count)) is not None:
            results = [{**result, singular: row} for result, row in zip(results, rows, strict=True)]
        elif plural == "constraints" and _listed(given):
            came = quote(_listed(given))
            raise ConstraintsError(f"`constraints` should have a list for each of {count} points, but is {came}")
    return [read_observation(result, constraint_count, from_json=from_json) for result in results]
