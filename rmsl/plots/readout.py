"""A tap or a click on a map shows the nearest point's tooltip and warnings. A touch screen cannot hover."""

from typing import Any

from bokeh.events import DoubleTap, Tap
from bokeh.models import ColumnDataSource, CustomJS, HoverTool
from bokeh.models.widgets.markups import Div

_REACH_PX = 22  # from a marker's edge: about half the width of a fingertip
_STYLES: dict[str, str | None] = {
    "position": "absolute",
    "top": "34px",
    "right": "8px",
    "max-width": "min(340px, 85%)",
    "padding": "6px 8px",
    "border": "1px solid #bbbbbb",
    "background": "#fffffff0",
    "white-space": "pre-wrap",
    "overflow-wrap": "anywhere",
}
# A tooltip's value is "@column" for text, and "@column{%.1f}" or the like for a number.
_SHOW_NEAREST = r"""
const x = figure.x_range, y = figure.y_range
const xScale = figure.inner_width / (x.end - x.start), yScale = figure.inner_height / (y.end - y.start)
let nearest = null, least = reach
for (const tool of tools) for (const {glyph, data_source: {data}} of tool.renderers) {
    const xs = data[glyph.x.field], ys = data[glyph.y.field]
    for (let row = 0; row < xs.length; row++) {
        const toCentre = Math.hypot((xs[row] - cb_obj.x) * xScale, (ys[row] - cb_obj.y) * yScale)
        const distance = toCentre - glyph.size.value / 2
        if (distance <= least) [least, nearest] = [distance, {tool, data, row, x: xs[row], y: ys[row]}]
    }
}
outline.data = nearest ? {x: [nearest.x], y: [nearest.y]} : {x: [], y: []}
box.visible = nearest != null
if (nearest == null) return
const lines = nearest.tool.tooltips.flatMap(([title, spec]) => {
    const [, column, digits, kind] = spec.match(/^@(\w+)(?:\{%\.?(\d*)(\w)\})?$/)
    let value = nearest.data[column][nearest.row]
    if (kind == "f") value = value.toFixed(digits)
    if (kind == "g") value = Number(value.toPrecision(digits))
    return value === "" ? [] : [`${title}: ${value}`]
})
const warnings = nearest.data.warnings?.[nearest.row]  // too long for a tooltip, which does not wrap
box.text = [...lines, ...(warnings ? [warnings] : [])].join("\n")
const inUpperHalf = nearest.y > (y.start + y.end) / 2
box.styles = {...styles, ...(inUpperHalf ? {top: `${cb_obj.sy + 2 * reach}px`} : {})}
"""


def show_on_tap(plot: Any, _: Any) -> None:
    """A HoloViews hook for a map whose hover tools all belong to layers of points."""
    figure = plot.state
    if "readout" in plot.handles:
        return  # HoloViews runs a hook again at each refresh
    outline = ColumnDataSource({"x": [], "y": []})
    figure.scatter("x", "y", source=outline, marker="square", size=20, fill_color=None, line_color="black")
    box = Div(render_as_text=True, disable_math=True, visible=False, styles=_STYLES, margin=0)
    figure.elements, plot.handles["readout"] = [*figure.elements, box], box
    tools = [tool for tool in figure.tools if isinstance(tool, HoverTool)]
    names = {"figure": figure, "tools": tools, "outline": outline, "box": box}
    callback = CustomJS(args=names | {"styles": _STYLES, "reach": _REACH_PX}, code=_SHOW_NEAREST)
    for kind in (Tap, DoubleTap):
        figure.js_on_event(kind, callback)
