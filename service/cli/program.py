"""Any program as the objective: one run of it for each point, which also goes to its standard input as JSON."""

import contextlib
import json
import math
import os
import signal
import subprocess
import tempfile
import threading
import time
from dataclasses import dataclass
from typing import IO, Any

from bfo_core.function import RunningTrial
from bfo_core.observation import Observation, Shape
from bfo_core.outputs import fitted_error, fitted_outputs
from bfo_core.plain import plain
from service.cli.exits import CommandError, Exit
from service.cli.printed import printed_text
from service.cli.program_output import NoResult, ResultPatterns, last_line, read_ending
from service.cli.progress_lines import ProgressLines
from service.cli.terminal import say
from service.cli.workplaces import Workplace, Workplaces

_TAIL_BYTES = 16 * 1024 * 1024  # so that even outputs far past their limit do not hide the value before them
_CANNOT_START = (126, 127)  # the shell's statuses
_MOST_REPORTS = 20
_LOOK_UP_SECONDS, _GRACE_SECONDS = 0.05, 5.0
_ERROR_CHARACTERS = 2000


class _Stopped(Exception):
    """One evaluation was ended early. Its argument is the value that it had reached."""


@dataclass
class Program:
    """Called from several threads at once, as a function is."""

    workplaces: Workplaces
    shape: Shape
    patterns: ResultPatterns | None
    timeout: float | None
    give_up_after: int
    keeps_runs: bool
    first_number: int = 0  # `{trial}` for trial 0

    def __post_init__(self) -> None:
        self._lock = threading.RLock()  # a signal handler takes it too
        self._running: set[subprocess.Popen[bytes]] = set()
        self._failures = 0
        self._has_worked = self._stopped = False

    def __call__(self, x: Any, trial: RunningTrial | None = None) -> Observation:
        point = json.dumps(plain(x))
        place = self.workplaces.prepare(plain(x), self.first_number + (trial.number if trial else 0))
        # Files, not pipes: a program may write gigabytes, never read, or leave a child that holds its output open.
        with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as errors:
            try:
                observation = self._read(place, self._run(place, point, trial, out, errors), out, errors)
            except _Stopped as stopped:
                observation = Observation((stopped.args[0],), (), "stopped")
            except NoResult as failure:
                place.keep(stdout=out, stderr=errors)
                cause = failure.args[0] + (f". Its folder is kept: {place.folder}" if place.folder else "")
                self._report(point, cause)
                return Observation.failure("\n".join(filter(None, [cause, *failure.args[1:]])))
            except BaseException:
                place.clear()
                raise
            self._has_worked = True
            if not (place.folder and (self.keeps_runs or observation.status == "failed")):
                place.clear()
                return observation
            place.keep(stdout=out, stderr=errors)
        if observation.status == "failed":
            cause = observation.error or "it gave no finite value"
            return observation._replace(error=fitted_error(f"{cause}. Its folder is kept: {place.folder}"))
        return observation._replace(outputs=fitted_outputs({"folder": place.folder} | (observation.outputs or {})))

    def stop(self) -> None:
        """Kill the runs under way. They count as never made, not as failed."""
        with self._lock:
            self._stopped = True
            for process in self._running:
                _kill(process)

    def _run(
        self, place: Workplace, point: str, trial: RunningTrial | None, out: IO[bytes], errors: IO[bytes]
    ) -> int | None:
        """Its exit status; None after the timeout."""
        with tempfile.TemporaryFile() as given, self._lock:
            given.write(point.encode() + b"\n")
            given.seek(0)
            self._check_not_stopped()
            process = subprocess.Popen(
                place.command,
                shell=True,
                stdin=given,
                stdout=out,
                stderr=errors,
                cwd=place.folder,
                env=os.environ | place.environment,
                start_new_session=True,  # so that Ctrl-C lets it finish, and a timeout reaches its children
            )
            self._running.add(process)
        status = self._wait(process, ProgressLines(out, trial) if trial else None)
        self._check_not_stopped()
        return status

    def _read(self, place: Workplace, status: int | None, out: IO[bytes], errors: IO[bytes]) -> Observation:
        ending = (said_aside := _tail(errors)).strip()[-_ERROR_CHARACTERS:]
        earlier = f"The end of its standard error:\n{ending}" if ending else ""
        if status is None:
            raise NoResult(f"it was killed after the timeout of {self.timeout:g} s", earlier)
        if status:
            said = (last_line(ending) or last_line(_tail(out)))[:300]
            if status in _CANNOT_START and not self._has_worked:
                raise CommandError(f"the command cannot start: {said}", Exit.FAILED)
            cause = f"it exited with status {status}" if status > 0 else f"it was killed by signal {-status}"
            raise NoResult(f"{cause}: {said}" if said else cause, earlier * (ending != said))
        try:
            texts, source = self._result_file(place) if place.result_file else ([_tail(out), said_aside], "its output")
            if self.patterns:
                return self.patterns.read(texts, source)
            return read_ending(texts[0], self.shape, source)
        except NoResult as failure:
            raise NoResult(failure.args[0], earlier) from None

    def _result_file(self, place: Workplace) -> tuple[list[str], str]:
        assert place.result_file
        name = place.result_file.name
        if not place.has_result_file:
            raise NoResult(f"it did not write {name}")
        try:
            with place.result_file.open("rb") as file:
                return [_tail(file, 16 * _TAIL_BYTES)], name
        except OSError as error:
            raise NoResult(f"{name} cannot be read: {error.strerror}") from None

    def _wait(self, process: subprocess.Popen[bytes], progress: ProgressLines | None) -> int | None:
        deadline = time.monotonic() + (self.timeout or math.inf)
        try:
            while (left := deadline - time.monotonic()) > 0:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(min(left, _LOOK_UP_SECONDS))
                ended = process.poll() is not None
                if progress and progress.pass_on():
                    _kill(process, signal.SIGTERM)
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        process.wait(_GRACE_SECONDS)
                    _kill(process)
                    process.wait()
                    raise _Stopped(progress.value)
                if ended:
                    return process.returncode
            _kill(process)
            process.wait()
            return None
        finally:
            with self._lock:
                self._running.discard(process)

    def _check_not_stopped(self) -> None:
        if self._stopped:
            raise CommandError("stopped", Exit.INTERRUPTED)

    def _report(self, point: str, failure: str) -> None:
        with self._lock:
            self._failures += 1
            if not self._has_worked and 0 < self.give_up_after <= self._failures:
                raise CommandError(
                    f"the command failed at each of its first {self.give_up_after} points; the last time, {failure}. "
                    "If that is to be expected, raise --give-up-after",
                    Exit.FAILED,
                )
            if self._failures <= _MOST_REPORTS:
                say(f"The evaluation at {point[:100]}{'...' * (len(point) > 100)} failed: {failure}")
            if self._failures == _MOST_REPORTS:
                say("Further failures are only counted.")


def _kill(process: subprocess.Popen[bytes], number: int = getattr(signal, "SIGKILL", 9)) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, number)
        else:
            process.kill()


def _tail(file: IO[bytes], most_bytes: int = _TAIL_BYTES) -> str:
    file.seek(0)
    start = file.read(2)
    file.seek(max(file.seek(0, os.SEEK_END) - most_bytes, 0))
    return printed_text(file.read(), start)
