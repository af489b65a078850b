"""Decide which readings are located together: those of one time, or all that a moving receiver took."""

import math

import numpy as np
import pandas as pd

from rmsl.field.reading.options import column_option, option
from rmsl.field.reading.records import METRES_PER_DEGREE, Records
from rmsl.field.reading.refusal import Refusal
from rmsl.field.reading.times import in_seconds, window_starts

_STATIONARY_FRACTION = 0.01
"""A sensor is stationary if it stays within this fraction of the layout's width, as with GPS jitter."""
_GPS_DRIFT_M = 60.0
"""So is one whose GPS fixes stay within this distance, if the layout is over three times as wide."""
_BURSTS_S = (2.0, 0.2)
"""Fixed receivers' timestamps of one message agree to about this. The shorter is for a tag's pulses."""
_ADVICE = f"give {option('window', 'SECONDS')} to gather them, or --window all if no source moves"


def moved(records: Records, good: pd.DataFrame, by: list[str]) -> pd.Series:
    """Whether each reading is by a named sensor that moves within its group."""
    places = good.groupby(by)[["a", "b"]]
    travel = (places.transform("max") - places.transform("min")).max(axis=1)
    width = (good[["a", "b"]].quantile(0.9) - good[["a", "b"]].quantile(0.1)).max()
    layout = np.ptp(good.groupby("sensor")[["a", "b"]].median(), axis=0).max()
    return good.named & (travel > jitter(width, layout, records.geographic))


def jitter(width: float, layout: float, geographic: bool) -> float:
    """How far a fixed sensor's position may wander, in a log of this width whose sensors span `layout`."""
    if not geographic and layout <= 3 * _GPS_DRIFT_M:  # so small a layout in metres is not placed by GPS
        return _STATIONARY_FRACTION * width
    drift = _GPS_DRIFT_M / (METRES_PER_DEGREE if geographic else 1)
    return max(_STATIONARY_FRACTION * width, min(drift, layout / 3))


def leave_out_stale_levels(records: Records) -> None:
    """Drop levels that a phone repeats from a cached scan: fading would change them as it moves."""
    good = records.heard
    links = good.groupby(["part", "emitter", "sensor", "antenna"])
    steps = links[["a", "b", "rss"]].diff()
    displaced = (steps[["a", "b"]].abs().sum(axis=1) > 0) & (~good.named | moved(records, good, ["sensor"]))
    stale, above_floor = displaced & (steps.rss == 0), good.rss > links.rss.transform("min")
    # A level that drifts slowly repeats too, but then changes by only one quantisation step.
    changes = steps.rss.abs().where(steps.rss != 0).dropna()
    jumps = changes > 1.5 * changes.groupby(links.ngroup()).transform("min")
    if (stale & above_floor).sum() > max((displaced & above_floor).sum() / 2, 10) and jumps.mean() > 0.4:
        stale = stale.reindex(records.frame.index, fill_value=False)
        records.leave_out(stale, "the level is repeated from an earlier scan, while the receiver moved on")


def assign_times(records: Records, window: float | None) -> tuple[np.ndarray, pd.Index | None]:
    """For each reading an index (-1 for none) into the times, which are None if they are ignored."""
    frame = records.frame
    if window not in (None, math.inf) and not records.time_header:
        raise ValueError("a window needs a time column: name one with " + column_option("time=NAME"))
    if "time" in frame and window != math.inf and (window or not _is_survey(records)):
        if "message" in frame and not window:
            messages = frame.groupby("message").time.first().sort_values(kind="stable")
            return messages.index.get_indexer(frame.message), pd.Index(messages)
        codes, distinct = pd.factorize(_windows(records, window) if window else _bursts(records), sort=True)
        if not records.time_header or records.messages or _simultaneous(records, codes, window):
            return codes, distinct
    if not records.transmitters:
        return np.zeros(len(frame), dtype=int), None
    columns = [column for pair in records.transmitters for column in pair]
    codes = np.full(len(frame), -1)
    codes[records.good.index] = records.good.groupby(columns, dropna=False, sort=False).ngroup()
    return codes, pd.RangeIndex(codes.max() + 1)


def is_one_walk(records: Records) -> bool:
    """Whether the places with no name are those of one receiver. With no times, GPS positions suggest so."""
    if not records.time_header:
        return records.geographic and not (records.transmitters or records.messages)
    if records.has_emitters:
        return _is_survey(records)
    return records.good.time.nunique() > 1 and _is_walk(records.good)


