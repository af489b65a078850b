"""A menu that shows one tracked source alone, as HoloViews hooks. It needs no server and no kernel."""

from collections.abc import Sequence
from typing import Any

from bokeh.models import CustomJS, Ellipse, MultiPolygons, Patches
from bokeh.models.widgets.inputs import Select

_ALL = ""
# A view cannot filter the rows of a line, so the other sources' coordinates are blanked instead.
_SHOW_CHOSEN = """
const all = cb_obj.value == ""
source.complete ??= source.data
const data = {...source.complete}
for (const field of fields) {
    data[field] = Array.from(data[field])
    let start = 0
    for (const [number, count] of rows) {
        if (!all && `${number}` != cb_obj.value) data[field].fill(isArea ? [] : NaN, start, start + count)
        start += count
    }
}
source.data = data
for (const [glyph, name, alpha] of faded) glyph[name] = {value: all ? alpha : alpha / opacity}
"""
_HIDE_NAMES = """
for (const each of figure.renderers) if (each.glyph?.type == "Text") each.visible = cb_obj.value == ""
"""


class SourceMenu:
    """It is hidden if there is only one source.

    Args:
        names: That of each source.
        opacity: The factor by which areas are faded while all sources are shown.
    """

    def __init__(self, names: Sequence[str], opacity: float) -> None:
        by_name = sorted(enumerate(names), key=lambda each: (len(each[1]), each[1]))
        self._options: list[Any] = [(_ALL, "All sources"), *((str(number), name) for number, name in by_name)]
        self._opacity = opacity

    def filter_layer(self, plot: Any, _: Any, *, rows: Sequence[tuple[int, int]]) -> None:
        """Make a layer follow the menu. `rows` has each source's index and its number of rows, in order."""
        if "menu" in plot.handles:
            return  # HoloViews runs a hook again at each refresh
        figure, source, glyph = plot.state, plot.handles["source"], plot.handles["glyph"]
        is_area = isinstance(glyph, Patches | MultiPolygons)
        glyphs = [each.glyph for each in figure.renderers if getattr(each, "data_source", None) is source]
        names = {
            "source": source,
            "fields": [glyph.xs, glyph.ys] if is_area else [glyph.x, glyph.y],
            "rows": list(rows),
            "isArea": is_area,
            "faded": [
                (each, name, getattr(each, name))
                for each in glyphs
                for name in ("fill_alpha", "line_alpha")
                if isinstance(each, Ellipse | Patches | MultiPolygons)
            ],
            "opacity": self._opacity,
        }
        menu = plot.handles["menu"] = self._on(figure)
        menu.js_on_change("value", CustomJS(args=names, code=_SHOW_CHOSEN))

    def _on(self, figure: Any) -> Any:
        """The figure's menu, which the first layer adds."""
        if menu := figure.select_one(Select):
            return menu
        menu = Select(options=self._options, value=_ALL, visible=len(self._options) > 2, margin=0)
        menu.js_on_change("value", CustomJS(args={"figure": figure}, code=_HIDE_NAMES))
        figure.add_layout(menu, "below")
        return menu
