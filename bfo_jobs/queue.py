"""The Celery queues. A message is only a nudge: the store decides whether there is anything to do."""

import logging
import ssl
from collections.abc import Iterable
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlencode, urlsplit

from celery import Celery
from kombu import Queue
from kombu.exceptions import KombuError
from redis import RedisError

COMPUTE_QUEUE = "bfo.compute"  # a process a core: benchmarks, formulas, and fitting models
WAIT_QUEUE = "bfo.wait"  # many threads: callbacks, webhooks, and a colony's next points for ask and tell
SLICE_TASK = "bfo.slice"

_log = logging.getLogger(__name__)


class Nudge(NamedTuple):
    """Asks a worker to take a record's next turn."""

    ref: str
    turn: int
    queue: str


def _broker_settings(redis_url: str) -> dict[str, Any]:
    """The store's URL as Celery wants it, with the same database, password and certificate checks."""
    parts = urlsplit(redis_url)
    query = dict(parse_qsl(parts.query))
    database = query.get("db")
    if parts.scheme == "unix":
        options = urlencode({"virtual_host": database or 0})
        return {"broker_url": f"redis+socket://{parts.netloc}{parts.path}?{options}"}
    settings: dict[str, Any] = {"broker_url": f"{parts.scheme}://{parts.netloc}/{database or parts.path.strip('/')}"}
    if parts.scheme == "rediss":
        tls: dict[str, Any] = {name: value for name, value in query.items() if name.startswith("ssl_")}
        tls["ssl_cert_reqs"] = getattr(ssl, f"CERT_{tls.get('ssl_cert_reqs', 'required').upper()}")
        tls["ssl_check_hostname"] = tls.get("ssl_check_hostname", "true").lower() not in ("0", "false", "no")
        settings["broker_use_ssl"] = tls
    return settings


def celery_app(redis_url: str) -> Celery:
    app = Celery("bfo", set_as_current=False)
    app.conf.update(
        **_broker_settings(redis_url),
        accept_content=["json"],
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_transport_options={
            "priority_steps": [0],
            "socket_timeout": 5,
            "socket_connect_timeout": 2,
            "max_retries": 1,
            "interval_start": 0,
        },
        task_ignore_result=True,
        task_publish_retry_policy={"max_retries": 1, "interval_start": 0},
        # No acknowledgements: leases recover what is lost, where Celery's visibility timeout would run a slice twice.
        task_queues=[Queue(name, routing_key=name, no_ack=True) for name in (COMPUTE_QUEUE, WAIT_QUEUE)],
        task_default_queue=COMPUTE_QUEUE,
        worker_disable_prefetch=True,
        worker_enable_remote_control=False,
    )
    return app


def send(app: Celery, nudges: Iterable[Nudge]) -> None:
    """Never raises for a broker that is away: the sweeper sends again what does not arrive."""
    try:
        for nudge in nudges:
            app.send_task(SLICE_TASK, args=[nudge.ref, nudge.turn], queue=nudge.queue, ignore_result=True)
    except (KombuError, RedisError, OSError) as error:
        _log.warning("a message could not be queued, and will be sent again", extra={"cause": type(error).__name__})
