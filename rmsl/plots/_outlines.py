"""The lines that show how uncertain a position is. Each is (n, 2), in metres."""

import numpy as np
from contourpy import contour_generator
from scipy.ndimage import gaussian_filter, map_coordinates
from scipy.spatial import KDTree

from rmsl.model import Array


def joined(lines: list[Array]) -> Array:
    """Several lines as one, with gaps of NaN between them."""
    return np.concatenate([part for line in lines for part in (line, np.full((1, 2), np.nan))])


def radius_circles(centres: Array, radii: Array) -> list[Array]:
    angles = np.linspace(0, 2 * np.pi, 121)
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    return [xy + r * ring for xy, r in zip(centres, radii, strict=True) if np.isfinite(r)]


def credible_regions(samples: Array) -> list[Array]:
    """The outlines of each source's 90% region, from matched samples (S, K, 2)."""
    return [line for cloud in samples.swapaxes(0, 1) for line in _credible_outline(cloud)]


def _credible_outline(samples: Array, cells: int = 200) -> list[Array]:
    """The outlines of the smallest region that holds 90% of the samples (S, 2). It may be in pieces."""
    samples = samples[np.isfinite(samples).all(axis=1)]
    distinct = np.unique(samples, axis=0)
    if len(distinct) < 20:
        return []
    # A bandwidth from near neighbours, unlike one from the variance, does not merge distant modes.
    bandwidth = np.median(KDTree(distinct).query(distinct, [int(len(distinct) ** 0.6)])[0])
    low, high = np.quantile(samples, [0.005, 0.995], axis=0)
    margin = 4 * bandwidth + 0.02 * (high - low)
    edges = np.linspace(low - margin, high + margin, cells + 1)
    step, centres = edges[1] - edges[0], (edges[1:] + edges[:-1]) / 2
    counts, _ = np.histogramdd(samples, list(edges.T))
    density = gaussian_filter(counts, np.maximum(bandwidth / step, 1), mode="constant")
    level = np.quantile(map_coordinates(density, ((samples - centres[0]) / step).T, order=1), 0.1)
    x, y = centres.T
    return [np.asarray(line) for line in contour_generator(x, y, density.T).lines(level)]
