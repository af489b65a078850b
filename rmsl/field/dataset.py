"""The shape of a dataset of readings, whether it was read from a file, sliced or built by hand."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
import xarray as xr

from rmsl.field.coordinates import LocalFrame
from rmsl.field.reading.options import listed
from rmsl.model import Array

_KEYS = ("time", "emitter", "message")  # of a snapshot; the last is there if messages share a time


def has_several_emitters(readings: xr.Dataset) -> bool:
    """Whether the dataset has a row for each reading, in place of the dimensions (time, sensor)."""
    return "reading" in readings.dims


def check_readings(readings: xr.Dataset) -> xr.Dataset:
    """The dataset with `rss` and positions over (time, sensor), even if sliced or built by hand."""
    if has_several_emitters(readings):
        raise ValueError(
            "the readings are of several emitters or channels, and this needs one: keep only its rows, or "
            "pool them with --column emitter= (`columns={'emitter': None}` in Python)"
        )
    axes = ["lat", "lon"] if "lat" in readings else ["x", "y"]
    if not {"rss", *axes} <= set(readings.variables) or "sensor" not in readings.rss.dims:
        raise ValueError(
            "a dataset of readings needs rss, and x and y or lat and lon, along a dimension `sensor`"
        )
    if "time" not in readings.dims:
        readings = readings.expand_dims("time")
    if not readings.rss.size:
        raise ValueError("the dataset contains no readings")
    readings = readings.reset_coords().assign_coords(sensor=[str(name) for name in readings.sensor.values])
    if "emitter" in readings:
        readings = readings.set_coords("emitter")
    columns = {
        name: readings[name].broadcast_like(readings.rss).transpose("time", "sensor")
        for name in ["rss", *axes, "height", "unheard"]
        if name in readings
    }
    return _with_attributes(readings.assign(columns))


def emitter_list(readings: xr.Dataset) -> list[str]:
    """The names of the emitters or channels, sorted; none if the log does not tell them apart."""
    return sorted(set(map(str, readings.emitter.values.flat))) if "emitter" in readings.variables else []


def choose_emitters(readings: xr.Dataset, emitters: str | Iterable[str] | None) -> xr.Dataset:
    """The checked dataset, of either shape, with only these emitters; None for all."""
    if not has_several_emitters(readings):
        readings = check_readings(readings)
    elif not {"rss", "emitter", "sensor"} <= set(readings.variables) or not readings.rss.size:
        raise ValueError("a dataset along `reading` needs some readings, each with rss, emitter and sensor")
    readings = _with_attributes(readings)
    asked = emitters if isinstance(emitters, Iterable) and not isinstance(emitters, str) else [emitters]
    if emitters is None or not (wanted := [str(name) for name in asked]):
        return readings
    if "emitter" not in readings.variables:
        raise ValueError(f"there is no emitter {wanted[0]!r}: the readings name none")
    present = pd.Series(readings.emitter.values.ravel()).astype(str)
    names = emitter_list(readings)
    spelled = {name.casefold(): name for name in names} | {name: name for name in names}
    for name in wanted:
        if name not in spelled and name.casefold() not in spelled:
            raise ValueError(f"there is no emitter {name!r}, only {listed(names, 10)}")
    chosen = present.isin([spelled.get(name) or spelled[name.casefold()] for name in wanted])
    return readings.isel(reading=chosen.to_numpy()) if has_several_emitters(readings) else readings


def snapshot_rows(readings: xr.Dataset) -> list[np.ndarray]:
    """For several emitters: the rows of each snapshot, in the order in which they first appear."""
    keys = pd.DataFrame({name: readings[name].values for name in _KEYS if name in readings})
    codes = keys.groupby(list(keys), sort=False, dropna=False).ngroup().to_numpy()
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def fewest_in_a_snapshot(readings: xr.Dataset) -> int:
    """The smallest number of readings of any snapshot, in a checked dataset."""
    heard = readings.rss.notnull().values
    rows = snapshot_rows(readings) if has_several_emitters(readings) else range(len(heard))
    return min(int(heard[each].sum()) for each in rows)


def each_snapshot(readings: xr.Dataset) -> Iterator[xr.Dataset]:
    """The parts of a checked dataset that are located alone: along `sensor`, with one time and emitter."""
    if not has_several_emitters(readings):
        if readings.sizes["time"] == 1 and np.issubdtype(readings.time.dtype, np.integer):
            readings = readings.drop_vars("time", errors="ignore")  # a row number is not a time
        yield from (_without_blank_time(readings.isel(time=t)) for t in range(readings.sizes["time"]))
        return
    for rows in snapshot_rows(readings):
        part = readings.isel(reading=rows)
        labels = {name: part[name].values[0] for name in (*_KEYS, "note") if name in part}
        yield _without_blank_time(part.drop_vars(labels).swap_dims(reading="sensor").assign_coords(labels))


def _without_blank_time(snapshot: xr.Dataset) -> xr.Dataset:
    return snapshot.drop_vars("time") if "time" in snapshot and pd.isna(snapshot.time.values) else snapshot


def _with_attributes(readings: xr.Dataset) -> xr.Dataset:
    # netCDF gives a list of one warning back as a string.
    warnings = [str(line) for line in np.atleast_1d(readings.attrs.get("warnings", [])) if line]
    return readings.assign_attrs(unit=readings.attrs.get("unit", "dBm"), warnings=warnings)


def positions(readings: xr.Dataset, frame: LocalFrame | None, prefix: str = "") -> Array:
    """(..., 2) in metres: of the sensors, or with the prefix "tx_" of the known transmitters."""
    axes = ("lat", "lon") if frame else ("x", "y")
    pair = np.stack([readings[prefix + axis].values for axis in axes], axis=-1)
    return frame.to_metres(pair) if frame else pair.astype(float)
