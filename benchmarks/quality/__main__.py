"""Run the quality benchmark, print its tables and draw its curves."""

import argparse

from rich.console import Console

from benchmarks.quality import report
from benchmarks.quality.practice import CHECKS
from benchmarks.quality.trials import OUT, SETTINGS, Setting, collect, processes, trials_of

_PARTS = ("suites", *CHECKS)
_HEADLINE = [Setting("bbob", 10, 50_000), Setting("bbob", 10, 1000)]


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.quality", description=__doc__)
    parser.add_argument("--only", choices=_PARTS, action="append", help="run this part alone; may be repeated")
    parser.add_argument("--processes", type=int, help="how many to run at once (default: one for each core)")
    arguments = parser.parse_args()
    if arguments.processes is not None and arguments.processes < 1:
        parser.error(f"--processes is {arguments.processes}; give 1 or more")

    console = Console()
    with processes(arguments.processes) as pool:
        for part in arguments.only or _PARTS:
            if part in CHECKS:
                console.print(CHECKS[part](pool))
                continue
            trials = [
                trial
                for setting, counts in SETTINGS.items()
                for optimizer, instances in counts.items()
                for trial in trials_of(optimizer, setting, range(1, instances + 1))
            ]
            results = collect(trials, pool)
            for setting in SETTINGS:
                console.print(report.table(results, setting))
            report.draw(results, _HEADLINE, OUT / "quality.png")
            report.draw(results, list(SETTINGS), OUT / "quality-all.png")
            console.print(f"The curves are in {OUT}: quality.png and quality-all.png", markup=False)


if __name__ == "__main__":
    main()
