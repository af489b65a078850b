"""Names beside the points of a map. They are plain text, and any that would overlap appear on zooming in."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import holoviews as hv
import numpy as np
from bokeh.models import CustomJS
from matplotlib.transforms import offset_copy

from rmsl.model import Array
from rmsl.plots.scale_bar import on_each_move

# Lengths here are fractions of the map's longer side. These three suit the fonts below.
_LINE_HEIGHT, _LETTER_WIDTH, _GAP = 0.024, 0.0125, 0.009
_FONT_PT, _GAP_PT = 6, 3
_FONT_PX, _GAP_PX = 12, 6
_LONGEST_NAME = 28  # letters; a MAC, an EUI or a cell's full identity fits
_CROWD = 40  # more names than this would cover the map, so each then has a margin around it
_CROWD_MARGIN = 0.03
_CORNERS = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])

# Zooming in moves the points apart, while the names keep their size and their corner.
_SHOW_WHAT_FITS = """
const zoom = fullWidth / (x.end - x.start) * figure.inner_width / fullPx, shown = []
const name = tags.map(([text, atX, atY, u, v, offsetU, offsetV, halfU, halfV]) => {
    if (atX < x.start || atX > x.end || atY < y.start || atY > y.end) return null
    u = u * zoom + offsetU
    v = v * zoom + offsetV
    if (shown.some(([a, b, w, h]) => Math.abs(u - a) < halfU + w && Math.abs(v - b) < halfV + h)) return null
    shown.push([u, v, halfU + margin, halfV + margin])
    return text
})
source.data = {...source.data, name}
"""


class NameTags:
    """Puts each name at the best corner of its point. Of two that still collide, the earlier is shown.

    Args:
        points: (n, 2) from the middle of the map.
        frame: (2,) half the map's width and height.

    Attributes:
        fits: (n,) whether each name is shown on the whole map.
    """

    def __init__(self, names: Sequence[str], points: Array, frame: Array) -> None:
        self._texts, self._points = [_short_line(name) for name in names], points
        self._halves = np.array([(len(text) * _LETTER_WIDTH, _LINE_HEIGHT) for text in self._texts]) / 2
        self._margin = _CROWD_MARGIN if len(names) > _CROWD else 0
        self._corners, self.fits = np.ones_like(points), np.zeros(len(points), bool)
        centres, marks = points.copy(), points[:_CROWD]
        for i, half in enumerate(self._halves):
            places = points[i] + _CORNERS * (half + _GAP)
            collides = _count_within(
                places, centres[self.fits], half + self._halves[self.fits] + self._margin
            )
            sticks_out = (np.abs(places) + half > frame).any(axis=1)
            covers = _count_within(places, marks, half + 0.9 * _GAP)  # not quite as far as its own point
            best = np.lexsort([covers, collides, sticks_out])[0]
            centres[i], self._corners[i], self.fits[i] = places[best], _CORNERS[best], not collides[best]

    def labels(self, drawn: tuple[Array, Array], axes: Any, width: float, width_px: float) -> Any:
        """The HoloViews element, from the points as plotted, their dimensions and the map's width."""
        labels = hv.Labels((*drawn, self._texts), axes, "name")
        hook = partial(self._place_live, drawn=drawn, width=width, width_px=width_px)
        labels.opts(backend="bokeh", text_color="black", text_font_size=f"{_FONT_PX}px", hooks=[hook])
        return labels.opts(backend="matplotlib", color="black", size=_FONT_PT, hooks=[self._place_printed])

    def _place_printed(self, plot: Any, _: Any) -> None:
        axis = plot.handles["axis"]
        for text, (right, up), fits in zip(plot.handles["artist"], self._corners, self.fits, strict=True):
            text.set(
                parse_math=False,
                usetex=False,
                visible=fits,
                horizontalalignment="left" if right > 0 else "right",
                verticalalignment="bottom" if up > 0 else "top",
                transform=offset_copy(axis.transData, axis.figure, right * _GAP_PT, up * _GAP_PT, "points"),
                bbox={"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5},
                zorder=50,
            )

    def _place_live(
        self, plot: Any, _: Any, *, drawn: tuple[Array, Array], width: float, width_px: float
    ) -> None:
        source, (right, up) = plot.handles["source"], self._corners.T
        source.data.update(
            name=[text if fits else None for text, fits in zip(self._texts, self.fits, strict=True)],
            align=np.where(right > 0, "left", "right").tolist(),
            baseline=np.where(up > 0, "bottom", "top").tolist(),
            dx=right * _GAP_PX,
            dy=-up * _GAP_PX,
        )
        plot.handles["glyph"].update(
            text_align={"field": "align"},
            text_baseline={"field": "baseline"},
            x_offset="dx",
            y_offset="dy",
            background_fill_color="white",
            background_fill_alpha=0.75,
        )
        plot.handles["glyph_renderer"].level = "overlay"  # above the time slider's marks
        offsets = self._corners * (self._halves + _GAP)
        rows = np.column_stack([*drawn, self._points, offsets, self._halves]).tolist()
        names = {
            "tags": [[text, *row] for text, row in zip(self._texts, rows, strict=True)],
            "source": source,
            "x": plot.state.x_range,
            "y": plot.state.y_range,
            "fullWidth": width,
            "fullPx": width_px,
            "figure": plot.state,
            "margin": self._margin,
        }
        on_each_move(plot.state, CustomJS(args=names, code=_SHOW_WHAT_FITS))


def _count_within(places: Array, others: Array, reach: Array) -> Array:
    return (np.abs(places[:, None] - others) < reach).all(axis=2).sum(axis=1)


def _short_line(name: str) -> str:
    line = re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", name)
    half = _LONGEST_NAME // 2
    return line if len(line) <= _LONGEST_NAME else f"{line[: half - 1]}…{line[-half:]}"
