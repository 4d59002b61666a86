"""Whether the arguments of a call with `resume=` describe the job that it goes on from."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

from bfo_client.documents import Job, Trial
from bfo_core import names
from bfo_core.plain import plain

_NAMES = ("type", "variant", "direction", "pace")  # their values are taken in any spelling


def _normal(value: Any, field: str = "") -> Any:
    """The same for all that the service reads as the same."""
    value = plain(value)
    if isinstance(value, Mapping):
        members = {names.folded(str(name)): each for name, each in value.items()}
        given = {name: _normal(each, name) for name, each in members.items() if each is not None}
        if field == "when":
            return {name: each if isinstance(each, list) else [each] for name, each in given.items()}
        return {name: each for name, each in given.items() if (name, each) != ("log", False)}
    if isinstance(value, list | tuple):
        return [_normal(each) for each in value]
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            return float(value)
        return names.folded(value) if field in _NAMES else value
    return value


def _within(given: Any, held: Any) -> bool:
    """The job shows the defaults too."""
    if isinstance(given, dict) and isinstance(held, dict):
        return all(_within(each, held.get(name)) for name, each in given.items())
    return bool(given == held or (given is True and isinstance(held, dict)))


def _pairs(bounds: Any, dimension: int) -> Any:
    is_one = isinstance(bounds, list) and bounds and not isinstance(bounds[0], list)
    return [bounds] * dimension if is_one else bounds


def differing_argument(request: Mapping[str, Any], objective: Mapping[str, Any], job: Job) -> str | None:
    """The first that is given and is not the job's. Stop rules may differ, and `known_results` are not looked at."""
    held = job.request
    for name, value in objective.items():
        field = "variant" if name == "name" else name  # a benchmark's, in any spelling
        its = held["objective"].get(name)
        if _normal(value, field) != _normal(1 if its is None and name == "instance" else its, field):
            return "fun" if name in ("name", "type") else name
    for name, value in request.items():
        ours, its = _normal(value, name), _normal(held.get(name), name)
        if name == "goals":
            ours = [{"direction": "minimize"} | (each if isinstance(each, dict) else {"name": each}) for each in ours]
        if name == "bounds":
            ours, its = _pairs(ours, held["dimension"]), _pairs(its, held["dimension"])
        if name not in ("stop", "known_results") and not _within(ours, its):
            return name
    return None


def lacks_results(rows: Sequence[Any], trials: Sequence[Trial], job: Job) -> bool:
    """Whether `rows` hold a known result that the job was not given. It may have left some out, with a warning."""
    points = {repr(_sorted(trial.x)) for trial in trials}
    finished = (row for row in map(_normal, rows) if isinstance(row, dict) and "value" in row)
    lacking = sum(repr(_sorted(row.get("x"))) not in points for row in finished)
    left_out = (each.split()[0].replace(",", "") for each in job.warnings if "`known_results` left out" in each)
    return lacking > sum(map(int, left_out))


def _sorted(x: Any) -> Any:
    """With numbers to 12 digits, as the service may have moved one onto its grid."""
    x = _normal(x)
    if isinstance(x, dict):
        return sorted((name, repr(_sorted(each))) for name, each in x.items() if each == each)
    return list(map(_sorted, x)) if isinstance(x, list) else f"{x:.12g}" if isinstance(x, int | float) else x
