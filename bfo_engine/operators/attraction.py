"""The pull of good bacteria on the others, which PBFO takes from gravitational search."""

import math

import numpy as np

from bfo_engine.compiled import Floats, summing_kernel
from bfo_engine.operators.standing import standing

_SOFTENING = 1e-16  # μ, which keeps the pull of a bacterium in the same place at 0
_MOST_DRAWS = 1 << 16  # at a time, so that memory does not grow with the square of the population


def masses(costs: Floats) -> Floats:
    """Shares of 1 that fall linearly from the best cost to nothing at the worst (Li and Wang's eq. 11 and 12)."""
    weights = 1 - standing(costs)
    return weights / float(weights.sum())


@summing_kernel
def _pull(positions: Floats, by_column: Floats, attracting: Floats, draws: Floats) -> Floats:
    dimension, count = by_column.shape
    pulls = np.empty_like(positions)
    weights = np.empty(count)
    for row in range(len(positions)):
        for other in range(count):
            weights[other] = 0.0
        for column in range(dimension):
            here = positions[row, column]
            for other in range(count):
                weights[other] += (by_column[column, other] - here) ** 2
        for other in range(count):
            weights[other] = draws[row, other] * attracting[other] / (math.sqrt(weights[other]) + _SOFTENING)
        for column in range(dimension):
            here, total = positions[row, column], 0.0
            for other in range(count):
                total += weights[other] * (by_column[column, other] - here)
            pulls[row, column] = total
    return pulls


def accelerations(positions: Floats, attractors: Floats, attracting: Floats, rng: np.random.Generator) -> Floats:
    """Σ rand · M · (attractor − position) / (distance + μ), with the masses `attracting` and a draw for each pair."""
    by_column = attractors.T.copy()
    rows = max(1, _MOST_DRAWS // len(attractors))
    blocks = (positions[first : first + rows] for first in range(0, len(positions), rows))
    return np.concatenate(
        [_pull(block, by_column, attracting, rng.random((len(block), len(attractors)))) for block in blocks]
    )
