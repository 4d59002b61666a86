"""A paper's experiment, and what it found."""

import math
from dataclasses import dataclass, field
from typing import Any

from bfo_jobs.experiments.findings import Published


@dataclass(frozen=True)
class Preset:
    """Every problem and contender of `request` has a label, by which the paper's results are keyed."""

    name: str
    summary: str
    source: str
    request: dict[str, Any]
    figures: dict[tuple[str, str], Published] = field(default_factory=dict)  # by problem and contender
    winners: dict[str, str | None] = field(default_factory=dict)  # of two contenders, by problem; None is a tie

    def describe(self) -> dict[str, Any]:
        request = self.request
        counts = [len(request["contenders"]), len(request["problems"]), *map(len, request.get("sweep", {}).values())]
        figures = [
            {"problem": problem, "contender": contender, **figure.model_dump()}
            for (problem, contender), figure in self.figures.items()
        ]
        winners = [{"problem": problem, "winner": winner} for problem, winner in self.winners.items()]
        return {
            "name": self.name,
            "summary": self.summary,
            "source": self.source,
            "total_runs": math.prod(counts) * request["runs"],
            "request": request,
            "published": figures + winners,
        }


def benchmark(name: str, dimension: int, **fields: Any) -> dict[str, Any]:
    return {"label": name, "objective": {"type": "benchmark", "name": name}, "dimension": dimension} | fields


def contender(variant: str, parameters: dict[str, Any], **fields: Any) -> dict[str, Any]:
    return {"label": variant, "variant": variant, "parameters": parameters} | fields


def read_figures(table: str, columns: tuple[str, ...], text: str) -> dict[tuple[str, str], Published]:
    """Read a head line of contenders, and a line for each problem with the `columns` of each contender in turn."""
    contenders, *rows = (line.split() for line in text.strip().splitlines())
    figures = {}
    for problem, *numbers in rows:
        groups = [map(float, numbers[first : first + len(columns)]) for first in range(0, len(numbers), len(columns))]
        for label, group in zip(contenders, groups, strict=True):
            figures[problem, label] = Published(table=table, **dict(zip(columns, group, strict=True)))
    return figures
