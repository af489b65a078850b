"""From scores to figures: for each case, and over the sites."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr, stdtrit

from rmsl.methods import BASELINES
from rmsl.study.metrics import mean
from workflow import benchmark

_DRAWS = 1000


def figures_by_case(scores: xr.Dataset) -> pd.DataFrame:
    """A row for each case and method, with 95% intervals from a bootstrap of the blocks.

    `error_m` is the mean error, or GOSPA where the count was left out. `ratio` divides it by that of the best
    baseline, `peer`, and `of_bayes` by that of bayes. Both are paired: they resample the same blocks.
    `held` is over the sources that were found, and over the snapshots that failed. Scores of format 1 have no
    GOSPA, so their counted cases are left out.
    """
    rows, baselines = [], {*benchmark.names("peers"), *BASELINES}
    for n, labels in enumerate(scores.indexes["case"]):
        case = scores.isel(case=n)
        if case.counted and "gospa_m" not in case:
            continue
        methods = case.method.values[case.error_m.notnull().any(["trial", "source"])]
        figures = {method: _figures(case.sel({"method": method})) for method in methods}
        blocks = int(case.block.max()) + 1
        peer = _best_baseline(scores, n, [method for method in methods if method in baselines])
        best = {"peer": peer, "peer_error_m": figures[peer]["error_m"][0]} if peer else {}
        for method, own in figures.items():
            for name, other in {"ratio": peer, "of_bayes": "bayes"}.items():
                if other in figures:
                    own[name] = own["error_m"] / figures[other]["error_m"]
            row = dict(zip(scores.indexes["case"].names, labels, strict=True)) | {"method": method}
            rows.append(row | _with_intervals(own, blocks) | best)
    return pd.DataFrame(rows)


def _best_baseline(scores: xr.Dataset, n: int, baselines: Iterable[str]) -> str | None:
    """Of case `n`. Without the count, it is the best over all such cases of that site and task.

    Otherwise a baseline that always says "one" would stand for the scenes with one source, and another for
    those with three: together they would know the count.
    """
    if scores.counted[n]:
        alike = [(scores[name] == scores[name].values[n]).values for name in ("site", "task", "counted")]
        errors = scores.gospa_m.isel(case=np.all(alike, axis=0)).mean("trial").sum("case")
    else:
        errors = scores.error_m.isel(case=n).mean(["trial", "source"])
    return min(baselines, key=lambda name: float(errors.sel({"method": name})), default=None)


def _figures(own: xr.Dataset) -> dict[str, Any]:
    """An array holds a figure of the scores themselves, and then that of each resample."""
    scored = own.error_m.notnull().values
    error, radius, block = (own[name].values[scored] for name in ("error_m", "radius90_m", "block"))
    trials = own.isel(trial=scored[:, 0])
    weights, trial_weights = _resampled(block), _resampled(trials.block.values[:, 0])
    judged = np.isfinite(radius) | np.broadcast_to(own.failed.values[:, None] == 1, scored.shape)[scored]
    figures: dict[str, Any] = {
        "snapshots": len(trials.trial),
        "failed": int(trials.failed.sum()),
        "seconds": float(own.seconds),
    }
    if own.counted:
        figures |= {"measure": "GOSPA", "error_m": _mean(trials.gospa_m.values, trial_weights)}
        figures["count_right"] = _mean(trials.n_found.values == scored[0].sum(), trial_weights)
        figures |= {"count_stated": float(trials.stated.mean()), "cutoff_m": float(own.cutoff_m)}
    else:
        figures |= {"measure": "mean error", "error_m": _mean(error, weights)}
        figures["median_error_m"] = np.median(error)
    if (given := np.isfinite(radius)).any():
        figures["held"] = _mean((error <= radius)[judged], weights[:, judged])
        medians = _median(radius[given], weights[:, given]), _median(error[judged], weights[:, judged])
        figures["radius_over_error"] = np.divide(*medians)
    return figures


def _resampled(block: np.ndarray) -> np.ndarray:
    """How often each value counts: once in the first row, and in each other row as its block was drawn."""
    names, block = np.unique(block, return_inverse=True)
    drawn = np.random.default_rng(0).multinomial(len(names), np.full(len(names), 1 / len(names)), _DRAWS)
    return np.vstack([np.ones(len(names)), drawn])[:, block]


def _mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # a resample may hold none of the values
        return weights @ values.astype(float) / weights.sum(axis=1)


def _median(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    order = np.argsort(values)
    below = weights[:, order].cumsum(axis=1)
    middle = [(2 * below >= below[:, -1:] + tie).argmax(axis=1) for tie in (0, 1)]
    return np.where(below[:, -1] > 0, values[order][middle].mean(axis=0), np.nan)


def _with_intervals(figures: dict[str, Any], blocks: int) -> dict[str, Any]:
    """Hesterberg's expanded percentile interval, since the plain one is too narrow with few blocks."""
    row, tail = {}, ndtr(np.sqrt(blocks / (blocks - 1)) * stdtrit(blocks - 1, 0.025)) if blocks > 1 else None
    for name, value in figures.items():
        row[name] = value[0] if np.ndim(value) else value
        if np.ndim(value):
            ends = [np.nan] * 2 if tail is None else np.nanquantile(value[1:], [tail, 1 - tail])
            row[f"{name}_low"], row[f"{name}_high"] = ends
    return row


def over_sites(figures: pd.DataFrame, values: pd.Series) -> float:
    """The geometric mean of `values`, one for each row, in which every site counts alike."""
    return float(np.exp(np.log(values).groupby(figures.site).mean().mean()))


def ratio_over_sites(figures: pd.DataFrame, name: str) -> dict[str, float]:
    """The geometric mean of a ratio of errors, with Student's 95% interval. Each site is one observation.

    A site's cases of one task without the count are summed first. A mean of their ratios would favour always
    answering "one", which is many times better in one case, and at most a few times worse in the others.
    """
    parts = figures.assign(case=figures.variant.where(figures.measure != "GOSPA", "GOSPA"))
    parts = parts.assign(other_m=figures.error_m / figures[name])
    sums = parts.groupby(["site", "task", "case"])[["error_m", "other_m"]].sum()
    logs = np.log(sums.error_m / sums.other_m).groupby("site").mean()
    ratio = np.exp(mean(xr.DataArray(logs.to_numpy(), dims="trial"))[["value", "low", "high"]])
    return {name: float(ratio["value"])} | {f"{name}_{end}": float(ratio[end]) for end in ("low", "high")}


def median_over_sites(figures: pd.DataFrame, name: str) -> dict[str, float]:
    """The median of the sites' means of a column, which no one site can drag, and their range."""
    sites = figures[name].groupby(figures.site).mean()
    return {name: sites.median(), f"{name}_low": sites.min(), f"{name}_high": sites.max()}


def outcome(low: float, high: float) -> str:
    """From the interval of a ratio of errors. It is a tie unless the whole interval lies on one side of 1."""
    return "win" if high < 1 else "loss" if low > 1 else "tie"
