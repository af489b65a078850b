"""The shapes that show how uncertain a position is, in metres. A line is (n, 2)."""

from typing import Any

import numpy as np
import shapely
from contourpy import contour_generator
from scipy.ndimage import gaussian_filter, map_coordinates
from scipy.spatial import KDTree

from rmsl.model import Array

_CELLS = 200  # along each side of the grid on which a density is estimated
_FEWEST_SAMPLES = 20  # fewer distinct samples are too few for a density estimate
_BANDWIDTH_PROBES = 200  # enough for a median distance between neighbours


def joined(lines: list[Array]) -> Array:
    """Several lines as one, with gaps of NaN between them."""
    parts = [part for line in lines for part in (line, np.full((1, 2), np.nan))]
    return np.concatenate([np.empty((0, 2)), *parts])


def radius_circles(centres: Array, radii: Array) -> list[Array]:
    angles = np.linspace(0, 2 * np.pi, 121)
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    return [xy + r * ring for xy, r in zip(centres, radii, strict=True) if np.isfinite(r)]


def swept_area(centres: Array, radii: Array) -> shapely.Geometry:
    """The union of the circles. It may have pieces and holes, or be empty."""
    known = np.isfinite(radii) & (radii > 0)
    if not known.any():
        return shapely.MultiPolygon()
    circles = shapely.buffer(shapely.points(centres[known]), radii[known], quad_segs=6)
    return shapely.union_all(circles).simplify(np.median(radii[known]) / 100)


def mean_overlap(areas: list[shapely.Geometry]) -> float:
    """How many of the areas cover a point of their union, on average. It is 1 if they are all empty."""
    union = shapely.union_all(areas).area
    return float(shapely.area(areas).sum() / union) if union else 1.0


def credible_regions(samples: Array) -> list[Array]:
    """The outlines of each source's 90% region, from matched samples (S, K, 2)."""
    pieces = [piece for cloud in samples.swapaxes(0, 1) for piece in shapely.get_parts(credible_area(cloud))]
    return [shapely.get_coordinates(ring) for piece in pieces for ring in shapely.get_rings(piece)]


def credible_area(samples: Array) -> shapely.Geometry:
    """The smallest region with 90% of the samples (S, 2). It may have pieces and holes, or be empty."""
    samples = samples[np.isfinite(samples).all(axis=1)]
    distinct = np.unique(samples, axis=0)
    if len(distinct) < _FEWEST_SAMPLES:
        return shapely.MultiPolygon()
    # A bandwidth from near neighbours, unlike one from the variance, does not merge distant modes.
    probes = distinct[:: max(len(distinct) // _BANDWIDTH_PROBES, 1)]
    bandwidth = np.median(KDTree(distinct).query(probes, [int(len(distinct) ** 0.6)])[0])
    low, high = np.quantile(samples, [0.005, 0.995], axis=0)
    margin = 4 * bandwidth + 0.02 * (high - low)
    edges = np.linspace(low - margin, high + margin, _CELLS + 1)
    step, centres = edges[1] - edges[0], (edges[1:] + edges[:-1]) / 2
    counts, _ = np.histogramdd(samples, list(edges.T))
    density = gaussian_filter(counts, np.maximum(bandwidth / step, 1), mode="constant")
    level = np.quantile(map_coordinates(density, ((samples - centres[0]) / step).T, order=1), 0.1)

    x, y = centres.T
    contours: Any = contour_generator(x, y, density.T, fill_type="OuterOffset").filled(level, np.inf)
    pieces = []
    for points, offsets in zip(*contours, strict=True):
        shell, *holes = np.split(points, offsets[1:-1])
        pieces.append(shapely.Polygon(shell, holes))
    return shapely.MultiPolygon(pieces).simplify(step.min() / 10)
