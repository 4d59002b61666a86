"""Loading and calling the Lua scripts, and naming what can go wrong with Redis."""

import functools
import hashlib
import itertools
import re
from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any, NamedTuple

from redis import exceptions

from bfo_jobs.queue import Nudge
from bfo_jobs.store.layout import NewFields
from bfo_jobs.text import json_text

# Shared by both clients. A script may be sent again after a broken connection, since each is safe to run twice.
CONNECTION_OPTIONS: dict[str, Any] = {"protocol": 2, "socket_timeout": 5, "socket_connect_timeout": 2}

_COMMENT = re.compile(r"^--.*\n", re.MULTILINE)
_DEFINITION = re.compile(r"^(?=local |if )", re.MULTILINE)
_DEFINED = re.compile(r"local (?:function )?(\w+)(?:\(| = \{)")  # a function or a table


class StoreError(Exception):
    """The store cannot do it now. The message is safe to show: it holds no address or password."""


class StoreFull(StoreError):
    pass


class StoreUnusable(StoreError):
    """Waiting will not help: a wrong password, a Redis that is too old, or data of a newer format."""


class StoreOutdated(StoreError):
    """Its data is of an earlier format, or on its way from one."""


class Script(NamedTuple):
    source: str
    digest: str

    def command(self, arguments: Mapping[str, Any], values: Sequence[Any] = ()) -> tuple[Any, ...]:
        given = {name: value for name, value in arguments.items() if value is not None}
        return ("EVALSHA", self.digest, 0, json_text.encode(given), *values)


@functools.cache
def _text(name: str) -> str:
    return (files(__package__) / "lua" / f"{name}.lua").read_text("utf-8")


def load(name: str) -> Script:
    """With the shared functions that it uses, and no others: Lua makes each of them anew at every call."""
    flags, source = _text(name).split("\n", 1)
    shared = _COMMENT.sub("", _text("prelude") + _text("trials"))
    for definition in reversed(_DEFINITION.split(shared)):
        defined = _DEFINED.match(definition)
        if not defined or re.search(rf"\b{defined[1]}\b", source):
            source = definition + source
    source = f"{flags}\n{source}"
    return Script(source, hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest())


def flat(fields: NewFields) -> list[Any]:
    return list(itertools.chain.from_iterable(fields.items()))


def by_name(values: Sequence[bytes]) -> dict[str, bytes]:
    return dict(zip(map(bytes.decode, values[::2]), values[1::2], strict=True))


def nudges_in(reply: Sequence[Any]) -> list[Nudge]:
    return [Nudge(ref.decode(), turn, queue.decode()) for ref, turn, queue in reply[1]]


def explain(error: Exception) -> Exception:
    """The `StoreError` behind an error of redis-py; or the error itself, if it is a bug of ours."""
    text = str(error)
    if text.startswith("BFOFORMAT"):
        _, stored, known, *_ = text.split()
        return StoreUnusable(f"the stored data has format {stored}, and this version reads up to {known}; upgrade it")
    if text.startswith("BFOMIGRATE"):
        return StoreOutdated("the stored data has an earlier format; it is upgraded when the service starts")
    if isinstance(error, exceptions.AuthenticationError | exceptions.NoPermissionError):
        return StoreUnusable("Redis refuses the user or password in the URL")
    if "Error compiling script" in text and "near '#'" in text:
        return StoreUnusable("this Redis is too old; use Redis 7 or newer, or Valkey")
    if "DB index is out of range" in text:
        return StoreUnusable("Redis has no database with the number in the URL")
    if isinstance(error, exceptions.OutOfMemoryError) or "OOM " in text:
        return StoreFull("the store's memory is full; delete finished jobs, or give Redis more")
    if "MISCONF" in text:
        return StoreFull("the store cannot write to its disk, which may be full; free some space")
    if "CERTIFICATE_VERIFY_FAILED" in text:
        return StoreUnusable(
            "Redis's certificate is not trusted; name its authority with ?ssl_ca_certs=FILE in the URL"
        )
    away = exceptions.ConnectionError | exceptions.TimeoutError | exceptions.ReadOnlyError | OSError
    if isinstance(error, away) or text.startswith(("BUSY", "MASTERDOWN", "NOREPLICAS", "READONLY")):
        return StoreError("the store (Redis) does not answer")
    return error
