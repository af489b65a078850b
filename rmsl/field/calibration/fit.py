"""`calibrate`: from a survey to what each sensor hears where, and how far to trust that."""

import os

import numpy as np
import pandas as pd
import xarray as xr

from rmsl.field.calibration.checking import check_radius
from rmsl.field.calibration.levels import MIN_READINGS, fit_levels
from rmsl.field.calibration.maps import Lattice, fit_visits
from rmsl.field.calibration.survey import Survey, gather_survey
from rmsl.field.calibration_file import FORMAT, FORMAT_VERSION, check_output, save_calibration
from rmsl.field.coordinates import LocalFrame
from rmsl.field.dataset import check_readings, choose_emitters
from rmsl.field.inputs import name_sensors
from rmsl.field.reading.read import read_readings
from rmsl.runtime.threads import one_thread

MAX_SENSORS = 2000


@one_thread()
def calibrate(
    readings: xr.Dataset | pd.DataFrame | str | os.PathLike[str], output: str | os.PathLike[str] | None = None
) -> xr.Dataset:
    """Learn each sensor's response, from readings of one transmitter at known places.

    It learns each sensor's gain, floor and exponent, its miss probability, and a map of its level. It then
    locates stretches of the survey with maps that did not see them, and widens its radius if the coverage is
    too low. `attrs["summary"]` gives the error and coverage to expect. Snapshots in which no transmitter is
    on help to fix the floors.

    From a log with no known places it tracks the transmitters, and learns gains and floors. The summary then
    says how well they are determined. If they are not, `attrs["usable"]` is 0, and `locate` ignores it.

    Args:
        readings: A dataset from `read_readings`, or a file or table that it reads with no options.
        output: Where to store the calibration, as netCDF. It replaces no file but another calibration.

    Returns:
        The calibration, for `locate(..., calibration=)`. docs/measured-data.md lists its variables.
    """
    if output is not None:
        check_output(output, [readings, *(readings if isinstance(readings, list | tuple) else ())])
    if not isinstance(readings, xr.Dataset):
        readings = read_readings(readings)
    surveyed = ("tx_lat" if "lat" in readings else "tx_x") in readings
    readings = check_readings(readings) if surveyed else choose_emitters(readings, None)
    if (count := len(set(readings.sensor.values))) > MAX_SENSORS:
        raise ValueError(f"there are {count:,} sensors to calibrate, and the limit is {MAX_SENSORS:,}")
    frame = LocalFrame(readings.lat, readings.lon) if "lat" in readings else None
    notes = readings.note.values if "note" in readings else []
    warnings = [
        *readings.attrs["warnings"],
        *dict.fromkeys(note for note in notes if isinstance(note, str) and note),
    ]
    if surveyed:
        calibration = _from_survey(readings, frame, warnings)
    else:
        from rmsl.field.calibration.from_log import learn_from_log  # only this needs compiled code

        calibration = learn_from_log(readings, frame)
    calibration.attrs |= {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "unit": "dB" if readings.attrs["unit"] == "dB" else "dBm",
        "warnings": "\n".join(warnings),
    }
    if frame is not None:
        calibration.attrs["origin_lat"], calibration.attrs["origin_lon"] = frame.origin
    if output is not None:
        save_calibration(calibration, output)
    return calibration


def _from_survey(readings: xr.Dataset, frame: LocalFrame | None, warnings: list[str]) -> xr.Dataset:
    survey = gather_survey(_with_one_transmitter(readings, warnings), frame)
    calibration = _fit(survey)
    names, fitted = calibration.sensor.values.tolist(), calibration.gain_db.notnull().any("session").values
    if not fitted.all():
        left = name_sensors(names, np.flatnonzero(~fitted))
        warnings.append(
            f"Left out {left}: fewer than {MIN_READINGS} readings of the transmitter in any session."
        )
    unseen = np.flatnonzero(fitted & calibration.noise_floor_db.isnull().all("session").values)
    if len(unseen) and not survey.of_packets:
        warnings.append(
            f"No noise floor shows for {name_sensors(names, unseen)}. "
            "Snapshots with the transmitter off would fix it."
        )
    stacked = calibration.isel(sensor=fitted)
    return stacked.isel(fold=-1).copy(deep=True).assign_attrs(check_radius(stacked, survey))


def _with_one_transmitter(readings: xr.Dataset, warnings: list[str]) -> xr.Dataset:
    """The snapshots, in order of time, in which at most one transmitter is on."""
    name = "tx_lat" if "lat" in readings else "tx_x"
    on = readings[name].notnull().sum("transmitter").values
    if not (on == 1).any():
        raise ValueError(
            "calibration needs snapshots in which exactly one transmitter is on, and there are none"
        )
    if (on > 1).any():
        warnings.append(f"Left out {(on > 1).sum()} snapshots in which several transmitters are on.")
    readings = readings.isel(time=on <= 1)
    return readings.sortby("time") if np.issubdtype(readings.time.dtype, np.datetime64) else readings


def _fit(survey: Survey) -> xr.Dataset:
    """The calibration, with each map as a stack along `fold`."""
    lattice = Lattice(survey.places, len(survey.names))
    calibration = fit_levels(survey, lattice)
    on = np.isfinite(survey.places[:, 0])
    visits = fit_visits(lattice, lattice.nodes(survey.places[on]), survey.fold[on])
    calibration = calibration.assign(
        sensor_x=("sensor", survey.homes[:, 0]),
        sensor_y=("sensor", survey.homes[:, 1]),
        rise_m=("sensor", survey.rise_m),
        visits=(("fold", "x", "y"), lattice.edged(visits)),
    )
    if np.issubdtype(survey.times.dtype, np.datetime64):
        calibration["start"] = "session", survey.times[np.unique(survey.session, return_index=True)[1]]
    return calibration.assign_coords(sensor=survey.names, x=lattice.axes[0], y=lattice.axes[1]).assign_attrs(
        reference_m=survey.reference_m, source_height_m=survey.source_height_m
    )
