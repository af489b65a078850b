"""A background recording: what each sensor usually hears becomes a floor that a source must rise above."""

import os
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rmsl.field.constants import TUNED
from rmsl.field.dataset import choose_emitters, emitter_list
from rmsl.field.inputs import MAX_LEVEL_DB, name_sensors, to_db
from rmsl.field.reading.read import read_readings

ENOUGH_READINGS = 10
"""Of a sensor, to estimate how much its level fluctuates."""


def with_background(
    readings: xr.Dataset, background: xr.Dataset | pd.DataFrame | str | os.PathLike[str]
) -> xr.Dataset:
    """The readings, each with its sensor's median `background_db` and the `margin_db` of its fluctuation."""
    if not isinstance(background, xr.Dataset):
        background = read_readings(background, unit=readings.attrs["unit"])
    background = choose_emitters(background, None)
    ours, theirs = readings.attrs["unit"], background.attrs["unit"]
    if (ours == "dB") != (theirs == "dB"):
        raise ValueError(f"the background is in {theirs} and the readings are in {ours}: give both one unit")
    keys = ["sensor"]
    if emitter_list(readings) and emitter_list(background):
        keys.append("emitter")
    elif len(emitter_list(background)) > 1:
        raise ValueError("the background has several emitters or channels, and the readings name none")

    level_db = pd.Series(to_db(background.rss.values, theirs).ravel(), _labels(background, keys))
    usual = level_db[level_db.abs() <= MAX_LEVEL_DB].groupby(keys).agg(["median", "std", "count"])
    usual["margin"] = margin_of(usual["std"].fillna(TUNED.sigma_db))
    labels, rss = _labels(readings, keys), readings.rss
    floor_db, margin_db = usual.reindex(labels)[["median", "margin"]].to_numpy().T.reshape(2, *rss.shape)

    warnings = readings.attrs["warnings"] + [f"in the background, {w}" for w in background.attrs["warnings"]]
    if (count := usual["count"].median()) < ENOUGH_READINGS:
        warnings.append(
            f"the background has only {count:.0f} readings of a typical sensor, so false alarms and misses "
            f"are more likely. Record {ENOUGH_READINGS} or more"
        )
    unknown = np.isnan(floor_db) & rss.notnull().values
    if "unheard" in background or ("emitter" in keys and background.attrs.get("emitters_are") != "channels"):
        unknown[:] = False  # a receiver of packets that logged nothing heard nothing, so it has no floor
    if unknown.any():
        names = list(dict.fromkeys(labels.get_level_values("sensor")[unknown.ravel()]))
        lacking = name_sensors(names, np.arange(len(names)))
        if unknown.sum() == rss.count():
            raise ValueError(f"the background has no sensor or channel of the readings: it lacks {lacking}")
        warnings.append(f"the background lacks {lacking}, so those readings are left out")
    floors: Any = {"background_db": (rss.dims, floor_db), "margin_db": (rss.dims, np.nan_to_num(margin_db))}
    return readings.assign(rss=rss.where(~unknown), **floors).assign_attrs(warnings=warnings)


def margin_of(sd_db: Any) -> Any:
    """By how much a reading must exceed a background that has this standard deviation."""
    return np.maximum(TUNED.background_margin_db, TUNED.background_margin_sd * sd_db)


def _labels(readings: xr.Dataset, keys: list[str]) -> pd.Index:
    """Of each reading, in the order of the flattened `rss`."""
    rss = readings.rss
    columns = {key: readings[key].broadcast_like(rss).transpose(*rss.dims).values.ravel() for key in keys}
    return pd.DataFrame(columns).astype(str).set_index(keys).index
