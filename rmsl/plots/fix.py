"""Maps of what `rmsl.locate` found."""

import re
from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np
from matplotlib.transforms import Bbox, BboxTransformTo

from rmsl.field.coordinates import LocalFrame
from rmsl.fix import Fix
from rmsl.model import Array
from rmsl.plots._outlines import credible_regions, joined, radius_circles
from rmsl.plots.style import VERMILION, use_backends

__all__ = ["plot_fix", "plot_track"]

_FRAME_PX = 520


def plot_fix(fix: Fix) -> Any:
    """A HoloViews map of the sensors by level, the sources, their 90% regions and their radius90 circles."""
    if fix.error:
        raise ValueError(f"this snapshot has no answer to draw: {fix.error}")
    canvas = _Canvas([fix])
    sources, samples = canvas.metres(fix.positions), canvas.metres(fix.samples)
    circles, regions = radius_circles(sources, fix.radius90), credible_regions(samples)

    layers = [canvas.sensors([fix], "level")]
    if regions:
        layers.append(canvas.lines(regions, "90% region", VERMILION, "solid"))
    if circles:
        layers.append(canvas.lines(circles, "radius90", "black", "dashed"))
    if fix.n_sources:
        marks = canvas.sources([fix], "source")
        marks.opts(backend="bokeh", marker="star", size=14, color=VERMILION)
        marks.opts(backend="matplotlib", marker="*", s=90, color=VERMILION)
        layers += [marks, canvas.numbers(sources)]
    title = f"{fix.n_sources} source{'s' * (fix.n_sources != 1)}"
    if len(fix.count_probabilities) > 1:
        title += f" (probability {fix.count_probabilities.get(fix.n_sources, 0):.2f})"
    return canvas.overlay(layers, f"{title}, {fix.time}" if fix.time else title)


def plot_track(track: Sequence[Fix]) -> Any:
    """A HoloViews map of the sources of many snapshots, coloured by their order, among the sensors."""
    if all(fix.error for fix in track):
        raise ValueError("no snapshot has an answer to draw")
    canvas = _Canvas(track)
    layers = [canvas.sensors(track, "median level")]
    if any(fix.n_sources for fix in track):
        marks = canvas.sources(track, "source (later is darker)")
        by_order = {"color": "snapshot", "cmap": "Oranges"}
        marks.opts(backend="bokeh", marker="diamond", size=11, **by_order)
        marks.opts(backend="matplotlib", marker="D", s=18, **by_order)
        layers.append(marks)
    return canvas.overlay(layers, f"{len(track)} snapshots, {track[0].time} to {track[-1].time}")


