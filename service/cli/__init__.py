"""The `bfo` command. Each command imports what it needs when it runs, so that `--help` answers at once."""

import io
import sys
from typing import Annotated

import typer

from service.cli import analysis, experiments, following, serving, starting, trials
from service.cli.exits import reporting
from service.cli.options import with_groups

app = typer.Typer(
    name="bfo",
    help="Bacterial foraging optimization as a service.",
    epilog='Try: bfo run --formula "(x[0]-1)^2 + x[1]^2" --bounds=-5:5 --dimension 2',
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)
for _command in (
    starting.run,
    starting.submit,
    following.status,
    following.watch,
    following.list_jobs,
    trials.trials,
    trials.front,
    analysis.analyze,
    following.history,
    following.cancel,
    starting.resume,
    following.delete,
    experiments.experiment,
):
    app.command(_command.__name__.partition("_")[0])(reporting(with_groups(_command)))
app.command(short_help="Run the service: the API, workers and a store.")(serving.serve)
app.command()(serving.worker)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"bfo {version('bfo-service')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """The options that come before a command."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name in any script, on a terminal of any encoding
    app(prog_name="bfo")
