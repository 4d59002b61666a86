"""YAML read as JSON's values, without the traps of YAML 1.1, which PyYAML's own loaders follow.

`1e-8` is a number. `no`, `on`, `2024-01-05`, `1:30` and `007` are text, which the service still reads as a switch or a
number in a field that takes one. A repeated key is an error, and aliases cannot multiply without bound.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from bfo_core.names import match, quote
from service.cli.typed_values import bracketed, held, read_list, scalar

_MOST_ALIASED = 4_000_000  # in characters, roughly, of what aliases stand for
_MOST_DEPTH = 100
_TEXT_FIELDS = ("name", "label", "formula", "secret", "url", "preset", "headers")
_CHOICE_FIELDS = ("choices", "when")
_OWN_RULES = (*_TEXT_FIELDS, *_CHOICE_FIELDS)
_STANDARD = "tag:yaml.org,2002:"
_TAGS = (None, "!", *(_STANDARD + name for name in ("str", "int", "float", "bool", "null", "seq", "map")))
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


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


def _unquoted(text: str, field: str) -> Any:
    """By itself, and not parted by commas, `(64, 32)` is text as a choice, and anywhere else a list."""
    value = scalar(text)
    if field in _TEXT_FIELDS:
        return value if value is None or isinstance(value, str) else text  # `name: 1.10` is not the number 1.1
    return value if field or (inner := bracketed(text)) is None else read_list(inner)


class _Reader:
    def __init__(self, events: Iterator[Any]) -> None:
        self._events = events
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._size = self._aliased = 0

    def document(self) -> Any:
        found = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, 0, "")) is not None:
                if found is not None:
                    raise ValueError(f"a second document starts{_place(event.start_mark)}; keep one request a file")
                found = value
        return found

    def _value(self, event: Any, depth: int, field: str) -> Any:
        """`field` is the one of `_OWN_RULES` that the value is under, if any."""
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
            value = event.value if quoted else _unquoted(event.value, field)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(event, depth + 1, field if field in _CHOICE_FIELDS else "")
        else:
            value = self._mapping(depth + 1, field)
        if event.anchor:
            self._anchors[event.anchor] = value, self._size - before
        return value

    def _sequence(self, start: Any, depth: int, field: str) -> list[Any]:
        """Between square brackets, YAML parts items at every comma, also inside `(64, 32)` and `max(a, b)`."""
        if not start.flow_style:
            return [self._value(item, depth, field) for item in self._until(yaml.SequenceEndEvent)]
        parts, values = [], []
        end: Any = None
        for item in self._until(yaml.SequenceEndEvent):
            tight = end and (end.line, end.column + 1) == (item.start_mark.line, item.start_mark.column)
            parts.append("" if end is None else "," if tight else ", ")
            if isinstance(item, yaml.ScalarEvent) and not (item.style or item.tag or item.anchor):
                self._size += 1 + len(item.value)
                parts.append(item.value)
            else:
                values.append(self._value(item, depth, field))
                parts.append(held(len(values) - 1))
            end = item.end_mark
        try:
            return read_list("".join(parts), values, choices=bool(field))
        except ValueError as error:
            raise ValueError(f"in the list{_place(start.start_mark)}, {error}") from None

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

    def _mapping(self, depth: int, field: str) -> dict[str, Any]:
        members: dict[str, Any] = {}
        for event in self._until(yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise ValueError(f"the key{_place(event.start_mark)} is not text; put it in quotes")
            if (key := event.value if event.style else _unquoted(event.value, "name") or event.value) in members:
                raise ValueError(f"the field {quote(key)} is given again{_place(event.start_mark)}; keep one")
            self._size += len(key)
            own = field or match(key, _OWN_RULES) or ""
            members[key] = value = self._value(next(self._events), depth, own)
            if own == "choices" and isinstance(value, str) and (inner := bracketed(value)) is not None:
                members[key] = read_list(inner, choices=True)
        merged = members.pop("<<", [])
        for source in merged if isinstance(merged, list) else [merged]:
            if not isinstance(source, dict):
                raise ValueError(f"`<<` merges mappings, but is given {quote(source)}")
            members = source | members
        return members
