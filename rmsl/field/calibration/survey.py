"""A survey's readings as arrays in metres and dB, in sessions, and in folds that can be held out."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from rmsl.field.calibration.maps import FOLDS
from rmsl.field.calibration_file import SAME_PLACE
from rmsl.field.coordinates import LocalFrame
from rmsl.field.dataset import positions
from rmsl.field.inputs import to_db
from rmsl.model import MIN_DISTANCE_M, Array, distances

_SESSION_GAP = np.timedelta64(6, "h")
_SHORTEST_SESSION = 30  # snapshots; gains from fewer say more of the places than of the sensors
_LEAST_CORRELATION = 0.2  # of the gaps in a log with distance, for them to be non-detections
_BLOCKS = 12  # long stretches, so that few held-out readings are next to one that was seen
_DEPTHS = (0.0, 0.03, 0.1, 0.3)  # tried for the transmitter below the lowest sensor, in typical distances


@dataclass(frozen=True)
class Survey:
    """T snapshots of M sensors."""

    names: list[str]
    times: np.ndarray  # (T,)
    level_db: Array  # (T, M), NaN where missing
    undetected: NDArray[np.bool_]  # (T, M) where a fixed receiver of packets did not hear the transmitter
    of_packets: bool
    sensors: Array  # (T, M, 2)
    heights_m: Array  # (T, M), NaN where unknown
    loss: Array  # (T, M) 10 log₁₀(d / d₀), NaN with no reading or non-detection, or no transmitter on
    places: Array  # (T, 2)
    session: NDArray[np.intp]  # (T,)
    fold: NDArray[np.intp]  # (T,)
    homes: Array  # (M, 2), NaN for a sensor that moves
    rise_m: Array  # (M,) the usual height above the transmitter, or 0
    reference_m: float
    source_height_m: float  # NaN if there are no heights


def gather_survey(readings: xr.Dataset, frame: LocalFrame | None) -> Survey:
    sensors, places = positions(readings, frame), np.fmax.reduce(positions(readings, frame, "tx_"), axis=1)
    level_db = to_db(readings.rss.values, readings.attrs["unit"])
    usable = np.isfinite(level_db) & np.isfinite(sensors).all(axis=2)
    sensors[~usable], level_db = np.nan, np.where(usable, level_db, np.nan)
    ground = np.maximum(np.linalg.norm(sensors - places[:, None], axis=2), MIN_DISTANCE_M)
    ranged = (np.fmax.reduce(ground) > 2 * np.fmin.reduce(ground)).any()
    if np.nanstd(places, axis=0).max() == 0 and not ranged:
        raise ValueError("the transmitter is always at one place: calibration needs it at several distances")
    reference_m = float(np.exp(np.nanmean(np.log(ground))))

    homes = _usual(sensors)
    away = (np.linalg.norm(sensors - homes, axis=2) > SAME_PLACE * reference_m).sum(axis=0)
    homes[away > 0.05 * usable.sum(axis=0)] = np.nan
    heights_m = _by_reading(readings, "height") if "height" in readings else np.full(usable.shape, np.nan)
    source_height_m = _source_height(level_db, ground, heights_m, reference_m)
    rise_m = np.nan_to_num(_usual(heights_m) - source_height_m)
    distance = np.hypot(ground, np.nan_to_num(heights_m - source_height_m))
    from_home = np.maximum(np.hypot(distances(places, homes), rise_m), MIN_DISTANCE_M)
    session = _sessions(readings.time.values)
    undetected = _non_detections(readings, usable, session, from_home)
    of_packets = "unheard" in readings or bool(undetected.any())
    return Survey(
        names=readings.sensor.values.tolist(),
        times=readings.time.values,
        level_db=level_db,
        undetected=undetected,
        of_packets=of_packets,
        sensors=sensors,
        heights_m=heights_m,
        loss=10 * np.log10(np.where(undetected, from_home, distance) / reference_m),
        places=places,
        session=session * (not of_packets),
        fold=_folds(places),
        homes=homes,
        rise_m=rise_m,
        reference_m=reference_m,
        source_height_m=source_height_m,
    )


def _non_detections(
    readings: xr.Dataset, usable: NDArray[np.bool_], session: NDArray[np.intp], distance_m: Array
) -> NDArray[np.bool_]:
    """As the log says. If it does not, its gaps, provided that they come with distance."""
    possible = np.isfinite(distance_m) & usable.any(axis=0)
    if "unheard" in readings:
        return (_by_reading(readings, "unheard") == 1) & possible & ~usable
    # A sensor with no reading in a whole session was not there.
    possible &= np.array([usable[session == n].any(axis=0) for n in range(session[-1] + 1)])[session]
    gaps, far = (
        np.ma.masked_array(each, ~possible).anom(axis=0) for each in (1.0 - usable, np.log(distance_m))
    )
    informative = np.sum(gaps * far) > _LEAST_CORRELATION * np.sqrt(np.sum(gaps**2) * np.sum(far**2))
    return possible & ~usable & bool(informative)


def _by_reading(readings: xr.Dataset, name: str) -> Array:
    return readings[name].broadcast_like(readings.rss).transpose("time", "sensor").values.astype(float)


def _usual(values: Array) -> Array:
    return np.ma.median(np.ma.masked_invalid(values), axis=0).filled(np.nan)


def _source_height(level_db: Array, ground: Array, heights_m: Array, reference_m: float) -> float:
    """The height from which distance best explains the levels. Heights may be above the ground or the sea."""
    known = heights_m[np.isfinite(heights_m + ground)]
    if not len(known):
        return math.nan

    def scatter(height: float) -> float:
        loss = np.ma.masked_invalid(np.log(np.hypot(ground, np.nan_to_num(heights_m - height))))
        level = np.ma.masked_array(level_db, loss.mask)
        u, v = (np.ravel((each - each.mean(axis=0)).filled(0)) for each in (loss, level))
        return float(v @ v - (u @ v) ** 2 / (u @ u + 1e-12))

    return float(min([0.0, np.median(known), *(known.min() - reference_m * np.array(_DEPTHS))], key=scatter))


def _sessions(times: np.ndarray) -> NDArray[np.intp]:
    session, start = np.zeros(len(times), np.intp), 0
    if np.issubdtype(times.dtype, np.datetime64):
        for gap in np.flatnonzero(np.diff(times) > _SESSION_GAP) + 1:
            if min(gap - start, len(times) - gap) >= _SHORTEST_SESSION:
                session[gap:], start = session[gap] + 1, int(gap)
    return session


def _folds(places: Array) -> NDArray[np.intp]:
    """Stretches of the survey, dealt out in turn. All snapshots at one exact place stay together."""
    _, first, same = np.unique(places[:, 0] + 1j * places[:, 1], return_index=True, return_inverse=True)
    rank = first.argsort().argsort()[same]
    return (rank * min(_BLOCKS, len(first)) // len(first) % FOLDS).astype(np.intp)
