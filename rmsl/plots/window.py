"""A saved map fills the browser's window, at equal scale in both directions whatever shape that has."""

from typing import Any

from bokeh.models import CustomJS
from bokeh.models.annotations.legends import Legend

# Media queries for a phone, which has no room for axes. Sideways, the heading and legend go beside the map.
SIDEWAYS = "(max-height: 500px) and (orientation: landscape)"
_NARROW = "(max-width: 640px)"
# The whole map is (width, height) in its own coordinates, at equal scale in a frame of (across, up) pixels.
_REFIT = """
const x = figure.x_range, y = figure.y_range, w = figure.inner_width, h = figure.inner_height
const [narrow, sideways] = queries.map(query => matchMedia(query).matches)
for (const legend of legends) legend.ncols = sideways ? 1 : narrow ? 2 : "auto"
for (const axis of axes) axis.visible = !narrow && !sideways
const [from, to] = sideways ? ["below", "right"] : ["right", "below"]
const staying = figure[from].filter(each => !legends.includes(each))
if (staying.length < figure[from].length) figure.setv({[from]: staying, [to]: [...figure[to], ...legends]})
if (!(w > 0 && h > 0)) return
const fit = Math.max(across / w, up / h)
const whole = [width * fit * w / across, height * fit * h / up]
const zoom = (x.end - x.start) / (figure.wholeWidth ?? width)
figure.wholeWidth = whole[0]
for (const [n, range] of [x, y].entries()) {
    const centre = (range.start + range.end) / 2, half = whole[n] / 2
    range.setv({
        start: centre - zoom * half, end: centre + zoom * half,
        reset_start: middle[n] - half, reset_end: middle[n] + half,
    })
}
"""


def fill_window(figure: Any) -> None:
    """For a bokeh figure that is a page of its own."""
    x, y = figure.x_range, figure.y_range
    names = {
        "figure": figure,
        "width": x.end - x.start,
        "height": y.end - y.start,
        "middle": [(x.start + x.end) / 2, (y.start + y.end) / 2],
        "across": figure.frame_width,
        "up": figure.frame_height,
        "legends": list(figure.select(Legend)),
        "axes": list(figure.axis),
        "queries": [_NARROW, SIDEWAYS],
    }
    refit = CustomJS(args=names, code=_REFIT)
    figure.update(frame_width=None, frame_height=None, sizing_mode="stretch_both", margin=0)
    figure.toolbar_location = "above"
    figure.js_on_change("inner_width", refit)
    figure.js_on_change("inner_height", refit)
