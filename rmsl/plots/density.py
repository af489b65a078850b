"""The Fenton-Wilkinson approximation against the exact density of a reading."""

import math
from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np
from numpy.typing import ArrayLike

from rmsl.fenton_wilkinson import moments
from rmsl.lognormal_sum import approximate_logpdf, exact_logpdf
from rmsl.model import NEPERS_PER_DB, Array
from rmsl.plots.style import BLUE, LEGEND_BELOW, VERMILION, fit_figure, side_by_side, styled, use_backends

_EXACT, _FENTON, _SAMPLED = "Exact", "Fenton-Wilkinson (the paper's)", "What bayes samples with (ours)"
_LINES = {
    _EXACT: ("#bbbbbb", "solid", 2.8),
    _FENTON: (VERMILION, "dashed", 1.1),
    _SAMPLED: (BLUE, "solid", 0.9),
}


def densities(gains: ArrayLike, sigmas: Sequence[float]) -> Any:
    """The densities at each σ, and how far each approximation is from the exact one as σ grows."""
    use_backends()
    gains = np.asarray(gains, dtype=float)
    panels: list[Any] = []
    for letter, sigma_db in zip("abcdefg", sigmas, strict=False):
        panel = _curves(
            *_densities(gains, sigma_db), "Reading above the unshadowed sum (dB)", "Density (1/dB)"
        )
        axes = {"xlim": (-2.5 * sigma_db, 3.5 * sigma_db), "padding": (0, (0, 0.05))}
        legend = LEGEND_BELOW | {"show_legend": len(panels) == len(sigmas) - 1}
        panels.append(styled(panel, title=f"({letter}) σ = {sigma_db:g} dB", **axes, mpl={}, bokeh=legend))

    grid = np.linspace(min(sigmas), max(sigmas), 9)
    distances: dict[str, list[float]] = {_FENTON: [], _SAMPLED: []}
    for sigma_db in grid:
        level_db, found = _densities(gains, sigma_db)
        for name, values in distances.items():
            values.append(float(np.trapezoid(np.abs(found[name] - found[_EXACT]), level_db)) / 2)
    last = _curves(grid, distances, "Shadowing σ (dB)", "Total variation")
    title = f"({'abcdefgh'[len(panels)]}) Distance from the exact density"
    styled(last, title=title, logy=True, show_legend=False, mpl={}, bokeh={})
    return side_by_side([*panels, last], 2, 0.3 + 2 * math.ceil((len(panels) + 1) / 2))


def _densities(gains: Array, sigma_db: float) -> tuple[Array, dict[str, Array]]:
    """Levels in dB above the sum of the gains, and each density of that level."""
    level_db = np.linspace(-4.5 * sigma_db, 5.5 * sigma_db, 401)
    log_r = np.log(gains.sum()) + NEPERS_PER_DB * level_db
    tiled = np.tile(gains, (len(log_r), 1))
    mu, variance = moments(gains, sigma_db)
    logs = {
        _EXACT: exact_logpdf(log_r, tiled, sigma_db),
        _FENTON: -((log_r - mu) ** 2 / variance + np.log(2 * np.pi * variance)) / 2,
        _SAMPLED: approximate_logpdf(log_r, tiled, sigma_db),
    }
    return level_db, {name: NEPERS_PER_DB * np.exp(values) for name, values in logs.items()}


def _curves(x: Array, curves: dict[str, Any], xlabel: str, ylabel: str) -> Any:
    lines = []
    for name, y in curves.items():
        colour, dash, width = _LINES[name]
        printed, shown = (
            {"linestyle": dash, "linewidth": width},
            {"line_dash": dash, "line_width": 1.5 * width},
        )
        lines.append(
            styled(hv.Curve((x, y), xlabel, ylabel, label=name), color=colour, mpl=printed, bokeh=shown)
        )
    return styled(
        hv.Overlay(lines),
        show_grid=True,
        mpl={"aspect": "auto", "show_frame": True, "hooks": [fit_figure]},
        bokeh={"frame_width": 300, "frame_height": 180},
    )
