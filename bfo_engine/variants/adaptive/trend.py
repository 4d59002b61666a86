"""The broad trend under many local optima: one quadratic, fitted to what the swarms have tasted while they were wide.

A swarm forgets each generation, so it ends a few optima off the trend's bottom. The fit averages thousands of points.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from bfo_engine.compiled import Floats
from bfo_engine.problem.ranking import INFEASIBLE
from bfo_engine.problem.space import Space
from bfo_engine.variants.adaptive import quadratic
from bfo_engine.variants.adaptive.quadratic import Quadratic

_MOST_COEFFICIENTS, _MOST_NUMBERS = 250, 100_000
_NARROWEST, _SPAN = 0.028, 3.5  # of the widths whose points are fitted


def _nothing() -> NDArray[np.float32]:
    return np.empty(0, dtype=np.float32)


@dataclass
class Trend:
    """Its rows are in single precision, since every checkpoint holds them."""

    rows: NDArray[np.float32] = field(default_factory=_nothing)  # the colony's width, the cost, and then the position
    origin: float = 0.0  # of those costs
    unit: float = 0.0
    tries: int = 0  # colonies that are still to be founded at its bottom

    def note(self, positions: Floats, costs: Floats, space: Space) -> None:
        size, dimension = positions.shape
        if (dimension + 1) * (dimension + 2) > 2 * _MOST_COEFFICIENTS or costs.max() >= INFEASIBLE:
            return
        if _NARROWEST < (width := float(positions.std(axis=0).mean())) < 1.6 * _NARROWEST * _SPAN:
            if not self.unit:
                self.origin, self.unit = float(costs.min()), float(np.median(costs) - costs.min()) or 1.0
            scaled = (costs - self.origin).clip(-1e30 * self.unit, 1e30 * self.unit) / self.unit
            new = np.column_stack([np.full(size, width), scaled, positions]).astype(np.float32)
            self.rows = np.concatenate([self.rows.reshape(-1, dimension + 2), new])[-_MOST_NUMBERS // (dimension + 2) :]
            self.tries = 2

    def fit(self, space: Space, rng: np.random.Generator) -> Quadratic | None:
        """To some band of the widths, since the ripples' own is not known."""
        self.tries -= 1
        least = _NARROWEST * 1.6 ** rng.random()
        rows = self.rows[(least < self.rows[:, 0]) & (self.rows[:, 0] < _SPAN * least)].astype(float)
        return quadratic.fit(rows[:, 2:], rows[:, 1], space, _MOST_COEFFICIENTS, evenly=True)
