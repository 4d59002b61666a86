"""What the strains share: the size of a batch, the best finds, and the bacteria on show."""

import math
from dataclasses import dataclass, field

import numpy as np

from bfo_core.batches import usual_colony
from bfo_engine.compiled import Floats, Integers, kernel
from bfo_engine.protocol import Colony, Search, StandIns, Steps
from bfo_engine.variants.adaptive.trend import Trend

MOST_SHOWN = 64
ELSEWHERE = 1e-3  # a find this far from another, along some axis, is more than its refinement

_MOST_COORDINATES = 100_000  # in a colony that has grown by itself; this bounds the size of a checkpoint
_MOST_BACTERIA = 2000
_ROUNDING = 4e-15
_HOPELESS_SPREAD = 0.03  # of the distance from the record


@dataclass
class Find:
    position: Floats
    cost: float = math.inf


@kernel
def _show(shown: Floats, shown_costs: Floats, positions: Floats, costs: Floats) -> int:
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
    """The usual size, or about that in whole batches."""
    usual = usual_colony(dimension)
    return hint * math.ceil(0.8 * usual / hint) if hint else usual


@dataclass
class Habitat(Colony):
    """One colony lives here at a time. `positions` and `costs` are a sample of it, always of the same size."""

    hint: int  # the user's batch size, or 0
    smallest: int  # the size of the smallest colony
    record: Find  # the best of the colonies that have ended
    find: Find  # the best of the present colony
    spent: int = 0  # the points that it has asked for
    asked: int = 0  # the points that all colonies have asked for
    noisy: bool = False  # one point has given two costs
    trend: Trend = field(default_factory=Trend)

    def colony_size(self, wanted: float) -> int:
        """The nearest size that is allowed: a whole number of batches."""
        size = min(wanted, _MOST_BACTERIA, _MOST_COORDINATES / self.positions.shape[1])
        unit = self.hint or 1
        return max(self.smallest, unit * round(size / unit))

    def whole_batches(self, count: int) -> int:
        return -(-count // self.hint) * self.hint if self.hint else count

    def evaluate(
        self, positions: Floats, search: Search, stand_ins: StandIns = None, *, repeating: bool = False
    ) -> Steps[tuple[Floats, Floats]]:
        """The costs of `positions`, and their `Search.values`."""
        if 0 < self.hint < len(positions):
            parts = []
            for first in range(0, len(positions), self.hint):
                search.repeating = repeating and first + self.hint >= len(positions)
                parts.append(((yield positions[first : first + self.hint]), search.values))
            costs, values = map(np.concatenate, zip(*parts, strict=True))
        else:
            search.repeating, search.stand_ins = repeating, stand_ins
            costs, values = (yield positions), search.values
        self.spent += len(costs)
        self.asked += len(costs)
        self.steps += 1
        best = self.show(positions, costs)
        if costs[best] < self.find.cost:
            self.find = Find(positions[best].copy(), float(costs[best]))
        return costs, values

    def show(self, positions: Floats, costs: Floats) -> int:
        """Put the first of `positions` on show. Returns the row of the least cost."""
        return _show(self.positions, self.costs, positions, costs)

    def hopeless(self, cost: float, spread: float) -> bool:
        """Whether a colony at `cost` has too little `spread` to reach the record, or to tell its members apart."""
        return spread <= _ROUNDING * abs(cost) or spread < _HOPELESS_SPREAD * (cost - self.record.cost)
