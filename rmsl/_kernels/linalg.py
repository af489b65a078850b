"""Dense algebra for the tiny systems inside kernels, where a call to LAPACK costs more than the work."""

import math

from rmsl._kernels.jit import compiled
from rmsl.model import Array


@compiled
def cholesky(matrix: Array, factor: Array, first: int, size: int) -> None:
    """Fill rows `first` to `size` of the lower factor. A vanishing pivot is clipped to just above zero."""
    for i in range(first, size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for n in range(j):
                rest -= factor[i, n] * factor[j, n]
            factor[i, j] = rest / factor[j, j] if j < i else math.sqrt(max(rest, 1e-15 * matrix[i, i]))


@compiled
def cholesky_solve(factor: Array, vector: Array, size: int) -> None:
    """Replace the first `size` entries b of `vector` with the x of L Lᵀ x = b."""
    for i in range(size):
        rest = vector[i]
        for j in range(i):
            rest -= factor[i, j] * vector[j]
        vector[i] = rest / factor[i, i]
    for i in range(size - 1, -1, -1):
        vector[i] = value = vector[i] / factor[i, i]
        for j in range(i):
            vector[j] -= factor[i, j] * value
