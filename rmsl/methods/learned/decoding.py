"""From the network's density to K positions: balanced, soft K-medians of quasi-random draws."""

import numpy as np

from rmsl.methods.learned.network import DOF
from rmsl.model import Array

_DRAWS, _STEPS = 240, 16
_TEMPERATURE = 0.6  # of the soft assignment, in median distances from a draw to its nearest starting centre
_INDEX = np.arange(_DRAWS) + 0.5
# Points of a standard bivariate Student-t, from the R2 low-discrepancy sequence.
_RADII = np.sqrt(DOF * ((_INDEX * 0.7548776662 % 1) ** (-2 / DOF) - 1))
_STANDARD = _RADII * np.exp(2j * np.pi * _INDEX * 0.5698402910)


def decode(mixture: tuple[Array, Array, Array], count: int) -> tuple[np.ndarray, Array]:
    """The positions, as complex numbers, and the radius that contains 90% of each one's cluster."""
    centres, log_scales, log_weights = mixture
    component = np.searchsorted(np.exp(log_weights).cumsum(), _INDEX / _DRAWS)
    draws = (centres @ [1, 1j])[component] + np.exp(log_scales)[component] * _STANDARD
    # Start greedily: each further centre is the one that most lowers the mean distance to the nearest.
    candidates, nearest, chosen = draws[::5], np.full(_DRAWS, np.inf), []
    apart = np.abs(candidates[:, None] - draws)
    for _ in range(count):
        chosen.append(np.minimum(apart, nearest).sum(axis=1).argmin())
        nearest = np.minimum(apart[chosen[-1]], nearest)
    positions, balance, scale = candidates[chosen], np.ones(count), np.median(nearest)
    for _ in range(_STEPS):
        distance = np.abs(positions[:, None] - draws)
        kernel = np.exp((distance.min(axis=0) - distance) / (_TEMPERATURE * scale)) + 1e-30
        for _ in range(3):  # Sinkhorn's iteration gives each source the same share of the draws
            each = 1 / (balance @ kernel)
            balance = _DRAWS / count / (kernel @ each)
        share = balance[:, None] * kernel * each
        weight = share / (distance + 0.05 * scale)  # Weiszfeld's step towards the geometric median
        positions = weight @ draws / weight.sum(axis=1)
    return positions, np.quantile(distance, 0.9, axis=1, weights=share, method="inverted_cdf")
