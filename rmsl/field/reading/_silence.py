"""Find the fixed receivers that were listening when a message went out, and did not report it."""

import numpy as np
import pandas as pd

from rmsl.field.reading._records import Records

_AWAKE = pd.Timedelta(minutes=10)
"""A receiver counts as listening for this long before and after each of its reports. They do go offline."""
_NEAREST = 32
"""Only so many receivers around the loudest are asked, so that memory grows with the rows of the log."""


def silent_sensors(records: Records, good: pd.DataFrame) -> pd.DataFrame:
    """Rows like those of `good`, one for each snapshot and each listening sensor that has no row in it."""
    from scipy.spatial import KDTree

    reports = good[good.named & ~good.unheard & good.time.notna()]
    messages = reports[reports.groupby("snapshot").sensor.transform("size") >= 3]  # no other can be located
    if messages.empty:
        return good[:0]
    places = reports.groupby("sensor")[["a", "b"]].median()
    scale = [1, np.cos(np.radians(places.a.median())) if records.geographic else 1]
    loudest = messages.loc[messages.groupby("snapshot").rss.idxmax()]
    count = min(_NEAREST, len(places))
    near = KDTree(places * scale).query(loudest[["a", "b"]] * scale, count)[1]
    asked = loudest.loc[loudest.index.repeat(count), ["snapshot", "emitter", "time"]]
    asked["sensor"] = places.index[near.ravel()]
    pairs = ["snapshot", "sensor"]
    logged = pd.MultiIndex.from_frame(records.frame[pairs])
    asked = asked[~pd.MultiIndex.from_frame(asked[pairs]).isin(logged)]
    whereabouts = reports[["time", "sensor", "a", "b", "height"]].astype({"sensor": asked.sensor.dtype})
    silent = pd.merge_asof(
        asked.sort_values("time"),
        whereabouts.sort_values("time"),
        on="time",
        by="sensor",
        direction="nearest",
        tolerance=_AWAKE,
    )
    return silent[silent.a.notna()].assign(unheard=True, moves=False, mast="", antenna="")
