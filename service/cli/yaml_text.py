"""YAML read as JSON's values, without the traps of YAML 1.1, which PyYAML's own loaders follow.

`1e-8` is a number. `no`, `on`, `2024-01-05`, `1:30` and `007` are text, which the service still reads as a switch or a
number in a field that takes one. A repeated key is an error, and aliases cannot multiply without bound.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from bfo_core.names import match, quote

_MOST_ALIASED = 4_000_000  # in characters, roughly, of what aliases stand for
_MOST_DEPTH = 100
_TEXT_FIELDS = ("name", "label", "formula", "secret", "url", "preset", "headers")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,300})")
_REAL = re.compile(r"[-+]?(\.[0-9]+|(0|[1-9][0-9]*)(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.(inf|nan)", re.IGNORECASE)
_STANDARD = "tag:yaml.org,2002:"
_TAGS = (None, "!", *(_STANDARD + name for name in ("str", "int", "float", "bool", "null", "seq", "map")))
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def scalar(text: str) -> Any:
    """The value of text that has no quotes."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    if _NOT_FINITE.fullmatch(text):
        return float(text.replace(".", ""))
    return float(text) if _REAL.fullmatch(text) else text


def decode(text: str) -> Any:
    """Raises a `ValueError` that says what is wrong and where."""
    try:
        return _Reader(yaml.parse(text, _LOADER)).document()
    except yaml.MarkedYAMLError as error:
        advice = ""
        if error.problem_mark and (lines := text.split("\n")[error.problem_mark.line :]):
            if lines[0].lstrip(" ").startswith("\t"):
                advice = "; indent with spaces, not tabs"
            elif re.search(r"\w\[|\? .*: ", lines[0]):
                advice = "; put a formula in quotes"
        raise ValueError(f"{error.problem}{_place(error.problem_mark)}{advice}") from None
    except yaml.reader.ReaderError as error:
        raise ValueError(f"it holds a control character near position {error.position}; remove it") from None


def _place(mark: Any) -> str:
    return f" at line {mark.line + 1}, column {mark.column + 1}" if mark else ""


class _Reader:
    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._size = self._aliased = 0

    def document(self) -> Any:
        found = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, 0, False)) is not None:
                if found is not None:
                    raise ValueError(f"a second document starts{_place(event.start_mark)}; keep one request a file")
                found = value
        return found

    def _value(self, event: Any, depth: int, textual: bool) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if depth > _MOST_DEPTH:
            raise ValueError("it is nested too deeply")
        if event.tag not in _TAGS:
            raise ValueError(f"the tag {quote(event.tag)}{_place(event.start_mark)} is not taken; remove it")
        before = self._size
        self._size += 1
        if isinstance(event, yaml.ScalarEvent):
            self._size += len(event.value)
            quoted = event.tag in ("!", _STANDARD + "str") or (event.style and not event.tag)
            value = event.value if quoted else scalar(event.value)
            if textual and value is not None:
                value = event.value  # `name: 1.10` is not the number 1.1
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1, False) for item in self._until(yaml.SequenceEndEvent)]
        else:
            value = self._mapping(depth + 1, textual)
        if event.anchor:
            self._anchors[event.anchor] = value, self._size - before
        return value

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise ValueError(f"the alias {quote(event.anchor)}{_place(event.start_mark)} has no whole anchor before it")
        value, size = self._anchors[event.anchor]
        self._size += size
        self._aliased += size
        if self._aliased > _MOST_ALIASED:
            raise ValueError(f"its aliases stand for more than {_MOST_ALIASED:,} characters")
        return value

    def _until(self, end: type) -> Iterator[Any]:
        while not isinstance(event := next(self._events), end):
            yield event

    def _mapping(self, depth: int, textual: bool) -> dict[str, Any]:
        members: dict[str, Any] = {}
        for event in self._until(yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise ValueError(f"the key{_place(event.start_mark)} is not text; put it in quotes")
            if (key := event.value) in members:
                raise ValueError(f"the field {quote(key)} is given again{_place(event.start_mark)}; keep one")
            self._size += len(key)
            members[key] = self._value(next(self._events), depth, textual or bool(match(key, _TEXT_FIELDS)))
        merged = members.pop("<<", [])
        for source in merged if isinstance(merged, list) else [merged]:
            if not isinstance(source, dict):
                raise ValueError(f"`<<` merges mappings, but is given {quote(source)}")
            members = source | members
        return members
