"""A calibration's check of its own radius, on stretches of the survey that its maps did not see."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from rmsl._locate.inputs import Options, Snapshot, Unheard
from rmsl._locate.surveyed import locate_alone
from rmsl.field._calibration_file import fewest_readings, look_up
from rmsl.field.calibration._maps import FOLDS
from rmsl.field.calibration._survey import Survey

_COVERAGE = 0.9
_FEWEST, _MOST = 20, 240  # snapshots that are located
_READINGS = 10_000  # in them all, unless that leaves too few


def check_radius(stacked: xr.Dataset, survey: Survey) -> dict[str, Any]:
    """The attributes `widening` and `summary`. The widening is conformal, and never narrows a radius."""
    heard = np.isfinite(survey.loss) & np.isin(survey.names, stacked.sensor.values)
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
        f"the median {_metres(np.median(errors))}, and radius90 held in {np.mean(errors <= radii):.0%}.\n"
    )
    if widening > 1:
        summary += f"Radii are therefore widened by a factor of {widening:.2f}, so that 90% hold. "
    summary += (
        f"The median radius is {_metres(widening * np.median(radii))}.\n"
        "Expect this for one transmitter where the survey went, and worse elsewhere."
    )
    return {"widening": widening, "summary": summary}


def _held_out(
    stacked: xr.Dataset, survey: Survey, heard: np.ndarray, rows: np.ndarray
) -> Iterator[tuple[float, float]]:
    """Each snapshot's error and radius."""
    for fold in range(FOLDS):
        calibration = stacked.isel(fold=fold).copy(deep=True)
        for t in rows[survey.fold[rows] == fold]:
            kept, unheard = np.flatnonzero(heard[t]), None
            if survey.unheard is not None:
                silent = np.flatnonzero(survey.unheard[t])
                names = [survey.names[m] for m in silent]
                unheard = Unheard(survey.homes[silent], names, survey.heights_m[t, silent])
            sensors, heights_m = survey.sensors[t, kept], survey.heights_m[t, kept]
            snapshot = Snapshot(
                sensors, survey.level_db[t, kept], None, kept, survey.names, [], heights_m, unheard
            )
            response, _ = look_up(calibration, [survey.names[m] for m in kept], sensors, survey.times[t])
            fix = locate_alone(snapshot, Options(), response)
            yield float(np.linalg.norm(fix.positions[0] - survey.places[t])), float(fix.radius90[0])


def _metres(length: float) -> str:
    return f"{length:.0f} m" if length >= 10 else f"{length:.1f} m"
