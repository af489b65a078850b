"""The compiled version of `rmsl.lognormal_sum.exact_logpdf`."""

import math

import numpy as np

from rmsl._kernels.jit import fast_exp, fast_log, kernel
from rmsl.lognormal_sum import hermite_rule
from rmsl.model import NEPERS_PER_DB, Array


def fast_logpdf(log_r: Array, gains: Array, sigma_db: float) -> Array:
    n_sources, s = gains.shape[-1], NEPERS_PER_DB * sigma_db
    deviations, weights = hermite_rule(n_sources, sigma_db)
    relative = gains * np.exp(-log_r)[..., None]
    rows = np.ascontiguousarray(relative.reshape(-1, n_sources))
    logpdf = _quadrature(rows, np.exp(s * deviations), weights, s * s / n_sources)
    return logpdf.reshape(relative.shape[:-1])


@kernel
def _quadrature(gains: Array, factors: Array, weights: Array, variance: float) -> Array:
    logpdf, level = np.empty(len(gains)), np.empty(len(weights))
    for row in range(len(gains)):
        for q in range(len(weights)):
            level[q] = 1e-300
        for k in range(gains.shape[1]):
            gain = gains[row, k]
            for q in range(len(weights)):
                level[q] += gain * factors[k, q]
        for q in range(len(weights)):
            level[q] = fast_log(level[q]) ** 2 * (-0.5 / variance)
        largest = level.max()
        for q in range(len(weights)):
            level[q] = fast_exp(level[q] - largest)
        logpdf[row] = largest + math.log(np.dot(weights, level) / math.sqrt(2 * math.pi * variance))
    return logpdf
