"""Writing CSV that a spreadsheet shows as it is, and never runs."""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

# A spreadsheet that splits at semicolons or tabs, or at a line's end, starts a new cell there too.
_FORMULA_START = re.compile(r"""(^|[;\t\r\n])(?=[\s"']*[=+\-@])""")
_GUARD = re.compile(r"""(^|[;\t\r\n])'(?=[\s"']*[=+\-@])""")
HISTORY_COLUMNS = ("evaluations", "best", "mean", "spread")


def guarded(text: str) -> str:
    """With an apostrophe before whatever would start a formula."""
    return _FORMULA_START.sub(r"\1'", text)


def unguarded(text: str) -> str:
    return _GUARD.sub(r"\1", text)


def cell(value: object) -> str:
    """Numbers in full precision, lists and objects as JSON, and nothing for null."""
    if type(value) is float:
        return repr(value)
    if isinstance(value, str):
        return guarded(value)
    text = "" if value is None else json.dumps(value, ensure_ascii=False)
    return guarded(text) if isinstance(value, list | dict) else text


def csv_lines(rows: Iterable[Iterable[object]], line_end: str = "\r\n") -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator=line_end).writerows(map(cell, row) for row in rows)
    return text.getvalue()


def history_csv(points: Sequence[Mapping[str, Any]], line_end: str = "\r\n") -> str:
    return csv_lines([points[0] if points else HISTORY_COLUMNS, *(point.values() for point in points)], line_end)
