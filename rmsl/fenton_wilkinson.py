"""The Fenton-Wilkinson moment match (paper, Section III-B) and the ML objective built on it (III-C).

The paper prints β = (ln 10)² σ² / 200. Its moments hold only for the exponential of that, used here.
"""

import math

import numpy as np

from rmsl.model import MIN_DISTANCE_M, NEPERS_PER_DB, Array, path_gains
from rmsl.problem import Problem

MIN_SIGMA_DB = 0.05
"""The objective divides by the variance, so estimators treat a smaller σ as this one."""


def moments(gains: Array, sigma_db: float) -> tuple[Array, Array]:
    """μ and σ² of the normal that approximates ln r, from the mean powers P_k d_k^(−α), (..., K).

    With E = β Σg and D = β² (β² − 1) Σg², the paper's μ = 2 ln E − ½ ln(E² + D) and
    σ² = ln(E² + D) − 2 ln E are

        σ² = ln(1 + (β² − 1) Σg² / (Σg)²),    μ = ln β + ln Σg − σ² / 2.
    """
    gains = np.asarray(gains, dtype=float)
    total = gains.sum(axis=-1)
    concentration = ((gains / total[..., None]) ** 2).sum(axis=-1)
    log_beta = (NEPERS_PER_DB * sigma_db) ** 2 / 2
    variance = np.log1p(math.expm1(2 * log_beta) * concentration)
    return log_beta + np.log(total) - variance / 2, variance


def objective(
    problem: Problem, positions: Array, powers_mw: Array, *, least_squares: bool = False
) -> tuple[float, Array]:
    """Σ_m ln σ_m² + (ln r_m − μ_m)² / σ_m², and its gradient by each source's (u, v, P), as (K, 3).

    With `least_squares` it is the criterion of the paper's baseline, Σ_m (ln r_m − μ_m)² / σ², in which σ is
    the shadowing in nepers.
    """
    positions, powers_mw = np.asarray(positions, dtype=float), np.asarray(powers_mw, dtype=float)
    sigma_db = max(problem.sigma_db, MIN_SIGMA_DB)
    gains = powers_mw * path_gains(problem.sensors, positions, problem.alpha)
    mu, variance = moments(gains, sigma_db)
    residual = np.log(problem.rss_mw) - mu
    if least_squares:
        constant = (NEPERS_PER_DB * sigma_db) ** 2
        value = np.sum(residual**2) / constant
        by_mu, by_variance = -2 * residual / constant, np.zeros_like(residual)
    else:
        value = np.sum(np.log(variance) + residual**2 / variance)
        by_mu, by_variance = -2 * residual / variance, 1 / variance - (residual / variance) ** 2

    # The chain rule, first to the log gains ln g_mk, through the shares w = g / Σg.
    shares = gains / gains.sum(axis=1, keepdims=True)
    concentration = (shares**2).sum(axis=1, keepdims=True)
    excess = math.expm1((NEPERS_PER_DB * sigma_db) ** 2)  # β² − 1
    variance_by_gain = 2 * excess * shares * (shares - concentration) / (1 + excess * concentration)
    mu_by_gain = shares - variance_by_gain / 2
    by_gain = by_mu[:, None] * mu_by_gain + by_variance[:, None] * variance_by_gain

    # Then through ln g_mk = ln P_k − α ln d_mk.
    towards = problem.sensors[:, None] - positions
    squared = (towards**2).sum(axis=2)
    slopes = problem.alpha / np.where(squared > MIN_DISTANCE_M**2, squared, np.inf)
    by_position = ((by_gain * slopes)[..., None] * towards).sum(axis=0)
    return float(value), np.column_stack([by_position, by_gain.sum(axis=0) / powers_mw])
