"""A study's error along whatever it sweeps."""

import math
from collections.abc import Mapping
from itertools import product
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr
from matplotlib.colors import to_hex

from rmsl.plots.looks import looks
from rmsl.plots.style import COLUMN_IN, LEGEND_BELOW, fit_figure, side_by_side, styled, use_backends
from rmsl.study.bounds import cramer_rao_rmse
from rmsl.study.labels import axis_title, failures, label, methods, point
from rmsl.study.metrics import gospa, knows_count, relative_rmse
from rmsl.study.records import FAILED

_BOUND = "Cramér-Rao bound"
_BOUND_LOOK = {"color": "#444444", "linestyle": ":", "marker": "x"}
_SCREEN_DASHES = {"--": "dashed", "-.": "dashdot", ":": "dotted"}
_SCREEN_PX = 760  # the width of a notebook beside JupyterLab's file browser


def error_plot(
    results: xr.Dataset,
    x: str | None = None,
    *,
    bound: bool = False,
    cutoff_m: float | None = None,
    labels: Mapping[str, str] | None = None,
    styles: Mapping[str, Mapping[str, Any]] | None = None,
) -> Any:
    """Each method's error along one dimension of a study, with 95% bands, and a panel for each other cell.

    In print, one panel is a journal's column wide, and several are two columns wide. HoloViews' options win
    over ours, as in `.opts(backend="matplotlib", fig_inches=(3.3, 2.4))`.

    Args:
        x: The dimension. It may be left out if only one has several values.
        bound: Whether to draw `study.cramer_rao_rmse`, the Cramér-Rao bound of the same scenes.
        cutoff_m: If it is given, or the count is unknown, the error is GOSPA and not the relative RMSE.
        labels: Your own titles for some dimensions, some methods or the "error". In print, mathematics
            between dollar signs is typeset.
        styles: For some methods, matplotlib's `color`, `linestyle`, `linewidth` and `marker`.
    """
    use_backends()
    labels, styles = labels or {}, styles or {}
    if "method" not in results.dims:
        results = results.expand_dims("method")
    by_gospa = cutoff_m is not None or not knows_count(results)
    if bound and by_gospa:
        raise ValueError("the Cramér-Rao bound is for the RMSE with the count known, and not for GOSPA")
    errors = gospa(results, cutoff_m=cutoff_m) if by_gospa else relative_rmse(results)
    swept = {str(dim): size for dim, size in errors["value"].sizes.items() if dim != "method"}
    x = _along(x, swept)
    curves = {name: errors.sel({"method": name}) for name in methods(results)}
    drawn = looks(curves)
    if bound:
        curves[_BOUND], drawn[_BOUND] = cramer_rao_rmse(results), _BOUND_LOOK
    if unknown := [name for name in styles if name not in curves]:
        raise ValueError(f"styles names {unknown[0]!r}, but the curves are {list(curves)}")

    notes = dict.fromkeys(curves, "") | _failure_notes(results)
    others, panels = [dim for dim in swept if dim != x], []
    for indexes in product(*(range(swept[dim]) for dim in others)):
        cell, layers = dict(zip(others, indexes, strict=True)), []
        for number, (name, curve) in enumerate(curves.items()):
            shift = 0.5 * ((number + 0.5) / len(curves) - 0.5)
            layers += _layers(name, curve.isel(cell), x, shift, {**drawn[name], **styles.get(name, {})})
        varied = {dim: errors[dim].values[at] for dim, at in cell.items() if swept[dim] > 1}
        if layers:
            panels.append(_panel(hv.Overlay(layers), errors[x], varied, labels, notes))
    if not panels:
        raise ValueError("this selection holds no trial")
    ylabel = labels.get("error", "GOSPA (m)" if by_gospa else "Relative RMSE")
    return _arranged(panels, len(curves), ylabel, _limits(list(curves.values())))


def _along(x: str | None, swept: dict[str, int]) -> str:
    varied = [dim for dim, size in swept.items() if size > 1]
    if x is None and len(varied) == 1:
        return varied[0]
    if x is None or x not in swept:
        given = "" if x is None else f"; got {x!r}"
        raise ValueError(f"x must name the dimension to draw along, one of {varied or list(swept)}{given}")
    return x


