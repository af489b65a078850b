"""Sparse Bayesian learning (SBL) on a grid whose points move toward the sources.

After K. You, W. Guo et al., 2018 and 2020, whom Chu et al. cite.

This reimplementation is from memory, and not verified. The model is r = Φ w + noise, with w_n ~ N(0, γ_n).
Our choices: the rows are weighted; γ and the noise follow MacKay's updates; points whose weight vanishes or
turns negative are dropped; the rest are merged with their neighbours; and a threshold determines K.
"""

import numpy as np

from rmsl.methods import MOST_COUNTED
from rmsl.methods.baselines.linear import LinearModel
from rmsl.methods.baselines.settings import with_settings
from rmsl.model import Array, distances, grid_points
from rmsl.problem import Estimate, Problem

_UPDATES, _MOVE_EVERY, _MAX_STEP = 48, 4, 0.02


def _moved(model: LinearModel, points: Array, powers: Array, count: int) -> Array:
    """A bounded Gauss-Newton step of the first `count` points, with slopes by finite differences."""
    some, residual = points[:count], model.target - model.columns(points) @ powers
    columns, max_step_m = model.columns(some), _MAX_STEP * model.size_m
    slopes = [(model.columns(some + 1e-4 * max_step_m * axis) - columns) / 1e-4 for axis in np.eye(2)]
    fit = np.linalg.lstsq(np.hstack([*slopes, columns]) * np.tile(powers[:count], 3), residual)[0]
    steps = max_step_m * np.clip(fit.reshape(3, -1).T[:, :2], -1, 1)
    return np.vstack([np.clip(some + steps, *np.transpose(model.problem.region)), points[count:]])


def _merged(points: Array, weights: Array, powers: Array, reach_m: float) -> Array:
    """Rows of x, y, weight and power. Each sums the neighbourhood with the most weight left."""
    near, left, sources = distances(points, points) <= reach_m, np.ones(len(points), dtype=bool), []
    while left.any():
        own = left & near[np.where(left, near @ (weights * left), -np.inf).argmax()]
        sources.append([*np.average(points[own], 0, weights[own]), weights[own].sum(), powers[own].sum()])
        left &= ~own
    return np.array(sources)


def grid_evolution(
    problem: Problem,
    rng: np.random.Generator,
    *,
    side: float,
    row_exponent: float,
    min_distance: float,
    sparsity: float,
    max_noise: float,
    reach: float,
    min_share: float = 0,
) -> Estimate:
    """Alternate the Gaussian posterior of w with updates of γ and the noise, and move the strongest points.

    `sparsity` is twice the shape of the Gamma prior on 1 / γ. The noise may explain at most the fraction
    `max_noise` of the readings. With K unknown, a source needs `min_share` of the strongest one's weight.
    """
    most = MOST_COUNTED if problem.n_sources is None else problem.needs_sources()
    model = LinearModel(problem, row_exponent, min_distance)
    target, points = model.target, grid_points(problem.region, (int(side),) * 2)
    variances, noise = np.full(len(points), 1 / len(points)), max_noise / len(target)
    for update in range(1, _UPDATES + 1):
        columns = model.columns(points)
        columns /= (lengths := np.linalg.norm(columns, axis=0))
        covariance = np.linalg.inv(columns.T @ columns / noise + np.diag(1 / variances))
        weights = covariance @ (target @ columns) / noise
        determined = np.maximum(1 - np.diag(covariance) / variances, 1e-9)
        noise = np.sum((target - columns @ weights) ** 2) / max(len(target) - determined.sum(), 1)
        noise = np.clip(noise, 1e-9, max_noise / len(target))
        kept = np.argsort(-weights, kind="stable")[: np.sum(weights >= 1e-3 * weights.max())]
        points, weights, powers = points[kept], weights[kept], weights[kept] / lengths[kept]
        variances = weights**2 / (determined[kept] + sparsity) + 1e-12
        if update % _MOVE_EVERY == 0:
            points = _moved(model, points, powers, 3 * most)

    found = _merged(points, weights, powers, reach * model.size_m)[:most]
    counted = found[found[:, 2] >= min_share * found[0, 2]]
    found = counted if problem.n_sources is None else np.resize(found, (most, 4))  # repeat if too few
    return model.estimate(found[:, :2], found[:, 3])


sbl = with_settings("sbl", grid_evolution)
sbl_unweighted = with_settings("sbl-unweighted", grid_evolution)
