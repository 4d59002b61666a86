"""Sweepers: bacteria that search the whole range of one variable at a time, through the best point.

They split the intervals in which a better point needs the least curvature, as STEP does (Swarzberg, Seront and Bersini,
1994). Where variables hardly interact, that finds the best of very many local optima.
"""

from dataclasses import dataclass

import numpy as np

from bfo_engine.compiled import Integers
from bfo_engine.protocol import Search, Steps
from bfo_engine.variants.adaptive.habitat import ELSEWHERE, Habitat

_EVALUATIONS_AN_AXIS = 100
_AMBITION = 0.01  # how much better a point is hoped for, as a share of the lower quartile's excess
_PATIENCE = 4  # axes, when none has paid


@dataclass
class Sweepers:
    axes: Integers
    done: int = 0
    paid: bool = False


def step(sweepers: Sweepers, habitat: Habitat, search: Search) -> Steps[bool]:
    """Search along the next axis. True when the sweep has ended."""
    axis, start, size = sweepers.axes[sweepers.done], habitat.find, habitat.colony_size(10)
    places, costs = start.position[axis : axis + 1], np.array([start.cost])
    new = (np.arange(size) + search.rng.random(size) - 0.5) / (size - 1)
    new[0], new[-1] = 0.0, 1.0
    for _ in range(max(2, round(_EVALUATIONS_AN_AXIS / size))):
        positions = np.repeat(start.position[None], size, axis=0)
        positions[:, axis] = new
        new_costs, _ = yield from habitat.evaluate(positions, search)
        places, costs = np.concatenate([places, new]), np.concatenate([costs, new_costs])
        order = places.argsort(kind="stable")
        places, costs = places[order], costs[order]
        excess = costs - habitat.find.cost
        depths = np.sqrt(excess + _AMBITION * np.sort(excess)[len(excess) // 4] + 1e-300)
        easiest = ((places[:-1] - places[1:]) / (depths[:-1] + depths[1:])).argsort(kind="stable")[:size]
        new = (places[easiest] + places[easiest + 1]) / 2
    sweepers.done += 1
    sweepers.paid |= bool(abs(habitat.find.position[axis] - start.position[axis]) > ELSEWHERE)
    return sweepers.done >= (len(sweepers.axes) if sweepers.paid else min(_PATIENCE, len(sweepers.axes)))
