"""Simulated logs of transmitters that move, and scoring a track against them.

The simulation differs from the tracker's model: paths are smooth, and shadowing is a spatial random field.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator

from rmsl.fix import Fix
from rmsl.model import Array, distances, grid_points
from rmsl.study.records import pairs

SIDE_M, STEP_S = 1000.0, 5.0
_SHADOWING_M = 50.0  # over which its correlation falls to 1 / e
_WAVES = 64


def _crossing(rng: Generator, count: int) -> Array:
    """Two pass through one place at one time, at right angles."""
    middle, angle = rng.uniform(0.45, 0.55, 2), rng.uniform(0, 2 * np.pi)
    ways = [0.38 * np.array([np.cos(angle + turn), np.sin(angle + turn)]) for turn in (0, np.pi / 2)]
    return np.stack([np.linspace(middle - way, middle + way, count) for way in ways], axis=1)


def _appearing(rng: Generator, count: int) -> Array:
    """One goes up the west side. Half way through, another comes on and goes down the east side."""
    west, east = rng.uniform(0.1, 0.35, 2), rng.uniform(0.65, 0.9, 2)
    paths = np.stack(
        [
            np.linspace([west[0], 0.1], [west[1], 0.9], count),
            np.linspace([east[0], 1.3], [east[1], 0.2], count),
        ],
        axis=1,
    )
    paths[: count // 2, 1] = np.nan
    return paths


def _resting(rng: Generator, count: int) -> Array:
    return np.tile(rng.uniform(0.15, 0.85, 2), (count, 1, 1))


def _touring(rng: Generator, count: int) -> Array:
    """One goes round an ellipse."""
    angle = rng.uniform(0, 2 * np.pi) + np.linspace(0, 2 * np.pi, count)
    return 0.5 + rng.uniform(0.2, 0.4, 2) * np.column_stack([np.cos(angle), np.sin(angle)])[:, None]


JOURNEYS: dict[str, Callable[[Generator, int], Array]] = {
    "crossing": _crossing,
    "appearing": _appearing,
    "resting": _resting,
    "touring": _touring,
}


def simulate_log(
    journey: str,
    seed: int,
    count: int = 100,
    *,
    along: int = 5,
    shadowing_db: float = 4.0,
    fading_db: float = 4.0,
    gains_db: float = 3.0,
) -> tuple[xr.Dataset, Array]:
    """`count` snapshots of `along` squared sensors, and the (T, K, 2) true places, NaN while off."""
    rng = np.random.default_rng(seed)
    truth = SIDE_M * JOURNEYS[journey](rng, count)
    sensors = grid_points(((0, SIDE_M), (0, SIDE_M)), (along, along))
    sensors = sensors + rng.normal(0, SIDE_M / along / 5, sensors.shape)
    # Random Fourier features: Cauchy-distributed wave vectors give an exponential correlation.
    shape = len(sensors), _WAVES
    wave_vectors = rng.standard_normal((*shape, 2)) / np.abs(rng.standard_normal((*shape, 1))) / _SHADOWING_M
    phases = np.einsum("tkd,mwd->tkmw", truth, wave_vectors) + rng.uniform(0, 2 * np.pi, shape)
    level_db = shadowing_db * np.sqrt(2 / _WAVES) * np.cos(phases).sum(axis=3)
    level_db += fading_db * rng.standard_normal(level_db.shape)
    level_db -= 30 * np.log10(np.hypot(np.linalg.norm(truth[:, :, None] - sensors, axis=3), 2))
    gains = gains_db * rng.standard_normal(len(sensors))
    rss = 10 * np.log10(np.nansum(10 ** (level_db / 10), axis=1)) + gains
    times = pd.Timestamp("2025-01-01") + pd.to_timedelta(STEP_S * np.arange(count), unit="s")
    variables = {
        "rss": (("time", "sensor"), rss),
        "x": ("sensor", sensors[:, 0]),
        "y": ("sensor", sensors[:, 1]),
    }
    coords = {"time": times, "sensor": [f"S{m:03}" for m in range(len(sensors))]}
    return xr.Dataset(variables, coords | {"true_gain_db": ("sensor", gains)}, {"unit": "dBm"}), truth


def score_track(fixes: tuple[Fix, ...], truth: Array) -> pd.Series:
    """Means over the sources that were found. A switch is a change in the id that a true source has."""
    errors, radii, right, switches = [], [], [], 0
    last_id: dict[int, int] = {}
    for fix, places in zip(fixes, truth, strict=True):
        on = np.flatnonzero(np.isfinite(places[:, 0]))
        right.append(fix.n_sources == len(on))
        apart = distances(places[on], fix.positions)
        for i, j in zip(*pairs(places[on], fix.positions), strict=True):
            errors.append(apart[i, j])
            radii.append(fix.radius90[j])
            # Where two are within one radius of each other, their ids are ambiguous.
            if fix.ids and np.sum(distances(places[on], places[on])[i] <= 2 * fix.radius90[j]) == 1:
                switches += last_id.get(on[i], fix.ids[j]) != fix.ids[j]
                last_id[on[i]] = fix.ids[j]
    figures = {"error_m": np.mean(errors), "coverage": np.mean(np.less_equal(errors, radii))}
    return pd.Series(
        figures | {"radius90_m": np.median(radii), "count_right": np.mean(right), "switches": switches}
    )
