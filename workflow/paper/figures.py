"""Figures of a notebook's metrics. `printed` is the `comparable` rows of the published numbers."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rmsl.plots.charts import COLUMN_IN, Look, band, dots, line, log_axis, panel, series, sheet
from rmsl.plots.looks import looks, method_lines
from rmsl.plots.style import BLUE, GREY, METHOD_COLOURS, ORANGE, PURPLE
from rmsl.study.labels import fixed, point, swept
from workflow.paper.published import COUNTERPARTS, published_series
from workflow.paper.tables import case_label

PUBLISHED = {
    "ML": Look("Published ML", "black", None, "diamond"),
    "MMSE": Look("Published MMSE", "black", None, "square", hollow=True),
}
CURVE_LABELS = {"mef": "MEF: P(worst error > d)", "cdf": "CDF: P(mean error ≤ d)"}
_SIGMA, _RMSE = "Shadowing σ (dB)", "Relative RMSE"


def _note(metric: xr.Dataset, what: str = "per point") -> str:
    return f"{int(metric['trials'].max())} trials {what}, {fixed(metric)}; bands are 95% intervals"


def curves_figure(metrics: Mapping[str, xr.Dataset], printed: pd.DataFrame) -> Any:
    """Every method's "mef" and "cdf" against d, with a column for each σ or M."""
    first = metrics["mef"]
    dim, drawn = swept(first), looks(first)
    panels, quoted = [], {}
    for letter, (quantity, ylabel) in zip("ab", CURVE_LABELS.items(), strict=True):
        for index, x in enumerate(first[dim].values):
            parts = method_lines(metrics[quantity].sel({dim: x}), "d", drawn)
            for name, width in ("MMSE", 0.7), ("ML", 1.6):  # in this order, where their lines overlap
                if x in (values := published_series(printed, name, quantity, dim)):
                    # Coloured like its method and joined to that curve, so that the pairing is clear.
                    method = COUNTERPARTS[name][0]
                    quoted[name] = replace(PUBLISHED[name], colour=METHOD_COLOURS[method], width=width)
                    if method in drawn:
                        curve = metrics[quantity]["value"].sel({dim: x, "method": method})
                        ends = [values[x], np.interp(0.1, curve["d"], curve)]
                        parts.append(line(quoted[name], [0.1, 0.1], ends))
                    parts.append(dots(quoted[name], [0.1], [values[x]]))
            ticks = [(y, f"{y:g}" if index == 0 else "") for y in (0, 0.25, 0.5, 0.75, 1)]
            axes = {
                "logx": True,
                "xlim": (0.002, 1),
                "xticks": [0.01, 0.1, 1],
                "ylim": (0, 1),
                "yticks": ticks,
            }
            title = f"({letter}) {point(dim, x)}"
            panels.append(panel(parts, title, "Relative error d", "" if index else ylabel, **axes))
    legend, columns = [*drawn.values(), *quoted.values()], first.sizes[dim]
    aspect = 0.25 * columns if columns < 5 else 1.25
    return sheet(panels, legend, _note(first, "per curve"), columns=columns, aspect=aspect, gap_in=0.1)


def _rmse_panel(rmse: xr.Dataset, printed: pd.DataFrame, drawn: dict[str, Look], title: str) -> tuple:
    values = published_series(printed, "ML", "rmse", "sigma")
    parts, legend = method_lines(rmse, "sigma", drawn), list(drawn.values())
    if len(values):
        parts.append(dots(PUBLISHED["ML"], values.index, values))
        legend.append(PUBLISHED["ML"])
    axis = log_axis("y", rmse["value"], rmse["high"], values)
    return panel(parts, title, _SIGMA, _RMSE, xticks=rmse["sigma"].values, padding=0.04, **axis), legend


def rmse_figure(rmse: xr.Dataset, printed: pd.DataFrame) -> Any:
    """Each method's relative RMSE against σ."""
    axes, legend = _rmse_panel(rmse, printed, looks(rmse), "")
    return sheet([axes], legend, _note(rmse), width_in=COLUMN_IN, aspect=0.9)


def limit_figure(rmse: xr.Dataset, ratios: xr.Dataset, printed: pd.DataFrame) -> Any:
    """(a) Every method above the limit; (b) `bayes` and the doubled chains as a multiple of it."""
    drawn = looks(rmse)
    doubled = replace(drawn.pop("limit-doubled"), label="limit, chains twice as long")
    left, legend = _rmse_panel(rmse, printed, drawn, "(a) Error on the same scenes")
    sigmas = rmse["sigma"].values
    margin = Look("5% above the limit", GREY, "dashed", width=0.7)
    parts = [line(look, sigmas, np.full(len(sigmas), y)) for look, y in ((drawn["limit"], 1), (margin, 1.05))]
    parts += method_lines(ratios, "sigma", {"bayes": drawn["bayes"], "limit-doubled": doubled})
    right = panel(
        parts, "(b) Paired ratio to the estimated limit", _SIGMA, "RMSE / limit", xticks=sigmas, padding=0.06
    )
    fewer = int(ratios["trials"].sel({"method": "limit-doubled"}).max())
    return sheet(
        [left, right], [*legend, doubled, margin], _note(rmse, f"per point ({fewer} with doubled chains)")
    )


