"""What a bacterium sees of the better ones around it: the fish-swarm rules of AF-GBFO."""

import numpy as np

from bfo_engine.compiled import Floats, Integers, summing_kernel
from bfo_engine.protocol import Colony


@summing_kernel
def _to_leaders(positions: Floats, costs: Floats, order: Integers, sight: float) -> Floats:
    size, dimension = positions.shape
    offsets = np.zeros((size, dimension))
    for row in range(size):
        for other in order:
            if costs[other] >= costs[row]:
                break
            squared = 0.0
            for column in range(dimension):
                squared += (positions[other, column] - positions[row, column]) ** 2
            if squared <= sight * sight:
                for column in range(dimension):
                    offsets[row, column] = positions[other, column] - positions[row, column]
                break
    return offsets


def to_leaders(colony: Colony, sight: float) -> Floats:
    """From each bacterium to the best better one within `sight`; zeros where there is none."""
    return _to_leaders(colony.positions, colony.costs, colony.costs.argsort(kind="stable"), sight)


@summing_kernel
def _to_centres(positions: Floats, costs: Floats, order: Integers, sight: float, crowd: float) -> Floats:
    size, dimension = positions.shape
    by_column = np.empty((dimension, size))
    for rank in range(size):
        for column in range(dimension):
            by_column[column, rank] = positions[order[rank], column]
    offsets = np.zeros((size, dimension))
    seen = np.empty(size)
    better = 0
    for row in order:
        while costs[order[better]] < costs[row]:
            better += 1
        for other in range(better):
            seen[other] = 0.0
        for column in range(dimension):
            here = positions[row, column]
            for other in range(better):
                seen[other] += (by_column[column, other] - here) ** 2
        count = 0.0
        for other in range(better):
            seen[other] = 1.0 if seen[other] <= sight * sight else 0.0
            count += seen[other]
        if 0 < count < crowd:
            for column in range(dimension):
                here, total = positions[row, column], 0.0
                for other in range(better):
                    total += seen[other] * (by_column[column, other] - here)
                offsets[row, column] = total / count
    return offsets


def to_centres(colony: Colony, sight: float, crowd: float) -> Floats:
    """From each bacterium to the centre of the better ones within `sight`; zeros where none or a `crowd` are seen."""
    return _to_centres(colony.positions, colony.costs, colony.costs.argsort(kind="stable"), sight, crowd)
