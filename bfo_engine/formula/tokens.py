"""Splitting a formula into tokens, with pasted and borrowed spellings brought to one form."""

import math
import re
from typing import Literal, NamedTuple

from bfo_core.names import quote
from bfo_engine.formula.mistakes import Mistake


class Token(NamedTuple):
    kind: Literal["number", "name", "text", "symbol", "end"]
    text: str
    start: int
    starts_line: bool = False
    in_spreadsheet: bool = False

    def spells(self, *words: str) -> bool:
        """Whether this is one of the symbols or keywords. Keywords are not reserved: a variable may be named `in`."""
        return self.kind in ("symbol", "name") and self.text.lower() in words


_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWERED = str.maketrans(_RAISED + "⁻", "0123456789-")
_SPELLINGS = {
    "^": ["**", ".^", "ˆ"],
    "-": ["−", "–", "‐", "‑", "‒", "－"],
    "+": ["＋"],
    "*": ["×", "·", "⋅", "∙", "∗", ".*"],
    "/": ["÷", "∕", "⁄", "./"],
    "<=": ["≤", "⩽", "≦"],
    ">=": ["≥", "⩾", "≧"],
    "!=": ["≠", "<>", "~="],
    "(": ["（"],
    ")": ["）"],
    ",": ["，"],
    "and": ["&&"],
    "or": ["||"],
}
_SYMBOLS = {spelling: symbol for symbol, spellings in _SPELLINGS.items() for spelling in spellings} | {
    symbol: symbol for symbol in ["<=", ">=", "==", "!=", "//", *"^-+*/%@<>=()[],:"]
}
_DIGITS = "[0-9]+(?:_[0-9]+)*"
_WORD = rf"[^\W\d{_RAISED}ˆ][^\W{_RAISED}ˆ]*"
_TOKEN = re.compile(
    r"(?P<space>(?:[\s\ufeff\u200b\u2060]|\\(?=[\r\n])|#[^\r\n]*)+)"
    rf"|(?P<number>(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+−]?[0-9]+)?)"
    rf"|(?P<name>{_WORD}(?:\.{_WORD})*|∞|`[^`]+`)"
    r"""|(?P<text>"[^"]*"|'[^']*'|“[^”]*”|‘[^’]*’)"""
    rf"|(?P<exponent>⁻?[{_RAISED}]+)"
    rf"|(?P<symbol>{'|'.join(map(re.escape, sorted(_SYMBOLS, key=len, reverse=True)))})"
)
_FIXES = {
    "\"'“‘`": "Close the quotation with the same kind of mark.",
    "|": "Write abs(a) for an absolute value, and 'or' between conditions.",
    "&": "Write 'and' between conditions.",
    "!~": "Write 'not' before a condition, and factorial(n) for a factorial.",
    "?": "Write a choice as 'a if condition else b'.",
    "{}": "Group with ( ), and write a list with [ ].",
    "√": "Write sqrt(...).",
    "∑": "Write sum(...).",
    "∏": "Write prod(...).",
    ";": "A formula is one expression: remove it, and give each constraint a formula of its own.",
    "\\$": "Write plain arithmetic, not LaTeX: a/b, sqrt(a), sin(a).",
    ".": "Write a function before its argument, as in sum(x), and a number as in 0.5.",
    "°": "Write radians(...) around an angle in degrees.",
}


def tokenize(text: str, max_length: int) -> list[Token]:
    """The tokens of `text`, closed by an `end` token."""
    if len(text) > max_length:
        raise Mistake(
            f"the formula has {len(text):,} characters, and the limit is {max_length:,}. "
            "Shorten it with vectors, as in sum(x^2).",
            max_length,
        )
    tokens: list[Token] = []
    start, starts_line = 0, False
    while start < len(text):
        found = _TOKEN.match(text, start)
        if found is None:
            fix = next((fix for marks, fix in _FIXES.items() if text[start] in marks), "Remove it.")
            raise Mistake(f"unexpected {quote(text[start])}. {fix}", start)
        if found.lastgroup != "space":
            tokens += _read(found, starts_line)
        starts_line = found.lastgroup == "space" and ("\n" in found[0] or "\r" in found[0])
        start = found.end()
    if not tokens:
        raise Mistake("the formula is empty. Write one, such as sum(x^2).", 0)
    return [*tokens, Token("end", "", len(text.rstrip()))]


def _read(found: re.Match[str], starts_line: bool) -> list[Token]:
    text, start = found[0], found.start()
    match found.lastgroup:
        case "number":
            return [_number(text.replace("−", "-"), start, starts_line)]
        case "name":
            return [Token("name", text, start, starts_line)]
        case "text":
            return [Token("text", text[1:-1], start, starts_line)]
        case "exponent":
            return [Token("symbol", "^", start), _number(text.translate(_LOWERED), start, False)]
    return [Token("symbol", _SYMBOLS[text], start, starts_line)]


def _number(text: str, start: int, starts_line: bool) -> Token:
    if math.isinf(float(text)):
        raise Mistake(f"the number {quote(text)} is too large. Keep it below 1.8e308, or write inf.", start)
    return Token("number", text, start, starts_line)
