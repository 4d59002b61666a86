"""Known results from a table: an export of trials, a spreadsheet, or Optuna's `trials_dataframe`."""

import csv
import io
import itertools
import json
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from bfo_core import names
from bfo_jobs.text.cell_numbers import NumberReader, is_missing
from bfo_jobs.text.csv_text import unguarded
from bfo_jobs.text.trial_table import VARIABLE_PREFIX, choice_texts, constraint_names, variable_names

_DELIMITERS = ",;\t| "
_MOST_ROWS_ABOVE_THE_HEADING = 100
_STATUSES = {
    **dict.fromkeys(("", "succeeded", "success", "complete", "completed", "ok", "done", "finished"), "succeeded"),
    **dict.fromkeys(("failed", "fail", "failure", "error", "crashed"), "failed"),
    **dict.fromkeys(("stopped", "pruned"), "stopped"),
    **dict.fromkeys(("waiting", "running", "pending", "queued"), "waiting"),
}


class Row(NamedTuple):
    number: int  # as a spreadsheet counts
    cells: list[str]


class TableError(ValueError):
    """Its message names the row and the column, where there is one."""


def _key(heading: str) -> str:
    """Without the marks of an index or a comment, so that `# x[0]` and `X_0` are `x0`."""
    return names.folded(re.sub(r"[\[\]\ufeff\u200b]|^\s*#", "", unguarded(heading)))


@dataclass
class _Columns:
    """Where a heading has what the job needs."""

    heading: list[str]

    def __post_init__(self) -> None:
        self._places: dict[str, list[int]] = {}
        for place, name in enumerate(self.heading):
            self._places.setdefault(_key(name), []).append(place)

    def has(self, *spellings: str) -> bool:
        return any(_key(spelling) in self._places for spelling in spellings)

    def find(self, *spellings: str) -> int | None:
        """The first spelling that is there. Of several that differ in letter case, the exact one."""
        for spelling in spellings:
            places = self._places.get(_key(spelling), [])
            if len(places) > 1:
                places = [place for place in places if unguarded(self.heading[place].strip()) == spelling] or places
            if len(places) > 1:
                listed = " and ".join(str(place + 1) for place in places[:2])
                raise TableError(f"columns {listed} are both named {names.quote(spelling)}; rename one")
            if places:
                return places[0]
        return None


def _spellings(variable: str) -> tuple[str, ...]:
    return VARIABLE_PREFIX + variable, f"params_{variable}", variable


class KnownTable:
    """Reads tables for one request, as a job shows it. Columns are matched by name, and others are passed over."""

    def __init__(self, request: Mapping[str, Any], most_rows: int) -> None:
        self._names, self._named = variable_names(request), bool(request.get("variables"))
        self._choices = {each["name"]: each["choices"] for each in request.get("variables") or () if "choices" in each}
        self._constraints = constraint_names(request["objective"].get("constraint_count", 0))
        self._most_rows = most_rows

    def read_text(self, text: str) -> list[dict[str, Any]]:
        """Raises `TableError`."""
        csv.field_size_limit(max(csv.field_size_limit(), len(text)))
        tries = [(self._heading_of(text, delimiter), delimiter) for delimiter in _DELIMITERS]
        (_, heading), delimiter = min(tries, key=lambda each: each[0][0])
        rows = itertools.dropwhile(lambda row: row.number <= heading.number, _rows(text, delimiter))
        return self.read_rows(heading, rows, delimiter)

    def _missing(self, columns: _Columns) -> list[str]:
        missing = [name for name in self._names if not columns.has(*_spellings(name))]
        return missing + ["value"] * (not columns.has("value"))

    def _heading_of(self, text: str, delimiter: str) -> tuple[tuple[int, int], Row]:
        """The first row that names the most columns; after how many it lacks, and then how few cells it has."""
        candidates = itertools.islice(_rows(text, delimiter, lenient=True), _MOST_ROWS_ABOVE_THE_HEADING)
        scored = ((len(self._missing(_Columns(row.cells))), row) for row in candidates)
        lacking, row = min(scored, key=lambda each: each[0], default=(len(self._names) + 2, Row(1, [])))
        return (lacking, delimiter == " " or len(row.cells) < 2), row

    def read_rows(self, heading: Row, rows: Iterator[Row], delimiter: str = ",") -> list[dict[str, Any]]:
        columns = _Columns(heading.cells)
        if missing := self._missing(columns):
            has = ", ".join(map(names.quote, heading.cells[:12])) + ", …" * (len(heading.cells) > 12)
            wanted = ", ".join(self._names[:12]) + ", …" * (len(self._names) > 12)
            raise TableError(
                f"row {heading.number} has no column {names.quote(missing[0])}, but {has or 'nothing'}; "
                f"a heading should name `value` and each variable: {wanted}"
            )
        keys = list(map(_key, heading.cells))
        # Files that were joined have their heading more than once.
        rows = (row for row in rows if not (_is_comment(row) or _is_heading(row, keys)))
        listed = list(itertools.islice(rows, self._most_rows + 1))
        if len(listed) > self._most_rows:
            raise TableError(f"it has more than the limit of {self._most_rows:,} results; keep the best ones")
        reader = _RowReader(self._names, self._choices, self._constraints, columns, listed, delimiter)
        results = filter(None, map(reader.read, listed))
        return [result if self._named else result | {"x": list(result["x"].values())} for result in results]


