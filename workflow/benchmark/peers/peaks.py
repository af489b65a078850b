"""The baseline `peaks` on each snapshot of a log, for `smoothed`. Alone, it enters from the registry."""

from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from rmsl.field.dataset import positions
from rmsl.methods.baselines.peaks import peaks
from rmsl.model import Array
from rmsl.problem import Problem

TASKS = ()

_UNUSED_MODEL: dict[str, Any] = {"sigma_db": 0, "alpha": 2, "power_range_mw": (1, 1)}


def settings(known: xr.Dataset) -> list[dict[str, Any]]:
    return [{"reach": reach, "power": power} for reach, power in product((0.2, 0.45), (0.5, 1))]


def locate(
    readings: xr.Dataset, survey: xr.Dataset | None, n_sources: int, reach: float = 0.2, power: float = 1
) -> Array:
    """`reach` is a share of the layout's length."""
    found, rng = np.full((readings.sizes["time"], n_sources, 2), np.nan), np.random.default_rng(0)
    for t, (sensors, level_db) in enumerate(zip(positions(readings, None), readings.rss.values, strict=True)):
        if (heard := np.isfinite(level_db)).any():
            side = (0, max((np.fmax.reduce(sensors) - np.fmin.reduce(sensors)).max(), 1))
            given = {
                "sensors": sensors[heard],
                "rss_mw": 10 ** (level_db[heard] / 10),
                "region": (side, side),
            }
            problem = Problem(n_sources=n_sources, **given, **_UNUSED_MODEL)
            found[t] = peaks(problem, rng, reach=reach, radius=reach, exponent=power).positions
    return found
