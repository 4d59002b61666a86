"""Writing to the user. Text that came from a user or a server is shown, never obeyed."""

import json
import sys
import unicodedata
from collections.abc import Sequence

_REORDERING = frozenset("\u061c\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def inert(text: str, keep: str = "") -> str:
    """Control characters as their escapes, except those in `keep`."""
    if text.isprintable():
        return text
    return "".join(
        ascii(character)[1:-1]
        if character not in keep
        and (character in _REORDERING or unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp"))
        else character
        for character in text
    )


def say(*lines: str) -> None:
    """To standard error, which takes all that is not the command's result."""
    sys.stderr.write("".join(inert(line) + "\n" for line in lines))
    sys.stderr.flush()


def show(*lines: str) -> None:
    print("\n".join(map(inert, lines)), flush=True)


def show_json(value: object, *, one_line: bool = False) -> None:
    print(json.dumps(value, indent=None if one_line or not sys.stdout.isatty() else 2), flush=True)


def show_file(text: str) -> None:
    """Text that the service wrote: byte for byte into a file or a pipe."""
    if sys.stdout.isatty():
        print(inert(text.replace("\r\n", "\n").rstrip("\n"), keep="\n"), flush=True)
    else:
        sys.stdout.buffer.write(text.encode())
        sys.stdout.flush()


def show_table(heading: Sequence[str], rows: Sequence[Sequence[str]], numeric: Sequence[str] = ()) -> None:
    """Columns are as wide as their cells, so that an id is never cut or wrapped."""
    from rich.cells import cell_len

    table = [[inert(cell) for cell in row] for row in (heading, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]

    def padded(cell: str, width: int, name: str) -> str:
        space = " " * (width - cell_len(cell))
        return space + cell if name in numeric else cell + space

    show(*("  ".join(map(padded, row, widths, heading)).rstrip() for row in table))
