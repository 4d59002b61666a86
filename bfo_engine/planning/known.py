"""Trials that the user gives: known results, and points to evaluate next."""

import contextlib
import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bfo_core import names
from bfo_core.errors import InvalidRequest, ObjectiveError
from bfo_core.observation import Observation, Shape, read_observation
from bfo_core.result import FINISHED
from bfo_engine.compiled import Floats
from bfo_engine.problem.schema import real
from bfo_engine.problem.space import OutsideSpace, Space

GIVEN_FIELDS = ("x", "value", "constraints", "outputs", "error", "status", "stopped")
# An exported trial has these too. They say nothing about its result.
_PASSED_OVER = ("id", "number", "feasible", "violation", "origin", "attempts", "worker", "started_at", "finished_at")
_FIELDS = dict.fromkeys((*GIVEN_FIELDS, *_PASSED_OVER, "reports"))
_UNFINISHED = ("waiting", "running")
_MOST_NAMED = 3


class GivenTrial(NamedTuple):
    point: list[float]
    observation: Observation | None  # None for a point to evaluate


def _fields(row: object) -> dict[str, Any]:
    if not isinstance(row, Mapping):
        raise InvalidRequest.at("", f'expected {{"x": point, "value": number}}, but got {names.quote(row)}')
    fields = {}
    for key, given in row.items():
        if (name := names.match(str(key), _FIELDS)) is None:
            hint = "" if "x" in row else " The variables go in `x`."
            raise InvalidRequest.at("", names.unknown("field", key, GIVEN_FIELDS) + hint)
        if name == "value" or not (isinstance(given, float) and math.isnan(given)):  # pandas's empty cell
            fields[name] = given
    if fields.get("x") is None:
        raise InvalidRequest.at("/x", "this is required; add it")
    return fields


def _unquoted(given: Any) -> Any:
    """A number may come as text, as anywhere in a request."""
    if isinstance(given, list):
        return list(map(_unquoted, given))
    with contextlib.suppress(ValueError):
        return real(given) if isinstance(given, str) else given
    return given


def _observation(fields: dict[str, Any], shape: Shape) -> Observation | None:
    try:
        status = names.require("status", fields.get("status") or "succeeded", (*FINISHED, *_UNFINISHED))
    except ValueError as error:
        raise InvalidRequest.at("/status", str(error)) from None
    if status in _UNFINISHED or (status == "succeeded" and "value" not in fields):
        return None
    result = fields | {name: _unquoted(fields.get(name)) for name in ("value", "constraints")}
    result |= {"stopped": True} if status == "stopped" else {}
    try:
        observation = read_observation(
            result, None if status == "failed" else shape.constraint_count, shape.goals, from_json=True
        )
    except ObjectiveError as error:
        raise InvalidRequest.at(f"/{error.field}", str(error)) from None
    if status != "failed":
        return observation
    fitting = observation.constraints if len(observation.constraints) == shape.constraint_count else ()
    return observation._replace(status="failed", constraints=fitting)


def read_given(row: object, space: Space, shape: Shape) -> GivenTrial:
    """Raises `OutsideSpace` if that is all that is wrong with it, and else `InvalidRequest`."""
    fields = _fields(row)
    observation = _observation(fields, shape)
    try:
        return GivenTrial(space.read(fields["x"]), observation)
    except OutsideSpace:
        raise
    except ValueError as error:
        raise InvalidRequest.at("/x", str(error)) from None


def outcome_arrays(observations: Sequence[Observation], shape: Shape) -> tuple[Floats, Floats | None]:
    """Values and constraints as a run takes them. One that did not succeed has NaN for both."""
    succeeded = [each if each.status == "succeeded" else None for each in observations]
    constraint_count, nothing = shape.constraint_count, (math.nan,) * (len(shape.goals) or 1)
    values = np.array([each.values if each else nothing for each in succeeded], dtype=float)
    values = values.reshape((-1, len(nothing)) if shape.goals else -1)
    if not constraint_count:
        return values, None
    rows = [each.constraints if each else (math.nan,) * constraint_count for each in succeeded]
    return values, np.array(rows, dtype=float).reshape(-1, constraint_count)


@dataclass(frozen=True)
class KnownResults:
    """Those of a request. They are a run's first trials."""

    points: Floats
    observations: Sequence[Observation]

    @functools.cached_property
    def rows(self) -> dict[bytes, int]:
        """Where each point is listed first."""
        return {key: row for row, key in reversed(list(enumerate(point_keys(self.points))))}

    def __len__(self) -> int:
        return len(self.points)


def point_keys(points: Floats) -> list[bytes]:
    """Equal for equal points."""
    return [point.tobytes() for point in points + 0.0]  # -0.0 + 0.0 is 0.0


def read_known(rows: Sequence[object], space: Space, shape: Shape) -> tuple[KnownResults, list[str]]:
    """With a warning about those that are left out. Raises `InvalidRequest`, with pointers into `rows`."""
    points, observations, outside = [], [], []
    for index, row in enumerate(rows):
        try:
            point, observation = read_given(row, space, shape)
        except OutsideSpace as error:
            outside.append(f"in result {index}, {error.fact}")
            continue
        except InvalidRequest as error:
            raise error.under(f"/{index}") from None
        if observation:
            points.append(point)
            observations.append(observation)
        elif _fields(row).get("status") in (None, "succeeded"):
            raise InvalidRequest.at(f"/{index}/value", "this is required; a point to evaluate goes in `initial_points`")
    warnings = []
    if outside:
        causes = "; ".join(outside[:_MOST_NAMED]) + "; …" * (len(outside) > _MOST_NAMED)
        warnings.append(f"{len(outside):,} of `known_results` left out, as outside the space: {causes}")
    return KnownResults(np.array(points, dtype=float).reshape(-1, len(space.low)), observations), warnings


def read_added(rows: object, space: Space, shape: Shape) -> list[GivenTrial]:
    """Trials for a run that is under way. Raises `InvalidRequest`."""
    if not isinstance(rows, list | tuple):
        raise InvalidRequest.at("/trials", f"expected a list of trials, but got {names.quote(rows)}")
    given = []
    for index, row in enumerate(rows):
        try:
            given.append(read_given(row, space, shape))
        except OutsideSpace as error:
            raise InvalidRequest.at(f"/trials/{index}/x", error.fact) from None
        except InvalidRequest as error:
            raise error.under(f"/trials/{index}") from None
    return given
