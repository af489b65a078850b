"""Scoring methods on measured snapshots whose transmitters' places are known."""

import math
import time
from collections.abc import Iterable, Iterator
from importlib import import_module
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import linear_sum_assignment

from rmsl.field._dataset import positions
from rmsl.field._locating import locate_each
from rmsl.field.calibration._fit import calibrate
from rmsl.field.coordinates import LocalFrame
from rmsl.field.tracking._following import track_each
from rmsl.fix import Fix
from rmsl.methods import METHODS
from rmsl.model import Array, distances
from workflow.machinery.baselines import smoothed_centroid
from workflow.machinery.cases import Fold, folds, runs, shortened_folds

BASELINES = ("centroid", "loudest", "neighbours")
IN_TIME = ("track", "causal", "smoothed")
"""`rmsl.track` over the whole run, the same from the past only, and the smoothed centroid."""
_WIDTHS_S = (0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)
_TOLD_POWER_DB = np.array([-3, 3])  # the paper's methods need a range: this, around the survey's transmitter

_latest: list[xr.Dataset] = []  # a survey and its calibration

Answer = tuple[Array, Array, bool]
"""One snapshot's (K, 2) positions in metres, its (K,) radii or NaN, and whether the method failed."""


def score_case(
    case: str, method: str = "bayes", *, part: str = "development", most: int | None = None, **options: Any
) -> pd.DataFrame:
    """`score` on one part of a case of `cases.CASES`, thinned to about `most` snapshots.

    For the methods of `IN_TIME`, runs are cut short and not thinned.
    """
    if case.endswith("-uncounted"):
        options = {"n_sources": None} | options
    if method == "smoothed":
        options = _best_window(case)
    tables, before = [], 0
    for fold in (shortened_folds if method in IN_TIME else folds)(case, part, most):
        if fold.survey is not None and method in (*METHODS, "track", "causal"):
            options["calibration"] = _calibrated(fold.survey)
            if method in METHODS and method != "bayes":
                options["power_range"] = tuple(options["calibration"].attrs["power_db"] + _TOLD_POWER_DB)
        scores = score(fold, method, **options)
        tables.append(scores.assign(snapshot=scores.snapshot + before))
        before += fold.readings.sizes["time"]
    return pd.concat(tables, ignore_index=True).assign(**options if method == "smoothed" else {})


def _best_window(case: str) -> dict[str, Any]:
    """That with which the smoothed centroid does best on the whole development part."""
    development = folds(case, "development")
    return min(
        ({"width_s": width, "of_levels": which} for width, which in product(_WIDTHS_S, (False, True))),
        key=lambda window: sum(score(fold, "smoothed", **window).error_m.sum() for fold in development),
    )


def _calibrated(survey: xr.Dataset) -> xr.Dataset:
    """Several runs share a survey, and calibrate on it once."""
    if not (_latest and _latest[0].identical(survey)):
        _latest[:] = survey, calibrate(survey)
    return _latest[1]


def score(fold: Fold, method: str, **options: Any) -> pd.DataFrame:
    """A row for each snapshot and true transmitter, or one for a silent snapshot.

    `method` is one of rmsl's, with `options` for `locate`; one of `BASELINES`; one of `IN_TIME`, with
    `options` for `track` or a window; or "module:function". A source that a method gives no estimate for
    is scored against the middle of the sensors that heard, and is not dropped.
    """
    frame = LocalFrame(fold.readings.lat, fold.readings.lon) if "lat" in fold.readings else None
    sensors, truths = positions(fold.readings, frame), positions(fold.readings, frame, "tx_")
    blind, told = _blinded(fold.readings), {"n_sources": truths.shape[1]} | options
    start = time.process_time()
    if method in METHODS:
        answers = list(_from_fixes(locate_each(blind, method=method, **told), frame))
    elif method in IN_TIME:
        answers = [
            each for run in runs(fold.readings) for each in _in_time(_blinded(run), frame, method, told)
        ]
    else:
        answers = list(_by_function(blind, fold.survey, frame, method, truths.shape[1]))
    seconds = (time.process_time() - start) / len(truths)

    rows: list[dict[str, Any]] = []
    for t, (truth, (found, radii, failed)) in enumerate(zip(truths, answers, strict=True)):
        truth = truth[np.isfinite(truth[:, 0])]
        middle = sensors[t, np.isfinite(blind.rss.values[t])].mean(axis=0)
        errors, held = np.linalg.norm(truth - middle, axis=1), np.zeros(len(truth))
        apart = distances(truth, found)
        true, estimated = linear_sum_assignment(apart**2)
        errors[true], held[true] = apart[true, estimated], radii[estimated]
        shared = {"snapshot": t, "block": fold.readings.block.values[t], "seconds": seconds}
        shared |= {"n_true": len(truth), "n_found": len(found), "failed": failed}
        own = [shared | {"error_m": e, "radius90_m": r} for e, r in zip(errors, held, strict=True)]
        rows += own or [shared]
    return pd.DataFrame(rows)


