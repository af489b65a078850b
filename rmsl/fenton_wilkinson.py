"""The Fenton-Wilkinson moment match (paper, Section III-B) and the ML objective built on it (III-C).

The paper prints β = (ln 10)² σ² / 200. Its moments hold only for the exponential of that, used here.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from rmsl.jit import compiled, fast_exp, fast_log, kernel
from rmsl.model import MIN_DISTANCE_M, NEPERS_PER_DB, Array
from rmsl.problem import Problem

MIN_SIGMA_DB = 0.05
"""The objective divides by the variance, so estimators treat a smaller σ as this one."""

_MIN_SQUARED_DISTANCE = MIN_DISTANCE_M**2


def moments(gains: Array, sigma_db: float) -> tuple[Array, Array]:
    """μ and σ² of the normal that stands in for ln r, from the mean powers P_k d_k^(−α), (..., K).

    With E = β Σg and D = β² (β² − 1) Σg², the paper's μ = 2 ln E − ½ ln(E² + D) and
    σ² = ln(E² + D) − 2 ln E are

        σ² = ln(1 + (β² − 1) Σg² / (Σg)²),    μ = ln β + ln Σg − σ² / 2.
    """
    gains = np.asarray(gains, dtype=float)
    total = gains.sum(axis=-1)
    concentration = ((gains / total[..., None]) ** 2).sum(axis=-1)
    log_beta = (NEPERS_PER_DB * sigma_db) ** 2 / 2
    variance = np.log1p(math.expm1(2 * log_beta) * concentration)
    return _mean(np.log(total), variance, log_beta), variance


@register_jitable
def _mean(log_total: Array, variance: Array, log_beta: float) -> Array:
    return log_beta + log_total - variance / 2


class Readings(NamedTuple):
    """A problem as the kernels take it: (M,) coordinates and ln r, α, and ln β."""

    x: Array
    y: Array
    log_rss: Array
    alpha: float
    log_beta: float


def pack(problem: Problem) -> Readings:
    x, y = np.array(problem.sensors.T, dtype=float, order="C")
    log_beta = (NEPERS_PER_DB * max(problem.sigma_db, MIN_SIGMA_DB)) ** 2 / 2
    return Readings(x, y, np.log(problem.rss_mw, dtype=float), float(problem.alpha), log_beta)


def objective(problem: Problem, positions: Array, powers_mw: Array) -> tuple[float, Array]:
    """Σ_m ln σ_m² + (ln r_m − μ_m)² / σ_m², and its gradient by each source's (u, v, P), as (K, 3)."""
    sources = np.column_stack([positions, np.log(powers_mw)]).astype(float)
    value, gradient = _objective(pack(problem), sources)
    gradient[:, 2] /= powers_mw
    return value, gradient


@kernel
def _objective(readings: Readings, sources: Array) -> tuple[float, Array]:
    work = workspace(len(readings.x), len(sources))
    gradient = np.empty(sources.shape)
    value = evaluate(readings, sources, work)
    differentiate(readings, sources, work, gradient)
    return value, gradient


class Workspace(NamedTuple):
    """What `evaluate` leaves behind, for derivatives at the same point."""

    gains: Array  # (K, M) mean powers over the reading
    total: Array  # Σg
    concentration: Array  # Σg² / (Σg)²
    variance: Array  # σ_m²
    residual: Array  # ln r_m − μ_m
    jacobian: Array  # (3K, M) derivatives of μ_m / σ_m, left by `differentiate`


@register_jitable
def workspace(n_sensors: int, n_sources: int) -> Workspace:
    rows = np.empty((4, n_sensors))
    gains, jacobian = np.empty((n_sources, n_sensors)), np.empty((3 * n_sources, n_sensors))
    return Workspace(gains, rows[0], rows[1], rows[2], rows[3], jacobian)


@compiled
def evaluate(readings: Readings, sources: Array, work: Workspace) -> float:
    """The objective for `sources`, (K, 3) rows of (u, v, ln P)."""
    x, y, log_rss, alpha, log_beta = readings
    gains, total, concentration, variance, residual, _ = work
    for k in range(len(sources)):
        u, v, log_power = sources[k, 0], sources[k, 1], sources[k, 2]
        for m in range(len(x)):
            squared = max((x[m] - u) ** 2 + (y[m] - v) ** 2, _MIN_SQUARED_DISTANCE)
            gains[k, m] = log_power - alpha / 2 * fast_log(squared) - log_rss[m]
    for m in range(len(x)):
        total[m] = concentration[m] = 0.0
    for k in range(len(sources)):
        for m in range(len(x)):
            gains[k, m] = gain = fast_exp(gains[k, m])
            total[m] += gain
            concentration[m] += gain * gain
    excess = math.expm1(2 * log_beta)
    for m in range(len(x)):
        concentration[m] /= total[m] * total[m]
        variance[m] = fast_log(1 + excess * concentration[m])
    for m in range(len(x)):
        residual[m] = -_mean(fast_log(total[m]), variance[m], log_beta)
    value = 0.0
    for m in range(len(x)):
        value += fast_log(variance[m]) + residual[m] * residual[m] / variance[m]
    return value


@compiled
def differentiate(readings: Readings, sources: Array, work: Workspace, gradient: Array) -> None:
    """Fill `gradient` (K, 3), by (u, v, ln P), at the point last evaluated.

    With shares w_k = g_k / Σg and q = Σw²:  ∂σ²/∂ln g_k = 2 (β² − 1) w_k (w_k − q) / (1 + (β² − 1) q)
    and ∂μ/∂ln g_k = w_k − ½ ∂σ²/∂ln g_k.
    """
    x, y, _, alpha, log_beta = readings
    gains, total, concentration, variance, residual, jacobian = work
    excess = math.expm1(2 * log_beta)
    for k in range(len(sources)):
        u, v = sources[k, 0], sources[k, 1]
        by_u, by_v, by_power = jacobian[3 * k], jacobian[3 * k + 1], jacobian[3 * k + 2]
        sum_u = sum_v = sum_power = 0.0
        for m in range(len(x)):
            share, precision = gains[k, m] / total[m], 1 / variance[m]
            d_variance = 2 * excess * share * (share - concentration[m]) / (1 + excess * concentration[m])
            d_mean = share - d_variance / 2
            pull = residual[m] * precision
            by_u[m] = (precision - pull * pull) * d_variance - 2 * pull * d_mean
            by_power[m] = d_mean * math.sqrt(precision)
        for m in range(len(x)):
            dx, dy, d_value = x[m] - u, y[m] - v, by_u[m]
            squared = dx * dx + dy * dy
            slope = alpha / squared if squared > _MIN_SQUARED_DISTANCE else 0.0
            sum_u += d_value * slope * dx
            sum_v += d_value * slope * dy
            sum_power += d_value
            by_u[m], by_v[m] = by_power[m] * slope * dx, by_power[m] * slope * dy
        gradient[k, 0], gradient[k, 1], gradient[k, 2] = sum_u, sum_v, sum_power
