"""What jobs and experiments have in common: each is created, waited for, watched and listed in the same way."""

import math
import re
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import httpx

from bfo_client.documents import Experiment, Job, Tracked
from bfo_client.errors import UnexpectedAnswer, WaitTimeout, api_error
from bfo_client.session import Call, Session, exchange, fetch, once, parsed
from bfo_client.steps import Emit, Emitting, Pause, Read, Steps, is_event_stream

Ref = str | Mapping[str, Any]  # an id, or a document that has one
Kind = TypeVar("Kind", bound=Tracked)

_HOLD_SECONDS = 30.0
_RECONNECT_SECONDS = 0.25
_PAGE_SIZE = 200


def path_part(ref: Ref) -> str:
    given: str = (ref if isinstance(ref, str) else ref["id"]).strip()
    if not re.fullmatch(r"[0-9A-Za-z_-]{1,200}", given):  # anything else could name another route
        raise api_error(404, {"code": "not_found", "detail": f"{given[:60]!r} is not an id"})
    return given


@dataclass(frozen=True)
class Collection(Generic[Kind]):
    name: str
    kind: type[Kind]

    def path(self, ref: Ref, tail: str = "") -> str:
        return f"/v1/{self.name}/{path_part(ref)}{tail}"

    def call(self, session: Session, call: Call) -> Steps[Kind]:
        return self.kind((yield from fetch(session, call, "status")))

    def create(self, session: Session, body: Mapping[str, Any], key: str | None) -> Steps[Kind]:
        return self.call(session, Call("POST", f"/v1/{self.name}", body, headers=once(key)))

    def get(self, session: Session, ref: Ref) -> Steps[Kind]:
        return self.call(session, Call("GET", self.path(ref)))

    def cancel(self, session: Session, ref: Ref) -> Steps[Kind]:
        return self.call(session, Call("POST", self.path(ref, "/cancel")))

    def delete(self, session: Session, ref: Ref) -> Steps[None]:
        yield from exchange(session, Call("DELETE", self.path(ref)))

    def wait(self, session: Session, ref: Ref, timeout: float | None) -> Steps[Kind]:
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while True:
            began = time.monotonic()
            held = min(max(deadline - began, 0.0), _HOLD_SECONDS)
            call = Call("GET", self.path(ref), headers={"Prefer": f"wait={held:.3f}"}, held_seconds=held)
            call.deadline = deadline
            state = yield from self.call(session, call)
            if state.finished:
                return state
            now = time.monotonic()
            if now >= deadline:
                raise WaitTimeout(f"{state.id} is still {state.status} after {timeout:g} s; it goes on")
            if now - began < held / 2:  # the service is closing, or something between dropped the preference
                yield Pause(min(_RECONNECT_SECONDS, deadline - now))

    def watch(self, session: Session, ref: Ref) -> Emitting[Kind]:
        headers = {"Accept": "text/event-stream"}
        while True:
            response = yield from exchange(session, Call("GET", self.path(ref, "/events"), headers=headers))
            if not is_event_stream(response):
                raise UnexpectedAnswer(f"what answers at {session.url} sends no events; check the address")
            unread = bytearray()
            while event := (yield from _next_event(unread)):
                if event.get("event") in ("progress", "done"):
                    yield Emit(self.kind(parsed(session, event["data"], "status")))
                if event.get("event") == "done":
                    return
                if "id" in event:
                    headers["Last-Event-ID"] = event["id"]
            yield Pause(_RECONNECT_SECONDS)

    def page(self, session: Session, status: str | None, size: int | None, token: str | None) -> Steps[dict[str, Any]]:
        query = {"status": status, "page_size": size, "page_token": token}
        return fetch(session, Call("GET", f"/v1/{self.name}", query=query), self.name)

    def each(self, session: Session, status: str | None, limit: int | None) -> Emitting[Kind]:
        left, token = math.inf if limit is None else limit, None
        while left > 0:
            page = yield from self.page(session, status, int(min(left, _PAGE_SIZE)), token)
            for listed in page[self.name]:
                yield Emit(self.kind(listed))
            left -= len(page[self.name])
            if not (token := page["next_page_token"]):
                return


def _next_event(unread: bytearray) -> Steps[dict[str, str] | None]:
    """The fields of the next whole server-sent event, or None when the stream ends or breaks.

    httpx's own lines would also end at U+2028 and the like, which a job's name may hold.
    """
    fields: dict[str, str] = {}
    while True:
        while (end := unread.find(b"\n")) < 0:
            try:
                chunk = yield Read()
            except httpx.RequestError:
                return None
            if chunk is None:
                return None
            unread += chunk
        line = unread[:end].decode(errors="replace").removesuffix("\r")
        del unread[: end + 1]
        name, _, value = line.partition(":")
        if name:
            earlier = fields["data"] + "\n" if name == "data" and name in fields else ""
            fields[name] = earlier + value.removeprefix(" ")
        elif fields and not line:
            return fields


JOBS = Collection("jobs", Job)
EXPERIMENTS = Collection("experiments", Experiment)
