"""The figure and the tables of POWDER's run with two real transmitters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from rmsl.model import Array
from rmsl.paper._tables import Table
from rmsl.plots.charts import COLUMN_IN, Look, panel, series, sheet
from rmsl.plots.style import GREEN, GREY, METHOD_COLOURS, SKY

BLOCK = 20
"""Consecutive snapshots in a block of the bootstrap: a minute or two of one track."""

RUNS = {
    "bayes.all": Look("bayes, calibrated on all days", METHOD_COLOURS["bayes"], width=1.6),
    "bayes.day": Look("bayes, calibrated on that day", SKY),
    "bayes.none": Look("bayes, no calibration", GREEN, "dashdot"),
    "ml-repaired.all": Look("ml-repaired, calibrated", METHOD_COLOURS["ml-repaired"], "dashed"),
    "ml.all": Look("ml, calibrated", METHOD_COLOURS["ml"], "dashed"),
    "loudest.none": Look("The two loudest sensors", GREY, "dotted"),
}


def block_bootstrap(values: Array, *, block: int = BLOCK, draws: int = 4000) -> tuple[Array, Array, Array]:
    """The mean along the first axis and its 95% interval, by the circular block bootstrap."""
    count = len(values)
    starts = np.random.default_rng(0).integers(count, size=(draws, -(-count // block), 1))
    index = (starts + np.arange(block)).reshape(draws, -1)[:, :count] % count
    low, high = np.quantile(values[index].mean(axis=1), [0.025, 0.975], axis=0)
    return values.mean(axis=0), low, high


def _block_length(scores: pd.DataFrame) -> int:
    """Snapshots in a block. Scores that name their blocks may have been thinned."""
    return -(-scores.snapshot.nunique() // scores.block.nunique()) if "block" in scores else BLOCK


def summarise(scores: pd.DataFrame) -> dict[str, float]:
    """Mean error and coverage with their intervals, for one run of `score` with the count given."""
    by_snapshot = scores.assign(covered=scores.error_m <= scores.radius90_m).groupby("snapshot")
    summary = {"snapshots": by_snapshot.ngroups, "failed": by_snapshot.failed.first().sum()}
    for name, column in [("mean_error_m", by_snapshot.error_m), ("coverage", by_snapshot.covered)]:
        if name == "mean_error_m" or scores.radius90_m.gt(0).any():
            ends = block_bootstrap(column.mean().to_numpy(), block=_block_length(scores))
            summary |= dict(zip((name, f"{name}_low", f"{name}_high"), map(float, ends), strict=True))
    return summary | {"median_error_m": scores.error_m.median(), "mean_radius90_m": scores.radius90_m.mean()}


def error_cdf(runs: Mapping[str, pd.DataFrame]) -> Any:
    limits_m, parts = np.linspace(0, 1200, 61), []
    for name, scores in runs.items():
        errors = scores.error_m.to_numpy().reshape(scores.snapshot.nunique(), -1, 1)
        ends = block_bootstrap((errors <= limits_m).mean(axis=1), block=_block_length(scores), draws=400)
        parts += series(RUNS[name], limits_m, dict(zip(("value", "low", "high"), ends, strict=True)))
    axes = panel(
        parts,
        "Two real transmitters",
        "Error d (m)",
        "Share of sources within d",
        xlim=(0, 1200),
        ylim=(0, 1),
    )
    return sheet(
        [axes],
        [RUNS[name] for name in runs],
        "Bands are 95% intervals",
        width_in=COLUMN_IN,
    )


def error_table(runs: Mapping[str, pd.DataFrame]) -> Table:
    data = pd.DataFrame([{"run": RUNS[name].label, **summarise(scores)} for name, scores in runs.items()])
    shown = {
        "Method": data.run,
        "Mean error (m)": intervals(data, "mean_error_m", ".0f"),
        "Median (m)": data.median_error_m.map("{:.0f}".format),
        "Within radius90": intervals(data, "coverage", ".0%"),
        "Mean radius90 (m)": data.mean_radius90_m.map(lambda radius: f"{radius:.0f}" if radius > 0 else ""),
        "Failed": data.failed.astype(str),
    }
    return Table(data=data, shown=pd.DataFrame(shown))


def count_table(scores: pd.DataFrame) -> Table:
    rows = []
    for n_true, group in scores.drop_duplicates(["n_true", "snapshot"]).groupby("n_true"):
        found = np.where(group.failed, -1, group.n_found.clip(upper=3))
        ends = block_bootstrap(found == n_true, block=_block_length(group))
        counts = {f"Found {n}{' or more' * (n == 3)}": (found == n).sum() for n in range(4)}
        right = dict(zip(("right", "right_low", "right_high"), map(float, ends), strict=True))
        rows.append({"Transmitters": n_true, **counts, "Failed": group.failed.sum(), **right})
    data = pd.DataFrame(rows)
    return Table(data=data, shown=data.iloc[:, :-3].astype(str).assign(Right=intervals(data, "right", ".0%")))


def intervals(data: pd.DataFrame, name: str, spec: str) -> list[str]:
    """A column's values with their intervals, as text."""
    ends = data[[name, f"{name}_low", f"{name}_high"]].to_numpy()
    return [
        "" if np.isnan(value) else f"{value:{spec}} ({low:{spec}}–{high:{spec}})" for value, low, high in ends
    ]
