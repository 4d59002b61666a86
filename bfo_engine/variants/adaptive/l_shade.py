"""Followers: bacteria that move toward a good one, plus the difference of two others, on some coordinates only.

This is L-SHADE (Tanabe and Fukunaga, CEC 2014), with the shrinking tolerance for violations of Takahama and Sakai's
ε-constrained method.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bfo_engine.compiled import Floats, Integers, kernel
from bfo_engine.problem.ranking import FAILED, INFEASIBLE
from bfo_engine.protocol import Search, Steps
from bfo_engine.variants.adaptive.habitat import Habitat

_MEMORIES = 6
_LEADING_SHARE = 0.11
_STRICT_SHARE = 0.3  # the end of a colony's life, in which no violation is tolerated
_DRAWS = 8  # uniform numbers for each bacterium, besides one for each coordinate


@kernel
def _propose(
    positions: Floats, former: Floats, order: Integers, memory: Floats, categorical: NDArray[np.bool_], draws: Floats
) -> tuple[Floats, Floats]:
    """A trial for each bacterium, and the stride and crossover rate that made it."""
    size, dimension = positions.shape
    trials, rates = np.empty((size, dimension)), np.empty((size, 2))
    for row in range(size):
        slot = int(draws[row, 0] * len(memory))
        lowest = math.atan(-10 * memory[slot, 0])  # a Cauchy distribution, cut off at 0
        stride = min(memory[slot, 0] + 0.1 * math.tan(lowest + draws[row, 1] * (math.pi / 2 - lowest)), 1.0)
        normal = math.sqrt(-2 * math.log(1 - draws[row, 2])) * math.cos(2 * math.pi * draws[row, 3])
        crossover = min(max(memory[slot, 1] + 0.1 * normal, 0.0), 1.0)
        rates[row, 0], rates[row, 1] = stride, crossover
        leader = order[int(draws[row, 4] * max(2.0, _LEADING_SHARE * size))]
        first = (row + 1 + int(draws[row, 5] * (size - 1))) % size
        second = (first + 1 + int(draws[row, 6] * (2 * size - 1))) % (2 * size)
        certain = int(draws[row, 7] * dimension)
        for column in range(dimension):
            own, draw = positions[row, column], draws[row, _DRAWS + column]
            other = positions[second, column] if second < size else former[second - size, column]
            moved = own + stride * (positions[leader, column] - own + positions[first, column] - other)
            if categorical[column]:  # choices have no order, so they are copied or drawn, never mixed
                fresh = (1024 * draw) % 1
                moved = 5 * fresh if fresh < 0.2 else positions[leader if fresh < 0.6 else first, column]
            moved = own / 2 if moved < 0 else (1 + own) / 2 if moved > 1 else moved
            trials[row, column] = moved if draw < crossover or column == certain else own
    return trials, rates


@kernel
def _select(positions: Floats, former: Floats, trials: Floats, gains: Floats, rates: Floats, learned: Floats) -> None:
    """Keep each trial that is no worse, and write Lehmer means of the rates, weighted by `gains`, to `learned`."""
    strides = squared_strides = crossovers = squared_crossovers = 0.0
    for row in range(len(positions)):
        gain = gains[row]
        if gain < 0:
            continue
        for column in range(positions.shape[1]):
            former[row, column] = positions[row, column]
            positions[row, column] = trials[row, column]
        strides += gain * rates[row, 0]
        squared_strides += gain * rates[row, 0] * rates[row, 0]
        crossovers += gain * rates[row, 1]
        squared_crossovers += gain * rates[row, 1] * rates[row, 1]
    if strides > 0:
        learned[0] = squared_strides / strides
        learned[1] = squared_crossovers / crossovers if crossovers > 0 else 0.0


@dataclass
class Followers:
    positions: Floats
    costs: Floats
    values: Floats  # see `Search.values`
    former: Floats  # the place that each one left last
    memory: Floats  # strides and crossover rates that have worked
    first_size: int
    allowance: int  # the evaluations over which the colony shrinks
    first_tolerance: float  # an infeasible cost below this counts as feasible at first
    generation: int = 0

    def keep(self, rows: Integers) -> None:
        self.positions, self.former, self.costs = self.positions[rows], self.former[rows], self.costs[rows]
        if len(self.values):
            self.values = self.values[rows]


def found(size: int, allowance: int, habitat: Habitat, search: Search) -> Steps[Followers]:
    """A colony scattered over the whole box."""
    positions = search.rng.random((size, search.dimension))
    costs, values = yield from habitat.evaluate(positions, search, "alike")
    typical = float(np.sort(costs)[size // 5])
    tolerance = typical if len(values) and INFEASIBLE < typical < FAILED else 0.0
    memory = np.full((_MEMORIES, 2), 0.5)
    return Followers(positions, costs.copy(), values.copy(), positions.copy(), memory, size, allowance, tolerance)


def step(followers: Followers, habitat: Habitat, search: Search) -> Steps[bool]:
    """One generation. True when the colony has ended."""
    left = max(0.0, 1 - habitat.spent / followers.allowance)
    tolerance = followers.first_tolerance * max(0.0, (left - _STRICT_SHARE) / (1 - _STRICT_SHARE)) ** 6

    def judged(costs: Floats, values: Floats) -> Floats:
        return np.where(costs < tolerance, values, costs) if tolerance else costs

    size = habitat.colony_size(followers.first_size * left)
    if size < len(followers.costs):
        kept = np.sort(judged(followers.costs, followers.values).argsort(kind="stable")[:size])
        habitat.births += kept[: len(habitat.births)] != np.arange(len(habitat.births))
        followers.keep(kept)
    before = judged(followers.costs, followers.values)
    order = before.argsort(kind="stable")
    best, median = float(before[order[0]]), float(before[order[len(order) // 2]])

    draws = search.rng.random((len(order), _DRAWS + search.dimension))
    categorical = search.space.categorical
    trials, rates = _propose(followers.positions, followers.former, order, followers.memory, categorical, draws)
    costs, values = yield from habitat.evaluate(trials, search, "recent")
    gains = before - judged(costs, values)
    followers.generation += 1
    learned = followers.memory[followers.generation % _MEMORIES]
    _select(followers.positions, followers.former, trials, gains, rates, learned)
    np.copyto(followers.costs, costs, where=gains >= 0)
    if len(values):
        np.copyto(followers.values, values, where=gains >= 0)
    habitat.show(followers.positions, followers.costs)
    # An elitist colony's spread understates how far it can still go.
    return left == 0 or (not tolerance and habitat.hopeless(best, 4 * (median - best)))
