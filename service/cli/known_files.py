"""`--known`: known results from CSV, JSON or JSON lines."""

import json
import re
from typing import Any

from bfo_core import names
from bfo_core.errors import InvalidRequest
from bfo_engine.planning.known import GIVEN_FIELDS
from bfo_engine.problem.limits import Limits
from bfo_jobs.models.requests import JobRequest
from bfo_jobs.text import json_text
from bfo_jobs.text.known_table import KnownTable
from bfo_jobs.text.tables import Columns, Row
from service.cli.exits import CommandError
from service.cli.request_flags import Request, drop, member
from service.cli.text_files import read_text, source_name

MOST_BYTES = 64 * 1024 * 1024

_JSON_START = re.compile(r"\s*(/\*|\{\s*[\"“}/]|\[\s*[{\]/])")
_COMMENT_LINE = re.compile(r"^[ \t]*(//|#).*", re.MULTILINE)


def add_known(request: Request, paths: list[str]) -> None:
    """After those that the request has. Raises `InvalidRequest` if the rest of it is wrong."""
    known = member(request, "known_results") or []
    drop(request, "known_results")
    checked = JobRequest.parse(request).plan(Limits.lifted()).request
    if not isinstance(known, list):
        raise InvalidRequest.at("/known_results", f"should be a list, but is {names.quote(known)}")
    table = KnownTable(json.loads(checked.model_dump_json()), Limits.known_results)
    for path in paths:
        text = read_text(path, MOST_BYTES, code_page="cp1252")  # as spreadsheets save CSV in western Europe
        try:
            if not text.strip():
                raise ValueError("it is empty; expected CSV, JSON or JSON lines")
            bare = _COMMENT_LINE.sub("", text)  # no line of JSON starts so, since its strings hold no line's end
            known += _from_json(bare, table) if _JSON_START.match(bare) else table.read_text(text)
        except ValueError as error:
            raise CommandError(f"{source_name(path)}: {error}") from None
    request["known_results"] = known


def _records(text: str) -> list[Any]:
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    if len(lines) > 1 and all(line.strip().startswith("{") for _, line in lines[:2]) and "}" in lines[0][1]:
        return [_decoded(line, f"line {number}") for number, line in lines[: Limits.known_results + 1]]
    whole = _decoded(text, "it")
    if isinstance(whole, list):
        return whole
    key = names.match("trials", whole) or names.match("known_results", whole)
    return whole[key] if key and isinstance(whole[key], list) else [whole]


def _decoded(text: str, place: str) -> Any:
    try:
        return json_text.decode(text.encode())
    except ValueError as error:
        raise ValueError(f"{place} is not valid JSON: {error}") from None


def _from_json(text: str, table: KnownTable) -> list[dict[str, Any]]:
    """Results as a request has them; or flat records, which are a table's rows."""
    records = _records(text)
    if len(records) > Limits.known_results:
        raise ValueError(f"it has more than the limit of {Limits.known_results:,} results; keep the best ones")
    for number, record in enumerate(records, 1):
        if not isinstance(record, dict):
            raise ValueError(f"result {number} is {names.quote(record)}; expected an object with `x` and `value`")
    if not records or any(isinstance(member(record, "x"), list | dict) for record in records):
        return [{name: each[key] for name in GIVEN_FIELDS if (key := names.match(name, each))} for each in records]
    heading = list(dict.fromkeys(name for record in records for name in record))
    rows = (Row(number, [_cell(record.get(name)) for name in heading]) for number, record in enumerate(records, 1))
    return table.read_rows(Columns(Row(1, heading)), rows)


def _cell(value: object) -> str:
    return value if isinstance(value, str) else "" if value is None else json.dumps(value)
