"""One call to a user's objective: what is sent, and what must come back."""

import functools
import json
import re
from collections.abc import Callable
from typing import Any

from bfo_core.names import quote
from bfo_jobs.addresses import AddressRefused
from bfo_jobs.models.errors import JobFailure
from bfo_jobs.models.requests import CallbackObjective
from bfo_jobs.outgoing.connection import Answer, Connection, Unreachable, Unreadable, signature_headers
from bfo_jobs.replies import reported_number
from bfo_jobs.text import json_text

Reported = tuple[float | None, list[float | None] | None]

_EXCERPT_CHARACTERS = 200
_SHORT = 6
_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"?')


class Setback(Exception):
    """A call that failed in a way that is worth another try."""

    def __init__(self, message: str, retry_after: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class Callback:
    def __init__(self, objective: CallbackObjective, job_id: str, most_reply_bytes: int) -> None:
        self.objective = objective
        self._job_id, self._most_reply_bytes = job_id, most_reply_bytes
        self._single = objective.mode == "single"

    @functools.cached_property
    def _secrets(self) -> re.Pattern[str]:
        """Finds a header's value or the secret, whole or by its parts. A short one counts only as a word of its own."""
        whole = [*self.objective.headers.values(), self.objective.secret or ""]
        parts = [part for secret in whole for part in re.split(r"[\s=;,]|^whsec_", secret) if len(part) >= _SHORT]
        escaped = [json.dumps(secret)[1:-1] for secret in whole]
        patterns = [
            re.escape(secret) if len(secret) >= _SHORT else rf"(?<![\w.]){re.escape(secret)}(?!\w|\.\d)"
            for secret in sorted(filter(None, {*whole, *parts, *escaped}), key=len, reverse=True)
        ]
        return re.compile("|".join(patterns) or "(?!)")

    def call(self, connection: Connection, first: int, points: list[Any]) -> list[Reported]:
        """The outcomes of `points`, which are evaluations from `first` on. Raises `Setback` or `JobFailure`."""
        objective = self.objective
        payload = {"job_id": self._job_id} | ({"x": points[0]} if self._single else {"points": points})
        body = json_text.encode(payload).encode()
        headers = objective.headers
        if objective.secret:
            headers = headers | signature_headers(objective.secret, f"{self._job_id}-{first}-{len(points)}", body)
        try:
            answer = connection.post(body, headers, objective.timeout_seconds, self._most_reply_bytes)
        except AddressRefused as refusal:
            raise JobFailure("address_refused", f"the callback's host {refusal}") from None
        except Unreachable as error:
            raise Setback(str(error)) from None
        except Unreadable as error:
            raise JobFailure("callback_invalid_reply", f"the callback's reply cannot be read: {error}") from None
        if not answer.succeeded:
            raise self._refusal(answer)
        try:
            return self._read(json_text.decode(answer.body), len(points))
        except ValueError:
            raise self._misshapen(answer.body, len(points)) from None

    def _refusal(self, answer: Answer) -> Exception:
        came = f"HTTP {answer.status}{self._excerpt(answer.body)}"
        if answer.status in (408, 429) or answer.status >= 500:
            return Setback(f"it answered {came}", answer.retry_after)
        advice = "redirects are not followed, so give the final URL" if answer.status < 400 else "expected 200"
        return JobFailure("callback_rejected", f"the callback answered {came}; {advice}")

    def _misshapen(self, body: bytes, count: int) -> JobFailure:
        # The cause quotes what it finds, so it is found again in a copy whose strings hold no secret.
        cause = "it has the wrong shape"
        try:
            reply = json_text.decode(_STRING.sub(lambda found: self._without_secrets(found[0]), _text(body)).encode())
        except ValueError as error:
            cause = f"it is not JSON: {error}"
        else:
            try:
                self._read(reply, count)
            except ValueError as error:
                cause = str(error)
        return JobFailure(
            "callback_invalid_reply",
            f"the callback's reply{self._excerpt(body)} cannot be used: {cause}. Expected {self._expected(count)}",
        )

    def _expected(self, count: int) -> str:
        constraints = f"[{self.objective.constraint_count} numbers]" if self.objective.constraint_count else ""
        if self._single:
            return f'{{"value": number, "constraints": {constraints}}}' if constraints else '{"value": number}'
        each = f', "constraints": [{constraints} for each point]' if constraints else ""
        return f'{{"values": [{count} numbers]{each}}}'

    def _read(self, reply: Any, count: int) -> list[Reported]:
        if self._single and not isinstance(reply, dict):
            reply = {"value": reply}
        field = "value" if self._single else "values"
        if not isinstance(reply, dict) or field not in reply:
            raise ValueError(f"it has no `{field}`")
        listed = reply.get("constraints")
        if self._single:
            values, listed = [reported_number(reply[field])], [listed]
        else:
            values = _each(reply[field], count, "`values`", reported_number)
        if not (wanted := self.objective.constraint_count):
            if isinstance(listed, list) and any(listed):
                raise ValueError("it has `constraints`, but the job has no `constraint_count`")
            return [(value, None) for value in values]
        rows = _each([None] * count if listed is None else listed, count, "`constraints`", lambda row: row)
        return [
            (value, None if value is None else _each(row, wanted, "a point's `constraints`", reported_number))
            for value, row in zip(values, rows, strict=True)
        ]

    def _without_secrets(self, text: str) -> str:
        return self._secrets.sub("[hidden]", text)

    def _excerpt(self, body: bytes) -> str:
        """The start of a body, for a message. A server may echo the headers that it was sent."""
        text = " ".join(self._without_secrets(_text(body))[: 10 * _EXCERPT_CHARACTERS].split())
        shown = text[:_EXCERPT_CHARACTERS] + "…" * (len(text) > _EXCERPT_CHARACTERS)
        return f" {shown!r}" if shown else ""


def _text(body: bytes) -> str:
    return body.decode(json.detect_encoding(body), "replace")


def _each(items: object, count: int, what: str, read: Callable[[Any], Any]) -> list[Any]:
    if not isinstance(items, list) or len(items) != count:
        raise ValueError(f"{what} should be a list of {count}, but is {quote(items)}")
    return [read(item) for item in items]
