"""The colony that spreads along a front. It is small at first, which makes for quick progress, and grows as it goes.

Bacteria reproduce by simulated binary crossover (Deb and Agrawal, 1995) or by differential evolution (Storn and Price,
1997), mostly with their neighbours on the front, and tumble along one variable by steps of every size.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bfo_engine.compiled import Floats, kernel
from bfo_engine.goals.selection import Outcomes, best_first, scaled
from bfo_engine.problem.space import Space

_FEWEST, _MOST, _MOST_COORDINATES = 12, 300, 500_000
_GROWTH = 0.6  # the size, over the root of the evaluations times the goals
_CROSSED, _DIFFERENTIAL = 0.45, 0.8  # below the first, a draw makes a child by crossover; past the second, a tumble
_MATES_SEEN = (1, 1, 4, 10)  # one of these is drawn, and the nearest of so many is a mate
_DRAWS = 32  # for each child, and two more for each of its variables


def colony_size(evaluations: int, goals: int, dimension: int) -> int:
    most = min(_MOST, _MOST_COORDINATES // dimension)
    return max(min(int(_GROWTH * (evaluations * goals) ** 0.5), most), _FEWEST)


@kernel
def _mate(places: Floats, row: int, draws: Floats) -> int:
    """The nearest on the front of those that are drawn."""
    best, least = row, np.inf
    for draw in draws:
        other, distance = int(draw * len(places)), 0.0
        for goal in range(places.shape[1]):
            distance += (places[other, goal] - places[row, goal]) ** 2
        if other != row and distance < least:
            best, least = other, distance
    return best


@kernel
def _crossed(place: float, mate: float, spread: float, near_mate: bool) -> float:
    """With a distribution index of 15."""
    stretch = 2 * spread if spread < 0.5 else 1 / (2 * (1 - spread))
    stretch = math.sqrt(math.sqrt(math.sqrt(math.sqrt(stretch))))
    return (place + mate) / 2 + (stretch if near_mate else -stretch) * (mate - place) / 2


@kernel
def _tumble(child: Floats, steps: Floats, categorical: NDArray[np.bool_], draws: Floats) -> None:
    axis = int(draws[0] * len(child))
    step = max(1e-3 ** (draws[1] ** 2) * draws[2], steps[axis])
    step = step if (draws[3] < 0.5 or child[axis] <= 0) and child[axis] < 1 else -step
    child[axis] = draws[4] if categorical[axis] or not -0.1 < child[axis] + step < 1.1 else child[axis] + step


@kernel
def _offspring(
    positions: Floats, places: Floats, grades: Floats, steps: Floats, categorical: NDArray[np.bool_], draws: Floats
) -> Floats:
    """`places` are on the front, and `steps` are those of the discrete variables."""
    size, dimension = positions.shape
    children = np.empty((len(draws), dimension))
    for row in range(len(draws)):
        draw, child = draws[row], children[row]
        one, other, seen = int(draw[0] * size), int(draw[1] * size), _MATES_SEEN[int(draw[2] * len(_MATES_SEEN))]
        own = one if grades[one] <= grades[other] else other
        first, second = _mate(places, own, draw[12 : 12 + seen]), _mate(places, own, draw[22 : 22 + seen])
        kind, rate, factor = draw[3], 1.0 if draw[4] < 0.7 else 0.2, 0.3 + 0.6 * draw[5]
        for axis in range(dimension):
            place, mate, pick = positions[own, axis], positions[first, axis], draw[_DRAWS + 2 * axis]
            if categorical[axis]:
                place = mate if kind < _DIFFERENTIAL and pick < 0.3 else place
            elif kind < _CROSSED and pick < 0.5:
                place = _crossed(place, mate, draw[_DRAWS + 2 * axis + 1], pick < 0.45)
            elif _CROSSED <= kind < _DIFFERENTIAL and pick < rate:
                place += factor * (mate - positions[second, axis])
            child[axis] = place
        if draw[6] < (0.6 if kind < _CROSSED else 0.15) or (child == positions[own]).all():
            _tumble(child, steps, categorical, draw[7:12])
    return children


@dataclass
class FrontColony:
    members: Outcomes
    grades: Floats

    def take(self, outcomes: Outcomes, size: int, thresholds: Floats) -> None:
        both = self.members.joined(outcomes)
        rows, self.grades = best_first(both, size, thresholds)
        self.members = both[rows]

    def offspring(self, count: int, space: Space, rng: np.random.Generator) -> Floats:
        """Positions, which may lie outside the cube."""
        if len(self.members) < 3:
            return rng.random((count, len(space.free)))
        positions, costs = space.positions(self.members.points), self.members.costs
        steps = np.where(space.discrete, 1 / np.maximum(space.levels, 1), 0.0)
        draws = rng.random((count, _DRAWS + 2 * positions.shape[1]))
        return _offspring(positions, scaled(costs, costs), self.grades, steps, space.categorical, draws)
