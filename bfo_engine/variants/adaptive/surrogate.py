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
_MOST_REHEARSALS = 8
_POINTS_A_COEFFICIENT = 2.7
_SMOOTH = 0.02  # the share of the variance that a quadratic may miss in a single smooth basin


def model_size(asked: int, search: Search) -> int:
    """The coefficients that a guiding model may have, `asked` points into the run.

    A fit takes the cube of their count in time. So only a short run, whose objective is likely dear, gets many.
    """
    guided = _GUIDED_EVALUATIONS * search.dimension
    if asked > guided:
        return 0
    if search.budget <= guided:
        return quadratic.largest_size(search.space, 500)
    return quadratic.largest_size(search.space, 100) if search.dimension <= 12 or 6 * asked <= guided else 0


@dataclass
class Surrogate:
    """A colony's latest feasible points."""

    positions: Floats
    costs: Floats
    trust: float = 0.0  # how well the model has foretold the order of new points, from −1 to 1
    check_due: int = 0

    @property
    def rehearsals(self) -> int:
        """The generations to live on the model for each that is evaluated (Loshchilov, Schoenauer and Sebag, 2012)."""
        return round(_MOST_REHEARSALS * max(0.0, (self.trust - 0.1) / 0.9) ** 2)

    def remember(self, positions: Floats, costs: Floats, size: int) -> None:
        """Keep enough points for a model of `size` coefficients."""
        usable, capacity = costs < INFEASIBLE, int(_POINTS_A_COEFFICIENT * size) + 10
        self.positions = np.concatenate([self.positions, positions[usable]])[-capacity:]
        self.costs = np.concatenate([self.costs, costs[usable]])[-capacity:]

    def add(self, position: Floats, cost: float) -> None:
        """One more point, if a model is in use."""
        if len(self.costs) and cost < INFEASIBLE:
            self.positions, self.costs = np.vstack([self.positions, position]), np.append(self.costs, cost)

    def fit(self, space: Space, size: int) -> Quadratic | None:
        return quadratic.fit(self.positions, self.costs, space, size)

    def grade(self, model: Quadratic, positions: Floats, costs: Floats) -> None:
        """Move the trust toward Kendall's rank correlation on points that the model has not seen."""
        agreement = 0.0
        if costs.max() < INFEASIBLE:  # the model knows nothing of constraints and failures
            predicted, costs = model.predict(positions[:64]), costs[:64]
            signs = np.sign(predicted[:, None] - predicted) * np.sign(costs[:, None] - costs)
            agreement = float(signs.sum()) / (len(costs) * (len(costs) - 1))
        self.trust = (self.trust + agreement) / 2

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
