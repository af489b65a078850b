"""Where sources are looked for when nobody says: what the sensors' positions suggest."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rmsl.model import Array, Region, as_region, grid_points, region_size_m

_STRAY = 10.0  # a sensor this many times further out than nine in ten of them is suspect
CELLS = 64
_TAPER = 0.35  # of the sensors' spacing
_FAR_OUTSIDE = 0.1  # the least density, relative to that among the sensors


def strays(sensors: Array) -> NDArray[np.bool_]:
    """Which sensors are far from all the others."""
    reach = np.linalg.norm(sensors - np.median(sensors, axis=0), axis=1)
    usual = np.sort(reach)[int(0.9 * (len(reach) - 1))]
    return (reach > _STRAY * usual) & (usual > 0)


def default_region(sensors: Array) -> Region:
    """The sensors' bounding box, strays aside, with a margin; at least half as wide as it is long."""
    return _region_around(np.asarray(sensors, dtype=float).tobytes())


@lru_cache(maxsize=1)  # a fix asks several times, and the snapshots of a log often share their sensors
def _region_around(packed: bytes) -> Region:
    sensors = np.frombuffer(packed).reshape(-1, 2)
    sensors = sensors[~strays(sensors)]
    low, high = sensors.min(axis=0), sensors.max(axis=0)
    longer = (high - low).max()
    half = np.maximum(high - low, longer / 2) / 2 + longer * np.clip(
        0.6 / math.sqrt(len(sensors)), 0.05, 0.25
    )
    return as_region(np.column_stack([(low + high) / 2 - half, (low + high) / 2 + half]))


def default_density(sensors: Array, region: Region) -> Array:
    """The prior on a position, over cells of `region`: even within the sensors' hull, and falling outside."""
    angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    directions = np.array([np.cos(angles), np.sin(angles)])
    beyond = grid_points(region, (CELLS, CELLS)) @ directions - (sensors @ directions).max(axis=0)
    reach = _TAPER * region_size_m(region) / math.sqrt(len(sensors))
    taper = np.exp(-np.maximum(beyond.max(axis=1), 0) / reach)
    return np.maximum(taper, _FAR_OUTSIDE).reshape(CELLS, CELLS)
