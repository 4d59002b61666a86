"""Run the small-budget suite, print its tables and draw its plot."""

from rich.console import Console

from benchmarks.runs import OUT, parser_of, processes
from benchmarks.small_budget import effort, report, sampler
from benchmarks.small_budget.suite import BATCHES, PROBLEMS, collect

_PARTS = ("suite", "sampler", "cpu", "budgets")


def main() -> None:
    arguments = parser_of("small_budget", __doc__, _PARTS, tuning=True).parse_args()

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
