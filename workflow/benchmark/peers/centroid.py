"""The weighted centroid: the mean of the sensors' positions, weighted by a power of their readings in mW."""

from typing import Any

import numpy as np
import xarray as xr

from rmsl.field.dataset import positions
from rmsl.model import Array

TASKS = ("one", "several", "survey")


def settings(known: xr.Dataset) -> list[dict[str, Any]]:
    return [{"power": power} for power in (1, 0.25, 0.35, 0.5, 0.7, 1.4, 2, 3)]


def locate(readings: xr.Dataset, survey: xr.Dataset | None, n_sources: int, power: float = 1) -> Array:
    """Every source is put at one place."""
    weights = np.nan_to_num(10 ** (power * readings.rss.values / 10))[..., None]
    middle = np.nansum(weights * positions(readings, None), axis=1) / weights.sum(axis=1)
    return np.repeat(middle[:, None], n_sources, axis=1)
