"""The commands that start a job: `run`, `submit` and `resume`."""

import contextlib
import signal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bfo_jobs.text.csv_text import history_csv
from service.cli.display import show_state
from service.cli.exits import CommandError, Exit, exit_as
from service.cli.following import follow
from service.cli.options import AsJson, Connection, File, JobId, option
from service.cli.program_jobs import ProgramFlags
from service.cli.request_files import read_request
from service.cli.request_flags import Request, RequestFlags, StopFlags, member, override, set_objective
from service.cli.terminal import say, show, show_json

if TYPE_CHECKING:
    from bfo_client import Client, Job

Wait = Annotated[bool, typer.Option("--wait", help="Follow the job to its end, and print the result.")]
Known = Annotated[
    list[str] | None, option("FILE", "Results to learn from and never evaluate: CSV, JSON or JSON lines. Repeatable.")
]


def _request(file: str | None, flags: RequestFlags, stop: StopFlags) -> Request:
    request = {} if file is None else read_request(file)
    flags.apply(request)
    override(request, stop=stop.rules)
    return request


def _add_known(request: Request, paths: list[str] | None) -> None:
    if paths:
        from service.cli.known_files import add_known

        add_known(request, paths)


def _nothing_to_do(more: str = "") -> CommandError:
    return CommandError(f"give a request's FILE (- for standard input), or --formula, --benchmark{more}; see --help")


def run(
    file: File = None,
    *,
    flags: RequestFlags,
    stop: StopFlags,
    known: Known = None,
    history: Annotated[Path | None, option("FILE", "Write the run's history there, as CSV.")] = None,
    as_json: AsJson = False,
) -> None:
    """Run a job in this process, with no service. Flags override the file's fields."""
    request = _request(file, flags, stop)
    if file is None and "objective" not in request:
        raise _nothing_to_do()
    _add_known(request, known)
    from bfo_client.progress import has_terminal, progress_bar

    with contextlib.ExitStack() as stack:
        show_progress = stack.enter_context(progress_bar())
        from bfo_jobs.local import LocalJob
        from bfo_jobs.settings import Settings, SettingsError

        try:
            local = LocalJob(request, Settings.load())
        except SettingsError as error:
            raise CommandError(str(error)) from None
        rows = stack.enter_context(history.open("w")) if history else None  # before the run, in case it cannot be

        def cancel(number: int, _: object) -> None:
            at_once = number == signal.SIGTERM or local.trials.cancelled
            local.cancel(at_once=at_once)
            if at_once:
                signal.signal(signal.SIGINT, signal.SIG_DFL)
            elif local.trials.running() and has_terminal():
                say("Waiting a while for the calls in flight. Ctrl-C again drops them.")

        signal.signal(signal.SIGINT, cancel)
        signal.signal(signal.SIGTERM, cancel)
        job = local.finish(show_progress) if show_progress else local.finish()
        if rows:
            rows.write(history_csv(local.trials.history, "\n"))
    show_state(job, as_json, stored=False)
    if job["status"] == "cancelled":
        raise typer.Exit(Exit.INTERRUPTED)
    exit_as(job)


def submit(
    file: File = None,
    *,
    wait: Wait = False,
    flags: RequestFlags,
    stop: StopFlags,
    known: Known = None,
    program: ProgramFlags,
    constraint_count: Annotated[int | None, option("N", "How many constraints the command prints.")] = None,
    job: Annotated[str | None, option("ID", "Evaluate for this job with --command, in place of a new one.")] = None,
    connection: Connection,
    as_json: AsJson = False,
) -> None:
    """Send a job to the service, and print its id. Flags override the file's fields."""
    request = _request(file, flags, stop)
    if job is not None:
        if request or known or constraint_count is not None or not program.command:
            raise CommandError("--job takes --command, and no request: the job has its own")
    elif program.command:
        if flags.formula is not None or flags.benchmark is not None:
            raise CommandError("--command is the objective, so leave out --formula and --benchmark")
        if constraint_count is None and isinstance(objective := member(request, "objective"), dict):
            constraint_count = member(objective, "constraint_count")
        set_objective(request, "external", constraint_count=constraint_count)
    elif constraint_count is not None:
        raise CommandError("--constraint-count goes with --command")
    elif file is None and "objective" not in request:
        raise _nothing_to_do(" or --command")
    _add_known(request, known)
    with connection.client(patient=wait or bool(program.command)) as client:
        if job is None:
            _see_through(client, client.submit(request), program, wait, as_json)
        else:
            _end(program.evaluate(client, client.get(job), attached=True), as_json)


def resume(
    job_id: JobId,
    *,
    wait: Wait = False,
    stop: StopFlags,
    program: ProgramFlags,
    connection: Connection,
    as_json: AsJson = False,
) -> None:
    """Start a job that goes on from a finished one. Its counts include the old job's.

    Any stop flag replaces all the old job's rules.
    """
    with connection.client(patient=wait or bool(program.command)) as client:
        if program.command and (kind := client.get(job_id).request["objective"]["type"]) != "external":
            raise CommandError(f"this job's objective has the type {kind}, so it takes no --command")
        _see_through(client, client.resume(job_id, stop.rules or None), program, wait, as_json)


def _see_through(client: "Client", job: "Job", program: ProgramFlags, wait: bool, as_json: bool) -> None:
    if program.command or wait:
        say(f"Submitted job {job.id}.")
    say(*(f"Warning: {warning}" for warning in job.warnings))
    if not program.command and job.request["objective"]["type"] == "external":
        say(f"It waits for values: by ask and tell, or from `bfo submit --job {job.id} --command ...`.")
    if program.command:
        _end(program.evaluate(client, job), as_json)
    elif wait:
        _end(follow(client, job), as_json)
    elif as_json:
        show_json(job)
    else:
        show(job.id)


def _end(job: "Job", as_json: bool) -> None:
    show_state(job, as_json)
    exit_as(job)
