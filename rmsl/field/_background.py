"""A background recording: what each sensor usually hears becomes a floor that a source must rise above."""

import os

import numpy as np
import pandas as pd
import xarray as xr

from rmsl.field._constants import TUNED
from rmsl.field._dataset import choose_emitters, emitter_list
from rmsl.field._inputs import MAX_LEVEL_DB, name_sensors, to_db
from rmsl.field.reading._read import read_readings

_PRIOR_DOF = 2  # of the prior on a sensor's variance, which matters in a short recording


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
    usual = level_db[level_db.abs() <= MAX_LEVEL_DB].groupby(keys).agg(["median", "var", "count"])
    squares = usual["var"].fillna(0) * (usual["count"] - 1) + _PRIOR_DOF * TUNED.background_sd_db**2
    usual["margin"] = TUNED.background_margin * np.sqrt(squares / (usual["count"] - 1 + _PRIOR_DOF))
    labels, rss = _labels(readings, keys), readings.rss
    floor_db, margin_db = usual.reindex(labels)[["median", "margin"]].to_numpy().T.reshape(2, *rss.shape)

    warnings = [
        *readings.attrs["warnings"],
        *(f"in the background, {w}" for w in background.attrs["warnings"]),
    ]
    unknown = np.isnan(floor_db) & rss.notnull().values
    if "unheard" in background or ("emitter" in keys and background.attrs.get("emitters_are") != "channels"):
        unknown[:] = False  # a receiver of packets that logged nothing heard nothing, so it has no floor
    if unknown.any():
        names = list(dict.fromkeys(labels.get_level_values("sensor")[unknown.ravel()]))
        lacking = name_sensors(names, np.arange(len(names)))
        if unknown.sum() == rss.count():
            raise ValueError(
                f"the background shares no sensor and channel with the readings: it lacks {lacking}"
            )
        warnings.append(f"the background lacks {lacking}, so those readings are left out")
    return readings.assign(
        rss=rss.where(~unknown),
        background_db=(rss.dims, floor_db),
        margin_db=(rss.dims, np.nan_to_num(margin_db)),
    ).assign_attrs(warnings=warnings)


def _labels(readings: xr.Dataset, keys: list[str]) -> pd.Index:
    """Of each reading, in the order of the flattened `rss`."""
    rss = readings.rss
    columns = {key: readings[key].broadcast_like(rss).transpose(*rss.dims).values.ravel() for key in keys}
    return pd.DataFrame(columns).astype(str).set_index(keys).index
