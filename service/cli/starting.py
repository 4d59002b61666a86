"""The commands that start a job: `run`, `submit` and `resume`."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bfo_jobs.text.csv_text import history_csv
from bfo_jobs.text.trial_table import front_csv
from service.cli.analysis import show_analysis
from service.cli.display import show_state
from service.cli.exits import CommandError, Exit, exit_as
from service.cli.following import follow
from service.cli.options import AsJson, Connection, File, JobId, option
from service.cli.program_flags import ProgramFlags
from service.cli.program_jobs import evaluate_job
from service.cli.request_files import read_request
from service.cli.request_flags import Request, RequestFlags, StopFlags, member, override, set_objective
from service.cli.terminal import say, show, show_json

if TYPE_CHECKING:
    from bfo_client import Client, Job

Wait = Annotated[bool, typer.Option("--wait", help="Follow the job to its end, and print the result.")]
ConstraintCount = Annotated[int | None, option("N", "How many constraints the command prints.")]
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


def _set_objective(
    request: Request, has_file: bool, flags: RequestFlags, program: ProgramFlags, constraint_count: int | None
) -> None:
    if program.command:
        if flags.formula is not None or flags.benchmark is not None:
            raise CommandError("--command is the objective, so leave out --formula and --benchmark")
        if constraint_count is None and isinstance(objective := member(request, "objective"), dict):
            constraint_count = member(objective, "constraint_count")
        if constraint_count is None and program.patterns:
            constraint_count = program.patterns.constraint_count
        set_objective(request, "external", constraint_count=constraint_count)
    elif constraint_count is not None:
        raise CommandError("--constraint-count goes with --command")
    elif not has_file and "objective" not in request:
        raise CommandError(
            "give a request's FILE (- for standard input), or --formula, --benchmark or --command; see --help"
        )


def run(
    file: File = None,
    *,
    flags: RequestFlags,
    stop: StopFlags,
    known: Known = None,
    program: ProgramFlags,
    constraint_count: ConstraintCount = None,
    trials: Annotated[
        Path | None, option("FILE", "Add each trial to this CSV file when it ends. A rerun goes on from there.")
    ] = None,
    history: Annotated[Path | None, option("FILE", "Write the run's history there, as CSV.")] = None,
    front: Annotated[Path | None, option("FILE", "With several goals, write their front there, as CSV.")] = None,
    analyze: Annotated[bool, typer.Option("--analyze", help="At the end, show which variables matter.")] = False,
    as_json: AsJson = False,
) -> None:
    """Run a job in this process, with no service. Flags override the file's fields."""
    request = _request(file, flags, stop)
    _set_objective(request, file is not None, flags, program, constraint_count)
    if trials and any(trials.resolve() == Path(other).resolve() for other in (*(known or ()), history, front) if other):
        raise CommandError(f"--trials reads and writes {trials} by itself; give other flags another file")
    _add_known(request, known)
    from bfo_client.progress import progress_bar

    with contextlib.ExitStack() as stack:
        show_progress = stack.enter_context(progress_bar())
        from service.cli.local_run import LocalRun

        local = LocalRun(request, program, trials)
        rows = stack.enter_context(history.open("w")) if history else None  # before the run, in case it cannot be
        if front and "goals" not in local.job.request:
            raise CommandError("--front goes with several of --goal")
        points = stack.enter_context(front.open("wb")) if front else None
        job = local.finish(show_progress)
        if points:
            points.write(front_csv(job["request"], job["front"]["points"]).encode())
        if rows:
            rows.write(history_csv(local.job.trials.history, "\n"))
    job |= {"analysis": local.job.analysis()} if analyze else {}
    show_state(job, as_json, stored=False)
    if analyze and not as_json:
        show_analysis(job["analysis"])
    if job["status"] == "cancelled":
        say(*["Run the same command again to go on."] * bool(trials))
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
    constraint_count: ConstraintCount = None,
    job: Annotated[str | None, option("ID", "Evaluate for this job with --command, in place of a new one.")] = None,
    connection: Connection,
    as_json: AsJson = False,
) -> None:
    """Send a job to the service, and print its id. Flags override the file's fields."""
    request = _request(file, flags, stop)
    if job is not None:
        if request or known or constraint_count is not None or not program.command:
            raise CommandError("--job takes --command, and no request: the job has its own")
    else:
        _set_objective(request, file is not None, flags, program, constraint_count)
    _add_known(request, known)
    with connection.client(patient=wait or bool(program.command)) as client:
        if job is None:
            _see_through(client, client.submit(request), program, wait, as_json)
        else:
            _end(evaluate_job(client, client.get(job), program, attached=True), as_json)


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
        _end(evaluate_job(client, job, program), as_json)
    elif wait:
        _end(follow(client, job), as_json)
    elif as_json:
        show_json(job)
    else:
        show(job.id)


def _end(job: "Job", as_json: bool) -> None:
    show_state(job, as_json)
    exit_as(job)
