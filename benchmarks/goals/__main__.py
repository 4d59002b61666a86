"""Measure the search for a front, and print the tables."""

from rich.console import Console

from benchmarks.goals import scores
from benchmarks.goals.problems import REPORTED, TUNING
from benchmarks.runs import parser_of, processes

_PARTS = (*map(str, scores.SETTINGS), "growth")


def main() -> None:
    arguments = parser_of("goals", __doc__, _PARTS, tuning=True).parse_args()

    names = TUNING if arguments.tuning else REPORTED
    with processes(arguments.processes) as pool:
        for part in arguments.only or _PARTS:
            Console().print(
                pool.submit(scores.growth).result() if part == "growth" else scores.at_budget(int(part), names, pool)
            )


if __name__ == "__main__":
    main()
