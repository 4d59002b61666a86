"""Followers: bacteria that move toward a good one, plus the difference of two others, on some coordinates only.

This is L-SHADE (Tanabe and Fukunaga, CEC 2014), with the shrinking tolerance for violations of Takahama and Sakai's
ε-constrained method.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bfo_engine.compiled import Floats, Integers, kernel
from bfo_engine.ledger import FAILED, INFEASIBLE
from bfo_engine.protocol import Search, Steps
from bfo_engine.variants.adaptive.habitat import Habitat

_MEMORIES = 6
_LEADING_SHARE = 0.11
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
        second = (first + 1 + int(draws[row, 6] * (size + len(former) - 1))) % (size + len(former))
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
def _select(
    positions: Floats,
    outcomes: Floats,
    former: Floats,
    trials: Floats,
    new: Floats,
    tolerated: float,
    rates: Floats,
    memory: Floats,
    turn: int,
) -> None:
    """Keep each trial that is no worse, and remember the rates of those that are better."""
    strides = squared_strides = crossovers = squared_crossovers = 0.0
    for row in range(len(positions)):
        before = outcomes[row, 1] if outcomes[row, 0] < tolerated else outcomes[row, 0]
        after = new[row, 1] if new[row, 0] < tolerated else new[row, 0]
        if after > before:
            continue
        for column in range(positions.shape[1]):
            if after < before:
                former[(turn * 7 + row) % len(former), column] = positions[row, column]
            positions[row, column] = trials[row, column]
        outcomes[row, 0], outcomes[row, 1] = new[row, 0], new[row, 1]
        gain = before - after
        strides += gain * rates[row, 0]
        squared_strides += gain * rates[row, 0] * rates[row, 0]
        crossovers += gain * rates[row, 1]
        squared_crossovers += gain * rates[row, 1] * rates[row, 1]
    if strides > 0:
        memory[turn % len(memory), 0] = squared_strides / strides
        memory[turn % len(memory), 1] = squared_crossovers / crossovers if crossovers > 0 else 0.0


@dataclass
class Followers:
    positions: Floats
    outcomes: Floats  # each one's cost, and its value whatever it violates
    former: Floats  # places that were left for better ones
    memory: Floats  # strides and crossover rates that have worked
    first_size: int
    allowance: int  # the evaluations over which the colony shrinks
    first_tolerance: float  # infeasible costs below this count as feasible at first
    generation: int = 0


def _outcomes(costs: Floats, values: Floats) -> Floats:
    outcomes = np.empty((len(costs), 2))
    outcomes[:, 0], outcomes[:, 1] = costs, values if len(values) else costs
    return outcomes


def found(size: int, allowance: int, habitat: Habitat, search: Search) -> Steps[Followers]:
    positions = search.rng.random((size, search.dimension))
    costs, values = yield from habitat.evaluate(positions, search)
    tolerance = float(np.sort(costs)[size // 5])
    if not INFEASIBLE < tolerance < FAILED:
        tolerance = 0.0
    memory = np.full((_MEMORIES, 2), 0.5)
    memory[:, 1] = 0.5
    return Followers(positions, _outcomes(costs, values), positions.copy(), memory, size, allowance, tolerance)


def step(followers: Followers, habitat: Habitat, search: Search) -> Steps[bool]:
    """One generation. True when the colony has ended."""
    left = max(0.0, 1 - habitat.spent / followers.allowance)
    outcomes = followers.outcomes
    tolerated = max(INFEASIBLE, followers.first_tolerance * max(0.0, (left - 0.3) / 0.7) ** 6)
    keys = np.where(outcomes[:, 0] < tolerated, outcomes[:, 1], outcomes[:, 0])
    order = keys.argsort(kind="stable")
    best, median = float(keys[order[0]]), float(keys[order[len(order) // 2]])
    size = habitat.colony_size(followers.first_size * left)
    if size < len(order):
        kept = np.sort(order[:size])
        habitat.births[kept[: len(habitat.births)] != np.arange(len(habitat.births))] += 1
        followers.positions, followers.outcomes = followers.positions[kept], outcomes[kept]
        order = keys[kept].argsort(kind="stable")

    draws = search.rng.random((len(order), _DRAWS + search.dimension))
    former = followers.former[: 2 * len(order)]
    trials, rates = _propose(followers.positions, former, order, followers.memory, search.space.categorical, draws)
    new = _outcomes(*(yield from habitat.evaluate(trials, search)))
    followers.generation += 1
    _select(
        followers.positions,
        followers.outcomes,
        former,
        trials,
        new,
        tolerated,
        rates,
        followers.memory,
        followers.generation,
    )
    habitat.show(followers.positions, followers.outcomes[:, 0].copy())
    return left == 0 or (tolerated == INFEASIBLE and habitat.hopeless(best, 3 * (median - best)))
