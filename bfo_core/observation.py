"""What came of evaluating one point, and the one place that reads it from what an objective returned."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

from bfo_core.errors import ConstraintsError, ObjectiveError
from bfo_core.names import listing, match, quote
from bfo_core.outputs import fitted_error, fitted_outputs
from bfo_core.plain import by_label, plain

Numbers = tuple[float | None, ...]  # None stands for all that is not finite
Status = Literal["succeeded", "failed", "stopped"]

_FIELDS = ("value", "constraints", "outputs", "error", "stopped")
_NOT_FINITE = frozenset({"nan", "nat", "inf", "infinity"})


class Shape(NamedTuple):
    """What a job's objective gives for one point."""

    constraint_count: int = 0
    goals: tuple[str, ...] = ()  # their names, if there are several

    @classmethod
    def of(cls, request: Mapping[str, Any]) -> "Shape":
        """From a request as a job shows it."""
        goals = tuple(goal["name"] for goal in request.get("goals") or ())
        return cls(request["objective"].get("constraint_count", 0), goals)


class Observation(NamedTuple):
    values: Numbers  # one for each goal; a failure may have a single None
    constraints: Numbers = ()
    status: Status = "succeeded"
    outputs: dict[str, Any] | None = None
    error: str | None = None

    @classmethod
    def failure(cls, cause: object) -> "Observation":
        return cls((None,), (), "failed", None, fitted_error(cause))

    @property
    def value(self) -> Any:
        """A list, with several goals."""
        return self.values[0] if len(self.values) == 1 else list(self.values)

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


def _values(given: Any, goals: Sequence[str] | None, from_json: bool) -> Numbers:
    listed = _unwrapped(by_label(given, *goals or ()))
    if goals and isinstance(listed, Mapping) and all(keys := [match(goal, list(map(str, listed))) for goal in goals]):
        listed = [listed[key] for key in keys]
    several = isinstance(listed, list | tuple) and (goals is None or len(listed) == len(goals) > 0)
    if several and not (goals and any(isinstance(_unwrapped(each), list | tuple) for each in listed)):
        values = tuple(read_number(each, from_json=from_json) for each in listed)
        return values if any(each is not None for each in values) else (None,)
    if goals and not _is_missing(listed):
        raise ObjectiveError(
            f"expected a list of {len(goals)} numbers, one for each goal ({listing(goals)}), but got {quote(listed)}"
        )
    return (read_number(given, from_json=from_json),)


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


def _fields(returned: Any, paired: bool, goals: Sequence[str] = ()) -> Mapping[str, Any]:
    if isinstance(returned := by_label(returned, "value", "values", *goals), Mapping):
        if goals and all(goal in returned for goal in goals) and ("value" in goals or "value" not in returned):
            others = {name: each for name, each in returned.items() if name not in goals}
            return others | {"value": {goal: returned[goal] for goal in goals}}
        return returned
    if paired and isinstance(returned, tuple | list) and len(returned) == 2:
        return {"value": returned[0], "constraints": returned[1]}
    if paired and not _is_missing(returned):
        raise ObjectiveError("with constraint_count, the function must return (value, constraints)")
    return {"value": returned}


def _is_missing(returned: Any) -> bool:
    value = _unwrapped(returned)
    return value is None or (isinstance(value, float) and not math.isfinite(value))


def read_observation(
    returned: Any, constraint_count: int | None, goals: Sequence[str] | None = (), *, from_json: bool = False
) -> Observation:
    """From a value, `(value, constraints)`, or an object with `value`, `constraints`, `outputs`, `error`, `stopped`.

    With `goals`, a value is a list in their order, or an object with their names. Where they or the `constraint_count`
    are None, any number is taken. Raises `ObjectiveError`.
    """
    if isinstance(returned, float) and not (constraint_count or goals) and math.isfinite(returned):
        return Observation((float(returned),))
    fields = _fields(returned, bool(constraint_count) and not from_json, goals or ())
    error, stopped = fitted_error(plain(fields.get("error"))), plain(fields.get("stopped")) is True
    if "value" not in fields and not (error or stopped):
        wanted = f"a list with a number for each goal ({listing(goals)})" if goals else "a number"
        raise ObjectiveError(f"it has no `value`; give {wanted}, or null for a failed evaluation")
    values = _values(fields.get("value"), goals, from_json)
    lacking = None in values
    try:
        constraints = _constraints(fields.get("constraints"), constraint_count, from_json)
    except ConstraintsError:
        if not (lacking or stopped):
            raise
        constraints = ()
    if lacking and all(each is None for each in constraints):
        constraints = ()
    outputs = fitted_outputs(fields.get("outputs"))
    if not from_json and (others := {name: given for name, given in fields.items() if name not in _FIELDS}):
        outputs = fitted_outputs(others | (outputs or {}))
    if stopped:
        return Observation(values, constraints, "stopped", outputs, error)
    status: Status = "failed" if lacking or None in constraints else "succeeded"
    return Observation(values, constraints, status, outputs, error)


def _rows(given: Any, count: int) -> list[Any] | None:
    rows = plain(given)
    if isinstance(rows, list) and len(rows) == 1 < count and isinstance(rows[0], list):
        rows = rows[0]  # a matrix of one row
    return list(rows) if isinstance(rows, list | tuple | range) and len(rows) == count else None


def read_observations(
    returned: Any, count: int, constraint_count: int, goals: Sequence[str] = (), *, from_json: bool = False
) -> list[Observation]:
    """A batch's: from its values, `(values, constraints)`, or an object with `values` and the like, all as lists."""
    fields = _fields(returned, bool(constraint_count), goals) if isinstance(returned, Mapping) or not from_json else {}
    if goals and isinstance(columns := fields.get("value"), Mapping):
        fields = {**fields, "value": list(zip(*map(plain, columns.values()), strict=False))}
    name = "values" if from_json or "value" not in fields else "value"
    if name not in fields:
        raise ObjectiveError("it has no `values`")
    if (values := _rows(fields[name], count)) is None:
        expected = f"`values` should be a list of {count}" if from_json else f"expected a value a row, {count} here"
        expected += f", each with a number for each goal ({listing(goals)})" * bool(goals)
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
    return [read_observation(result, constraint_count, goals, from_json=from_json) for result in results]
