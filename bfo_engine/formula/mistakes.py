"""What is wrong with a formula, and where."""

from collections.abc import Iterator
from contextlib import contextmanager

from bfo_core.errors import EngineError

_CONTEXT = 20


class FormulaError(EngineError, ValueError):
    """A formula that cannot be compiled. The message says what is wrong, how to fix it, and where."""


class Mistake(Exception):
    """A fault at an offset in the text. Code that does not know the offset leaves it to the caller that does."""

    def __init__(self, message: str, start: int | None = None) -> None:
        super().__init__(message)
        self.start = start


class TooMuchWork(Mistake):
    """A formula past the bounds on compiling or evaluating."""


class BadIndex(Mistake):
    """An index that picks nothing. In a loop it may belong to a branch that its turn does not take."""


class NeedsTurns(Mistake):
    """A loop's body that cannot be compiled for all turns at once. The loop catches it and takes them one by one."""

    def __init__(self) -> None:
        super().__init__("this needs the number of one turn of the loop.")


@contextmanager
def located(text: str) -> Iterator[None]:
    """Turn a `Mistake` into a `FormulaError` that shows its place in `text`."""
    try:
        yield
    except Mistake as mistake:
        raise FormulaError(f"{_printable(str(mistake))} {_place(text, mistake.start or 0)}") from None


def _place(text: str, start: int) -> str:
    before = text[:start].replace("\r\n", "\n").replace("\r", "\n")
    column = len(before) - before.rfind("\n")
    line = before.count("\n") + 1
    where = f"line {line}, column {column}" if line > 1 else f"column {column}"
    left = "…" * (start > _CONTEXT) + _printable(text[max(0, start - _CONTEXT) : start])
    right = _printable(text[start : start + _CONTEXT]) + "…" * (len(text) > start + _CONTEXT)
    return f"At {where}: {left.lstrip()}▶{right.rstrip()}"


def _printable(text: str) -> str:
    return "".join(" " if each.isspace() else each if each.isprintable() else repr(each)[1:-1] for each in text)
