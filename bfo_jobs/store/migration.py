"""Brings the data of format 1 to format 2, in which values are kept as trials.

Format 1 kept a value only until a checkpoint held it: in a journal, under the count of evaluations before it, with a
checksum of its point. Those become trials of the same numbers, so the ids that clients hold stay good. Their points
come from replaying the run. The values that a checkpoint has absorbed go on counting, but cannot be listed.
"""

import functools
import json
import logging
import sys
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from bfo_core.errors import EngineError
from bfo_core.observation import Observation, read_observation
from bfo_engine.planning.known import outcome_arrays
from bfo_engine.planning.plan import Plan
from bfo_engine.problem.ranking import rank_key, rank_of
from bfo_engine.run.driver import Checkpoint, Run
from bfo_engine.run.trial import Trial, new_trials
from bfo_jobs.experiments.design import Design, make_design
from bfo_jobs.models.requests import JobRequest
from bfo_jobs.store.layout import Context, NewFields, Record, id_of, is_final, whole_request
from bfo_jobs.store.scripts import by_name
from bfo_jobs.store.trials import new_entries
from bfo_jobs.store.work import Work
from bfo_jobs.text.json_text import encode

_LEASE_MS = 300_000  # by which a trial that was out is renewed, if its client names none

_log = logging.getLogger(__name__)


def migrate(work: Work, stopping: Callable[[], bool] = lambda: False) -> None:
    """Safe to interrupt anywhere, and to run on several machines at once. Until it ends, nothing else is served."""
    if not work.migration_step({"step": "begin"}):
        return
    _log.info("the stored data is being brought to this version's format")
    for ref in _refs(work):
        if stopping():
            return
        record = _hash(work, ref)
        if record and "next_trial" not in record:
            _migrate_record(work, ref, record)
    work.migration_step({"step": "end"})


def _refs(work: Work) -> Iterator[str]:
    for kind, colons in (("job", 2), ("lane", 3)):
        cursor = None
        while cursor != b"0":
            cursor, keys = work.send("SCAN", cursor or 0, "MATCH", f"bfo:{kind}:*", "COUNT", 1000)
            yield from (key.decode().removeprefix("bfo:") for key in keys if key.count(b":") == colons)


def _hash(work: Work, name: str) -> Record:
    return by_name(work.send("HGETALL", f"bfo:{name}"))


@functools.lru_cache(maxsize=4)
def _design(request: str, context: Context) -> Design:
    return make_design(json.loads(request), context.limits, sys.maxsize)


def _plan(work: Work, record: Record) -> Plan:
    if "parent" not in record:
        return JobRequest.parse(whole_request(record)).plan(Context.load(record["context"]).limits)
    parent = _hash(work, record["parent"].decode())
    context = Context.load(parent["context"])
    return _design(encode(whole_request(parent)), context).job(int(record["run"])).plan(context.limits)


def _migrate_record(work: Work, ref: str, record: Record) -> None:
    fields: NewFields = {"next_trial": 0} | ({} if "parent" in record else _job_fields(record))
    journal = {
        number: row
        for first, rows in _hash(work, f"{ref}:journal").items()
        for number, row in enumerate(json.loads(rows), int(first))
    }
    trials: list[Trial] = []
    leases: list[tuple[int, float]] = []
    sign = float(record.get("sign", 1))
    if record.get("external") or "callback" in fields or record.get("queue") == b"bfo.wait":
        fields["next_trial"] = int(record.get("evaluations", 0))
        if journal or record.get("issued") or (record.get("external") and not is_final(record)):
            try:
                plan = _plan(work, record)
                run = Run(plan, Checkpoint.of(record))
            except EngineError as error:  # its next slice fails for the same reason, and says so
                _log.warning("its latest values cannot be kept: %s", error, extra={"job_id": id_of(ref)})
            else:
                fields |= {"next_trial": run.evaluations, "evaluations": run.evaluations}
                failures, sign = run.failed_evaluations, plan.sign
                trials = _trials(run, journal, _handed_out(work, ref), int(record.get("issued", 0)))
                leases = _leases(work, ref, trials)
                fields["evaluations"] = int(fields["evaluations"]) + sum(trial.finished for trial in trials)
                fields["failures"] = failures + sum(trial.status == "failed" for trial in trials)
                fields["told_through"] = int(record.get("journal_end", 0))
                if is_final(record):  # it shows what it showed
                    del fields["evaluations"], fields["failures"]
    step = {"ref": ref, "trials": new_entries(trials, sign), "leases": leases, "lease_ms": _LEASE_MS}
    work.migration_step(step, fields)


def _job_fields(record: Record) -> NewFields:
    request = json.loads(record["request"])
    objective = request["objective"]
    fields: NewFields = {"migrated_at_end": 1} if is_final(record) else {}
    if objective["type"] in ("callback", "external"):
        fields |= {objective["type"]: 1, "constraint_count": objective["constraint_count"]}
        fields |= {"formulas": 1} if request["constraints"] else {}
    if "best_value" in record:
        rank = rank_of(float(record["best_value"]), float(record["best_violation"]), float(record["sign"]))
        fields["best_rank"] = rank_key(rank) + "0" * 16
    return fields


def _handed_out(work: Work, ref: str) -> dict[int, Any]:
    """The points of an ask-and-tell job's open batch."""
    stored = _hash(work, f"{ref}:trials").items()
    return {int(name): json.loads(json.loads(text)["x"]) for name, text in stored if name.isdecimal()}


def _observation(row: list[Any], plan: Plan) -> Observation:
    return read_observation({"value": row[1], "constraints": row[2]}, plan.constraint_count, from_json=True)


def _trials(run: Run, journal: dict[int, list[Any]], handed_out: dict[int, Any], issued: int) -> list[Trial]:
    """From the checkpoint to the end of the first batch that is not whole."""
    plan, trials = run.plan, []
    last = max([*journal, *handed_out, issued - 1])
    while (first := run.evaluations) <= last and len(points := run.pending.copy()):
        for row in range(len(points)):
            if first + row in handed_out:  # the same point, unless the replay has led elsewhere
                points[row] = plan.space.read(handed_out[first + row])
        batch = new_trials(plan, points, run.origin)
        for number, (trial, point) in enumerate(zip(batch, points, strict=True), first):
            trial.number, trial.attempts = number, int(number < issued)
            if (reply := journal.get(number)) and reply[0] == zlib.crc32(point.tobytes()):
                trial.attempts = 1
                trial.finish(_observation(reply, plan))
        trials += batch
        told = [trial.observation for trial in batch if trial.observation]
        if len(told) < len(batch) or not np.array_equal(points, run.pending):
            break
        run.take(*outcome_arrays(told, plan.constraint_count))
    return trials


def _leases(work: Work, ref: str, trials: list[Trial]) -> list[tuple[int, float]]:
    """Marks the trials that are out as running, and gives the ends of their leases."""
    scored = work.send("ZRANGE", f"bfo:{ref}:open", "(0", "+inf", "BYSCORE", "WITHSCORES")
    ends = {int(number): float(end) for number, end in by_name(scored).items()}
    out = [trial for trial in trials if trial.number in ends and not trial.finished]
    for trial in out:
        trial.status = "running"
    return [(trial.number, ends[trial.number]) for trial in out]
