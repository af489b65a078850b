"""The position of the loudest sensor, or for several sources, those of the loudest few."""

from typing import Any

import numpy as np
import xarray as xr

from rmsl.field.dataset import positions
from rmsl.model import Array

TASKS = ("one", "several", "survey")


def settings(known: xr.Dataset) -> list[dict[str, Any]]:
    return [{}]


def locate(readings: xr.Dataset, survey: xr.Dataset | None, n_sources: int) -> Array:
    order = np.argsort(-readings.rss.values, axis=1, kind="stable")[:, :n_sources]
    return np.take_along_axis(positions(readings, None), order[..., None], axis=1)
