"""k-means over candidate grid points, and the averaging rule (paper, Section IV-B)."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn import config_context
from sklearn.cluster import KMeans
from threadpoolctl import ThreadpoolController

from rmsl.model import Array, distances

Indices = NDArray[np.intp]


def cluster(points: Array, weights: Array, n_clusters: int, *, weighted: bool = False) -> Indices:
    """A cluster number for each of at least `n_clusters` distinct points.

    The paper does not say how k-means starts. Here the first centre is the heaviest point, and each
    next one has the largest weight × squared distance to those chosen: a deterministic k-means++.
    """
    if len(points) == n_clusters:
        return np.arange(n_clusters)
    weights = np.maximum(weights, 1e-12)
    squared = distances(points, points) ** 2
    seeds = [int(weights.argmax())]
    while len(seeds) < n_clusters:
        seeds.append(int((weights * squared[seeds].min(axis=0)).argmax()))

    # scikit-learn's overhead is ten times the work, so it is used only for ties and empty clusters.
    labels = _nearest_unless_tied(points, points[seeds])
    while labels is not None and np.bincount(labels, minlength=n_clusters).all():
        centres = weighted_centres(points, weights if weighted else np.ones(len(points)), labels, n_clusters)
        labels, before = _nearest_unless_tied(points, centres), labels
        if labels is not None and (labels == before).all():
            return labels
    means = KMeans(n_clusters, init=points[seeds], n_init=1, tol=0, random_state=0)
    with config_context(assume_finite=True, skip_parameter_validation=True), _threads().limit(limits=1):
        return means.fit(points, sample_weight=weights if weighted else None).labels_.astype(np.intp)


def weighted_centres(points: Array, weights: Array, labels: Indices, n_clusters: int) -> Array:
    """Σ s_n (u_n, v_n) / Σ s_n over each cluster (35), as (K, 2). Zero weights give the plain mean."""
    shares = (labels == np.arange(n_clusters)[:, None]) * np.maximum(weights, 1e-300)
    return (shares / shares.sum(axis=1, keepdims=True)) @ points


def _nearest_unless_tied(points: Array, centres: Array) -> Indices | None:
    """Each point's nearest centre, unless rounding would have to break a tie."""
    apart = distances(points, centres)
    near = apart <= apart.min(axis=1, keepdims=True) + 1e-6 * apart.max()
    return apart.argmin(axis=1) if near.sum() == len(points) else None


@cache
def _threads() -> Any:
    # On a few dozen points, waking threads costs more than the clustering.
    return ThreadpoolController().select(user_api="openmp")
