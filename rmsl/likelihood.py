"""From a model of one reading to the objective of a whole problem, with its gradient."""

from collections.abc import Callable

import numpy as np

from rmsl.model import MIN_DISTANCE_M, Array, path_gains
from rmsl.problem import Problem

MIN_SIGMA_DB = 0.05
"""A likelihood divides by the variance, so estimators treat a smaller σ as this one."""

_STEP = 1e-5  # in ln g, for central differences


def sum_over_sensors(
    term: Callable[[Array, Array, float], Array], problem: Problem, positions: Array, powers_mw: Array
) -> tuple[float, Array]:
    """Σ_m term(ln r_m, g_m, σ), and its gradient by each source's (u, v, P), as (K, 3).

    `term` takes ln r (n,), the mean powers g_k = P_k d_k^(−α) as (n, K), and σ in dB. It gives (n,).
    It is differentiated numerically, so a change to it needs no new derivative.
    """
    positions, powers_mw = np.asarray(positions, dtype=float), np.asarray(powers_mw, dtype=float)
    gains, count = powers_mw * path_gains(problem.sensors, positions, problem.alpha), len(positions)

    # One call gives the terms as they are, with each gain raised, and with each gain lowered.
    factors = np.exp(_STEP * np.vstack([np.zeros(count), np.eye(count), -np.eye(count)]))
    log_r, varied = np.tile(np.log(problem.rss_mw), len(factors)), factors[:, None] * gains
    terms = term(log_r, varied.reshape(-1, count), max(problem.sigma_db, MIN_SIGMA_DB))
    terms = terms.reshape(len(factors), -1)
    by_gain = (terms[1 : count + 1] - terms[count + 1 :]).T / (2 * _STEP)

    # The chain rule, through ln g_mk = ln P_k − α ln d_mk.
    towards = problem.sensors[:, None] - positions
    squared = (towards**2).sum(axis=2)
    slopes = problem.alpha / np.where(squared > MIN_DISTANCE_M**2, squared, np.inf)
    by_position = ((by_gain * slopes)[..., None] * towards).sum(axis=0)
    return float(terms[0].sum()), np.column_stack([by_position, by_gain.sum(axis=0) / powers_mw])
