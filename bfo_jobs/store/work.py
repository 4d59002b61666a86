"""The workers' side of the store."""

import contextlib
import secrets
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from redis import BlockingConnectionPool, ConnectionPool, RedisError
from redis.exceptions import NoScriptError

from bfo_jobs import queue
from bfo_jobs.store import scripts
from bfo_jobs.store.layout import Context, NewFields, Record
from bfo_jobs.store.scripts import by_name

MOST_CRASHES = 3  # with no progress between them

_WATCH_LEASES = 5  # how long a record that reached that count is held back before it is blamed
_CONNECTIONS = 32
_SCRIPTS = {
    name: scripts.load(name)
    for name in ("claim", "commit", "migrate", "next_run", "renew", "status", "sweep", "work_trials")
}


@dataclass(frozen=True)
class Claim:
    """A record as it was when its lease was taken."""

    ref: str
    lease: str
    record: Record
    context: Context
    now_ms: int

    @property
    def held(self) -> dict[str, Any]:
        return {"ref": self.ref, "lease": self.lease}


@dataclass
class Commit:
    """The end of a slice. `next` is a phase or a final status; `rest` means that nothing is left to do."""

    next: Literal["leased", "ready", "waiting", "idle", "rest", "succeeded", "failed"]
    delay_seconds: float | None = None
    fields: NewFields = field(default_factory=dict)
    metrics: Mapping[str, int] = field(default_factory=dict)
    run_changes: dict[str, Any] = field(default_factory=dict)  # its counts, best and trials, as `commit.lua` takes them
    packed_trials: bytes | None = None


class TrialsStep(NamedTuple):
    """The answer of `work_trials.lua`."""

    first_new: int
    handed_out: list[int]
    evaluations: int
    failures: int
    stored: int
    has_best: int
    texts: list[tuple[int, bytes]] | None


def _trials_step(reply: Any) -> TrialsStep | None:
    return TrialsStep(*reply[1:]) if reply and reply[0] else None


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (RedisError, OSError) as error:
        raise scripts.explain(error) from None


class Work:
    """The methods that take a claim change nothing, and answer False or None, once its lease is lost."""

    def __init__(self, redis_url: str, lease_seconds: float) -> None:
        options = scripts.CONNECTION_OPTIONS | {"max_connections": _CONNECTIONS, "timeout": 5}
        self._pool = BlockingConnectionPool.from_url(redis_url, **options)
        # One of these is held for as long as a call takes, so they must not come out of the others' few.
        self._held_pool = ConnectionPool.from_url(redis_url, max_connections=2**20, **scripts.CONNECTION_OPTIONS)
        self._lease_ms = round(lease_seconds * 1000)
        self.celery = queue.celery_app(redis_url)

    def send(self, *command: Any) -> Any:
        """Straight on a connection, since this runs for each reply of a callback and redis-py's client is slower.

        The pool replaces a connection that the server has closed, and one that fails here closes itself.
        """
        with _explained():
            connection = self._pool.get_connection()
            try:
                connection.send_command(*command)
                return connection.read_response()
            finally:
                self._pool.release(connection)

    def _call(self, name: str, arguments: Mapping[str, Any], values: Sequence[Any] = ()) -> Any:
        script = _SCRIPTS[name]
        try:
            reply = self.send(*script.command(arguments, values))
        except NoScriptError:
            self.send("SCRIPT LOAD", script.source)
            reply = self.send(*script.command(arguments, values))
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
        record, context, now_ms = reply
        return Claim(ref, lease, by_name(record), Context.load(context), now_ms)

    def requests_of(self, ref: str) -> Record:
        """The fields that hold a record's request; none if it is gone."""
        names = ("request", "secret_request")
        values = self.send("HMGET", f"bfo:{ref}", *names)
        return {name: value for name, value in zip(names, values, strict=True) if value}

    def first_trials(self, ref: str, count: int) -> list[bytes]:
        """Their texts; none if the record is gone."""
        return list(filter(None, self.send("HMGET", f"bfo:{ref}:trials", *range(count))))

    def reports(self, ref: str, numbers: Sequence[int]) -> list[bytes | None]:
        return list(self.send("HMGET", f"bfo:{ref}:reports", *numbers))

    def renew(self, claim: Claim) -> Literal["renewed", "lost", "gone"]:
        renewed = self._call("renew", claim.held | {"lease_ms": self._lease_ms})
        return "gone" if renewed is None else "renewed" if renewed else "lost"

    def work_trials(self, claim: Claim, steps: Mapping[str, Any]) -> TrialsStep | None:
        """A job's results are stored even if the lease is lost."""
        return _trials_step(self._call("work_trials", {**claim.held, **steps}))

    def begin_work_trials(self, claim: Claim, steps: Mapping[str, Any]) -> Callable[[], TrialsStep | None]:
        """Sends the same, and returns the function that waits for the answer. That must be called."""
        command = _SCRIPTS["work_trials"].command({**claim.held, **steps})
        with _explained():
            connection = self._held_pool.get_connection()
            try:
                connection.send_command(*command)
            except BaseException:
                self._held_pool.release(connection)
                raise

        def answer() -> TrialsStep | None:
            try:
                with _explained():
                    reply = connection.read_response()
            except NoScriptError:
                return self.work_trials(claim, steps)
            finally:
                self._held_pool.release(connection)
            queue.send(self.celery, scripts.nudges_in(reply))
            return _trials_step(reply[0])

        return answer

    def migration_step(self, step: Mapping[str, Any], fields: NewFields | None = None) -> bool:
        return bool(self._call("migrate", {"migration": True, **step}, scripts.flat(fields or {})))

    def commit(self, claim: Claim, commit: Commit) -> bool:
        arguments = {
            "next": commit.next,
            "delay_ms": None if commit.delay_seconds is None else round(min(commit.delay_seconds, 1e9) * 1000) + 1,
            "metrics": commit.metrics,
        }
        values = scripts.flat(commit.fields) + ([commit.packed_trials] if commit.packed_trials else [])
        return bool(self._call("commit", claim.held | arguments | commit.run_changes, values))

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
        self.send("HDEL", "bfo:workers", worker)
