"""The layers of a map of fixes, and the frame around them."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
import shapely
from bokeh.models import BoxZoomTool, HoverTool, WheelZoomTool
from matplotlib.transforms import Bbox, BboxTransformTo
from numpy.typing import ArrayLike

from rmsl.fix import Fix
from rmsl.model import Array
from rmsl.plots.name_tags import NameTags
from rmsl.plots.notes import warning_lines
from rmsl.plots.outlines import joined
from rmsl.plots.overlay import clip_overlay
from rmsl.plots.page import tag_as_map
from rmsl.plots.projection import Projection
from rmsl.plots.readout import show_on_tap
from rmsl.plots.scale_bar import live_scale_bar, printed_scale_bar
from rmsl.plots.style import GREY, use_backends

_FRAME_PX, _FRAME_INCHES = 640, 5.5  # the longer side
_ROUTE_CELLS = 2000  # along the map; a long drive keeps one dot in each, so that the page stays small
_SCALE_BAR_ROOM = 0.05  # of the longer side, kept free below what is drawn
_HEARD_VIEW_M = 200
_MOST_TOOLTIPS = 4  # at once, where points overlap


class Canvas:
    """Makes the layers of one map, at equal scale in both directions, and frames them."""

    def __init__(self, fixes: Sequence[Fix], tiles: bool | str, names: Mapping[str, str] | None) -> None:
        use_backends()
        self._names = names or {}
        self._banner = warning_lines(fixes, self._names)
        # Many fixes have the same warnings, so the page has each set once, and a point has its index.
        self._warnings = {
            each: n for n, each in enumerate(dict.fromkeys(tuple(fix.warnings) for fix in fixes))
        }
        located = [fix for fix in fixes if not fix.error]
        self._unit, self._geographic = located[0].unit, located[0].geographic
        places = np.concatenate([each for fix in located for each in (fix.sensors, fix.positions)])
        self._projection = Projection(places, geographic=self._geographic, tiles=tiles)
        self.metres = self._projection.metres
        self._shown = [self.metres(places)]
        if all(fix.heard_only for fix in located):  # a close view would suggest a precision that is not there
            self._shown.append(self._shown[0][0] + _HEARD_VIEW_M * np.array([[-0.5, -0.5], [0.5, 0.5]]))

    def name(self, fix: Fix) -> str:
        """The name that the caller gave to the fix's emitter, or an empty string."""
        return self._names.get(fix.emitter or "", "")

    def sensors(self, fixes: Sequence[Fix], label: str) -> Any:
        """Each sensor, at each place where it was, coloured by its median level there."""
        places = np.concatenate([fix.sensors for fix in fixes])
        names = [name for fix in fixes for name in fix.sensor_names or map(str, range(len(fix.rss)))]
        readings = pd.Series(np.concatenate([fix.rss for fix in fixes]))
        medians = readings.groupby([np.array(names), *places.T]).median().sort_values()
        names, *columns = (medians.index.get_level_values(k).to_numpy() for k in range(3))
        levels = medians.to_numpy()
        levels, unit = (10 * np.log10(levels), "dBm") if self._unit == "mW" else (levels, self._unit)
        values = {"sensor": ("sensor", "%s", names), "level": (f"{label} ({unit})", "%.1f", levels)}
        points = self._points(np.column_stack(columns), values, "sensor")
        size = float(np.clip(110 / np.sqrt(max(len(levels), 1)), 4, 11))
        by_level = {"color": "level", "cmap": "viridis", "colorbar": True, "clabel": f"{label} ({unit})"}
        points.opts(backend="bokeh", size=size, line_color=None, **by_level)
        return points.opts(backend="matplotlib", s=0.3 * size**2, linewidth=0, hooks=[bar_beside], **by_level)

    def route(self, fixes: Sequence[Fix]) -> Any:
        """The places where readings were taken, without the levels, which are of different emitters."""
        places = np.concatenate([fix.sensors for fix in fixes])
        metres = self.metres(places)
        cell = max(np.ptp(metres, axis=0).max(), 1.0) / _ROUTE_CELLS if len(metres) else 1.0
        _, kept = np.unique(np.round(metres / cell), axis=0, return_index=True)
        points = self._points(places[kept], {}, "sensor")
        size = float(np.clip(70 / np.sqrt(max(len(kept), 1)), 2, 7))
        points.opts(backend="bokeh", size=size, color=GREY, alpha=0.6, line_color=None)
        return points.opts(backend="matplotlib", s=0.3 * size**2, color=GREY, alpha=0.6, linewidth=0)

    def sources(self, fixes: Sequence[Fix], label: str) -> Any:
        """The sources of all the fixes. The caller gives them a marker and a colour."""
        counts = [fix.n_sources for fix in fixes]
        radii = np.concatenate([fix.radius90 for fix in fixes])
        powers = np.concatenate([fix.powers for fix in fixes])
        tracked = any(fix.ids for fix in fixes)
        values: dict[str, tuple[str, str, Any]] = {
            "emitter": ("emitter", "%s", np.repeat([fix.emitter or "" for fix in fixes], counts)),
            "time": ("time", "%s", np.repeat([fix.time or "" for fix in fixes], counts)),
            "snapshot": ("snapshot", "", np.repeat(np.arange(len(fixes)) + 1, counts)),
            "source": (
                "id" if tracked else "source",
                "%d",
                [n for fix in fixes for n in source_numbers(fix)],
            ),
            "power": (f"power ({self._unit})", "%.4g" if np.isfinite(powers).any() else "", powers),
            "radius90": ("radius90 (m)", "%.1f" if np.isfinite(radii).any() else "", radii),
        }
        if any(names := [self.name(fix) for fix in fixes]):
            values = {"known_as": ("name", "%s", np.repeat(names, counts))} | values
        if any(fix.warnings for fix in fixes):
            indices = [self._warnings[tuple(fix.warnings)] for fix in fixes]
            values["warnings"] = ("warnings", "", np.repeat(indices, counts))
        points = self._points(np.concatenate([fix.positions for fix in fixes]), values, label)
        points.opts(backend="bokeh", line_color="black", line_width=0.6)
        return points.opts(backend="matplotlib", edgecolors="black", linewidth=0.4)

    def truth(self, positions: ArrayLike, *, many: bool = False) -> Any:
        """Where the sources really were: a cross for each, or a dot for each of `many` along their paths."""
        places = np.asarray(positions, dtype=float)
        if places.ndim != 2 or places.shape[1] != 2 or not np.isfinite(places).all():
            raise ValueError(f"truth must be (n, 2) finite positions, got the shape {places.shape}")
        self._shown.append(self.metres(places))
        points = self._points(places, {}, "truth")
        if many:
            points.opts(backend="bokeh", size=3, color="black")
            return points.opts(backend="matplotlib", s=2, color="black", linewidth=0)
        points.opts(backend="bokeh", marker="x", size=9, color="black", line_width=2)
        return points.opts(backend="matplotlib", marker="X", s=20, color="black", linewidth=0)

    def suggested(self, places: Array) -> Any:
        """Where to measure next."""
        self._shown.append(self.metres(places))
        points = self._points(places, {}, "measure next")
        points.opts(
            backend="bokeh", marker="square", size=9, color="white", line_color="black", line_width=1.5
        )
        return points.opts(
            backend="matplotlib", marker="s", s=22, color="white", edgecolors="black", linewidth=0.8
        )

    def circle_sizes(self, positions: Array, radii_m: Array) -> Array:
        """(n, 2) the width and height of each circle, in the coordinates in which the map is drawn."""
        metres = self.metres(positions)
        centres = self._projection.drawn(metres)
        per_metre = [
            self._projection.drawn(metres + step)[k] - centres[k] for k, step in enumerate(np.eye(2))
        ]
        return 2 * radii_m[:, None] * np.abs(per_metre).T

    def _points(self, positions: Array, values: dict[str, tuple[str, str, Any]], label: str) -> Any:
        """`values` has a title, a printf format and a column for each name. Hovering skips the blank ones."""
        titles, spec = (
            (("latitude", "longitude"), "%.6f") if self._geographic else (("x (m)", "y (m)"), "%.1f")
        )
        values = values | {f"given_{k}": (titles[k], spec, positions[:, k]) for k in range(2)}
        tips = {
            name: (title, f"@{name}" if spec == "%s" else f"@{name}{{{spec}}}")
            for name, (title, spec, column) in values.items()
            if spec and (spec != "%s" or any(column))
        }
        numbers: dict[str, Any] = {f"@{name}": "printf" for name in tips if values[name][1] != "%s"}
        hover = HoverTool(
            tooltips=list(tips.values()), formatters=numbers, limit=_MOST_TOOLTIPS, visible=False
        )
        columns = (*self._projection.drawn(self.metres(positions)), *(each[2] for each in values.values()))
        points = hv.Points(columns, self._projection.axes, list(values), label=label)
        return points.opts(backend="bokeh", tools=[hover])

    def lines(self, lines: list[Array], label: str, colour: str, dash: str, width: float) -> Any:
        self._shown += lines
        curve = hv.Curve(self._projection.drawn(joined(lines)), *self._projection.axes, label=label)
        curve.opts(backend="bokeh", color=colour, line_dash=dash, line_width=1.3 * width)
        return curve.opts(backend="matplotlib", color=colour, linestyle=dash, linewidth=0.8 * width)

    def areas(self, shapes: list[shapely.Geometry], label: str, colour: str, alpha: float) -> Any:
        """Shapes in metres, filled. Each of their pieces is a row."""
        x, y = (name for name, _ in self._projection.axes)
        polygons = []
        for piece in shapely.get_parts(shapes):
            rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(piece)]
            self._shown.append(rings[0])
            shell, *holes = (np.column_stack(self._projection.drawn(ring)) for ring in rings)
            polygons.append({x: shell[:, 0], y: shell[:, 1], "holes": [holes]})
        areas = hv.Polygons(polygons, self._projection.axes, label=label)
        areas.opts(backend="bokeh", color=colour, alpha=alpha, line_width=0, show_legend=True)
        fill = {"color": colour, "facecolor": colour}  # HoloViews has a default for each, which would win
        return areas.opts(backend="matplotlib", alpha=alpha, linewidth=0, show_legend=True, **fill)

    def overlay(self, layers: list[Any], title: str, tags: Sequence[tuple[str, Array]]) -> Any:
        """The finished map. `tags` are names and their positions, in order of priority."""
        shown = np.concatenate(self._shown)
        low, high = shown.min(axis=0), shown.max(axis=0)
        longest = max((high - low).max(), 1.0)
        low[1] -= _SCALE_BAR_ROOM * longest
        middle = (low + high) / 2
        half = np.maximum(high - low, [0.8 * longest, 0.5 * longest]) / 2 + 0.07 * longest
        x, y = self._projection.drawn(middle + half * np.array([[-1, 0], [1, 0], [0, -1], [0, 1]]))
        title = printed_title = re.sub(r"[${}\\\x00-\x1f]", "", title)  # or it would be read as markup
        if tags:
            names, positions = zip(*tags, strict=True)
            metres = self.metres(np.array(positions))
            placed = NameTags(names, (metres - middle) / (2 * half.max()), half / (2 * half.max()))
            drawn = self._projection.drawn(metres)
            layers = [
                *layers,
                placed.labels(drawn, self._projection.axes, x[1] - x[0], _FRAME_PX * half[0] / half.max()),
            ]
            if not placed.fits.all():
                printed_title += f" ({placed.fits.sum()} names fit)"
                title += " (zoom in for more names)"
        if self._projection.tiles:
            tiles = hv.Tiles(self._projection.tiles, self._projection.axes)
            layers = [tiles.opts(backend="bokeh", alpha=0.7), *layers]

        shared = {
            "xlim": (x[0], x[1]),
            "ylim": (y[2], y[3]),
            "show_grid": not self._projection.tiles,
            "legend_limit": len(layers),  # or HoloViews drops the legend's entries on a map of many layers
        }
        width, height = half / half.max()
        plot = hv.Overlay(layers)
        plot.opts(
            backend="bokeh",
            title=title,
            frame_width=round(_FRAME_PX * width),
            frame_height=round(_FRAME_PX * height),
            toolbar="right",  # above, it would share a row with the title
            legend_position="bottom",
            hooks=[
                _zoom_evenly,
                _align_legend,
                _dark_text,
                clip_overlay,
                partial(live_scale_bar, width_m=2 * half[0], kind=self._projection.kind),
                partial(show_on_tap, warnings=list(self._warnings)),
                partial(tag_as_map, warnings=self._banner),
            ],
            **shared,
        )
        return plot.opts(
            backend="matplotlib",
            title=printed_title,
            aspect=width / height,
            fig_inches=(_FRAME_INCHES * width, _FRAME_INCHES * height),
            legend_opts={"loc": "upper center", "bbox_to_anchor": (0.5, -0.11 / height), "frameon": False},
            legend_cols=5,
            hooks=[_plain_ticks, partial(printed_scale_bar, width_m=2 * half[0])],
            **shared,
        )


