"""Run the quality benchmark, print its tables and draw its curves."""

from rich.console import Console

from benchmarks.quality import report
from benchmarks.quality.practice import CHECKS
from benchmarks.quality.trials import SETTINGS, Setting, collect, trials_of
from benchmarks.runs import OUT, parser_of, processes

_PARTS = ("suites", *CHECKS)
_HEADLINE = [Setting("bbob", 10, 50_000), Setting("bbob", 10, 1000)]


def main() -> None:
    arguments = parser_of("quality", __doc__, _PARTS).parse_args()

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
