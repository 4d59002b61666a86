"""Text and numbers as programs print them."""

import codecs
import re
from typing import Any

_DIGITS = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
# Fortran drops the letter of an exponent with three digits, and Microsoft's C has words of its own.
NUMBER = re.compile(
    r"(?P<sign>[-+−]?)(?:(?P<hexadecimal>0x[0-9a-f]+\.?[0-9a-f]*p[-+]?[0-9]+)"
    r"|(?P<lacking>1\.#(?:inf|ind|[qs]nan)0*(?:e\+0+)?|nan(?:\(\w*\))?|infinity|inf|∞|null)"
    r"|(?P<fortran>[0-9]?\.[0-9]+)(?P<power>[-+][0-9]{3})(?![0-9.])"
    rf"|(?P<digits>{_DIGITS})(?:(?:[edqf]|\*\^)(?P<exponent>[-+−]?[0-9]+))?)",
    re.IGNORECASE,
)
_TERMINAL_CODES = re.compile(
    r"\x1b(?:\[[0-?]*[ -/]*[@-~]|[\]P^_][^\x07\x1b\n]*(?:\x07|\x1b\\)?|[ -/]*[0-~])|[\0\x07\x0e\x0f\x1a\ufeff\u200b]"
)
_JOINED_FIELDS = re.compile(r"(?<=[0-9][ed][-+][0-9]{2})(?=[-+][0-9]*\.)", re.IGNORECASE)
_WRAPPER = re.compile(r"(?:np\.float[0-9]+|array|tensor)\(([^()=]*?)(?:, *\w+=[^()]*)?\)")


def printed_text(data: bytes, start: bytes = b"") -> str:
    """As a terminal would show it, without its codes. `start` is that of the output, if `data` is only the end."""
    mark = (start or data)[:2]
    encoding = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}.get(mark, "utf-8")
    text = _TERMINAL_CODES.sub("", data.decode(encoding, "replace"))
    return re.sub(r"(?<![^\r\n])[^\r\n\b]*+\x08[^\r\n]*", _overtyped, text) if "\b" in text else text


def _overtyped(line: re.Match[str]) -> str:
    kept: list[str] = []
    for character in line[0]:
        if character == "\b":
            del kept[-1:]
        else:
            kept.append(character)
    return "".join(kept)


def printed_number(word: Any) -> Any:
    """Anything that is not a number in text stays as it is."""
    if not (isinstance(word, str) and (parts := NUMBER.fullmatch(word))):
        return list(map(printed_number, word)) if isinstance(word, list) else word
    sign = parts["sign"].replace("−", "-")
    if parts["lacking"]:
        return float("nan")
    if parts["hexadecimal"]:
        try:
            return float.fromhex(sign + parts["hexadecimal"])
        except OverflowError:
            return float("nan")
    exponent = parts["power"] or parts["exponent"] or "0"
    return float(f"{sign}{parts['fortran'] or parts['digits']}e{exponent.replace('−', '-')}")


def bare_numbers(line: str) -> str:
    """Without what R, NumPy, PyTorch or Python print around numbers, and with Fortran's full fields parted."""
    line = _WRAPPER.sub(r"\1", re.sub(r"^\[1\] ", "", line))
    return _JOINED_FIELDS.sub(" ", re.sub(r"[\[\]()]", " ", line) if line[:1] + line[-1:] in ("[]", "()") else line)
