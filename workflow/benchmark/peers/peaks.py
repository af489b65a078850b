"""Local peaks: take the centroid around the loudest sensor, set those sensors aside, and repeat."""

from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from rmsl.field._dataset import positions
from rmsl.model import Array

TASKS = ("one", "several", "counted", "survey")


def settings(known: xr.Dataset) -> list[dict[str, Any]]:
    choices = product((0.05, 0.1, 0.15, 0.2, 0.3, 0.45, 0.6), (0.25, 0.5, 1, 2))
    return [{"reach": reach, "power": power} for reach, power in choices]


def locate(
    readings: xr.Dataset, survey: xr.Dataset | None, n_sources: int, reach: float = 0.2, power: float = 1
) -> Array:
    """`reach` is a share of the layout's length. With no sensor left, the last peak is repeated."""
    found = np.full((readings.sizes["time"], n_sources, 2), np.nan)
    for peaks, sensors, level_db in zip(found, positions(readings, None), readings.rss.values, strict=True):
        left = np.isfinite(level_db)
        reach_m = reach * (np.fmax.reduce(sensors) - np.fmin.reduce(sensors)).max()
        for k in range(n_sources):
            if left.any():
                near = left & (
                    np.linalg.norm(sensors - sensors[left][level_db[left].argmax()], axis=1) <= reach_m
                )
                peaks[k:] = np.average(sensors[near], axis=0, weights=10 ** (power * level_db[near] / 10))
                left &= ~near
    return found
