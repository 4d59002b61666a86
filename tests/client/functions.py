"""Objectives that another process can import."""


def reporting(x, trial):
    for step in range(2):
        trial.report(step, trial.number + step)
    return 0.0
