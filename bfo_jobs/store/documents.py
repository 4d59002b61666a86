"""The JSON of a job or an experiment, from its record. `models/jobs.py` describes it.

It is written by hand because a poll should not parse a stored request or best point just to print it again.
"""

import json
from typing import Any

from bfo_engine.run.endings import run_warnings
from bfo_engine.run.trial import iso_time
from bfo_jobs.store.layout import Record, id_of, is_final
from bfo_jobs.text.json_text import encode

_NO_TRIALS = b'{"waiting":0,"running":0,"succeeded":0,"failed":0,"stopped":0}'


def _text(value: bytes | None) -> str | None:
    return None if value is None else value.decode()


def _joined(plain: dict[str, Any], written: dict[str, bytes | None]) -> bytes:
    """An object of `plain` values, and of members that are JSON already."""
    members = [b',"%s":%s' % (name.encode(), value) for name, value in written.items() if value is not None]
    return b"".join([encode(plain).encode()[:-1], *members, b"}"])


def _best(record: Record) -> bytes:
    """A list of jobs has no points, and there none for several goals: an older client takes each value for a number."""
    several = "hypervolume" in record
    if "best_value" not in record or (several and "best_x" not in record):
        return b"null"
    violation, values = float(record["best_violation"]), list(map(float, record["best_value"].split(b",")))
    plain = {"value": values if several else values[0], "feasible": violation == 0, "violation": violation}
    return _joined(plain, {"x": record.get("best_x")})


def _recommended(record: Record) -> bytes:
    if "recommended" not in record:
        return b"null"
    return _joined(json.loads(record["recommended"]), {"x": record.get("recommended_x")})


def _job_members(record: Record, evaluations: int) -> dict[str, Any]:
    warnings = json.loads(record["warnings"]) if "warnings" in record else []
    warnings += run_warnings(
        restarted=record.get("restarts", b"0") != b"0",
        infeasible=is_final(record) and float(record.get("best_violation", 0)) > 0,
        outputs_cut="outputs_cut" in record,
        trial_limit=int(record.get("trial_limit", 0)),
    )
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
    written: dict[str, bytes | None] = {"error": record.get("error", b"null")}
    if ref.startswith("job:"):
        plain |= _job_members(record, evaluations)
        written |= {
            "best": _best(record),
            "recommended": _recommended(record),
            "webhook": record.get("delivery", b"null"),
        }
        written["hypervolume"] = record.get("hypervolume")
        written["trial_counts"] = record.get("trial_counts", _NO_TRIALS)
    else:
        total, completed = int(record["total"]), int(record.get("completed", 0))
        plain |= {"progress": completed / total, "total_runs": total, "completed_runs": completed}
        plain["failed_runs"] = int(record["failures"])
    plain |= {"evaluations": evaluations, "stop_reason": _text(record.get("stop_reason"))}
    for name in ("created_at", "started_at", "finished_at", "expires_at"):
        plain[name] = iso_time(int(record[name])) if name in record else None
    return _joined(plain | more, written | {"request": record.get("request")})
