"""Where the classic functions are least, and their value there, for any dimension."""

from collections.abc import Callable

import numpy as np

from bfo_engine.benchmarks.waves import SCHWEFEL_OFFSET
from bfo_engine.compiled import Floats

Optimum = Callable[[int], tuple[Floats, float]]


def everywhere(coordinate: float, value_per_variable: float = 0.0) -> Optimum:
    """An optimum with the same coordinate on every axis."""
    return lambda dimension: (np.full(dimension, coordinate), value_per_variable * dimension)


def in_plane(x: float, y: float, value: float = 0.0) -> Optimum:
    return lambda dimension: (np.array([x, y]), value)


schwefel_2_26 = everywhere(420.9687463599821, SCHWEFEL_OFFSET - 418.98288727243374)
styblinski_tang = everywhere(-2.903534027771177, -39.16616570377141)
eggholder = in_plane(512.0, 404.2318051137578, -959.6406627208507)


def dixon_price(dimension: int) -> tuple[Floats, float]:
    # 2^(−(2^i − 2) / 2^i), arranged so that 2^i cannot overflow.
    return np.exp2(np.exp2(-np.arange(dimension, dtype=np.float64)) - 1), 0.0


def michalewicz(steepness: int, dimension: int) -> tuple[Floats, float]:
    """Each variable on its own: its best ridge is one of the two beside π/2, and bisection finds their crests."""
    index = np.arange(1, dimension + 1)
    ridge = np.clip(np.floor(index / 4 - 0.5) + np.array([[0], [1]]), 0, index - 1)
    left, right = np.pi * np.sqrt(ridge / index), np.pi * np.sqrt((ridge + 1) / index)
    for _ in range(52):
        x = (left + right) / 2
        rising = 1 / np.tan(x) + 4 * steepness * index * x / np.pi / np.tan(index * x**2 / np.pi) > 0
        left, right = np.where(rising, x, left), np.where(rising, right, x)
    heights = np.sin(x) * np.sin(index * x**2 / np.pi) ** (2 * steepness)
    return np.where(heights[0] >= heights[1], x[0], x[1]), -float(heights.max(axis=0).sum())
