"""What an objective reports beside its value, made fit to store. Nothing here refuses, so nothing costs a value."""

import json
import math
from collections.abc import Mapping
from typing import Any

from bfo_core.plain import plain

MOST_OUTPUT_BYTES = 16_384
MOST_ERROR_CHARACTERS = 4000

_DEEPEST = 32
_LEFT_OUT = "[left out: the outputs of a trial may have 16 kB]"
_MORE = "…"  # the name under which the outputs that are left out by name too are marked


def _text(text: str) -> str:
    """Without halves of surrogate pairs, which UTF-8 cannot hold."""
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()


class _TooLarge(Exception):
    pass


class _Copier:
    """Copies a value into JSON's types, and gives up as soon as it cannot fit."""

    def __init__(self) -> None:
        self._items_left = MOST_OUTPUT_BYTES

    def copy(self, value: Any, depth: int = 0) -> Any:
        self._items_left -= 1
        if self._items_left < 0 or depth > _DEEPEST:
            raise _TooLarge
        value = plain(value)
        if isinstance(value, float):
            return float(value) if math.isfinite(value) else None
        if isinstance(value, int) and value.bit_length() > 1024:
            raise _TooLarge
        if value is None or isinstance(value, int):
            return value
        if isinstance(value, Mapping):
            return {_text(str(name)): self.copy(member, depth + 1) for name, member in value.items()}
        if isinstance(value, list | tuple):
            return [self.copy(item, depth + 1) for item in value]
        return _text(str(value)[: MOST_OUTPUT_BYTES + 1])


def _size(value: object) -> int:
    return len(json.dumps(value, ensure_ascii=False, separators=(",", ":")).encode())


def _member(value: object) -> Any:
    try:
        return _Copier().copy(value)
    except _TooLarge:
        return _LEFT_OUT


def fitted_outputs(given: object) -> dict[str, Any] | None:
    """A JSON object of 16 kB at most. The largest members give way to a note, and the others stay as they are."""
    if given is None:
        return None
    given = dict(given.items()) if hasattr(given, "iloc") else given  # type: ignore[attr-defined]
    members = given if isinstance(given, Mapping) else {"output": given}
    outputs = {_text(str(name)): _member(value) for name, value in members.items()}
    if (excess := _size(outputs) - MOST_OUTPUT_BYTES) <= 0:
        return outputs or None
    savings = {name: _size(value) - _size(_LEFT_OUT) for name, value in outputs.items()}
    for name in sorted(savings, key=savings.__getitem__, reverse=True):
        if excess > 0 and savings[name] > 0:
            outputs[name], excess = _LEFT_OUT, excess - savings[name]
    if excess <= 0:
        return outputs
    kept: dict[str, Any] = {}
    room = MOST_OUTPUT_BYTES - _size({_MORE: _LEFT_OUT})
    for name, value in outputs.items():
        if (size := _size({name: value})) <= room:
            kept[name], room = value, room - size
    return kept | {_MORE: _LEFT_OUT}


def were_cut(outputs: dict[str, Any] | None) -> bool:
    return outputs is not None and _LEFT_OUT in outputs.values()


def fitted_error(given: object) -> str | None:
    """Text of 4,000 characters at most. A longer one keeps its start and its end, where causes are named."""
    if given is None or given is False or (isinstance(given, float) and math.isnan(given)):
        return None
    if isinstance(given, BaseException):
        text = f"{type(given).__name__}: {given}".removesuffix(": ")
    else:
        text = json.dumps(_member(given), ensure_ascii=False) if isinstance(given, Mapping | list) else str(given)
    text = _text(text)
    if len(text) > MOST_ERROR_CHARACTERS:
        half = MOST_ERROR_CHARACTERS // 2 - 3
        text = f"{text[:half]} […] {text[-half:]}"
    return text or None
