"""Interactive pictures for notebooks: a simulated scene with answers on it, a study, and a layout's bound."""

from collections.abc import Mapping
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from rmsl import fenton_wilkinson
from rmsl._kernels.objective import fast_objective
from rmsl.field.suggesting import variance_reduction
from rmsl.fix import Fix
from rmsl.methods.compiled import check_objective
from rmsl.methods.gradient_projection import gradient_projection
from rmsl.methods.optimisers import Objective
from rmsl.model import Array, Region, Scene, grid_points
from rmsl.plots.canvas import bar_beside
from rmsl.plots.outlines import credible_regions, joined, radius_circles
from rmsl.plots.style import MAP_AXES, VERMILION, YELLOW, marks, styled, use_backends
from rmsl.plots.sweeps import error_plot
from rmsl.problem import Estimate, Problem

__all__ = ["bound_map", "error_plot", "landscape", "scene_map", "worth_map"]

_VARIANCE_REDUCTION = hv.Dimension("reduction", label="variance reduction (%)")
_FRAME_PX, _FRAME_INCHES = 440, 4.2
_SURFACE_POINTS = 64


def scene_map(scene: Scene, region: Region, answers: Mapping[str, Array] | None = None) -> Any:
    """The sensors by level and the true sources, with any answers: a name and (K, 2) positions for each."""
    use_backends()
    markers = ("diamond", "square", "triangle", "hex", "plus")
    answered = [
        marks(positions, name, markers[i % len(markers)], "white", 13)
        for i, (name, positions) in enumerate((answers or {}).items())
    ]
    return _map([_by_level(scene), *answered, _truth(scene)], region)


def landscape(
    scene: Scene,
    problem: Problem,
    answer: Estimate | Fix,
    start: Estimate | None = None,
    *,
    shading: bool = True,
    uncertainty: bool = True,
) -> Any:
    """An answer on the surface of the paper's likelihood, with its radii and regions if it has them.

    The surface is the change in the objective when one source moves to that point and the others stay,
    minimised over the sources. Red is below zero: that move would fit the readings better than the answer.

    Args:
        answer: An `Estimate`, or a `Fix` in mW.
        start: If given, the path of gradient projection from it is drawn.
        shading: Whether to draw the surface. Without it, the sensors are coloured by their readings.
        uncertainty: Whether to draw the radii and regions.
    """
    use_backends()
    powers: Array | None
    radii: Array | None
    if isinstance(answer, Fix):
        powers, radii, regions = answer.powers, answer.radius90, credible_regions(answer.samples)
    else:
        powers, radii, regions = answer.powers_mw, answer.radius90_m, []
    if powers is None or np.isnan(powers).any():
        powers = np.full(len(answer.positions), np.mean(problem.power_range_mw))
    circles = [] if radii is None else radius_circles(answer.positions, radii)

    if shading:
        sensors = marks(scene.sensors, "sensor", "triangle", "white", 7)
        layers = [_surface(problem, answer.positions, powers), sensors]
    else:
        layers = [_by_level(scene)]
    if start is not None and start.powers_mw is not None:
        path = gradient_projection(problem, start.positions, start.powers_mw).path[..., :2]
        layers += [
            _lines(list(path.swapaxes(0, 1)), "descent", "black"),
            marks(start.positions, "start", "square", "white", 9),
        ]
    layers += [_lines(regions, "90% region", VERMILION)] if uncertainty and regions else []
    layers += [_lines(circles, "radius90", "black", "dashed")] if uncertainty and circles else []
    return _map(
        [*layers, _truth(scene), marks(answer.positions, "answer", "diamond", VERMILION, 13)], problem.region
    )


def _surface(problem: Problem, positions: Array, powers_mw: Array) -> Any:
    objective: Objective = fenton_wilkinson.objective
    if problem.solver != "plain":
        check_objective()
        objective = fast_objective
    places = grid_points(problem.region, (_SURFACE_POINTS, _SURFACE_POINTS))
    values = np.empty((len(positions), len(places)))
    for k, n in np.ndindex(values.shape):
        moved = positions.copy()
        moved[k] = places[n]
        values[k, n] = objective(problem, moved, powers_mw)[0]
    change = values.min(axis=0) - objective(problem, positions, powers_mw)[0]
    # Increases are thousands of times larger than decreases, so the colour scale is compressed.
    shade = np.arcsinh(change / 10)
    top = max(np.quantile(np.abs(shade), 0.98), 1.0)
    ticks = {float(np.arcsinh(v / 10)): f"{v:g}" for v in (-1000, -100, -10, 0, 10, 100, 1000)}
    grids = [a.reshape(_SURFACE_POINTS, -1).T for a in (shade, change)]
    labels = [(at, text) for at, text in ticks.items() if abs(at) <= top]
    return styled(
        hv.Image((*(np.unique(axis) for axis in places.T), *grids), MAP_AXES, ["shade", "change"]),
        cmap="RdGy",
        alpha=0.65,
        clim=(-top, top),
        colorbar=True,
        clabel="change in the objective",
        mpl={"cbar_ticks": labels, "cbar_extend": "neither", "hooks": [bar_beside]},
        bokeh={"cticks": labels, "hover_tooltips": [("change", "@change{0.0}")]},
    )


