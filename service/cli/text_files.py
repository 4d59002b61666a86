"""Reading the text of a user's file or of standard input, as people really save it."""

import json
import re
import sys

from service.cli.exits import CommandError

_FENCED = re.compile(r"\A\s*```\w*[ \t]*(\n.*\n)```\s*\Z", re.DOTALL)


def source_name(path: str) -> str:
    return "standard input" if path == "-" else path


def read_text(path: str, most_bytes: int, *, code_page: str | None = None) -> str:
    """`-` is standard input. A file that is not Unicode is read in the `code_page`, if one is given."""
    source = source_name(path)
    if path == "-":
        data = sys.stdin.buffer.read(most_bytes + 1) if sys.stdin else b""
    else:
        with open(path, "rb") as file:
            data = file.read(most_bytes + 1)
    if len(data) > most_bytes:
        raise CommandError(f"{source} is larger than the limit of {most_bytes:,} bytes")
    return decode_text(data, source, code_page=code_page)


def decode_text(data: bytes, source: str, *, code_page: str | None = None) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise CommandError(f"{source} is a workbook or an archive, not text; save it as text, such as CSV")
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        if code_page is None:
            line = data.count(b"\n", 0, error.start) + 1
            message = f"line {line} of {source} is not valid {error.encoding.upper()}; save it as UTF-8"
            raise CommandError(message) from None
        text = data.decode(code_page, "replace")
    # Some tools add a second byte-order mark, and DOS ones end a file with Ctrl-Z.
    text = re.sub(r"\r\r?\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a\0"))
    return fenced[1] if (fenced := _FENCED.match(text)) else text  # as it is pasted from Markdown
