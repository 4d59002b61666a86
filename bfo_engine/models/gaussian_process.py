"""Gaussian process regression (Rasmussen and Williams, 2006).

The kernel is Matérn 5/2, plus a full quadratic, plus one without products, plus noise. Its hyperparameters are
logarithms: of a length for each group of inputs, of the two quadratics' weights, and of the noise's variance. Each
output's own scale is solved for, so several outputs share one factorization.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from bfo_engine.compiled import Floats, Integers

LENGTHS = slice(-3)  # among the hyperparameters

_JITTER = 1e-12  # of the kernel's diagonal


@dataclass(frozen=True)
class Prior:
    """Normal distributions of the hyperparameters."""

    means: Floats
    deviations: Floats

    @classmethod
    def of(cls, groups: int, *, noisy: bool) -> "Prior":
        lengths = [math.log(0.3 * math.sqrt(groups))] * groups
        means = np.array([*lengths, -2, 0, -4.0 if noisy else -10])
        return cls(means, np.array([1.2] * groups + [4, 4, 3.0 if noisy else 4]))

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [(mean - 5, mean + 5) for mean in self.means[LENGTHS]] + [(-16.0, 24.0)] * 2 + [(-24.0, 14.0)]

    def penalty(self, hyperparameters: Floats) -> tuple[float, Floats]:
        standard = (hyperparameters - self.means) / self.deviations
        return 0.5 * float(standard @ standard), standard / self.deviations


@dataclass(frozen=True)
class Inputs:
    """A row for each point."""

    rows: Floats
    groups: Integers  # which length each column has


class _Scaled(NamedTuple):
    """Inputs in units of their lengths."""

    rows: Floats
    separable: Floats  # those, their squares, and the sum of those

    @classmethod
    def of(cls, inputs: Inputs, lengths: Floats) -> "_Scaled":
        rows = inputs.rows / lengths
        squares = rows * rows
        return cls(rows, np.hstack([rows, squares, squares.sum(axis=1, keepdims=True)]))


class GaussianProcess:
    """`outputs` has a column for each."""

    def __init__(self, inputs: Inputs, outputs: Floats, hyperparameters: Floats) -> None:
        self._groups, self.hyperparameters = inputs.groups, hyperparameters
        self._lengths = np.exp(hyperparameters[inputs.groups])
        self._full, self._separable, self._noise = np.exp(hyperparameters[-3:]).tolist()
        self._inputs = _Scaled.of(inputs, self._lengths)
        covariance, self._slope, self._inner = self._kernel(self._inputs)
        covariance.flat[:: len(covariance) + 1] += self._noise + _JITTER * covariance.diagonal()
        factor, fault = lapack.dpotrf(covariance, lower=True, overwrite_a=True)
        if fault:
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        self._log_determinant = 2 * float(np.log(factor.diagonal()).sum())
        self._whitening: Floats = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        self.explain(outputs)

    def _kernel(self, new: _Scaled, old: _Scaled | None = None) -> tuple[Floats, Floats, Floats]:
        """Also the Matérn's slope by the squared distance times −2, and 1 + the inner products."""
        old = old or self._inputs
        inner = new.rows @ old.rows.T
        distance = np.sqrt(np.maximum(5 * new.separable[:, -1:] + 5 * old.separable[:, -1] - 10 * inner, 0.0))
        decay = np.exp(-distance)
        slope = (1 + distance) * decay
        inner += 1
        trend = self._full * inner * inner + self._separable * (new.separable @ old.separable.T + 1) + 1
        return slope + distance * distance * decay / 3 + trend, 5 / 3 * slope, inner

    def explain(self, outputs: Floats) -> None:
        """Take other outputs at the same inputs."""
        self._offsets = outputs.mean(axis=0)
        self._whitened = self._whitening @ (outputs - self._offsets)
        self._variances = np.maximum((self._whitened**2).mean(axis=0), 1e-200)

    @property
    def surprise(self) -> Floats:
        """Each output's negative log likelihood, but for a constant."""
        return np.asarray(0.5 * (len(self._whitened) * np.log(self._variances) + self._log_determinant))

    @property
    def noise(self) -> Floats:
        """Each output's, as a standard deviation."""
        return np.asarray(np.sqrt(self._noise * self._variances))

    def surprise_gradient(self) -> Floats:
        """Of the outputs' mean surprise, by the hyperparameters."""
        (rows, separable), size = self._inputs, len(self._groups)
        weights = self._whitening.T @ (self._whitened / np.sqrt(self._variances * len(self._variances)))
        misfit = 0.5 * (self._whitening.T @ self._whitening - weights @ weights.T)
        near, along, apart = misfit * self._slope, misfit * self._inner, self._separable * (misfit @ separable)
        squares, by_term = rows * rows, (separable * apart).sum(axis=0)
        by_column = 2 * near.sum(axis=1) @ squares - (rows * ((2 * near + 4 * self._full * along) @ rows)).sum(axis=0)
        by_column -= 2 * by_term[:size] + 4 * by_term[size:-1] + 4 * apart[:, -1] @ squares
        by_length = np.bincount(self._groups, by_column, len(self.hyperparameters[LENGTHS]))
        by_weight = self._full * np.vdot(along, self._inner), by_term.sum() + self._separable * misfit.sum()
        return np.array([*by_length, *by_weight, self._noise * misfit.trace()])

    def _project(self, new: _Scaled) -> tuple[Floats, Floats]:
        """The whitened covariances with the inputs, and the variances that those leave."""
        projected = self._kernel(new)[0] @ self._whitening.T
        own = 2 + self._full * (1 + new.separable[:, -1]) ** 2
        own += self._separable * (1 + np.einsum("ij,ij->i", new.separable, new.separable))
        return projected, np.maximum(own - np.einsum("ij,ij->i", projected, projected), _JITTER * own)

    def predict(self, inputs: Inputs) -> tuple[Floats, Floats]:
        """Means and standard deviations, without the noise: a row for each input, and a column for each output."""
        projected, variance = self._project(_Scaled.of(inputs, self._lengths))
        return self._offsets + projected @ self._whitened, np.sqrt(variance[:, None] * self._variances)

    def means(self, inputs: Inputs) -> Floats:
        """As `predict` gives them, in less time."""
        weights = self._whitening.T @ self._whitened
        return np.asarray(self._offsets + self._kernel(_Scaled.of(inputs, self._lengths))[0] @ weights)

    def average(self, inputs: Inputs) -> tuple[float, float]:
        """Of the first output over all `inputs`, with its standard deviation."""
        new = _Scaled.of(inputs, self._lengths)
        projected = self._whitening @ self._kernel(new)[0].mean(axis=0)
        variance = max(float(self._kernel(new, new)[0].mean() - projected @ projected), 0.0)
        return float(self._offsets[0] + projected @ self._whitened[:, 0]), math.sqrt(variance * self._variances[0])

    def expect(self, inputs: Inputs) -> None:
        """Enter inputs at their predicted outputs, which changes no mean (Ginsbourger and others, 2010)."""
        scaled = _Scaled.of(inputs, self._lengths)
        for row in range(len(inputs.rows)):
            new = _Scaled(*(part[row : row + 1] for part in scaled))
            projected, variance = self._project(new)
            whitening = np.zeros(np.add(self._whitening.shape, 1))
            whitening[:-1, :-1], whitening[-1] = self._whitening, np.append(-projected @ self._whitening, 1.0)
            whitening[-1] /= math.sqrt(1.1 * variance[0] + self._noise)
            self._whitening, self._whitened = whitening, np.vstack([self._whitened, 0 * self._offsets])
            self._inputs = _Scaled(*map(np.concatenate, zip(self._inputs, new, strict=True)))


def fit(inputs: Inputs, outputs: Floats, prior: Prior, start: Floats, steps: int) -> GaussianProcess:
    """The likeliest that so many steps of L-BFGS-B find from `start`."""
    best: list[tuple[float, GaussianProcess]] = []

    def objective(hyperparameters: Floats) -> tuple[float, Floats]:
        penalty, slope = prior.penalty(hyperparameters)
        try:
            process = GaussianProcess(inputs, outputs, hyperparameters.copy())
        except np.linalg.LinAlgError:
            return 1e9 + penalty, slope
        loss = float(process.surprise.mean()) + penalty
        if not best or loss < best[0][0]:
            best[:] = [(loss, process)]
        return loss, process.surprise_gradient() + slope

    options = {"maxfun": steps, "maxiter": steps, "gtol": 0.1, "ftol": 1e-7}
    minimize(objective, start, jac=True, method="L-BFGS-B", bounds=prior.bounds, options=options)
    return best[0][1] if best else GaussianProcess(inputs, outputs, prior.means)
