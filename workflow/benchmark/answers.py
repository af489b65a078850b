"""Getting a method's answers for a log. No method sees the truth of the snapshots that it is scored on."""

import copy
import inspect
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

import rmsl
from rmsl.field.constants import TUNED
from rmsl.field.dataset import each_snapshot
from rmsl.field.inputs import MIN_SENSORS, Options
from rmsl.field.locating.each import in_metres, locate_each, reconciled
from rmsl.field.locating.other_methods import Posed, run_method
from rmsl.field.locating.snapshot import pose_snapshot
from rmsl.field.tracking.following import track_each
from rmsl.methods import Estimator
from rmsl.methods.compiled import EditedEquations
from rmsl.model import Array
from rmsl.runtime.threads import one_thread

_TOLD_POWER_DB = np.array([-3, 3])  # a problem needs a range: this, around the survey's transmitter
_ANY_ESTIMATOR = "any:estimator"  # like a user's, it is told the whole model
_calibrations: list[tuple[xr.Dataset, dict[str, float], xr.Dataset]] = []  # cases share surveys
_FOR_LOCATING = (
    "place_",
    "source_",
    "several_",
    "track_",
    "background_",
    "visits_",
    "power_",
)


class Answer(NamedTuple):
    """One snapshot's (K, 2) positions, its (K,) radii or NaN, and the probability that it gives to that K."""

    positions: Array
    radii: Array
    failed: bool
    stated: float = math.nan
    message: str = ""


def by_rmsl(
    run: xr.Dataset, survey: xr.Dataset | None, count: int | None, *, tracked: bool, **given: Any
) -> Iterator[Answer]:
    """Of a method that takes the readings as they are. `given` are fields of `Options`."""
    if survey is not None:
        given["calibration"] = calibrated(survey)
    given.setdefault("n_sources", count)
    options = Options.of(run, **given)
    if tracked and not run.indexes["time"].is_monotonic_increasing:
        raise ValueError("a run must be in order of time, or its fixes would meet the wrong truths")
    fixes = track_each(run, options) if tracked else locate_each(run, options)
    for fix in fixes:
        stated = fix.count_probabilities.get(fix.n_sources, math.nan)
        yield Answer(fix.positions, fix.radius90, fix.error is not None, stated)


def calibrated(survey: xr.Dataset) -> xr.Dataset:
    """It is fitted again only if a constant has changed that the fit depends on."""
    constants = {name: value for name, value in vars(TUNED).items() if not name.startswith(_FOR_LOCATING)}
    for known, used, calibration in _calibrations:
        if used == constants and known.identical(survey):
            return calibration
    _calibrations.append((survey, constants, rmsl.calibrate(survey.drop_vars("block", errors="ignore"))))
    return _calibrations[-1][-1]


def takes_a_problem(function: Callable[..., Any]) -> bool:
    """Whether it is `f(problem, rng)` and not `f(readings, survey, n_sources)`. If both fit, names tell."""
    signature = inspect.signature(function)
    try:
        signature.bind(None, None, None)
    except TypeError:
        return True
    return bool({"problem", "rng"} & set(list(signature.parameters)[:2]))


def problems(
    run: xr.Dataset, survey: xr.Dataset | None, count: int | None, **given: Any
) -> Iterator[Posed | ValueError]:
    """Each snapshot as `rmsl.locate` poses it for an estimator, or why it cannot. No count is estimated."""
    given, calibration = {"n_sources": count} | given, None if survey is None else calibrated(survey)
    if calibration is not None:
        given["power_range"] = tuple(calibration.attrs["power_db"] + _TOLD_POWER_DB)
    run, options, _ = reconciled(run, Options.of(run, calibration=calibration, **given))
    options = replace(options, method=_ANY_ESTIMATOR)
    for readings in each_snapshot(run):
        try:
            snapshot, known, own, _ = in_metres(readings, options, None, MIN_SENSORS)
            posed = pose_snapshot(snapshot, own, known)
            yield replace(posed, problem=replace(posed.problem, n_sources=options.n_sources))
        except ValueError as error:
            yield error


@one_thread()
def by_estimator(posed: Posed | ValueError, name: str, estimator: Estimator, seed: int) -> Answer:
    """As in a study, an estimator that raises has failed on that snapshot alone."""
    try:
        if isinstance(posed, ValueError):
            raise posed
        fix = run_method(copy.deepcopy(posed), name, estimator, np.random.default_rng(seed))
    except EditedEquations:
        raise
    except Exception as error:
        return Answer(np.empty((0, 2)), np.empty(0), True, message=f"{type(error).__name__}: {error}")
    return Answer(fix.positions, fix.radius90, False)


def by_function(
    function: Callable[..., Any], run: xr.Dataset, survey: xr.Dataset | None, count: int | None
) -> Iterator[Answer]:
    """Of a function of the whole log. NaN is a failure if the count is given, and otherwise padding."""
    answer = function(run, survey, count)
    found, radii = answer if isinstance(answer, tuple) else (answer, np.full(np.shape(answer)[:2], math.nan))
    shape = run.sizes["time"], count or (*np.shape(found), 1, 1)[1]
    if np.shape(found) != (*shape, 2) or np.shape(radii) != shape:
        raise ValueError(
            f"an estimator must give positions of shape {(*shape, 2)}, or those and radii of shape {shape}"
        )
    for places, radius in zip(np.asarray(found, dtype=float), np.asarray(radii, dtype=float), strict=True):
        given = np.isfinite(places).all(axis=1)
        yield Answer(places[given], radius[given], count is not None and not given.all())
