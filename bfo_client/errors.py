"""The client's exceptions.

BfoError
    ApiError: the service refused the request
        InvalidRequest, Unauthorized, NotFound, Conflict, Busy
    Unreachable, UnexpectedAnswer, WaitTimeout, JobFailed, ObjectiveError
"""

from collections.abc import Mapping
from typing import Any, NamedTuple


class BfoError(Exception):
    """The root of every exception that the client raises on purpose."""


class Fault(NamedTuple):
    """One thing wrong with a request: where, as a JSON pointer, and what to do about it."""

    pointer: str
    detail: str


class ApiError(BfoError):
    """An error status. `problem` is the whole answer (RFC 9457), and `code` names the cause for programs."""

    def __init__(self, status: int, problem: Mapping[str, Any], retry_after: float | None = None) -> None:
        super().__init__(status, problem, retry_after)
        self.status, self.problem, self.retry_after = status, problem, retry_after
        self.code: str = problem.get("code", "")
        self.detail: str = problem.get("detail", "")
        self.errors = [Fault(error["pointer"], error["detail"]) for error in problem.get("errors", ())]

    def __str__(self) -> str:
        return f"{self.detail} (HTTP {self.status})"


class InvalidRequest(ApiError, ValueError):
    """413 or 422. `errors` lists the fields at fault."""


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


class ObjectiveError(BfoError, ValueError):
    """The function returned something other than one number for each point."""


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
