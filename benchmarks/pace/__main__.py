"""Measure the eager pace and early stopping, and print the tables."""

import argparse

from rich.console import Console

from benchmarks.pace import busy, epochs, quality
from benchmarks.runs import add_processes_option, processes

_PARTS = {"time": quality.at_equal_time, "count": quality.at_equal_count, "epochs": epochs.by_epochs}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.pace", description=__doc__)
    parser.add_argument("--only", choices=("busy", *_PARTS), action="append", help="run this alone; may be repeated")
    add_processes_option(parser)
    arguments = parser.parse_args()

    console = Console()
    with processes(arguments.processes) as pool:
        for part in arguments.only or ("busy", *_PARTS):
            console.print(_PARTS[part](pool) if part in _PARTS else busy.busy_slots())


if __name__ == "__main__":
    main()