def _rows(text: str, delimiter: str, *, lenient: bool = False) -> Iterator[Row]:
    """Those that hold something."""
    reader = csv.reader(
        io.StringIO(text.replace("\0", "")), delimiter=delimiter, skipinitialspace=True, strict=not lenient
    )
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            if any(cell.strip() for cell in cells):
                yield Row(number, cells)
    except csv.Error:
        if not lenient:
            raise TableError(f"row {number + 1} has a quotation mark that is not closed, or text after one") from None


def _is_comment(row: Row) -> bool:
    return bool(re.match(r"#( |#|$)|#[^\W\d]+ |//", row.cells[0].lstrip())) or not "".join(row.cells).strip("-:= ")


def _is_heading(row: Row, keys: list[str]) -> bool:
    return _key(row.cells[-1]) in keys and list(map(_key, row.cells)) == keys


class _RowReader:
    def __init__(
        self,
        variables: list[str],
        choices: Mapping[str, Sequence[Any]],
        constraints: list[str],
        columns: _Columns,
        rows: list[Row],
        delimiter: str,
    ) -> None:
        self._heading, self._choices, self._constraint_count = columns.heading, choices, len(constraints)
        self._variables = {name: columns.find(*_spellings(name)) for name in variables}
        self._value = columns.find("value")
        for name, place in self._variables.items():
            if place == self._value:
                raise TableError(
                    f"column {names.quote(name)} may be the variable or the result; name the variable's `x.{name}`"
                )
        taken = self._variables.values()
        self._status, self._error = (
            next((place for name in spellings if (place := columns.find(name)) not in (None, *taken)), None)
            for spellings in (("status", "state"), ("error",))
        )
        self._constraints = [columns.find(name, name.replace("constraint", "constraints")) for name in constraints]
        self._listed = columns.find("constraints", "system_attrs_constraints", "user_attrs_constraints")
        if None in self._constraints and self._listed is None:
            name = constraints[self._constraints.index(None)]
            raise TableError(f"it has no column {name!r}, and the job has {len(constraints)} constraints; add it")
        if columns.find(extra := f"constraint{len(constraints)}") not in (None, *taken):
            raise TableError(
                f"it has a column {extra!r}, but the job's `constraint_count` is {len(constraints)}; "
                "raise that, or remove the column"
            )
        numeric = [place for name, place in self._variables.items() if name not in choices]
        places = [place for place in (*numeric, self._value, *self._constraints) if place is not None]
        self._numbers = NumberReader((self._cell(row, place) for row in rows for place in places), delimiter)

    @staticmethod
    def _cell(row: Row, place: int | None) -> str:
        return row.cells[place] if place is not None and place < len(row.cells) else ""

    def _error_at(self, row: Row, place: int | None, problem: object) -> TableError:
        return TableError(f"row {row.number}, column {names.quote(self._heading[place or 0].strip())}: {problem}")

    def _number(self, row: Row, place: int | None) -> float | None:
        cell = self._cell(row, place)
        try:
            return None if is_missing(cell) else self._numbers.read(cell)
        except ValueError as error:
            raise self._error_at(row, place, error) from None

    def _choice(self, row: Row, name: str) -> Any:
        """As it is written, if it is none of the choices: the result is then outside the space."""
        cell, choices = unguarded(self._cell(row, self._variables[name])), self._choices[name]
        quoted = choice_texts(choices)
        written = {quoted.get(each, each) if isinstance(each, str) else json.dumps(each): each for each in choices}
        for text in (cell, cell.strip()):
            if text in written:
                return written[text]
        alike = [each for text, each in written.items() if _loose(text) == _loose(cell)]
        if not alike:
            try:
                number = self._numbers.read(cell)
            except ValueError:
                return None if is_missing(cell) else cell
            # A spreadsheet makes 7 of the text 007.
            alike = [each for each in choices if not isinstance(each, bool) and _as_number(each) == number]
            alike = alike or [each for each in choices if isinstance(each, bool) and each == number]
        if len(alike) > 1:
            problem = (
                f"{names.quote(cell)} may be {names.quote(alike[0])} or {names.quote(alike[1])}; write one exactly"
            )
            raise self._error_at(row, self._variables[name], problem)
        return alike[0] if alike else cell

    def _reported(self, row: Row) -> list[float | None]:
        if None not in self._constraints:
            return [self._number(row, place) for place in self._constraints]
        cells = list(filter(None, re.split(r"[\s,;()\[\]]+", self._cell(row, self._listed))))
        try:
            return [None if is_missing(cell) else float(cell) for cell in cells]
        except ValueError:
            raise self._error_at(row, self._listed, "expected a list of numbers, such as [-1.5, 0.2]") from None

    def read(self, row: Row) -> dict[str, Any] | None:
        """None for a trial that has no result, or that failed before it had a whole point."""
        if any(cell.strip() for cell in row.cells[len(self._heading) :]):
            raise TableError(
                f"row {row.number} has {len(row.cells)} cells, and the heading {len(self._heading)}; "
                "a decimal comma needs semicolons between the cells, or quotation marks"
            )
        word = self._cell(row, self._status).strip().casefold().removeprefix("trialstate.")
        if (status := _STATUSES.get(word)) is None:
            problem = f"{names.quote(word)} is not a status; write succeeded, failed or stopped, or rename the column"
            raise self._error_at(row, self._status, problem)
        x = {
            name: self._choice(row, name) if name in self._choices else self._number(row, place)
            for name, place in self._variables.items()
        }
        if status == "waiting" or (None in x.values() and status != "succeeded"):
            return None
        for name, given in x.items():
            if given is None:
                raise self._error_at(row, self._variables[name], "it has no finite value; give one, or remove the row")
        if self._value is not None and self._value >= len(row.cells) and status == "succeeded":
            raise self._error_at(row, self._value, "the row ends before it; write the value, or nan for a failure")
        result = {"x": x, "value": self._number(row, self._value), "status": status}
        reported = self._reported(row)
        if status == "succeeded" and result["value"] is not None and len(reported) != self._constraint_count:
            raise self._error_at(
                row, self._listed, f"it has {len(reported)} numbers, and the job {self._constraint_count} constraints"
            )
        error = unguarded(self._cell(row, self._error)) if status != "succeeded" else ""
        return result | ({"constraints": reported} if reported else {}) | ({"error": error} if error else {})


def _loose(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold()


def _as_number(choice: Any) -> float | None:
    try:
        return float(choice)
    except ValueError:
        return None
