"""The approximation of Schwartz and Yeh (1982), which the paper names in Section III-A and does not use.

It matches the mean and variance of ln r, where Fenton-Wilkinson matches those of r. They are exact for two
sources. With more, it adds one source at a time, and takes each partial sum to be log-normal.
"""

import numpy as np

from rmsl import fenton_wilkinson
from rmsl.model import NEPERS_PER_DB, Array
from rmsl.problem import Problem

# Gauss-Hermite quadrature takes the place of the original's series.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(24)
_WEIGHTS /= _WEIGHTS.sum()


def moments(gains: Array, sigma_db: float) -> tuple[Array, Array]:
    """μ and σ² of ln r, from the mean powers (..., K). The strongest source is taken first.

    For independent normal X and Y, ln(e^X + e^Y) = X + f(W), with W = Y − X and f(w) = ln(1 + e^w).
    By Stein's lemma the covariance of X and f(W) is −Var X · E f′(W).
    """
    strongest, *others = np.moveaxis(np.log(np.sort(gains)), -1, 0)[::-1]
    shadowing = (NEPERS_PER_DB * sigma_db) ** 2
    mu, variance = strongest, np.full_like(strongest, shadowing)
    for level in others:
        ratio = np.exp((level - mu)[..., None] + np.sqrt(variance + shadowing)[..., None] * _NODES)  # e^W
        rise, slope = np.log1p(ratio), ratio / (1 + ratio)
        mean_rise = rise @ _WEIGHTS
        mu = mu + mean_rise
        variance = variance * (1 - 2 * slope @ _WEIGHTS) + rise**2 @ _WEIGHTS - mean_rise**2
    return mu, variance


def objective(problem: Problem, positions: Array, powers_mw: Array) -> tuple[float, Array]:
    """The paper's objective (16) with these moments, and its gradient."""
    return fenton_wilkinson.objective(problem, positions, powers_mw, moments=moments)
