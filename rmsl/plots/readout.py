"""A tap or a click on a map shows the nearest point's tooltip and warnings. A touch screen cannot hover."""

from collections.abc import Sequence
from typing import Any

from bokeh.events import DoubleTap, Tap
from bokeh.models import CustomJS, HoverTool, Row
from bokeh.models.widgets.buttons import Button
from bokeh.models.widgets.markups import Div
from bokeh.models.widgets.sliders import Slider

_REACH_PX = 22  # from a marker's edge: about half the width of a fingertip
# A finger reaches the map through the box. A mouse does not, so that it can select the text.
_CARD_CSS = """
:host { position: absolute; z-index: 20; border: 1px solid #bbbbbb; background: #fffffff0 }
:host > * { white-space: pre-wrap; overflow-wrap: anywhere }
@media (pointer: coarse) { :host, :host > * { pointer-events: none } }
"""
_BUTTON_CSS = ":host { position: absolute; top: 0; right: 0 } button { pointer-events: auto; width: 36px }"
_CLOSE = """
const movedByTap = cb_obj == slider && slider.value == card.step
if (!movedByTap) card.visible = outline.visible = false
"""
# A tooltip's value is "@column" for text, and "@column{%.1f}" or the like for a number.
_SHOW_NEAREST = r"""
const x = figure.x_range, y = figure.y_range
const xScale = figure.inner_width / (x.end - x.start), yScale = figure.inner_height / (y.end - y.start)
let nearest = null, least = reach
for (const tool of tools) for (const {glyph, data_source: {data}} of tool.renderers) {
    const xs = data[glyph.x.field], ys = data[glyph.y.field]
    for (let row = 0; row < xs.length; row++) {
        const toCentre = Math.hypot((xs[row] - cb_obj.x) * xScale, (ys[row] - cb_obj.y) * yScale)
        let distance = toCentre - glyph.size.value / 2
        // Many fixes of a path lie under one finger, so that of the slider's time is preferred.
        const current = data.first?.[row] <= slider?.value && slider.value <= data.last[row]
        if (current && distance <= reach) distance -= reach
        if (distance <= least) {
            least = distance
            nearest = {tool, data, row, current, x: xs[row], y: ys[row]}
        }
    }
}
if (nearest?.data.first && !nearest.current) slider.value = nearest.data.first[nearest.row]
card.step = slider?.value
card.visible = outline.visible = nearest != null
if (nearest == null) return
outline.data_source.data = {x: [nearest.x], y: [nearest.y]}
const lines = nearest.tool.tooltips.flatMap(([title, spec]) => {
    const [, column, digits, kind] = spec.match(/^@(\w+)(?:\{%\.?(\d*)(\w)\})?$/)
    let value = nearest.data[column][nearest.row]
    if (kind == "f") value = value.toFixed(digits)
    if (kind == "g") value = Number(value.toPrecision(digits))
    return value === "" ? [] : [`${title}: ${value}`]
})
box.text = [...lines, ...(warnings[nearest.data.warnings?.[nearest.row]] ?? [])].join("\n")
// The box keeps clear of the point: beside it if there is room, and otherwise above or below it.
const {sx, sy} = cb_obj, onLeft = sx > figure.outer_width / 2
const room = (onLeft ? sx : figure.outer_width - sx) - 2 * reach, beside = room > 240
card.styles = {
    ...(onLeft ? {left: "8px"} : {right: "32px"}),
    top: `${!beside && sy < figure.outer_height / 2 ? sy + reach : 34}px`,
    max_width: beside ? `${Math.min(room, 340)}px` : "min(340px, 85%)",
}
"""


def show_on_tap(plot: Any, _: Any, *, warnings: Sequence[Sequence[str]]) -> None:
    """A HoloViews hook for a map whose hover tools all belong to layers of points.

    A layer's column "warnings" has indices into `warnings`. A tap on a path moves the slider to that fix.
    """
    figure = plot.state
    if "readout" in plot.handles:
        return  # HoloViews runs a hook again at each refresh
    outline = figure.scatter([], [], marker="square", size=20, fill_color=None, line_color="black")
    box = Div(render_as_text=True, disable_math=True, margin=(6, 40, 6, 8))
    button = Button(label="✕", margin=2, stylesheets=[_BUTTON_CSS])
    card = plot.handles["readout"] = Row(children=[box, button], visible=False, stylesheets=[_CARD_CSS])
    figure.elements = [*figure.elements, card]

    slider = figure.select_one(Slider)
    shown = {"card": card, "outline": outline, "slider": slider}
    close = CustomJS(args=shown, code=_CLOSE)
    button.js_on_click(close)
    if slider:
        slider.js_on_change("value", close)
    tools = [tool for tool in figure.tools if isinstance(tool, HoverTool)]
    names = {"figure": figure, "tools": tools, "box": box, "warnings": warnings}
    callback = CustomJS(args=shown | names | {"reach": _REACH_PX}, code=_SHOW_NEAREST)
    for kind in (Tap, DoubleTap):
        figure.js_on_event(kind, callback)