def _layers(name: str, curve: xr.Dataset, x: str, shift: float, look: dict[str, Any]) -> list[Any]:
    """A line with its band. Categories are not joined: they have bars, which `shift` sets side by side."""
    is_numeric = curve[x].dtype.kind in "iuf"
    table = curve.to_dataframe().assign(x=curve[x] if is_numeric else np.arange(curve.sizes[x]) + shift)
    table = table.reset_index(drop=True).dropna(subset="value").sort_values("x")
    table["low"] = table["low"].clip(lower=table["value"] / 100)  # the axis is logarithmic
    if table.empty:
        return []
    colour = to_hex(look["color"])
    if is_numeric and len(table) > 1:
        band = hv.Area(table, "x", ["low", "high"])
        line = hv.Curve(table, "x", ["value", "low", "high"], label=name)
        shaded = {"fill_color": colour, "line_color": None}
        dash = _SCREEN_DASHES.get(look["linestyle"], "solid")
        shown = {"color": colour, "line_dash": dash, "tools": ["hover"]}
        return [
            styled(
                band, alpha=0.15, mpl={"color": colour, "facecolor": colour, "linewidth": 0}, bokeh=shaded
            ),
            styled(line, mpl={"linewidth": None} | look, bokeh=shown),  # None is as in rcParams
        ]
    bars = hv.Path([[(row.x, row.low), (row.x, row.high)] for row in table.itertuples()], ["x", "value"])
    dots = hv.Scatter(table, "x", ["value", "low", "high"], label=name)
    return [
        styled(bars, color=colour, mpl={}, bokeh={}),
        styled(
            dots, color=colour, mpl={"marker": look["marker"], "s": 20}, bokeh={"size": 7, "tools": ["hover"]}
        ),
    ]


def _failure_notes(results: xr.Dataset) -> dict[str, str]:
    """What the legend adds to the name of each method that failed in some trials."""
    notes = {}
    for name in methods(results) if "status" in results else ():
        own = results.sel({"method": name})
        if (own["status"] == FAILED).any():
            notes[name] = f": {failures(own)} trials failed"
    return notes


def _panel(
    layers: Any, along: xr.DataArray, cell: dict[str, Any], labels: Mapping[str, str], notes: dict[str, str]
) -> Any:
    """The title, the x axis and the legend. In print a dollar sign is mathematics only within `labels`."""
    x = str(along.name)

    def texts(dollar: str) -> dict[str, Any]:
        def plain(value: Any) -> Any:
            return value.replace("$", dollar) if isinstance(value, str) else value

        title = ", ".join(point(dim, plain(value), labels) for dim, value in cell.items())
        names = {name: labels.get(name, plain(label(name))) + note for name, note in notes.items()}
        # HoloViews fills in a title's braces.
        options = {"title": title.replace("{", "{{").replace("}", "}}"), "legend_labels": names}
        return options | _x_axis(x, [plain(value) for value in along.values.tolist()])

    return styled(layers, xlabel=axis_title(x, labels), mpl=texts(r"\$"), bokeh=texts("$"))


def _x_axis(dim: str, values: list[Any]) -> dict[str, Any]:
    if np.asarray(values).dtype.kind not in "iuf":
        return {"xticks": list(enumerate(map(str, values))), "xlim": (-0.5, len(values) - 0.5)}
    places = sorted(values)
    wide = places[0] > 0 and places[-1] >= 10 * places[0]
    ticks = [(place, f"{place:g}") for place in places[:: math.ceil(len(places) / 7)]]
    return {"xticks": ticks, "logx": wide or dim in ("M", "n_sensors"), "padding": (0.04, 0)}


def _limits(curves: list[xr.Dataset]) -> tuple[float, float]:
    # The lower end of an interval can be near zero, which would squeeze all the curves.
    ends = [(curve["value"], curve["high"], curve["low"].clip(min=curve["value"] / 2)) for curve in curves]
    flat = np.concatenate([np.ravel(end) for three in ends for end in three])
    flat = flat[(flat > 0) & np.isfinite(flat)]
    return (flat.min() / 1.25, flat.max() * 1.25) if len(flat) else (0.1, 1.0)


def _arranged(panels: list[Any], n_curves: int, ylabel: str, ylim: tuple[float, float]) -> Any:
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    size = {"frame_width": min(_SCREEN_PX // columns - 75, 480), "frame_height": 260}
    ticks = [
        (float(text), text) for text in (f"{step * 10.0**n:g}" for n in range(-6, 6) for step in (1, 2, 5))
    ]
    for panel in panels:
        styled(
            panel,
            ylabel=ylabel,
            ylim=ylim,
            logy=True,
            show_grid=True,
            mpl={"aspect": "auto", "show_frame": True, "hooks": [fit_figure]},
            bokeh=size | LEGEND_BELOW | {"yticks": ticks},
        )
    if len(panels) == 1:
        return panels[0].opts(backend="matplotlib", fig_inches=(COLUMN_IN, 2.4 + 0.12 * n_curves))
    return side_by_side(panels, columns, 2.4 * math.ceil(len(panels) / columns) + 0.06 * n_curves)
