"""When each snapshot was taken, in seconds."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from rmsl.field.dataset import each_snapshot
from rmsl.field.locating.each import time_of
from rmsl.model import Array

_LABELS = "the times are only labels, so the snapshots count as even steps, and a speed is in metres a step"
_HOUR_S, _DAY_S = 3600, 86_400


def in_time_order(readings: xr.Dataset) -> tuple[list[xr.Dataset], list[float], bool]:
    """The snapshots, their seconds, and whether those are true times. One with no time is last, with NaN."""
    snapshots = list(each_snapshot(readings))
    times = pd.Index([time_of(snapshot) for snapshot in snapshots])
    seconds = _seconds(times, readings.attrs.get("time_unit_s"))
    if not (timed := seconds is not None and bool(np.isfinite(seconds).any())):
        seconds = np.maximum(pd.factorize(times, sort=times.dtype.kind in "iuf")[0], 0).astype(float)
        if seconds.max() > 0:
            warnings = [*readings.attrs["warnings"], _LABELS]
            snapshots = [snapshot.assign_attrs(warnings=warnings) for snapshot in snapshots]
    assert seconds is not None
    order = np.argsort(seconds, kind="stable")
    return [snapshots[n] for n in order], seconds[order].tolist(), timed


def _seconds(times: pd.Index, unit_s: float | None) -> Array | None:
    """None for labels. Numbers of no stated unit are seconds, unless they only count the snapshots."""
    if times.dtype.kind in "mM":
        return (times - times.min()).total_seconds().to_numpy()
    if times.dtype.kind in "iuf":
        if unit_s is None:
            counting = times.dtype.kind != "f" and times.max() - times.min() + 1 == times.nunique()
            unit_s = math.nan if counting else 1.0
        return unit_s * (times - times.min()).to_numpy(float)
    if not times.astype(str).str.fullmatch(r"\d\d:\d\d:\d\d(\.\d+)?").all():
        return None
    # Times of day are in the order of the log, so a long step back is a midnight.
    seconds = pd.to_timedelta(times).total_seconds().to_numpy()
    return seconds + _DAY_S * np.cumsum(np.diff(seconds, prepend=seconds[0]) < -_HOUR_S)
