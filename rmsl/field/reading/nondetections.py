"""Infer non-detections: fixed receivers that were listening when a message was sent and missed it."""

import numpy as np
import pandas as pd

from rmsl.field.reading.records import Records

_LISTENING_SPAN = pd.Timedelta(minutes=10)
"""Receivers can go offline, so one counts as listening only this long before and after each report."""
_MAX_NEIGHBOURS = 32
"""Only this many receivers nearest the strongest are checked, so that memory is linear in the rows."""


def find_nondetections(records: Records, good: pd.DataFrame) -> pd.DataFrame:
    """Rows like those of `good`, one for each snapshot and each listening sensor that has no row in it."""
    from scipy.spatial import KDTree

    reports = good[good.named & ~good.unheard & good.time.notna()]
    messages = reports[reports.groupby("snapshot").sensor.transform("size") >= 3]  # fewer cannot be located
    if messages.empty:
        return good[:0]
    places = reports.groupby("sensor")[["a", "b"]].median()
    scale = [1, np.cos(np.radians(places.a.median())) if records.geographic else 1]
    strongest = messages.loc[messages.groupby("snapshot").rss.idxmax()]
    count = min(_MAX_NEIGHBOURS, len(places))
    near = KDTree(places * scale).query(strongest[["a", "b"]] * scale, count)[1]
    candidates = strongest.loc[strongest.index.repeat(count), ["snapshot", "emitter", "time"]]
    candidates["sensor"] = places.index[near.ravel()]
    pairs = ["snapshot", "sensor"]
    logged = pd.MultiIndex.from_frame(records.frame[pairs])
    candidates = candidates[~pd.MultiIndex.from_frame(candidates[pairs]).isin(logged)]
    positions = reports[["time", "sensor", "a", "b", "height"]].astype({"sensor": candidates.sensor.dtype})
    missed = pd.merge_asof(
        candidates.sort_values("time"),
        positions.sort_values("time"),
        on="time",
        by="sensor",
        direction="nearest",
        tolerance=_LISTENING_SPAN,
    )
    return missed[missed.a.notna()].assign(unheard=True, moves=False, mast="", antenna="")
