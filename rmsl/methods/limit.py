"""An estimate of the accuracy limit: the least expected error under the simulation's prior and likelihood.

With infinite chains this would be the Bayes estimator. Its chains are `_EFFORT` times longer than those
of `bayes`, and importance weights correct to the exact density and to a prior that is uniform in mW.
"""

import numpy as np

from rmsl import lognormal_sum
from rmsl._kernels.quadrature import fast_logpdf
from rmsl._kernels.summary import point_estimate
from rmsl.methods.bayes import draw_given_model
from rmsl.methods.compiled import require_agreement
from rmsl.model import path_gains
from rmsl.problem import Estimate, Problem

_EFFORT = 12


def limit(problem: Problem, rng: np.random.Generator, effort: int = _EFFORT) -> Estimate:
    """An approximately Bayes-optimal estimate, for K ≤ 4."""
    require_agreement("lognormal_sum.py", _densities_agree, lognormal_sum.exact_logpdf)
    draws = draw_given_model(problem, rng, effort=effort, wild_chance=1e-12)
    powers_mw = 10 ** (draws.sources[..., 2] / 10)
    gains = path_gains(problem.sensors, draws.sources[..., :2].reshape(-1, 2), problem.alpha)
    gains = gains.reshape(-1, *powers_mw.shape) * powers_mw
    exact = fast_logpdf(np.log(problem.rss_mw)[:, None], gains, problem.sigma_db).sum(axis=0)
    log_weights = exact - draws.log_likelihood + np.log(powers_mw).sum(axis=1)
    weights = np.exp(log_weights - log_weights.max())
    positions, radii, matched = point_estimate(draws.sources, weights / weights.mean())
    powers = np.average(10 ** (matched[..., 2] / 10), axis=0, weights=weights)
    return Estimate(positions=positions, powers_mw=powers, radius90_m=radii)


def limit_doubled(problem: Problem, rng: np.random.Generator) -> Estimate:
    """`limit` with chains twice as long, to show the remaining Monte Carlo error."""
    return limit(problem, rng, 2 * _EFFORT)


def _densities_agree() -> bool:
    arguments = np.linspace(-8, 8, 9), np.tile([1, 0.5, 0.1], (9, 1)), 6
    return np.allclose(lognormal_sum.exact_logpdf(*arguments), fast_logpdf(*arguments), rtol=1e-9)
