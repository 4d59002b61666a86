"""Learners: bacteria that tumble from a shared Gaussian, which follows the healthier half."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from bfo_engine.compiled import Floats, Integers
from bfo_engine.problem.ranking import FAILED, INFEASIBLE, SAME_VALUE
from bfo_engine.problem.space import Space
from bfo_engine.protocol import Search, StandIns, Steps
from bfo_engine.variants.adaptive import constraint_ranks, discrete_moves
from bfo_engine.variants.adaptive.gaussian import Gaussian
from bfo_engine.variants.adaptive.habitat import Habitat, count_births
from bfo_engine.variants.adaptive.quadratic import Quadratic
from bfo_engine.variants.adaptive.surrogate import Surrogate, model_size, richest_size

_REHEARSAL_SIZE = 32
_CONTRACTION = 0.87  # of an idle colony's steps, each generation
_LAST_GENERATIONS = 30  # a colony shrinks so that this many always fit in the budget
_LARGE = 30  # a colony of this size can spare a bacterium to evaluate its middle
_SWARM = 60
_NONE = np.empty(0)


@dataclass
class Progress:
    """How a colony has fared since it was founded or woken."""

    lows: list[float] = field(default_factory=lambda: [math.inf] * 3)  # the least that each sign has been
    generations: int = 0
    age: int = 0  # as `generations`, but one at a constraint counts more: a colony often crawls there
    idle: int = 0  # generations in a row in which no sign fell
    hopeless: int = 0  # generations in a row that could not reach the record
    retried: bool = False  # its best point has been evaluated again, to tell noise from ruggedness

    def note(self, signs: list[float], hopeless: bool) -> None:
        lows = list(map(min, self.lows, signs))
        self.generations += 1
        self.age += 1
        self.idle = self.idle + 1 if lows == self.lows else 0
        self.hopeless = self.hopeless + 1 if hopeless else 0
        self.lows = lows


@dataclass
class Learners:
    cloud: Gaussian
    size: int
    guide: Surrogate
    discrete: bool  # some variable is
    parents: Floats  # the categories of the healthiest
    progress: Progress = field(default_factory=Progress)
    strictness: float = constraint_ranks.FIRST_STRICTNESS

    @classmethod
    def around(cls, position: Floats, width: float, size: int, search: Search) -> Self:
        space = search.space
        parents = position[None, space.categorical]
        if width >= 0.1:  # a wide colony starts with all choices open
            parents = np.concatenate([parents, search.rng.random((size, parents.shape[1]))])
        guide = Surrogate(np.empty((0, search.dimension)), np.empty(0))
        return cls(Gaussian.around(position, width, space.discrete), size, guide, bool(space.discrete.any()), parents)

    @property
    def overdue(self) -> bool:
        """It has lived long enough for most problems, so the other strains should have a turn."""
        return self.progress.age > 100 + 120 * len(self.cloud.centre)

    def width(self, space: Space) -> float:
        """The widest step along a real variable."""
        scales = self.cloud.scales[~space.discrete] if self.discrete else self.cloud.scales
        return float(scales.max()) if len(scales) else 1.0

    def middle(self, habitat: Habitat, space: Space) -> Floats:
        middle = self.cloud.middle()
        return np.where(space.discrete, habitat.find.position, middle) if self.discrete else middle

    def tumble(self, count: int, search: Search) -> tuple[Floats, Floats]:
        """Normal numbers, a column for each bacterium, and the positions that they lead to."""
        normals = search.rng.standard_normal((search.dimension, count))
        if self.discrete:
            return normals, discrete_moves.place(self.cloud, normals, self.parents, search)
        return normals, self.cloud.place(normals)

    def reproduce(self, normals: Floats, positions: Floats, order: Integers, space: Space) -> None:
        self.cloud.learn(normals, order)
        if self.parents.size:
            self.parents = positions[order[: max(2, len(order) // 3)]][:, space.categorical]

    def rehearse(self, model: Quadratic, generations: int, search: Search) -> None:
        """Live on a model's costs."""
        for _ in range(generations):
            normals, positions = self.tumble(_REHEARSAL_SIZE, search)
            self.reproduce(normals, positions, model.predict(positions).argsort(kind="stable"), search.space)

    def wake(self, size: int) -> None:
        """Go on from where the colony ended, with more bacteria and a longer step."""
        self.size, self.progress = size, Progress()
        self.cloud.scales *= 2


def settle_near(habitat: Habitat, search: Search) -> Steps[Learners]:
    """Learners that refine `habitat.find`. Tumbles of many lengths, each both ways, show how long a step should be."""
    start, count = habitat.find, habitat.colony_size(20)
    pairs = (count + 1) // 2
    lengths = np.repeat(np.geomspace(0.1, 1e-4, pairs), 2)[:count]
    directions = np.repeat(search.rng.standard_normal((pairs, search.dimension)), 2, axis=0)[:count]
    directions[1::2] *= -1
    positions = start.position + lengths[:, None] * directions * ~search.space.categorical
    costs, _ = yield from habitat.evaluate(positions, search, "alike")
    if search.slots > 1:
        lengths = np.sqrt(((positions - start.position) ** 2).mean(axis=1)).clip(1e-4, 0.1)
    width = 2 * float(lengths[costs.argmin()]) if costs.min() < start.cost else 3e-4
    return Learners.around(habitat.find.position, width, habitat.smallest, search)