def _is_survey(records: Records) -> bool:
    """Whether emitters that the log tells apart were read by receivers on the move."""
    good = records.good
    if not records.has_emitters or good.time.nunique() == 1:
        return False
    if "message" in good and good.groupby("message").size().median() >= 3:
        return False  # each can be located alone
    if good.named.mean() > 0.5:
        no_network = good.groupby("emitter").sensor.nunique().max() == 1 and not records.transmitters
        row_numbers = good.sensor.is_unique and not records.messages
        return no_network or row_numbers or bool(moved(records, good, ["sensor"]).mean() > 0.5)
    # Receivers with no names are fixed if most of an emitter's places report together, time after time.
    heard = good[["emitter", "time", "sensor"]].apply(lambda names: names.factorize()[0]).drop_duplicates()
    heard = heard[heard.groupby("emitter").sensor.transform("nunique") >= 3]
    n_heard = heard.groupby(["emitter", "time"]).sensor.transform("size")
    places = heard.groupby("emitter").sensor.transform("nunique")
    again = heard.duplicated(["emitter", "sensor"], keep=False)
    return not (n_heard.median() >= 3 and (n_heard / places).median() > 0.5 and again.mean() > 0.5)


def _windows(records: Records, window_s: float) -> pd.Series:
    """The start of each reading's window. Each emitter has windows of its own."""
    by_emitter = records.frame[records.frame.time.notna()].groupby("emitter").time
    starts = [window_starts(times, window_s, records.time_unit_s) for _, times in by_emitter]
    return pd.concat(starts).reindex(records.frame.index)


def _bursts(records: Records) -> pd.Series:
    """The times, with those of one message or sweep made equal if the receivers' clocks differ a little."""
    times, good = records.frame.time, records.good
    if records.messages or times.dtype.kind not in "mM":
        return times
    before = good[["emitter", "time", "sensor", "antenna"]].drop_duplicates()
    interval_s = max(table.interval_s or 0 for table in records.tables)
    for window_s in [interval_s] if interval_s else _BURSTS_S if records.has_emitters else []:
        after = before.assign(time=(starts := _windows(records, window_s))).drop_duplicates()
        if len(after) >= 0.9 * len(before):  # or else several messages were joined
            if after.time.equals(before.time):
                break
            records.warnings.append(
                f"the sensors' times differ a little, so readings within {window_s:g} s are taken together. "
                f"For another span, give {option('window', 'SECONDS')}"
            )
            return starts
    return times


def _simultaneous(records: Records, codes: np.ndarray, window: float | None) -> bool:
    """Whether the times define snapshots. False if they can be ignored; otherwise an error is raised."""
    good = records.good.assign(moment=codes[records.good.index])
    heard = good[["emitter", "moment", "sensor"]].drop_duplicates()
    if heard.moment.nunique() == 1:
        return True
    by_snapshot = heard.groupby(["emitter", "moment"])
    # Use the best-covered emitter, so that transient ones that few sensors detect do not decide.
    n_heard = by_snapshot.sensor.transform("size").groupby(heard.emitter).median().max()
    if not window and n_heard < 3:
        once = len(heard) >= 3 and not heard.duplicated(["emitter", "sensor"]).any()
        if once and good.named.any():
            records.warnings.append(
                "the readings have different times, but no sensor is read twice, so the times are ignored. "
                f"To split the file by time, give {option('window', 'SECONDS')}"
            )
        if once or _is_walk(good):
            return False
        if len(good[["a", "b"]].drop_duplicates()) >= 3 and (by_snapshot.size() < 3).mean() > 0.5:
            problem = f"the readings are not simultaneous (most times have {n_heard:.0f} of them): {_ADVICE}"
            raise Refusal(problem, window=_round_trip(records, good))
    if not records.has_emitters:
        following = heard.sort_values("moment").groupby("sensor").moment.diff().dropna()
        if len(following) > len(heard) / 2 and (following == 1).mean() < 0.5:
            records.warnings.append(
                f"the sensors seem to take turns, so each snapshot has only some: {_ADVICE}"
            )
    return True


def _round_trip(records: Records, good: pd.DataFrame) -> float | str:
    """A window in which most sensors report, from the time that each takes to come round again; or "all"."""
    turns = good.sort_values("time", kind="stable")
    turns = turns[turns.sensor != turns.groupby("emitter").sensor.shift()]
    is_network = turns.sensor.nunique() >= 3 and turns.duplicated(["emitter", "sensor"]).mean() > 0.3
    if isinstance(turns.time.dtype, pd.CategoricalDtype) or not is_network:
        return "all"
    waits_s = in_seconds(turns.groupby(["emitter", "sensor"]).time.diff(), records.time_unit_s)
    return float(f"{waits_s.quantile(0.8):.2g}") or "all"


def _is_walk(good: pd.DataFrame) -> bool:
    """Whether one receiver goes from place to place. Fixed sensors that take turns keep coming back."""
    if good.named.any() and good.sensor.nunique() > 1:
        return False
    places = good.sort_values("time", kind="stable")[["a", "b"]]
    stops = places[(places != places.shift()).any(axis=1)]
    return len(stops) >= 3 and (good.named.all() or stops.duplicated().mean() < 1 / 3)
