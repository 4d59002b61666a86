"""Calibrating a simulation to noisy measurements, and tuning a controller on one."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from benchmarks.small_budget.problem import Point, Problem, Variable, real
from bfo_engine.compiled import Floats

_MEASUREMENTS, _STEPS_BETWEEN = 25, 8
_NOISE = 0.05  # of each measurement


def _integrate(rates: Callable[..., Sequence[float]], start: Sequence[float], duration: float) -> Floats:
    """The state at each measurement, by the midpoint rule. NaN once it has diverged."""
    step, state = duration / (_MEASUREMENTS * _STEPS_BETWEEN), list(start)
    measured = np.full((_MEASUREMENTS, len(start)), np.nan)
    for row in range(_MEASUREMENTS):
        for _ in range(_STEPS_BETWEEN):
            middle = [value + step / 2 * rate for value, rate in zip(state, rates(*state), strict=True)]
            state = [value + step * rate for value, rate in zip(state, rates(*middle), strict=True)]
            if not all(abs(value) < 1e6 for value in state):
                return measured
        measured[row] = state
    return measured


def _growth(rate: float, capacity: float, start: float, shape: float) -> Floats:
    return _integrate(lambda n: [rate * n * (1 - abs(n / capacity) ** shape)], [start], 20)


def _epidemic(contact: float, onset: float, recovery: float, seeded: float, reported: float) -> Floats:
    def rates(susceptible: float, exposed: float, infectious: float) -> list[float]:
        infected = contact * susceptible * infectious
        return [-infected, infected - onset * exposed, onset * exposed - recovery * infectious]

    return reported * _integrate(rates, [1, 0, seeded], 100)[:, 2]


def _predators(birth: float, predation: float, death: float, conversion: float) -> Floats:
    return _integrate(lambda a, b: [a * (birth - predation * b), b * (conversion * a - death)], [30, 4], 12)


def _drug(absorption: float, clearance: float, outward: float, inward: float, volume: float) -> Floats:
    def rates(gut: float, blood: float, tissue: float) -> list[float]:
        exchange = outward * blood - inward * tissue
        return [-absorption * gut, absorption * gut - clearance * blood - exchange, exchange]

    return _integrate(rates, [100, 0, 0], 12)[:, 1] / volume


def _calibration(
    name: str, budget: int, simulate: Callable[..., Floats], tuning: bool = False, **ranges: tuple[float, float, float]
) -> Problem:
    """Each range is the least, the true and the greatest value, and is searched on a log scale."""

    @functools.cache
    def measured() -> Floats:
        exact = simulate(**{name: true for name, (_, true, _) in ranges.items()})
        return exact * (1 + _NOISE * np.random.default_rng(0).standard_normal(exact.shape))

    def misfit(point: Point) -> float | None:
        error = float(np.mean((simulate(**point) - measured()) ** 2) / np.var(measured()))
        return error if math.isfinite(error) else None

    variables: list[Variable] = [real(name, low, high, log=True) for name, (low, _, high) in ranges.items()]
    return Problem(name, budget, variables, misfit, tuning=tuning)


def _controller(gains: dict[str, Any]) -> float | None:
    """The integral of time × |error| after a step, on three lags and a dead time. An unstable loop crashes."""
    step, first, second, output, integral, score = 0.05, 0.0, 0.0, 0.0, 0.0, 0.0
    drives = [0.0] * 8
    for tick in range(600):
        error, rate = 1 - output, second - output
        integral += error * step
        drives.append(gains["kp"] * error + gains["ki"] * integral - gains["kd"] * rate)
        output += rate * step
        second += (first - second) * step
        first += (drives[tick] - first) * step
        score += tick * step * abs(error) * step
        if abs(error) > 3:
            return None
    return score


PROBLEMS = [
    _calibration(
        "growth curve",
        60,
        _growth,
        tuning=True,
        rate=(0.05, 0.7, 3),
        capacity=(10, 240, 1000),
        start=(0.1, 1.5, 30),
        shape=(0.3, 0.8, 3),
    ),
    _calibration(
        "epidemic",
        80,
        _epidemic,
        contact=(0.1, 0.6, 2),
        onset=(0.05, 0.3, 1),
        recovery=(0.03, 0.11, 0.5),
        seeded=(1e-5, 4e-4, 1e-2),
        reported=(0.05, 0.4, 1),
    ),
    _calibration(
        "predators and prey",
        80,
        _predators,
        birth=(0.2, 0.55, 2),
        predation=(0.005, 0.028, 0.1),
        death=(0.2, 0.84, 2),
        conversion=(0.005, 0.026, 0.1),
    ),
    _calibration(
        "drug in two compartments",
        70,
        _drug,
        absorption=(0.2, 1.8, 5),
        clearance=(0.02, 0.25, 2),
        outward=(0.05, 0.7, 3),
        inward=(0.05, 0.2, 3),
        volume=(2, 9, 100),
    ),
    Problem(
        "PID controller that may diverge", 40, [real("kp", 0, 10), real("ki", 0, 5), real("kd", 0, 8)], _controller
    ),
]
