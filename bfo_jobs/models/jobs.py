"""The JSON of a job and of an experiment: the models that describe it, and the code that writes it from a record.

It is written by hand because a poll should not parse a stored request or best point just to print it again.
"""

import functools
from datetime import UTC, datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

from bfo_jobs.models.errors import FailureCode
from bfo_jobs.store.layout import Record, Status, id_of, is_final
from bfo_jobs.text.json_text import encode

Point = list[float] | dict[str, str | bool | int | float]

RESTARTED = (
    "the run could not be replayed exactly after an interruption (another version or CPU), "
    "so it went on from its stored colony and best point"
)
INFEASIBLE = "no feasible point was found; `best` is the one that violates the constraints least"


class Best(BaseModel):
    x: Point | None = Field(default=None, description="Left out in lists.")
    value: float = Field(description="The objective's own value at `x`.")
    feasible: bool
    violation: float = Field(description="The sum of the amounts by which `x` misses the constraints.")


class Error(BaseModel):
    code: FailureCode
    message: str


class Delivery(BaseModel):
    """How the webhook stands."""

    status: Literal["pending", "delivered", "failed"] = "pending"
    attempts: int = 0
    last_error: str | None = None
    next_attempt_at: datetime | None = None


class _Tracked(BaseModel):
    id: str
    name: str | None
    status: Status
    progress: float = Field(ge=0, le=1)
    evaluations: int
    error: Error | None
    request: dict[str, Any] | None = Field(
        default=None, description="With every default filled in, and without headers and secrets. Left out in lists."
    )
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    expires_at: datetime | None


class Job(_Tracked):
    variant: str
    seed: int
    failed_evaluations: int = Field(description="Those that gave null, NaN or an infinity.")
    best: Best | None = Field(description="Null until a finite value is seen. Stays after a failure or a cancel.")
    stop_reason: (
        Literal["max_evaluations", "max_seconds", "target", "stall_evaluations", "completed", "cancelled"] | None
    )
    warnings: list[str]
    resumed_from: str | None = Field(description="The job that this one goes on from.")
    webhook: Delivery | None


class Experiment(_Tracked):
    total_runs: int
    completed_runs: int = Field(description="Failed runs included.")
    failed_runs: int
    stop_reason: Literal["completed", "cancelled"] | None


@functools.lru_cache(maxsize=4096)  # a job is polled again and again, and this is the dearest part of writing it
def _time(milliseconds: bytes | None) -> str | None:
    if milliseconds is None:
        return None
    return datetime.fromtimestamp(int(milliseconds) / 1000, UTC).isoformat(timespec="milliseconds")[:-6] + "Z"


def _text(value: bytes | None) -> str | None:
    return None if value is None else value.decode()


def _joined(plain: dict[str, Any], written: dict[str, bytes | None]) -> bytes:
    """An object of `plain` values, and of members that are JSON already."""
    members = [b',"%s":%s' % (name.encode(), value) for name, value in written.items() if value is not None]
    return b"".join([encode(plain).encode()[:-1], *members, b"}"])


def _best(record: Record) -> bytes:
    if "best_value" not in record:
        return b"null"
    violation = float(record["best_violation"])
    plain = {"value": float(record["best_value"]), "feasible": violation == 0, "violation": violation}
    return _joined(plain, {"x": record.get("best_x")})


def _job_members(record: Record, evaluations: int) -> dict[str, Any]:
    warnings = [RESTARTED] if int(record.get("restarts", 0)) else []
    if is_final(record) and float(record.get("best_violation", 0)) > 0:
        warnings.append(INFEASIBLE)
    return {
        "progress": min(max(float(record.get("progress", 0)), evaluations / int(record["budget"])), 1.0),
        "variant": record["variant"].decode(),
        "seed": int(record["seed"]),
        "failed_evaluations": int(record["failures"]),
        "warnings": warnings,
        "resumed_from": _text(record.get("resumed_from")),
    }


def document(record: Record, **more: str) -> bytes:
    """A `Job` or an `Experiment`, with as much as the record holds."""
    ref, evaluations = record["ref"].decode(), int(record["evaluations"])
    plain: dict[str, Any] = {"id": id_of(ref), "name": _text(record.get("name")), "status": record["status"].decode()}
    written = {"error": record.get("error", b"null")}
    if ref.startswith("job:"):
        plain |= _job_members(record, evaluations)
        written |= {"best": _best(record), "webhook": record.get("delivery", b"null")}
    else:
        total, completed = int(record["total"]), int(record.get("completed", 0))
        plain |= {"progress": completed / total, "total_runs": total, "completed_runs": completed}
        plain["failed_runs"] = int(record["failures"])
    plain |= {"evaluations": evaluations, "stop_reason": _text(record.get("stop_reason"))}
    for name in ("created_at", "started_at", "finished_at", "expires_at"):
        plain[name] = _time(record.get(name))
    return _joined(plain | more, written | {"request": record.get("request")})
