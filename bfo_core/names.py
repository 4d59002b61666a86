"""Matching names as people type them: in any letter case, with `_`, `-` or a space."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable

_SEPARATORS = re.compile(r"[\s_-]+")
_MOST_LISTED = 16
_LONGEST_QUOTE = 60


def quote(value: object) -> str:
    """A user's value, short and escaped, for an error message."""
    if isinstance(value, dict | list | tuple):
        return "an object" if isinstance(value, dict) else f"a list of {len(value)}"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if isinstance(value, int) and value.bit_length() > 4 * _LONGEST_QUOTE:
        return "a huge integer"
    text = repr(value[: _LONGEST_QUOTE + 1] if isinstance(value, str) else value)
    return text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 1] + "…"


def listing(texts: Iterable[str]) -> str:
    return ", ".join(map(quote, texts))


def folded(name: str) -> str:
    return _SEPARATORS.sub("", name if name.isascii() else unicodedata.normalize("NFKC", name)).casefold()


def match(name: str, known: Collection[str]) -> str | None:
    """The known name that `name` spells, if there is one."""
    if name in known:
        return name
    wanted = folded(name)
    return next((candidate for candidate in known if folded(candidate) == wanted), None)


def unknown(kind: str, name: object, known: Collection[str]) -> str:
    """The message for a name that is not known, with the nearest one that is."""
    message = f"unknown {kind} {quote(name)}."
    by_folded = {folded(candidate): candidate for candidate in known}
    nearest = difflib.get_close_matches(folded(str(name)[:_LONGEST_QUOTE]), by_folded, n=1, cutoff=0.5)
    if nearest:
        return f"{message} Did you mean {by_folded[nearest[0]]!r}?"
    if not known:
        return f"{message} None is taken here."
    listed = ", ".join(list(known)[:_MOST_LISTED])
    return f"{message} Use one of: {listed}{', …' if len(known) > _MOST_LISTED else '.'}"


def require(kind: str, name: object, known: Collection[str]) -> str:
    """The known name that `name` spells, or a `ValueError` that suggests one."""
    found = match(name, known) if isinstance(name, str) else None
    if found is None:
        raise ValueError(unknown(kind, name, known))
    return found
