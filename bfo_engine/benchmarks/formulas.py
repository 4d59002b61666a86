"""The classic functions that need no fast sine. Each kernel is an `Evaluator` as it stands."""

import math

import numpy as np

from bfo_engine.compiled import Floats, kernel, summing_kernel


@summing_kernel
def sphere(points: Floats, evaluations: int) -> Floats:
    values = np.empty(len(points))
    for row in range(len(points)):
        total = 0.0
        for i in range(points.shape[1]):
            total += points[row, i] ** 2
        values[row] = total
    return values


@kernel
def schwefel_2_22(points: Floats, evaluations: int) -> Floats:
    values = np.empty(len(points))
    for row in range(len(points)):
        total, product = 0.0, 1.0
        for i in range(points.shape[1]):
            total += abs(points[row, i])
            product *= abs(points[row, i])
        # A zero among the factors makes the product 0, even if it had overflowed by then.
        values[row] = total if math.isnan(product) else total + product
    return values


@kernel
def schwefel_1_2(points: Floats, evaluations: int) -> Floats:
    values = np.empty(len(points))
    for row in range(len(points)):
        total, running = 0.0, 0.0
        for i in range(points.shape[1]):
            running += points[row, i]
            total += running**2
        values[row] = total
    return values


@kernel
def schwefel_2_21(points: Floats, evaluations: int) -> Floats:
    values = np.empty(len(points))
    for row in range(len(points)):
        largest = 0.0
        for i in range(points.shape[1]):
            size = abs(points[row, i])
            largest = size if size > largest else largest
        values[row] = largest
    return values


@summing_kernel
def rosenbrock(points: Floats, evaluations: int) -> Floats:
    values = np.empty(len(points))
    for row in range(len(points)):
        total = 0.0
        for i in range(points.shape[1] - 1):
            x = points[row, i]
            total += 100 * (points[row, i + 1] - x * x) ** 2 + (x - 1) ** 2
        values[row] = total
    return values


@summing_kernel
def quartic(points: Floats, evaluations: int) -> Floats:
    """With uniform noise in [0, 1): SplitMix64's output at the evaluation's index, so there is no state to save."""
    values = np.empty(len(points))
    for row in range(len(points)):
        total = 0.0
        for i in range(points.shape[1]):
            total += (i + 1) * points[row, i] ** 4
        values[row] = total
    for row in range(len(points)):
        bits = np.uint64(evaluations + row + 1) * np.uint64(0x9E3779B97F4A7C15)
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        values[row] += ((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53
    return values


@summing_kernel
def dixon_price(points: Floats, evaluations: int) -> Floats:
    values = np.empty(len(points))
    for row in range(len(points)):
        total = (points[row, 0] - 1) ** 2
        for i in range(points.shape[1] - 1):
            total += (i + 2) * (2 * points[row, i + 1] ** 2 - points[row, i]) ** 2
        values[row] = total
    return values


@summing_kernel
def styblinski_tang(points: Floats, evaluations: int) -> Floats:
    values = np.empty(len(points))
    for row in range(len(points)):
        total = 0.0
        for i in range(points.shape[1]):
            x = points[row, i]
            total += x * (x * (x * x - 16) + 5)
        values[row] = total / 2
    return values


@kernel
def eggholder(points: Floats, evaluations: int) -> Floats:
    values = np.empty(len(points))
    for row in range(len(points)):
        x, y = points[row, 0], points[row, 1] + 47
        values[row] = -y * math.sin(math.sqrt(abs(x / 2 + y))) - x * math.sin(math.sqrt(abs(x - y)))
    return values


@kernel
def beale(points: Floats, evaluations: int) -> Floats:
    values = np.empty(len(points))
    for row in range(len(points)):
        x, y = points[row, 0], points[row, 1]
        values[row] = (1.5 - x + x * y) ** 2 + (2.25 - x + x * y**2) ** 2 + (2.625 - x + x * y**3) ** 2
    return values


@kernel
def levy_13(points: Floats, evaluations: int) -> Floats:
    values = np.empty(len(points))
    for row in range(len(points)):
        x, y = points[row, 0], points[row, 1]
        values[row] = (
            math.sin(3 * math.pi * x) ** 2
            + (x - 1) ** 2 * (1 + math.sin(3 * math.pi * y) ** 2)
            + (y - 1) ** 2 * (1 + math.sin(2 * math.pi * y) ** 2)
        )
    return values


@kernel
def drop_wave(points: Floats, evaluations: int) -> Floats:
    values = np.empty(len(points))
    for row in range(len(points)):
        square = points[row, 0] ** 2 + points[row, 1] ** 2
        values[row] = -(1 + math.cos(12 * math.sqrt(square))) / (square / 2 + 2)
    return values