def source_numbers(fix: Fix) -> Sequence[int]:
    """What each source is called: its id if it was tracked, and otherwise its place in the fix."""
    return fix.ids or range(1, fix.n_sources + 1)


def _zoom_evenly(plot: Any, _: Any) -> None:
    """Zoom both axes by the same factor, or the scale bar would be wrong for one of them."""
    plot.state.select(BoxZoomTool).update(match_aspect=True)
    plot.state.select(WheelZoomTool).update(zoom_on_axis=False)


def _align_legend(plot: Any, _: Any) -> None:
    """At the coordinates that HoloViews gives it, the legend hangs over the figure's lower edge."""
    plot.state.legend.update(location="top_left", margin=4)


def _dark_text(plot: Any, _: Any) -> None:
    """The figure is white, but its controls would inherit the white text of a dark notebook."""
    plot.state.styles = {"color": "black", "color-scheme": "light"}


def bar_beside(plot: Any, _: Any) -> None:
    """Tie the colour bar to the map's edge: HoloViews places it before the aspect has moved that edge."""
    axis, box = plot.handles["axis"], Bbox.from_bounds(1.03, 0, 0.035, 1)
    if bar := plot.handles.get("cax"):
        bar.set_axes_locator(lambda *_: box.transformed(BboxTransformTo(axis.get_position())))


def _plain_ticks(plot: Any, _: Any) -> None:
    plot.handles["axis"].ticklabel_format(useOffset=False, style="plain")
    plot.handles["axis"].locator_params(nbins=6)
