"""The Fenton-Wilkinson moment match (paper, Section III-B) and the ML objective built on it (III-C).

After (8), the paper prints β = (ln 10)² σ² / 200. Its moments hold only for the exponential of that.
"""

import math
from collections.abc import Callable

import numpy as np

from rmsl.likelihood import sum_over_sensors
from rmsl.model import NEPERS_PER_DB, Array
from rmsl.problem import Problem


def moments(gains: Array, sigma_db: float) -> tuple[Array, Array]:
    """μ and σ² of the normal that approximates ln r, from the mean powers P_k d_k^(−α), (..., K).

    With E = β Σg and D = β² (β² − 1) Σg² from (10), the paper's μ = 2 ln E − ½ ln(E² + D) and
    σ² = ln(E² + D) − 2 ln E in (11) are

        σ² = ln(1 + (β² − 1) Σg² / (Σg)²),    μ = ln β + ln Σg − σ² / 2.
    """
    gains = np.asarray(gains, dtype=float)
    total = gains.sum(axis=-1)
    concentration = ((gains / total[..., None]) ** 2).sum(axis=-1)
    log_beta = (NEPERS_PER_DB * sigma_db) ** 2 / 2
    variance = np.log1p(math.expm1(2 * log_beta) * concentration)
    return log_beta + np.log(total) - variance / 2, variance


def _own_moments(gains: Array, sigma_db: float) -> tuple[Array, Array]:
    """Look `moments` up at each call, so that a notebook can replace it."""
    return moments(gains, sigma_db)


def objective(
    problem: Problem,
    positions: Array,
    powers_mw: Array,
    *,
    moments: Callable[[Array, float], tuple[Array, Array]] = _own_moments,
    least_squares: bool = False,
) -> tuple[float, Array]:
    """Σ_m ln σ_m² + (ln r_m − μ_m)² / σ_m², which is (16), and its gradient by (u, v, P), as (K, 3).

    Args:
        positions, powers_mw: Of the sources, (K, 2) and (K,).
        moments: Another log-normal approximation of the sum, as a function like `moments`.
        least_squares: Give the criterion of the paper's baseline, Σ_m (ln r_m − μ_m)² / σ², in which σ is
            the shadowing in nepers.
    """

    def term(log_r: Array, gains: Array, sigma_db: float) -> Array:
        mu, variance = moments(gains, sigma_db)
        if least_squares:
            return (log_r - mu) ** 2 / (NEPERS_PER_DB * sigma_db) ** 2
        return np.log(variance) + (log_r - mu) ** 2 / variance

    return sum_over_sensors(term, problem, positions, powers_mw)
