"""The array operations that formulas are made of.

Every array is C-contiguous float64 with one row a point, or a single row for a constant. Two rules hold throughout:

- A domain error is NaN, poles such as 1/0 included, and NaN survives every operation except a branch not taken.
  Infinity is left to mean overflow, which compares as the large number that it is.
- A row's result does not depend on the other rows. So sums run strictly from left to right, and the functions for
  which NumPy picks a routine by memory layout always get the same layout.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from bfo_engine.compiled import Floats

Operation = Callable[..., Any]


def _in_full(function: Operation) -> Operation:
    """`function` on operands of one shape, and NaN where either is: IEEE has 1^NaN = 1 and hypot(inf, NaN) = inf."""

    def apply(left: Floats, right: Floats) -> Floats:
        full = np.empty((2, *np.broadcast(left, right).shape))
        full[0], full[1] = left, right
        return np.where(np.isnan(left) | np.isnan(right), np.nan, function(full[0], full[1]))

    return apply


def without_poles(function: Operation) -> Operation:
    """For a function that cannot overflow, so that an infinity from a finite argument is a pole."""

    def apply(argument: Floats) -> Floats:
        result = function(argument)
        return np.where(np.isinf(result) & np.isfinite(argument), np.nan, result)

    return apply


def _dividing(function: Operation) -> Operation:
    return lambda left, right: function(left, np.where(right == 0, np.nan, right))


def _comparing(function: Operation) -> Operation:
    return lambda left, right: np.where(np.isnan(left) | np.isnan(right), np.nan, function(left, right))


divide = _dividing(np.divide)
floor_divide = _dividing(np.floor_divide)
power = _in_full(lambda base, exponent: np.where((base == 0) & (exponent < 0), np.nan, np.power(base, exponent)))
arctan2 = _in_full(np.arctan2)
hypot = _in_full(np.hypot)
log = without_poles(np.log)
RELATIONS = {
    "<": _comparing(np.less),
    "<=": _comparing(np.less_equal),
    ">": _comparing(np.greater),
    ">=": _comparing(np.greater_equal),
    "==": _comparing(np.equal),
    "!=": _comparing(np.not_equal),
}


def special(name: str) -> Operation:
    """A function of `scipy.special`, which is slow to import and seldom needed."""

    def apply(argument: Floats) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(argument)

    return apply


def away_from_gamma_poles(function: Operation) -> Operation:
    return lambda argument: function(np.where((argument <= 0) & (argument == np.floor(argument)), np.nan, argument))


def rounded(value: Floats, digits: Floats) -> Any:
    scale = power(np.full((1, 1), 10.0), np.abs(np.rint(digits)))
    return np.where(digits < 0, np.rint(value / scale) * scale, np.rint(value * scale) / scale)


def where(condition: Floats, chosen: Floats | float, otherwise: Floats | float) -> Floats:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, chosen, otherwise))


def negation(condition: Floats) -> Floats:
    return where(condition, 0.0, 1.0)


def truth(condition: Floats) -> Floats:
    return where(condition, 1.0, 0.0)


def both(left: Floats, right: Floats) -> Floats:
    """Python's `and`: the right side counts only where the left holds."""
    return where(left, right, left)


def either(left: Floats, right: Floats) -> Floats:
    """Python's `or`: the right side counts only where the left fails."""
    return where(left, left, right)


# Which of 0 and -0 NumPy picks depends on the position in the array. Adding 0 makes it 0.
def minimum(left: Floats, right: Floats) -> Any:
    return np.minimum(left, right) + 0.0


def maximum(left: Floats, right: Floats) -> Any:
    return np.maximum(left, right) + 0.0


def smallest(vector: Floats) -> Any:
    return vector.min(axis=1, keepdims=True) + 0.0


def largest(vector: Floats) -> Any:
    return vector.max(axis=1, keepdims=True) + 0.0


def total(vector: Floats) -> Floats:
    return np.add.accumulate(vector, axis=1)[:, -1:].copy() if vector.size else np.zeros((len(vector), 1))


def product(vector: Floats) -> Floats:
    return np.multiply.accumulate(vector, axis=1)[:, -1:].copy() if vector.size else np.ones((len(vector), 1))


def mean(vector: Floats) -> Any:
    return total(vector) / vector.shape[1]


def variance(vector: Floats) -> Any:
    return mean(np.square(vector - mean(vector)))


def concatenate(*parts: Floats) -> Floats:
    joined = np.empty((max(map(len, parts)), sum(part.shape[1] for part in parts)))
    start = 0
    for part in parts:
        joined[:, start : start + part.shape[1]] = part
        start += part.shape[1]
    return joined
