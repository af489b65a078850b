"""Maps that a notebook redraws while its user goes on clicking.

While the kernel is busy, the browser queues its events, and then sends them as one message. If one of them
refers to a figure that has been replaced in the meantime, the kernel rejects the whole message. So a map must
either stay one figure (`clickable`), or send nothing (`output_only`).
"""

from collections.abc import Callable
from typing import Any

from bokeh.events import DoubleTap, Tap

__all__ = ["clickable", "output_only"]


def clickable(plot: Any, on_click: Callable[[float, float], object]) -> Any:
    """The plot, which calls `on_click(x, y)` for every click within its axes, in order.

    Return it from a `holoviews.DynamicMap`, which keeps the figure and changes only its data. HoloViews's own
    `Tap` stream keeps only the last of the clicks that arrive together.
    """

    def listen(rendered: Any, _: Any) -> None:
        x, y = rendered.state.x_range, rendered.state.y_range

        def clicked(event: Any) -> None:
            if x.start <= event.x <= x.end and y.start <= event.y <= y.end:
                on_click(event.x, event.y)

        if "clicked" not in rendered.handles:  # HoloViews runs a hook again at each refresh
            rendered.handles["clicked"] = clicked
            for kind in (Tap, DoubleTap):  # a second click within 0.3 s is a DoubleTap, wherever it is
                rendered.state.on_event(kind, clicked)

    return _with_hook(plot, listen)


def output_only(plot: Any) -> Any:
    """The plot, which tells the kernel nothing of zooming or resizing, and so can be replaced at any time."""

    def stop_syncing(rendered: Any, _: Any) -> None:
        for model in rendered.state.references():
            model.syncable = False

    return _with_hook(plot, stop_syncing)


def _with_hook(plot: Any, hook: Callable[[Any, Any], None]) -> Any:
    hooks = plot.opts.get("plot", backend="bokeh").kwargs.get("hooks", [])
    return plot.opts(backend="bokeh", hooks=[*hooks, hook])
