"""Integers and categories among learners, whose Gaussian alone would freeze on a plateau."""

from statistics import NormalDist

import numpy as np

from bfo_engine.compiled import Floats
from bfo_engine.problem.space import Space
from bfo_engine.protocol import Search
from bfo_engine.variants.adaptive.gaussian import Gaussian

_STRAYING = 0.3  # about this share of a settled colony tries another value of some discrete variable


def _widen_for_integers(cloud: Gaussian, space: Space, chance: float) -> Floats:
    """Let each integer reach its next value with about `chance`. Returns the width of each one's present value."""
    edges = np.repeat(space.points(cloud.middle()[None]), 2, axis=0)
    columns = space.free[space.discrete]
    edges[:, columns] += np.array([[-0.5], [0.5]]) * space.strides[columns]
    low, high = space.positions(edges)
    # The outer half of a range's end is the same value again, and too far from the next one.
    halfway = (low + high) / 2
    held = cloud.centre.clip(np.where(low < 1e-12, halfway, 0), np.where(high > 1 - 1e-12, halfway, 1))
    np.copyto(cloud.centre, held, where=space.discrete)
    widths: Floats = high - low
    np.maximum(cloud.scales, widths / 2 / NormalDist().inv_cdf(1 - chance / 2), out=cloud.scales, where=space.discrete)
    return widths


def place(cloud: Gaussian, normals: Floats, parents: Floats, search: Search) -> Floats:
    """As `Gaussian.place`, with each discrete coordinate at the value that it stands for.

    A category takes the choice of one of `parents`, or now and then any choice.
    """
    rng, space = search.rng, search.space
    chance = _STRAYING / (1 + int(np.count_nonzero(space.discrete)))
    widths = _widen_for_integers(cloud, space, chance / 2)
    positions = cloud.place(normals)
    # The cloud's integers may have come to move only together, so each also steps by itself.
    draws = rng.random(positions.shape)
    positions += widths * (1.0 * (draws < chance / 3) - (draws > 1 - chance / 3))
    if parents.size:
        shape = (len(positions), parents.shape[1])
        inherited = np.take_along_axis(parents, rng.integers(len(parents), size=shape), axis=0)
        positions[:, space.categorical] = np.where(rng.random(shape) < 1.5 * chance, rng.random(shape), inherited)
    return np.where(space.discrete, space.positions(space.points(positions)), positions)


def follow(cloud: Gaussian, best: Floats, space: Space) -> None:
    """Adopt those integers of a new `best` position that the cloud would hardly reach again."""
    np.copyto(cloud.centre, best, where=space.discrete & (np.abs(best - cloud.centre) > 2.5 * cloud.scales))
