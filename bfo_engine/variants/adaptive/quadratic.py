"""A quadratic fitted to the latest evaluations, after lq-CMA-ES (Hansen, GECCO 2019)."""

from dataclasses import dataclass

import numpy as np

from bfo_engine.compiled import Floats, summing_kernel
from bfo_engine.problem.space import Space
from bfo_engine.variants.adaptive.cholesky import back_substitute, divide, factorize, gram

_RIDGE = 1e-11
_FITTED_SHARE = 0.65  # the worst points lie far out, where a quadratic fits least
_SURPLUS = 1.1  # points for each coefficient, at least


@summing_kernel
def _expand(coordinates: Floats, terms: Floats) -> None:
    """Fill the rows of `terms` with 1, the coordinates, their squares and their products, as far as the rows go."""
    dimension, count = coordinates.shape
    for point in range(count):
        terms[0, point] = 1.0
    for axis in range(dimension):
        for point in range(count):
            terms[1 + axis, point] = coordinates[axis, point]
    row = 1 + dimension
    for gap in range(dimension):
        for axis in range(dimension - gap if row < len(terms) else 0):
            for point in range(count):
                terms[row, point] = coordinates[axis, point] * coordinates[axis + gap, point]
            row += 1


def _sizes(space: Space) -> list[int]:
    """The coefficients of a linear, a separable and a full model. Each choice of a category adds an offset."""
    numeric = len(space.free) - int(np.count_nonzero(space.categorical))
    linear = 1 + numeric + int(space.levels[space.categorical].sum())
    return [linear, linear + numeric, linear + numeric * (numeric + 1) // 2]


def largest_size(space: Space, limit: int) -> int:
    """The coefficients of the richest curved model within `limit`; 0 if there is none."""
    return max((size for size in _sizes(space)[1:] if size <= limit), default=0)


@dataclass
class Quadratic:
    space: Space
    size: int
    origin: Floats
    whitening: Floats
    coefficients: Floats
    unexplained: float = 1.0  # the share of the costs' variance that the fit misses

    def terms(self, positions: Floats, spare: int = 0) -> Floats:
        """A row for each coefficient and a column for each position, with `spare` rows left blank below."""
        terms = np.empty((self.size + spare, len(positions)))
        smooth = self.size
        if len(self.origin) < positions.shape[1]:
            for axis in np.flatnonzero(self.space.categorical):
                levels = self.space.levels[axis]
                terms[smooth - levels : smooth] = np.arange(levels)[:, None] == (positions[:, axis] * levels).astype(
                    int
                )
                smooth -= levels
            positions = positions[:, ~self.space.categorical]
        coordinates = np.subtract(positions.T, self.origin[:, None], order="C")
        divide(self.whitening, coordinates)
        _expand(coordinates, terms[:smooth])
        return terms

    def predict(self, positions: Floats) -> Floats:
        """Numbers that rise with the expected cost."""
        predicted: Floats = np.einsum("t,tp->p", self.coefficients, self.terms(positions))
        return predicted


def fit(positions: Floats, costs: Floats, space: Space, limit: int, *, evenly: bool = False) -> Quadratic | None:
    """The richest model within `limit` coefficients that the points bear. Better ones weigh more, unless `evenly`."""
    sizes = _sizes(space)
    size = max((size for size in sizes if size <= limit and _SURPLUS * size < len(costs)), default=0)
    if not size:
        return None
    order = costs.argsort(kind="stable")[
        : None if evenly else max(int(_FITTED_SHARE * len(costs)), int(_SURPLUS * size) + 1)
    ]
    positions, excess = positions[order], costs[order] - costs[order[0]]
    if excess[-1] < 1e-300:
        return None
    excess /= excess[-1]
    weights = np.linspace(1, 0.05, len(order)) / np.sqrt(excess + excess[len(order) // 4] + 1e-12)
    weights = np.ones(len(order)) if evenly else weights

    # In coordinates where the points are round, the equations are well conditioned however narrow the valley is.
    numeric = positions[:, ~space.categorical]
    origin = numeric[0]
    offsets = np.multiply((numeric - origin).T, weights / weights[0], order="C")
    spread, whitening = np.zeros((2, len(origin), len(origin)))
    gram(offsets, spread)
    variances = np.diag(spread.diagonal())
    spread = spread + 1e-13 * variances if size == sizes[-1] else variances
    if not factorize(spread, 1e-40, whitening):
        return None

    model = Quadratic(space, size, origin, whitening, np.empty(0))
    terms = model.terms(positions, spare=1)
    terms[-1] = excess
    terms *= weights
    lengths = np.sqrt(np.einsum("tp,tp->t", terms, terms)) + 1e-100
    terms /= lengths[:, None]
    products, factor = np.empty((2, size + 1, size + 1))
    gram(terms, products)
    if not factorize(products, _RIDGE, factor):
        return None
    # The costs came last, so the factor's last row holds the first half of the solution, and then the residual.
    coefficients = factor[-1, :-1].copy()
    back_substitute(factor, coefficients)
    model.coefficients = coefficients / lengths[:-1]
    model.unexplained = float(factor[-1, -1] ** 2 / max(1 - factor[-1, 0] ** 2, 1e-12))
    return model
