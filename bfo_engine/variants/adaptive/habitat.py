"""What the strains share: the size of a batch, the best finds, and the bacteria on show."""

import math
from dataclasses import dataclass

import numpy as np

from bfo_engine.compiled import Floats, Integers, kernel
from bfo_engine.protocol import Colony, Search, Steps

MOST_SHOWN = 64
_MOST_COORDINATES = 100_000  # in a colony that has grown by itself; this bounds the size of a checkpoint
_MOST_BACTERIA = 2000


@dataclass
class Find:
    position: Floats
    cost: float = math.inf


@kernel
def _show(shown: Floats, shown_costs: Floats, positions: Floats, costs: Floats) -> int:
    """Copy the first of `positions` and `costs`. Returns the row of the least cost."""
    for row in range(min(len(shown), len(positions))):
        shown_costs[row] = costs[row]
        for column in range(shown.shape[1]):
            shown[row, column] = positions[row, column]
    best = 0
    for row in range(len(costs)):
        if costs[row] < costs[best]:
            best = row
    return best


@kernel
def count_births(births: Integers, order: Integers) -> None:
    """The places of the less healthy half go to copies of the healthier."""
    for rank in range(len(order) // 2, len(order)):
        if order[rank] < len(births):
            births[order[rank]] += 1


def smallest_colony(dimension: int, hint: int) -> int:
    usual = 4 + int(3 * math.log(max(dimension, 2)))
    return hint * math.ceil(0.8 * usual / hint) if hint else usual


@dataclass
class Habitat(Colony):
    """One colony lives here at a time. `positions` and `costs` are a sample of it, always of the same size."""

    hint: int  # the user's batch size, or 0
    smallest: int  # the size of the smallest colony
    record: Find  # the best of the colonies that have ended
    find: Find  # the best of the present colony
    spent: int  # the evaluations that it has asked for
    noisy: bool | None  # whether one point gave two costs; None until that has been tried

    def colony_size(self, wanted: float) -> int:
        """The nearest size that is allowed: a whole number of batches."""
        size = min(wanted, _MOST_BACTERIA, _MOST_COORDINATES / self.positions.shape[1])
        unit = self.hint or 1
        return max(self.smallest, unit * round(size / unit))

    def evaluate(self, positions: Floats, search: Search) -> Steps[tuple[Floats, Floats]]:
        """The costs of `positions`, and their `Search.values`."""
        if 0 < self.hint < len(positions):
            parts = []
            for first in range(0, len(positions), self.hint):
                parts.append(((yield positions[first : first + self.hint]), search.values))
            costs, values = map(np.concatenate, zip(*parts, strict=True))
        else:
            costs, values = (yield positions), search.values
        self.spent += len(costs)
        self.steps += 1
        best = self.show(positions, costs)
        if costs[best] < self.find.cost:
            self.find = Find(positions[best].copy(), float(costs[best]))
        return costs, values

    def show(self, positions: Floats, costs: Floats) -> int:
        return _show(self.positions, self.costs, positions, costs)

    def hopeless(self, cost: float, spread: float) -> bool:
        """Whether a colony at `cost` has too little `spread` left to reach the record, or to tell its members apart."""
        return spread <= 4e-15 * abs(cost) or spread < 0.02 * (cost - self.record.cost)
