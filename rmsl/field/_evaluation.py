"""Scoring methods on measured snapshots whose transmitters' places are known."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import linear_sum_assignment

from rmsl.field._snapshots import locate_each, positions
from rmsl.field.coordinates import LocalFrame
from rmsl.model import Array, distances

BLOCK = 20
"""Consecutive snapshots in a block of the bootstrap: a minute or two of one track."""


def score(readings: xr.Dataset, method: str, **options: Any) -> pd.DataFrame:
    """A row for each snapshot and true transmitter, or one for a silent snapshot.

    `method` may also be "loudest", which answers with the positions of the loudest sensors. A source
    that a method gives no estimate for is scored against the middle of the sensors, and is not dropped.
    """
    frame = LocalFrame(readings.lat, readings.lon)
    sensors, truths = positions(readings, frame), positions(readings, frame, "tx_")
    blind = readings.drop_dims("transmitter")
    fixes = None if method == "loudest" else locate_each(blind, method=method, **options)
    rows: list[dict[str, Any]] = []
    for t, truth in enumerate(truths):
        truth = truth[np.isfinite(truth[:, 0])]
        if fixes is None:
            found = sensors[t, np.argsort(-readings.rss.values[t])[: options["n_sources"]]]
            radii, failed = np.full(len(found), math.nan), False
        else:
            fix = next(fixes)
            found, radii, failed = frame.to_metres(fix.positions), fix.radius90, fix.error is not None
        errors = np.linalg.norm(truth - np.nanmean(sensors[t], axis=0), axis=1)
        held = np.zeros(len(truth))
        apart = distances(truth, found)
        true, estimated = linear_sum_assignment(apart**2)
        errors[true], held[true] = apart[true, estimated], radii[estimated]
        shared: dict[str, Any] = {
            "snapshot": t,
            "n_true": len(truth),
            "n_found": len(found),
            "failed": failed,
        }
        rows += [shared | {"error_m": e, "radius90_m": r} for e, r in zip(errors, held, strict=True)] or [
            shared
        ]
    return pd.DataFrame(rows)


def block_bootstrap(values: Array, *, block: int = BLOCK, draws: int = 4000) -> tuple[Array, Array, Array]:
    """The mean along the first axis and its 95% interval, by the circular block bootstrap."""
    count = len(values)
    starts = np.random.default_rng(0).integers(count, size=(draws, -(-count // block), 1))
    index = (starts + np.arange(block)).reshape(draws, -1)[:, :count] % count
    low, high = np.quantile(values[index].mean(axis=1), [0.025, 0.975], axis=0)
    return values.mean(axis=0), low, high


def summarise(scores: pd.DataFrame) -> dict[str, float]:
    """Mean error and coverage with their intervals, for one run of `score` with the count given."""
    by_snapshot = scores.assign(held=scores.error_m <= scores.radius90_m).groupby("snapshot")
    summary = {"snapshots": by_snapshot.ngroups, "failed": by_snapshot.failed.first().sum()}
    for name, column in [("mean_error_m", by_snapshot.error_m), ("coverage", by_snapshot.held)]:
        if name == "mean_error_m" or scores.radius90_m.gt(0).any():
            ends = block_bootstrap(column.mean().to_numpy())
            summary |= dict(zip((name, f"{name}_low", f"{name}_high"), map(float, ends), strict=True))
    return summary | {"median_error_m": scores.error_m.median(), "mean_radius90_m": scores.radius90_m.mean()}
