"""Scoring one method on one case. No method sees the truth of the snapshots that it is scored on."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import linear_sum_assignment

import rmsl
from rmsl.field._constants import TUNED, retuned
from rmsl.field._dataset import positions
from rmsl.field.locating._each import locate_each
from rmsl.methods import METHODS
from rmsl.model import Array, distances
from workflow import benchmark
from workflow.benchmark.case import TASKS, Case, Fold, runs

LEFT_OUT = Path(__file__).parents[2] / "data" / "constants_left_out.csv"
"""A column for each site, with the constants that were fitted on the others."""
_TOLD_POWER_DB = np.array([-3, 3])  # the paper's methods need a range: this, around the survey's transmitter
_calibrations: list[tuple[xr.Dataset, dict[str, float], xr.Dataset]] = []  # cases share surveys
_FOR_LOCATING = (
    "place_",
    "source_",
    "several_",
    "track_",
    "survey_habit",
    "survey_elsewhere",
    "survey_power",
)


class Answer(NamedTuple):
    """One snapshot's (K, 2) positions, its (K,) radii or NaN, and the chance that it gives to that K."""

    positions: Array
    radii: Array
    failed: bool
    stated: float = math.nan


def tasks_of(method: str) -> Sequence[str]:
    """The tasks that a method enters: one of rmsl's, "causal", a peer, or "module:function"."""
    if method in benchmark.names("peers"):
        return benchmark.load("peers", method).TASKS
    return {"bayes": list(TASKS), "causal": ["tracked"]}.get(method, ["one", "several", "survey"])


def score_case(case: Case, method: str, folds: Sequence[Fold], **options: Any) -> pd.DataFrame:
    """A row for each snapshot and true source of some of a case's folds. `options` go to rmsl's methods."""
    if method in benchmark.names("peers"):
        return _score_peer(benchmark.load("peers", method), folds)
    if method in (*METHODS, "causal"):
        return score(folds, partial(_by_rmsl, case, method, options))
    module, _, name = method.partition(":")
    try:
        function = getattr(import_module(module), name)
    except (ImportError, AttributeError) as error:
        raise ValueError(f"cannot load method {method!r}: {error}") from error
    return score(folds, partial(_by_function, function))


def score(
    folds: Sequence[Fold], locate: Callable[[xr.Dataset, xr.Dataset | None, int], Iterable[Answer]]
) -> pd.DataFrame:
    """A source with no estimate is scored against the middle of the sensors that heard, with no radius."""
    rows, trial = [], 0
    for fold in folds:
        for run in runs(fold.readings):
            blind = run.drop_vars(["block", "run"], errors="ignore").drop_dims("transmitter")
            truths, start = positions(run, None, "tx_"), time.process_time()
            answers = list(locate(blind, fold.survey, truths.shape[1]))
            seconds = (time.process_time() - start) / len(truths)
            heard = np.isfinite(run.rss.values)[..., None]
            middles = np.where(heard, positions(run, None), 0).sum(axis=1) / heard.sum(axis=1).clip(1)
            blocks = np.broadcast_to(run.block.values.reshape(len(truths), -1), truths.shape[:2])
            for truth, answer, middle, own in zip(truths, answers, middles, blocks, strict=True):
                errors, radii = np.linalg.norm(truth - middle, axis=1), np.full(len(truth), np.nan)
                apart = distances(truth, answer.positions)
                true, estimated = linear_sum_assignment(apart**2)
                errors[true], radii[true] = apart[true, estimated], answer.radii[estimated]
                shared = len(answer.positions), answer.stated, answer.failed, seconds
                rows += [(trial, k, own[k], errors[k], radii[k], *shared) for k in range(len(truth))]
                trial += 1
    columns = ["trial", "source", "block", "error_m", "radius90_m", "n_found", "stated", "failed", "seconds"]
    scores = pd.DataFrame(rows, columns=columns)
    return scores.assign(block=pd.factorize(scores.block)[0])


