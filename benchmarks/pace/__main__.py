"""Measure the eager pace and early stopping, and print the tables."""

from rich.console import Console

from benchmarks.pace import busy, epochs, quality
from benchmarks.runs import parser_of, processes

_PARTS = {"time": quality.at_equal_time, "count": quality.at_equal_count, "epochs": epochs.by_epochs}


def main() -> None:
    arguments = parser_of("pace", __doc__, ("busy", *_PARTS)).parse_args()

    console = Console()
    with processes(arguments.processes) as pool:
        for part in arguments.only or ("busy", *_PARTS):
            console.print(_PARTS[part](pool) if part in _PARTS else busy.busy_slots())


if __name__ == "__main__":
    main()