def step(learners: Learners, habitat: Habitat, search: Search) -> Steps[bool]:
    """One evaluated generation, after any that are rehearsed on a model. True when the colony has ended."""
    guide, space = learners.guide, search.space
    richest = 0 if habitat.noisy else richest_size(habitat.asked, search)
    coefficients = richest if guide.rich or not richest else model_size(habitat.asked, search)
    model = (guide.fit if coefficients == richest else guide.fit_latest)(space, coefficients) if coefficients else None
    if model:
        learners.rehearse(model, guide.rehearsals, search)

    earlier = habitat.find
    normals, positions, costs, values, repairs = yield from _generation(learners, habitat, search, model is not None)
    repaired = search.repairs and bool(repairs.any())
    if model:
        guide.grade(model, positions, costs, repaired=repaired)
    width = learners.width(space)
    if learners.size >= _SWARM and not (habitat.noisy or search.first_rules):
        habitat.trend.note(positions, costs, space)
    if coefficients < richest and not repaired:
        guide.audition(positions, costs, space, richest, habitat.asked)
    if richest:
        guide.remember(positions, costs, richest)
    elif (
        learners.size > 2.5 * habitat.smallest
        and width < 0.02
        and not habitat.noisy
        and guide.finds_smooth(positions, costs, space, habitat.spent)
    ):
        learners.size = habitat.colony_size(1.5 * habitat.smallest)  # numbers only help among local optima

    tumbled = normals.shape[1]
    order = _rank(learners, habitat, costs[:tumbled], values[:tumbled])
    if repaired:
        order = constraint_ranks.repaired_order(order, repairs[:tumbled])
    learners.reproduce(normals, positions, order, space)
    count_births(habitat.births, order)
    if learners.discrete and habitat.find is not earlier:
        discrete_moves.follow(learners.cloud, habitat.find.position, space)
    affordable = (search.budget - search.used) / _LAST_GENERATIONS
    if affordable < learners.size and not habitat.noisy:
        learners.size = habitat.colony_size(affordable)
    return _ended(learners, habitat, space, width)


def _generation(
    learners: Learners, habitat: Habitat, search: Search, guided: bool
) -> Steps[tuple[Floats, Floats, Floats, Floats, Floats]]:
    """Normals, positions, costs, values and how far each was repaired. The last may be a probe, with no normals."""
    normals, positions = learners.tumble(learners.size, search)
    progress, best = learners.progress, habitat.find
    retrying = progress.idle >= 4 and not (progress.retried or habitat.noisy) and best.cost < FAILED
    retrying = retrying and search.noisy is None
    retrying = retrying and learners.width(search.space) > 1e-7  # any narrower, and rounding would pass for noise
    if retrying or (guided and learners.guide.trust > 0.5) or (learners.size >= _LARGE and progress.generations):
        normals = normals[:, :-1].copy()
        positions[-1] = best.position if retrying else learners.middle(habitat, search.space)
    asked = positions.copy() if search.repairs or search.slots else None
    stand_ins: StandIns = "recent" if progress.generations else "alike"
    costs, values = yield from habitat.evaluate(positions, search, stand_ins, repeating=retrying)
    if asked is not None and search.slots > 1:
        retrying = retrying and np.allclose(positions[-1], asked[-1], rtol=0, atol=1e-14)
        others = np.flatnonzero((positions != asked).any(axis=1)[: normals.shape[1]])
        normals[:, others], asked = learners.cloud.normals_of(positions[others]), positions
    if retrying and costs[-1] < FAILED:
        progress.retried = True
        habitat.noisy = not math.isclose(costs[-1], best.cost, rel_tol=SAME_VALUE)
        search.found_noise = habitat.noisy
    return normals, positions, costs, values, _NONE if asked is None else ((positions - asked) ** 2).sum(axis=1)


def _rank(learners: Learners, habitat: Habitat, costs: Floats, values: Floats) -> Integers:
    """The bacteria from the healthiest down. Notes the colony's progress."""
    order, leaders = costs.argsort(kind="stable"), 2 + len(costs) // 4
    best, quartile, median = (float(costs[order[rank]]) for rank in (0, leaders - 1, len(costs) // 2))
    spread, least_value = quartile - best, math.inf
    if len(values) and costs[order[-1]] > INFEASIBLE:
        learners.strictness = constraint_ranks.next_strictness(learners.strictness, costs[order])
        order = constraint_ranks.balanced_order(costs, values, learners.strictness)
        learners.progress.age += 2
        leading = values[order[:leaders]]
        least_value = float(leading.min())
        if best < INFEASIBLE < quartile < FAILED:
            spread = float(leading.max()) - least_value
    elif learners.progress.idle >= 3 + 3 * (len(learners.cloud.centre) // len(costs)) and not habitat.noisy:
        learners.cloud.scales *= _CONTRACTION  # on rugged ground a wide colony would wander for ever
    learners.progress.note([best, median, least_value], habitat.hopeless(best, spread))
    return order


def _ended(learners: Learners, habitat: Habitat, space: Space, width: float) -> bool:
    progress, find, record = learners.progress, habitat.find, habitat.record
    patience = (25 + 40 * len(find.position) / learners.size) / (2 if habitat.noisy else 1)
    flat_patience = (3 + 30 // learners.size) * (3 if learners.discrete else 1)
    if progress.idle > patience or progress.hopeless >= flat_patience or width < 1e-15 or learners.overdue:
        return True
    # A small colony that closes in on the record would only find it again.
    return (
        width < 3e-3
        and learners.size <= 2 * habitat.smallest
        and find.cost > record.cost
        and progress.generations > 10
        and not habitat.noisy
        and bool((abs(find.position - record.position) <= 4 * learners.cloud.scales * ~space.discrete).all())
    )
