"""Tables as people save them: their rows, and their columns by name."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from bfo_core import names
from bfo_jobs.text.csv_text import unguarded

_DELIMITERS = ",;\t| "
_MOST_ROWS_ABOVE_THE_HEADING = 100


class TableError(ValueError):
    """Its message names the row and the column, where there is one."""


class Row(NamedTuple):
    number: int  # as a spreadsheet counts
    cells: list[str]

    def cell(self, place: int | None) -> str:
        return self.cells[place] if place is not None and place < len(self.cells) else ""


def _key(heading: str) -> str:
    """Without the marks of an index or a comment, so that `# x[0]` and `X_0` are `x0`."""
    return names.folded(re.sub(r"[\[\]\ufeff\u200b]|^\s*#", "", unguarded(heading)))


class Columns:
    """Finds a heading's columns by their names, in any spelling."""

    def __init__(self, heading: Row) -> None:
        self.heading = heading
        self._keys = list(map(_key, heading.cells))
        self._places: dict[str, list[int]] = {}
        for place, key in enumerate(self._keys):
            self._places.setdefault(key, []).append(place)

    def has(self, *spellings: str) -> bool:
        return any(_key(spelling) in self._places for spelling in spellings)

    def find(self, *spellings: str) -> int | None:
        """The first spelling that is there. Of several columns that differ in letter case, the exact one."""
        for spelling in spellings:
            places = self._places.get(_key(spelling), [])
            if len(places) > 1:
                places = [
                    place for place in places if unguarded(self.heading.cell(place).strip()) == spelling
                ] or places
            if len(places) > 1:
                listed = " and ".join(str(place + 1) for place in places[:2])
                raise TableError(f"columns {listed} are both named {names.quote(spelling)}; rename one")
            if places:
                return places[0]
        return None

    def starting(self, prefix: str) -> list[int]:
        return [place for place, key in enumerate(self._keys) if key.startswith(_key(prefix))]

    def error_at(self, row: Row, place: int | None, problem: object) -> TableError:
        return TableError(f"row {row.number}, column {names.quote(self.heading.cell(place).strip())}: {problem}")

    def holds_data(self, row: Row) -> bool:
        """It is no comment, no rule, and not the heading again, as in files that were joined."""
        if row.cells[0].lstrip().startswith(("#", "//")) and not any(
            cell.strip()[:1].isdigit() for cell in row.cells[1:]
        ):
            return False
        repeated = _key(row.cells[-1]) in self._places and list(map(_key, row.cells)) == self._keys
        return not repeated and bool("".join(row.cells).strip("-:= "))


def _rows(text: str, delimiter: str, *, strict: bool) -> Iterator[Row]:
    """Those that hold something."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            if any(cell.strip() for cell in cells):
                yield Row(number, cells)
    except csv.Error:
        raise TableError(f"row {number + 1} has a quotation mark that is not closed, or text after one") from None


def read_table(text: str, lacking: Callable[[Columns], int]) -> tuple[Columns, Iterator[Row], str]:
    """The heading, the rows below it and their delimiter. The heading is the first row that is `lacking` least."""
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    candidates = (
        (Columns(row), delimiter)
        for delimiter in _DELIMITERS
        for row in itertools.islice(_rows(text, delimiter, strict=False), _MOST_ROWS_ABOVE_THE_HEADING)
    )

    def doubt(candidate: tuple[Columns, str]) -> tuple[int, bool]:
        columns, delimiter = candidate
        return lacking(columns), delimiter == " " or len(columns.heading.cells) < 2

    columns, delimiter = min(candidates, key=doubt, default=(Columns(Row(1, [])), ","))
    below = itertools.dropwhile(lambda row: row.number <= columns.heading.number, _rows(text, delimiter, strict=True))
    return columns, filter(columns.holds_data, below), delimiter
