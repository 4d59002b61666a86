"""One call to a user's objective: what is sent, and what must come back."""

import contextlib
import functools
import json
import re
from typing import Any

from bfo_core.observation import Observation, read_observation, read_observations
from bfo_core.outputs import fitted_error
from bfo_engine.run.endings import JobFailure
from bfo_engine.run.trial import Trial
from bfo_jobs.addresses import AddressRefused
from bfo_jobs.models.requests import CallbackObjective
from bfo_jobs.models.trials import trial_id
from bfo_jobs.outgoing.connection import (
    Answer,
    Connection,
    Dropped,
    NoConnection,
    Unreachable,
    Unreadable,
    signature_headers,
)
from bfo_jobs.text import json_text

_AWAY = (408, 429, 502, 503, 504)
_ACCEPTED = 202
_ROOM_FOR_OUTPUTS = 8  # times the limit on a reply. What is past a trial's own limits is then cut, and its value kept
_EXCERPT_CHARACTERS = 200
_FAULT_CHARACTERS = 2000
_SHORT = 6
_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"?')


class EndpointAway(Exception):
    """A call failed in a way that says nothing of its points."""

    def __init__(self, message: str, retry_after: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class PointFault(Exception):
    """A call failed in a way that one of its points may have caused."""

    def __init__(self, message: str, *, dropped: bool = False) -> None:
        super().__init__(message)
        self.dropped = dropped


class CallRejected(JobFailure):
    """It may come with the `observations` of a batch's first points, which were evaluated before the trouble."""

    def __init__(self, message: str, observations: list[Observation]) -> None:
        super().__init__("callback_rejected", message)
        self.observations = observations


class Callback:
    def __init__(
        self, objective: CallbackObjective, job_id: str, most_reply_bytes: int, goals: tuple[str, ...] = ()
    ) -> None:
        self.objective, self._goals = objective, goals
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

    def call(self, connection: Connection, trials: list[Trial]) -> list[Observation] | None:
        """None if the results are to be told later. Raises `EndpointAway`, `PointFault` or `JobFailure`."""
        answer = self._post(connection, trials)
        if not answer.succeeded:
            raise self._refusal(answer, len(trials))
        if len(answer.body) > self._most_reply_bytes and not re.search(rb'"(outputs|errors?)"', answer.body):
            raise _unreadable(f"it is larger than the limit of {self._most_reply_bytes:,} bytes")
        try:
            observations = self._read(json_text.decode(answer.body), len(trials))
        except ValueError:
            if answer.status == _ACCEPTED:
                return None
            raise self._misshapen(answer.body, len(trials)) from None
        if answer.status == _ACCEPTED and all(each.value is None for each in observations):
            return None  # such as {"id": 7, "value": null}
        return observations

    def _post(self, connection: Connection, trials: list[Trial]) -> Answer:
        objective, ids = self.objective, [trial_id(self._job_id, trial.number) for trial in trials]
        payload: dict[str, Any]
        if self._single:
            payload = {"job_id": self._job_id, "x": trials[0].x, "trial_id": ids[0]}
        else:
            payload = {"job_id": self._job_id, "points": [trial.x for trial in trials], "trial_ids": ids}
        body = json_text.encode(payload | ({"goals": self._goals} if self._goals else {})).encode()
        headers = objective.headers
        if objective.secret:
            message_id = f"{self._job_id}-{trials[0].number}-{len(trials)}"
            headers = headers | signature_headers(objective.secret, message_id, body)
        try:
            return connection.post(body, headers, objective.timeout_seconds, _ROOM_FOR_OUTPUTS * self._most_reply_bytes)
        except AddressRefused as refusal:
            raise JobFailure("address_refused", f"the callback's host {refusal}") from None
        except NoConnection as error:
            raise EndpointAway(str(error)) from None
        except Unreachable as error:
            raise PointFault(str(error), dropped=isinstance(error, Dropped)) from None
        except Unreadable as error:
            raise _unreadable(error) from None

    def _refusal(self, answer: Answer, count: int) -> Exception:
        came = f"HTTP {answer.status}{self._excerpt(answer.body)}"
        if answer.status in _AWAY or (answer.status >= 500 and answer.retry_after):
            return EndpointAway(f"it answered {came}", answer.retry_after)
        if answer.status >= 500:
            return PointFault(f"it answered HTTP {answer.status}{self._excerpt(answer.body, _FAULT_CHARACTERS)}")
        advice = "redirects are not followed, so give the final URL" if answer.status < 400 else "expected 200"
        finished: list[Observation] = []
        with contextlib.suppress(ValueError, TypeError, KeyError):
            reply = json_text.decode(answer.body)
            if not self._single and len(reply["values"]) < count:
                finished = self._read(reply, len(reply["values"]))
        return CallRejected(f"the callback answered {came}; {advice}", finished)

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
        value = f"[{', '.join(self._goals)}]" if self._goals else "number"
        if self._single:
            return f'{{"value": {value}, "constraints": {constraints}}}' if constraints else f'{{"value": {value}}}'
        each = f', "constraints": [{constraints} for each point]' if constraints else ""
        return f'{{"values": [{f"{value} for each point" if self._goals else f"{count} numbers"}]{each}}}'

    def _read(self, reply: Any, count: int) -> list[Observation]:
        wanted = self.objective.constraint_count
        if not self._single:
            return [
                self._discreet(each) for each in read_observations(reply, count, wanted, self._goals, from_json=True)
            ]
        return [self._discreet(read_observation(reply, wanted, self._goals, from_json=True))]

    def _discreet(self, observation: Observation) -> Observation:
        if observation.error is None:
            return observation
        return observation._replace(error=fitted_error(self._without_secrets(observation.error)))

    def _without_secrets(self, text: str) -> str:
        return self._secrets.sub("[hidden]", text)

    def _excerpt(self, body: bytes, most: int = _EXCERPT_CHARACTERS) -> str:
        """The start of a body, for a message. A server may echo the headers that it was sent."""
        text = " ".join(self._without_secrets(_text(body))[: 10 * most].split())
        shown = text[:most] + "…" * (len(text) > most)
        return f" {shown!r}" if shown else ""


def _text(body: bytes) -> str:
    return body.decode(json.detect_encoding(body), "replace")


def _unreadable(cause: object) -> JobFailure:
    return JobFailure("callback_invalid_reply", f"the callback's reply cannot be read: {cause}")


def nobody_to_tell() -> JobFailure:
    message = "the callback answered 202, but only a job on the service can be told results later; answer 200 with them"
    return JobFailure("callback_invalid_reply", message)
