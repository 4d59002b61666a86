"""A program's reports of its progress: lines such as `progress 3 0.42`, read from its output while it runs."""

import contextlib
import json
import math
import os
from typing import IO

from bfo_core.function import Report, RunningTrial
from service.cli.printed import printed_number, printed_text

_CHUNK_BYTES, _LONGEST_LINE = 1024 * 1024, 4096


def read_progress(line: str) -> Report | None:
    words = line.replace(", ", " ").split()
    given = words[1:] if words and words[0].lower() in ("progress", "progress:") else []
    if line.lstrip().startswith("{"):
        with contextlib.suppress(ValueError, RecursionError, KeyError):
            fields = json.loads(line)
            given = [str(fields["step"]), "null" if fields["value"] is None else str(fields["value"])]
    numbers = printed_number(given)
    if len(numbers) != 2 or not all(isinstance(each, float) for each in numbers) or not math.isfinite(numbers[0]):
        return None
    return numbers[0], numbers[1] if math.isfinite(numbers[1]) else None


class ProgressLines:
    def __init__(self, output: IO[bytes], trial: RunningTrial) -> None:
        self._output, self._trial = output, trial
        self._offset, self._rest = 0, b""
        self.value: float | None = None  # of the latest report

    def pass_on(self) -> bool:
        """Report the new lines, one by one so that timing changes no verdict. True if the program should stop."""
        size = os.fstat(self._output.fileno()).st_size if hasattr(os, "pread") else 0
        while self._offset < size and (chunk := os.pread(self._output.fileno(), _CHUNK_BYTES, self._offset)):
            self._offset += len(chunk)
            *lines, rest = (self._rest + chunk).replace(b"\r", b"\n").split(b"\n")
            self._rest = rest[: _LONGEST_LINE + 1]
            for line in lines:
                if len(line) <= _LONGEST_LINE and (report := read_progress(printed_text(line))):
                    self.value = report[1]
                    if self._trial.report(*report):
                        return True
        return False