def bound_map(bound: xr.DataArray, sensors: Array, *, worst_m: float | None = None) -> Any:
    """The result of `cramer_rao_map`, with the sensors. The colours end at `worst_m`."""
    use_backends()
    worst_m = worst_m or float(bound.where(np.isfinite(bound)).quantile(0.98))
    image = styled(
        hv.Image((bound.x, bound.y, bound.clip(max=1e9).values), MAP_AXES, "bound_m"),
        cmap="cividis",
        clim=(0, worst_m),
        colorbar=True,
        clabel="least RMS error (m)",
        mpl={"cbar_extend": "neither", "hooks": [bar_beside]},
        bokeh={"tools": ["hover"]},
    )
    region = (float(bound.x[0]), float(bound.x[-1])), (float(bound.y[0]), float(bound.y[-1]))
    return _map([image, marks(sensors, "sensor", "triangle", "white", 8)], region)


def worth_map(fix: Fix, region: Region) -> Any:
    """The share of the posterior variance that one more reading would remove, at each place in the region.

    The fix must be in metres. Its 90% regions are drawn, and its `suggested` places are marked. If it has
    none, the map's maximum is marked.
    """
    use_backends()
    x, y = (np.linspace(*ends, _SURFACE_POINTS) for ends in region)
    places = grid_points(region, (len(x), len(y)))
    reduction = variance_reduction(fix, places)
    best = fix.suggested if len(fix.suggested) else places[[reduction.argmax()]]
    image = styled(
        hv.Image((x, y, 100 * reduction.reshape(len(x), len(y)).T), MAP_AXES, _VARIANCE_REDUCTION),
        cmap="Blues",
        clim=(0, 100 * reduction.max()),  # in a DynamicMap, `framewise` would also reset the zoom
        colorbar=True,
        clabel=_VARIANCE_REDUCTION.label,
        mpl={"hooks": [bar_beside]},
        bokeh={"tools": ["hover"]},
    )
    layers = [image, marks(fix.sensors, "sensor", "triangle", "white", 8)]
    layers += [_lines(credible_regions(fix.samples), "90% region", VERMILION)]
    return _map([*layers, marks(best, "best place", "square", YELLOW, 10)], region)


def _by_level(scene: Scene) -> Any:
    return styled(
        hv.Points((*scene.sensors.T, scene.rss_dbm), MAP_AXES, "level", label="sensor"),
        color="level",
        cmap="viridis",
        colorbar=True,
        clabel="reading (dBm)",
        mpl={"s": 16, "linewidth": 0, "hooks": [bar_beside]},
        bokeh={"size": 8},
    )


def _truth(scene: Scene) -> Any:
    return marks(scene.sources, "true source", "star", YELLOW, 18)


def _lines(lines: list[Array], label: str, colour: str, dash: str = "solid") -> Any:
    return styled(
        hv.Curve(joined(lines), *MAP_AXES, label=label),
        color=colour,
        mpl={"linestyle": dash, "linewidth": 0.9},
        bokeh={"line_dash": dash, "line_width": 1.5},
    )


def _map(layers: list[Any], region: Region) -> Any:
    (x0, x1), (y0, y1) = region
    margin, scale = 0.02 * max(x1 - x0, y1 - y0), _FRAME_PX / max(x1 - x0, y1 - y0)
    return styled(
        hv.Overlay(layers),
        xlim=(x0 - margin, x1 + margin),
        ylim=(y0 - margin, y1 + margin),
        mpl={
            "aspect": "equal",
            "fig_inches": _FRAME_INCHES,
            "legend_opts": {"loc": "upper left", "bbox_to_anchor": (1.27, 1), "frameon": False},
        },
        bokeh={
            "frame_width": round(scale * (x1 - x0)),
            "frame_height": round(scale * (y1 - y0)),
            "legend_position": "right",
            "toolbar": "right",  # above, it would share a row with the title
        },
    )
