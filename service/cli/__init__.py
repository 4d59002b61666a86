"""The `bfo` command. Each command imports what it needs when it runs, so that `--help` answers at once."""

import typer

from service.cli import serving

app = typer.Typer(
    name="bfo",
    help="Bacterial foraging optimization as a service.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(serving.serve)
app.command()(serving.worker)


def main() -> None:
    app(prog_name="bfo")
