"""The Fenton-Wilkinson approximation against the exact density of a reading."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rmsl.fenton_wilkinson import moments
from rmsl.lognormal_sum import approximate_logpdf, exact_logpdf
from rmsl.model import NEPERS_PER_DB, Array
from rmsl.plots.charts import Look, line, log_axis, panel, sheet
from rmsl.plots.style import BLUE, VERMILION

_EXACT = Look("Exact", "#bbbbbb", width=2.6)
_FENTON = Look("Fenton-Wilkinson (the paper's)", VERMILION, "dashed")
_SAMPLED = Look("What bayes samples with (ours)", BLUE, width=0.9)


def _log_densities(gains: Array, sigma_db: float) -> tuple[Array, dict[Look, Array]]:
    """Levels in dB above the sum of the gains, and each log density of that level."""
    level_db = np.linspace(-4.5 * sigma_db, 5.5 * sigma_db, 401)
    log_r = np.log(gains.sum()) + NEPERS_PER_DB * level_db
    tiled = np.tile(gains, (len(log_r), 1))
    mu, variance = moments(gains, sigma_db)
    logs = {
        _EXACT: exact_logpdf(log_r, tiled, sigma_db),
        _FENTON: -((log_r - mu) ** 2 / variance + np.log(2 * np.pi * variance)) / 2,
        _SAMPLED: approximate_logpdf(log_r, tiled, sigma_db),
    }
    return level_db, {look: values + np.log(NEPERS_PER_DB) for look, values in logs.items()}


def densities(gains: ArrayLike, sigmas: Sequence[float]) -> Any:
    """The densities at each σ, and how far each approximation is from the exact one as σ grows."""
    gains, panels = np.asarray(gains, dtype=float), []
    for letter, sigma_db in zip("abcdefg", sigmas, strict=False):
        level_db, logs = _log_densities(gains, sigma_db)
        parts = [line(look, level_db, np.exp(values)) for look, values in logs.items()]
        axes = {"xlim": (-2.5 * sigma_db, 3.5 * sigma_db), "padding": (0, (0, 0.05))}
        title, xlabel = f"({letter}) σ = {sigma_db:g} dB", "Reading above the unshadowed sum (dB)"
        panels.append(panel(parts, title, xlabel, "Density (1/dB)", **axes))

    grid = np.linspace(min(sigmas), max(sigmas), 9)
    distance: dict[Look, list[float]] = {_FENTON: [], _SAMPLED: []}
    for sigma_db in grid:
        level_db, logs = _log_densities(gains, sigma_db)
        for look, values in distance.items():
            values.append(
                float(np.trapezoid(np.abs(np.exp(logs[look]) - np.exp(logs[_EXACT])), level_db)) / 2
            )
    parts = [line(look, grid, values) for look, values in distance.items()]
    title, axis = (
        f"({'abcdefgh'[len(panels)]}) Distance from the exact density",
        log_axis("y", *distance.values()),
    )
    panels.append(panel(parts, title, "Shadowing σ (dB)", "Total variation", **axis))
    note = f"Mean powers in the ratio {' : '.join(f'{g:g}' for g in gains)}; by quadrature, with no trials"
    return sheet(panels, [_EXACT, _FENTON, _SAMPLED], note, columns=2, aspect=0.55, gap_in=0.7)
