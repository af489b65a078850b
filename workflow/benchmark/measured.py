"""The paper's experiment on Lille's links: three senders' readings, added, at M of the receivers."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

import rmsl
from rmsl.methods.baselines.peaks import peaks
from rmsl.model import Array, as_region, distances, region_size_m
from rmsl.problem import Problem
from rmsl.study.trials import match
from workflow.benchmark.baselines import Settings, at_site
from workflow.benchmark.sites import lille

SENSORS = (60, 90, 120, 150, 180)
METHODS = ("ml", "ml-repaired", "mmse", "bayes", "peaks")
LINKS = ("measured", "simulated")
_SOURCES = 3
_SAME_POLE_M = 0.3  # a node above or below a sender has no distance from it in the plane, and is not drawn
_TUNING_SCENES = 40

Scene = tuple[np.ndarray, np.ndarray, list[Array]]


@dataclass(frozen=True)
class Law:
    """level = power − 10 alpha log₁₀ d ± sigma_db, with 90% of the senders within `power_range` at 1 m."""

    alpha: float
    sigma_db: float
    power_range: tuple[float, float]


def fit_law(level_db: Array, distance_m: Array) -> Law:
    """From (senders, receivers) arrays, with one power for each sender."""
    loss = 10 * np.log10(np.where(np.isfinite(level_db), distance_m, np.nan))
    u, v = (each - np.nanmean(each, axis=1, keepdims=True) for each in (loss, level_db))
    alpha = -np.nansum(u * v) / np.nansum(u * u)
    low, high = np.quantile(np.nanmean(level_db + alpha * loss, axis=1), [0.05, 0.95])
    return Law(float(alpha), float(np.nanstd(v + alpha * u)), (float(low), float(high)))


def run(scenes: int, seed: int = 0) -> xr.Dataset:
    """Each half of the senders is located with the law that was fitted to the other half."""
    links, rng = lille.links(), np.random.default_rng(seed)
    nodes = np.column_stack([links.x[0], links.y[0]])
    apart, region = distances(nodes, nodes), as_region(np.column_stack([nodes.min(0), nodes.max(0)]))
    measured = np.where(apart < _SAME_POLE_M, np.nan, links.rss.values)
    halves = np.array_split(rng.permutation(len(nodes)), 2)
    laws = [fit_law(measured[half], apart[half]) for half in halves]

    def draw(senders: np.ndarray, law: Law) -> Iterator[Scene]:
        """Three senders, the receivers that heard all three (shuffled), and the sums for both LINKS."""
        while True:
            chosen = rng.choice(senders, _SOURCES, replace=False)
            receivers = rng.permutation(np.flatnonzero(np.isfinite(measured[chosen]).all(axis=0)))
            if len(receivers) >= max(SENSORS):
                powers_db = rng.uniform(*law.power_range, (_SOURCES, 1))
                mean_db = powers_db - 10 * law.alpha * np.log10(apart[chosen][:, receivers])
                both = measured[chosen][:, receivers], rng.normal(mean_db, law.sigma_db)
                yield chosen, receivers, [10 * np.log10((10 ** (each / 10)).sum(axis=0)) for each in both]

    errors = np.empty((len(LINKS), len(METHODS), len(SENSORS), scenes, _SOURCES))
    radii, senders = np.full_like(errors, np.nan), np.empty((scenes, _SOURCES), int)
    failed = np.zeros(errors.shape[:-1], dtype=bool)
    for trials, located, others, law in zip(
        np.array_split(np.arange(scenes), 2), halves, halves[::-1], laws[::-1], strict=True
    ):
        tuning = [scene for _, scene in zip(range(_TUNING_SCENES), draw(others, law), strict=False)]
        given = {"n_sources": _SOURCES, "region": region, **vars(law)}
        best = {
            cell: _tuned_peaks(nodes, tuning, given, *cell) for cell in np.ndindex(len(LINKS), len(SENSORS))
        }
        for t, (senders[t], receivers, sums) in zip(trials, draw(located, law), strict=False):
            for i, j, m in np.ndindex(errors.shape[:3]):
                sensors, level_db, truth = (
                    nodes[receivers[: SENSORS[m]]],
                    sums[i][: SENSORS[m]],
                    nodes[senders[t]],
                )
                found, radius = np.tile(np.mean(region, axis=1), (_SOURCES, 1)), np.full(_SOURCES, np.nan)
                try:
                    if METHODS[j] == "peaks":
                        found = _peaks(sensors, level_db, given, best[i, m])
                    else:
                        fix = rmsl.locate(sensors, level_db, method=METHODS[j], seed=int(t), **given)
                        found, radius = fix.positions, fix.radius90
                except ValueError:
                    failed[i, j, m, t] = True
                order = match(truth, found)
                errors[i, j, m, t] = np.linalg.norm(found[order] - truth, axis=1)
                radii[i, j, m, t] = radius[order]

    dims = ("links", "method", "M", "trial", "source")
    variables = {"error_m": (dims, errors.astype("f4")), "radius90_m": (dims, radii.astype("f4"))}
    fitted = {name: np.mean([vars(law)[name] for law in laws]) for name in ("alpha", "sigma_db")}
    return xr.Dataset(
        variables | {"failed": (dims[:-1], failed), "sender": (dims[-2:], senders)},
        {"links": list(LINKS), "method": list(METHODS), "M": list(SENSORS)},
        {"region_size_m": region_size_m(region), "seed": seed, **fitted},
    )


def _peaks(sensors: Array, level_db: Array, given: dict, settings: Settings) -> Array:
    model = {name: given[name] for name in ("n_sources", "region", "alpha", "sigma_db")}
    low, high = 10 ** (np.array(given["power_range"]) / 10)
    problem = Problem(sensors=sensors, rss_mw=10 ** (level_db / 10), power_range_mw=(low, high), **model)
    return peaks(problem, np.random.default_rng(0), **settings).positions


def _tuned_peaks(nodes: Array, scenes: list[Scene], given: dict, i: int, m: int) -> Settings:
    def error(settings: Settings) -> float:
        total = 0.0
        for senders, receivers, sums in scenes:
            found = _peaks(nodes[receivers[: SENSORS[m]]], sums[i][: SENSORS[m]], given, settings)
            total += float(np.linalg.norm(found[match(nodes[senders], found)] - nodes[senders]))
        return total

    return at_site("peaks", error, counting=False)
