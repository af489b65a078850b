"""Arithmetic in lanes gives what NumPy gives."""

import numba
import numpy as np

from rmsl._kernels.jit import LANES, fast_exp, fast_log
from rmsl._kernels.lanes import as_column, gather, if_positive, in_lanes, lane_min, lane_sum


@numba.njit
def work(rows, indices, results):
    given, filled, total = in_lanes(rows), in_lanes(results), 0.0
    for m in range(given.shape[1]):
        a, b = given[0, m], given[1, m]
        filled[0, m] = (2 - a) * b / 3.5 + np.sqrt(b) + as_column(rows)[1, 0]
        filled[1, m] = if_positive(-a, min(a, -0.5), max(a, b))
        filled[2, m] = fast_exp(a) + fast_log(b)
        filled[3, m] = gather(rows[0], indices, m)
        filled[4, m] = a - lane_min(a)
        total += lane_sum(a)
    return total


def test_each_operation_agrees_with_numpy():
    rng, size = np.random.default_rng(0), 3 * LANES
    a, b = rows = np.array([rng.normal(size=size), rng.uniform(0.1, 2, size)], np.float32)
    indices, results = rng.integers(size, size=size, dtype=np.uint32), np.zeros((5, size), np.float32)
    total = work(rows, indices, results)
    expected = [
        (2 - a) * b / 3.5 + np.sqrt(b) + a[1],
        np.where(a < 0, np.minimum(a, -0.5), np.maximum(a, b)),
        np.exp(a) + np.log(b),
        a[indices],
        a - np.repeat(a.reshape(-1, LANES).min(axis=1), LANES),
    ]
    np.testing.assert_allclose(results, expected, rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(total, a.sum(), atol=1e-5)
