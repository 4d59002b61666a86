"""Known results from a table: an export of trials, a spreadsheet, or Optuna's `trials_dataframe`."""

import ast
import contextlib
import itertools
import json
import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any

from bfo_core import names
from bfo_jobs.text.cell_numbers import NumberReader, is_missing
from bfo_jobs.text.csv_text import unguarded
from bfo_jobs.text.tables import Columns, Row, TableError, read_table
from bfo_jobs.text.trial_table import (
    GOAL_PREFIX,
    VARIABLE_PREFIX,
    choice_texts,
    choices_of,
    constraint_names,
    value_columns,
    variable_names,
)

_MOST_NAMED = 12
_NO_LITERAL = (ValueError, TypeError, SyntaxError, MemoryError, RecursionError)
_EMPTY: Any = object()
_STATUSES = {
    **dict.fromkeys(("", "succeeded", "success", "complete", "completed", "ok", "done", "finished"), "succeeded"),
    **dict.fromkeys(("failed", "fail", "failure", "error", "crashed"), "failed"),
    **dict.fromkeys(("stopped", "pruned"), "stopped"),
    **dict.fromkeys(("waiting", "running", "pending", "queued"), "waiting"),
}


def _spellings(variable: str) -> tuple[str, ...]:
    return VARIABLE_PREFIX + variable, f"params_{variable}", variable


def _listing(texts: list[str]) -> str:
    return ", ".join(texts[:_MOST_NAMED]) + ", …" * (len(texts) > _MOST_NAMED)


class KnownTable:
    """Reads tables for one request, as a job shows it. Columns are matched by name, and others are passed over."""

    def __init__(self, request: Mapping[str, Any], most_rows: int = 10**9) -> None:
        self.names, self.named = variable_names(request), bool(request.get("variables"))
        self.choices = choices_of(request)
        self.conditions = {each["name"]: each["when"] for each in request.get("variables") or () if each.get("when")}
        self.constraint_count: int = request["objective"].get("constraint_count", 0)
        self._most_rows = most_rows
        # The spellings of each value's column, Optuna's among them.
        self.values: list[tuple[str, ...]] = [
            (own, GOAL_PREFIX + goal["name"], f"values_{goal['name']}", f"values_{place}", f"value{place}")
            for place, (own, goal) in enumerate(zip(value_columns(request), request.get("goals") or (), strict=False))
        ] or [("value",)]

    def read_text(self, text: str) -> list[dict[str, Any]]:
        """Raises `TableError`."""
        return self.read_rows(*self.find_table(text))

    def find_table(self, text: str) -> tuple[Columns, Iterator[Row], str]:
        return read_table(re.sub(r"\r\n?", "\n", text.replace("\0", "")), lambda columns: len(self._missing(columns)))

    def has_whole_points(self, columns: Columns) -> bool:
        """As a frame of `result.trials` has: each in one cell of a column `x`, beside a trial's other fields."""
        return columns.has("x") and columns.has("origin") and columns.has("feasible")

    def _missing(self, columns: Columns) -> list[str]:
        variables = (
            () if self.has_whole_points(columns) else (name for name in self.names if name not in self.conditions)
        )
        values = [("value",)] if self.has_whole_points(columns) else self.values
        lacking = [name for name in variables if not columns.has(*_spellings(name))]
        return lacking + [spellings[0] for spellings in values if not columns.has(*spellings)]

    def is_active(self, name: str, x: Mapping[str, Any]) -> bool:
        for key, values in self.conditions.get(name, {}).items():
            other = names.match(key, self.names) or key
            if not (x[other] in values and self.is_active(other, x)):
                return False
        return True

    def read_rows(self, columns: Columns, rows: Iterator[Row], delimiter: str = ",") -> list[dict[str, Any]]:
        listed = list(itertools.islice(rows, self._most_rows + 1))
        return list(filter(None, map(self.reader(columns, listed, delimiter).read, listed)))

    def reader(self, columns: Columns, rows: list[Row], delimiter: str) -> "RowReader":
        if missing := self._missing(columns):
            values = ", ".join(f"`{each[0]}`" for each in self.values)
            has = _listing(list(map(names.quote, columns.heading.cells))) or "nothing"
            raise TableError(
                f"row {columns.heading.number} has no column {names.quote(missing[0])}, but {has}; "
                f"a heading should name {values} and each variable: {_listing(self.names)}"
            )
        if len(rows) > self._most_rows:
            raise TableError(f"it has more than the limit of {self._most_rows:,} results; keep the best ones")
        return RowReader(self, columns, rows, delimiter)


