"""Puts a paper's figures beside the cells that were run as the paper ran them."""

import functools
import json

from bfo_core.errors import InvalidRequest
from bfo_engine.problem.limits import Limits
from bfo_engine.problem.schema import LARGEST_EXACT_INTEGER
from bfo_jobs.experiments.design import Design, make_design
from bfo_jobs.experiments.findings import Cell, Comparison
from bfo_jobs.experiments.presets import PRESETS
from bfo_jobs.models.requests import OBJECTIVE_SECRETS


def _settings(design: Design, cell: int) -> str:
    """All that a cell's figures depend on. Labels, the seed and the count of runs are no part of it."""
    return json.dumps(design.job(cell).model_dump(exclude={"seed": True} | OBJECTIVE_SECRETS), sort_keys=True)


@functools.cache
def _cells_of(preset: str) -> dict[str, tuple[str, str]]:
    """The labels of the problem and the contender of each of a preset's cells, by its settings."""
    try:
        design = make_design({"preset": preset}, Limits(), LARGEST_EXACT_INTEGER)
    except InvalidRequest:  # its functions are not installed, so no cell can be one of them
        return {}
    labels = [(str(p.label), entrant.label) for p in design.request.problems for entrant in design.entrants]
    return {_settings(design, cell): pair for cell, pair in enumerate(labels)}


def add_published(design: Design, cells: list[Cell], comparisons: list[Comparison]) -> None:
    preset = PRESETS.get(design.request.preset or "")
    if preset is None or not (preset.figures or preset.winners):
        return
    known = _cells_of(preset.name)
    # A first sieve, since writing out the settings of a large problem for every cell would be slow.
    plain = {
        problem.label
        for problem in design.request.problems
        if isinstance(problem.bounds, tuple)
        and not (problem.initial_points or problem.constraints)
        and problem.objective.type == "benchmark"
    }
    as_printed = {}
    for index, cell in enumerate(cells):
        if cell.problem in plain and (labels := known.get(_settings(design, index))):
            as_printed[cell.problem, cell.contender] = labels
            cell.published = preset.figures.get(labels)
    for comparison in comparisons:
        a, b = (as_printed.get((comparison.problem, contender)) for contender in (comparison.a, comparison.b))
        if a and b and a != b and a[0] in preset.winners:
            winner = preset.winners[a[0]]
            comparison.published_verdict = "tie" if winner is None else "a" if winner == a[1] else "b"
