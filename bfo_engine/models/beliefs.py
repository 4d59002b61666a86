"""Models of the value, of the reported constraints and of failures, and what they promise of a new position."""

import math

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr

from bfo_engine.compiled import Floats, Integers
from bfo_engine.models.evidence import Evidence
from bfo_engine.models.frame import Frame
from bfo_engine.models.gaussian_process import GaussianProcess, Inputs, Prior, fit
from bfo_engine.models.turns import Fits

Warp = tuple[Floats, Floats]  # outputs on another scale, and the logarithms of its slopes there

_FIRST_STEPS, _LATER_STEPS = 25, 22
_RIVAL_TURN = 2
_MOST_EXPECTED_FAILURES = 50
_LOG_OFFSETS = (1.0, 0.1)  # of the median's distance from the least value


def log_expected_improvement(gain: Floats, deviation: Floats) -> Floats:
    """In a form that keeps a slope where the improvement itself underflows (Ament and others, 2023)."""
    z = np.clip(gain / deviation, -1e6, 1e6)
    below = np.minimum(z, 0.0) - np.maximum(z, 0.0)
    mills = 1 + below * math.sqrt(math.pi / 2) * erfcx(-below / math.sqrt(2))
    tail = -0.5 * below**2 - 0.5 * math.log(2 * math.pi) + np.log(np.where(below > -1e3, mills, 1 / (1 + below**2)))
    return np.asarray(np.log(deviation) + np.where(z > 0, np.log(np.abs(z) + np.exp(tail) + 1e-300), tail))


class _ValueScale:
    """Costs from their least, in units of the median's distance from it."""

    def __init__(self, values: Floats) -> None:
        self.least = float(values.min())
        self.unit = float(np.median(values) - self.least) or float(values.max() - self.least) or 1.0
        self.excess = np.minimum((values - self.least) / self.unit, 1e30)[:, None]

    def warps(self) -> list[Warp]:
        """As they are, and on logarithmic scales."""
        logarithms = [np.log(self.excess + offset) for offset in _LOG_OFFSETS]
        return [(self.excess, 0 * self.excess), *((each, -each) for each in logarithms)]


def _constraint_warps(reported: Floats) -> list[Warp]:
    """As they are, and with large ones softened. Each keeps its sign."""
    scaled = (reported / np.maximum(np.median(np.abs(reported), axis=0), 1e-200)).clip(-1e30, 1e30)
    softened = [(np.arcsinh(scaled * gain), np.log(gain / np.hypot(1, scaled * gain))) for gain in (1, 10)]
    return [(scaled, np.zeros(scaled.shape)), *softened]


def _fit_warped(
    inputs: Inputs, warps: list[Warp], start: Floats | None, noisy: bool, refit: bool = True
) -> tuple[GaussianProcess, Integers, float]:
    """With the likeliest warp of each output. Also gives those, and the loss by which fits are compared."""
    prior = Prior.of(int(inputs.groups[-1]) + 1, noisy=noisy)
    try:
        process = GaussianProcess(inputs, warps[0][0], prior.means if start is None else start)
    except np.linalg.LinAlgError:
        process, start = GaussianProcess(inputs, warps[0][0], prior.means), None
    stretches, surprises = np.array([slopes.sum(axis=0) for _, slopes in warps]), []
    for outputs, _ in warps:
        process.explain(outputs)
        surprises.append(process.surprise)
    chosen, columns = np.argmin(surprises - stretches, axis=0), np.arange(stretches.shape[1])
    outputs = np.array([each for each, _ in warps])[chosen, :, columns].T
    if refit or start is None:
        process = fit(inputs, outputs, prior, process.hyperparameters, _FIRST_STEPS if start is None else _LATER_STEPS)
    else:
        process.explain(outputs)
    loss = (process.surprise - stretches[chosen, columns]).mean() + prior.penalty(process.hyperparameters)[0]
    return process, chosen, float(loss)


def _fit_value(inputs: Inputs, warps: list[Warp], fits: Fits, noisy: bool, refit: bool) -> tuple[GaussianProcess, int]:
    """A fit favours the warp that it was made for. So now and then the other kind gets one too, and may take over."""
    process, (warp,), loss = _fit_warped(inputs, warps, fits.value, noisy, refit)
    fits.count += refit
    if fits.rival is None or (refit and fits.count % _RIVAL_TURN == 0):
        rival, (other,), rival_loss = _fit_warped(inputs, warps[:1] if warp else warps[1:], fits.rival, noisy)
        if rival_loss < loss:
            process, rival, warp = rival, process, 0 if warp else other + 1
        fits.rival = rival.hyperparameters
    fits.value = process.hyperparameters
    return process, int(warp)


