"""Positions of a scene's sources and sensors, if they are not independent and uniform."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Layout = str | tuple[tuple[float, float], ...]

_ATTEMPTS = 20_000


def as_layout(layout: Any) -> Layout:
    """Check a layout of sensors. Positions become tuples, so that a setting can be hashed."""
    if isinstance(layout, str) and layout in ("random", "grid"):
        return str(layout)
    try:
        points = np.asarray(layout, dtype=float) + 0.0
        if points.ndim == 2 and points.shape[1] == 2 and len(points) and np.isfinite(points).all():
            return tuple((x, y) for x, y in points.tolist())
    except (TypeError, ValueError):
        pass
    raise ValueError(f'layout must be "random", "grid" or finite positions of shape (M, 2), got {layout!r}')


def as_separation(separation_m: Any, region: Any) -> float | None:
    if separation_m is None:
        return None
    side = np.ptp(region, axis=1).min()
    if isinstance(separation_m, str) or np.ndim(separation_m) or not 0 <= separation_m <= side:
        raise ValueError(
            f"separation_m must lie between 0 and the region's shorter side, {side:g}; got {separation_m!r}"
        )
    return abs(float(separation_m))


def unit_sensors(layout: Layout, count: int, sides: Array, rng: np.random.Generator) -> Array:
    """A "random" or "grid" layout in the unit square, for a region with these sides.

    A grid has equally spaced rows, with a sensor at the centre of each cell. Its cells are as nearly
    square as `count` allows, and its rows differ by at most one sensor.
    """
    if layout == "random":
        return rng.random((count, 2))
    n_rows = int(np.clip(round(math.sqrt(count * sides[1] / sides[0])), 1, count))
    lengths = np.diff(np.round(np.linspace(0, count, n_rows + 1))).astype(int)
    x = np.concatenate([(np.arange(length) + 0.5) / length for length in lengths])
    return np.column_stack([x, np.repeat((np.arange(n_rows) + 0.5) / n_rows, lengths)])


def source_offsets(count: int, separation_m: float | None, sides: Array, rng: np.random.Generator) -> Array:
    """Sources in metres from the region's corner.

    With a separation, the first two are that far apart, in a uniform direction and with a midpoint that is
    uniform wherever both then fit. All are drawn again until no other pair is closer.
    """
    if separation_m is None or count < 2:
        return sides * rng.random((count, 2))
    for _ in range(_ATTEMPTS):
        unit = rng.random((count, 2))
        angle = 2 * math.pi * unit[1, 0]
        half = separation_m / 2 * np.array([math.cos(angle), math.sin(angle)])
        midpoint = abs(half) + (sides - 2 * abs(half)) * unit[0]
        sources = np.vstack([midpoint - half, midpoint + half, sides * unit[2:]])
        if all(np.hypot(*(sources[:k] - sources[k]).T).min() >= separation_m for k in range(2, count)):
            return sources
    raise ValueError(f"{count} sources hardly fit in the region with separation_m={separation_m:g}")
