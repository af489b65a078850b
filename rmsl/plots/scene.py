"""The stages of SR-WAC on one scene."""

from typing import Any

import holoviews as hv
import numpy as np

from rmsl.methods.srwac import Steps
from rmsl.model import Region, Scene
from rmsl.plots.style import (
    BLUE,
    COLUMN_IN,
    GREEN,
    GREY,
    LEGEND_BELOW,
    MAP_AXES,
    ORANGE,
    PURPLE,
    SKY,
    YELLOW,
    fit_figure,
    marks,
    side_by_side,
    styled,
    use_backends,
)

_CLUSTERS = ((BLUE, "circle"), (GREEN, "square"), (PURPLE, "diamond"), (SKY, "triangle"))
_ON_SCREEN = LEGEND_BELOW | {"frame_width": 300, "frame_height": 300, "legend_cols": 2}


def recovery(scene: Scene, steps: Steps, region: Region) -> Any:
    """The paper's Figure 2: the BPDN solution over the grid, with the true sources."""
    use_backends()
    x, y = (np.unique(column) for column in steps.grid.T)
    image = styled(
        hv.Image((x, y, steps.weights.reshape(len(x), len(y)).T), MAP_AXES, [("weight", "s*")]),
        cmap="Blues",
        clim=(0, 1),
        mpl={"hooks": [_colour_bar]},
        bokeh={"colorbar": True, "clabel": "s*", "tools": ["hover"]},
    )
    return _map([image], scene, region, margin=0.5 / (len(x) - 1))


def clustering(scene: Scene, steps: Steps, region: Region, *, flat: bool = False) -> Any:
    """The paper's Figure 3(b): the candidates' clusters, and their weighted averages.

    With `flat`, Figure 3(a) stands beside it: the threshold through s*, seen from the side.
    """
    use_backends()
    layers = [
        marks(steps.grid, "Grid point", "circle", "#bbbbbb", 3, edge="#bbbbbb"),
        marks(steps.positions, "Weighted average", "circle", "white", 24),
    ]
    for k in range(len(steps.positions)):
        colour, marker = _CLUSTERS[k % len(_CLUSTERS)]
        members = steps.grid[steps.candidates[steps.labels == k]]
        layers.append(marks(members, f"Cluster {k + 1}", marker, colour, 10))
    clusters = _map(layers, scene, region, margin=0.04)
    if not flat:
        return clusters

    weights = hv.Scatter((steps.grid[:, 0], steps.weights), MAP_AXES[0], [("weight", "s*")])
    threshold = hv.Curve(
        (region[0], [steps.threshold] * 2), MAP_AXES[0], [("weight", "s*")], label="Threshold"
    )
    side = styled(
        styled(weights, color=GREY, mpl={}, bokeh={"size": 6})
        * styled(threshold, color=ORANGE, mpl={"linestyle": "--"}, bokeh={"line_dash": "dashed"}),
        padding=0.04,
        mpl={"aspect": "auto", "show_frame": True, "hooks": [fit_figure]},
        bokeh=_ON_SCREEN,
    )
    return side_by_side([side, clusters], 2, 3.4)


def _map(layers: list[Any], scene: Scene, region: Region, margin: float) -> Any:
    (x0, x1), (y0, y1) = region
    dx, dy = margin * (x1 - x0), margin * (y1 - y0)
    return styled(
        hv.Overlay([*layers, marks(scene.sources, "True source", "star", YELLOW, 18)]),
        xlim=(x0 - dx, x1 + dx),
        ylim=(y0 - dy, y1 + dy),
        mpl={"aspect": "equal", "show_frame": True, "fig_inches": (COLUMN_IN, 3), "hooks": [fit_figure]},
        bokeh=_ON_SCREEN | {"frame_height": round(300 * np.clip((y1 - y0) / (x1 - x0), 0.3, 2))},
    )


def _colour_bar(plot: Any, _: Any) -> None:
    """HoloViews' own would not follow the axes when the figure is laid out."""
    axes = plot.handles["axis"]
    if not axes.child_axes:
        axes.figure.colorbar(plot.handles["artist"], cax=axes.inset_axes([1.03, 0, 0.04, 1]), label="$s^*$")