def coverage_figure(*sweeps: xr.Dataset) -> Any:
    """The `coverage` along each of two sweeps."""
    nominal, panels = Look("Nominal 90%, within 87–93%", GREY, "dashed", width=0.7), []
    for letter, metric in zip("ab", sweeps, strict=True):
        covered, dim = metric.dropna("method", how="all", subset=["value"]), swept(metric)
        x, drawn = (
            covered[dim].values,
            {name: replace(look, marker="circle") for name, look in looks(covered).items()},
        )
        level = np.ones(len(x))
        parts = [
            band(nominal, x, 87 * level, 93 * level),
            line(nominal, x, 90 * level),
            *method_lines(100 * covered, dim, drawn),
        ]
        axes = {"xticks": x, "padding": 0.04, "ylim": (min(80.0, 100 * float(covered["low"].min())), 100)}
        xlabel = _SIGMA if dim == "sigma" else "Sensors M"
        panels.append(
            panel(parts, f"({letter}) {fixed(metric)}", xlabel, "Sources within radius90 (%)", **axes)
        )
    note = f"{int(sweeps[0]['trials'].max())} trials per point; coloured bands are 95% intervals"
    return sheet(panels, [*drawn.values(), nominal], note, aspect=0.6)


def wrong_model_figure(rmse: xr.Dataset, held: xr.Dataset) -> Any:
    """(a) Relative RMSE and (b) coverage under each wrong model."""
    markers = ("circle", "square", "triangle", "diamond", "x", "plus")
    drawn = {
        name: replace(look, dash=None, marker=markers[i % len(markers)])
        for i, (name, look) in enumerate(looks(rmse).items())
    }
    cases = rmse["case"].values.tolist()
    ticks = [(i, case_label(case).replace(" ", "\n", 1)) for i, case in enumerate(cases)]
    axes = {"xticks": ticks, "xlim": (-0.5, len(cases) - 0.5)}

    def grouped(metric: xr.Dataset) -> list[Any]:
        names = [name for name in drawn if metric["value"].sel({"method": name}).notnull().any()]
        shifts = (np.arange(len(names)) - (len(names) - 1) / 2) * min(0.2, 0.7 / max(len(names), 1))
        return [
            part
            for name, shift in zip(names, shifts, strict=True)
            for part in series(drawn[name], np.arange(len(cases)) + shift, metric.sel({"method": name}))
        ]

    panels = [
        panel(grouped(rmse), "(a) Error", "", _RMSE, **axes, **log_axis("y", rmse["value"], rmse["high"]))
    ]
    if marks := grouped(100 * held):
        nominal = line(Look("Nominal 90%", GREY, "dashed", width=0.7), [-0.5, len(cases) - 0.5], [90, 90])
        ylabel = "Sources within radius90 (%)"
        panels.append(
            panel([nominal, *marks], "(b) Coverage; 90% is nominal", "", ylabel, ylim=(0, 102), **axes)
        )
    counts = dict.fromkeys(map(str, rmse["trials"].values.ravel()))
    note = f"{' or '.join(counts)} trials per point; bars are 95% intervals"
    return sheet(panels, list(drawn.values()), note, aspect=0.4 * len(panels))


def count_figure(right: xr.Dataset, too_few: xr.Dataset, too_many: xr.Dataset) -> Any:
    """The fractions of scenes with the correct count, too few and too many, against the true count K."""
    outcomes = {
        Look("Correct", BLUE, marker="circle"): right,
        Look("Too few", ORANGE, "dashed", "triangle"): too_few,
        Look("Too many", PURPLE, "dotted", "square"): too_many,
    }
    parts = [part for look, metric in outcomes.items() for part in series(look, right["K"], 100 * metric)]
    axes = panel(parts, "", "True number of sources K", "Scenes (%)", xticks=right["K"].values, padding=0.04)
    note = f"{int(right['trials'].max())} scenes per point; bands are 95% intervals"
    return sheet([axes], list(outcomes), note, width_in=COLUMN_IN, aspect=0.65)


def time_figure(times: xr.Dataset) -> Any:
    """`typical_ms` against N, M, both together, and K."""
    drawn = looks(times)
    cubic = Look("Slope 3", "black", "dotted", width=0.7)
    names = {"N": "Grid points N", "M": "Sensors M", "N = M": "N = M", "K": "Sources K"}
    yaxis, panels = log_axis("y", times["value"]), []
    for index, axis in enumerate(times["axis"].values):
        own = times.sel(axis=axis).dropna("size", how="all", subset=["value"])
        sizes = own["size"].values
        if not len(sizes):
            continue
        guide = line(cubic, sizes, float(own["value"].min()) * (sizes / sizes[0]) ** 3.0)
        ticks = [(y, "" if index else f"{y:g}") for y in yaxis["yticks"]]
        axes = (
            log_axis("x", sizes) | yaxis | {"xticks": sizes if axis == "K" else sizes[::2], "yticks": ticks}
        )
        ylabel = "" if index else "Time per scene (ms)"
        panels.append(
            panel(
                [guide, *method_lines(own, "size", drawn)], f"({'abcd'[index]})", names[axis], ylabel, **axes
            )
        )
    count = int(times["trials"].max())
    note = f"Geometric mean of {count} scenes per point, on one core; bands are 95% intervals"
    return sheet(panels, [*drawn.values(), cubic], note, aspect=1.2, gap_in=0.12)
