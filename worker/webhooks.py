"""One try at telling a user that a job has ended. Between tries the job waits in the store, not in a worker."""

import logging
from datetime import UTC, datetime

from bfo_core.backoff import Backoff
from bfo_jobs import metrics
from bfo_jobs.addresses import AddressRefused
from bfo_jobs.models.jobs import Delivery
from bfo_jobs.outgoing.connection import Connection, Unreachable, signature_headers
from bfo_jobs.store.documents import document
from bfo_jobs.store.layout import id_of, whole_request
from bfo_jobs.store.work import Commit
from worker.lease import Lease

_TIMEOUT_SECONDS = 15.0
_BACKOFF = Backoff(1.0, 3600.0)
_GONE = 410

_log = logging.getLogger(__name__)


def deliver(lease: Lease) -> None:
    claim, job_id = lease.claim, id_of(lease.claim.ref)
    attempts = Delivery.model_validate_json(claim.record["delivery"]).attempts + 1
    error, retry_after = _post(lease, job_id)
    delivery = Delivery(status="failed" if error else "delivered", attempts=attempts, last_error=error)
    commit = Commit("rest")
    if error and retry_after is not None:
        delay = max(_BACKOFF.delay(attempts), retry_after)
        next_attempt = claim.now_ms / 1000 + delay
        if next_attempt <= int(claim.record["finished_at"]) / 1000 + claim.context.webhook_retry_seconds:
            delivery.status, delivery.next_attempt_at = "pending", datetime.fromtimestamp(next_attempt, UTC)
            commit = Commit("waiting", delay)
    commit.fields["delivery"] = delivery.model_dump_json()
    commit.metrics = {metrics.WEBHOOK_ERRORS if error else metrics.WEBHOOK_DELIVERIES: 1}
    if lease.commit(commit):
        _log.info("webhook %s", delivery.status, extra={"job_id": job_id, "attempts": attempts})


def _post(lease: Lease, job_id: str) -> tuple[str | None, float | None]:
    """What went wrong, if anything; and the least wait before another try, or None if there is no point in one."""
    record = lease.claim.record | {"ref": lease.claim.ref.encode()}
    webhook = whole_request(record)["webhook"]
    del record["delivery"]  # so that every try has the same body
    body = document(record, type=f"job.{record['status'].decode()}")
    message_id = f"{job_id}-end" + "-late" * ("redeemed" in record)  # a late value has turned a failure into a success
    secret = webhook["secret"]
    headers = signature_headers(secret, message_id, body) if secret else {"webhook-id": message_id}
    connection = Connection(webhook["url"], lease.claim.context.policy)
    try:
        answer = connection.post(body, headers, _TIMEOUT_SECONDS, most_bytes=0)
    except AddressRefused as refusal:
        return f"the host {refusal}", None
    except Unreachable as error:
        return str(error), 0.0
    finally:
        connection.hang_up()
    if answer.succeeded:
        return None, None
    return f"it answered HTTP {answer.status}", None if answer.status == _GONE else answer.retry_after
