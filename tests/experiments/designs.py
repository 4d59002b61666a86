"""Small experiments for the tests."""

from bfo_engine.problem.limits import Limits
from bfo_engine.run.driver import Run
from bfo_jobs.experiments.design import make_design
from bfo_jobs.experiments.outcome import Outcome
from bfo_jobs.experiments.report import build_report

SPHERE = {"objective": {"type": "benchmark", "name": "sphere"}, "dimension": 2}


def design_of(**fields):
    plain = {"contenders": [{"variant": "bfo"}, {"variant": "pbfo"}], "problems": [SPHERE], "runs": 3, "seed": 1}
    return make_design(fields if "preset" in fields else plain | fields, Limits(), 100_000)


def run_job(job):
    run = Run(job.plan(Limits()))
    run.advance(run.plan.evaluator())
    return run


def report_of(*rows, direction="minimize", labels="abcdefgh"):
    """A row for each problem, of each contender's runs. A run is a value, an `Outcome`, or None if it is not done."""
    design = design_of(
        contenders=[{"label": label} for label in labels[: len(rows[0])]],
        problems=[SPHERE | {"direction": direction}] * len(rows),
        runs=len(rows[0][0]),
    )
    outcomes = {
        run * design.cells + cell: value if isinstance(value, Outcome) else Outcome(float(value), evaluations=5)
        for cell, values in enumerate(values for row in rows for values in row)
        for run, value in enumerate(values)
        if value is not None
    }
    return build_report(design, outcomes)
