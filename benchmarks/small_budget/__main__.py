"""Run the small-budget suite, print its tables and draw its plot."""

import argparse

from rich.console import Console

from benchmarks.runs import OUT, add_processes_option, processes
from benchmarks.small_budget import effort, report, sampler
from benchmarks.small_budget.suite import BATCHES, PROBLEMS, collect

_PARTS = ("suite", "sampler", "cpu", "budgets")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.small_budget", description=__doc__)
    parser.add_argument("--only", choices=_PARTS, action="append", help="run this part alone; may be repeated")
    parser.add_argument("--tuning", action="store_true", help="the problems for tuning, in place of those for reports")
    add_processes_option(parser)
    arguments = parser.parse_args()

    console, parts = Console(), arguments.only or _PARTS
    with processes(arguments.processes) as pool:
        if "suite" in parts:
            problems = [name for name, problem in PROBLEMS.items() if problem.tuning == arguments.tuning]
            results = {run: values for batch in BATCHES for run, values in collect(problems, batch, pool).items()}
            by_batch = {batch: report.regrets(results, problems, batch) for batch in BATCHES}
            console.print(report.details(by_batch[1]), report.scores(by_batch))
            report.draw(by_batch[1], OUT / "small-budget.png")
            console.print(f"The plot is {OUT / 'small-budget.png'}", markup=False)
        if "sampler" in parts:
            console.print(sampler.against_tpe(pool))
        if "cpu" in parts:
            console.print(pool.submit(effort.cpu_a_point).result())
        if "budgets" in parts:
            console.print(effort.by_budget(pool))


if __name__ == "__main__":
    main()
