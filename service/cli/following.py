"""The commands for what is on the service already. An id may be a job's or an experiment's."""

import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from bfo_jobs.text.csv_text import history_csv
from service.cli.display import show_history, show_listing, show_state
from service.cli.exits import exit_as
from service.cli.options import AsCsv, AsJson, Connection, Id, JobId, check_one_format, option
from service.cli.terminal import say, show, show_file, show_json

if TYPE_CHECKING:
    from bfo_client import Client
    from bfo_client.documents import Tracked

_Answer = TypeVar("_Answer")
_State = TypeVar("_State", bound="Tracked")

_LINE_SECONDS = 5.0


def _either(of_job: Callable[[str], _Answer], of_experiment: Callable[[str], _Answer], record_id: str) -> _Answer:
    from bfo_client import NotFound

    try:
        return of_job(record_id)
    except NotFound as no_job:
        try:
            return of_experiment(record_id)
        except NotFound:
            raise no_job from None


def follow(client: "Client", state: _State, report: Callable[[_State], None] | None = None) -> _State:
    """The final state, with a progress bar on a terminal. Without one, each state goes to `report`."""
    from bfo_client import NotFound
    from bfo_client.progress import progress_bar

    states: Iterator[Any] = client.watch_experiment(state) if "total_runs" in state else client.watch(state)
    try:
        with progress_bar() as show_progress:
            for state in states:
                if show_progress:
                    show_progress(state)
                if report and not state.finished:
                    report(state)
    except (Exception, KeyboardInterrupt) as error:
        if not isinstance(error, NotFound):
            error.add_note("It goes on. To follow it again, or to stop it:")
            error.add_note(f"  bfo watch {state.id}")
            error.add_note(f"  bfo cancel {state.id}")
        raise
    return state


def status(record_id: Id, connection: Connection, as_json: AsJson = False) -> None:
    """Show a job or an experiment as it stands."""
    with connection.client() as client:
        state: Tracked = _either(client.get, client.get_experiment, record_id)
    show_state(state, as_json)
    exit_as(state)


def watch(record_id: Id, connection: Connection, as_json: AsJson = False) -> None:
    """Follow a job or an experiment to its end. With --json, each change is one line."""
    from bfo_client.progress import has_terminal, summary

    next_line_at = 0.0

    def report(state: "Tracked") -> None:
        nonlocal next_line_at
        if as_json:
            show_json(state, one_line=True)
        elif not has_terminal() and time.monotonic() >= next_line_at:
            next_line_at = time.monotonic() + _LINE_SECONDS
            say(f"{state.status} {int(100 * state.progress)}%: {summary(state)}")

    with connection.client(patient=True) as client:
        first: Tracked = _either(client.get, client.get_experiment, record_id)
        last = follow(client, first, report)
    if as_json:
        show_json(last, one_line=True)
    else:
        show_state(last, as_json=False)
    exit_as(last)


def list_jobs(
    *,
    status: Annotated[str | None, option("STATUS", "queued, running, succeeded, failed or cancelled.")] = None,
    limit: Annotated[int, typer.Option(metavar="N", min=0, help="The most to list; 0 for all.")] = 50,
    experiments: Annotated[bool, typer.Option("--experiments", help="List experiments, not jobs.")] = False,
    connection: Connection,
    as_json: AsJson = False,
) -> None:
    """List your jobs or experiments, newest first."""
    kind = "experiments" if experiments else "jobs"
    with connection.client() as client:
        each = client.list_experiments if experiments else client.list
        found: list[Tracked] = list(each(status, limit=limit + 1 if limit else None))
    listed = found[: limit or None]
    if as_json:
        show_json({kind: listed})
    elif listed:
        show_listing(listed)
    else:
        say(f"No {status} {kind}." if status else f"No {kind}.")
    if len(found) > len(listed):
        say("There are more; --limit 0 lists all.")


def history(
    job_id: JobId,
    *,
    after: Annotated[int, typer.Option(metavar="N", min=0, help="Only rows past this many evaluations.")] = 0,
    as_csv: AsCsv = False,
    connection: Connection,
    as_json: AsJson = False,
) -> None:
    """Show a job's best value, mean and spread over time."""
    check_one_format(as_csv, as_json)
    with connection.client() as client:
        points = client.history(job_id, after)
    if as_json:
        show_json({"points": points})
    elif as_csv:
        show_file(history_csv(points, "\n"))
    else:
        show_history(points)


def cancel(record_id: Id, connection: Connection, as_json: AsJson = False) -> None:
    """Stop a job or an experiment, and keep what it has found."""
    with connection.client() as client:
        state: Tracked = _either(client.cancel, client.cancel_experiment, record_id)
    show_state(state, as_json)


def delete(record_id: Id, connection: Connection, as_json: AsJson = False) -> None:
    """Stop a job or an experiment, and erase it."""
    with connection.client() as client:
        _either(client.delete, client.delete_experiment, record_id)
    if as_json:
        show_json({"id": record_id, "deleted": True})
    else:
        show(f"Deleted {record_id}.")
