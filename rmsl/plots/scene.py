"""Figures 1 to 3: one scene, and each stage of SR-WAC on it."""

from typing import Any

import holoviews as hv
import numpy as np

from rmsl.methods.srwac import Steps
from rmsl.model import Array, Region, Scene
from rmsl.plots.charts import COLUMN_IN, Look, dots, line, panel, sheet, styled
from rmsl.plots.style import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, use_backends

_SOURCES = Look("True source", VERMILION, None, "star")
_SENSORS = Look("Sensor", BLUE, None, "triangle")
_GRID = Look("Grid point", "#bbbbbb", None, "circle")
_AVERAGES = Look("Weighted average", "black", None, "circle", hollow=True)
_THRESHOLD = Look("Threshold", ORANGE, "dashed")
_CLUSTERS = ((BLUE, "circle"), (GREEN, "square"), (PURPLE, "diamond"), (SKY, "triangle"))


def _points(look: Look, points: Array, size: float) -> Any:
    return dots(look, points[:, 0], points[:, 1], size)


def _map(parts: list[Any], scene: Scene, region: Region, title: str = "", margin: float = 0.03) -> Any:
    (x0, x1), (y0, y1) = region
    dx, dy = margin * (x1 - x0), margin * (y1 - y0)
    axes = {"xlim": (x0 - dx, x1 + dx), "ylim": (y0 - dy, y1 + dy), "show_grid": False}
    ticks = {"xticks": np.linspace(x0, x1, 5), "yticks": np.linspace(y0, y1, 5)}
    return panel([*parts, _points(_SOURCES, scene.sources, 8)], title, "x (m)", "y (m)", **axes, **ticks)


def _aspect(region: Region) -> float:
    (x0, x1), (y0, y1) = region
    return float(np.clip((y1 - y0) / (x1 - x0), 0.3, 2))


def layout(scene: Scene, region: Region) -> Any:
    """Figure 1: the region, the sensors and the sources."""
    axes = _map([_points(_SENSORS, scene.sensors, 3)], scene, region)
    note = f"M = {len(scene.sensors)} sensors, K = {len(scene.sources)} sources"
    return sheet([axes], [_SENSORS, _SOURCES], note, width_in=COLUMN_IN, aspect=_aspect(region))


def _weights(scene: Scene, steps: Steps, region: Region, title: str = "") -> Any:
    use_backends()
    x, y = (np.unique(column) for column in steps.grid.T)
    image = hv.Image(
        (x, y, steps.weights.reshape(len(x), len(y)).T), vdims=[hv.Dimension("weight", label="s*")]
    )
    image = styled(
        image,
        cmap="Blues",
        clim=(0, 1),
        mpl={"hooks": [_colour_bar]},
        bokeh={"colorbar": True, "tools": ["hover"]},
    )
    return _map([image], scene, region, title, margin=0.5 / (len(x) - 1))


def _colour_bar(plot: Any, _: Any) -> None:
    axes = plot.handles["axis"]
    if not axes.child_axes:
        axes.figure.colorbar(plot.handles["artist"], cax=axes.inset_axes([1.03, 0, 0.04, 1]), label="s*")


def recovery(scene: Scene, steps: Steps, region: Region) -> Any:
    """Figure 2: the BPDN solution over the grid, with the true sources."""
    note = f"N = {len(steps.grid)} grid points, one at the centre of each square"
    return sheet(
        [_weights(scene, steps, region)], [_SOURCES], note, width_in=COLUMN_IN - 0.55, aspect=_aspect(region)
    )


def _threshold_3d(scene: Scene, steps: Steps, region: Region) -> Any:
    use_backends()
    (x0, x1), (y0, y1) = region
    passed = np.isin(np.arange(len(steps.grid)), steps.candidates)
    tops = np.column_stack([steps.grid, steps.weights])
    parts = []
    for chosen, colour, width in ((~passed, GREY, 0.8), (passed, BLUE, 1.4)):
        stems = [np.array([[x, y, 0], [x, y, z]]) for x, y, z in tops[chosen]]
        parts.append(hv.Path3D(stems).opts(backend="matplotlib", color=colour, linewidth=width))
        parts.append(hv.Scatter3D(tops[chosen]).opts(backend="matplotlib", c=colour, s=5 * width**3, alpha=1))
    plane = hv.Surface(([x0, x1], [y0, y1], np.full((2, 2), steps.threshold)), vdims=["z"])
    see_through = [lambda plot, _: plot.handles["artist"].set_alpha(0.25)]
    parts.append(plane.opts(backend="matplotlib", cmap=[ORANGE, ORANGE], hooks=see_through, colorbar=False))
    truth = hv.Scatter3D(np.column_stack([scene.sources, np.zeros(len(scene.sources))]))
    parts.append(truth.opts(backend="matplotlib", c=VERMILION, marker="*", s=60, alpha=1))
    for part in parts:
        part.opts(backend="matplotlib", azimuth=-62, elevation=22)
    return hv.Overlay(parts).opts(
        backend="matplotlib",
        title=f"(a) The threshold, {steps.threshold:.2f}, through s*",
        xlabel="x (m)",
        ylabel="y (m)",
        zlabel="s*",
        xlim=(x0, x1),
        ylim=(y0, y1),
        zlim=(0, 1),
        xticks=np.linspace(x0, x1, 3).tolist(),
        yticks=np.linspace(y0, y1, 3).tolist(),
        fontsize={"title": 8},
    )


def clustering(scene: Scene, steps: Steps, region: Region, *, flat: bool = False) -> Any:
    """Figure 3: (a) the threshold through s*, and (b) the clusters with their weighted averages.

    Bokeh has no 3-D axes, so with `flat` (a) is seen from the side.
    """
    parts, legend = [_points(_GRID, steps.grid, 1.2)], [_SOURCES, _AVERAGES, _GRID]
    parts.append(_points(_AVERAGES, steps.positions, 10))
    for k in range(len(steps.positions)):
        colour, marker = _CLUSTERS[k % len(_CLUSTERS)]
        legend.append(Look(f"Cluster {k + 1}", colour, None, marker))
        parts.append(_points(legend[-1], steps.grid[steps.candidates[steps.labels == k]], 5))
    right = _map(parts, scene, region, "(b) Clusters and weighted averages")
    if flat:
        side = [
            dots(_GRID, steps.grid[:, 0], steps.weights),
            line(_THRESHOLD, region[0], [steps.threshold] * 2),
        ]
        left = panel(side, "(a) The threshold through s*, from the side", "x (m)", "s*", padding=0.04)
    else:
        left = _threshold_3d(scene, steps, region)
    note = f"{len(steps.candidates)} of {len(steps.grid)} grid points are candidates"
    return sheet([left, right], legend, note, aspect=_aspect(region), gap_in=1.05)
