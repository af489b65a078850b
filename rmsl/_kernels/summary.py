"""From unlabelled posterior samples to one position and one radius for each source."""

import math

import numpy as np
from numpy.typing import NDArray

from rmsl._kernels.jit import compiled, inlined, kernel
from rmsl.model import Array

_STARTS = 4
_PILOT = 100  # samples that are enough to choose among the starts


def point_estimate(
    sources: Array, weights: Array | None = None, *, rms: bool = True
) -> tuple[Array, Array, Array]:
    """The positions that minimise the expected error after optimal matching.

    Args:
        sources: (S, K, 3) samples of (u, v, power), in any order within a sample.
        weights: (S,) importance weights, if the samples do not count alike.
        rms: Whether the error is the RMS of the K distances, as in the paper, or else their mean.

    Returns:
        The positions (K, 2), the radii (K,) that contain 90% of each one's samples, and the samples
        reordered to match.
    """
    if sources.shape[1] == 0:
        return np.empty((0, 2)), np.empty(0), sources
    weights = np.ones(len(sources)) if weights is None else weights
    points = np.ascontiguousarray(sources[..., :2])
    stride = max(len(points) // _PILOT, 1)
    few, few_weights = points[::stride].copy(), weights[::stride].copy()
    starts = (few[n * (len(few) - 1) // (_STARTS - 1)].copy() for n in range(_STARTS))
    _, start, _ = min((_weiszfeld(few, few_weights, start, rms) for start in starts), key=lambda end: end[0])
    _, positions, labels = _weiszfeld(points, weights, start, rms)
    matched, each = sources[np.arange(len(sources))[:, None], labels], np.arange(len(positions))
    distance = np.linalg.norm(matched[..., :2] - positions, axis=2)
    order = np.argsort(distance, axis=0)
    inside = (np.cumsum(weights[order], axis=0) < 0.9 * weights.sum()).sum(axis=0)
    return positions, distance[order[inside, each], each], matched


@kernel
def _weiszfeld(
    points: Array, weights: Array, centre: Array, rms: bool
) -> tuple[float, Array, NDArray[np.int64]]:
    """Match each sample to the estimate, average with weights 1 / distance (Weiszfeld), and repeat."""
    n_samples, count, _ = points.shape
    labels, cost = np.empty((n_samples, count), np.int64), np.empty((count, count))
    total = np.empty((count, 3))  # of weight · u, weight · v and weight
    reals, integers = np.empty((3, count + 1)), np.empty((3, count + 1), np.int64)
    loss = math.inf
    for iteration in range(50):
        previous, loss = loss, 0.0
        for k in range(count):
            total[k, 0] = total[k, 1] = total[k, 2] = 0.0
        for n in range(n_samples):
            for k in range(count):
                for j in range(count):
                    cost[k, j] = (centre[k, 0] - points[n, j, 0]) ** 2 + (centre[k, 1] - points[n, j, 1]) ** 2
            squared = _take_nearest(cost, labels[n])
            if squared == math.inf:
                squared = assign(cost, labels[n], reals, integers)
            for k in range(count):
                j = labels[n, k]
                distance = math.sqrt(squared / count if rms else cost[k, j])
                # The start is itself a sample, at distance zero, so the first average is a plain one.
                weight = weights[n] / (distance + 1e-3 * previous + 1e-12) if iteration else weights[n]
                loss += weights[n] * distance / (n_samples * count)
                total[k, 0] += weight * points[n, j, 0]
                total[k, 1] += weight * points[n, j, 1]
                total[k, 2] += weight
        if iteration > 2 and previous - loss <= 2e-4 * loss:
            break
        for k in range(count):
            centre[k, 0], centre[k, 1] = total[k, 0] / total[k, 2], total[k, 1] / total[k, 2]
    return loss, centre, labels


@inlined
def _take_nearest(cost: Array, labels: NDArray[np.int64]) -> float:
    """`assign` in the usual case, where no two rows have the same cheapest column. Otherwise infinity."""
    total = 0.0
    for k in range(len(cost)):
        nearest, least = 0, math.inf
        for j in range(len(cost)):
            if cost[k, j] < least:
                nearest, least = j, cost[k, j]
        for earlier in range(k):
            if labels[earlier] == nearest:
                return math.inf
        labels[k] = nearest
        total += least
    return total


@compiled
def assign(cost: Array, labels: NDArray[np.int64], reals: Array, integers: NDArray[np.int64]) -> float:
    """Give each row its column in the cheapest assignment, by shortest augmenting paths, and return the cost.

    SciPy's solver cannot be called from a kernel. `reals` and `integers` are (3, K + 1) scratch.
    """
    size = len(cost)
    row_potential, column_potential, reach = reals[0], reals[1], reals[2]
    owner, came_from, seen = integers[0], integers[1], integers[2]
    for j in range(size + 1):
        row_potential[j], column_potential[j], owner[j] = 0.0, 0.0, -1
    for row in range(size):
        column, owner[size] = size, row  # the spare last column is where each path begins
        for j in range(size + 1):
            reach[j], seen[j] = math.inf, 0
        while owner[column] >= 0:
            seen[column], i, step, nearest = 1, owner[column], math.inf, 0
            for j in range(size):
                if not seen[j]:
                    reduced = cost[i, j] - row_potential[i] - column_potential[j]
                    if reduced < reach[j]:
                        reach[j], came_from[j] = reduced, column
                    if reach[j] < step:
                        step, nearest = reach[j], j
            for j in range(size + 1):
                if seen[j]:
                    row_potential[owner[j]] += step
                    column_potential[j] -= step
                else:
                    reach[j] -= step
            column = nearest
        while column != size:
            owner[column], column = owner[came_from[column]], came_from[column]
    total = 0.0
    for j in range(size):
        labels[owner[j]] = j
        total += cost[owner[j], j]
    return total
