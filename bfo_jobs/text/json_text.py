"""Reading JSON as programs and people really write it, and writing it strictly."""

import json
import re
from typing import Any

from bfo_core.names import quote
from bfo_jobs.text.syntax_hints import likely_cause, strict_json

_SURROGATE_ESCAPE = re.compile(r"\\u[dD][89a-fA-F]")

encode = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        seen: set[str] = set()
        for name, _ in pairs:
            if name in seen:
                raise ValueError(f"the field {quote(name)} is given twice; keep one")
            seen.add(name)
    return members


def _integer(digits: str) -> int | float:
    return int(digits) if len(digits) < 400 else float(digits)


_DECODER = json.JSONDecoder(object_pairs_hook=_without_repeats, parse_int=_integer)


def decode(data: bytes) -> Any:
    """JSON in UTF-8, 16 or 32, with or without a byte-order mark. Bare NaN and Infinity are read as floats.

    Comments, trailing commas and odd spaces do no harm. Raises a `ValueError` that says what is wrong and where.
    """
    try:
        text = data.decode(json.detect_encoding(data))
        if not text.strip():
            raise ValueError("it is empty")
        try:
            value = _DECODER.decode(text)
        except json.JSONDecodeError:
            value = _DECODER.decode(strict_json(text))
        if _SURROGATE_ESCAPE.search(text):
            json.dumps(value, ensure_ascii=False).encode()
    except UnicodeDecodeError as error:
        raise ValueError(f"byte {error.start} is not valid {error.encoding.upper()}; save it as UTF-8") from None
    except UnicodeEncodeError:
        raise ValueError("a \\u escape is half of a surrogate pair; write the whole character") from None
    except json.JSONDecodeError as error:
        problem = error.msg.removesuffix(" at")
        place = f"at line {error.lineno}, column {error.colno}"
        raise ValueError(f"{problem[0].lower()}{problem[1:]} {place}{likely_cause(text, 'JSON')}") from None
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    return value
