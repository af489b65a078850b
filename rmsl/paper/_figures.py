"""Figures 4 and 5, and the figures of the side studies."""

from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rmsl.paper._complexity import typical_ms
from rmsl.paper._published import comparable, published_series
from rmsl.paper._tables import DENSITY_UNIT, right_count, sweep_point
from rmsl.plots._looks import looks, method_lines
from rmsl.plots.charts import COLUMN_IN, Look, band, dots, line, log_axis, panel, series, sheet
from rmsl.plots.style import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION
from rmsl.study._labels import along, fixed, label, methods, point, swept
from rmsl.study.metrics import cdf, compare, coverage, mef, relative_rmse, share

PUBLISHED = {
    "ML": Look("Published ML", "black", None, "diamond"),
    "MMSE": Look("Published MMSE", "black", None, "square", hollow=True),
}
_SIGMA, _RMSE = "Shadowing σ (dB)", "Relative RMSE"
_DISTRIBUTIONS = [("a", "mef", mef, "MEF: P(worst error > d)"), ("b", "cdf", cdf, "CDF: P(mean error ≤ d)")]
_SWEEP_COLOURS = (BLUE, GREEN, ORANGE, VERMILION, PURPLE, SKY, GREY)
_LONGEST_ERROR = 0.6  # the CDFs have reached 1 by here


def _note(results: xr.Dataset, what: str = "a point") -> str:
    return f"{results.sizes['trial']} trials {what}, {fixed(results)}; bands are 95% intervals"


def paper_curves(results: xr.Dataset, published: pd.DataFrame) -> Any:
    """Figure 4 or 5 in the paper's form: (a) the MEF and (b) the CDF, with a colour for each σ or M.

    It shows `ml` and `mmse`, or if neither was run, the first two methods.
    """
    rows, dim = comparable(published, results), swept(results)
    shown = [name for name in ("ml", "mmse") if name in methods(results)] or methods(results)[:2]
    dashes = dict(zip(shown, ("solid", "dashed"), strict=False))
    colours = dict(zip(results[dim].values, cycle(_SWEEP_COLOURS)))
    levels, panels, quoted = np.linspace(0, _LONGEST_ERROR, 121), [], {}
    for letter, quantity, metric, ylabel in _DISTRIBUTIONS:
        curves, parts = metric(along(results).sel({"method": shown}), levels)["value"], []
        for x, colour in colours.items():
            for method, dash in dashes.items():
                look = Look(f"{label(method)}, {sweep_point(results, x)}", colour, dash)
                parts.append(line(look, levels, curves.sel({"method": method, dim: x})))
        for name, size in (("MMSE", 7.5), ("ML", 4.5)):  # two quoted points coincide, and both must show
            for x, value in published_series(rows, name, quantity, dim).items():
                parts.append(dots(replace(PUBLISHED[name], colour=colours[x]), [0.1], [value], size))
                quoted[name] = PUBLISHED[name]
        axes = {"xlim": (0, _LONGEST_ERROR), "ylim": (0, 1), "xticks": levels[::20].round(2)}
        panels.append(panel(parts, f"({letter})", "Relative error d", ylabel, **axes))
    legend = [Look(sweep_point(results, x), colour, width=3) for x, colour in colours.items()]
    legend += [Look(label(method), "black", dash) for method, dash in dashes.items()]
    note = f"{results.sizes['trial']} trials a curve, {fixed(results)}"
    note += f"; ρ in {DENSITY_UNIT}" if dim == "M" else ""
    return sheet(panels, [*legend, *reversed(quoted.values())], note, aspect=0.9)


def error_curves(results: xr.Dataset, published: pd.DataFrame) -> Any:
    """Every method's (a) MEF and (b) CDF of the mean error, with a column for each σ or M."""
    rows, dim, drawn = comparable(published, results), swept(results), looks(results)
    levels = np.geomspace(0.002, 1, 80)
    panels, quoted = [], {}
    for letter, quantity, metric, ylabel in _DISTRIBUTIONS:
        curves = metric(along(results), levels)
        for index, x in enumerate(results[dim].values):
            parts = method_lines(curves.sel({dim: x}), "d", drawn)
            for name, look in PUBLISHED.items():
                if x in (values := published_series(rows, name, quantity, dim)):
                    parts.append(dots(look, [0.1], [values[x]]))
                    quoted[name] = look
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
    legend, columns = [*drawn.values(), *quoted.values()], results.sizes[dim]
    aspect = 0.25 * columns if columns < 5 else 1.25
    return sheet(panels, legend, _note(results, "a curve"), columns=columns, aspect=aspect, gap_in=0.1)


def _rmse_panel(results: xr.Dataset, published: pd.DataFrame, drawn: dict[str, Look], title: str) -> tuple:
    rmse = relative_rmse(along(results))
    values = published_series(comparable(published, results, "sigma"), "ML", "rmse", "sigma")
    parts, legend = method_lines(rmse, "sigma", drawn), list(drawn.values())
    if len(values):
        parts.append(dots(PUBLISHED["ML"], values.index, values))
        legend.append(PUBLISHED["ML"])
    axis = log_axis("y", rmse["value"], rmse["high"], values)
    return panel(parts, title, _SIGMA, _RMSE, xticks=rmse["sigma"].values, padding=0.04, **axis), legend


def ablation(results: xr.Dataset, published: pd.DataFrame) -> Any:
    """Relative RMSE against σ for each variant of Algorithm 1."""
    axes, legend = _rmse_panel(results, published, looks(results), "")
    return sheet([axes], legend, _note(results), width_in=COLUMN_IN, aspect=0.9)


