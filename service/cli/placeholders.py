"""`{width}`, `{x0}` and `{trial}` in a command and in a template. Other braces, and `${name}`, stay as they are."""

import codecs
import json
import os
import re
import shlex
import stat
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bfo_core.names import quote
from bfo_jobs.text.trial_table import choices_of, variable_names
from service.cli.exits import CommandError

Texts = Mapping[str, str]  # each name's value

_MOST_TEMPLATE_BYTES = 256 * 1024 * 1024
_PLACEHOLDER = re.compile(r"(?<!\$)\{([^{}\r\n]{1,200})\}")
_INERT = re.compile(r"[\w+=:,./@-]+", re.ASCII)
_SHELL_SCRIPT = re.compile(r"#![^\n]*\b\w{0,3}sh\b")
_SECOND_SHELL = re.compile(
    r"(?<![\w.-])(eval|ssh|su|watch|parallel|\w{0,3}sh\s+(-\S+\s+)*-\w*c)\s|\|\s*\w{0,3}sh\b|\(\(|<<|--wrap"
)
_SCRIPTS = (".py", ".sh", ".js", ".mjs", ".m", ".r", ".jl", ".pl", ".rb", ".jar", ".lua", ".tcl", ".awk")
_WORD = re.compile(r"(>\s*)?(?<![^\s;&|(>])([\w.][\w./+-]*)(?![^\s;&|)])")
_MARKS = (  # the longer ones first
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def filled(text: str, texts: Texts) -> str:
    return _PLACEHOLDER.sub(lambda found: texts.get(found[1], found[0]), text)


class Names:
    """What a job's placeholders may be, from its request as it shows it."""

    def __init__(self, request: Mapping[str, Any]) -> None:
        self.variables, self._choices = variable_names(request), choices_of(request)
        self._all = {"trial", *self.variables}

    def used_in(self, text: str) -> set[str]:
        return self._all.intersection(_PLACEHOLDER.findall(text))

    def texts(self, x: Any, trial: int) -> Texts:
        """An inactive variable is empty."""
        given = x if isinstance(x, dict) else dict(zip(self.variables, x, strict=True))
        return {"trial": str(trial)} | {name: _text(given.get(name, "")) for name in self.variables}

    def choices_in(self, text: str) -> list[tuple[str, str]]:
        """Each name that `text` uses, with each of its choices that is text or holds some."""
        listed = ((name, each) for name in sorted(self.used_in(text)) for each in self._choices.get(name, ()))
        return [(name, _text(each)) for name, each in listed if '"' in json.dumps(each)]

    def refuse_code(self, text: str, reader: str) -> None:
        for name, choice in self.choices_in(text):
            if choice and not _INERT.fullmatch(choice):
                raise CommandError(
                    f"{reader} would read the choice {quote(choice)} of {quote(name)} as code. Use choices of only "
                    "letters, digits and _+=:,./@-; or pass the value to your program as an argument of its own"
                )


def _quotes_open(text: str) -> str:
    """The quotation mark that is open at the end of a shell's `text`, if one is."""
    opened = [""]  # for the command, and for each that is substituted in it
    for mark in re.findall(r"""\\.|\$\(|["'()]""", text):
        if opened[-1] == "'":
            opened[-1] = "" if mark.endswith("'") else "'"  # a backslash means nothing in there
        elif mark == '"' or (mark == "'" and not opened[-1]):
            opened[-1] = "" if opened[-1] else mark
        elif mark == "$(" or (mark == "(" and not opened[-1]):
            opened.append("")
        elif mark == ")" and not opened[-1] and len(opened) > 1:
            opened.pop()
    return opened[-1]


def shell_command(command: str, texts: Texts) -> tuple[str, dict[str, str]]:
    """With the environment that it needs.

    Text that a shell could read as more than a word is not put into the command, but into a variable that the command
    names. A shell never parses what a variable holds, so that is safe inside whatever quotes.
    """
    environment: dict[str, str] = {}

    def replacement(found: re.Match[str]) -> str:
        text = texts.get(found[1])
        if text is None or _INERT.fullmatch(text):
            return found[0] if text is None else text
        if os.name != "posix":
            raise CommandError(f"{quote(text)} cannot be quoted for this system's shell; read it from standard input")
        environment[name := f"BFO_VALUE_{len(environment)}"] = text
        return {"": '"${%s}"', '"': "${%s}", "'": "'\"${%s}\"'"}[_quotes_open(command[: found.start()])] % name

    return _PLACEHOLDER.sub(replacement, command), environment


def check_command(command: str, names: Names) -> None:
    if second := _SECOND_SHELL.search(command):
        names.refuse_code(command, f"with {quote(second[0].strip())} in --command, a shell")
    for name, choice in names.choices_in(command):
        if "\0" in choice:
            raise CommandError(f"no argument can hold the choice {quote(choice)} of {quote(name)}")


def with_full_paths(command: str, own_files: Sequence[str]) -> str:
    """For a run in another folder: the programs and scripts of this one are still found."""

    def replacement(found: re.Match[str]) -> str:
        path = Path(found[2])
        runs = path.suffix.lower() in _SCRIPTS or ("/" in found[2] and os.access(path, os.X_OK))
        stays = found[1] or str(path) in own_files or _quotes_open(command[: found.start()])
        return found[0] if stays or not (runs and os.path.isfile(path)) else shlex.quote(str(path.absolute()))

    return _WORD.sub(replacement, command)


class Template:
    """A file of which each run gets a copy. Every byte outside the placeholders stays as it is."""

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            data, self._mode = file.read(_MOST_TEMPLATE_BYTES + 1), stat.S_IMODE(os.fstat(file.fileno()).st_mode)
        if len(data) > _MOST_TEMPLATE_BYTES:
            raise CommandError(f"{path} is larger than the limit of {_MOST_TEMPLATE_BYTES:,} bytes for a template")
        self.name, wide = path.name, [encoding for mark, encoding in _MARKS if data.startswith(mark)]
        for self._encoding in (*wide[:1], json.detect_encoding(data).removesuffix("-sig"), "cp1252", "latin-1"):
            try:
                self.text = data.decode(self._encoding)
                if self.text.encode(self._encoding) == data:
                    break
            except UnicodeError:
                continue

    def check(self, names: Names) -> None:
        if self.name.endswith((".sh", ".bash")) or _SHELL_SCRIPT.match(self.text):
            names.refuse_code(self.text, f"the shell that runs {self.name}")
        for name, choice in names.choices_in(self.text):
            if choice.encode(self._encoding, "replace").decode(self._encoding) != choice:
                raise CommandError(
                    f"{self.name} is in {self._encoding}, which cannot hold the choice {quote(choice)} of "
                    f"{quote(name)}; save it as UTF-8"
                )

    def write(self, folder: Path, texts: Texts) -> None:
        (copy := folder / self.name).write_bytes(filled(self.text, texts).encode(self._encoding))
        copy.chmod(self._mode | stat.S_IWUSR)
