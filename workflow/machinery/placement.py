"""The error against the number of sensors, scattered, on a grid, or placed by `rmsl.suggest`."""

from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr
from numpy.random import Generator

import rmsl
from rmsl.model import Array, grid_points, path_gains, region_size_m
from rmsl.study.trials import match

SENSORS = (20, 25, 30, 40, 49, 50, 100, 144, 150)
SHADOWING_M = {"independent": 0.0, "correlated over 100 m": 100.0}
INSETS = (0.0, 0.25, 0.5)
"""How far a grid's outer rows are inside the region's edge, as fractions of its spacing."""
LAYOUTS = ("random", "placed", *(f"grid, inset {inset:g}" for inset in INSETS))

_PAPER = rmsl.Setting()
_RANDOM, _SIDES, _FIRST, _LAST = (20, 30, 50, 100, 150), (5, 7, 10, 12), 20, 50
_WAVES = 256


def run(scenes: int, seed: int, shadowing: str) -> xr.Dataset:
    """The paper's scene at 6 dB, with its model given. Every layout has the same sources."""
    errors = np.full((len(LAYOUTS), len(SENSORS), scenes, _PAPER.n_sources), np.nan, np.float32)
    radii = errors.copy()
    for trial in range(scenes):
        rng = np.random.default_rng([seed, trial])
        scene = rmsl.simulate(_PAPER, seed=rng)
        for layout, fix in _fixes(scene.sensors, _reading_simulator(scene, SHADOWING_M[shadowing], rng)):
            if len(fix.sensors) in SENSORS:
                cell = LAYOUTS.index(layout), SENSORS.index(len(fix.sensors)), trial
                order = match(scene.sources, fix.positions)
                errors[cell] = np.linalg.norm(fix.positions[order] - scene.sources, axis=1)
                radii[cell] = fix.radius90[order]
    dims = ("layout", "M", "trial", "source")
    coords = {"layout": list(LAYOUTS), "M": list(SENSORS)}
    attrs = {"region_size_m": region_size_m(_PAPER.region), "seed": seed}
    scores = xr.Dataset({"error_m": (dims, errors), "radius90_m": (dims, radii)}, coords, attrs)
    return scores.expand_dims(shadowing=[shadowing])


def _reading_simulator(scene: rmsl.model.Scene, length_m: float, rng: Generator) -> Callable[[Array], Array]:
    """A function from sensor positions to readings. Correlated shadowing is a fixed random field."""
    shape = len(scene.sources), _WAVES
    wave_vectors = (
        rng.standard_normal((*shape, 2)) / np.abs(rng.standard_normal((*shape, 1))) / (length_m or 1)
    )
    phases = rng.uniform(0, 2 * np.pi, shape)

    def read(places: Array) -> Array:
        shadowing = rng.standard_normal((len(places), len(scene.sources)))
        if length_m:
            shadowing = np.sqrt(2 / _WAVES) * np.cos(
                np.einsum("md,kwd->mkw", places, wave_vectors) + phases
            ).sum(axis=2)
        gains = scene.powers_mw * path_gains(places, scene.sources, _PAPER.alpha)
        return (gains * 10 ** (_PAPER.sigma_db * shadowing / 10)).sum(axis=1)

    return read


def _fixes(scattered: Array, read: Callable[[Array], Array]) -> Iterator[tuple[str, rmsl.Fix]]:
    def located(sensors: Array, rss_mw: Array) -> rmsl.Fix:
        known = {name: getattr(_PAPER, name) for name in ("n_sources", "sigma_db", "alpha", "region")}
        return rmsl.locate(sensors, rss_mw, unit="mW", power_range=_PAPER.power_range_mw, **known)

    rss_mw, (low, high) = read(scattered), np.transpose(_PAPER.region)
    for count in _RANDOM:
        yield "random", located(scattered[:count], rss_mw[:count])
    for layout, inset in zip(LAYOUTS[2:], INSETS, strict=True):
        for side in _SIDES:
            grid = low + (high - low) * (grid_points(((0, side - 1),) * 2, (side, side)) + inset) / (
                side - 1 + 2 * inset
            )
            yield layout, located(grid, read(grid))
    sensors, rss_mw = scattered[:_FIRST], rss_mw[:_FIRST]
    while True:
        yield "placed", (fix := located(sensors, rss_mw))
        if len(sensors) == _LAST:
            return
        places = np.clip(rmsl.suggest(fix), low, high)
        sensors, rss_mw = np.vstack([sensors, places]), np.append(rss_mw, read(places))
