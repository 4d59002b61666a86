"""`bfo experiment`."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bfo_core import names
from service.cli.display import describe
from service.cli.exits import CommandError, exit_as
from service.cli.following import follow
from service.cli.options import AsJson, Connection, File, option
from service.cli.request_files import read_request
from service.cli.request_flags import StopFlags, override
from service.cli.terminal import say, show, show_file, show_json

if TYPE_CHECKING:
    from bfo_client import Client

_BY_SUFFIX = {".md": "markdown", ".csv": "csv", ".tex": "latex", ".json": "json"}


def experiment(
    file: File = None,
    *,
    preset: Annotated[str | None, option("NAME", "A paper's experiment. A file overrides its fields.")] = None,
    runs: Annotated[int | None, option("N", "Runs of each contender on each problem.")] = None,
    stop: StopFlags,
    seed: Annotated[int | None, option("N", "Makes the experiment repeatable.")] = None,
    name: Annotated[str | None, option("TEXT", "A label of your own.")] = None,
    form: Annotated[
        str | None,
        option("FORMAT", "markdown, csv, latex or json. Else by --output's suffix, or markdown.", "--format"),
    ] = None,
    output: Annotated[Path | None, option("FILE", "Write the report there.", "--output", "-o")] = None,
    wait: Annotated[bool, typer.Option("--wait/--no-wait", help="Without waiting, only the id is printed.")] = True,
    report: Annotated[str | None, option("ID", "Print this experiment's report as it stands, and start none.")] = None,
    presets: Annotated[bool, typer.Option("--presets", help="List the presets, and start none.")] = False,
    connection: Connection,
    as_json: AsJson = False,
) -> None:
    """Compare variants over many runs, and print the report. Flags override the file's fields."""
    request = {} if file is None else read_request(file)
    override(request, preset=preset, runs=runs, stop=stop.rules, seed=seed, name=name)
    if [bool(request) or file is not None, report is not None, presets].count(True) != 1:
        raise CommandError("give one of: an experiment's FILE or --preset, --report ID, and --presets; see --help")
    form = _format(form, output, as_json)
    if output and (presets or not wait):
        raise CommandError("--output is for a report, and there is none with --presets or --no-wait")
    with connection.client(patient=wait and not presets) as client:
        if presets:
            _list_presets(client, as_json)
            return
        state = client.submit_experiment(request) if report is None else client.get_experiment(report)
        if report is None and not wait:
            show_json(state) if as_json else show(state.id)
            return
        if report is None:
            say(f"Submitted experiment {state.id}: {state.total_runs:,} runs.")
            state = follow(client, state)
        text = client.report_text(state, form)
    if state.status != "succeeded" or state.failed_runs:
        say(*describe(state))
    if output:
        output.write_bytes(text.encode())
        say(f"Wrote {output}.")
    if not output:
        show_file(text)
    elif as_json:
        show_json(state)
    exit_as(state)


def _format(given: str | None, output: Path | None, as_json: bool) -> Any:
    if output and not output.parent.is_dir():
        raise CommandError(f"there is no folder {output.parent}; make it first")
    try:
        chosen = given and names.require("format", given, _BY_SUFFIX.values())
    except ValueError as error:
        raise CommandError(str(error)) from None
    if as_json and not output and chosen not in (None, "json"):
        raise CommandError(f"--json prints only JSON; for {chosen}, leave it out or give --output")
    return chosen or _BY_SUFFIX.get(output.suffix.lower() if output else "", "json" if as_json else "markdown")


def _list_presets(client: "Client", as_json: bool) -> None:
    listed = client.presets()
    if as_json:
        show_json({"presets": listed})
        return
    for preset in listed:
        summary = textwrap.wrap(preset["summary"], 78, initial_indent="    ", subsequent_indent="    ")
        show(f"{preset['name']} ({preset['total_runs']:,} runs)", *summary)
