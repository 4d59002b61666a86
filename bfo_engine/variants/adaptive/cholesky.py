"""Triangular factors, in plain loops so that no result depends on BLAS."""

import math

from bfo_engine.compiled import Floats, summing_kernel


@summing_kernel
def factorize(matrix: Floats, shift: float, factor: Floats) -> bool:
    """Write the Cholesky factor of `matrix + shift * I`, lower triangles only. False if it has none."""
    for row in range(len(matrix)):
        for column in range(row + 1):
            rest = matrix[row, column]
            for inner in range(column):
                rest -= factor[row, inner] * factor[column, inner]
            if column < row:
                factor[row, column] = rest / factor[column, column]
            elif rest + shift <= 0:
                return False
            else:
                factor[row, row] = math.sqrt(rest + shift)
    return True


@summing_kernel
def gram(rows: Floats, products: Floats) -> None:
    """Write the lower triangle of `rows @ rows.T`."""
    for row in range(len(rows)):
        for other in range(row + 1):
            total = 0.0
            for column in range(rows.shape[1]):
                total += rows[row, column] * rows[other, column]
            products[row, other] = total


@summing_kernel
def divide(factor: Floats, rows: Floats) -> None:
    """Replace `rows` with `inverse(factor) @ rows`."""
    for row in range(len(rows)):
        for other in range(row):
            share = factor[row, other]
            for column in range(rows.shape[1]):
                rows[row, column] -= share * rows[other, column]
        for column in range(rows.shape[1]):
            rows[row, column] /= factor[row, row]


@summing_kernel
def back_substitute(factor: Floats, vector: Floats) -> None:
    """Replace `vector` with `inverse(factor.T) @ vector`, for as much of `factor` as `vector` is long."""
    for row in range(len(vector) - 1, -1, -1):
        vector[row] /= factor[row, row]
        for column in range(row):
            vector[column] -= factor[row, column] * vector[row]
