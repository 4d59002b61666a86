"""Learners: bacteria that tumble from a shared Gaussian, which follows the healthier half."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from bfo_engine.compiled import Floats, Integers
from bfo_engine.ledger import FAILED, INFEASIBLE
from bfo_engine.protocol import Search, Steps
from bfo_engine.variants.adaptive import levels, quadratic
from bfo_engine.variants.adaptive.cloud import WALL_MARGIN, Cloud
from bfo_engine.variants.adaptive.habitat import Habitat, count_births


@dataclass
class Learners:
    cloud: Cloud
    size: int
    discrete: bool
    parents: Floats  # the categories of the healthier half
    seen: Floats  # the latest feasible positions and their costs, for the quadratic
    seen_costs: Floats
    lows: list[float]  # the least that each sign of progress has been
    generation: int = 0
    idle: int = 0  # generations without progress
    flat: int = 0  # generations in a row that could not reach the record
    trust: float = 0.0  # how well the quadratic has foretold the order of new points
    strictness: float = 2.0  # the weight of the violation's rank against the value's
    checked: int = 0

    @classmethod
    def around(cls, position: Floats, width: float, size: int, search: Search) -> Self:
        space = search.space
        cloud = Cloud.around(position, width, np.where(space.discrete, 0.0, WALL_MARGIN))
        parents = position[None, space.categorical]
        if width >= 0.1:
            parents = np.concatenate([parents, search.rng.random((size, parents.shape[1]))])
        seen = np.empty((0, search.dimension))
        return cls(cloud, size, bool(space.discrete.any()), parents, seen, np.empty(0), [math.inf] * 3)

    def tumble(self, count: int, search: Search) -> tuple[Floats, Floats]:
        normals = search.rng.standard_normal((search.dimension, count))
        if not self.discrete:
            return normals, self.cloud.place(normals)
        levels.keep_integers_moving(self.cloud, search.space)
        positions = self.cloud.place(normals)
        if self.parents.size:
            levels.inherit_categories(positions, self.parents, search)
        return normals, levels.snapped(positions, search.space)

    def reproduce(self, normals: Floats, positions: Floats, order: Integers, search: Search) -> None:
        self.cloud.learn(normals, order)
        if self.parents.size:
            self.parents = positions[order[: max(2, len(order) // 3)]][:, search.space.categorical]

    def remember(self, positions: Floats, costs: Floats, capacity: int) -> None:
        usable = costs < INFEASIBLE
        self.seen = np.concatenate([self.seen, positions[usable]])[-capacity:]
        self.seen_costs = np.concatenate([self.seen_costs, costs[usable]])[-capacity:]


def _ranks(numbers: Floats) -> Integers:
    """Equal numbers get equal ranks."""
    return np.sort(numbers).searchsorted(numbers)


def _balanced_order(learners: Learners, costs: Floats, values: Floats) -> Integers:
    """Order by value and violation together, so that the colony can straddle a constraint and slide along it."""
    infeasible = costs > INFEASIBLE
    violations = np.where(infeasible, costs, 0.0)
    value_ranks = _ranks(np.where(costs < FAILED, values, math.inf))
    violation_ranks = _ranks(violations)
    share = np.count_nonzero(infeasible) / len(costs)
    learners.strictness = min(max(learners.strictness * math.exp(0.3 * (share - 0.5)), 0.3), 3)
    return (value_ranks + learners.strictness * violation_ranks).argsort(kind="stable")


def _model_limit(habitat: Habitat, search: Search) -> int:
    """The most coefficients that a quadratic may have now. Fitting takes their cube, so long runs get few."""
    if search.used > 300 * search.dimension or habitat.noisy:
        return 0
    return 500 if search.budget <= 500 * search.dimension else 100


def _rehearse(learners: Learners, model: quadratic.Quadratic, search: Search) -> None:
    """Live some generations on the model, which cost no evaluation: the more, the better it has foretold."""
    merit = max(0.0, (learners.trust - 0.4) / (1 - 0.4))
    for _ in range(round(10 * merit**2)):
        normals, positions = learners.tumble(int(2 * min(learners.size, 16)), search)
        learners.reproduce(normals, positions, model.predict(positions).argsort(kind="stable"), search)


def _agreement(predicted: Floats, costs: Floats) -> float:
    """Kendall's rank correlation, on a sample if there are many."""
    predicted, costs = predicted[:64], costs[:64]
    signs = np.sign(predicted[:, None] - predicted) * np.sign(costs[:, None] - costs)
    return float(signs.sum()) / (len(costs) * (len(costs) - 1))