class _Canvas:
    """Geometry is worked out in metres, and drawn in the coordinates of the input at equal scale."""

    def __init__(self, fixes: Sequence[Fix]) -> None:
        use_backends()
        located = [fix for fix in fixes if not fix.error]
        self._unit = located[0].unit
        places = np.concatenate([each for fix in located for each in (fix.sensors, fix.positions)])
        self._frame = LocalFrame(*places.T) if located[0].geographic else None
        axes = [("lon", "longitude (°)"), ("lat", "latitude (°)")]
        self._axes = axes if self._frame else [("x", "x (m)"), ("y", "y (m)")]
        self._shown = [self.metres(places)]

    def metres(self, positions: Array) -> Array:
        return self._frame.to_metres(positions) if self._frame else positions

    def _drawn(self, metres: Array) -> tuple[Array, Array]:
        if not self._frame:
            return metres[:, 0], metres[:, 1]
        lat, lon = self._frame.to_degrees(metres).T
        middle = self._frame.origin[1]
        return middle + (lon - middle + 180) % 360 - 180, lat  # unbroken across the date line

    def sensors(self, fixes: Sequence[Fix], label: str) -> Any:
        """Each sensor, at each place where it was, coloured by its median level there."""
        readings: dict[tuple[str, float, float], list[float]] = {}
        for fix in fixes:
            names = fix.sensor_names or [str(i) for i in range(len(fix.rss))]
            for name, (a, b), level in zip(names, fix.sensors, fix.rss, strict=True):
                readings.setdefault((name, a, b), []).append(level)
        levels = np.array([np.median(each) for each in readings.values()])
        levels, unit = (10 * np.log10(levels), "dBm") if self._unit == "mW" else (levels, self._unit)
        places = self._drawn(self.metres(np.array([key[1:] for key in readings]).reshape(-1, 2)))
        level = hv.Dimension("level", label=f"{label} ({unit})")
        columns = (*places, levels, [key[0] for key in readings])
        points = hv.Points(columns, self._axes, [level, "sensor"], label="sensor").sort("level")
        size = float(np.clip(110 / np.sqrt(max(len(levels), 1)), 3, 11))
        by_level = {"color": "level", "cmap": "viridis", "colorbar": True, "clabel": level.label}
        points.opts(backend="bokeh", size=size, line_color=None, tools=["hover"], **by_level)
        return points.opts(
            backend="matplotlib", s=0.3 * size**2, linewidth=0, hooks=[_bar_beside], **by_level
        )

    def sources(self, fixes: Sequence[Fix], label: str) -> Any:
        rows = [
            (order, k + 1, fix.powers[k], fix.radius90[k], fix.time or "")
            for order, fix in enumerate(fixes, 1)
            for k in range(fix.n_sources)
        ]
        places = self._drawn(self.metres(np.concatenate([fix.positions for fix in fixes])))
        values = [
            "snapshot",
            "source",
            ("power", f"power ({self._unit})"),
            ("radius90", "radius90 (m)"),
            "time",
        ]
        points = hv.Points((*places, *map(list, zip(*rows, strict=True))), self._axes, values, label=label)
        points.opts(backend="bokeh", line_color="black", line_width=0.6, tools=["hover"])
        return points.opts(backend="matplotlib", edgecolors="black", linewidth=0.4)

    def numbers(self, sources: Array) -> Any:
        text = [f"  {k + 1}" for k in range(len(sources))]
        labels = hv.Labels((*self._drawn(sources), text), self._axes, "number")
        labels.opts(backend="bokeh", text_align="left", text_baseline="bottom", text_color="black")
        return labels.opts(
            backend="matplotlib", horizontalalignment="left", verticalalignment="bottom", color="black"
        )

    def lines(self, lines: list[Array], label: str, colour: str, dash: str) -> Any:
        self._shown += lines
        curve = hv.Curve(self._drawn(joined(lines)), *self._axes, label=label)
        width = 1.5 if dash == "solid" else 0.8
        curve.opts(backend="bokeh", color=colour, line_dash=dash, line_width=1.3 * width)
        return curve.opts(backend="matplotlib", color=colour, linestyle=dash, linewidth=0.8 * width)

    def overlay(self, layers: list[Any], title: str) -> Any:
        shown = np.concatenate(self._shown)
        low, high = shown.min(axis=0), shown.max(axis=0)
        longest = max((high - low).max(), 1.0)
        half = np.maximum(high - low, [0.8 * longest, 0.5 * longest]) / 2 + 0.05 * longest
        x, y = self._drawn((low + high) / 2 + half * np.array([[-1, 0], [1, 0], [0, -1], [0, 1]]))
        width, height = np.round(_FRAME_PX * half / half.max()).astype(int).tolist()
        shared = {
            "xlim": (x[0], x[1]),
            "ylim": (y[2], y[3]),
            "title": re.sub(r"[${}\\]", "", title),  # both backends would read these as markup
            "show_grid": True,
        }
        plot = hv.Overlay(layers)
        plot.opts(
            backend="bokeh",
            frame_width=width,
            frame_height=height,
            toolbar="above",
            legend_position="bottom",
            **shared,
        )
        legend = {
            "loc": "upper center",
            "bbox_to_anchor": (0.5, -0.11 * _FRAME_PX / height),
            "frameon": False,
        }
        return plot.opts(
            backend="matplotlib",
            aspect=width / height,
            fig_inches=(5.5 * width / _FRAME_PX, 5.5 * height / _FRAME_PX),
            legend_opts=legend,
            legend_cols=4,
            hooks=[_plain_ticks],
            **shared,
        )


def _bar_beside(plot: Any, _: Any) -> None:
    """Tie the colour bar to the map's edge: HoloViews places it before the aspect has moved that edge."""
    axis, box = plot.handles["axis"], Bbox.from_bounds(1.03, 0, 0.035, 1)
    if bar := plot.handles.get("cax"):
        bar.set_axes_locator(lambda *_: box.transformed(BboxTransformTo(axis.get_position())))


def _plain_ticks(plot: Any, _: Any) -> None:
    plot.handles["axis"].ticklabel_format(useOffset=False, style="plain")
    plot.handles["axis"].locator_params(nbins=6)
