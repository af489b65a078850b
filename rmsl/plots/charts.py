"""Parts for the study's figures: lines with bands, panels, and a sheet of panels with one legend."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import holoviews as hv
import numpy as np
from numpy.typing import ArrayLike

from rmsl.plots.style import use_backends

COLUMN_IN, PAGE_IN = 3.5, 7.16  # the widths of an IEEE column and page

_MARKERS = {"circle": "o", "square": "s", "diamond": "D", "triangle": "^", "star": "*", "x": "x", "plus": "P"}
_AXES = {"kdims": ["x"], "vdims": ["y"]}


@dataclass(frozen=True)
class Look:
    """How a series is drawn. `dash` is "solid", "dashed", "dotted", "dashdot", or None for no line."""

    label: str
    colour: str
    dash: str | None = "solid"
    marker: str | None = None
    width: float = 1.1
    hollow: bool = False


def styled(element: Any, *, mpl: dict[str, Any], bokeh: dict[str, Any], **both: Any) -> Any:
    """Set options for print (matplotlib) and for the browser (bokeh)."""
    return element.opts(backend="matplotlib", **both, **mpl).opts(backend="bokeh", **both, **bokeh)


def line(look: Look, x: ArrayLike, y: ArrayLike) -> Any:
    use_backends()
    return styled(
        hv.Curve((x, y), label=look.label, **_AXES),
        color=look.colour,
        mpl={"linestyle": look.dash, "linewidth": look.width},
        bokeh={"line_dash": look.dash, "line_width": 1.5 * look.width, "tools": ["hover"]},
    )


def dots(look: Look, x: ArrayLike, y: ArrayLike, size: float = 3.5) -> Any:
    use_backends()
    fill, marker = "white" if look.hollow else look.colour, look.marker or "circle"
    edge = {} if marker == "x" else {"edgecolors": look.colour}
    return styled(
        hv.Scatter((x, y), label=look.label, **_AXES),
        mpl={"marker": _MARKERS[marker], "s": size**2, "color": fill, "linewidth": 0.8, "zorder": 50, **edge},
        bokeh={
            "marker": marker,
            "size": 2 * size,
            "color": look.colour,
            "fill_color": fill,
            "tools": ["hover"],
        },
    )


def band(look: Look, x: ArrayLike, low: ArrayLike, high: ArrayLike) -> Any:
    use_backends()
    return styled(
        hv.Area((x, low, high), kdims=["x"], vdims=["y", "high"], label=look.label),
        color=look.colour,
        alpha=0.2,
        mpl={"linewidth": 0},
        bokeh={"line_width": 0},
    )


def series(look: Look, x: ArrayLike, metric: Any) -> list[Any]:
    """A metric's values and intervals: a line with a band, or markers with bars if the look has no line."""
    x, y, low, high = (
        np.asarray(a, dtype=float) for a in (x, metric["value"], metric["low"], metric["high"])
    )
    x, y, low, high = (a[np.isfinite(y)] for a in (x, y, np.maximum(low, y / 100), high))
    if not len(x):
        return []
    if look.dash is None or len(x) == 1:
        use_backends()
        bars = hv.Path([[(at, a), (at, b)] for at, a, b in zip(x, low, high, strict=True)], label=look.label)
        return [styled(bars, color=look.colour, mpl={"linewidth": 0.8}, bokeh={}), dots(look, x, y)]
    return [band(look, x, low, high), line(look, x, y), *([dots(look, x, y)] if look.marker else [])]


def panel(parts: Sequence[Any], title: str, xlabel: str, ylabel: str, **options: Any) -> Any:
    """One set of axes. `xticks` and `yticks` are numbers or (number, text) pairs."""
    for name in ("xticks", "yticks"):
        if name in options:
            options[name] = [t if isinstance(t, tuple) else (t, f"{t:g}") for t in options[name]]
    return styled(
        hv.Overlay(list(parts)),
        title=title,
        xlabel=xlabel,
        ylabel=ylabel,
        show_legend=False,
        **{"show_grid": True, **options},
        mpl={"aspect": "auto", "show_frame": True, "fontsize": {"title": 8}},
        bokeh={},
    )


def log_axis(name: str, *values: ArrayLike) -> dict[str, Any]:
    """Options for a logarithmic "x" or "y" axis that holds the values, with round ticks."""
    flat = np.concatenate([np.ravel(one) for one in values]).astype(float)
    flat = flat[flat > 0]
    low, high = (flat.min() / 1.25, flat.max() * 1.25) if len(flat) else (0.1, 1.0)
    steps = (1,) if high > 300 * low else (1, 2, 5)
    ticks = [float(f"{step}e{power}") for power in range(-9, 7) for step in steps]
    inside = [tick for tick in ticks if low <= tick <= high] or [float(f"{np.sqrt(low * high):.2g}")]
    return {f"log{name}": True, f"{name}lim": (low, high), f"{name}ticks": inside}


def sheet(
    panels: Sequence[Any],
    legend: Sequence[Look],
    note: str,
    *,
    columns: int | None = None,
    width_in: float = PAGE_IN,
    aspect: float = 0.75,
    gap_in: float = 0.6,
) -> Any:
    """Panels in a grid, above one legend and a note.

    Args:
        width_in: The printed width in inches.
        aspect: Each panel's height over its width.
        gap_in: The space between columns, which must hold the labels of any y axis there.
    """
    columns = columns or len(panels)
    rows = -(-len(panels) // columns)
    left, above, below = 0.55, 0.22, 0.42
    width = (width_in - left - 0.1 - gap_in * (columns - 1)) / columns
    pitch = above + aspect * width + below
    height_in = rows * pitch

    def place(index: int) -> Any:
        # HoloViews sizes a layout by its own rules. A journal needs exact inches.
        def hook(plot: Any, _: Any) -> None:
            axes, (row, column) = plot.handles["axis"], divmod(index, columns)
            x, y = left + column * (width + gap_in), (rows - 1 - row) * pitch + below
            axes.figure.set_size_inches(width_in, height_in)
            axes.set_position([x / width_in, y / height_in, width / width_in, aspect * width / height_in])
            axes.minorticks_off()
            if index == 0 and not axes.figure.legends:
                _print_legend(axes.figure, legend, note, width_in)

        return hook

    frame = 420 if columns < 3 else 230
    for index, one in enumerate(panels):
        one.opts(backend="matplotlib", hooks=[place(index)])
        if not one.traverse(specs=[hv.Scatter3D, hv.Path3D]):
            last = index % columns == columns - 1
            size = {"frame_width": frame, "frame_height": int(frame * aspect)}
            one.opts(backend="bokeh", show_legend=last, legend_position="right", **size)
    return styled(
        hv.Layout(list(panels)).cols(columns),
        shared_axes=False,
        mpl={"sublabel_format": "", "title": ""},
        bokeh={"title": note},
    )


def _print_legend(figure: Any, looks: Sequence[Look], note: str, width_in: float) -> None:
    from matplotlib.lines import Line2D

    handles = [
        Line2D(
            [],
            [],
            color=look.colour,
            linestyle=look.dash or "none",
            linewidth=look.width,
            marker=_MARKERS.get(look.marker or "", ""),
            markersize=7 if look.marker == "star" else 4,
            markerfacecolor="white" if look.hollow else look.colour,
        )
        for look in looks
    ]
    longest = max((len(look.label) for look in looks), default=1)
    across = max(1, int(width_in / (0.55 + 0.052 * longest)))
    figure.legend(
        handles,
        [look.label for look in looks],
        title=note,
        title_fontsize=7,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=across,
        frameon=False,
        handlelength=2.6,
        columnspacing=1.2,
    )
