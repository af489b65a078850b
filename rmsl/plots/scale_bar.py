"""A map's scale bar, as a HoloViews hook for each backend."""

from typing import Any

import numpy as np
from bokeh.models import CustomJS, Range1d
from bokeh.models.annotations.dimensional import MetricLength
from bokeh.models.annotations.legends import ScaleBar
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

_STEPS = (1, 2, 5)
_LONGEST_SHARE = 0.25  # of the map's width

# The ground width of the view along its middle, on WGS 84. A degree of longitude shrinks towards the poles.
_MEASURE_VIEW = """
const equator = 6378137, eccentricitySquared = 0.00669438
const width = Math.abs(x.end - x.start), middle = (y.start + y.end) / 2
if (kind == "metres") {
    ground.end = width
} else {
    const lat = kind == "degrees" ? middle * Math.PI / 180 : Math.atan(Math.sinh(middle / equator))
    const angle = kind == "degrees" ? width * Math.PI / 180 : width / equator
    ground.end = angle * equator * Math.cos(lat) / Math.sqrt(1 - eccentricitySquared * Math.sin(lat) ** 2)
}
"""


def printed_scale_bar(plot: Any, _: Any, *, width_m: float) -> None:
    """For matplotlib. `width_m` is the ground width of the map."""
    longest = _LONGEST_SHARE * width_m
    decade = 10.0 ** np.floor(np.log10(longest))
    length = max(step * decade for step in _STEPS if step == 1 or step * decade <= longest)
    axis = plot.handles["axis"]
    bar = AnchoredSizeBar(
        axis.transData,
        length / width_m * np.ptp(axis.get_xlim()),
        f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m",
        "lower left",
        pad=0.4,
        borderpad=0.5,
        sep=3,
        fontproperties={"size": 7},
    )
    bar.patch.set(alpha=0.8, linewidth=0)
    bar.set_zorder(100)
    axis.add_artist(bar)


def live_scale_bar(plot: Any, _: Any, *, width_m: float, kind: str) -> None:
    """For bokeh: it follows zooming and panning. `kind` is that of the `Projection`."""
    figure, ground = plot.state, Range1d(start=0, end=width_m)
    if figure.select(ScaleBar):
        return  # HoloViews runs a hook again at each refresh
    ticks = [step * 10**power for power in range(3) for step in _STEPS]
    bar = ScaleBar(
        range=ground,
        dimensional=MetricLength(ticks=ticks, include=["cm", "m", "km"]),
        bar_length=_LONGEST_SHARE / 2,  # bokeh rounds up
        location="bottom_left",
        padding=5,
        background_fill_alpha=0.8,
    )
    figure.add_layout(bar)
    names = {"x": figure.x_range, "y": figure.y_range, "ground": ground, "kind": kind}
    on_each_move(figure, CustomJS(args=names, code=_MEASURE_VIEW))


def on_each_move(figure: Any, callback: CustomJS) -> None:
    for limits in (figure.x_range, figure.y_range):
        limits.js_on_change("start", callback)
        limits.js_on_change("end", callback)
