"""Ask and tell, for jobs whose objective is `external`."""

import contextlib
import time

from fastapi import APIRouter, Request, Response

from bfo_engine.errors import InvalidRequest
from bfo_jobs.models.trials import AskRequest, TellRequest, Told, Trials, stored_results, trial_id
from bfo_jobs.store.layout import Record, is_final
from bfo_jobs.store.records import BadResult
from bfo_jobs.store.scripts import StoreError
from service.api.client_request import ClientRequest, ref_of
from service.api.description import IDEMPOTENCY_KEY, takes
from service.api.problems import described
from service.api.tracking import json_response

router = APIRouter(
    prefix="/v1/jobs/{job_id}", tags=["ask and tell"], responses=described(401, 403, 404, 409, 413, 422, 503)
)

# How long an answer is held while the next batch is made. That takes milliseconds, unless a worker is still compiling.
_HOLD_SECONDS = {"preparing": 30.0, "unattended": 2.0}
_TELL_HOLD_SECONDS = 2.0


@router.post(
    "/ask",
    response_model=Trials,
    openapi_extra=takes(AskRequest, {"ten": {"count": 10, "lease_seconds": 300}}, IDEMPOTENCY_KEY, required=False),
)
async def ask(job_id: str, request: Request) -> Response:
    """Take points to evaluate. The next batch is made when every trial of this one has been told."""
    client, ref = ClientRequest(request), ref_of("job", job_id)
    wanted = await client.body(AskRequest.parse, optional=True, quick=True)
    began = time.monotonic()
    with client.changes.watching(ref) as watch:
        while True:
            state, trials = await client.records.ask(client.owner, ref, wanted.count, wanted.lease_seconds, client.once)
            left = began + max(wanted.wait_seconds, _HOLD_SECONDS.get(state, 0.0)) - time.monotonic()
            if trials or state == "done" or left <= 0 or client.changes.closing:
                break
            await watch.pause(left)
            if await request.is_disconnected():
                break  # trials handed to nobody would be held up for a whole lease
    listed = b",".join(b'{"id":"%s","x":%s}' % (trial_id(job_id, index).encode(), x) for index, x in trials)
    return json_response(b'{"trials":[%s],"done":%s}' % (listed, b"true" if state == "done" else b"false"))


def _settled(record: Record) -> bool:
    return is_final(record) or record.get("phase") == b"idle"


@router.post(
    "/tell",
    openapi_extra=takes(TellRequest, {"one": {"results": [{"id": "the id from ask", "value": 0.31}]}}),
)
async def tell(job_id: str, request: Request) -> Told:
    """Report values, in any order or grouping. If one result is wrong, none is taken. Telling twice is harmless."""
    client, ref = ClientRequest(request), ref_of("job", job_id)
    results = stored_results(job_id, await client.body(TellRequest.parse, quick=True))
    try:
        state, accepted = await client.records.tell(client.owner, ref, results)
    except BadResult as bad:
        if bad.constraint_count is None:
            detail = "this job has handed out no trial with this id; use an id from its `ask`"
            raise InvalidRequest.at(f"/results/{bad.index}/id", detail) from None
        given = results[bad.index]["constraint_count"]
        detail = f"has {given} values, but the job's `constraint_count` is {bad.constraint_count}; send that many"
        raise InvalidRequest.at(f"/results/{bad.index}/constraints", detail) from None
    done = state == "done"
    if state == "preparing":
        with contextlib.suppress(StoreError):
            done = is_final(await client.read_when(ref, _TELL_HOLD_SECONDS, _settled))
    return Told(accepted=accepted, done=done)
