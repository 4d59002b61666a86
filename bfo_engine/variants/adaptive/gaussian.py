"""The Gaussian that learners tumble from, and how it learns from their order.

This is active CMA-ES with diagonal decoding (Akimoto and Hansen, Evolutionary Computation 28(3), 2020). A tumble is
`centre + scales * (shape @ normal)`. The triangular `shape` is multiplied by the Cholesky factor of its change, so
there is no eigendecomposition and no BLAS, whose rounding depends on its count of threads.
"""

import functools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bfo_engine.compiled import Floats, Integers, summing_kernel
from bfo_engine.variants.adaptive.cholesky import divide, factorize

MOST_CORRELATED = 100  # with more variables only the scales are learned, so that time and memory stay linear

_WALL_MARGIN = 0.03
_WIDEST = 0.35
_NARROWEST = 1e-18
_HASTE = 1.4  # times the published learning rates
_CAUTION = 20
_RESHAPE_AT = 0.03  # the learning rates that add up before the shape is renewed


@summing_kernel
def _fold(place: float, margin: float) -> float:
    """Mirror at the walls, along a parabola within `margin` of them: an optimum on a wall becomes a smooth one."""
    if margin <= place <= 1 - margin:
        return place
    span = 1 + 2 * margin
    depth = abs(place + margin - 2 * span * math.floor((place + margin) / (2 * span) + 0.5))
    if depth < 2 * margin:
        return depth * depth / (4 * margin)
    if span - depth < 2 * margin:
        return 1 - (span - depth) * (span - depth) / (4 * margin)
    return depth - margin


def _unfolded(positions: Floats, margins: Floats) -> Floats:
    inward = np.minimum(positions, 1 - positions)
    unfolded = np.where(inward < margins, 2 * np.sqrt(margins * inward) - margins, inward)
    return np.where(positions < 0.5, unfolded, 1 - unfolded)


@summing_kernel
def _place(normals: Floats, centre: Floats, scales: Floats, shape: Floats, margins: Floats) -> Floats:
    dimension, count = normals.shape
    positions = np.empty((count, dimension))
    strides = np.empty(count)
    for axis in range(dimension):
        own = shape[axis, axis] if len(shape) else 1.0
        for row in range(count):
            strides[row] = own * normals[axis, row]
        for other in range(axis if len(shape) else 0):
            share = shape[axis, other]
            for row in range(count):
                strides[row] += share * normals[other, row]
        for row in range(count):
            positions[row, axis] = _fold(centre[axis] + scales[axis] * strides[row], margins[axis])
    return positions


@summing_kernel
def _learn(
    normals: Floats,
    order: Integers,
    weights: Floats,
    rates: Floats,
    centre: Floats,
    scales: Floats,
    shape: Floats,
    change: Floats,
    paths: Floats,
) -> None:
    """One generation's update, in place."""
    dimension, count = normals.shape
    mass, step_rate, damping, path_rate = rates[0], rates[1], rates[2], rates[3]
    shape_one, shape_many, scale_one, scale_many = rates[4], rates[5], rates[6], rates[7]

    # Each column's weight: in the centre's move, and in the covariance, where a long bad tumble counts no more.
    pulls, pushes = np.empty(count), np.empty(count)
    for row in range(count):
        pushes[row] = 1e-300
    for axis in range(dimension):
        for row in range(count):
            pushes[row] += normals[axis, row] * normals[axis, row]
    total = 0.0
    for rank in range(count):
        row, weight = order[rank], weights[rank]
        pulls[row] = max(weight, 0.0)
        pushes[row] = weight if weight > 0 else weight * dimension / pushes[row]
        total += weight

    # The step grows while successive moves line up, and shrinks while they cancel.
    drift, trend = np.empty(dimension), np.empty(dimension)
    length = 0.0
    for axis in range(dimension):
        mean = 0.0
        for row in range(count):
            mean += pulls[row] * normals[axis, row]
        drift[axis] = mean
        paths[0, axis] += math.sqrt(step_rate * (2 - step_rate) * mass) * mean - step_rate * paths[0, axis]
        length += paths[0, axis] * paths[0, axis]
    steady = length < (2 + 4 / (dimension + 1)) * dimension
    path_gain = math.sqrt(path_rate * (2 - path_rate) * mass) if steady else 0.0
    expected = math.sqrt(dimension) * (1 - 1 / (4 * dimension) + 1 / (21 * dimension * dimension))
    growth = min(step_rate / damping * (math.sqrt(length) / expected - 1), 1.0)

    # The centre moves, and each scale follows the spread of the better columns and the trend of the moves.
    thinnest = 1.0
    for axis in range(len(shape)):
        thinnest = min(thinnest, shape[axis, axis])
    caution = max(1.0, _CAUTION * (1 / thinnest - 1))  # among strong correlations a change of scale undoes the shape
    for axis in range(dimension):
        own = shape[axis, axis] if len(shape) else 1.0
        move, explained = own * drift[axis], 0.0
        for other in range(axis if len(shape) else 0):
            move += shape[axis, other] * drift[other]
            explained += shape[axis, other] * trend[other]
        centre[axis] += scales[axis] * move
        paths[1, axis] += path_gain * move - path_rate * paths[1, axis]
        trend[axis] = min(max((paths[1, axis] - explained) / own, -1e3), 1e3)  # a flat shape amplifies rounding
        square = 0.0
        for row in range(count):
            square += pushes[row] * normals[axis, row] * normals[axis, row]
        stretch = (scale_one * (trend[axis] * trend[axis] - 1) + scale_many * (square - total)) / (2 * caution)
        scales[axis] = min(max(scales[axis] * math.exp(growth + min(stretch, 1.0)), _NARROWEST), _WIDEST)

    # So do the correlations.
    for axis in range(len(shape)):
        for row in range(count):
            pulls[row] = pushes[row] * normals[axis, row]
        for other in range(axis + 1):
            product = 0.0
            for row in range(count):
                product += pulls[row] * normals[other, row]
            change[axis, other] += shape_one * trend[axis] * trend[other] + shape_many * product
        change[axis, axis] -= shape_one + shape_many * total


