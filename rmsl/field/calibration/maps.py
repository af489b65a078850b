"""Maps of each sensor's residuals from its power law: kernel averages from coarse to fine, cross-validated.

Each scale averages what the coarser ones left over, and is shrunk towards zero where readings are few.
So a map fades to its law away from the survey.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rmsl.field.constants import TUNED
from rmsl.field.model import nearest_nodes
from rmsl.model import MIN_DISTANCE_M, Array

Maps = NDArray[np.float32]

FOLDS = 4
"""A stack of maps has one for each fold, which did not see that fold; and last, one from the whole survey."""

_SCALES = 5
_COARSEST, _FINEST = 1 / 4, 0.8  # of the survey's longer side, and of the gap between nodes
_SHRINKAGES = (0.125, 0.35, 1, 3, 10, 40, math.inf)  # the law's weight, as a number of readings
_MARGIN = 0.1
_NODES_PER_SNAPSHOT, _NODES_RANGE = 8, (10_000, 64_000)
_NODES_OF_ALL_SENSORS = 4_000_000  # bounds the memory
_CLEAR_NATS = 3.0
_BROAD = 0.1  # the least share of the visits that the two coarsest scales have


class Lattice:
    """Evenly spaced nodes over the surveyed places and a margin."""

    def __init__(self, places: Array, n_sensors: int) -> None:
        low, high = np.nanmin(places, axis=0), np.nanmax(places, axis=0)
        size_m = max(float((high - low).max()), MIN_DISTANCE_M)
        self.extent = np.column_stack([low - _MARGIN * size_m, high + _MARGIN * size_m])
        wanted = np.clip(_NODES_PER_SNAPSHOT * len(places), *_NODES_RANGE)
        step = math.sqrt(np.ptp(self.extent, axis=1).prod() / min(wanted, _NODES_OF_ALL_SENSORS / n_sensors))
        self.axes = [np.linspace(first, last, round((last - first) / step)) for first, last in self.extent]
        self.shape = len(self.axes[0]), len(self.axes[1])
        self.size = math.prod(self.shape)
        widths_m = np.geomspace(_COARSEST * size_m, _FINEST * step, _SCALES)
        self.blurs = [[_gaussian_kernel(axis, width_m) for axis in self.axes] for width_m in widths_m]

    def nodes(self, places: Array) -> NDArray[np.intp]:
        return nearest_nodes(places, self.extent, self.shape)

    def sums(self, node: NDArray[np.intp], values: Array, scale: int) -> Maps:
        """(n_maps, size) sums of (n_maps, n) values, each times a Gaussian of height one at its node."""
        images = np.array([np.bincount(node, row, self.size) for row in values], np.float32)
        across, up = self.blurs[scale]
        return (across @ images.reshape(-1, *self.shape) @ up).reshape(len(values), -1)

    def edged(self, maps: Maps) -> Maps:
        """(..., nx, ny), with zero along the edge, which is what every place beyond the map reads."""
        maps = maps.reshape(*maps.shape[:-1], *self.shape).astype(np.float32)
        maps[..., [0, -1], :] = maps[..., [0, -1]] = 0
        return maps


@dataclass(frozen=True)
class Samples:
    """n readings for one map. Given the map's value at each, (..., n), `slopes` gives the first derivative of
    their log likelihood and the negative of the second, and `misfit` the negative of its sum.
    """

    node: NDArray[np.intp]
    fold: NDArray[np.intp]
    slopes: Callable[[np.ndarray], tuple[Array, Array]]
    misfit: Callable[[Array], float]

    def held_out(self, stack: Maps) -> Array:
        return stack[self.fold, self.node].astype(float)


def colocation_weights(node: NDArray[np.intp]) -> Array:
    """Readings at one node are correlated, so n of them have an effective sample size below n."""
    return 1 / (1 + TUNED.survey_correlation * (np.bincount(node)[node] - 1))


def fit_maps(lattice: Lattice, sets: Sequence[Samples]) -> Maps:
    """A stack of maps for each set, (n_sets, FOLDS + 1, size).

    Each scale has one shrinkage for all sets: that which best predicts held-out readings.
    """
    maps = np.zeros((len(sets), FOLDS + 1, lattice.size), np.float32)
    weights = [_seen(some.fold) * colocation_weights(some.node) for some in sets]
    for scale in range(_SCALES):
        sums = [
            [lattice.sums(some.node, weight * each, scale) for each in some.slopes(stack[:, some.node])]
            for some, stack, weight in zip(sets, maps, weights, strict=True)
        ]
        misfits = np.zeros(len(_SHRINKAGES))
        for some, stack, (score, information) in zip(sets, maps, sums, strict=True):
            before, own_score, own_information = map(some.held_out, (stack, score, information))
            own = [
                some.misfit(before + _step(own_score, own_information, shrinkage))
                for shrinkage in _SHRINKAGES
            ]
            misfits += np.minimum(own, own[-1])  # a sensor that no map helps is left out of the choice
        shrinkage = _SHRINKAGES[-1 - misfits[::-1].argmin()]
        for n, (score, information) in enumerate(sums):
            maps[n] += _step(score, information, shrinkage)
    # One set's held-out readings are few. Where most maps clearly help, the others probably do too.
    gains = [
        some.misfit(np.zeros(some.node.shape)) - some.misfit(some.held_out(stack))
        for some, stack in zip(sets, maps, strict=True)
    ]
    if (helps := np.greater(gains, _CLEAR_NATS)).sum() <= len(sets) / 2:
        maps[~helps] = 0
    return maps


def fit_visits(lattice: Lattice, node: NDArray[np.intp], fold: NDArray[np.intp]) -> Maps:
    """A stack of densities of the survey's places: the mixture of kernels that best fits held-out ones."""
    even = np.ones((FOLDS + 1, lattice.size), np.float32)
    stacks = np.array([even, *(lattice.sums(node, _seen(fold), scale) for scale in range(_SCALES))])
    stacks /= np.maximum(stacks.sum(axis=2, keepdims=True), 1e-30)
    densities, shares = stacks[:, fold, node], np.full(len(stacks), 1 / len(stacks))
    for _ in range(30):
        shares *= (densities / (shares @ densities)).mean(axis=1)
    shares *= 1 - _BROAD
    shares[1:3] += _BROAD / 2
    return np.tensordot(shares, stacks, 1)


def _seen(fold: NDArray[np.intp]) -> Array:
    return (fold != np.arange(FOLDS + 1)[:, None]).astype(float)


def _step(score: np.ndarray, information: np.ndarray, shrinkage: float) -> np.ndarray:
    return np.clip(score / (information + shrinkage), -TUNED.survey_map_clip, TUNED.survey_map_clip)


def _gaussian_kernel(axis: Array, width_m: float) -> Maps:
    normal = np.exp(-(((axis[:, None] - axis) / width_m) ** 2) / 2)
    return np.where(normal > 1e-5, normal, 0).astype(np.float32)  # subnormal numbers are slow
