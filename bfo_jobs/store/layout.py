"""How Python's values are written into a record's fields, and read back."""

import json
import secrets
from dataclasses import asdict, dataclass
from typing import Any, Literal

from bfo_engine.problem.limits import Limits
from bfo_jobs.addresses import AddressPolicy
from bfo_jobs.settings import Settings

Kind = Literal["job", "experiment"]
Record = dict[str, bytes]
NewFields = dict[str, str | bytes | int | float]

_FINAL = (b"succeeded", b"failed", b"cancelled")


def new_ref(kind: Kind) -> str:
    return f"{kind}:{secrets.token_hex(12)}"


def id_of(ref: str) -> str:
    return ref.split(":")[1]


def is_final(record: Record) -> bool:
    return record.get("status") in _FINAL


def request_text(record: Record) -> bytes:
    """The request with its secrets."""
    return record.get("secret_request") or record["request"]


def whole_request(record: Record) -> Any:
    return json.loads(request_text(record))


@dataclass(frozen=True)
class Context:
    """The API's settings that a job carries with it, so that every worker treats it alike."""

    most_evaluations: int
    most_reply_bytes: int
    policy: AddressPolicy
    webhook_retry_seconds: float
    most_trials: int = Limits.trials

    @classmethod
    def of(cls, settings: Settings) -> "Context":
        hours = settings.webhook_retry_hours
        policy = settings.address_policy
        return cls(settings.max_evaluations, settings.max_reply_bytes, policy, hours * 3600, settings.max_trials)

    @property
    def limits(self) -> Limits:
        """For the request as stored, which met the API's limits when it came in."""
        return Limits.lifted(self.most_evaluations, self.most_trials)

    def dump(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def load(cls, stored: bytes) -> "Context":
        fields = json.loads(stored)
        policy = fields.pop("policy")
        return cls(policy=AddressPolicy(policy["private"], tuple(policy["allowed"])), **fields)
