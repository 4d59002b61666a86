"""Evaluating the points of a job on the service with a program, by ask and tell."""

import contextlib
import shlex
import warnings
from typing import TYPE_CHECKING

from service.cli.exits import CommandError
from service.cli.program_flags import LEASE_MARGIN_SECONDS, ProgramFlags
from service.cli.terminal import say

if TYPE_CHECKING:
    from bfo_client import Client, Job


def evaluate_job(client: "Client", job: "Job", flags: ProgramFlags, *, attached: bool = False) -> "Job":
    """Until the job ends. If this command ends first, it cancels the job, unless it only `attached` to it."""
    from bfo_client.progress import progress_bar

    lease = flags.timeout and flags.timeout + LEASE_MARGIN_SECONDS
    try:
        with flags.running(job.request) as (program, threads), progress_bar() as show, warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
            return client.evaluate(
                job, program, workers=flags.parallel, executor=threads, lease_seconds=lease, on_progress=show
            )
    except BaseException as error:
        for line in _leave(client, job, shlex.join(flags.words()), error, attached):
            error.add_note(line)
        raise


def _leave(client: "Client", job: "Job", flags: str, cause: BaseException, attached: bool) -> list[str]:
    """Returns the lines that say how to go on."""
    from bfo_client import ApiError, BfoError, Busy, Unreachable

    away = isinstance(cause, Unreachable | Busy)
    if isinstance(cause, ApiError) and not away:
        return []
    if not (attached or away):
        with contextlib.suppress(BfoError):
            client.cancel(job)
            if isinstance(cause, CommandError):  # it never worked, so there is nothing to go on from
                return ["The job is cancelled."]
            return ["The job is cancelled, and its values are kept. To go on:", f"  bfo resume {job.id} {flags}"]
    return ["The job is still open. To go on:", f"  bfo submit --job {job.id} {flags}"]
