"""Storing and opening a calibration, and looking up the sensors of one snapshot in it."""

import math
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from rmsl.field.inputs import MIN_SENSORS, Snapshot, Unheard, name_sensors
from rmsl.field.model import SurveyMaps
from rmsl.field.preprocessing import CalibratedSensors
from rmsl.model import Array
from rmsl.runtime.files import check_kind, check_writable, replacing

FORMAT = "rmsl calibration"
FORMAT_VERSION = 3
SAME_PLACE = 0.03
"""A sensor has not moved if it is within this share of the calibration's typical distance."""

_SINCE_VERSION = {
    1: "gain_db noise_floor_db floor_margin_db alpha sigma_db sensor_x sensor_y has_map residual_db visits "
    "mean_alpha reference_m power_db unit",
    2: "rise_m source_height_m widening",
    3: "silence_db missed",
}


def check_output(path: str | os.PathLike[str], inputs: Iterable[object]) -> None:
    """Refuse, before the long work, a path to which the calibration cannot or must not be written."""
    check_writable(path, inputs)
    check_kind(Path(path).expanduser(), FORMAT)


def save_calibration(calibration: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write beside `path` and rename, so that a failure leaves an earlier file whole."""
    packed = {name: {"zlib": True, "complevel": 1} for name in calibration if "x" in calibration[name].dims}
    with replacing(Path(path).expanduser()) as scratch:
        try:
            calibration.to_netcdf(scratch, engine="netcdf4", encoding=packed)
        except RuntimeError as error:  # how netCDF reports a full disk
            raise OSError(str(error)) from error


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
    if (version := calibration.attrs.get("format_version")) not in _SINCE_VERSION:
        raise ValueError(
            f"{name} has calibration format version {version}, and this rmsl reads up to {FORMAT_VERSION}: "
            "upgrade rmsl"
        )
    needed = {name for since in range(1, version + 1) for name in _SINCE_VERSION[since].split()}
    if lacking := needed - {*calibration, *calibration.attrs}:
        raise ValueError(f"{name} is an incomplete calibration: it lacks {', '.join(sorted(lacking))}")
    return calibration


def fewest_readings(calibration: xr.Dataset | None) -> int:
    """That a snapshot needs. One is enough for receivers of packets, most of which hear nothing."""
    if calibration is None:
        return MIN_SENSORS
    of_packets = "hearing_map" in calibration or np.isfinite(_by_sensor(calibration, "silence_db")).any()
    return 1 if of_packets else MIN_SENSORS


def look_up(calibration: xr.Dataset, snapshot: Snapshot, time: object) -> tuple[Snapshot, CalibratedSensors]:
    """What is known of a snapshot's sensors, each from its session nearest to `time`, or else its last one.

    The snapshot comes back with warnings, and with the non-detections that the survey has a model for.
    A sensor that the calibration lacks is taken as an average one, with a σ that allows for its
    unknown gain, and with a floor that three quarters of the others are below.
    """
    stored, gains = calibration.indexes["sensor"], calibration.gain_db.values
    if (stored.get_indexer(list(snapshot.receivers)) < 0).all():
        theirs = name_sensors(stored.tolist(), np.arange(len(stored)))
        raise ValueError(f"the calibration has none of these sensors: it is for {theirs}")
    homes = np.column_stack([calibration.sensor_x.values, calibration.sensor_y.values])
    threshold_db, rise_m = _by_sensor(calibration, "silence_db"), _by_sensor(calibration, "rise_m")
    undetected = _usable_non_detections(snapshot, stored.tolist(), homes, np.isfinite(threshold_db))
    snapshot, names = replace(snapshot, unheard=undetected), [*snapshot.receivers, *undetected.names]
    index = stored.get_indexer(names)
    known = index >= 0

    age = np.arange(len(gains), 0, -1.0)
    if "start" in calibration and isinstance(time, np.datetime64):
        # Sessions run for some hours, so measure from a little after each start.
        age = np.abs((calibration.start.values - time) / np.timedelta64(1, "h") + 3)
    nearest = np.where(np.isfinite(gains), age[:, None], math.inf).argmin(axis=0), np.arange(gains.shape[1])
    gain, floor, margin = (
        calibration[name].values[nearest] for name in ("gain_db", "noise_floor_db", "floor_margin_db")
    )
    noisy = np.nan_to_num(floor + margin, nan=-math.inf).argsort()[3 * len(floor) // 4]
    sigma, attrs = calibration.sigma_db.values, calibration.attrs
    alpha = np.where(known, calibration.alpha.values[index], attrs["mean_alpha"])

    at_home = (
        np.linalg.norm(snapshot.every_sensor - homes[index], axis=1) <= SAME_PLACE * attrs["reference_m"]
    )
    moved, warnings = known & calibration.has_map.values[index] & ~at_home, list(snapshot.warnings)
    if "hearing_map" in calibration:
        # Version 2 fitted the laws of packet receivers to heard packets alone, with a map of the variance.
        sigma = sigma * calibration.spread.values.max(axis=(1, 2))
        warnings.append(
            "This calibration of packet receivers is of an older kind. Calibrate again for sharper fixes."
        )
    if not known.all():
        lacking = name_sensors(names, np.flatnonzero(~known))
        warnings.append(f"The calibration lacks {lacking}: taken as average, and trusted less.")
    if moved.any():
        away = name_sensors(names, np.flatnonzero(moved))
        warnings.append(f"Moved since the calibration: {away}. The residual map is not used.")

    visits = calibration.visits.values
    maps = SurveyMaps(
        np.array([calibration.x.values[[0, -1]], calibration.y.values[[0, -1]]]),
        visits.ravel() / visits.mean(),
        calibration.residual_db.values.reshape(len(stored), -1),
        visits.shape,
    )
    at_one_metre_db = 10 * (alpha - attrs["mean_alpha"]) * math.log10(attrs["reference_m"])
    return replace(snapshot, warnings=warnings), CalibratedSensors(
        gain_db=np.where(known, gain[index], 0.0) + at_one_metre_db,
        alpha=alpha,
        sigma_db=np.where(known & ~moved, sigma[index], math.hypot(sigma.max(), max(gain.std(), 3.0))),
        floor_db=floor[np.where(known, index, noisy)],
        margin_db=margin[np.where(known, index, noisy)],
        threshold_db=threshold_db[index],
        miss_probability=_by_sensor(calibration, "missed")[index],
        rise_m=np.where(known, np.nan_to_num(rise_m[index]), 0.0),
        map_rows=np.where(known & at_home, index, -1),
        maps=maps,
        mean_alpha=float(attrs["mean_alpha"]),
        usual_sigma_db=float(np.median(sigma)),
        power_db=float(attrs["power_db"]),
        source_height_m=float(attrs.get("source_height_m", math.nan)),
        widening=float(attrs.get("widening", 1.0)),
    )


def _by_sensor(calibration: xr.Dataset, name: str) -> Array:
    """NaN throughout for a variable that an older version lacks."""
    return calibration[name].values if name in calibration else np.full(calibration.sizes["sensor"], np.nan)


def _usable_non_detections(
    snapshot: Snapshot, names: list[str], homes: Array, informative: np.ndarray
) -> Unheard:
    """Where a log does not say which sensors were listening, each that has no reading is a non-detection."""
    undetected = snapshot.unheard or Unheard(homes, names, np.full(len(names), np.nan))
    wanted = set(np.array(names)[informative]) - set(snapshot.receivers)
    kept = sorted(
        (m for m, name in enumerate(undetected.names) if name in wanted),
        key=lambda m: tuple(undetected.sensors[m]),
    )
    return Unheard(undetected.sensors[kept], [undetected.names[m] for m in kept], undetected.heights_m[kept])
