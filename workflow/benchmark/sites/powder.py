"""The POWDER outdoor measurements: handheld transmitters on a campus, and the walks that they give.

F. Mitchell, A. Baset, S. K. Kasera and A. Bhaskara, "A Dataset of Outdoor RSS Measurements for
Localization", doi:10.5281/zenodo.7259895.
"""

import ast
import json
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from workflow.benchmark.case import Case, Fold, added_cases, as_readings, as_walks, in_blocks_of, in_turns
from workflow.benchmark.downloads import DataSet

_URL = "https://raw.githubusercontent.com/mhrafi66/wireless_localization_frs_uofu/44ff59206a7e2399ab3f0261be0cd4b4456f9f45/"
_SINGLE = "Separated_Dataset_CSV/single_tx.csv"
_SENSORS = "Separated_Dataset_CSV/location_coordinates.json"
_DOUBLE = "Separated_Dataset_JSON/all_data/two_tx.json"
_SHA256 = {
    _SINGLE: "bc5405aa13b7a7e67f2252aa032e132c25d0090db95526158ea8d575f91c592e",
    _SENSORS: "56618428f6b100a0b9f796e4f3d23d89934ef56024942cfc67376e2d0b5acf5e",
    _DOUBLE: "35a10ef43982b46383f95b0a7c2310d358abcf21dfe014900f65a8decf1a635a",
}
_GAP_DB = -101
_WALK_READINGS, _WALK_RANGE_DB = 300, 12  # a receiver with less of either hears little but noise
_APRIL, _NOVEMBER = "2022-04-25", "2022-11-23"
_BLOCK_S, _TURN_S = 90, 300  # survey and test take turns of this length on one day's track

TITLE = "POWDER"
DATA = DataSet("powder", _URL, _SHA256)


@cache
def one_transmitter() -> xr.Dataset:
    """All five days. In the table a shuttle has three columns, and x is latitude."""
    table = pd.read_csv(DATA.path(_SINGLE), index_col="timestamp", parse_dates=True).sort_index(kind="stable")
    places = ast.literal_eval(DATA.path(_SENSORS).read_text())
    columns = {
        name: table[[f"{name}_rss", f"{name}_x", f"{name}_y"]].to_numpy()
        if place is None
        else np.column_stack([table[name], np.tile(place, (len(table), 1))])
        for name, place in places.items()
    }
    values = np.stack(list(columns.values()), axis=1)
    values[values[..., 0] == _GAP_DB] = np.nan
    truth = table[["tx_x_coord", "tx_y_coord"]].to_numpy()
    return _as_readings(values, truth, table.index, list(columns))


@cache
def two_transmitters() -> xr.Dataset:
    snapshots = dict(sorted(json.loads(DATA.path(_DOUBLE).read_text()).items()))
    names = sorted({row[3] for snapshot in snapshots.values() for row in snapshot["rx_data"]})
    values = np.full((len(snapshots), len(names), 3), np.nan)
    for t, snapshot in enumerate(snapshots.values()):
        for *numbers, name in snapshot["rx_data"]:
            values[t, names.index(name)] = numbers
    truth = np.array([snapshot["tx_coords"] for snapshot in snapshots.values()])
    return _as_readings(values, truth, pd.to_datetime(list(snapshots)), names)


def _as_readings(values: np.ndarray, truth: np.ndarray, times: pd.Index, names: list[str]) -> xr.Dataset:
    """From (T, M, 3) level, latitude and longitude. A shuttle with no GPS fix reports (0, 0) or (−1, −1)."""
    usable = np.isfinite(values).all(axis=2) & (values[..., 1] > 0)
    values = np.where(usable[..., None], values, np.nan)
    labels = {"time": times.to_numpy("datetime64[ns]"), "sensor": names}
    readings = as_readings(values[..., 0], values[..., 1:], truth, axes=("lat", "lon"), **labels)
    return in_blocks_of(_BLOCK_S, readings).assign_attrs(unit="dB")


def fixed_sensors(day: str | slice = slice(None)) -> xr.Dataset:
    readings = one_transmitter().sel(time=day).dropna("sensor", how="all", subset=["rss"])
    return readings.isel(sensor=[not name.startswith("bus-") for name in readings.sensor.values])


def _walks() -> list[Fold]:
    """The roles swapped: a fixed receiver's readings on its fullest day, each at the transmitter's place."""
    readings, walks, homes, buildings = fixed_sensors(), [], [], []
    for name in sorted(readings.sensor.values):
        own = readings.sel(sensor=name).dropna("time", subset=["rss"]).isel(transmitter=0)
        days, counts = np.unique(own.time.values.astype("datetime64[D]"), return_counts=True)
        own = own.sel(time=str(days[counts.argmax()]))
        if counts.max() > _WALK_READINGS and np.ptp(np.quantile(own.rss, [0.1, 0.9])) > _WALK_RANGE_DB:
            walks.append(np.column_stack([own.rss, own.tx_lat, own.tx_lon]))
            homes.append([own.lat[0], own.lon[0]])
            buildings.append(next(w for w in name.split("-") if w not in ("cbrssdr1", "cellsdr1", "cnode")))
    return [Fold(as_walks(walks, np.array(homes), buildings).assign_attrs(unit="dB"))]


def _november_in_turns() -> list[Fold]:
    day = one_transmitter().sel(time=_NOVEMBER)
    return list(in_turns(day, in_blocks_of(_TURN_S, day).block.values % 2))


def _one_surveyed() -> list[Fold]:
    """April's survey leaves out the time of the run with two transmitters, which shares its track."""
    april, (first, last) = one_transmitter().sel(time=_APRIL), two_transmitters().time.values[[0, -1]]
    during = (first <= april.time.values) & (april.time.values <= last)
    return [Fold(april.isel(time=during), april.isel(time=~during))]


def _two_surveyed() -> list[Fold]:
    return [Fold(two_transmitters(), _one_surveyed()[0].survey)]


CASES = [
    Case("one", "April", lambda: [Fold(fixed_sensors(_APRIL))], 400),
    Case("one", "November", lambda: [Fold(fixed_sensors(_NOVEMBER))], 351),
    Case("one", "walks", _walks, 20),
    Case("several", "two real", lambda: [Fold(two_transmitters())], 100),
    *added_cases(lambda: fixed_sensors(_APRIL), noise_quantile=0.05),
    Case("counted", "walks", _walks, 20, counted=True),
    Case("survey", "April", _one_surveyed, 194),
    Case("survey", "November", _november_in_turns, 351),
    Case("survey", "two real", _two_surveyed, 173),
    Case("survey", "two real, counted", _two_surveyed, 60, counted=True),
    Case("tracked", "April, no survey", lambda: [Fold(fixed_sensors(_APRIL))], 811),
    Case("tracked", "April, survey", _one_surveyed, 194),
    Case("tracked", "two real, no survey", lambda: [Fold(two_transmitters())], 346),
    Case("tracked", "two real, survey", _two_surveyed, 346),
    Case("tracked", "two real, survey, counted", _two_surveyed, 346, counted=True),
]
