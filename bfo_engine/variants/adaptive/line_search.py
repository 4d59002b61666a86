"""Sweepers: bacteria that search the whole range of one variable at a time, through the best point.

They split the intervals in which a better point needs the least curvature, as STEP does (Swarzberg, Seront and Bersini,
1994). Where variables hardly interact, that finds the best of very many local optima.
"""

from dataclasses import dataclass

import numpy as np

from bfo_engine.compiled import Floats, Integers
from bfo_engine.protocol import Search, Steps
from bfo_engine.variants.adaptive.habitat import ELSEWHERE, Habitat

_EVALUATIONS_AN_AXIS, _ROUND = 100, 10
_AMBITION = 0.01  # how much better a point is hoped for, as a share of the lower quartile's excess
_LATE_ROUNDS = 4  # more, where some results miss their round
_PATIENCE = 4  # axes, when none has paid


@dataclass
class Sweepers:
    axes: Integers
    done: int = 0
    paid: bool = False


@dataclass
class _Line:
    """What has been evaluated along one axis, in order."""

    axis: int
    places: Floats
    costs: Floats

    def add(self, places: Floats, costs: Floats) -> None:
        places, costs = np.concatenate([self.places, places]), np.concatenate([self.costs, costs])
        order = places.argsort(kind="stable")
        self.places, self.costs = places[order], costs[order]

    def next_places(self, count: int, rng: np.random.Generator) -> Floats:
        places = self.places
        if len(places) <= count:
            spread: Floats = (np.arange(count) + rng.random(count) - 0.5) / (count - 1)
            if len(places) == 1:
                spread[0], spread[-1] = 0.0, 1.0
            return spread
        excess = self.costs - self.costs.min()
        depths = np.sqrt(excess + _AMBITION * np.sort(excess)[len(excess) // 4] + 1e-300)
        easiest = ((places[:-1] - places[1:]) / (depths[:-1] + depths[1:])).argsort(kind="stable")[:count]
        middles: Floats = (places[easiest] + places[easiest + 1]) / 2
        return middles


def step(sweepers: Sweepers, habitat: Habitat, search: Search) -> Steps[bool]:
    """Search along the next axis. True when the sweep has ended.

    With several slots at the eager pace, results come late. So several axes take turns, and their gains are joined.
    """
    together, start = search.slots > 1, habitat.find
    size = _ROUND if together else habitat.colony_size(_ROUND)
    axes = sweepers.axes[sweepers.done :][: max(_PATIENCE, search.slots // 3) if together else 1].tolist()
    lines = [_Line(axis, start.position[axis : axis + 1], np.array([start.cost])) for axis in axes]
    for turn in range(max(2, round(_EVALUATIONS_AN_AXIS / size)) + _LATE_ROUNDS * together):
        positions = np.repeat(start.position[None], size * len(lines), axis=0)
        new = [line.next_places(size, search.rng) for line in lines]
        for row, line in enumerate(lines):
            positions[row * size : (row + 1) * size, line.axis] = new[row]
        costs, _ = yield from habitat.evaluate(positions, search, "recent" if turn else "alike")
        moved = np.abs(positions - start.position) > 1e-12
        for line, places in zip(lines, new, strict=True):
            rows = moved[:, line.axis] & (moved.sum(axis=1) == 1)
            line.add(*((positions[rows, line.axis], costs[rows]) if together else (places, costs)))
    gainful = sorted((line for line in lines if line.costs.min() < start.cost), key=lambda line: line.costs.min())
    if len(gainful) > 1:
        joined = np.repeat(start.position[None], len(gainful), axis=0)
        for row, line in enumerate(gainful):
            joined[row:, line.axis] = line.places[line.costs.argmin()]
        yield from habitat.evaluate(joined[1:], search)
    sweepers.done += len(axes)
    sweepers.paid |= bool(np.abs(habitat.find.position - start.position)[axes].max() > ELSEWHERE)
    return sweepers.done >= (len(sweepers.axes) if sweepers.paid else min(_PATIENCE, len(sweepers.axes)))
