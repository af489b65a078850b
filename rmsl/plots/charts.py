"""Parts for the study's figures: lines with bands, panels, and a sheet of panels with one legend."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import holoviews as hv
import numpy as np
from numpy.typing import ArrayLike

from rmsl.plots.style import styled, use_backends

COLUMN_IN, PAGE_IN = 3.5, 7.16  # the widths of an IEEE column and page

_MARKERS = {"circle": "o", "square": "s", "diamond": "D", "triangle": "^", "star": "*", "x": "X", "plus": "P"}


@dataclass(frozen=True)
class Look:
    """How a series is drawn. `dash` is "solid", "dashed", "dotted", "dashdot", or None for no line."""

    label: str
    colour: str
    dash: str | None = "solid"
    marker: str | None = None
    width: float = 1.1
    hollow: bool = False


@dataclass(frozen=True)
class Shape:
    """A line, or a filled outline. `panel` joins all of a kind: HoloViews is slow with many elements."""

    look: Look
    x: ArrayLike
    y: ArrayLike
    filled: bool = False


def line(look: Look, x: ArrayLike, y: ArrayLike) -> Shape:
    return Shape(look, x, y)


def band(look: Look, x: ArrayLike, low: ArrayLike, high: ArrayLike) -> Shape:
    return Shape(look, np.append(x, np.flip(x)), np.append(low, np.flip(high)), filled=True)


def dots(look: Look, x: ArrayLike, y: ArrayLike, size: float = 3.5) -> Any:
    use_backends()
    fill, marker = "white" if look.hollow else look.colour, look.marker or "circle"
    return styled(
        hv.Scatter((x, y, [look.label] * np.size(x)), "x", ["y", "series"]),
        mpl={
            "marker": _MARKERS[marker],
            "s": size**2,
            "color": fill,
            "edgecolors": look.colour,
            "linewidth": 0.7,
        },
        bokeh={
            "marker": marker,
            "size": 2 * size,
            "color": look.colour,
            "fill_color": fill,
            "tools": ["hover"],
        },
    )


def _joined(shapes: list[Shape], filled: bool) -> list[Any]:
    use_backends()
    paths = [
        {"x": np.asarray(shape.x, dtype=float), "y": np.asarray(shape.y, dtype=float)}
        | {"series": look.label, "colour": look.colour, "dash": look.dash or "solid", "width": look.width}
        for shape in shapes
        if shape.filled == filled and (look := shape.look)
    ]
    if not paths:
        return []
    if filled:
        bands = hv.Polygons(paths, vdims=["colour"])
        return [styled(bands, color="colour", alpha=0.2, mpl={"linewidth": 0}, bokeh={"line_width": 0})]
    tips = [("series", "@series"), ("x", "$snap_x"), ("y", "$snap_y")]
    lines = styled(
        hv.Contours(paths, vdims=["series", "colour", "dash", "width"]),
        color="colour",
        mpl={"linestyle": "dash", "linewidth": "width"},
        bokeh={"line_dash": "dash", "line_width": 1.5 * hv.dim("width"), "hover_tooltips": tips},
    )
    return [lines]


def series(look: Look, x: ArrayLike, metric: Any) -> list[Any]:
    """A metric's values and intervals: a line with a band, or markers with bars if the look has no line."""
    x, y, low, high = (
        np.asarray(a, dtype=float) for a in (x, metric["value"], metric["low"], metric["high"])
    )
    x, y, low, high = (a[np.isfinite(y)] for a in (x, y, np.maximum(low, y / 100), high))
    if not len(x):
        return []
    if look.dash is None or len(x) == 1:
        bar = replace(look, dash="solid", width=0.8)
        return [
            *(line(bar, [at, at], ends) for at, *ends in zip(x, low, high, strict=True)),
            dots(look, x, y),
        ]
    return [band(look, x, low, high), line(look, x, y), *([dots(look, x, y)] if look.marker else [])]


