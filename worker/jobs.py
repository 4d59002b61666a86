"""A job's turn."""

import functools
import json
import logging
from collections import Counter

from bfo_engine.planning.plan import Plan
from bfo_engine.problem.limits import Limits
from bfo_jobs.endings import error_json
from bfo_jobs.models.requests import JobRequest
from bfo_jobs.store.layout import id_of, request_text
from worker.lease import Lease
from worker.runs import RunSlice

_log = logging.getLogger(__name__)


@functools.lru_cache(maxsize=16)
def _plan(request: bytes, limits: Limits) -> Plan:
    """Kept between slices, since long formulas are slow to compile."""
    return JobRequest.parse(json.loads(request)).plan(limits)


def run_job(lease: Lease) -> None:
    claim, job_id = lease.claim, id_of(lease.claim.ref)
    piece = RunSlice(lease, job_id, claim.record, claim.journal, Counter())
    piece.advance(lambda: _plan(request_text(claim.record), claim.context.limits), lease.worker.settings.slice_seconds)
    commit = piece.commit()
    if piece.ended:
        commit.next = "failed" if piece.failure else "succeeded"
    if piece.failure:
        commit.fields["error"] = error_json(piece.failure)
    if lease.commit(commit) and piece.ended:
        outcome = {"error": piece.failure.code} if piece.failure else {"stop_reason": commit.fields["stop_reason"]}
        _log.info("job %s", commit.next, extra={"job_id": job_id, **outcome})
