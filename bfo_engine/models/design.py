"""Points that are spread over the space, for when no model can say better."""

import numpy as np

from bfo_engine.compiled import Floats
from bfo_engine.models.ground import Ground

_TRIES = 8
_MOST_DRAWN_COORDINATES = 20_000


def _latin_hypercube(count: int, dimension: int, rng: np.random.Generator) -> Floats:
    strata = rng.permuted(np.tile(np.arange(count), (dimension, 1)), axis=1).T
    return np.asarray((strata + rng.random(strata.shape)) / count)


def _draw(ground: Ground, count: int, rng: np.random.Generator, feasible: bool) -> Floats:
    space, region = ground.space, ground.region
    points = ground.points(_latin_hypercube(count, len(space.free), rng))
    if not (feasible and region):
        return points
    # Repair alone would put every point on the region's edge.
    more = ground.points(rng.random((_MOST_DRAWN_COORDINATES // len(space.free), len(space.free))))
    ends = space.positions(region.repair(points))
    mixed = ends + rng.random((count, 1)) / 2 * (rng.permutation(ends) - ends)
    within = region.repair(ground.points(np.where(space.categorical, ends, mixed)))
    return np.concatenate([points[region.holds(points)], more[region.holds(more)], within])[:count]


def spread_points(
    ground: Ground, earlier: Floats, count: int, rng: np.random.Generator, *, feasible: bool = True
) -> Floats:
    """A Latin hypercube; beside `earlier` points, the farthest of a larger one. Fewer if no more are found."""
    chosen = earlier[:0]
    for attempt in range(_TRIES):
        wanted = count - len(chosen)
        points = ground.fresh(_draw(ground, wanted * (4 if len(earlier) or attempt else 1), rng, feasible))
        if len(earlier):
            places = ground.positions(earlier)
            gaps = [((places - place) ** 2).sum(axis=1).min() for place in ground.positions(points)]
            points = points[np.argsort(gaps, kind="stable")[::-1]]
        ground.take(points[:wanted])
        if len(chosen := np.concatenate([chosen, points[:wanted]])) == count:
            break
    return chosen
