"""Numbers as programs print them."""

import re
from typing import Any

_NUMBER = re.compile(r"[-+]?(([0-9]+\.?[0-9]*|\.[0-9]+)([ed][-+]?[0-9]+)?|nan|inf|infinity)|null", re.IGNORECASE)
COLOURS = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")


def printed_number(word: Any) -> Any:
    """Anything that is not a number in text stays as it is."""
    if isinstance(word, str) and _NUMBER.fullmatch(word):
        return float(word.lower().replace("null", "nan").replace("d", "e"))
    return list(map(printed_number, word)) if isinstance(word, list) else word
