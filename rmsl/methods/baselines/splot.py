"""SPLOT: a regularised inversion for the field of transmitted power around each peak of the readings.

M. Khaledi et al., "Simultaneous power-based localization of transmitters for crowdsourced spectrum
monitoring", MobiCom 2017.

This reimplementation is based on the abstract and on another group's, and not on the paper. Our choices: the
cells are centred on the peak, the noise variance is relative to the prior variance of a reading, and the
threshold is that of `peaks`. The other group uses the covariance where its inverse belongs; the setting
`covariance_power` is 1 for the textbook form and −1 for theirs.
"""

from functools import lru_cache

import numpy as np

from rmsl.methods.baselines.peaks import find_peaks, within
from rmsl.methods.baselines.settings import with_settings
from rmsl.model import Array, distances, grid_points, region_size_m
from rmsl.problem import Estimate, Problem

_CELLS_IN_RADIUS = 8


@lru_cache(16)
def _cells(correlation: float, covariance_power: float) -> tuple[Array, Array]:
    """The cells of a disc of radius 1, and their exponential prior covariance C."""
    cells = grid_points(((-1, 1), (-1, 1)), (2 * _CELLS_IN_RADIUS + 1,) * 2)
    cells = cells[np.linalg.norm(cells, axis=1) <= 1]
    covariance = np.exp(-distances(cells, cells) / correlation)
    return cells, np.linalg.matrix_power(covariance, int(covariance_power))


def local_inversion(
    problem: Problem,
    rng: np.random.Generator,
    *,
    reach: float,
    radius: float,
    min_distance: float,
    correlation: float,
    covariance_power: float,
    noise: float,
    threshold_db: float = 0,
) -> Estimate:
    """Each source is the largest cell of x = C Wᵀ (W C Wᵀ + σ² I)⁻¹ r, where W[m, q] = max(d, d_min)^−α.

    `reach` (R1) separates the peaks, and the sensors and cells are those within `radius` (R2) of one.
    `min_distance` (d_min) and the `correlation` length of C are fractions of that radius.
    """
    radius_m, (low, high) = radius * region_size_m(problem.region), np.transpose(problem.region)
    offsets, covariance = _cells(correlation, covariance_power)
    positions = []
    for peak in find_peaks(problem, reach, threshold_db):
        near, cells = within(problem, peak, radius), problem.sensors[peak] + radius_m * offsets
        gains = np.maximum(distances(problem.sensors[near], cells) / radius_m, min_distance) ** -problem.alpha
        # The same x, from a system whose size is the number of cells, however many sensors there are.
        normal = covariance @ (gains.T @ gains)
        normal += noise * np.trace(normal) / near.sum() * np.eye(len(cells))
        field = np.linalg.solve(normal, covariance @ (gains.T @ problem.rss_mw[near]))
        positions.append(np.clip(cells[field.argmax()], low, high))
    return Estimate(positions=np.array(positions))


splot = with_settings("splot", local_inversion)