def _blinded(readings: xr.Dataset) -> xr.Dataset:
    return readings.drop_dims("transmitter").drop_vars(["block", "run"], errors="ignore")


def _in_time(
    run: xr.Dataset, frame: LocalFrame | None, method: str, options: dict[str, Any]
) -> Iterator[Answer]:
    if not run.indexes["time"].is_monotonic_increasing:
        raise ValueError("a run must be in order of time, or its fixes would meet the wrong truths")
    if method == "smoothed":
        found = smoothed_centroid(_in_metres(run, frame), **options)
        return _from_arrays(found, np.full(found.shape[:2], math.nan))
    options = {"causal": method == "causal"} | options
    return _from_fixes(track_each(run, **options), frame)


def _from_arrays(found: Array, radii: Array) -> Iterator[Answer]:
    for places, radius in zip(found, radii, strict=True):
        given = np.isfinite(places).all(axis=1)
        yield places[given], radius[given], not given.all()


def _from_fixes(fixes: Iterable[Fix], frame: LocalFrame | None) -> Iterator[Answer]:
    for fix in fixes:
        yield frame.to_metres(fix.positions) if frame else fix.positions, fix.radius90, fix.error is not None


def _by_function(
    blind: xr.Dataset, survey: xr.Dataset | None, frame: LocalFrame | None, method: str, n_sources: int
) -> Iterator[Answer]:
    module, _, name = (f"workflow.machinery.baselines:{method}" if method in BASELINES else method).partition(
        ":"
    )
    try:
        function = getattr(import_module(module), name)
    except (ImportError, AttributeError) as error:
        raise ValueError(f"cannot load method {method!r}: {error}") from error
    answer = function(
        _in_metres(blind, frame), None if survey is None else _in_metres(survey, frame), n_sources
    )
    shape = (blind.sizes["time"], n_sources)
    found, radii = answer if isinstance(answer, tuple) else (answer, np.full(shape, math.nan))
    if np.shape(found) != (*shape, 2) or np.shape(radii) != shape:
        raise ValueError(
            f"{method} must give positions of shape {(*shape, 2)}, or those and radii of shape {shape}"
        )
    return _from_arrays(np.asarray(found, dtype=float), np.asarray(radii, dtype=float))


def _in_metres(readings: xr.Dataset, frame: LocalFrame | None) -> xr.Dataset:
    if frame is None:
        return readings
    for prefix in ("", "tx_") if "tx_lat" in readings else ("",):
        dims, metres = readings[f"{prefix}lat"].dims, positions(readings, frame, prefix)
        readings = readings.drop_vars([f"{prefix}lat", f"{prefix}lon"])
        readings = readings.assign(
            {f"{prefix}x": (dims, metres[..., 0]), f"{prefix}y": (dims, metres[..., 1])}
        )
    return readings


def trial_run(case: str, method: str = "bayes", most: int | None = 100, **options: Any) -> pd.Series:
    """A quick look at a case's development part, with the error as a multiple of the centroid's.

    For a method that uses time, that is the smoothed centroid.
    """
    scores = score_case(case, method, most=most, **options)
    centroid = score_case(case, "smoothed" if method in IN_TIME else "centroid", most=most)
    figures = {
        "snapshots": scores.snapshot.nunique(),
        "failed": scores.groupby("snapshot").failed.first().sum(),
        "mean_error_m": scores.error_m.mean(),
        "median_error_m": scores.error_m.median(),
        "of_centroid": scores.error_m.mean() / centroid.error_m.mean(),
        "coverage": (scores.error_m <= scores.radius90_m).mean(),
        "median_radius90_m": scores.radius90_m.median(),
        "count_right": (scores.n_found == scores.n_true).mean(),
        "ms": 1000 * scores.seconds.mean(),
    }
    return pd.Series(figures).round(2)
