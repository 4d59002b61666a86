"""Which variables matter, and how: from a Gaussian process of the trials, with its cross-validated fit."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from bfo_engine.compiled import Floats, Integers
from bfo_engine.models.frame import Frame
from bfo_engine.models.gaussian_process import GaussianProcess, Prior, fit
from bfo_engine.models.ground import Ground
from bfo_engine.problem.space import Space

MOST_MODELLED = 250

_SAME_PLACE = 0.01  # of the ranges: a search ends among near twins, which would vouch for each other in the folds
_FOLDS, _FIT_STEPS = 5, 40
_TICKS, _MOST_TICKS, _BACKGROUND = 17, 40, 64


def spread_rows(space: Space, points: Floats) -> Integers:
    """At most `MOST_MODELLED`, each the farthest from those before it."""
    positions = Ground(space, None).positions(points)
    gaps, rows = np.full(len(points), np.inf), list[int]()
    while len(rows) < min(len(points), MOST_MODELLED) and gaps.max() > _SAME_PLACE:
        rows.append(row := int(gaps.argmax()))
        offsets = np.abs(positions - positions[row])
        gaps = np.minimum(gaps, np.where(space.discrete & (offsets > 0), offsets + _SAME_PLACE, offsets).max(axis=1))
    return np.sort(np.array(rows, dtype=np.int64))


class Effect(NamedTuple):
    """Along one variable: the mean over the others, and its standard error."""

    numbers: Floats
    means: Floats
    errors: Floats


class Surrogate:
    def __init__(self, space: Space, points: Floats, values: Floats) -> None:
        self._space, self._ground, self._values = space, Ground(space, None), values
        self._positions = self._ground.positions(points)
        self._frame = Frame.whole(space, self._positions)

    def _fitted(self, rows: Integers) -> GaussianProcess:
        inputs = self._frame.inputs(self._positions[rows])
        prior = Prior.of(int(inputs.groups[-1]) + 1, noisy=True)
        return fit(inputs, self._values[rows, None], prior, prior.means, _FIT_STEPS)

    @functools.cached_property
    def fit(self) -> float:
        """R² on held-out trials. Each fold has a fit of its own, or many lengths could be bent to noise."""
        values, misses = self._values, 0.0
        order = np.random.default_rng(0).permutation(len(values))
        for held in np.array_split(order, _FOLDS):
            foretold = self._fitted(np.setdiff1d(order, held)).means(self._frame.inputs(self._positions[held]))
            misses += float(((foretold[:, 0] - values[held]) ** 2).sum())
        return 1 - misses / (float(values.var()) * len(values))

    @functools.cached_property
    def _process(self) -> GaussianProcess:
        return self._fitted(np.arange(len(self._values)))

    def _means(self, positions: Floats) -> Floats:
        return self._process.means(self._frame.inputs(self._ground.positions(self._ground.points(positions))))[:, 0]

    @functools.cached_property
    def _samples(self) -> Floats:
        dimension = len(self._space.free)
        count = 1024 if dimension <= 12 else 512 if dimension <= 30 else 128
        return np.array(np.hsplit(qmc.Sobol(2 * dimension, seed=0).random(count), 2))

    @property
    def doubt(self) -> float:
        """The model's own uncertainty over the whole space, as a share of the variance that it sees there."""
        positions = self._ground.positions(self._ground.points(self._samples[0]))
        means, deviations = self._process.predict(self._frame.inputs(positions))
        return float((deviations**2).mean() / (means.var() + 1e-300))

    def total_effects(self) -> Floats:
        """Sobol's total index of each free variable, by Jansen's estimator, as a share of their sum."""
        (first, second), axes = self._samples, np.eye(len(self._space.free), dtype=bool)
        base = self._means(first)
        totals = np.array([((self._means(np.where(axis, second, first)) - base) ** 2).mean() for axis in axes])
        return np.asarray(totals / (totals.sum() or 1.0))

    def effects(self) -> Iterator[Effect]:
        """Of each free variable. A conditional one's is over the points where it is active."""
        space, samples = self._space, np.concatenate([*self._samples, self._positions])
        active = space.conditions.active(self._ground.points(samples))
        for axis, column in enumerate(space.free.tolist()):
            background = samples[active[:, column]][:_BACKGROUND]
            levels = int(space.levels[axis])
            ticks = (np.arange(levels) + 0.5) / levels if 0 < levels <= _MOST_TICKS else np.linspace(0, 1, _TICKS)
            found = {}
            for tick in ticks if len(background) else ():
                background[:, axis] = tick
                points = self._ground.points(background)
                found[points[0, column]] = self._process.average(self._frame.inputs(self._ground.positions(points)))
            yield Effect(np.array(list(found)), *np.array(list(found.values())).reshape(-1, 2).T)
