"""The classic functions that take a sine of every variable, on a polynomial sine that the compiler can vectorize.

The polynomial's angle is in half turns, and converting to those costs a rounding that grows with the angle. Where that
would show in the value, a fast sum turns NaN past `_LARGEST_ANGLE`, and that point alone is computed again with libm,
in a kernel that keeps the arithmetic as written.
"""

import math

import numpy as np

from bfo_engine.compiled import Floats, kernel, summing_kernel

SCHWEFEL_OFFSET = 418.9829

_LARGEST_ANGLE = 1000.0

# sin(πr) / r as a polynomial in r², highest power first: its Taylor series, Chebyshev-economized on |r| ≤ 1/2.
_SINE = (
    -2.1133714397960184e-05,
    0.0004659870919775173,
    -0.007370364352718201,
    0.08214587882077493,
    -0.5992645288256148,
    2.550164039861884,
    -5.167712780049786,
    3.1415926535897927,
)


@summing_kernel
def _sine_up_to_sign(half_turns: float) -> float:
    """±sin(π·half_turns), which is enough for a square."""
    rest: float = half_turns - np.rint(half_turns)
    z, c = rest * rest, _SINE
    return rest * (((((((c[0] * z + c[1]) * z + c[2]) * z + c[3]) * z + c[4]) * z + c[5]) * z + c[6]) * z + c[7])


@summing_kernel
def _sine(angle: float) -> float:
    half_turns = angle * (1 / math.pi)
    half = np.rint(half_turns) / 2
    sine = _sine_up_to_sign(half_turns)
    return sine if half == np.floor(half) else -sine


@summing_kernel
def rastrigin(points: Floats, evaluations: int) -> Floats:
    """10 − 10·cos(2πx) is 20·sin²(πx), which does not cancel near the optimum. Far out, x² hides any rounding."""
    values = np.empty(len(points))
    for row in range(len(points)):
        total = 0.0
        for i in range(points.shape[1]):
            x = points[row, i]
            total += x * x + 20 * _sine_up_to_sign(x) ** 2
        values[row] = total
    return values


@summing_kernel
def griewank(points: Floats, evaluations: int) -> Floats:
    """cos(a) is 1 − 2·sin²(a/2). Far out, x² hides any rounding."""
    values = np.empty(len(points))
    for row in range(len(points)):
        squares, product = 0.0, 1.0
        for i in range(points.shape[1]):
            x = points[row, i]
            squares += x * x
            product *= 1 - 2 * _sine_up_to_sign(x * (0.5 / math.pi) / math.sqrt(i + 1.0)) ** 2
        values[row] = squares / 4000 + abs(1 - product)
    return values


@summing_kernel
def _ackley_sums(points: Floats, row: int) -> tuple[float, float]:
    """Σ x² and Σ (1 − cos 2πx)."""
    squares, dips = 0.0, 0.0
    for i in range(points.shape[1]):
        x = points[row, i]
        squares += x * x
        dips += _sine_up_to_sign(x) ** 2 + (0.0 if abs(x) < _LARGEST_ANGLE else math.nan)
    return squares, 2 * dips


@kernel
def ackley(points: Floats, evaluations: int) -> Floats:
    count, dimension = points.shape
    values = np.empty(count)
    for row in range(count):
        squares, dips = _ackley_sums(points, row)
        if math.isnan(dips):
            dips = 0.0
            for i in range(dimension):
                dips += 1 - math.cos(2 * math.pi * points[row, i])
        values[row] = -20 * math.expm1(-0.2 * math.sqrt(squares / dimension)) - math.e * math.expm1(-dips / dimension)
    return values


@summing_kernel
def _schwefel_sum(points: Floats, row: int) -> float:
    total = 0.0
    for i in range(points.shape[1]):
        x = points[row, i]
        angle = math.sqrt(abs(x))
        total += (x if angle < _LARGEST_ANGLE else math.nan) * _sine(angle)
    return total


@kernel
def schwefel_2_26(points: Floats, evaluations: int) -> Floats:
    count, dimension = points.shape
    values = np.empty(count)
    for row in range(count):
        total = _schwefel_sum(points, row)
        if math.isnan(total):
            total = 0.0
            for i in range(dimension):
                total += points[row, i] * math.sin(math.sqrt(abs(points[row, i])))
        values[row] = SCHWEFEL_OFFSET * dimension - total
    return values


@summing_kernel
def _levy_sum(points: Floats, row: int) -> float:
    """In terms of v = w − 1, since sin² has a period of one half turn."""
    last = points.shape[1] - 1
    total = 0.0
    for i in range(last):
        v = (points[row, i] - 1) / 4
        total += (v * v if abs(v) < _LARGEST_ANGLE / math.pi else math.nan) * (
            1 + 10 * _sine_up_to_sign(v + 1 / math.pi) ** 2
        )
    v = (points[row, last] - 1) / 4
    total += (v * v if abs(v) < _LARGEST_ANGLE / math.pi else math.nan) * (1 + _sine_up_to_sign(2 * v) ** 2)
    return total + _sine_up_to_sign((points[row, 0] - 1) / 4) ** 2


@kernel
def levy(points: Floats, evaluations: int) -> Floats:
    count, dimension = points.shape
    values = np.empty(count)
    for row in range(count):
        total = _levy_sum(points, row)
        if math.isnan(total):
            total = math.sin(math.pi * (1 + (points[row, 0] - 1) / 4)) ** 2
            for i in range(dimension):
                w = 1 + (points[row, i] - 1) / 4
                ripple = 10 * math.sin(math.pi * w + 1) ** 2 if i < dimension - 1 else math.sin(2 * math.pi * w) ** 2
                total += (w - 1) ** 2 * (1 + ripple)
        values[row] = total
    return values


@summing_kernel
def _michalewicz_sum(points: Floats, row: int, steeper: bool) -> float:
    total = 0.0
    for i in range(points.shape[1]):
        x = points[row, i]
        half_turns = (i + 1) * x * x * (1 / math.pi**2)
        ridge = _sine_up_to_sign(half_turns) ** 20
        ridge *= ridge if steeper else 1.0
        total += _sine(x) * (ridge if half_turns < _LARGEST_ANGLE / math.pi else math.nan)
    return total


@kernel
def _michalewicz(points: Floats, steeper: bool) -> Floats:
    count, dimension = points.shape
    values = np.empty(count)
    for row in range(count):
        total = _michalewicz_sum(points, row, steeper)
        if math.isnan(total):
            total = 0.0
            for i in range(dimension):
                x = points[row, i]
                ridge = math.sin((i + 1) * x**2 / math.pi) ** 20
                total += math.sin(x) * (ridge * ridge if steeper else ridge)
        values[row] = -total
    return values


@kernel
def michalewicz(points: Floats, evaluations: int) -> Floats:
    # np.bool_, because numba would compile a copy of the callee for each literal.
    return _michalewicz(points, np.bool_(False))  # type: ignore[arg-type]


@kernel
def michalewicz_20(points: Floats, evaluations: int) -> Floats:
    return _michalewicz(points, np.bool_(True))  # type: ignore[arg-type]
