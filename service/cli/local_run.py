"""`bfo run`: a job in this process, from its request to its last trial."""

import contextlib
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bfo_client.progress import Show, has_terminal
from bfo_core.function import Function
from bfo_engine.run.trial import Trial
from bfo_jobs.local import LocalJob
from bfo_jobs.settings import Settings, SettingsError
from service.cli.exits import CommandError
from service.cli.program_flags import ProgramFlags
from service.cli.request_flags import Request
from service.cli.terminal import say
from service.cli.trials_file import TrialsFile


class LocalRun:
    """All that can be wrong with the request, or with the file of trials, is found before the first evaluation."""

    def __init__(self, request: Request, flags: ProgramFlags, trials: Path | None) -> None:
        try:
            self.job = LocalJob(request, Settings.load(), has_function=flags.command is not None)
        except SettingsError as error:
            raise CommandError(str(error)) from None
        self._flags, self._path = flags, trials
        self._first_number = 0  # in the file, of the run's trial 0

    def finish(self, show: Show | None) -> dict[str, Any]:
        """Returns the job as the service would show it."""
        job, flags = self.job, self._flags
        with contextlib.ExitStack() as stack:
            program, threads = stack.enter_context(flags.running(job.request)) if flags.command else (None, None)
            stack.enter_context(self._recording())
            if program is None:
                self._cancel_on_signals()
                return job.finish(show)
            program.first_number = self._first_number
            plan = job.trials.plan
            say(*(f"Warning: {each}" for each in plan.idle_slot_warnings(flags.parallel)))
            return job.finish_with(Function(program, False, plan.shape), flags.parallel, threads, show)

    @contextlib.contextmanager
    def _recording(self) -> Iterator[None]:
        if self._path is None:
            yield
            return

        def record(trials: list[Trial]) -> None:
            file.append(trial.local_document() | {"number": self._first_number + trial.number} for trial in trials)

        with contextlib.closing(TrialsFile(self._path, self.job.request)) as file:
            if file.results:
                self.job.go_on_from(file.results)
                say(f"Going on from the {len(file.results):,} trials in {self._path}.")
            self._first_number = file.next_number - len(self.job.trials.plan.known)
            self.job.on_results = record
            yield

    def _cancel_on_signals(self) -> None:
        def cancel(number: int, _: object) -> None:
            at_once = number == signal.SIGTERM or self.job.trials.cancelled
            self.job.cancel(at_once=at_once)
            if at_once:
                signal.signal(signal.SIGINT, signal.SIG_DFL)
            elif self.job.trials.running() and has_terminal():
                say("Waiting a while for the calls in flight. Ctrl-C again drops them.")

        signal.signal(signal.SIGINT, cancel)
        signal.signal(signal.SIGTERM, cancel)
