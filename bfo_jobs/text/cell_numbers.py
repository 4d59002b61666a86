"""Numbers as spreadsheets and people write them in a table's cells."""

import re
from collections.abc import Iterable

from bfo_core.names import quote

_MISSING = re.compile(r"|[-–—?]|[-+]?(nan|inf|infinity|∞)|n/?a|<na>|null|none|#[a-z/0]+[!?]?", re.IGNORECASE)
_SPACES = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'’](?=\d{3}(?!\d))")
_PLAIN = str.maketrans("−–－＋．，０１２３４５６７８９", "---+.,0123456789")
_PARTS = re.compile(r"([-+]?)([0-9.,]*[0-9][0-9.,]*)(?:[ed]([-+]?[0-9]+))?", re.IGNORECASE)
_FORTRAN = re.compile(r"^([-+]?[0-9]?\.[0-9]+)([-+][0-9]{3})$")  # it drops the letter of a long exponent
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{2,3}})*\{mark}\d{{3}}") for mark in ".,"}
_OTHER = {".": ",", ",": "."}
_NAMES = {".": "point", ",": "comma"}


def is_missing(cell: str) -> bool:
    """Empty, not finite, or a spreadsheet's error."""
    return bool(_MISSING.fullmatch(cell.strip()))


def _parts(cell: str) -> tuple[str, str, str | None] | None:
    text = cell.strip().removeprefix("'")
    if text.startswith('="') and text.endswith('"'):  # as some programs keep a spreadsheet from rounding
        text = text[2:-1]
    found = _PARTS.fullmatch(_FORTRAN.sub(r"\1e\2", _SPACES.sub("", text.translate(_PLAIN))))
    return (found[1], found[2], found[3]) if found else None


def _fits(digits: str, mark: str) -> bool:
    """Whether it is a number with that decimal mark."""
    whole, _, fraction = digits.partition(mark)
    return (not fraction or fraction.isdigit()) and (
        not whole or whole.isdigit() or bool(_GROUPED[_OTHER[mark]].fullmatch(whole))
    )


def _sure_mark(cell: str) -> str | None:
    """The decimal mark that a cell must have, as 0,5 and 1.234,5 must have a comma but 1,234 need not."""
    if not (parts := _parts(cell)):
        return None
    _, digits, exponent = parts
    marks = [mark for mark in ".," if _fits(digits, mark) and (not exponent or _OTHER[mark] not in digits)]
    return marks[0] if len(marks) == 1 else None


class NumberReader:
    """Takes the decimal mark from all of a table's numbers, so that 1,234 is read as the others are written."""

    def __init__(self, cells: Iterable[str], delimiter: str) -> None:
        self._delimiter, self._marks = delimiter, set[str]()
        for cell in cells:
            if ("," in cell or "." not in self._marks) and (mark := _sure_mark(cell)):
                self._marks.add(mark)

    def read(self, cell: str) -> float:
        """Raises a `ValueError` that says what to write."""
        parts = _parts(cell)
        if not parts or not any(_fits(parts[1], mark) for mark in ".,"):
            raise ValueError(f"{quote(cell)} is not a number; write it plainly, with no unit")
        sign, digits, exponent = parts
        mark = "." if digits.isdigit() else _sure_mark(cell) or self._likely_mark(digits)
        return float(f"{sign}{digits.replace(_OTHER[mark], '').replace(mark, '.')}e{exponent or 0}")

    def _likely_mark(self, digits: str) -> str:
        """For a number such as 1,234 or 1.234. It is never taken for thousands, which a slip would look like too."""
        shown = "," if "," in digits else "."
        usual = "," if self._delimiter == ";" else "."
        if self._marks == {shown} or (not self._marks and shown == usual):
            return shown
        raise ValueError(
            f"{quote(digits)} may have a decimal {_NAMES[shown]} or a separator of thousands; "
            f"write {digits.replace(shown, '')}, or {digits}0"
        )
