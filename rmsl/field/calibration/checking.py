"""A calibration's check of its own radius, on stretches of the survey that its maps did not see."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from rmsl.field.calibration.maps import FOLDS
from rmsl.field.calibration.survey import Survey
from rmsl.field.calibration_file import fewest_readings, look_up
from rmsl.field.inputs import Options, Snapshot, Unheard
from rmsl.field.locating.one_source import sum_over_cells
from rmsl.field.posterior import summarise
from rmsl.field.preprocessing import as_priors, as_signals

_COVERAGE = 0.9
_FEWEST, _MOST = 20, 160  # snapshots that are located
_READINGS = 10_000  # in them all, unless that leaves too few


def check_radius(stacked: xr.Dataset, survey: Survey) -> dict[str, Any]:
    """The attributes `widening` and `summary`. The widening is conformal, and never narrows a radius."""
    heard = np.isfinite(survey.loss + survey.level_db) & np.isin(survey.names, stacked.sensor.values)
    rows = np.flatnonzero(heard.sum(axis=1) >= fewest_readings(stacked))
    if len(rows) < _FEWEST or len(np.unique(survey.fold[rows])) < FOLDS:
        summary = (
            f"The radius has not been checked: that needs {_FEWEST} snapshots that can be "
            f"located, from {FOLDS} places or more."
        )
        return {"widening": 1.0, "summary": summary}
    count = min(len(rows), np.clip(_READINGS * len(rows) // heard[rows].sum(), 2 * _FEWEST, _MOST))
    rows = rows[np.arange(count) * len(rows) // count]
    errors, radii = np.array(list(_held_out(stacked, survey, heard, rows))).T
    widening = max(float(np.sort(errors / radii)[math.ceil(_COVERAGE * (count + 1)) - 1]), 1.0)

    summary = (
        f"On {count} snapshots that the maps did not see, the mean error was {_metres(errors.mean())}, "
        f"the median {_metres(np.median(errors))}, and the coverage {np.mean(errors <= radii):.0%}.\n"
    )
    if widening > 1:
        summary += f"Radii are therefore widened by a factor of {widening:.2f}, for a coverage of 90%. "
    summary += (
        f"The median radius is {_metres(widening * np.median(radii))}.\n"
        "Expect this for one transmitter where the survey went, and worse elsewhere."
    )
    return {"widening": widening, "summary": summary}


def _held_out(
    stacked: xr.Dataset, survey: Survey, heard: np.ndarray, rows: np.ndarray
) -> Iterator[tuple[float, float]]:
    """Each snapshot's error and radius."""
    options = Options(n_sources=1)
    for fold in range(FOLDS):
        calibration = stacked.isel(fold=fold).copy(deep=True)
        for t in rows[survey.fold[rows] == fold]:
            kept, rest = np.flatnonzero(heard[t]), np.flatnonzero(survey.undetected[t])
            unheard = Unheard(survey.homes[rest], [survey.names[m] for m in rest], survey.heights_m[t, rest])
            sensors, level_db = survey.sensors[t, kept], survey.level_db[t, kept]
            names, heights_m = [survey.names[m] for m in kept], survey.heights_m[t, kept]
            snapshot = Snapshot(sensors, level_db, None, kept, survey.names, [], heights_m, unheard, names)
            snapshot, known = look_up(calibration, snapshot, survey.times[t])
            signals = as_signals(snapshot, options, known)
            fix = summarise(sum_over_cells(signals, as_priors(snapshot, signals, options, known)))
            yield float(np.linalg.norm(fix.positions[0] - survey.places[t])), float(fix.radius90[0])


def _metres(length: float) -> str:
    return f"{length:.0f} m" if length >= 10 else f"{length:.1f} m"