def panel(parts: Sequence[Any], title: str, xlabel: str, ylabel: str, **options: Any) -> Any:
    """One set of axes. `xticks` and `yticks` are numbers or (number, text) pairs."""
    for name in ("xticks", "yticks"):
        if name in options:
            options[name] = [t if isinstance(t, tuple) else (t, f"{t:g}") for t in options[name]]
    shapes = [part for part in parts if isinstance(part, Shape)]
    others = [part for part in parts if not isinstance(part, Shape)]
    return styled(
        hv.Overlay([*_joined(shapes, filled=True), *_joined(shapes, filled=False), *others]),
        title=title,
        xlabel=xlabel,
        ylabel=ylabel,
        show_legend=False,
        **{"show_grid": True, **options},
        mpl={"aspect": "auto", "show_frame": True, "fontsize": {"title": 8}},
        bokeh={},
    )


def log_axis(name: str, *values: ArrayLike) -> dict[str, Any]:
    """Options for a logarithmic "x" or "y" axis that spans the values, with round ticks."""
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
    left_in: float = 0.55,
) -> Any:
    """Panels in a grid, above one legend and a note.

    Args:
        width_in: The printed width in inches.
        aspect: Each panel's height over its width.
        gap_in: The space between columns, which must hold the labels of any y axis there.
        left_in: The space for those of the first column.
    """
    columns = columns or len(panels)
    rows = -(-len(panels) // columns)
    left, above, below = left_in, 0.3, 0.42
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
            axes.grid(plot.show_grid or plot.projection == "3d")
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_zorder(-1)  # the grid goes under the data
            if index == 0 and not axes.figure.legends:
                _print_legend(axes.figure, legend, note, width_in)
            ticks = axes.get_xticklabels() if axes.get_xscale() == "linear" else []
            for text in [axes.title, axes.xaxis.label, *ticks, *axes.figure.legends[0].texts]:
                text.set_parse_math(False)  # a label with two dollar signs stays text

        return hook

    def same_margin(plot: Any, _: Any) -> None:
        # Bokeh lines stacked panels up by pushing one to the right, and cuts off what then sticks out.
        plot.state.min_border_left = round(120 * left_in)

    stacked = columns == 1 and rows > 1
    frame = 760 if stacked else {1: 440, 2: 340}.get(columns, 190)
    for index, one in enumerate(panels):
        one.opts(backend="matplotlib", hooks=[place(index)])
        if not one.traverse(specs=[hv.Scatter3D, hv.Path3D]):
            last = index == (rows if stacked else columns) - 1
            size = {"frame_width": frame, "frame_height": int(frame * aspect)}
            hooks = [_screen_legend(legend)] * last + [same_margin] * stacked
            one.opts(backend="bokeh", hooks=hooks, **size)
    return styled(
        hv.Layout(list(panels)).cols(columns),
        shared_axes=False,
        mpl={"sublabel_format": "", "title": ""},
        bokeh={"title": note},
    )


def _screen_legend(looks: Sequence[Look]) -> Any:
    def hook(plot: Any, _: Any) -> None:
        from bokeh.models.annotations import Legend, LegendItem

        figure, items, nowhere = plot.state, [], ([np.nan], [np.nan])  # a key with no data is not drawn
        for look in looks if not figure.right else ():
            keys = []
            if look.dash:
                keys.append(figure.line(*nowhere, color=look.colour, line_dash=look.dash, line_width=2))
            if look.marker:
                fill = "white" if look.hollow else look.colour
                keys.append(figure.scatter(*nowhere, marker=look.marker, color=look.colour, fill_color=fill))
            items.append(LegendItem(label=look.label, renderers=keys))
        if items:
            figure.add_layout(Legend(items=items, label_text_font_size="9pt", spacing=0), "right")

    return hook


def _print_legend(figure: Any, looks: Sequence[Look], note: str, width_in: float) -> None:
    from matplotlib.lines import Line2D

    handles = [
        Line2D(
            [],
            [],
            color=look.colour,
            linestyle=cast(Any, look.dash or "none"),
            linewidth=look.width,
            marker=_MARKERS.get(look.marker or "", ""),
            markersize=7 if look.marker == "star" else 4,
            markerfacecolor="white" if look.hollow else look.colour,
        )
        for look in looks
    ]
    widths = [0.5 + 0.052 * len(look.label) for look in looks]
    across = len(looks) if sum(widths) < width_in else max(1, int(width_in / max(widths)))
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
