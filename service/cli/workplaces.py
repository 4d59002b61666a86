"""Where one run of a program works: its command, its folder with the templates' copies, and its result file."""

import contextlib
import itertools
import os
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from bfo_core.names import quote
from service.cli.exits import CommandError
from service.cli.placeholders import Names, Template, check_command, filled, shell_command, with_full_paths
from service.cli.terminal import say

DEFAULT_RUNS_FOLDER = Path("bfo-runs")

_MOST_NAMED = 10


@dataclass
class Workplace:
    command: str
    environment: dict[str, str]
    folder: Path | None = None  # its own
    result_file: Path | None = None

    @property
    def has_result_file(self) -> bool:
        """One that was there before the run is dated to 0."""
        return self.result_file is not None and self.result_file.is_file() and self.result_file.stat().st_mtime != 0

    def keep(self, **printed: IO[bytes]) -> None:
        for name, file in printed.items() if self.folder else ():
            with contextlib.suppress(OSError), open(f"{self.folder}/bfo-{name}.txt", "wb") as copy:
                file.seek(0)
                shutil.copyfileobj(file, copy)

    def clear(self) -> None:
        if self.folder:
            shutil.rmtree(self.folder, ignore_errors=True)


class Workplaces:
    """Raises `CommandError` for what could go wrong with any run, and warns of what looks like a slip."""

    def __init__(
        self,
        request: Mapping[str, Any],
        command: str,
        templates: Sequence[Template] = (),
        result_file: str | None = None,
        runs_folder: Path | None = None,
        parallel: int = 1,
    ) -> None:
        self._names, self._templates, self._result_file = Names(request), templates, result_file
        check_command(command, self._names)
        for template in templates:
            template.check(self._names)
        shared = parallel > 1 and result_file is not None and "{trial}" not in result_file
        if shared and os.path.isabs(result_file or ""):
            raise CommandError("runs at once would overwrite each other's --result-file; put {trial} in its name")
        self._runs_folder = runs_folder or (DEFAULT_RUNS_FOLDER if templates or shared else None)
        if shared and not (templates or runs_folder):
            say(f"Each run gets a folder of its own in {self._runs_folder}, so that none overwrites another's result.")
        own_files = [*(template.name for template in templates), str(Path(result_file or ""))]
        self._command = with_full_paths(command, own_files) if self._runs_folder else command
        self._warn_of_unused_names()

    def _warn_of_unused_names(self) -> None:
        used = self._names.used_in("\n".join([self._command, *(template.text for template in self._templates)]))
        unused = [name for name in self._names.variables if name not in used]
        if unused and (self._templates or used - {"trial"}):
            listed = ", ".join(quote(f"{{{name}}}") for name in unused[:_MOST_NAMED])
            where = " or ".join([*(template.name for template in self._templates), "the command"])
            more = ", …" * (len(unused) > _MOST_NAMED)
            say(f"Warning: {listed}{more} is never used in {where}, so the program gets it only on standard input.")

    def prepare(self, x: Any, trial: int) -> Workplace:
        texts = self._names.texts(x, trial)
        place = Workplace(*shell_command(self._command, texts), self._new_folder(trial))
        for template in self._templates:
            template.write(place.folder or Path(), texts)
        if self._result_file is not None:
            place.result_file = (place.folder or Path()) / filled(self._result_file, texts)
            with contextlib.suppress(FileNotFoundError):
                os.utime(place.result_file, (0, 0))
        return place

    def _new_folder(self, trial: int) -> Path | None:
        """Never one of an earlier run, which may be kept, or still in use."""
        for count in itertools.count(1) if self._runs_folder else ():
            folder = Path(self._runs_folder or "").absolute() / (f"{trial}-{count}" if count > 1 else str(trial))
            folder.parent.mkdir(parents=True, exist_ok=True)
            with contextlib.suppress(FileExistsError):
                folder.mkdir()
                return folder
        return None

    def close(self) -> None:
        """The folder of all runs goes too, if none is kept in it."""
        if self._runs_folder == DEFAULT_RUNS_FOLDER:
            with contextlib.suppress(OSError):
                DEFAULT_RUNS_FOLDER.rmdir()