def against_the_limit(results: xr.Dataset, published: pd.DataFrame) -> Any:
    """(a) Every method above the limit; (b) `bayes` and the doubled chains as a multiple of it."""
    drawn = looks(results)
    doubled = replace(drawn.pop("limit-doubled"), label="limit, chains twice as long")
    left, legend = _rmse_panel(results, published, drawn, "(a) Error on the same scenes")
    ratios, sigmas = compare(along(results), "limit"), results["sigma"].values
    margin = Look("5% above the limit", GREY, "dashed", width=0.7)
    parts = [line(look, sigmas, np.full(len(sigmas), y)) for look, y in ((drawn["limit"], 1), (margin, 1.05))]
    parts += method_lines(ratios, "sigma", {"bayes": drawn["bayes"], "limit-doubled": doubled})
    right = panel(parts, "(b) Paired ratio to the limit", _SIGMA, "RMSE / limit", xticks=sigmas, padding=0.06)
    fewer = int(ratios["trials"].sel({"method": "limit-doubled"}).max())
    return sheet(
        [left, right], [*legend, doubled, margin], _note(results, f"a point ({fewer} with doubled chains)")
    )


def radius_coverage(*sweeps: xr.Dataset) -> Any:
    """How often radius90 holds the source, along each sweep."""
    aim, panels = Look("Nominal 90%, within 87–93%", GREY, "dashed", width=0.7), []
    for letter, results in zip("ab", sweeps, strict=True):
        held, dim = coverage(along(results)).dropna("method", how="all", subset=["value"]), swept(results)
        x, drawn = (
            held[dim].values,
            {name: replace(look, marker="circle") for name, look in looks(held).items()},
        )
        level = np.ones(len(x))
        parts = [
            band(aim, x, 87 * level, 93 * level),
            line(aim, x, 90 * level),
            *method_lines(100 * held, dim, drawn),
        ]
        axes = {"xticks": x, "padding": 0.04, "ylim": (min(80.0, 100 * float(held["low"].min())), 100)}
        xlabel = _SIGMA if dim == "sigma" else "Sensors M"
        panels.append(
            panel(parts, f"({letter}) {fixed(results)}", xlabel, "Sources within radius90 (%)", **axes)
        )
    note = f"{sweeps[0].sizes['trial']} trials a point; coloured bands are 95% intervals"
    return sheet(panels, [*drawn.values(), aim], note, aspect=0.6)


def robustness(results: xr.Dataset) -> Any:
    """(a) Relative RMSE and (b) coverage under each wrong model."""
    markers = ("circle", "square", "triangle", "diamond", "x", "plus")
    drawn = {
        name: replace(look, dash=None, marker=markers[i % len(markers)])
        for i, (name, look) in enumerate(looks(results).items())
    }
    cases = results["case"].values.tolist()
    ticks = [(i, case.replace(" ", "\n", 1)) for i, case in enumerate(cases)]
    axes = {"xticks": ticks, "xlim": (-0.5, len(cases) - 0.5)}

    def grouped(metric: xr.Dataset) -> list[Any]:
        names = [name for name in drawn if metric["value"].sel({"method": name}).notnull().any()]
        shifts = (np.arange(len(names)) - (len(names) - 1) / 2) * min(0.2, 0.7 / max(len(names), 1))
        return [
            part
            for name, shift in zip(names, shifts, strict=True)
            for part in series(drawn[name], np.arange(len(cases)) + shift, metric.sel({"method": name}))
        ]

    rmse = relative_rmse(results)
    panels = [
        panel(grouped(rmse), "(a) Error", "", _RMSE, **axes, **log_axis("y", rmse["value"], rmse["high"]))
    ]
    if held := grouped(100 * coverage(results)):
        nominal = line(Look("Nominal 90%", GREY, "dashed", width=0.7), [-0.5, len(cases) - 0.5], [90, 90])
        ylabel = "Sources within radius90 (%)"
        panels.append(
            panel([nominal, *held], "(b) Coverage; 90% is nominal", "", ylabel, ylim=(0, 102), **axes)
        )
    counts = dict.fromkeys(map(str, rmse["trials"].values.ravel()))
    note = f"{' or '.join(counts)} trials a point; bars are 95% intervals"
    return sheet(panels, list(drawn.values()), note, aspect=0.4 * len(panels))


def counting(results: xr.Dataset) -> Any:
    """How often `bayes` counts the sources right, too low and too high."""
    own = results.sel({"method": "count unknown"})
    own = own.sel(K=own["recipe"] != "").sortby("K")
    found, right = own["n_found"], right_count(own)
    outcomes = {
        Look("Right", BLUE, marker="circle"): right,
        Look("Too few", ORANGE, "dashed", "triangle"): share((found >= 0) & (found < own["K"]), own),
        Look("Too many", PURPLE, "dotted", "square"): share(found > own["K"], own),
    }
    parts = [part for look, metric in outcomes.items() for part in series(look, own["K"], 100 * metric)]
    axes = panel(parts, "", "True number of sources K", "Scenes (%)", xticks=own["K"].values, padding=0.04)
    note = f"{int(right['trials'].max())} scenes a point; bands are 95% intervals"
    return sheet([axes], list(outcomes), note, width_in=COLUMN_IN, aspect=0.65)


def run_times(timing: xr.Dataset) -> Any:
    """Time for a scene against N, M, both together, and K."""
    times, drawn = typical_ms(timing), looks(timing)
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
        ylabel = "" if index else "Time for a scene (ms)"
        panels.append(
            panel(
                [guide, *method_lines(own, "size", drawn)], f"({'abcd'[index]})", names[axis], ylabel, **axes
            )
        )
    note = f"Geometric mean of {timing.sizes['trial']} scenes a point, on one core; bands are 95% intervals"
    return sheet(panels, [*drawn.values(), cubic], note, aspect=1.2, gap_in=0.12)
