"""Reading a request from a file or standard input, as people really save it."""

import datetime
import re
import tomllib
from pathlib import Path
from typing import Any

from bfo_core.names import quote
from bfo_jobs.text import json_text
from bfo_jobs.text.syntax_hints import likely_cause, plain_spaces
from service.cli.exits import CommandError
from service.cli.text_files import read_text, source_name

MOST_BYTES = 16 * 1024 * 1024

_BY_SUFFIX = {".json": "JSON", ".jsonc": "JSON", ".yaml": "YAML", ".yml": "YAML", ".toml": "TOML"}
_FIRST_LINE = re.compile(r"^[ \t]*([^\s#].*)", re.MULTILINE)
_TOML_LINE = re.compile(r"""\[\[?[ \t]*[A-Za-z][\w. -]*\]|[\w"'.-][\w"'. -]*=""")


def read_request(path: str) -> dict[str, Any]:
    """`-` is standard input. The format is the suffix's, or else the one that the first line is in."""
    source, text = source_name(path), read_text(path, MOST_BYTES) + "\n"
    if not (first := _FIRST_LINE.search(plain_spaces(text))):
        raise CommandError(f"{source} is empty; expected a request as JSON, YAML or TOML")
    guess = "TOML" if _TOML_LINE.match(first[1]) else "JSON" if first[1][0] in "{[/" else "YAML"
    form = _BY_SUFFIX.get(Path(path).suffix.lower(), guess)
    try:
        request = _decode(text, form)
    except ValueError as error:
        advice = "" if form == "JSON" else likely_cause(text, form)  # JSON's error has it already
        raise CommandError(f"{source} is not valid {form}: {error}{advice}") from None
    if not isinstance(request, dict):
        raise CommandError(f"{source} holds {quote(request)}; expected a request's fields, as JSON, YAML or TOML")
    return request


def _decode(text: str, form: str) -> object:
    if form == "JSON":
        return json_text.decode(text.encode())
    text = plain_spaces(text)
    if form == "YAML":
        from service.cli import yaml_text

        return yaml_text.decode(text)
    try:
        return _without_dates(tomllib.loads(text))
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


def _without_dates(value: object) -> object:
    match value:
        case dict():
            return {name: _without_dates(member) for name, member in value.items()}
        case list():
            return [_without_dates(item) for item in value]
        case datetime.date() | datetime.time():
            return value.isoformat()
    return value
