"""Bokeh paints the level "overlay" on a canvas of its own, which is fast, but not clipped to the axes."""

from typing import Any

from bokeh.models import CustomJS

from rmsl.plots.scale_bar import on_each_move

# No property of the model asks for clipping, only this one of its view in BokehJS.
_CLIP = """
for (const renderer of renderers) {
    const view = cb_context.index.find_one(renderer)
    if (view) Object.defineProperty(view, "needs_clip", {value: true})
}
"""


def clip_overlay(plot: Any, _: Any) -> None:
    """A HoloViews hook. The whole map holds all its layers, so clipping starts with the first zoom or pan."""
    if "clip" not in plot.handles:  # HoloViews runs a hook again at each refresh
        renderers = [each for each in plot.state.renderers if each.level == "overlay"]
        plot.handles["clip"] = CustomJS(args={"renderers": renderers}, code=_CLIP)
        on_each_move(plot.state, plot.handles["clip"])
