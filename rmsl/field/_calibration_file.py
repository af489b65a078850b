"""Storing and opening a calibration, and looking up the sensors of one snapshot in it."""

import math
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from rmsl._files import replacing
from rmsl._locate.inputs import MIN_SENSORS, name_sensors
from rmsl._locate.response import SAME_PLACE, Hearing, Maps, Response
from rmsl.model import Array

FORMAT = "rmsl calibration"
FORMAT_VERSION = 2

_VARIABLES = (
    "gain_db",
    "noise_floor_db",
    "floor_margin_db",
    "alpha",
    "sigma_db",
    "sensor_x",
    "sensor_y",
    "has_map",
    "residual_db",
    "visits",
)
_ATTRIBUTES = ("mean_alpha", "reference_m", "power_db", "unit")
_SINCE_VERSION_2 = ("spread", "rise_m", "source_height_m", "widening")
_HEARING = ("hearing_odds", "hearing_slope", "hearing_map")


def save_calibration(calibration: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write beside `path` and rename, so that a failure leaves an earlier file whole."""
    path = Path(path).expanduser()
    if not path.parent.is_dir():
        raise ValueError(f"cannot write {path}: there is no folder {path.parent}")
    packed = {name: {"zlib": True, "complevel": 1} for name in calibration if "x" in calibration[name].dims}
    with replacing(path) as scratch:
        calibration.to_netcdf(scratch, engine="netcdf4", encoding=packed)


def open_calibration(source: xr.Dataset | str | os.PathLike[str]) -> xr.Dataset:
    """The calibration, once it is known to be one that this release can read."""
    if isinstance(source, xr.Dataset):
        name, calibration = "the dataset", source
    else:
        name = os.fspath(source)
        if not Path(name).expanduser().is_file():
            raise ValueError(f"there is no calibration file {name}")
        try:
            calibration = xr.load_dataset(Path(name).expanduser(), engine="netcdf4")
        except (OSError, ValueError, RuntimeError) as error:
            raise ValueError(
                f"{name} is not a calibration from `rmsl calibrate`, or it is damaged"
            ) from error
    if calibration.attrs.get("format") != FORMAT:
        raise ValueError(f"{name} is not a calibration from `rmsl calibrate`")
    if (version := calibration.attrs.get("format_version")) not in (1, FORMAT_VERSION):
        raise ValueError(
            f"{name} has calibration format version {version}, and this rmsl reads up to {FORMAT_VERSION}: "
            "upgrade rmsl"
        )
    needed = {*_VARIABLES, *_ATTRIBUTES, *(_SINCE_VERSION_2 if version > 1 else ())}
    needed |= set(_HEARING if set(_HEARING) & set(calibration) else ())
    if lacking := needed - {*calibration, *calibration.attrs}:
        raise ValueError(f"{name} is an incomplete calibration: it lacks {', '.join(sorted(lacking))}")
    return calibration


def fewest_readings(calibration: xr.Dataset | None) -> int:
    """That a snapshot needs. One is enough where the silence of the other sensors is evidence."""
    return 1 if calibration is not None and "hearing_map" in calibration else MIN_SENSORS


def look_up(
    calibration: xr.Dataset, names: Sequence[str], sensors: Array, time: object
) -> tuple[Response, list[str]]:
    """The response of the named sensors, each from its session nearest to `time`, or else its last one.

    A sensor that the calibration lacks is taken as an average one, with a spread that allows for its
    unknown gain, and with a floor that three quarters of the others are below.
    """
    index = calibration.indexes["sensor"].get_indexer(list(names))
    known, gains = index >= 0, calibration.gain_db.values
    if not known.any():
        theirs = name_sensors(calibration.sensor.values.tolist(), np.arange(gains.shape[1]))
        raise ValueError(f"the calibration has none of these sensors: it is for {theirs}")
    age = np.arange(len(gains), 0, -1.0)
    if "start" in calibration and isinstance(time, np.datetime64):
        # Sessions run for some hours, so measure from a little after each start.
        age = np.abs((calibration.start.values - time) / np.timedelta64(1, "h") + 3)
    nearest = np.where(np.isfinite(gains), age[:, None], math.inf).argmin(axis=0), np.arange(gains.shape[1])
    gain, floor, margin = (
        calibration[name].values[nearest] for name in ("gain_db", "noise_floor_db", "floor_margin_db")
    )
    sigma, mean_alpha, reference_m = (
        calibration.sigma_db.values,
        calibration.attrs["mean_alpha"],
        calibration.attrs["reference_m"],
    )
    noisy = np.nan_to_num(floor + margin, nan=-math.inf).argsort()[3 * len(floor) // 4]

    all_homes = np.column_stack([calibration.sensor_x.values, calibration.sensor_y.values])
    # A fixed sensor with no map of level still has one of its spread.
    at_home = known & (np.linalg.norm(sensors - all_homes[index], axis=1) <= SAME_PLACE * reference_m)
    moved = known & calibration.has_map.values[index] & ~at_home
    warnings = []
    if not known.all():
        warnings.append(
            f"The calibration lacks {name_sensors(names, np.flatnonzero(~known))}: taken as average, "
            "and trusted less."
        )
    if moved.any():
        warnings.append(
            f"Moved since the calibration: {name_sensors(names, np.flatnonzero(moved))}. "
            "The residual map is not used."
        )

    residual_db = _stored_maps(calibration, "residual_db")
    rise_m = calibration.rise_m.values if "rise_m" in calibration else np.zeros(len(sigma))
    response = Response(
        gain_db=np.where(known, gain[index], 0.0),
        alpha=np.where(known, calibration.alpha.values[index], mean_alpha),
        sigma_db=np.where(known & ~moved, sigma[index], math.hypot(sigma.max(), max(gain.std(), 3.0))),
        floor_db=floor[np.where(known, index, noisy)],
        margin_db=margin[np.where(known, index, noisy)],
        rise_m=np.where(known, rise_m[index], 0.0),
        rows=np.where(at_home, index, -1),
        residual_db=residual_db,
        spread=_stored_maps(calibration, "spread") if "spread" in calibration else np.ones_like(residual_db),
        extent=np.array([calibration.x.values[[0, -1]], calibration.y.values[[0, -1]]]),
        hearing=_hearing(calibration, all_homes, rise_m) if "hearing_map" in calibration else None,
        source_height_m=float(calibration.attrs.get("source_height_m", math.nan)),
        widening=float(calibration.attrs.get("widening", 1.0)),
        mean_alpha=float(mean_alpha),
        reference_m=float(reference_m),
        power_db=float(calibration.attrs["power_db"]),
        visits=calibration.visits.values,
    )
    return response, warnings


def _hearing(calibration: xr.Dataset, homes: Array, rise_m: Array) -> Hearing:
    odds, names = calibration.hearing_odds.values, calibration.sensor.values
    return Hearing(
        rows={str(names[row]): int(row) for row in np.flatnonzero(np.isfinite(odds))},
        homes=homes,
        rise_m=rise_m,
        odds=odds,
        slope=calibration.hearing_slope.values,
        maps=_stored_maps(calibration, "hearing_map"),
    )


def _stored_maps(calibration: xr.Dataset, name: str) -> Maps:
    return np.ascontiguousarray(calibration[name].values, np.float32)
