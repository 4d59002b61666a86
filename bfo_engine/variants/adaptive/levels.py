"""Integers and categories among learners, whose Gaussian alone would freeze on a plateau."""

from statistics import NormalDist

import numpy as np

from bfo_engine.compiled import Floats
from bfo_engine.protocol import Search
from bfo_engine.space import Space
from bfo_engine.variants.adaptive.cloud import Cloud

_STRAYING = 0.3  # about this share of a settled colony tries another value of some discrete variable


def _straying_chance(space: Space) -> float:
    return _STRAYING / (1 + int(np.count_nonzero(space.discrete)))


def keep_integers_moving(cloud: Cloud, space: Space) -> None:
    """Hold each integer's scale wide enough to reach the next value, from an end of its range too."""
    middle = cloud.middle()
    edges = np.repeat(space.points(middle[None]), 2, axis=0)
    edges[:, space.free[space.discrete]] += [[-0.5], [0.5]]
    low, high = space.positions(edges)
    halfway = (low + high) / 2
    reach = (high - low) / 2 / NormalDist().inv_cdf(1 - _straying_chance(space) / 2)
    held = cloud.centre.clip(np.where(low < 1e-12, halfway, 0), np.where(high > 1 - 1e-12, halfway, 1))
    np.copyto(cloud.centre, held, where=space.discrete)
    np.maximum(cloud.scales, reach, out=cloud.scales, where=space.discrete)


def inherit_categories(positions: Floats, parents: Floats, search: Search) -> None:
    """Give each category the choice of one of `parents`, or now and then any choice."""
    rng, shape = search.rng, (len(positions), parents.shape[1])
    inherited = np.take_along_axis(parents, rng.integers(len(parents), size=shape), axis=0)
    straying = rng.random(shape) < 1.5 * _straying_chance(search.space)
    positions[:, search.space.categorical] = np.where(straying, rng.random(shape), inherited)


def snapped(positions: Floats, space: Space) -> Floats:
    """`positions` with each discrete coordinate at the value that it stands for."""
    return np.where(space.discrete, space.positions(space.points(positions)), positions)
