"""A quadratic fitted to noisy values by least squares, with the standard errors of its predictions."""

import math

import numpy as np

from bfo_engine.compiled import Floats

_MOST_COEFFICIENTS, _POINTS_A_COEFFICIENT = 240, 3
_BOLDNESSES = 12


class ResponseSurface:
    """With the slopes and the products of `pairs` of the variables that vary; or with no `pairs`, a constant."""

    def __init__(self, positions: Floats, values: Floats, pairs: str = "") -> None:
        self._least, self._most, self._centre = positions.min(axis=0), positions.max(axis=0), positions.mean(axis=0)
        self._axes = np.flatnonzero((self._least < self._most) & bool(pairs))
        self._scales = (self._most - self._least)[self._axes]
        self._pairs = (np.triu_indices if pairs == "all" else np.diag_indices)(len(self._axes))
        terms = self._terms(positions)
        self._inverse = np.linalg.pinv(terms.T @ terms, rcond=1e-12, hermitian=True)
        self._coefficients = self._inverse @ (terms.T @ (values - values.mean()))
        self._coefficients[0] += values.mean()
        (count, size), misses = terms.shape, float(((terms @ self._coefficients - values) ** 2).sum())
        self._freedom = max(count - size, 1)
        self.variance = misses / self._freedom
        self._bic = count * math.log(misses + 1e-300) + size * math.log(count)

    @classmethod
    def fit(cls, positions: Floats, values: Floats) -> "ResponseSurface":
        """The one with the least Bayesian information criterion, of those that the points bear."""
        size = int(np.count_nonzero(np.ptp(positions, axis=0)))
        room = min(len(values) / _POINTS_A_COEFFICIENT, _MOST_COEFFICIENTS)
        sizes: dict[str, float] = {"": 0, "same": 2 * size + 1, "all": (size + 1) * (size + 2) / 2}
        return min(
            (cls(positions, values, pairs) for pairs in sizes if sizes[pairs] <= room), key=lambda each: each._bic
        )

    def _terms(self, positions: Floats) -> Floats:
        offsets = (positions - self._centre)[:, self._axes] / self._scales
        return np.hstack(
            [np.ones((len(positions), 1)), offsets, offsets[:, self._pairs[0]] * offsets[:, self._pairs[1]]]
        )

    def contradicts(self, wider: "ResponseSurface") -> bool:
        """Whether that one leaves more unexplained than this one's noise would, by Fisher's z."""
        return bool(wider.variance > self.variance * math.exp(2.5 * (2 / self._freedom + 2 / wider._freedom) ** 0.5))

    def predict(self, positions: Floats) -> tuple[Floats, Floats]:
        terms = self._terms(positions)
        errors = np.sqrt(self.variance * np.maximum(((terms @ self._inverse) * terms).sum(axis=1), 0))
        return terms @ self._coefficients, errors

    def way_down(self) -> Floats:
        """Positions from the centre to the least value, by ever bolder steps (Levenberg, 1944)."""
        size, way = len(self._axes), np.tile(self._centre, (_BOLDNESSES, 1))
        if size:
            half = np.zeros((size, size))
            half[self._pairs] = self._coefficients[1 + size :]
            curvatures, directions = np.linalg.eigh(half + half.T)
            dampings = np.abs(curvatures).max() * np.geomspace(10, 1e-4, len(way))[:, None]
            steps = -(self._coefficients[1 : 1 + size] @ directions) / (np.abs(curvatures) + dampings + 1e-300)
            way[:, self._axes] += steps @ directions.T * self._scales
        return way.clip(self._least, self._most)