@summing_kernel
def _reshape(factor: Floats, shape: Floats, scales: Floats, paths: Floats) -> None:
    """Multiply `shape` by `factor`, and move the length of each of its rows into `scales`."""
    line = np.empty(len(shape))
    for axis in range(len(shape)):
        for inner in range(axis + 1):
            line[inner] = 0.0
            share = shape[axis, inner]
            for other in range(inner + 1):
                line[other] += share * factor[inner, other]
        square = 0.0
        for other in range(axis + 1):
            square += line[other] * line[other]
        length = math.sqrt(square)
        for other in range(axis + 1):
            shape[axis, other] = line[other] / length
        shape[axis, axis] = max(shape[axis, axis], 1e-12)
        scales[axis] *= length
        paths[1, axis] /= length


@functools.lru_cache(maxsize=64)
def _constants(count: int, dimension: int) -> tuple[Floats, Floats, float]:
    """The weight of each rank, the rates that `_learn` takes, and the shape's whole rate."""
    weights = math.log((count + 1) / 2) - np.log(np.arange(1, count + 1))
    better, worse = weights[weights > 0], weights[weights < 0]
    mass, worse_mass = (float(half.sum() ** 2 / (half**2).sum()) for half in (better, worse))

    def rates_for(freedom: float) -> tuple[float, float]:
        one = _HASTE / (2 * (freedom / dimension + 1) * (dimension + 1) ** 0.75 + mass / 2)
        return one, min(one * (mass + 1 / mass - 2 + count / (2 * count + 10)), 1 - one)

    shape_one, shape_many = rates_for(dimension * (dimension + 1) / 2)
    scale_one, scale_many = rates_for(dimension)
    one, many = (shape_one, shape_many) if dimension <= MOST_CORRELATED else (scale_one, scale_many)
    repulsion = min(1 + one / many, 1 + 2 * worse_mass / (mass + 2))
    weights *= np.where(weights > 0, 1 / better.sum(), -repulsion / worse.sum())
    step_rate = (mass + 2) / (dimension + mass + 5)
    damping = 1 + step_rate + 2 * max(0.0, math.sqrt((mass - 1) / (dimension + 1)) - 1)
    path_rate = math.sqrt(mass * one) / 2
    rates = [mass, step_rate, damping, path_rate, shape_one, shape_many, scale_one, scale_many]
    return weights, np.array(rates), shape_one + shape_many


@dataclass
class Gaussian:
    """It lives in an unbounded space that is folded into the unit cube."""

    centre: Floats
    scales: Floats  # the standard deviation along each axis
    margins: Floats
    shape: Floats  # lower triangular with rows of length 1; empty past `MOST_CORRELATED`
    change: Floats  # of the normals' covariance, learned but not yet in `shape`
    paths: Floats  # the recent moves of the centre: in normals, and in scales
    pending: float  # the learning rates behind `change`

    @classmethod
    def around(cls, position: Floats, width: float, discrete: NDArray[np.bool_]) -> Self:
        dimension, margins = len(position), np.where(discrete, 0.0, _WALL_MARGIN)
        centre = _unfolded(position, margins)
        shape = np.eye(dimension if dimension <= MOST_CORRELATED else 0)
        return cls(centre, np.full(dimension, width), margins, shape, 0 * shape, np.zeros((2, dimension)), 0.0)

    def place(self, normals: Floats) -> Floats:
        """A position for each column of `normals`."""
        return _place(normals, self.centre, self.scales, self.shape, self.margins)

    def normals_of(self, positions: Floats) -> Floats:
        """The inverse of `place`, but no longer than a likely tumble (Hansen, "Injecting external solutions", 2011)."""
        span, inner = 1 + 2 * self.margins, _unfolded(positions, self.margins)
        images = np.stack([inner, -2 * self.margins - inner]) - self.centre
        images -= 2 * span * np.round(images / (2 * span))
        nearest = np.where(np.abs(images[0]) <= np.abs(images[1]), images[0], images[1])
        normals = np.ascontiguousarray((nearest / self.scales).T)
        if len(self.shape):
            divide(self.shape, normals)
        dimension, normals = len(normals), np.nan_to_num(normals).clip(-1e100, 1e100)
        longest = dimension**0.5 + 2 * dimension / (dimension + 2)
        return np.asarray(normals / np.maximum(np.sqrt((normals**2).sum(axis=0)) / longest, 1))

    def middle(self) -> Floats:
        return self.place(np.zeros((len(self.centre), 1))).ravel()

    def learn(self, normals: Floats, order: Integers) -> None:
        """Move toward the columns of `normals` that come first in `order`, and away from the last."""
        weights, rates, shape_rate = _constants(len(order), len(normals))
        _learn(normals, order, weights, rates, self.centre, self.scales, self.shape, self.change, self.paths)
        self.pending += shape_rate
        if self.pending >= _RESHAPE_AT and len(self.shape):
            factor = np.empty_like(self.shape)
            while not factorize(self.change, 0.75, factor):  # no variance may fall below a quarter at once
                self.change *= 0.7
            factorize(self.change, 1.0, factor)
            _reshape(factor, self.shape, self.scales, self.paths)
            self.change.fill(0.0)
            self.pending = 0.0
