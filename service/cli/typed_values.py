"""Values and lists without quotes, as they are typed in YAML or a flag, or pasted from code or a word processor."""

import re
from collections.abc import Sequence
from typing import Any

from bfo_core.names import quote

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,300}|[1-9][0-9]{0,2}(_[0-9]{3}){1,99})")
_REAL = re.compile(r"[-+]?(\.[0-9]+|(0|[1-9][0-9]*)(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.(inf|nan)", re.IGNORECASE)
_MINUS = str.maketrans("−–‑", "---")
_CURLY = re.compile(r"[“„]([^“”„]*)[”“]|[‘‚]([^‘’‚]*)[’‘]")
_QUOTED = re.compile(rf"""\s*(?:{_CURLY.pattern}|"([^"]*)"|'([^']*)')\s*(?=[,)\]}}]|\Z)""")
_NUMPY = re.compile(r"np\.(?:float|int|uint|str_)\d*\((.+)\)")
_HELD = re.compile("\0([0-9]+)\0")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_MOST_DEPTH = 20

_NUMBER = r"[-+−]?[0-9]*\.?[0-9]+\.?(?:e[-+]?[0-9]+)?"
_SEVERAL = re.compile(rf"{_NUMBER}([\s;]+{_NUMBER})+|.*[，、].*", re.IGNORECASE)
_SPLIT_NUMBER = re.compile(r"[-+]?[0-9]+(,[0-9]+|(,[0-9]{3})+)?")


def scalar(text: str) -> Any:
    """The value of text that has no straight quotes."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if curly := _CURLY.fullmatch(text):
        return curly[curly.lastindex or 0]
    number = text.translate(_MINUS)
    if _INTEGER.fullmatch(number):
        return int(number)
    if _NOT_FINITE.fullmatch(number):
        return float(number.replace(".", ""))
    return float(number) if _REAL.fullmatch(number) else text


def held(index: int) -> str:
    """Stands in a list's text for a value that has been read already."""
    return f"\0{index}\0"


def split_items(text: str) -> list[str]:
    """At the commas outside quotes and closed brackets. Each item keeps the spaces before it."""
    commas: list[int] = []
    opened: list[tuple[str, int]] = []  # each bracket's closer, and the count of commas before it
    marks, place, starts_item = re.compile(r"[,()\[\]{}]"), 0, True
    while True:
        if starts_item and (quoted := _QUOTED.match(text, place)):
            place = quoted.end()
        if not (mark := marks.search(text, place)):
            break
        place, starts_item = mark.end(), mark[0] in ",([{"
        if mark[0] == ",":
            commas.append(mark.start())
        elif mark[0] in _CLOSERS:
            opened.append((_CLOSERS[mark[0]], len(commas)))
        elif opened and opened[-1][0] == mark[0]:
            del commas[opened.pop()[1] :]
    return [text[start + 1 : end] for start, end in zip([-1, *commas], [*commas, len(text)], strict=True)]


def bracketed(text: str) -> str | None:
    """What is inside, if all of `text` is one list, tuple or set. `(a)` and `(a, b) + (c, d)` are none."""
    text = text.strip()
    if len(text) < 2 or _CLOSERS.get(text[0]) != text[-1] or not (text[0] == "[" or "," in text):
        return None
    depth = 0
    for mark in re.findall(r"[()\[\]{}]", text[:-1]):
        if not (depth := depth + (1 if mark in _CLOSERS else -1)):
            return None
    return text[1:-1] if text[0] == "[" or len(split_items(text[1:-1])) > 1 else None


def read_list(text: str, values: Sequence[Any] = (), *, choices: bool = False, depth: int = 0) -> list[Any]:
    """From what is between a list's brackets. Raises `ValueError` for `choices` that may not be what was meant."""
    if depth > _MOST_DEPTH:
        raise ValueError("it is nested too deeply")
    typed = split_items(text)
    items = [each.strip() for each in typed[: -1 if not typed[-1].strip() else None]]
    if choices:
        _refuse_doubt(text, items)
    listed = [_item(each, values, choices, depth) for each in items]
    # Among other bare words, None is one of them.
    if all(value != each or each == "None" for each, value in zip(items, listed, strict=True)):
        return [None if each == "None" else value for each, value in zip(items, listed, strict=True)]
    return listed


def _item(text: str, values: Sequence[Any], choices: bool, depth: int) -> Any:
    if (found := _HELD.fullmatch(text)) and values:
        return values[int(found[1])]
    if (inner := bracketed(text)) is not None and text[0] != "{":
        return read_list(inner, values, choices=choices, depth=depth + 1)
    if "\0" in text:
        raise ValueError("an item holds a list or quotes; put all of it in quotes")
    if found := _NUMPY.fullmatch(text):
        text = found[1]
    return quoted[quoted.lastindex or 0] if (quoted := _QUOTED.fullmatch(text)) else scalar(text)


def _refuse_doubt(text: str, items: list[str]) -> None:
    for item in items:
        if not item:
            raise ValueError("there is nothing between two commas; remove one, or write null")
        if item in ("...", "…"):
            raise ValueError(f"{item} stands for nothing here; list every choice, or use a range with a step")
        whole = bracketed(item) is not None or _QUOTED.fullmatch(item)
        if not whole and (_SEVERAL.fullmatch(item) or (len(items) == 1 and ";" in item)):
            raise ValueError(f"{quote(item)} may be several choices; put commas between them, or quotes around it")
    groups = re.split(r",\s+", text.strip())
    if len(groups) > 1 and all(map(_SPLIT_NUMBER.fullmatch, groups)):
        split = [group for group in groups if "," in group]
        if len(split) > 1 or any(re.search(r"^[-+]?0,|,0[0-9]", group) for group in split):
            raise ValueError(
                f"{quote(split[0])} may be one number or several; write numbers as 0.5 and 1000, "
                "with a space after each comma between them"
            )
