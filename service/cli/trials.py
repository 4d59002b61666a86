"""`bfo trials`: what a job has tried, and what came of it."""

import csv
import io
from typing import TYPE_CHECKING, Annotated

import typer

from bfo_jobs.text.csv_text import csv_lines
from bfo_jobs.text.trial_table import TrialTable, front_csv, value_columns, variable_names
from service.cli.display import short_text
from service.cli.options import AsCsv, AsJson, Connection, JobId, check_one_format, option
from service.cli.printed import printed_number
from service.cli.terminal import say, show_file, show_json, show_table

if TYPE_CHECKING:
    from bfo_client import Job, Trial

_MOST_COLUMNS = 12  # of variables, and of outputs
_ERROR_WIDTH = 100


def trials(
    job_id: JobId,
    *,
    best: Annotated[int | None, typer.Option(metavar="N", min=1, help="Only the best N, best first.")] = None,
    status: Annotated[str | None, option("STATUS", "waiting, running, succeeded, failed or stopped.")] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, in full precision. --known takes it.")] = False,
    connection: Connection,
    as_json: AsJson = False,
) -> None:
    """List a job's trials: each point, its value, and why it failed if it did."""
    check_one_format(as_csv, as_json)
    with connection.client() as client:
        if as_csv and not best:
            show_file(client.trials_text(job_id, status=status))
            return
        job = client.get(job_id)
        listed = client.trials(
            job, status or ("succeeded" if best else None), order="best" if best else "number", limit=best
        )
    if as_json:
        show_json({"trials": listed})
    elif as_csv:
        table = TrialTable(job.request)
        for trial in listed:
            table.survey(trial)
        show_file(csv_lines([table.heading, *map(table.row, listed)]))
    elif listed:
        _show(job, listed)
    else:
        say("No trials." + ' The job was posted without "keep_trials": true.' * (not job.request.get("keep_trials")))


def front(
    job_id: JobId,
    *,
    as_csv: AsCsv = False,
    connection: Connection,
    as_json: AsJson = False,
) -> None:
    """List the trade-offs of a job with several goals: the points that no other beats."""
    check_one_format(as_csv, as_json)
    with connection.client() as client:
        found, request = client.front(job_id), client.get(job_id).request
    if as_json:
        show_json({"points": found, **vars(found)})
    elif as_csv:
        show_file(front_csv(request, found))
    else:
        heading, *rows = csv.reader(io.StringIO(front_csv(request, found)))
        show_table(heading, [[short_text(printed_number(cell)) for cell in row] for row in rows], heading)


def _show(job: "Job", listed: list["Trial"]) -> None:
    names, values = variable_names(job.request), value_columns(job.request)
    outputs = list(dict.fromkeys(name for trial in listed for name in trial.outputs))
    errors = any(trial.error for trial in listed)
    shown = [*names[:_MOST_COLUMNS], *outputs[:_MOST_COLUMNS]]
    rows = []
    for trial in listed:
        x = trial.x
        if isinstance(x, dict):
            x = [("null" if x[name] is None else x[name]) if name in x else None for name in names]
        standing = "infeasible" if trial.feasible is False else trial.status
        cells = [
            *(trial.value if isinstance(trial.value, list) else [trial.value] * len(values)),
            *x[:_MOST_COLUMNS],
            *map(trial.outputs.get, outputs[:_MOST_COLUMNS]),
        ]
        row = [str(trial.number), standing + " (known)" * (trial.origin == "known"), *map(short_text, cells)]
        rows.append(row + [short_text((trial.error or "").strip().partition("\n")[0], _ERROR_WIDTH)] * errors)
    columns = list(map(short_text, shown))
    show_table(["number", "status", *values, *columns, *["error"] * errors], rows, ["number", *values, *columns])
    if len(shown) < len(names) + len(outputs):
        say("There are more columns; --csv and --json give them all.")
