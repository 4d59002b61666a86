"""`--command`, and the flags that go with it."""

import contextlib
import dataclasses
import signal
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bfo_core.observation import Shape
from service.cli.exits import CommandError
from service.cli.options import option
from service.cli.placeholders import Template
from service.cli.program_output import ResultPatterns
from service.cli.workplaces import DEFAULT_RUNS_FOLDER, Workplaces

if TYPE_CHECKING:
    from service.cli.program import Program

LEASE_MARGIN_SECONDS = 60

_YEAR = 365 * 86_400


@dataclass
class ProgramFlags:
    command: Annotated[
        str | None,
        option(
            "COMMAND",
            "Evaluate with this shell command, which prints the value last. {NAME}, {x0} and {trial} are filled in, "
            "and the point is on its standard input as JSON.",
        ),
    ] = None
    template: Annotated[
        list[Path] | None, option("FILE", "Each run gets a folder, with a copy of this that is filled in. Repeatable.")
    ] = None
    result_pattern: Annotated[
        list[str] | None,
        option("REGEX", r"Where the value is, such as 'mass = (\S+)'. Other named groups are outputs. Repeatable."),
    ] = None
    result_file: Annotated[str | None, option("FILE", "Read the result from this file, not from the output.")] = None
    runs_folder: Annotated[
        Path | None, option("FOLDER", f"Give each run a folder in this one. With --template: {DEFAULT_RUNS_FOLDER}.")
    ] = None
    keep_runs: Annotated[bool, typer.Option("--keep-runs", help="Keep each run's folder, not only a failed one's.")] = (
        False
    )
    parallel: Annotated[int, typer.Option(metavar="N", min=1, max=4096, help="Runs of the command at once.")] = 1
    timeout: Annotated[float | None, option("SECONDS", "Kill a run after this long, as a failed evaluation.")] = None
    give_up_after: Annotated[
        int, typer.Option(metavar="N", min=0, help="Stop if the command's first N runs all fail; 0 for never.")
    ] = 10

    def __post_init__(self) -> None:
        if self.command is None and (words := self.words()):
            raise CommandError(f"{words[0]} goes with --command")
        if self.command is not None and not self.command.strip():
            raise CommandError("--command is empty; give the program to run")
        if self.timeout is not None and not 0 < self.timeout < _YEAR - LEASE_MARGIN_SECONDS:
            raise CommandError(f"--timeout should be above 0 and under a year, but is {self.timeout:g}")
        self.patterns = ResultPatterns(self.result_pattern) if self.result_pattern else None
        self._templates = list(map(Template, self.template or ()))
        if len({template.name for template in self._templates}) < len(self._templates):
            raise CommandError("two of --template have the same name, and their copies share a folder; rename one")

    def words(self) -> list[str]:
        """The flags as they were given."""
        words = []
        for field in dataclasses.fields(self):
            if (given := getattr(self, field.name)) != field.default:
                for each in given if isinstance(given, list) else [given]:
                    words.append("--" + field.name.replace("_", "-"))
                    words += [] if each is True else [f"{each:g}" if isinstance(each, float) else str(each)]
        return words

    def program(self, request: Mapping[str, Any]) -> "Program":
        """For a request as a job shows it."""
        from service.cli.program import Program

        assert self.command is not None
        shape = Shape.of(request)
        if self.patterns:
            self.patterns.fit(shape)
        folder = self.runs_folder or (DEFAULT_RUNS_FOLDER if self.keep_runs else None)
        workplaces = Workplaces(request, self.command, self._templates, self.result_file, folder, self.parallel)
        return Program(workplaces, shape, self.patterns, self.timeout, self.give_up_after, self.keep_runs)

    @contextlib.contextmanager
    def running(self, request: Mapping[str, Any]) -> Iterator[tuple["Program", Any]]:
        """The program, and the threads to call it in. SIGTERM and SIGHUP kill its runs, and so does leaving."""
        from concurrent.futures import ThreadPoolExecutor

        program = self.program(request)

        def terminate(*_: object) -> None:
            program.stop()
            raise KeyboardInterrupt

        for name in ("SIGTERM", "SIGHUP"):
            if (number := getattr(signal, name, None)) and signal.getsignal(number) != signal.SIG_IGN:  # nohup
                signal.signal(number, terminate)
        threads = ThreadPoolExecutor(self.parallel)
        try:
            yield program, threads
        finally:
            program.stop()
            threads.shutdown()
            program.workplaces.close()
