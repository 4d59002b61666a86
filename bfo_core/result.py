"""What both `minimize`s return."""

import contextlib
import dataclasses
import functools
import inspect
import json
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, InitVar, dataclass, field
from pathlib import Path
from typing import Any, Self, TypeVar

from bfo_core.calling import TupleChoices
from bfo_core.function import as_argument
from bfo_core.plain import plain

FINISHED = ("succeeded", "failed", "stopped")  # the statuses of a trial that has a result
RESUME_ADVICE = ". Mend it and resume the job; those trials are then evaluated again, and cost the budget once"

_Result = TypeVar("_Result", bound="BaseResult")


class Front(list[dict[str, Any]]):
    """The points that no other beats in every goal, each with its `x` and `value`."""

    def __init__(self, document: Mapping[str, Any]) -> None:
        super().__init__(document["points"])
        self.hypervolume: float = document["hypervolume"]
        self.reference_point: list[float] | None = document["reference_point"]
        self.estimated: bool = document["estimated"]

    @property
    def points(self) -> list[dict[str, Any]]:
        return list(self)

    def __getitem__(self, place: Any) -> Any:
        """By name too, as in the API's answer."""
        return getattr(self, place) if isinstance(place, str) else super().__getitem__(place)


@dataclass(frozen=True)
class BaseResult:
    """The outcome of a run, under SciPy's names. If no evaluation succeeded, `x` is None and `fun` is NaN."""

    x: Any  # an array with `bounds`, a dict by name with `variables`
    fun: Any  # a float; with `goals`, a list of them
    nfev: int
    success: bool  # the run came to its end, with a feasible point
    message: str
    feasible: bool
    violation: float
    failed_evaluations: int
    stop_reason: str | None
    seed: int
    _: KW_ONLY
    warnings: list[str] = field(default_factory=list)
    recommended: dict[str, Any] | None = None  # under noise: `x`, and the `value` there with its `standard_error`
    front: Front | None = field(default=None, repr=False)  # with `goals`
    list_trials: InitVar[Callable[[], list[Any]]] = list

    def __post_init__(self, list_trials: Callable[[], list[Any]]) -> None:
        vars(self)["list_trials"] = list_trials

    @functools.cached_property
    def trials(self) -> list[dict[str, Any]]:
        """Each trial that has a result, as the API shows it.

        It is no field, so that a long run pays for the dicts only if they are wanted, and equal runs compare equal.
        """
        return list(vars(self).get("list_trials", list)())

    def keys(self) -> list[str]:
        """So that `dict(result)` and `result["fun"]` work, as with SciPy's."""
        return [*(each.name for each in dataclasses.fields(self)), "trials"]

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            raise KeyError(name)
        return getattr(self, name)

    def __contains__(self, name: object) -> bool:
        return name in self.keys()

    __iter__ = None  # or a frame would take a list of results for rows of names

    def to_dict(self) -> dict[str, Any]:
        """In JSON's types, with None for NaN."""
        fields: dict[str, Any] = json.loads(json.dumps(dict(self), default=plain), parse_constant=lambda _: None)
        return fields

    @classmethod
    def of(cls, job: Mapping[str, Any], tuples: TupleChoices, front: Front | None, **more: Any) -> Self:
        """From a job as the API shows it."""
        best, error, reason = job["best"], job["error"], job["stop_reason"]
        recommended = job.get("recommended")  # an older service has none
        tuples.restore([point["x"] for point in front or ()])
        feasible = bool(best and best["feasible"])
        if error and error["code"] != "no_finite_value":
            message, reason = error["message"].removesuffix(RESUME_ADVICE), error["code"]
        elif error or not best:
            message = "no evaluation gave a finite value"
        elif not feasible:
            message = "no feasible point was found"
        else:
            message = f"stopped: {reason}" if reason else "the run has not ended"
        return cls(
            x=tuples.restore(as_argument(best["x"])) if best else None,
            fun=best["value"] if best else math.nan,
            nfev=job["evaluations"],
            success=feasible and job["status"] == "succeeded",
            message=message,
            feasible=feasible,
            violation=best["violation"] if best else math.nan,
            failed_evaluations=job["failed_evaluations"],
            stop_reason=reason,
            seed=job["seed"],
            warnings=list(job["warnings"]),
            recommended=recommended and recommended | {"x": tuples.restore(as_argument(recommended["x"]))},
            front=front,
            **more,
        )


def attach_result(error: BaseException, result: BaseResult) -> None:
    with contextlib.suppress(AttributeError):  # a frozen exception
        error.bfo_result = result  # type: ignore[attr-defined]


def warn(messages: Iterable[str]) -> None:
    """As Python's warnings, which point at the user's call."""
    packages, frame, level = str(Path(__file__).parent.parent / "bfo_"), inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(packages):
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, stacklevel=level)


def warn_if_broken(result: _Result, advice: str) -> _Result:
    """Its best point stands, so it is no exception; but it must not pass unnoticed."""
    if result.stop_reason == "objective_broken":
        warn([f"{result.message}. {advice}"])
    return result