def _score_peer(peer: Any, folds: Sequence[Fold]) -> pd.DataFrame:
    """Each half of the blocks is scored with the setting that does best on the other half."""
    known, tried, parts = xr.concat([fold.readings for fold in folds], "time", join="outer"), {}, []
    first_block = known.block.values.reshape(known.sizes["time"], -1)[:, 0]
    half = pd.factorize(first_block)[0] % 2 if len(set(first_block)) > 1 else np.arange(len(first_block)) % 2
    for own in (half == 0, half == 1):
        choices = []
        for setting in peer.settings(known.isel(time=~own)):
            if (key := repr(setting)) not in tried:
                tried[key] = score(folds, partial(_by_function, partial(peer.locate, **setting)))
            choices.append(tried[key])
        best = min(
            choices, key=lambda scores: (scores.failed.all(), scores.error_m[~own[scores.trial]].mean())
        )
        parts.append(best[own[best.trial]])
    return pd.concat(parts).sort_index()


def _by_rmsl(
    case: Case, method: str, options: dict[str, Any], run: xr.Dataset, survey: xr.Dataset | None, count: int
) -> Iterator[Answer]:
    options = {"n_sources": None if case.counted else count} | options
    if survey is not None:
        options["calibration"] = calibrated(survey)
        if method not in ("bayes", "causal"):
            options["power_range"] = tuple(options["calibration"].attrs["power_db"] + _TOLD_POWER_DB)
    if case.task == "tracked":
        if not run.indexes["time"].is_monotonic_increasing:
            raise ValueError("a run must be in order of time, or its fixes would meet the wrong truths")
        fixes: Iterable[rmsl.Fix] = rmsl.track(run, causal=method == "causal", **options)
    else:
        fixes = locate_each(run, method=method, **options)
    for fix in fixes:
        stated = fix.count_probabilities.get(fix.n_sources, math.nan)
        yield Answer(fix.positions, fix.radius90, fix.error is not None, stated)


def calibrated(survey: xr.Dataset) -> xr.Dataset:
    """It is fitted again only if a constant has changed that the fit depends on."""
    constants = {name: value for name, value in vars(TUNED).items() if not name.startswith(_FOR_LOCATING)}
    for known, used, calibration in _calibrations:
        if used == constants and known.identical(survey):
            return calibration
    _calibrations.append((survey, constants, rmsl.calibrate(survey.drop_vars("block"))))
    return _calibrations[-1][-1]


def _by_function(
    function: Callable[..., Any], run: xr.Dataset, survey: xr.Dataset | None, count: int
) -> Iterator[Answer]:
    answer, shape = function(run, survey, count), (run.sizes["time"], count)
    found, radii = answer if isinstance(answer, tuple) else (answer, np.full(shape, math.nan))
    if np.shape(found) != (*shape, 2) or np.shape(radii) != shape:
        raise ValueError(
            f"an estimator must give positions of shape {(*shape, 2)}, or those and radii of shape {shape}"
        )
    for places, radius in zip(np.asarray(found, dtype=float), np.asarray(radii, dtype=float), strict=True):
        given = np.isfinite(places).all(axis=1)
        yield Answer(places[given], radius[given], not given.all())


def score_site(site: str, methods: Sequence[str], share: float = 1.0) -> pd.DataFrame:
    """Every case of a site that each method enters, with `share` of the snapshots.

    rmsl has the constants that were fitted without this site. For a new site those are its own.
    """
    left_out = pd.read_csv(LEFT_OUT, index_col="name")
    with retuned(**left_out.get(site, {})):
        return _score_cases(benchmark.load("sites", site), methods, share)


def _score_cases(module: Any, methods: Sequence[str], share: float) -> pd.DataFrame:
    tables = []
    for order, case in enumerate(module.CASES):
        # Only bayes counts. Peers enter a counted case all the same, and are told the number.
        entered = [
            method
            for method in methods
            if case.task in tasks_of(method)
            and (not case.counted or method in ("bayes", "causal", *benchmark.names("peers")))
        ]
        folds = case.folds(share) if entered else []
        labels = {"site": module.TITLE, "task": case.task, "variant": case.variant, "order": order}
        labels["counted"] = case.counted
        tables += [score_case(case, method, folds).assign(method=method, **labels) for method in entered]
    return pd.concat(tables) if tables else pd.DataFrame()
