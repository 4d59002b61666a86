"""The workers' side of the store."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from redis import BlockingConnectionPool, RedisError
from redis.exceptions import NoScriptError

from bfo_jobs import queue
from bfo_jobs.store import scripts
from bfo_jobs.store.layout import Context, NewFields, Record
from bfo_jobs.store.scripts import by_name
from bfo_jobs.text import json_text

if TYPE_CHECKING:
    from bfo_jobs.replies import Tally

MOST_CRASHES = 3  # with no progress between them

_WATCH_LEASES = 5  # how long a record that reached that count is held back before it is blamed
_CONNECTIONS = 32
_SCRIPTS = {name: scripts.load(name) for name in ("claim", "commit", "journal", "next_run", "renew", "status", "sweep")}


@dataclass(frozen=True)
class Claim:
    """A record as it was when its lease was taken."""

    ref: str
    lease: str
    record: Record
    journal: dict[int, bytes]
    context: Context
    now_ms: int

    @property
    def held(self) -> dict[str, Any]:
        return {"ref": self.ref, "lease": self.lease}


@dataclass
class Commit:
    """The end of a slice. `next` is a phase or a final status; `rest` means that nothing is left to do."""

    next: Literal["ready", "waiting", "idle", "rest", "succeeded", "failed"]
    delay_seconds: float | None = None
    fields: NewFields = field(default_factory=dict)
    tally: "Tally | None" = None
    spent: list[int] = field(default_factory=list)
    trials: dict[str, str] | None = None
    new_batch: bool = False
    metrics: Mapping[str, int] = field(default_factory=dict)


def _counts(tally: "Tally | None") -> dict[str, Any]:
    if tally is None:
        return {}
    best = tally.best and {
        "value": repr(tally.best.value),
        "violation": repr(tally.best.violation),
        "x": json_text.encode(tally.best.x),
    }
    return {"evaluations": tally.evaluations, "failures": tally.failures, "best": best}


class Work:
    """The methods that take a claim change nothing, and answer False or None, once its lease is lost."""

    def __init__(self, redis_url: str, lease_seconds: float) -> None:
        options = scripts.CONNECTION_OPTIONS | {"max_connections": _CONNECTIONS, "timeout": 5}
        self._pool = BlockingConnectionPool.from_url(redis_url, **options)
        self._lease_ms = round(lease_seconds * 1000)
        self.celery = queue.celery_app(redis_url)

    def _send(self, *command: Any) -> Any:
        """Straight on a connection, since this runs for each reply of a callback and redis-py's client is slower.

        The pool replaces a connection that the server has closed, and one that fails here closes itself.
        """
        try:
            connection = self._pool.get_connection()
            try:
                connection.send_command(*command)
                return connection.read_response()
            finally:
                self._pool.release(connection)
        except (RedisError, OSError) as error:
            raise scripts.explain(error) from None

    def _call(self, name: str, arguments: Mapping[str, Any], values: Sequence[Any] = ()) -> Any:
        script = _SCRIPTS[name]
        try:
            reply = self._send(*script.command(arguments, values))
        except NoScriptError:
            self._send("SCRIPT LOAD", script.source)
            reply = self._send(*script.command(arguments, values))
        queue.send(self.celery, scripts.nudges_in(reply))
        return reply[0]

    def check(self) -> None:
        """Raises a `StoreError` unless the store answers and holds data that this version reads."""
        self._call("status", {"queues": []})

    def claim(self, ref: str, turn: int) -> Claim | None:
        lease = secrets.token_hex(8)
        reply = self._call("claim", {"ref": ref, "turn": turn, "lease": lease, "lease_ms": self._lease_ms})
        if reply is None:
            return None
        record, journal, context, now_ms = reply
        groups = {int(first): rows for first, rows in by_name(journal).items()}
        return Claim(ref, lease, by_name(record), groups, Context.load(context), now_ms)

    def requests_of(self, ref: str) -> Record:
        """The fields that hold a record's request; none if it is gone."""
        names = ("request", "secret_request")
        values = self._send("HMGET", f"bfo:{ref}", *names)
        return {name: value for name, value in zip(names, values, strict=True) if value}

    def renew(self, claim: Claim) -> bool:
        return bool(self._call("renew", claim.held | {"lease_ms": self._lease_ms}))

    def journal(self, claim: Claim, first: int, rows: Sequence[Any], tally: "Tally") -> bool:
        return bool(self._call("journal", claim.held | _counts(tally), (first, json_text.encode(rows))))

    def commit(self, claim: Claim, commit: Commit) -> bool:
        arguments = {
            "next": commit.next,
            "delay_ms": None if commit.delay_seconds is None else round(min(commit.delay_seconds, 1e9) * 1000) + 1,
            "spent": commit.spent,
            "trials": commit.trials,
            "new_batch": commit.new_batch,
            "metrics": commit.metrics,
        }
        return bool(self._call("commit", claim.held | arguments | _counts(commit.tally), scripts.flat(commit.fields)))

    def next_run(
        self, claim: Claim, run: int, outcome: bytes, evaluations: int, error: str | None, metrics: Mapping[str, int]
    ) -> int | None:
        """Keep the outcome of a lane's run. `error` is set if it failed: the experiment's, should every run fail."""
        arguments = {"run": run, "evaluations": evaluations, "error": error, "metrics": metrics}
        following: int | None = self._call("next_run", claim.held | arguments, (outcome,))
        return following

    def sweep(self, worker: str, slots: int) -> tuple[list[str], bool]:
        """Returns the refs whose leases had run out, and whether more is overdue."""
        times = {"grace_ms": self._lease_ms // 2, "watch_ms": _WATCH_LEASES * self._lease_ms}
        recovered, more = self._call("sweep", {"worker": worker, "slots": slots, "most_crashes": MOST_CRASHES} | times)
        return [ref.decode() for ref in recovered], bool(more)

    def sign_off(self, worker: str) -> None:
        self._send("HDEL", "bfo:workers", worker)
