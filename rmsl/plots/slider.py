"""A time slider beneath a map of tracked sources, as HoloViews hooks. It needs no server and no kernel.

The page has one row for each source of each fix. Moving the slider only chooses which rows are marked.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh.models import CDSView, CustomJS, CustomJSTickFormatter, IndexFilter
from bokeh.models.widgets.sliders import Slider
from numpy.typing import NDArray

from rmsl.fix import Fix
from rmsl.model import Array

_CHOOSE_ROWS = """
const {first, last} = source.data, rows = []
for (let row = 0; row < first.length; row++)
    if (first[row] <= cb_obj.value && cb_obj.value <= last[row]) rows.push(row)
chosen.indices = rows
"""


class TimeSlider:
    """It has a step for each time. A fix shows from its own step until its emitter's next fix.

    Args:
        track: The fixes in order of time.
    """

    def __init__(self, track: Sequence[Fix]) -> None:
        self._times: list[str] = []
        self._first, self._last = np.zeros((2, len(track)), np.int32)
        latest: dict[str | None, int] = {}
        for i, fix in enumerate(track):
            before = latest.get(fix.emitter)
            repeated = before is not None and self._first[before] == len(self._times) - 1
            if i == 0 or repeated or fix.time != track[i - 1].time:
                self._times.append(fix.time or f"snapshot {len(self._times) + 1}")
            self._first[i] = self._last[i] = len(self._times) - 1
            if before is not None:
                self._last[before] = self._first[i] - 1
            latest[fix.emitter] = i
        occupied = np.zeros(len(self._times), bool)
        for fix, first, last in zip(track, self._first, self._last, strict=True):
            occupied[first : last + 1] |= bool(fix.n_sources or fix.error)
        for step in np.flatnonzero(~occupied):
            self._times[step] += " (no source)"

    def add_steps(self, plot: Any, _: Any, *, fixes: NDArray[np.intp]) -> None:
        """For a layer of points: give each the first and last step of its fix, which is `track[fixes[n]]`."""
        plot.handles["source"].data.update(first=self._first[fixes], last=self._last[fixes])

    def mark_current(
        self, plot: Any, _: Any, *, fixes: NDArray[np.intp], sizes: Array, colour: str, opacity: float
    ) -> None:
        """For a layer of points: mark those of the slider's time, each in its radius90 circle.

        Args:
            fixes: (n,) the index in the track of each point's fix.
            sizes: (n, 2) the width and height of each circle, in the map's coordinates.
            opacity: The factor by which the circles are faded.
        """
        figure, source, glyph = plot.state, plot.handles["source"], plot.handles["glyph"]
        if "first" in source.data:
            return  # HoloViews runs a hook again at each refresh
        width, height = sizes.T.astype(np.float32)
        source.data.update(width=width, height=height)
        self.add_steps(plot, _, fixes=fixes)
        chosen = IndexFilter(indices=np.flatnonzero(self._first[fixes] == 0).tolist())
        # The overlay is a canvas of its own, so a step does not paint the paths again.
        shared = {"source": source, "view": CDSView(filter=chosen), "level": "overlay"}
        place = glyph.x, glyph.y
        alphas = {"fill_alpha": 0.25 * opacity, "line_alpha": opacity}
        figure.ellipse(*place, "width", "height", fill_color=colour, line_color="black", **alphas, **shared)
        figure.scatter(*place, size=11, fill_color="white", line_color=colour, line_width=3, **shared)
        callback = CustomJS(args={"source": source, "chosen": chosen}, code=_CHOOSE_ROWS)
        self._on(figure).js_on_change("value", callback)

    def _on(self, figure: Any) -> Any:
        """The figure's slider, which the first layer adds."""
        if slider := figure.select_one(Slider):
            return slider
        # A time is the log's own text. A slider shows its value as text, but its title and tooltip as markup.
        label = CustomJSTickFormatter(args={"times": self._times}, code="return times[Math.round(tick)]")
        slider = Slider(
            start=0,
            end=max(len(self._times) - 1, 1),
            value=0,
            title="Time",
            format=label,
            tooltips=False,
            sizing_mode="stretch_width",
            margin=0,  # bokeh keeps no room for a margin, and would push the legend out of the figure
            visible=len(self._times) > 1,
        )
        figure.add_layout(slider, "below")
        return slider
