"""Any program as the objective: a point goes to its standard input as JSON, and the value comes from its output."""

import contextlib
import json
import math
import os
import re
import signal
import subprocess
import tempfile
import threading
import time
from typing import IO, Any

from bfo_core.errors import ObjectiveError
from bfo_core.function import RunningTrial
from bfo_core.names import quote
from bfo_core.observation import Observation, read_observation
from service.cli.exits import CommandError, Exit
from service.cli.printed import COLOURS, printed_number
from service.cli.progress_lines import ProgressLines
from service.cli.terminal import say

_TAIL_BYTES = 16 * 1024 * 1024  # so that even outputs far past their limit do not hide the value before them
_CANNOT_START = (126, 127)  # the shell's statuses
_MOST_REPORTS = 20
_LOOK_UP_SECONDS, _GRACE_SECONDS = 0.05, 5.0
_ERROR_CHARACTERS = 2000


class _Failed(Exception):
    """One evaluation gave no value. Its arguments are the cause in a line and, perhaps, the end of standard error."""


class _Stopped(Exception):
    """One evaluation was ended early. Its argument is the value that it had reached."""


class Program:
    """Called from several threads at once, as `Client.evaluate` calls a function."""

    def __init__(self, command: str, constraint_count: int, timeout: float | None, give_up_after: int) -> None:
        self._command, self._constraint_count = command, constraint_count
        self._timeout, self._give_up_after = timeout, give_up_after
        self._lock = threading.RLock()  # a signal handler takes it too
        self._running: set[subprocess.Popen[bytes]] = set()
        self._failures = 0
        self._has_worked = self._stopped = False

    def __call__(self, x: Any, trial: RunningTrial | None = None) -> Observation:
        point = json.dumps(x if isinstance(x, dict) else x.tolist())
        try:
            observation = read_output(self._run(point, trial), self._constraint_count)
        except _Stopped as stopped:
            observation = Observation((stopped.args[0],), (), "stopped")
        except _Failed as failure:
            self._report(point, failure.args[0])
            return Observation.failure("\n".join(filter(None, failure.args)))
        self._has_worked = True
        return observation

    def stop(self) -> None:
        """Kill the runs under way. They count as never made, not as failed."""
        with self._lock:
            self._stopped = True
            for process in self._running:
                _kill(process)

    def _run(self, point: str, trial: RunningTrial | None) -> str:
        # Files, not pipes: a program may write gigabytes, never read, or leave a child that holds its output open.
        with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as errors:
            given.write(point.encode() + b"\n")
            given.seek(0)
            with self._lock:
                self._check_not_stopped()
                # A session of its own, so that Ctrl-C lets it finish and a timeout reaches its children.
                process = subprocess.Popen(
                    self._command, shell=True, stdin=given, stdout=out, stderr=errors, start_new_session=True
                )
                self._running.add(process)
            status = self._wait(process, ProgressLines(out, trial) if trial else None)
            self._check_not_stopped()
            if status == 0:
                return _tail(out)
            ending = _tail(errors).strip()[-_ERROR_CHARACTERS:]
            said = _last_line(ending) or _last_line(_tail(out))
        if status in _CANNOT_START and not self._has_worked:
            raise CommandError(f"the command cannot start: {said[:300]}", Exit.FAILED)
        earlier = (
            f"The end of its standard error:\n{ending}" if ending and (status is None or ending != said[:300]) else ""
        )
        if status is None:
            raise _Failed(f"it was killed after the timeout of {self._timeout:g} s", earlier)
        cause = f"it exited with status {status}" if status > 0 else f"it was killed by signal {-status}"
        raise _Failed(f"{cause}: {said[:300]}" if said else cause, earlier)

    def _wait(self, process: subprocess.Popen[bytes], progress: ProgressLines | None) -> int | None:
        """None after the timeout."""
        deadline = time.monotonic() + (self._timeout or math.inf)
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
            if not self._has_worked and 0 < self._give_up_after <= self._failures:
                raise CommandError(
                    f"the command failed at each of its first {self._give_up_after} points; the last time, {failure}. "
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


def _tail(file: IO[bytes]) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
    return COLOURS.sub("", file.read().decode("utf-8-sig", "replace"))


def _last_line(text: str) -> str:
    return (text.strip().splitlines() or [""])[-1].strip()


def read_output(text: str, constraint_count: int) -> Observation:
    """From the end of the output: numbers, or an object. A number inside a log line is never taken."""
    line = _last_line(text)
    try:
        if (result := _last_object(text) if line.endswith("}") else _numbers(line, constraint_count)) is not None:
            return read_observation(result, constraint_count, from_json=True)
    except ObjectiveError as error:
        raise _Failed(f"its output ends with {quote(line)}: {error}") from None
    expected = f"the value and {constraint_count} constraints" if constraint_count else "a number"
    came = f"its output ends with {quote(line)}" if line else "it printed nothing"
    raise _Failed(f'{came}; expected {expected} on the last line, or JSON with a "value"')


def _numbers(line: str, constraint_count: int) -> dict[str, Any] | None:
    words = line.split()
    if constraint_count and len(words) == 1:
        words = words[0].split(",")  # never without constraints: 1,5 may be a decimal comma
    numbers = [printed_number(word.removesuffix(",")) for word in words]
    if not numbers or not all(isinstance(number, float) for number in numbers):
        return None
    if len(numbers) != 1 + constraint_count and (len(numbers) > 1 or math.isfinite(numbers[0])):
        raise _Failed(
            f"it printed {len(numbers)} numbers, but the job takes a value and {constraint_count} constraints"
        )
    return {"value": numbers[0], "constraints": numbers[1:]}


def _last_object(text: str) -> dict[str, Any] | None:
    """The JSON object that ends the output, on one line or on several."""
    for start in reversed([found.start() for found in re.finditer(r"^[ \t]*\{", text, re.MULTILINE)][-100:]):
        with contextlib.suppress(ValueError, RecursionError):
            if (result := json.loads(text[start:])).keys() & {"value", "error"}:
                return {
                    name: printed_number(each) if name in ("value", "constraints") else each
                    for name, each in result.items()
                }
    return None