class Beliefs:
    """Fitted to `evidence`, which lies at `positions`. At least one of its rows has succeeded.

    Unless it is to `refit`, it keeps the hyperparameters of `fits`.
    """

    def __init__(
        self, evidence: Evidence, positions: Floats, frame: Frame, fits: Fits, *, noisy: bool, refit: bool
    ) -> None:
        self.evidence, self.frame = evidence, frame
        good = evidence.succeeded
        inputs = frame.inputs(positions[good])
        self._scale = _ValueScale(evidence.values[good])
        warps = self._scale.warps()
        self._value, self._warp = _fit_value(inputs, warps, fits, noisy, refit)
        self._constraints = self._failures = None
        if evidence.reported.size:
            softened = _constraint_warps(evidence.reported[good])
            self._constraints = _fit_warped(inputs, softened, fits.constraints, noisy, refit)[0]
            fits.constraints = self._constraints.hyperparameters
        if not good.all():
            signs = np.where(good, -1.0, 1.0)[:, None]
            self._failures = _fit_warped(frame.inputs(positions), [(signs, 0 * signs)], fits.failures, True, refit)[0]
            fits.failures = self._failures.hyperparameters
        warped = warps[self._warp][0][:, 0]
        self.noise_share = float(self._value.noise[0] / (np.quantile(warped, 0.25) - warped.min() or np.inf))
        self.smoothed = np.full(len(evidence), np.inf)  # the warped values, without their luck
        self.smoothed[good] = self.warped_means(positions[good]) if noisy else warped
        self.record = float(self.smoothed[evidence.feasible].min(initial=np.inf))
        self._value.expect(
            frame.inputs(positions[~good][-_MOST_EXPECTED_FAILURES:])
        )  # nothing more is to be learnt there

    @property
    def has_feasible(self) -> bool:
        return self.record < np.inf

    @property
    def noise(self) -> float:
        """In the objective's units: a standard deviation near the best points."""
        return self._scale.unit * float(self._value.noise[0]) * (math.exp(self.smoothed.min()) if self._warp else 1.0)

    def warped_means(self, positions: Floats) -> Floats:
        return self._value.predict(self.frame.inputs(positions))[0][:, 0]

    def expected_costs(self, positions: Floats) -> tuple[Floats, Floats]:
        """In the objective's units: the means of many evaluations, and their standard errors."""
        mean, deviation = (each[:, 0] for each in self._value.predict(self.frame.inputs(positions)))
        if self._warp:
            level = np.exp(mean + self._value.noise[0] ** 2 / 2)
            mean, deviation = level - _LOG_OFFSETS[self._warp - 1], level * deviation
        return self._scale.least + self._scale.unit * mean, self._scale.unit * deviation

    def expect(self, positions: Floats) -> None:
        """These are being evaluated."""
        if not len(positions):
            return
        inputs = self.frame.inputs(positions)
        hopeful = (self.prospects(positions)[1] <= 0).all(axis=1)
        self.record = float(self.warped_means(positions)[hopeful].min(initial=self.record))
        for process in filter(None, (self._value, self._constraints)):
            process.expect(inputs)

    def prospects(self, positions: Floats, daring: float = 1.0) -> tuple[Floats, Floats, Floats]:
        """Logarithms of the expected improvement, and of the chance that the constraints are met; and between them,
        margins that are 0 or less where a constraint is likely met.
        """
        gain, margins, chance = self.risks(positions)
        if self.record < np.inf:
            mean, deviation = self._value.predict(self.frame.inputs(positions))
            gain += log_expected_improvement(self.record - mean[:, 0], daring * deviation[:, 0])
        return gain, margins, chance

    def median_costs(self, positions: Floats) -> Floats:
        """In the objective's units."""
        mean = self.warped_means(positions)
        return self._scale.least + self._scale.unit * (
            np.exp(mean) - _LOG_OFFSETS[self._warp - 1] if self._warp else mean
        )

    def expected_gains(self, positions: Floats, levels: Floats, daring: float) -> Floats:
        """By how much each position's cost is expected to fall below each of `levels`, in the objective's units."""
        mean, deviation = self._value.predict(self.frame.inputs(positions))
        deviation, excess = daring * deviation, np.maximum((levels - self._scale.least) / self._scale.unit, -1e30)
        if self._warp:
            excess, deviation = np.maximum(excess + _LOG_OFFSETS[self._warp - 1], 1e-300), np.minimum(deviation, 5)
            z = (np.log(excess) - mean) / deviation
            gains = excess * ndtr(z) - np.exp(np.minimum(mean, 100) + deviation**2 / 2) * ndtr(z - deviation)
        else:
            z = ((excess - mean) / deviation).clip(-40, 1e100)
            gains = deviation * (z * ndtr(z) + np.exp(-z * z / 2) / math.sqrt(2 * math.pi))
        return np.asarray(self._scale.unit * np.maximum(gains, 0))

    def risks(self, positions: Floats) -> tuple[Floats, Floats, Floats]:
        """The `prospects` with no gain in value: in its place, only what the chance of a failure takes off."""
        count = len(positions)
        gain, margins, chance = np.zeros(count), np.empty((count, 0)), np.zeros(count)
        if not (self._failures or self._constraints):
            return gain, margins, chance
        inputs = self.frame.inputs(positions)
        if self._failures:
            mean, deviation = self._failures.predict(inputs)
            gain += 2.5 * log_ndtr(-mean / np.hypot(deviation, self._failures.noise))[:, 0]
        if self._constraints:
            mean, deviation = self._constraints.predict(inputs)
            margins, chance = mean + 0.7 * deviation, log_ndtr(-mean / deviation).sum(axis=1)
        return gain, margins, chance
