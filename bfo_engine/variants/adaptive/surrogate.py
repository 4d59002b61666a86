"""When learners consult a quadratic model, and how far they trust it."""

from dataclasses import dataclass

import numpy as np

from bfo_engine.compiled import Floats
from bfo_engine.problem.ranking import INFEASIBLE
from bfo_engine.problem.space import Space
from bfo_engine.protocol import Search
from bfo_engine.variants.adaptive import quadratic
from bfo_engine.variants.adaptive.quadratic import Quadratic

_GUIDED_EVALUATIONS = 300  # for each variable
_MOST_COEFFICIENTS = 500
_MOST_REHEARSALS = 8
_PAYING_TRUST = 0.6
_QUICKLY_FITTED = 250  # coefficients. A cheap objective gets more only early on, where they can halve a run
_EARLY_EVALUATIONS = 100  # for each variable
_POINTS_A_COEFFICIENT = 2.7
_SMOOTH = 0.02  # the share of the variance that a quadratic may miss in a single smooth basin


def model_size(asked: int, search: Search) -> int:
    """The coefficients that a guiding model may have as a matter of course, `asked` points into the run.

    A fit takes the cube of their count in time. So only a run whose objective is likely dear gets many.
    """
    guided = _GUIDED_EVALUATIONS * search.dimension
    if asked > guided:
        return 0
    if search.expensive or search.budget <= guided:
        return quadratic.largest_size(search.space, _MOST_COEFFICIENTS)
    return quadratic.largest_size(search.space, 100) if search.dimension <= 12 or 6 * asked <= guided else 0


def richest_size(asked: int, search: Search) -> int:
    """The coefficients that a model may have once it has shown that it pays."""
    if search.first_rules or search.dimension <= 12 or asked > _GUIDED_EVALUATIONS * search.dimension:
        return model_size(asked, search)
    size = quadratic.largest_size(search.space, _MOST_COEFFICIENTS)
    is_too_slow = size > _QUICKLY_FITTED and asked > _EARLY_EVALUATIONS * search.dimension
    return model_size(asked, search) if is_too_slow else size


def _capacity(size: int) -> int:
    return int(_POINTS_A_COEFFICIENT * size) + 10


def points_for_a_verdict(search: Search) -> int:
    """After so many, the richest model has shown whether it pays."""
    return _capacity(richest_size(0, search)) + 10 * search.dimension * (not richest_size(0, search))


def _agreement(model: Quadratic, positions: Floats, costs: Floats) -> float:
    """Kendall's rank correlation; but 0 at constraints and failures, of which the model knows nothing."""
    if costs.max() >= INFEASIBLE:
        return 0.0
    predicted, costs = model.predict(positions[:64]), costs[:64]
    signs = np.sign(predicted[:, None] - predicted) * np.sign(costs[:, None] - costs)
    return float(signs.sum()) / (len(costs) * (len(costs) - 1))


@dataclass
class Surrogate:
    """A colony's latest feasible points."""

    positions: Floats
    costs: Floats
    trust: float = 0.0  # how well the model has foretold the order of new points, from −1 to 1
    check_due: int = 0
    rich: bool = False  # the richest model has shown that it pays
    audition_due: int = 0

    @property
    def rehearsals(self) -> int:
        """The generations to live on the model for each that is evaluated (Loshchilov, Schoenauer and Sebag, 2012)."""
        return round(_MOST_REHEARSALS * max(0.0, (self.trust - 0.1) / 0.9) ** 2)

    def remember(self, positions: Floats, costs: Floats, size: int) -> None:
        """Keep enough points for a model of `size` coefficients."""
        usable, capacity = costs < INFEASIBLE, _capacity(size)
        self.positions = np.concatenate([self.positions, positions[usable]])[-capacity:]
        self.costs = np.concatenate([self.costs, costs[usable]])[-capacity:]

    def add(self, position: Floats, cost: float) -> None:
        """One more point, if a model is in use."""
        if len(self.costs) and cost < INFEASIBLE:
            self.positions, self.costs = np.vstack([self.positions, position]), np.append(self.costs, cost)

    def fit(self, space: Space, size: int) -> Quadratic | None:
        return quadratic.fit(self.positions, self.costs, space, size)

    def fit_latest(self, space: Space, size: int) -> Quadratic | None:
        """Where more points are kept than a model of this size needs."""
        return quadratic.fit(self.positions[-_capacity(size) :], self.costs[-_capacity(size) :], space, size)

    def grade(self, model: Quadratic, positions: Floats, costs: Floats, *, repaired: bool = False) -> None:
        """On points that the model has not seen."""
        self.trust = (self.trust + (0.0 if repaired else _agreement(model, positions, costs))) / 2
        self.rich = self.rich and self.trust > _PAYING_TRUST

    def audition(self, positions: Floats, costs: Floats, space: Space, size: int, asked: int) -> None:
        """Now and then, see whether a model of `size` coefficients would have foretold these points much better."""
        if self.rich or asked < self.audition_due or len(self.costs) < 1.25 * size or self.trust > 0.8:
            return
        self.audition_due = asked + size * size // 32
        if (model := self.fit(space, size)) and (agreement := _agreement(model, positions, costs)) > max(
            _PAYING_TRUST, self.trust + 0.15
        ):
            self.rich, self.trust = True, agreement

    def finds_smooth(self, positions: Floats, costs: Floats, space: Space, spent: int) -> bool:
        """Whether the colony has come into one smooth basin. Checks are rare enough to take little time."""
        size = quadratic.largest_size(space, 250)
        if not size:
            return False
        self.remember(positions, costs, size)
        if len(self.costs) < _POINTS_A_COEFFICIENT * size or spent < self.check_due:
            return False
        self.check_due = spent + size * size // 16
        model = self.fit(space, size)
        return model is not None and model.unexplained < _SMOOTH
