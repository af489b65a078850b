"""How run time grows, from the timing study."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtrit

from rmsl.study.metrics import mean
from rmsl.study.records import FAILED


def _log_seconds(timing: xr.Dataset) -> xr.DataArray:
    seconds = timing["seconds"].astype(float).where(timing["status"] != FAILED)
    return xr.apply_ufunc(np.log, seconds.clip(min=1e-9)).sortby("size")


def typical_ms(timing: xr.Dataset) -> xr.Dataset:
    """The geometric mean of the time for a scene, with its interval."""
    logs = mean(_log_seconds(timing))
    return logs.assign({name: 1e3 * np.exp(logs[name]) for name in ("value", "low", "high")}).drop_vars("se")


def exponents(timing: xr.Dataset) -> xr.Dataset:
    """The least-squares slope of ln time on ln size over all timed scenes, with its interval."""
    y = _log_seconds(timing)
    x = xr.apply_ufunc(np.log, y["size"]).where(y.notnull())
    over = ["size", "trial"]
    x, y, scenes = x - x.mean(over), y - y.mean(over), y.count(over)
    sum_of_squares, dof = (x**2).sum(over, min_count=1), (scenes - 2).where(scenes > 2)
    slope = (x * y).sum(over) / sum_of_squares
    se = (((y - slope * x) ** 2).sum(over) / dof / sum_of_squares) ** 0.5
    margin = se * stdtrit(dof, 0.975)
    return xr.Dataset(
        {"value": slope, "low": slope - margin, "high": slope + margin, "se": se, "trials": scenes}
    )


def size_ranges(timing: xr.Dataset) -> pd.Series:
    """The smallest and largest size along each axis, as text."""
    sizes = timing["size"].where((timing["recipe"] != "").any("method"))
    low, high = (end.to_series().astype(int).astype(str) for end in (sizes.min("size"), sizes.max("size")))
    return low + "–" + high
