"""The compiled version of `rmsl.lognormal_sum.exact_logpdf`."""

import math

import numpy as np

from rmsl._kernels.jit import fast_exp, fast_log, inlined, kernel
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
    logpdf, level, scratch = np.empty(len(gains)), np.empty(len(weights)), np.empty(len(weights))
    for row in range(len(gains)):
        for q in range(len(weights)):
            level[q] = 1e-300
        for k in range(gains.shape[1]):
            gain = gains[row, k]
            for q in range(len(weights)):
                level[q] += gain * factors[k, q]
        for q in range(len(weights)):
            level[q] = fast_log(level[q]) ** 2 * (-0.5 / variance)
        largest, density = 0.0, _weighted_exp(level, 0.0, weights, scratch)
        if density < 1e-100:  # only then is it worth finding the largest term
            largest = level.max()
            density = _weighted_exp(level, largest, weights, scratch)
        logpdf[row] = largest + math.log(density / math.sqrt(2 * math.pi * variance))
    return logpdf


@inlined
def _weighted_exp(exponents: Array, shift: float, weights: Array, scratch: Array) -> float:
    for q in range(len(weights)):
        scratch[q] = fast_exp(exponents[q] - shift)
    return np.dot(weights, scratch)
