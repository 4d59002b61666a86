"""Measure the search for a front, and print the tables."""

import argparse

from rich.console import Console

from benchmarks.goals import scores
from benchmarks.goals.problems import REPORTED, TUNING
from benchmarks.runs import add_processes_option, processes

_PARTS = (*map(str, scores.SETTINGS), "growth")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.goals", description=__doc__)
    parser.add_argument("--only", choices=_PARTS, action="append", help="run this budget alone; may be repeated")
    parser.add_argument("--tuning", action="store_true", help="the problems for tuning, in place of those for reports")
    add_processes_option(parser)
    arguments = parser.parse_args()

    names = TUNING if arguments.tuning else REPORTED
    with processes(arguments.processes) as pool:
        for part in arguments.only or _PARTS:
            Console().print(
                pool.submit(scores.growth).result() if part == "growth" else scores.at_budget(int(part), names, pool)
            )


if __name__ == "__main__":
    main()
