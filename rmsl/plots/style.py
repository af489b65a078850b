"""The look that all figures share, and how they are saved."""

import math
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import holoviews as hv
import matplotlib as mpl
from matplotlib.ticker import LogLocator, NullLocator

from rmsl.model import Array
from rmsl.runtime.files import replacing, write_text

FORMATS = ("png", "pdf", "svg", "html")

# Okabe and Ito's palette, which stays distinct under the common forms of colour blindness.
BLUE, SKY, GREEN, ORANGE = "#0072B2", "#56B4E9", "#009E73", "#E69F00"
VERMILION, PURPLE, YELLOW, GREY = "#D55E00", "#CC79A7", "#F0E442", "#777777"

COLUMN_IN, PAGE_IN = 3.5, 7.16  # the widths of an IEEE column and page
PIXELS_PER_IN = 200
MAP_AXES = [("x", "x (m)"), ("y", "y (m)")]
_PRINTED_MARKERS = {
    "circle": "o",
    "diamond": "D",
    "hex": "h",
    "plus": "P",
    "square": "s",
    "star": "*",
    "triangle": "^",
}

PRINT: dict[Any, Any] = {
    "font.size": 8.0,
    "axes.titlesize": "medium",
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
    "lines.markeredgewidth": 0.7,
    "grid.linewidth": 0.4,
    "grid.color": "#dddddd",
    "legend.handlelength": 2.8,
    "legend.columnspacing": 1.2,
    "pdf.fonttype": 42,  # journals reject the default, Type 3
    "svg.hashsalt": "rmsl",  # or the names within a file are random
}
"""Settings of matplotlib for a figure that is printed at its own size."""
LEGEND_BELOW = {
    "legend_position": "bottom",
    "legend_cols": 1,
    "legend_opts": {"location": "top_left", "margin": 4},
}
"""Options for bokeh. A legend on the right would not fit beside JupyterLab's file browser."""


def use_backends() -> None:
    """Load matplotlib and bokeh for HoloViews, so that `.opts(backend=…)` takes either.

    A backend that the user has already chosen stays current; otherwise bokeh does.
    """
    if {"bokeh", "matplotlib"} <= set(hv.Store.loaded_backends()):
        return
    current = hv.Store.current_backend if hv.Store.loaded_backends() else "bokeh"
    if "ipykernel" in sys.modules:
        # With its scripts in the notebook, a plot shows offline too.
        hv.extension("bokeh", "matplotlib", logo=False, inline=os.environ.get("PANEL_INLINE") != "false")
    else:
        import holoviews.plotting.bokeh
        import holoviews.plotting.mpl  # noqa: F401
    hv.Store.set_current_backend(current)


def styled(element: Any, *, mpl: dict[str, Any], bokeh: dict[str, Any], **both: Any) -> Any:
    """Set options for print (matplotlib) and for the browser (bokeh)."""
    return element.opts(backend="matplotlib", **both, **mpl).opts(backend="bokeh", **both, **bokeh)


def marks(points: Array, label: str, marker: str, fill: str, size: int, edge: str = "black") -> Any:
    """Points on a map in metres. `marker` is bokeh's name for one, and `size` is in pixels."""
    return styled(
        hv.Points(points, MAP_AXES, label=label),
        color=fill,
        mpl={"marker": _PRINTED_MARKERS[marker], "edgecolors": edge, "linewidth": 0.5, "s": size**2 / 4},
        bokeh={"marker": marker, "line_color": edge, "size": size},
    )


def side_by_side(panels: list[Any], columns: int, height_in: float) -> Any:
    """A HoloViews layout that is a page wide in print."""
    printed = {"fig_inches": (PAGE_IN, height_in), "hspace": 0.03, "vspace": 0.03, "sublabel_format": ""}
    return styled(hv.Layout(panels).cols(columns), shared_axes=False, mpl=printed, bokeh={})


