"""A compiled solver for the quadratic program that `rmsl.methods.qp` states in cvxpy."""

import math

import numpy as np

from rmsl._kernels.jit import kernel
from rmsl._kernels.linalg import cholesky, cholesky_solve
from rmsl.model import Array


@kernel
def active_set(columns: Array, target: Array, cost: Array, upper: Array) -> Array:
    """Bounded-variable least squares: free the steepest variable, then step within the bounds."""
    n_columns, n_rows = columns.shape
    capacity = min(n_columns, n_rows + 2)
    s, residual = np.zeros(n_columns), target.copy()
    free, n_free = np.empty(capacity, np.int64), 0
    skip = np.zeros(n_columns, np.int64)  # 1: free; 2: made no progress when it was last freed
    gram, factor, step = np.empty((capacity, capacity)), np.empty((capacity, capacity)), np.empty(capacity)
    products, sizes = np.empty(n_columns), np.dot(np.abs(columns), np.abs(target))

    for _ in range(20 * n_columns + 100):
        entering, best = -1, 0.0
        np.dot(columns, residual, products)
        for n in range(n_columns):
            if skip[n] == 0:
                gain = (products[n] - cost[n]) * (1 if s[n] == 0 else -1)
                if gain > 1e-12 * sizes[n] and gain > best:
                    entering, best = n, gain
        if entering < 0 or n_free == capacity:
            break
        free[n_free], skip[entering], before = entering, 1, s[entering]
        for i in range(n_free + 1):
            gram[n_free, i] = np.dot(columns[entering], columns[free[i]])
        gram[n_free, n_free] += 1e-14
        stale, n_free = n_free, n_free + 1

        while n_free:
            cholesky(gram, factor, stale, n_free)
            for i in range(n_free):
                step[i] = np.dot(columns[free[i]], residual) - cost[free[i]]
            cholesky_solve(factor, step, n_free)
            length, blocking = 1.0, -1
            for i in range(n_free):
                gap = upper[free[i]] - s[free[i]] if step[i] > 0 else s[free[i]]
                if gap < length * abs(step[i]):
                    length, blocking = gap / math.fabs(step[i]), i
            for i in range(n_free):
                n, change = free[i], length * step[i]
                s[n] += change
                for m in range(n_rows):
                    residual[m] -= change * columns[n, m]
            if blocking < 0:
                break
            leaving = free[blocking]
            s[leaving], skip[leaving] = (upper[leaving] if step[blocking] > 0 else 0.0), 0
            stale, n_free = blocking, n_free - 1
            for i in range(blocking, n_free):
                free[i] = free[i + 1]
                for j in range(i + 1):
                    gram[i, j] = gram[i + 1, j + (j >= blocking)]

        if s[entering] == before and skip[entering] == 0:
            skip[entering] = 2
        else:
            for n in range(n_columns):
                skip[n] %= 2
    return s
