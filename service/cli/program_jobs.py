"""`--command`: evaluating a job's points with a program, by ask and tell."""

import contextlib
import shlex
import signal
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.exits import CommandError
from service.cli.options import option
from service.cli.terminal import say

if TYPE_CHECKING:
    from bfo_client import Client, Job

_LEASE_MARGIN_SECONDS = 60
_YEAR = 365 * 86_400
_GIVE_UP_AFTER = 10


@dataclass
class ProgramFlags:
    command: Annotated[
        str | None,
        option("COMMAND", "Evaluate with this shell command: it reads a point as JSON, and prints the value last."),
    ] = None
    parallel: Annotated[int, typer.Option(metavar="N", min=1, max=4096, help="Runs of the command at once.")] = 1
    timeout: Annotated[float | None, option("SECONDS", "Kill a run after this long, as a failed evaluation.")] = None
    give_up_after: Annotated[
        int, typer.Option(metavar="N", min=0, help="Stop if the command's first N runs all fail; 0 for never.")
    ] = _GIVE_UP_AFTER

    def __post_init__(self) -> None:
        if self.command is None and self._words():
            raise CommandError(f"{self._words()[0]} goes with --command")
        if self.command is not None and not self.command.strip():
            raise CommandError("--command is empty; give the program to run")
        if self.timeout is not None and not 0 < self.timeout < _YEAR - _LEASE_MARGIN_SECONDS:
            raise CommandError(f"--timeout should be above 0 and under a year, but is {self.timeout:g}")

    def _words(self) -> list[str]:
        words = ["--parallel", str(self.parallel)] if self.parallel > 1 else []
        words += ["--timeout", f"{self.timeout:g}"] if self.timeout is not None else []
        return words + (["--give-up-after", str(self.give_up_after)] if self.give_up_after != _GIVE_UP_AFTER else [])

    def evaluate(self, client: "Client", job: "Job", *, attached: bool = False) -> "Job":
        """Until the job ends. If this command ends first, it cancels the job, unless it only `attached` to it."""
        from bfo_client.progress import progress_bar
        from service.cli.program import Program

        assert self.command is not None
        count = job.request["objective"].get("constraint_count", 0)
        program = Program(self.command, count, self.timeout, self.give_up_after)
        lease = self.timeout and self.timeout + _LEASE_MARGIN_SECONDS

        def terminate(*_: object) -> None:
            program.stop()
            raise KeyboardInterrupt

        for name in ("SIGTERM", "SIGHUP"):
            if (number := getattr(signal, name, None)) and signal.getsignal(number) != signal.SIG_IGN:  # nohup
                signal.signal(number, terminate)
        threads = ThreadPoolExecutor(self.parallel)
        try:
            with progress_bar() as show, warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
                return client.evaluate(
                    job, program, workers=self.parallel, executor=threads, lease_seconds=lease, on_progress=show
                )
        except BaseException as error:
            for line in self._leave(client, job, error, attached):
                error.add_note(line)
            raise
        finally:
            program.stop()
            threads.shutdown()

    def _leave(self, client: "Client", job: "Job", cause: BaseException, attached: bool) -> list[str]:
        """Returns the lines that say how to go on."""
        from bfo_client import ApiError, BfoError, Busy, Unreachable

        away = isinstance(cause, Unreachable | Busy)
        if isinstance(cause, ApiError) and not away:
            return []
        flags = shlex.join(["--command", self.command or "", *self._words()])
        if not (attached or away):
            with contextlib.suppress(BfoError):
                client.cancel(job)
                if isinstance(cause, CommandError):  # it never worked, so there is nothing to go on from
                    return ["The job is cancelled."]
                return ["The job is cancelled, and its values are kept. To go on:", f"  bfo resume {job.id} {flags}"]
        return ["The job is still open. To go on:", f"  bfo submit --job {job.id} {flags}"]