def fit_figure(plot: Any, _: Any) -> None:
    """A HoloViews hook: all labels fit within `fig_inches`, and the panels share one legend below them.

    A legend that was given a position or options stays where it is.
    """
    from holoviews.plotting.mpl.util import wrap_formatter  # only once `use_backends` has chosen the backend

    axes = plot.handles["axis"]
    axes.minorticks_off()
    axes.grid(plot.show_grid)
    if plot.logy and plot.yticks is None:
        round_ticks(axes.yaxis)
    if plot.yformatter:  # HoloViews loses it when it makes the axis logarithmic
        axes.yaxis.set_major_formatter(wrap_formatter(plot.yformatter))
    axes.get_gridspec().figure = axes.figure  # HoloViews leaves it unset, and the engine then skips the grid
    axes.figure.set_layout_engine("constrained")
    if axes.get_legend() and plot.legend_position == "inner" and not (plot.legend_opts or plot.legend_cols):
        entries: dict[str, Any] = {}
        for legend in [*axes.figure.legends, axes.get_legend()]:  # of the panels so far, and of this one
            for text, handle in zip(legend.texts, legend.legend_handles, strict=True):
                entries[text.get_text()] = handle
            legend.remove()
        legend_below(axes.figure, handles=list(entries.values()), labels=list(entries), prop=legend.prop)


def round_ticks(axis: Any) -> None:
    """Mark a logarithmic axis of matplotlib at 1, 2 and 5, or only at the powers of ten if it is long."""
    low, high = sorted(axis.get_view_interval())
    axis.set_major_locator(LogLocator(subs=(1,) if high > 300 * low else (1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())


def legend_below(figure: Any, **options: Any) -> None:
    """Give a matplotlib figure a legend, in as few rows as its width allows."""
    options |= {"loc": "outside lower center", "frameon": False}
    legend = figure.legend(**options)
    count = len(legend.texts)
    for rows in range(1, count + 1):
        legend.remove()
        legend = figure.legend(ncols=math.ceil(count / rows), **options)
        if legend.get_window_extent().width < figure.bbox.width:
            break


def save(plot: Any, *paths: str | Path) -> None:
    """Write a HoloViews object as .png, .pdf or .svg (matplotlib), or as .html that works offline (bokeh).

    Whatever you have set in matplotlib's `rcParams` wins over `PRINT`. The same plot gives the same PNG, PDF
    and SVG bytes every time.
    """
    files = {Path(path): Path(path).suffix.lower().lstrip(".") for path in paths}
    for path, kind in files.items():
        if kind not in FORMATS:
            raise ValueError(
                f"cannot write {path.name}: a figure's name must end in .png, .pdf, .svg or .html"
            )
        if kind != "html" and plot.traverse(specs=[hv.Tiles]):
            raise ValueError(f"cannot write {path.name}: a map with tiles can only be saved as .html")
    use_backends()
    for path, kind in files.items():
        if kind == "html":
            from rmsl.plots.page import page_html

            write_text(path, page_html(plot, path.stem))
            continue
        with _one_font_warning(path), mpl.rc_context({k: v for k, v in PRINT.items() if _is_default(k)}):
            save_figure(as_figure(plot), path)


def _is_default(key: Any) -> bool:
    value, default = mpl.rcParams[key], mpl.rcParamsDefault[key]
    # Someone who asks for a font of 10 points, which is the default, has stored another object.
    return value is default if isinstance(default, float) else value == default


def as_figure(plot: Any, **where: Any) -> Any:
    """A HoloViews object as a matplotlib figure. With `fig` and `axis` it is drawn into those."""
    drawn = hv.renderer("matplotlib").get_plot(plot, **where)  # hv.render would draw it twice
    if isinstance(plot, hv.Layout) and isinstance(drawn.fig_inches, list) and all(drawn.fig_inches):
        drawn.state.set_size_inches(drawn.fig_inches)  # HoloViews changes the height that it was given
    return drawn.state


def save_figure(figure: Any, path: Path, **metadata: str) -> None:
    """Write a matplotlib figure. One with a layout engine keeps its size, and any other is cropped."""
    kind = path.suffix.lower().lstrip(".")
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind, {})
    crop = {} if figure.get_layout_engine() else {"bbox_inches": "tight", "pad_inches": 0.03}
    figure.patch.set_alpha(1)
    with replacing(path) as scratch:
        figure.savefig(scratch, format=kind, dpi=PIXELS_PER_IN, metadata=metadata | undated, **crop)


@contextmanager
def _one_font_warning(path: Path) -> Iterator[None]:
    """Matplotlib warns of each letter that its font lacks, and the names in a log can be in any script."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph")
        yield
    for each in caught:
        if not str(each.message).startswith("Glyph"):
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    if any(str(each.message).startswith("Glyph") for each in caught):
        warnings.warn(f"The font lacks some letters in {path.name}. An .html map shows them.", stacklevel=4)
