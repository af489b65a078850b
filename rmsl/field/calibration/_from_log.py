"""A calibration from a log with no known places: what the tracker learns of the sensors on its way."""

import math
from dataclasses import replace

import numpy as np
import xarray as xr

from rmsl._locate.inputs import Options
from rmsl.field._locating import with_default_count
from rmsl.field.coordinates import LocalFrame
from rmsl.field.tracking._channel import GAIN_SPREAD_DB, SWING_DB, Channel
from rmsl.field.tracking._following import Clock, rows_by_emitter
from rmsl.field.tracking._motion import Pace
from rmsl.field.tracking._site import Moment
from rmsl.field.tracking._smoothing import Smoothed, smooth
from rmsl.field.tracking._timing import in_time_order

_MOST_SNAPSHOTS = 2000  # more would take long, and add little
_FEWEST_SNAPSHOTS = 20
_LARGEST_DOUBT = 0.7  # of a typical gain, as a share of what was expected before the log
_BETWEEN_EMITTERS_S = 1e9


def learn_from_log(readings: xr.Dataset, frame: LocalFrame | None) -> xr.Dataset:
    """The variables of a calibration. If the log cannot determine the gains, `attrs["usable"]` is 0."""
    options = Options(unit=readings.attrs["unit"], n_sources=with_default_count(readings, None))
    snapshots, seconds, timed = in_time_order(readings)
    moments: list[Moment] = []
    for rows in rows_by_emitter(snapshots):
        clock = Clock(options, None, frame)
        first, *rest = (
            clock.read(snapshots[n], seconds[n])[0] for n in rows[: _MOST_SNAPSHOTS - len(moments)]
        )
        moments += [replace(first, gap_s=_BETWEEN_EMITTERS_S), *rest]
        if len(moments) >= _MOST_SNAPSHOTS:
            break
    if (count := sum(moment.snapshot is not None for moment in moments)) < _FEWEST_SNAPSHOTS:
        columns = "tx_lat and tx_lon" if frame else "tx_x and tx_y"
        raise ValueError(
            f"calibration needs the transmitter's known places, in columns {columns}, or else a log of "
            f"{_FEWEST_SNAPSHOTS} snapshots or more in which transmitters move about; this has {count}"
        )
    return _as_calibration(smooth(moments, options, Pace(None, timed), np.random.default_rng(0)), count)


def _as_calibration(smoothed: Smoothed, count: int) -> xr.Dataset:
    site, why_not = smoothed.chain.log.site, smoothed.why_no_gains
    channel, names = Channel.mean(smoothed.channels), list(site.columns)
    draws_db = np.array([each.gains_db[1:] for each in smoothed.channels])
    doubt_db = (draws_db - np.median(draws_db, axis=1, keepdims=True)).std(axis=0)
    usual_db = float(np.median(doubt_db))
    if why_not is None and usual_db > _LARGEST_DOUBT * GAIN_SPREAD_DB:
        why_not = f"a typical gain is still uncertain by {usual_db:.1f} dB"
    gain_db, floors = channel.gains_db[1:], site.floors or {}
    summary = (
        f"No places were known, so the sensors were learnt by tracking {count} snapshots.\n"
        f"The gains differ by {gain_db.std():.1f} dB (standard deviation). A typical one is uncertain by "
        f"{usual_db:.1f} dB, and the worst by {doubt_db.max():.1f} dB.\n"
        "Without known places, the error and coverage cannot be checked."
    )
    if why_not:
        gain_db, doubt_db, floors = 0 * gain_db, np.full(len(names), GAIN_SPREAD_DB), {}
        summary = (
            f"This log does not determine the gains: {why_not}.\n"
            "The calibration is marked so, and locating with it is the same as locating without."
        )

    floor_db, margin_db = np.array([floors.get(name, (math.nan, 0.0)) for name in names]).T
    x, y = (np.unique(axis) for axis in site.cells.T)
    maps, visits = np.zeros((len(names), len(x), len(y)), np.float32), np.exp(site.log_prior)
    by_session, by_place = ("session", "sensor"), ("sensor", "x", "y")
    variables = {
        "gain_db": (by_session, gain_db[None]),
        "gain_doubt_db": ("sensor", doubt_db),
        "noise_floor_db": (by_session, floor_db[None]),
        "floor_margin_db": (by_session, margin_db[None]),
        "alpha": ("sensor", np.full(len(names), channel.alpha)),
        "sigma_db": ("sensor", np.sqrt(channel.sigma_db**2 + doubt_db**2 + SWING_DB**2)),
        "has_map": ("sensor", np.zeros(len(names), dtype=bool)),
        "residual_db": (by_place, maps),
        "spread": (by_place, 1 + maps),
        "sensor_x": ("sensor", np.full(len(names), math.nan)),
        "sensor_y": ("sensor", np.full(len(names), math.nan)),
        "rise_m": ("sensor", np.full(len(names), channel.depth_m)),
        "visits": (("x", "y"), (visits / visits.sum()).reshape(len(x), len(y))),
    }
    attributes = {
        "mean_alpha": float(channel.alpha),
        "power_db": float(channel.powers_db(site).mean()),
        "reference_m": site.reference_m,
        "source_height_m": float(site.lowest_m - channel.depth_m),
        "widening": 1.0,
        "usable": int(why_not is None),
        "summary": summary,
    }
    return xr.Dataset(variables, {"sensor": names, "x": x, "y": y}, attributes)
