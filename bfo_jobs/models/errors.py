"""Why a job failed."""

from typing import Literal

FailureCode = Literal[
    "address_refused",
    "callback_invalid_reply",
    "callback_rejected",
    "callback_unavailable",
    "checkpoint_unreadable",
    "internal_error",
    "invalid_request",
    "no_finite_value",
    "runs_failed",
    "worker_crashed",
]


class JobFailure(Exception):
    """Ends a job as `failed`. The message is shown to the job's owner."""

    def __init__(self, code: FailureCode, message: str) -> None:
        super().__init__(message)
        self.code, self.message = code, message
