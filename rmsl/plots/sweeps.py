"""A study's error along whatever it sweeps."""

import textwrap
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from rmsl.plots.charts import PAGE_IN, Look, log_axis, panel, series, sheet
from rmsl.plots.looks import looks
from rmsl.study.bounds import cramer_rao_rmse
from rmsl.study.labels import axis_title, failures, point
from rmsl.study.metrics import gospa, knows_count, relative_rmse
from rmsl.study.records import FAILED

_ONE_PANEL_IN = 5.5
_NOTE_LETTERS_PER_IN = 19
_BOUND = Look("Cramér-Rao bound", "#444444", "dotted", "x")
_ABOUT_THE_BOUND = (
    "The Cramér-Rao bound is on the mean squared error of an unbiased estimator that is told the true model. "
    "A method such as bayes can lie below it for two reasons. The relative RMSE takes each trial's root "
    "before the mean, which lowers it by about a tenth. And a biased estimator, such as one that knows the "
    "region and the range of powers, can do better, most of all where sources are close."
)


def error_plot(
    results: xr.Dataset,
    x: str | None = None,
    *,
    bound: bool = False,
    cutoff_m: float | None = None,
    labels: Mapping[str, str] | None = None,
) -> Any:
    """Each method's error along one dimension of a study, with 95% bands, and a panel for each other cell.

    Args:
        x: The dimension. It may be left out if only one has several values.
        bound: Whether to draw `study.cramer_rao_rmse`, the Cramér-Rao bound of the same scenes.
        cutoff_m: If it is given, or the count is unknown, the error is GOSPA and not the relative RMSE.
        labels: Your own titles for some dimensions, as in `{"height_m": "Mast height (m)"}`.
    """
    if "method" not in results.dims:
        results = results.expand_dims("method")
    by_gospa = cutoff_m is not None or not knows_count(results)
    if bound and by_gospa:
        raise ValueError("the Cramér-Rao bound is for the RMSE with the count known, and not for GOSPA")
    errors = gospa(results, cutoff_m=cutoff_m) if by_gospa else relative_rmse(results)
    swept = {str(dim): size for dim, size in errors["value"].sizes.items() if dim != "method"}
    x = _along(x, swept)
    curves = [(look, errors.sel({"method": name})) for name, look in _with_failures(results).items()]
    curves += [(_BOUND, cramer_rao_rmse(results))] if bound else []

    places, axis = _x_axis(x, errors[x].values)
    # The lower end of an interval can be near zero, which would squeeze all the curves.
    lows = [curve["low"].clip(min=curve["value"] / 2) for _, curve in curves]
    axis |= log_axis("y", *lows, *(curve[name] for _, curve in curves for name in ("value", "high")))
    others = [dim for dim in swept if dim != x]
    ylabel, panels = "GOSPA (m)" if by_gospa else "Relative RMSE", []
    for indexes in product(*(range(swept[dim]) for dim in others)):
        cell, parts = dict(zip(others, indexes, strict=True)), []
        for number, (look, curve) in enumerate(curves):
            if errors[x].dtype.kind in "iuf":
                parts += series(look, places, curve.isel(cell).sortby(x))
            else:  # categories are not joined, and their bars stand side by side
                shift = 0.5 * ((number + 0.5) / len(curves) - 0.5)
                parts += series(replace(look, dash=None), places + shift, curve.isel(cell))
        varied = {dim: errors[dim].values[at] for dim, at in cell.items() if swept[dim] > 1}
        title = ", ".join(point(dim, value, labels) for dim, value in varied.items())
        title = title.replace("{", "{{").replace("}", "}}")  # HoloViews fills in a title's braces
        panels += [panel(parts, title, axis_title(x, labels), ylabel, **axis)] if parts else []
    if not panels:
        raise ValueError("this selection holds no trial")

    width_in = _ONE_PANEL_IN if len(panels) == 1 else PAGE_IN
    note = textwrap.fill(_note(errors, bound), int(_NOTE_LETTERS_PER_IN * width_in))
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    return sheet(panels, [look for look, _ in curves], note, columns=columns, width_in=width_in)


def _along(x: str | None, swept: dict[str, int]) -> str:
    varied = [dim for dim, size in swept.items() if size > 1]
    if x is None and len(varied) == 1:
        return varied[0]
    if x is None or x not in swept:
        given = "" if x is None else f"; got {x!r}"
        raise ValueError(f"x must name the dimension to draw along, one of {varied or list(swept)}{given}")
    return x


def _with_failures(results: xr.Dataset) -> dict[str, Look]:
    drawn = {name: replace(look, marker=look.marker or "circle") for name, look in looks(results).items()}
    for name, look in drawn.items() if "status" in results else ():
        own = results.sel({"method": name})
        if (own["status"] == FAILED).any():
            drawn[name] = replace(look, label=f"{look.label}: {failures(own)} trials failed")
    return drawn


def _x_axis(dim: str, labels: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
    """Where the labels stand, and the options of their axis."""
    if labels.dtype.kind not in "iuf":
        ticks = list(enumerate(map(str, labels)))
        return np.arange(len(labels)), {"xticks": ticks, "xlim": (-0.5, len(labels) - 0.5)}
    places = np.sort(labels)
    wide = places[0] > 0 and places[-1] >= 10 * places[0]
    ticks = places[:: -(-len(places) // 10)].tolist()
    return places, {"xticks": ticks, "logx": bool(wide or dim in ("M", "n_sensors"))}


def _note(errors: xr.Dataset, bound: bool) -> str:
    counts = errors["trials"].values[errors["trials"].values > 0]
    trials = " to ".join(map(str, dict.fromkeys([counts.min(), counts.max()])))
    note = f"{trials} trials a point, with 95% intervals."
    return f"{note} {_ABOUT_THE_BOUND}" if bound else note
