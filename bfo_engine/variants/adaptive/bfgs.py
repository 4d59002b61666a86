"""Gliders: bacteria that measure the slope, and follow it by BFGS. They are the quickest down a smooth, curved valley.

The inverse Hessian is kept as a product of `axes`, and slopes are measured along those. The curvature there is about 1,
so a one-sided difference's error is known and can be taken off.
"""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from bfo_engine.compiled import Floats
from bfo_engine.problem.ranking import INFEASIBLE
from bfo_engine.protocol import Search, Steps
from bfo_engine.variants.adaptive.gaussian import MOST_CORRELATED, Gaussian
from bfo_engine.variants.adaptive.habitat import Habitat

_FIRST_DIFFERENCE, _LONGEST_FIRST_MOVE = 1e-4, 0.1  # of the range
_DIFFERENCE = 1e-3  # of the last move
_TRIES, _SPACING, _MOST_BRACKETS = 4, 2.0, 3  # of a line search
_POOR = 0.05  # of the gain that was promised
_PATIENCE = 3
_ROUNDS_A_VARIABLE = 10


def can_glide(habitat: Habitat, search: Search) -> bool:
    """Slopes need exact values and open ground, and cannot fill a large batch or keep several slots busy."""
    real = int(np.count_nonzero(~search.space.discrete))
    fits = real > 0 and habitat.hint <= real + 1 and search.slots <= 1 and search.dimension <= MOST_CORRELATED
    return fits and not (habitat.noisy or search.constrained or search.first_rules)


@dataclass
class Gliders:
    place: Gaussian  # for its centre, and its folding at the walls
    cost: float | None  # there, if it has been evaluated
    axes: Floats  # one a row
    slopes: Floats = field(default_factory=lambda: np.empty(0))  # along each, at the last place
    length: float = 1.0  # of the move from there, as a multiple of Newton's
    rounds: int = 0
    poor: int = 0  # of those, less the ones that were not

    @classmethod
    def at(cls, position: Floats, cost: float, search: Search) -> Self:
        discrete = search.space.discrete
        return cls(Gaussian.around(position, 1.0, discrete), cost, np.eye(search.dimension)[~discrete])

    def offsets(self, moves: Floats) -> Floats:
        """A column for each row of `moves`, which are along the axes."""
        offsets: Floats = np.einsum("ma,ad->dm", moves, self.axes, order="C")
        return offsets

    def taste(self, moves: Floats, habitat: Habitat, search: Search) -> Steps[Floats]:
        costs, _ = yield from habitat.evaluate(self.place.place(self.offsets(moves)), search)
        return costs


def step(gliders: Gliders, habitat: Habitat, search: Search) -> Steps[bool]:
    """Measure the slopes, and search along the line that they point to. True when there is no more to gain."""
    if search.slots > 1 or not (yield from (_update if gliders.rounds else _begin)(gliders, habitat, search)):
        return True
    assert gliders.cost is not None
    promise = float((gliders.slopes**2).sum()) / 2
    if not 1e-15 * abs(gliders.cost) < promise < math.inf:
        return True
    gain = yield from _search_line(gliders, promise, habitat, search)
    gliders.rounds += 1
    gliders.poor = gliders.poor + 1 if gain < _POOR * promise else max(gliders.poor - 1, 0)
    return not gain or gliders.poor >= _PATIENCE or gliders.rounds > _ROUNDS_A_VARIABLE * (len(gliders.axes) + 2)


def _differences(
    gliders: Gliders, width: float, count: int, habitat: Habitat, search: Search
) -> Steps[tuple[Floats, Floats] | None]:
    """The rises forward along each axis, and backward along as many as `count` points, in whole batches, allow."""
    size, unknown = len(gliders.axes), gliders.cost is None
    moves = width * np.vstack([np.zeros((int(unknown), size)), np.eye(size), -np.eye(size), 2 * np.eye(size)])
    costs = yield from gliders.taste(moves[: habitat.whole_batches(unknown + count)], habitat, search)
    if costs.max() >= INFEASIBLE:
        return None
    if gliders.cost is None:
        gliders.cost, costs = float(costs[0]), costs[1:]
    return costs[:size] - gliders.cost, costs[size : 2 * size] - gliders.cost


