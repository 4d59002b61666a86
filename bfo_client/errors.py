"""The client's exceptions.

BfoError
    ApiError: the service refused the request
        InvalidRequest, Unauthorized, NotFound, Conflict, Busy
    Unreachable, UnexpectedAnswer, WaitTimeout, JobFailed, ObjectiveError
"""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

from bfo_core import errors as core
from bfo_core.errors import BfoError as BfoError
from bfo_core.errors import Fault as Fault
from bfo_core.errors import ObjectiveError as ObjectiveError


class ApiError(BfoError):
    """An error status. `problem` is the whole answer (RFC 9457), and `code` names the cause for programs."""

    def __init__(self, status: int, problem: Mapping[str, Any], retry_after: float | None = None) -> None:
        Exception.__init__(self, status, problem, retry_after)
        self.status, self.problem, self.retry_after = status, problem, retry_after
        self.code: str = problem.get("code", "")
        self.detail: str = problem.get("detail", "")
        self.errors = [Fault(error["pointer"], error["detail"]) for error in problem.get("errors", ())]

    def __str__(self) -> str:
        return f"{self.detail} (HTTP {self.status})"


class InvalidRequest(ApiError, core.InvalidRequest):
    """413 or 422. `errors` lists the fields at fault. It is the engine's `InvalidRequest` too, a `ValueError`."""

    def __init__(self, status: int, problem: Mapping[str, Any], retry_after: float | None = None) -> None:
        super().__init__(status, problem, retry_after)
        self.faults = self.errors


class Unauthorized(ApiError):
    """401 or 403."""


class NotFound(ApiError, LookupError):
    """404: the id is unknown, expired, or another key's."""


class Conflict(ApiError):
    """409: the job is not in a state, or of a kind, that allows this."""


class Busy(ApiError):
    """408, 429, 502, 503 or 504, for longer than the client tries again."""


class Unreachable(BfoError, ConnectionError):
    """No answer came, for longer than the client tries again."""


class UnexpectedAnswer(BfoError):
    """What answered is not this service."""


class WaitTimeout(BfoError, TimeoutError):
    """The job had not ended when the wait did. It goes on."""


class JobFailed(BfoError):
    """A job or an experiment ended as `failed`."""

    def __init__(self, job: Mapping[str, Any]) -> None:
        super().__init__(job)
        self.job = job
        self.code: str = job["error"]["code"]

    def __str__(self) -> str:
        return f"{self.job['id']} failed: {self.job['error']['message']}"


_BY_STATUS: dict[int, type[ApiError]] = {
    **dict.fromkeys((401, 403), Unauthorized),
    404: NotFound,
    409: Conflict,
    **dict.fromkeys((413, 422), InvalidRequest),
    **dict.fromkeys((408, 429, 502, 503, 504), Busy),
}


def api_error(status: int, problem: Mapping[str, Any], retry_after: float | None = None) -> ApiError:
    return _BY_STATUS.get(status, ApiError)(status, problem, retry_after)


def invalid(pointer: str, detail: str) -> ApiError:
    """For a mistake that is found before anything is sent."""
    errors = [{"pointer": pointer, "detail": detail}]
    return api_error(422, {"code": "invalid_request", "detail": f"{pointer}: {detail}", "errors": errors})


@contextlib.contextmanager
def checking_arguments() -> Iterator[None]:
    """The checks that are shared with the engine raise the client's kind of `InvalidRequest` in here."""
    try:
        yield
    except core.InvalidRequest as error:
        raise invalid(*error.faults[0]) from None