def step(learners: Learners, habitat: Habitat, search: Search) -> Steps[bool]:
    """One generation. True when the colony has ended."""
    cloud, space = learners.cloud, search.space
    limit = _model_limit(habitat, search)
    terms = limit and quadratic.largest_size(space, limit)
    model = quadratic.fit(learners.seen, learners.seen_costs, space, terms) if terms else None
    if model:
        _rehearse(learners, model, search)

    size = learners.size
    normals, positions = learners.tumble(size, search)
    retrying = habitat.noisy is None and learners.idle >= 5
    earlier = habitat.find
    probing = retrying or (model is not None and learners.trust > 0.5) or size >= 30
    if probing:
        normals = normals[:, :-1].copy()
        positions[-1] = (
            earlier.position
            if retrying
            else np.where(
                space.discrete, habitat.find.position if habitat.find.cost < math.inf else positions[-1], cloud.middle()
            )
        )
    costs, values = yield from habitat.evaluate(positions, search)
    if retrying:
        habitat.noisy = bool(abs(costs[-1] - earlier.cost) > 1e-9 * abs(earlier.cost))
    if terms:
        learners.remember(positions, costs, max(int(2 * terms), 2 * learners.size if learners.size < 2 * terms else 0))
        if model:
            agreement = _agreement(model.predict(positions), costs) if costs.max() < INFEASIBLE else 0.0
            learners.trust += 0.5 * (agreement - learners.trust)
    elif learners.size > 2.5 * habitat.smallest and cloud.width < 0.02 and not habitat.noisy:
        terms = quadratic.largest_size(space, 250)
        if terms:
            learners.remember(positions, costs, 3 * terms)
            if len(learners.seen) == 3 * terms and habitat.spent >= learners.checked:
                learners.checked = habitat.spent + terms * terms // 16
                model = quadratic.fit(learners.seen, learners.seen_costs, space, terms)
                if model and model.unexplained < 0.02:
                    learners.size = habitat.colony_size(1.5 * habitat.smallest)
    if probing:
        costs, values = costs[:-1], values[:-1]

    order = by_cost = costs.argsort(kind="stable")
    best, quartile, median = (float(costs[by_cost[rank]]) for rank in (0, 1 + len(costs) // 4, len(costs) // 2))
    signs = [best, median, math.inf]
    spread = quartile - best
    if len(values) and costs[by_cost[-1]] > INFEASIBLE:
        order = _balanced_order(learners, costs, values)
        leading = np.sort(values[order[: 2 + len(costs) // 4]])
        signs[2] = float(leading[0])
        if best < INFEASIBLE < quartile < FAILED:
            spread = float(leading[-1]) - float(leading[0])
    learners.reproduce(normals, positions, order, search)
    count_births(habitat.births, order)

    learners.generation += 1
    lows = list(map(min, learners.lows, signs))
    learners.idle = learners.idle + 1 if lows == learners.lows else 0
    learners.lows = lows
    learners.flat = learners.flat + 1 if habitat.hopeless(best, spread) else 0
    left = search.budget - search.used
    if learners.size > habitat.smallest and left < 30 * learners.size and not habitat.noisy:
        learners.size = habitat.colony_size(left / 30)
    patience = 20 + 40 * search.dimension / learners.size
    if habitat.noisy:
        patience *= 0.5
    if (
        (
            learners.size <= 2 * habitat.smallest
            and cloud.width < 3e-3
            and best >= habitat.record.cost
            and not habitat.noisy
            and learners.generation > 10
        )
        and (np.abs(positions[0] - habitat.record.position) < 4 * cloud.scales).all()
        and habitat.find.cost > habitat.record.cost
    ):
        return True
    return (
        learners.flat >= (3 + 30 // learners.size) * (1 + 2 * learners.discrete)
        or learners.idle > patience
        or cloud.width < 1e-15
    )


def settle_near(habitat: Habitat, search: Search) -> Steps[Learners]:
    """Learners that refine `habitat.find`. Tumbles of many lengths, each both ways, show how long a step should be."""
    start, count = habitat.find, habitat.colony_size(max(20, habitat.smallest))
    lengths = np.repeat(np.geomspace(0.1, 1e-4, (count + 1) // 2), 2)[:count]
    strides = np.repeat(search.rng.standard_normal(((count + 1) // 2, search.dimension)), 2, axis=0)[:count]
    strides[1::2] *= -1
    positions = (start.position + lengths[:, None] * strides * ~search.space.categorical).clip(0, 1)
    costs, _ = yield from habitat.evaluate(positions, search)
    width = 2 * float(lengths[costs.argmin()]) if costs.min() < start.cost else 3e-4
    return Learners.around(habitat.find.position, width, habitat.smallest, search)
