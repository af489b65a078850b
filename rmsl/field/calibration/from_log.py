"""A calibration from a log with no known places: what the tracker learns of the sensors on its way."""

import math
from dataclasses import replace

import numpy as np
import xarray as xr

from rmsl.field.constants import TUNED
from rmsl.field.coordinates import LocalFrame
from rmsl.field.inputs import Options
from rmsl.field.locating.each import with_default_count
from rmsl.field.tracking.channel import Channel
from rmsl.field.tracking.following import SnapshotReader, rows_by_emitter
from rmsl.field.tracking.log import TimedSnapshot
from rmsl.field.tracking.motion import GivenSpeed
from rmsl.field.tracking.smoothing import Smoothed, smooth
from rmsl.field.tracking.timing import in_time_order

_MOST_SNAPSHOTS = 2000  # more would take long, and add little
_FEWEST_SNAPSHOTS = 20
_LARGEST_SD = 0.7  # of a typical gain, as a share of what was expected before the log
_NODES = 33
_BETWEEN_EMITTERS_S = 1e9


def learn_from_log(readings: xr.Dataset, frame: LocalFrame | None) -> xr.Dataset:
    """The variables of a calibration. If the log cannot determine the gains, `attrs["usable"]` is 0."""
    options = Options(unit=readings.attrs["unit"], n_sources=with_default_count(readings, None))
    snapshots, seconds, timed = in_time_order(readings)
    run: list[TimedSnapshot] = []
    for rows in rows_by_emitter(snapshots):
        reader = SnapshotReader(options, frame)
        first, *rest = (reader.read(snapshots[n], seconds[n])[0] for n in rows[: _MOST_SNAPSHOTS - len(run)])
        run += [replace(first, gap_s=_BETWEEN_EMITTERS_S), *rest]
        if len(run) >= _MOST_SNAPSHOTS:
            break
    if (count := sum(each.snapshot is not None for each in run)) < _FEWEST_SNAPSHOTS:
        columns = "tx_lat and tx_lon" if frame else "tx_x and tx_y"
        raise ValueError(
            f"calibration needs the transmitter's known places, in columns {columns}, or else a log of "
            f"{_FEWEST_SNAPSHOTS} snapshots or more in which transmitters move about; this has {count}"
        )
    return _as_calibration(smooth(run, options, GivenSpeed(None, timed), np.random.default_rng(0)), count)


def _as_calibration(smoothed: Smoothed, count: int) -> xr.Dataset:
    area, why_not = smoothed.chain.log.area, smoothed.why_no_gains
    channel, names = Channel.mean(smoothed.channels), list(area.columns)
    draws_db = np.array([each.gains_db[1:] for each in smoothed.channels])
    sd_db = (draws_db - np.median(draws_db, axis=1, keepdims=True)).std(axis=0)
    usual_db = float(np.median(sd_db))
    if why_not is None and usual_db > _LARGEST_SD * TUNED.gain_prior_scale_db:
        why_not = f"a typical gain is still uncertain by {usual_db:.1f} dB"
    gain_db, floors = channel.gains_db[1:], area.floors or {}
    summary = (
        f"No places were known, so the sensors were learnt by tracking {count} snapshots.\n"
        f"The gains differ by {gain_db.std():.1f} dB (standard deviation). A typical one is uncertain by "
        f"{usual_db:.1f} dB, and the worst by {sd_db.max():.1f} dB.\n"
        "Without known places, the error and coverage cannot be checked."
    )
    if why_not:
        gain_db, sd_db, floors = 0 * gain_db, np.full(len(names), TUNED.gain_prior_scale_db), {}
        summary = (
            f"This log does not determine the gains: {why_not}.\n"
            "The calibration is marked so, and locating with it is the same as locating without."
        )

    floor_db, margin_db = np.array([floors.get(name, (math.nan, 0.0)) for name in names]).T
    # No place was surveyed: the maps are empty, and all of the area is as likely as the rest.
    corners = area.priors.frame.outward(area.grid.cells)
    x, y = np.linspace(corners.min(axis=0), corners.max(axis=0), _NODES).T
    maps, nothing = np.zeros((len(names), _NODES, _NODES), np.float32), np.full(len(names), math.nan)
    visits = np.zeros((_NODES, _NODES))
    visits[1:-1, 1:-1] = 1
    by_session, by_place = ("session", "sensor"), ("sensor", "x", "y")
    variables = {
        "gain_db": (by_session, gain_db[None]),
        "gain_doubt_db": ("sensor", sd_db),
        "noise_floor_db": (by_session, floor_db[None]),
        "floor_margin_db": (by_session, margin_db[None]),
        "alpha": ("sensor", np.full(len(names), channel.alpha)),
        "sigma_db": ("sensor", np.sqrt(channel.sigma_db**2 + sd_db**2 + TUNED.track_level_sd_db**2)),
        "has_map": ("sensor", np.zeros(len(names), dtype=bool)),
        "residual_db": (by_place, maps),
        **dict.fromkeys(["sensor_x", "sensor_y", "silence_db", "missed"], ("sensor", nothing)),
        "rise_m": ("sensor", np.zeros(len(names))),
        "visits": (("x", "y"), visits / visits.sum()),
    }
    attributes = {
        "mean_alpha": float(channel.alpha),
        "power_db": float(channel.powers_db(area).mean()),
        "reference_m": area.reference_m,
        "source_height_m": math.nan,
        "widening": 1.0,
        "usable": int(why_not is None),
        "summary": summary,
    }
    return xr.Dataset(variables, {"sensor": names, "x": x, "y": y}, attributes).sortby("sensor")