class RowReader:
    def __init__(self, table: KnownTable, columns: Columns, rows: list[Row], delimiter: str) -> None:
        self._table, self._columns = table, columns
        self._whole_point = columns.find("x") if table.has_whole_points(columns) else None
        separate = table.names if self._whole_point is None else ()
        self._variables = {name: columns.find(*_spellings(name)) for name in separate}
        self._values = [columns.find(*each) for each in (table.values if self._whole_point is None else [("value",)])]
        for name, place in self._variables.items():
            if place in self._values:
                raise TableError(f"column {name!r} may be the variable or the result; name the variable's `x.{name}`")
        self._status, self._error = self._other("status", "state"), self._other("error")
        self._listed = self._other("constraints", "system_attrs_constraints", "user_attrs_constraints")
        self._constraints = self._constraint_columns()
        numeric = [place for name, place in self._variables.items() if name not in table.choices]
        places = (*numeric, *self._values, *self._constraints)
        self._numbers = NumberReader((row.cell(place) for row in rows for place in places), delimiter)

    def places(self) -> list[int | None]:
        """Of the columns `number`, `status` and `value`, each variable, each constraint, and `error`."""
        values = self._values if len(self._values) == len(self._table.values) else [None] * len(self._table.values)
        variables = map(self._variables.get, self._table.names)
        constraints = self._constraints or itertools.repeat(None, self._table.constraint_count)
        return [self._other("number"), self._status, *values, *variables, *constraints, self._error]

    def _other(self, *spellings: str) -> int | None:
        """A column that is no variable's."""
        places = map(self._columns.find, spellings)
        return next(
            (
                place
                for place in places
                if place is not None and place not in (*self._variables.values(), *self._values)
            ),
            None,
        )

    def _constraint_columns(self) -> list[int]:
        """Empty if they are listed in one cell."""
        count = self._table.constraint_count
        numbered = (self._other(name) for name in constraint_names(count + 1))
        places = [place for place in numbered if place is not None] or self._columns.starting(
            "system_attrs_constraints:"
        )
        if len(places) != count and (places or self._listed is None):
            raise TableError(
                f"it has {len(places)} columns of constraints (constraint0, …), and the job's `constraint_count` is "
                f"{count}; make them agree"
            )
        return places

    def _number(self, row: Row, place: int | None) -> float | None:
        cell = row.cell(place)
        try:
            return None if is_missing(cell) else self._numbers.read(cell)
        except ValueError as error:
            raise self._columns.error_at(row, place, error) from None

    def _choice(self, row: Row, name: str) -> Any:
        """As it is written, if it is none of the choices: the result is then outside the space."""
        cell, choices = unguarded(row.cell(self._variables[name])), self._table.choices[name]
        quoted = choice_texts(choices)
        written = {quoted.get(each, each) if isinstance(each, str) else json.dumps(each): each for each in choices}
        for text in (cell, cell.strip()):
            if text in written:
                return written[text]
        alike = [each for text, each in written.items() if _loose(text) == _loose(cell)]
        if not alike and is_missing(cell):
            return None if None in choices else _EMPTY
        if not alike and cell.lstrip().startswith(("[", "(")):
            with contextlib.suppress(*_NO_LITERAL):
                return json.loads(json.dumps(ast.literal_eval(cell.strip())))
        if not alike:
            try:
                number = self._numbers.read(cell)
            except ValueError:
                return cell
            # A spreadsheet makes 7 of the text 007.
            alike = [each for each in choices if not isinstance(each, bool) and _as_number(each) == number]
            alike = alike or [each for each in choices if isinstance(each, bool) and each == number]
        if len(alike) > 1:
            problem = (
                f"{names.quote(cell)} may be {names.quote(alike[0])} or {names.quote(alike[1])}; write one exactly"
            )
            raise self._columns.error_at(row, self._variables[name], problem)
        return alike[0] if alike else cell

    def _point(self, row: Row, needed: bool) -> Any:
        """None if it is not whole, and not `needed` either."""
        if self._whole_point is not None:
            try:
                point = ast.literal_eval(row.cell(self._whole_point))
                json.dumps(point)
            except _NO_LITERAL:
                raise self._columns.error_at(row, self._whole_point, "expected a point, such as [1.5, 2]") from None
            return point
        table, x = self._table, {}
        for name, place in self._variables.items():
            if name in table.choices:
                x[name] = self._choice(row, name)
            else:
                x[name] = _EMPTY if (number := self._number(row, place)) is None else number
        x = {name: value for name, value in x.items() if table.is_active(name, x)}
        if (empty := next((name for name, value in x.items() if value is _EMPTY), None)) is None:
            return x if table.named else list(x.values())
        if not needed:
            return None
        if self._variables[empty] is None:
            raise TableError(f"row {row.number} needs a value of {names.quote(empty)}; add a column of that name")
        raise self._columns.error_at(row, self._variables[empty], "it has no finite value; give one, or remove the row")

    def _value(self, row: Row) -> Any:
        if len(self._values) < len(self._table.values):  # listed in one cell
            return [_as_number(cell) for cell in _items(row.cell(self._values[0]))] or None
        values = [self._number(row, place) for place in self._values]
        return values if len(values) > 1 and any(each is not None for each in values) else values[0]

    def _reported(self, row: Row, needed: bool) -> list[float | None]:
        if self._constraints or self._listed is None:
            return [self._number(row, place) for place in self._constraints]
        cells = _items(row.cell(self._listed))
        numbers, count = (
            [None if is_missing(cell) else _as_number(cell) for cell in cells],
            self._table.constraint_count,
        )
        if not count and None in numbers:
            return []  # some other column of that name
        if needed and (len(numbers) != count or None in numbers):
            raise self._columns.error_at(row, self._listed, f"expected {count} numbers, as `constraint_count` says")
        return numbers

    def read(self, row: Row) -> dict[str, Any] | None:
        """None for a trial that has no result, or that failed before it had a whole point."""
        columns = self._columns
        if any(cell.strip() for cell in row.cells[len(columns.heading.cells) :]):
            raise TableError(
                f"row {row.number} has {len(row.cells)} cells, and the heading {len(columns.heading.cells)}; "
                "a decimal comma needs semicolons between the cells, or quotation marks"
            )
        word = row.cell(self._status).strip().casefold().removeprefix("trialstate.")
        if (status := _STATUSES.get(word)) is None:
            problem = f"{names.quote(word)} is not a status; write succeeded, failed or stopped, or rename the column"
            raise columns.error_at(row, self._status, problem)
        succeeded = status == "succeeded"
        if status == "waiting" or (x := self._point(row, succeeded)) is None:
            return None
        if succeeded and (last := max(place or 0 for place in self._values)) >= len(row.cells):
            raise columns.error_at(row, last, "the row ends before it; write the value, or nan for a failure")
        value = self._value(row)
        more = {
            "constraints": self._reported(
                row, succeeded and None not in (value if isinstance(value, list) else [value])
            ),
            "error": "" if succeeded else unguarded(row.cell(self._error)),
        }
        return {"x": x, "value": value, "status": status} | {name: given for name, given in more.items() if given}


def _items(cell: str) -> list[str]:
    return list(filter(None, re.split(r"[\s,;()\[\]]+", cell)))


def _loose(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold()


def _as_number(text: Any) -> float | None:
    try:
        return float(text)
    except (ValueError, TypeError):
        return None
