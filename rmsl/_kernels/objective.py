"""The compiled version of `rmsl.fenton_wilkinson.objective`."""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from rmsl._kernels.jit import compiled, fast_exp, fast_log, inlined, kernel, padding
from rmsl.likelihood import MIN_SIGMA_DB
from rmsl.model import MIN_DISTANCE_M, NEPERS_PER_DB, Array
from rmsl.problem import Problem

_MIN_SQUARED_DISTANCE = MIN_DISTANCE_M**2


class Readings(NamedTuple):
    """A problem as the kernels take it: coordinates and ln r, padded with readings of no weight; α; ln β."""

    x: Array
    y: Array
    log_rss: Array
    alpha: float
    log_beta: float
    weight: Array
    n_sensors: int
    least_squares: bool


def pack_problem(problem: Problem, least_squares: bool = False) -> Readings:
    index, weight = padding(len(problem.sensors), lanes=8)
    x, y = np.ascontiguousarray(problem.sensors[index].T)
    log_beta = (NEPERS_PER_DB * max(problem.sigma_db, MIN_SIGMA_DB)) ** 2 / 2
    log_rss = np.log(problem.rss_mw[index])
    return Readings(
        x, y, log_rss, float(problem.alpha), log_beta, weight, len(problem.sensors), least_squares
    )


def fast_objective(
    problem: Problem, positions: Array, powers_mw: Array, *, least_squares: bool = False
) -> tuple[float, Array]:
    sources = np.column_stack([positions, np.log(powers_mw)]).astype(float)
    value, gradient = _objective(pack_problem(problem, least_squares), sources)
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
    """Intermediate results of `evaluate`, reused for derivatives at the same point."""

    gains: Array  # (K, M) mean powers over the reading
    slopes: Array  # (K, M) α / d², so that ∂ln g/∂u = slope · (u_m − u)
    total: Array  # Σg
    concentration: Array  # Σg² / (Σg)²
    variance: Array  # σ_m²
    residual: Array  # ln r_m − μ_m
    linear: Array  # a derivative by ln g_k is g_k · (linear + square · g_k)
    square: Array
    terms: Array  # (3, M) scratch, for what is about to be summed


@register_jitable
def workspace(n_sensors: int, n_sources: int) -> Workspace:
    tables, rows = np.empty((2, n_sources, n_sensors)), np.empty((9, n_sensors))
    return Workspace(tables[0], tables[1], rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6:])


@compiled
def evaluate(readings: Readings, sources: Array, work: Workspace) -> float:
    """The objective for `sources`, (K, 3) rows of (u, v, ln P)."""
    x, y, log_rss, alpha, log_beta, weight, _, least_squares = readings
    gains, slopes, total, concentration, variance, residual, _, _, terms = work
    for k in range(len(sources)):
        u, v, log_power = sources[k, 0], sources[k, 1], sources[k, 2]
        for m in range(len(x)):
            squared = (x[m] - u) ** 2 + (y[m] - v) ** 2
            slopes[k, m] = alpha / squared if squared > _MIN_SQUARED_DISTANCE else 0.0
            gains[k, m] = log_power - alpha / 2 * fast_log(max(squared, _MIN_SQUARED_DISTANCE)) - log_rss[m]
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
        residual[m] = -(log_beta + fast_log(total[m]) - variance[m] / 2)
    if least_squares:
        for m in range(len(x)):
            terms[0, m] = residual[m] * residual[m] / (2 * log_beta)
    else:
        for m in range(len(x)):
            terms[0, m] = fast_log(variance[m]) + residual[m] * residual[m] / variance[m]
    return np.dot(weight, terms[0])


@inlined
def _chain(work: Workspace, m: int, excess: float, by_mean: float, by_variance: float) -> None:
    """Store the derivative by ln g_k of a function of μ_m and σ_m², for all k at once.

    With shares w_k = g_k / Σg and q = Σw²:  ∂σ²/∂ln g_k = 2 (β² − 1) w_k (w_k − q) / (1 + (β² − 1) q)
    and ∂μ/∂ln g_k = w_k − ½ ∂σ²/∂ln g_k.
    """
    q, inverse = work.concentration[m], 1 / work.total[m]
    factor = (2 * by_variance - by_mean) * excess / (1 + excess * q)
    work.linear[m], work.square[m] = (by_mean - factor * q) * inverse, factor * inverse * inverse


@compiled
def differentiate(readings: Readings, sources: Array, work: Workspace, gradient: Array) -> None:
    """Fill `gradient` (K, 3), by (u, v, ln P), at the point last evaluated."""
    x, y, excess = readings.x, readings.y, math.expm1(2 * readings.log_beta)
    gains, slopes, _, _, variance, residual, linear, square, terms = work
    weight = readings.weight
    if readings.least_squares:
        for m in range(len(x)):
            _chain(work, m, excess, -residual[m] / readings.log_beta * weight[m], 0.0)
    else:
        for m in range(len(x)):
            precision = 1 / variance[m]
            score = residual[m] * precision
            _chain(work, m, excess, -2 * score * weight[m], (precision - score * score) * weight[m])
    for k in range(len(sources)):
        u, v = sources[k, 0], sources[k, 1]
        for m in range(len(x)):
            by_gain = linear[m] + square[m] * gains[k, m]
            terms[0, m] = by_gain * slopes[k, m] * (x[m] - u)
            terms[1, m] = by_gain * slopes[k, m] * (y[m] - v)
            terms[2, m] = by_gain
        for i in range(3):
            gradient[k, i] = np.dot(gains[k], terms[i])


@compiled
def mean_jacobian(readings: Readings, sources: Array, work: Workspace, jacobian: Array) -> None:
    """Fill `jacobian` (3K, M) with the derivatives of μ_m over σ_m, at the point last evaluated."""
    x, y, excess = readings.x, readings.y, math.expm1(2 * readings.log_beta)
    gains, slopes, _, _, variance, _, linear, square, _ = work
    for m in range(len(x)):
        _chain(work, m, excess, readings.weight[m] / math.sqrt(variance[m]), 0.0)
    for k in range(len(sources)):
        u, v, by_u, by_v, by_power = (
            sources[k, 0],
            sources[k, 1],
            jacobian[3 * k],
            jacobian[3 * k + 1],
            jacobian[3 * k + 2],
        )
        for m in range(len(x)):
            by_power[m] = term = gains[k, m] * (linear[m] + square[m] * gains[k, m])
            by_u[m], by_v[m] = term * slopes[k, m] * (x[m] - u), term * slopes[k, m] * (y[m] - v)
