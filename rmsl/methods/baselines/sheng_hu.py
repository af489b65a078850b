"""Sheng and Hu's maximum likelihood for additive Gaussian noise, by a search of ever finer grids.

X. Sheng and Y.-H. Hu, "Maximum likelihood multiple-source localization using acoustic energy measurements
with wireless sensor networks", IEEE Transactions on Signal Processing 53(1), 2005.

This reimplementation is from memory, and not verified. The powers enter linearly, so the cost of K positions
is |r − H H⁺ r|². Our choices: the rows are weighted; a beam search replaces the exhaustive search of the
coarse grid's K-tuples, which would take N^K fits; and on the finer grids one source moves at a time.
"""

import numpy as np
from scipy.optimize import nnls

from rmsl.methods.baselines.linear import LinearModel
from rmsl.methods.baselines.settings import with_settings
from rmsl.model import Array, grid_points
from rmsl.problem import Estimate, Problem

_BEAM, _REFINED, _LEVELS = 40, 3, 5
_FINER = grid_points(((-1, 1), (-1, 1)), (5, 5))


def _costs(target: Array, fixed: Array, candidates: Array) -> Array:
    """The cost of adding each of (M, N) candidate columns to each of (B, M, k) sets of columns, as (B, N).

    A candidate that would need a negative power does not lower the cost.
    """
    basis = np.linalg.qr(fixed)[0].swapaxes(1, 2)
    residuals = target - ((basis @ target)[:, None] @ basis)[:, 0]
    squares = (candidates**2).sum(axis=0)
    outside = np.maximum(squares - ((basis @ candidates) ** 2).sum(axis=1), 1e-9 * squares)
    return (residuals**2).sum(axis=1, keepdims=True) - np.maximum(residuals @ candidates, 0) ** 2 / outside


def multiresolution_search(
    problem: Problem, rng: np.random.Generator, *, side: float, row_exponent: float, min_distance: float
) -> Estimate:
    """Search K-tuples of a grid with `side` points along each side, then finer grids around the best."""
    count, (low, high) = problem.needs_sources(), np.transpose(problem.region)
    model, grid = (
        LinearModel(problem, row_exponent, min_distance),
        grid_points(problem.region, (int(side),) * 2),
    )
    columns, beam = model.columns(grid), np.empty((1, 0), dtype=int)
    for _ in range(count):
        costs = _costs(model.target, columns.T[beam].swapaxes(1, 2), columns)
        parents, added = np.divmod(np.argsort(costs, axis=None, kind="stable")[: _BEAM * count], len(grid))
        tuples = np.sort(np.column_stack([beam[parents], added]), axis=1)
        beam = tuples[np.sort(np.unique(tuples, axis=0, return_index=True)[1])[:_BEAM]]

    def refined(places: Array) -> tuple[Array, Array, float]:
        for level in np.repeat(np.arange(_LEVELS), 2):
            for k in range(count):
                near = np.clip(places[k] + _FINER * (high - low) / (side - 1) / 2**level, low, high)
                others = model.columns(np.delete(places, k, axis=0))
                places[k] = near[_costs(model.target, others[None], model.columns(near)).argmin()]
        powers, misfit = nnls(model.columns(places), model.target)
        return places, powers, misfit

    places, powers, _ = min(map(refined, grid[beam[:_REFINED]]), key=lambda fit: fit[2])
    return model.estimate(places, powers)


sheng_hu = with_settings("sheng-hu", multiresolution_search)
sheng_hu_unweighted = with_settings("sheng-hu-unweighted", multiresolution_search)
