"""What the notebooks of the benchmark share: estimates with their intervals, as text and as plots."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from rmsl.plots.charts import Look, dots, line, log_axis, panel, styled

_LINES = 30  # of text, in the height of a panel


def metres(value: float) -> str:
    return f"{value:.0f}" if value >= 20 else f"{value:.2f}" if value < 2 else f"{value:.1f}"


def ranged(row: pd.Series, name: str, spec: str | None = None) -> str:
    """Such as "45 (39–52)", from the columns `name`, `name_low` and `name_high`. By default in metres."""
    value, *ends = (
        "" if pd.isna(number := row.get(name + end)) else format(number, spec) if spec else metres(number)
        for end in ("", "_low", "_high")
    )
    return f"{value} ({'–'.join(ends)})" if value and all(ends) else value


def forest_plot(
    rows: pd.DataFrame,
    name: str,
    labels: Sequence[str],
    *under: Any,
    title: str,
    xlabel: str = "",
    **axis: Any,
) -> Any:
    """A marker and an interval for each of `rows`, in its `look`, at its height `y`.

    The first of `labels` is at height 0, and the next at −1. `under` is drawn first.
    """
    rows, parts = rows[rows[name].notnull()], list(under)
    for look in rows.look.unique():
        own, bar = rows[rows.look == look], Look(look.label, look.colour, width=0.8)
        ends = own[[f"{name}_low", f"{name}_high"]].clip(*axis.get("xlim", (None, None))).to_numpy()
        parts += [line(bar, x, [y, y]) for x, y in zip(ends, own.y, strict=True) if np.isfinite(x).all()]
        parts.append(dots(look, own[name], own.y))
    ticks = [(-n, label) for n, label in enumerate(labels)]
    return panel(parts, title, xlabel, "", yticks=ticks, ylim=(0.3 - len(labels), 0.7), **axis)


def labelled_plot(rows: pd.DataFrame, x: str, y: str, title: str, xlabel: str, ylabel: str) -> Any:
    """A marker for each of `rows` on logarithmic axes, with the name of its `method` beside it."""
    axes = log_axis("x", rows[x], 12 * rows[x].max()) | log_axis("y", rows[y])
    gap = np.ptp(np.log(axes["ylim"])) / _LINES
    rows = rows.sort_values(y)
    # The nearest heights at which no two names overlap: isotonic regression, after subtracting the gaps.
    steps = gap * np.arange(len(rows))
    heights = np.exp(isotonic_regression(np.log(rows[y].to_numpy()) - steps).x + steps)
    axes["ylim"] = axes["ylim"][0], max(axes["ylim"][1], heights[-1] * np.exp(gap))
    parts = []
    for (_, row), height in zip(rows.iterrows(), heights, strict=True):
        leader = Look(row.method, row.look.colour, width=0.4)
        parts += [line(leader, [row[x], 1.5 * row[x]], [row[y], height]), dots(row.look, [row[x]], [row[y]])]
    names = styled(
        hv.Labels((1.6 * rows[x], heights, rows.method), ["x", "y"], "method"),
        mpl={"color": "black", "size": 6, "horizontalalignment": "left"},
        bokeh={"text_color": "black", "text_font_size": "8pt", "text_align": "left"},
    )
    return panel([*parts, names], title, xlabel, ylabel, **axes)
