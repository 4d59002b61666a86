"""`--trials`: a CSV file that gets each trial as it ends, and that a rerun goes on from.

It has the columns of an export, a line for each trial, and `error` last, so that a torn line lacks a cell.
"""

import contextlib
import csv
import io
import itertools
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

from bfo_engine.run.breakage import SHORTEST_STREAK
from bfo_jobs.text.csv_text import cell
from bfo_jobs.text.known_table import KnownTable, RowReader
from bfo_jobs.text.tables import Row, TableError
from bfo_jobs.text.trial_table import MOST_OUTPUT_COLUMNS, TrialTable
from service.cli.exits import CommandError
from service.cli.terminal import say
from service.cli.text_files import decode_text

Cells = dict[str, str]  # by their columns, as they are written


def _lines(rows: Iterable[Iterable[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode()


def _one_line(value: Any) -> Any:
    return " | ".join(value.splitlines()) if isinstance(value, str) else value


def _lock(file: IO[bytes], path: Path) -> None:
    with contextlib.suppress(ImportError):
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise CommandError(f"another run is writing to {path}; wait for it, or give this one its own") from None
        except OSError:
            pass  # a file system with no locks


class TrialsFile:
    """`results` are those that it held, as known results. A file that cannot be read is left as it is."""

    def __init__(self, path: Path, request: Mapping[str, Any]) -> None:
        self._path, self._request = path.resolve(), request
        self._heading = [*TrialTable(request).heading, "error"]
        self._rows: list[Cells] = []
        self.results: list[dict[str, Any]] = []
        if self._path.exists() and not self._path.is_file():
            raise CommandError(f"--trials takes a file to read and add to, and {path} is none")
        self._file: IO[bytes] = path.open("a+b", buffering=0)
        try:
            _lock(self._file, path)
            self._file.seek(0)
            self._take_up(self._file.read(), path)
        except BaseException:
            self.close()
            raise

    def _take_up(self, data: bytes, shown: Path) -> None:
        if not _lines([map(cell, self._heading)]).startswith(data):
            try:
                self._read(data, shown)
            except TableError as error:
                raise CommandError(f"{shown}: {error}. It is left as it is") from None
            self._reopen_failures(shown)
        if (whole := self._whole()) != data:
            if data and not whole.startswith(data):
                self._keep_copy(data, shown)
            self._replace(whole)

    def _read(self, data: bytes, shown: Path) -> None:
        table = KnownTable(self._request)
        text = decode_text(_without_half_a_character(data), str(shown), code_page="cp1252")
        whole, _, tail = text.rpartition("\n")
        if whole and (tail.count('"') % 2) and not whole.count('"') % 2:
            text += '"'
        columns, found, delimiter = table.find_table(text)
        reader = table.reader(columns, rows := list(found), delimiter)
        if whole and tail and rows and _is_torn(rows, len(columns.heading.cells)):
            say(f"Warning: the last line of {shown} is torn, so its point has no result.")
            rows.pop()
        names = self._column_names(reader, columns.heading)
        for row in rows:
            try:
                result = reader.read(row)
            except TableError as error:
                if row is not rows[-1] or len(row.cells) > len(names) or _is_whole(row, reader):
                    raise
                say(f"Warning: the last row of {shown} is not whole, so its point has no result: {error}")
                break
            cells = dict(zip(names, row.cells, strict=False))
            if result:
                self.results.append(result)
                plain = self._cells(result | {"outputs": {}}, ("number", "error"))
                cells |= {name: text for name, text in plain.items() if text != f"{cells.get(name)}.0"}  # 6 stays 6
            self._rows.append(cells)

    def _column_names(self, reader: RowReader, heading: Row) -> list[str]:
        """Ours where it has one. Other columns, such as outputs and a user's notes, are kept."""
        own = {place: name for place, name in zip(reader.places(), self._heading, strict=True) if place is not None}
        names: list[str] = []
        for place, text in enumerate(heading.cells):
            if (name := own.get(place)) is None:
                tries = (text + f" ({count})" * (count > 1) for count in itertools.count(1))
                self._heading.insert(-1, name := next(each for each in tries if each not in self._heading))
            names.append(name)
        return names

    def _reopen_failures(self, shown: Path) -> None:
        """Those of an objective that never worked, or that had broken, say nothing of their points."""
        streak = len(list(itertools.takewhile(lambda each: each["status"] == "failed", reversed(self.results))))
        if streak >= SHORTEST_STREAK or 0 < streak == len(self.results):
            del self.results[-streak:]
            for cells in [cells for cells in self._rows if cells.get("status") == "failed"][-streak:]:
                cells["status"] = "waiting"
            say(f"The last {streak} trials of {shown} all failed. They are now `waiting`, and cost no budget.")

    def _keep_copy(self, data: bytes, shown: Path) -> None:
        for count in itertools.count(1):
            suffix = f".{count}" * (count > 1) + ".bak"
            with contextlib.suppress(FileExistsError), open(f"{self._path}{suffix}", "xb") as copy:
                copy.write(data)
                say(f"{shown} is written anew, as plain CSV. It is kept as it was in {self._path.name}{suffix}.")
                return

    @property
    def next_number(self) -> int:
        numbers = (cells.get("number", "").strip().partition(".")[0] for cells in self._rows)
        return max([len(self._rows), *(int(each) + 1 for each in numbers if each.isdecimal() and len(each) < 16)])

    def _cells(self, trial: Mapping[str, Any], without: Iterable[str] = ()) -> Cells:
        outputs = {name: _one_line(each) for name, each in trial["outputs"].items()}
        trial = {
            "number": None,
            "constraints": (),
            **trial,
            "outputs": outputs,
            "error": _one_line(trial.get("error") or ""),
        }
        (table := TrialTable(self._request)).survey(trial)
        pairs = zip(table.heading, table.row(trial), strict=True)
        return {name: cell(value) for name, value in pairs if name not in without}

    def _whole(self) -> bytes:
        return _lines([map(cell, self._heading), *map(self._line, self._rows)])

    def _line(self, cells: Cells) -> Iterator[str]:
        return (cells.get(name, "") for name in self._heading)

    def _replace(self, data: bytes) -> None:
        """At once or not at all."""
        new = (temporary := self._path.with_name(f".{self._path.name}.new")).open("wb")
        _lock(new, self._path)
        new.write(data)
        new.flush()
        os.fsync(new.fileno())
        shutil.copymode(self._path, temporary)
        temporary.replace(self._path)
        self.close()
        self._file = new

    def append(self, trials: Iterable[Mapping[str, Any]]) -> None:
        """They are on the disk when it returns."""
        rows = list(map(self._cells, trials))
        self._rows += rows
        new = [name for name in dict.fromkeys(itertools.chain(*rows)) if name not in self._heading]
        new = new[: max(MOST_OUTPUT_COLUMNS + len(TrialTable(self._request).heading) - len(self._heading), 0)]
        self._heading[-1:-1] = new
        if new or self._was_touched():
            self._replace(self._whole())
            return
        self._file.write(_lines(map(self._line, rows)))
        self._file.flush()
        os.fsync(self._file.fileno())

    def _was_touched(self) -> bool:
        """A spreadsheet has saved it meanwhile, without the trials that have come since it was opened."""
        own = os.fstat(self._file.fileno())
        if self._path.exists() and os.path.samestat(own, self._path.stat()) and own.st_size == self._file.tell():
            return False
        if self._path.exists():
            self._keep_copy(self._path.read_bytes(), Path(self._path.name))
        self._path.touch()
        return True

    def close(self) -> None:
        self._file.close()


def _without_half_a_character(data: bytes) -> bytes:
    try:
        data.decode()
    except UnicodeDecodeError as error:
        if error.reason == "unexpected end of data" and b"\0" not in data:
            return data[: error.start]
    return data


def _is_torn(rows: list[Row], width: int) -> bool:
    """The last row has no line end. Some spreadsheets save none, and some leave out each row's last empty cells."""
    return len(rows[-1].cells) < width and all(len(row.cells) >= width for row in rows[:-1])


def _is_whole(row: Row, reader: RowReader) -> bool:
    """Its last cell that a result needs is filled, so what is wrong with it is no tear."""
    return bool(row.cell(max(place or 0 for place in reader.places()[:-1])).strip())