def _begin(gliders: Gliders, habitat: Habitat, search: Search) -> Steps[bool]:
    """Scale each axis by its curvature."""
    if not (rises := (yield from _differences(gliders, _FIRST_DIFFERENCE, 2 * len(gliders.axes), habitat, search))):
        return False
    slopes = (rises[0] - rises[1]) / (2 * _FIRST_DIFFERENCE)
    curvatures = np.maximum(np.abs(rises[0] + rises[1]) / _FIRST_DIFFERENCE**2, np.abs(slopes) / _LONGEST_FIRST_MOVE)
    roots = np.sqrt(np.maximum(curvatures, 1e-6 * curvatures.max() + 1e-300))
    gliders.axes, gliders.slopes = gliders.axes / roots[:, None], slopes / roots
    return True


def _update(gliders: Gliders, habitat: Habitat, search: Search) -> Steps[bool]:
    """Turn the axes by how the slopes have changed over the last move."""
    move = -gliders.length * gliders.slopes
    distance = math.sqrt(float((move**2).sum()))
    width = max(_DIFFERENCE * distance, 1e-7 * abs(habitat.find.cost) ** 0.5, 1e-150)
    if not (rises := (yield from _differences(gliders, width, len(move), habitat, search))):
        return False
    ahead, behind = rises
    slopes = ahead / width - width / 2
    slopes[: len(behind)] = (ahead[: len(behind)] - behind) / (2 * width)
    change = slopes - gliders.slopes
    if (curvature := float((move * change).sum())) > 1e-300:
        turn = move / (distance * math.sqrt(curvature)) - change / curvature
        gliders.axes = gliders.axes + turn[:, None] * gliders.offsets(move[None]).T
        slopes += turn * float((move * slopes).sum())
    gliders.slopes = slopes
    return bool(np.abs(gliders.axes).max() < 1e150)


def _search_line(gliders: Gliders, promise: float, habitat: Habitat, search: Search) -> Steps[float]:
    """Move to the bottom of a parabola through the best tries. Returns what the best one gained."""
    ranks = np.arange(habitat.hint or _TRIES)
    tries = gliders.length**0.5 * _SPACING ** (ranks - (len(ranks) - 1) // 2)
    lengths, costs, best = np.zeros(1), np.array([gliders.cost], dtype=float), 0
    for _ in range(max(_MOST_BRACKETS, 8 // len(ranks))):
        costs = np.append(costs, (yield from gliders.taste(-tries[:, None] * gliders.slopes, habitat, search)))
        order = (lengths := np.append(lengths, tries)).argsort(kind="stable")
        lengths, costs = lengths[order], costs[order]
        if (best := int(costs.argmin())) == 0:
            tries = lengths[1] / 4.0 ** (1 + ranks)
        elif best == len(costs) - 1 and costs[0] - costs[best] > 1.4 * promise * lengths[best]:  # still as steep
            tries = lengths[-1] * 3.0 ** (1 + ranks)
        else:
            break
    gliders.length, gliders.cost, gain = float(lengths[best]), float(costs[best]), float(costs[0] - costs[best])
    if 0 < best < len(costs) - 1 and costs[best + 1] < INFEASIBLE:
        (low, middle, high), around = lengths[best - 1 : best + 2].tolist(), costs[best - 1 : best + 2].tolist()
        falling, rising = (around[1] - around[0]) / (middle - low), (around[2] - around[1]) / (high - middle)
        bend = (rising - falling) / (high - low)
        if bend > 0 and bend * ((bottom := (low + middle - falling / bend) / 2) - middle) ** 2 > 0.02 * gain:
            gliders.length, gliders.cost = bottom, None
    gliders.place.centre += gliders.offsets(-gliders.length * gliders.slopes[None]).ravel()
    return gain
