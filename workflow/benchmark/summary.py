"""From scores to figures: for each case, and as means over the sites."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from workflow import benchmark

_DRAWS = 1000


def figures_by_case(scores: xr.Dataset) -> pd.DataFrame:
    """A row for each case and method, with 95% intervals from a bootstrap of the blocks.

    A source that was not found counts in the error. It has no radius, so `held` is over the others, and
    over the snapshots that failed.
    """
    rows, peers = [], benchmark.names("peers")
    for n, labels in enumerate(scores.indexes["case"]):
        case = scores.isel(case=n)
        errors = case.error_m.mean(["trial", "source"]).to_series().dropna()
        rivals = errors[errors.index.isin(peers)]
        best = {"peer": rivals.idxmin(), "peer_error_m": rivals.min()} if len(rivals) else {}
        for method in errors.index:
            row = dict(zip(scores.indexes["case"].names, labels, strict=True)) | {"method": method}
            rows.append(row | _figures(case.sel({"method": method})) | best)
    return pd.DataFrame(rows)


def _figures(own: xr.Dataset) -> dict[str, Any]:
    scored = own.error_m.notnull().values
    error, radius, block = (own[name].values[scored] for name in ("error_m", "radius90_m", "block"))
    trials, block = own.isel(trial=scored[:, 0]), block.astype(int)
    judged = np.isfinite(radius) | np.broadcast_to(own.failed.values[:, None] == 1, scored.shape)[scored]
    figures = {
        "snapshots": len(trials.trial),
        "failed": int(trials.failed.sum()),
        "seconds": float(own.seconds),
    }
    figures |= _with_interval("error_m", error, block) | {"median_error_m": np.median(error)}
    if np.isfinite(radius).any():
        figures |= _with_interval("held", (error <= radius)[judged], block[judged])
        figures["radius_over_error"] = np.nanmedian(radius) / np.median(error[judged])
    if own.counted and trials.stated.notnull().any():
        right = trials.n_found.values == scored[0].sum()
        figures |= _with_interval("count_right", right, trials.block.values[:, 0].astype(int))
        figures["count_stated"] = float(trials.stated.mean())
    return figures


def _with_interval(name: str, values: np.ndarray, block: np.ndarray) -> dict[str, float]:
    block = np.unique(block, return_inverse=True)[1]
    drawn = np.random.default_rng(0).integers(block.max() + 1, size=(_DRAWS, block.max() + 1))
    means = np.bincount(block, values)[drawn].sum(axis=1) / np.bincount(block)[drawn].sum(axis=1)
    low, high = np.quantile(means, [0.025, 0.975])
    return {name: float(values.mean()), f"{name}_low": low, f"{name}_high": high}


def over_sites(figures: pd.DataFrame, values: pd.Series) -> float:
    """The geometric mean of `values`, one for each row, in which every site counts alike."""
    return float(np.exp(np.log(values).groupby(figures.site).mean().mean()))
