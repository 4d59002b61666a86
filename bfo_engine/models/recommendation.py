"""The point believed best under noise, with a model's estimate of its cost and the standard error of that.

The model is the widest quadratic around the best points that they do not contradict. Where that leaves out many of few
points, a Gaussian process takes its place.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bfo_engine.compiled import Floats
from bfo_engine.models import views
from bfo_engine.models.acquisition import best_point
from bfo_engine.models.evidence import Evidence
from bfo_engine.models.ground import Ground
from bfo_engine.models.response_surface import ResponseSurface
from bfo_engine.models.turns import Fits

_CAUTION = 2.0  # standard errors that are added to a point's mean
_CLEARLY_WORSE, _FAR_WORSE = 4, 20  # standard deviations of the noise
_MOST_MIXED = 200
_FEWEST_POINTS = 30
_CONTENDERS, _NEIGHBOURS = 20, 10
_MOST_FOR_A_PROCESS, _MOST_PROCESS_VARIABLES = 250, 100
_MOST_OF_THEM, _POINTS_A_VARIABLE = 0.9, 12


class Advice(NamedTuple):
    point: Floats  # a batch of one
    cost: float
    standard_error: float
    noise: float  # the standard deviation of one evaluation there
    breadth: float  # the share of the evidence that it rests on


class _Judge(NamedTuple):
    predict: Callable[[Floats], tuple[Floats, Floats]]  # from positions to means and their standard errors
    contenders: Floats
    noise: float
    points: int  # that it was fitted to


def recommend(evidence: Evidence, ground: Ground, rng: np.random.Generator) -> Advice:
    """Some of `evidence` must be feasible."""
    judge, dimension = _by_quadratic(evidence, ground), len(ground.space.free)
    is_quadratic = judge.points >= max(_MOST_OF_THEM * len(evidence), _POINTS_A_VARIABLE * (dimension + 1))
    if not is_quadratic and len(evidence) <= _MOST_FOR_A_PROCESS and dimension <= _MOST_PROCESS_VARIABLES:
        judge = _by_process(evidence, ground, rng)
    means, errors = judge.predict(ground.positions(judge.contenders))
    if not np.isfinite(means + errors).all():
        raise ArithmeticError("the model has no finite prediction")
    row = int((means + _CAUTION * errors).argmin())
    estimate = float(means[row]), float(errors[row])
    return Advice(judge.contenders[[row]], *estimate, judge.noise, judge.points / len(evidence))


def _by_process(evidence: Evidence, ground: Ground, rng: np.random.Generator) -> _Judge:
    whole = Fits()
    centre = views.of_whole(evidence, ground, whole, noisy=True).leaders[0]
    view = views.of_surroundings(evidence, ground, Fits(), whole, centre, turned=False)
    near = view.beliefs.evidence
    points = near.points[near.feasible]
    if _is_open_ground(near):
        points = np.concatenate([points, best_point(view, ground, rng, daring=0.1)])
    return _Judge(view.beliefs.expected_costs, points, view.beliefs.noise, len(near))


def _is_open_ground(evidence: Evidence) -> bool:
    """Nothing nearby has failed or broken a reported constraint, so a point that was never tried will do."""
    return bool(evidence.succeeded.all() and (evidence.reported <= 0).all())


def _by_quadratic(evidence: Evidence, ground: Ground) -> _Judge:
    space, positions = ground.space, ground.positions(evidence.points)
    centre = _best_neighbourhood(positions[evidence.feasible], evidence.values[evidence.feasible])
    alike = np.flatnonzero((positions == centre)[:, space.categorical].all(axis=1))
    scales = positions[alike[-len(alike) // 2 :]].std(axis=0) + 1e-12
    order = alike[(((positions[alike] - centre) / scales) ** 2).sum(axis=1).argsort(kind="stable")]
    evidence, positions = evidence[order], positions[order]
    count, narrowest = min(max(_FEWEST_POINTS, 6 * len(centre)), len(order)), None
    while True:
        good = np.flatnonzero(evidence.succeeded[:count])
        wider = ResponseSurface.fit(positions[good], evidence.values[good])
        if narrowest is None or not narrowest.contradicts(wider):
            chosen, within, narrowest = wider, evidence[:count], narrowest or wider
        elif count > 4 * len(within):  # a wider one may still bear a richer model
            break
        if count == len(order):
            break
        count = min(2 * count, len(order))
    points = within.points[within.feasible]
    if _is_open_ground(within):
        points = np.concatenate([points, ground.repair(ground.points(chosen.way_down()))])
    return _Judge(chosen.predict, points, chosen.variance**0.5, len(within))


def _best_neighbourhood(positions: Floats, values: Floats) -> Floats:
    """Of the luckiest and the latest positions, the one whose neighbours did best."""
    contenders = positions[[*values.argsort(kind="stable")[:_CONTENDERS], *range(len(values))[-_CONTENDERS:]]]
    near = (((positions - each) ** 2).sum(axis=1).argsort(kind="stable")[:_NEIGHBOURS] for each in contenders)
    best: Floats = contenders[np.argmin([values[rows].mean() for rows in near])]
    return best


def probes(evidence: Evidence, ground: Ground, advice: Advice, count: int, rng: np.random.Generator) -> Floats:
    """Pairs on opposite sides of the recommended point, as far out as it takes for the slope to show through the noise.

    A colony under noise shrinks until its points tell nothing. The earlier ones that were clearly worse give the scale.
    """
    space, evidence = ground.space, evidence[evidence.succeeded]
    centre, excess = ground.positions(advice.point), evidence.values - advice.cost
    offsets = (ground.positions(evidence.points) - centre) * ~space.categorical
    clear = offsets[(_CLEARLY_WORSE * advice.noise < excess) & (excess < _FAR_WORSE * advice.noise)]
    if len(clear) <= offsets.shape[1]:
        near = offsets[excess <= max(_CLEARLY_WORSE * advice.noise, excess.min())]
        clear = 3 * near[(near**2).sum(axis=1).argsort(kind="stable")[-2 * offsets.shape[1] - 2 :]]
    clear = clear[-_MOST_MIXED:]
    strides = rng.standard_normal((count // 2, len(clear))) @ clear / len(clear) ** 0.5
    return ground.repair(ground.points(centre + np.stack([strides, -strides], axis=1).reshape(-1, offsets.shape[1])))
