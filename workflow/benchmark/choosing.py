"""Choosing among Lille's measured nodes with `rmsl.suggest`, compared with choosing them at random."""

import numpy as np
import xarray as xr

import rmsl
from rmsl.study.trials import match
from workflow.benchmark.sites import lille

SENSORS = (20, 30, 40)
_FIRST, _AT_ONCE = 10, {1: 2, 3: 5}  # by the number of sources


def run(scenes: int, seed: int = 0) -> xr.Dataset:
    """No two scenes share a sender. Only K is given, and both strategies begin with the same nodes."""
    links, rng = lille.links(), np.random.default_rng(seed)
    nodes = np.column_stack([links.x[0], links.y[0]])
    errors = np.full((2, len(_AT_ONCE), len(SENSORS), scenes, max(_AT_ONCE)), np.nan, np.float32)
    radii = errors.copy()
    for k, (count, step) in enumerate(_AT_ONCE.items()):
        for trial, senders in enumerate(rng.permutation(len(nodes))[: scenes * count].reshape(scenes, count)):
            level_db = 10 * np.log10((10 ** (links.rss.values[senders] / 10)).sum(axis=0))
            order = rng.permutation(np.flatnonzero(np.isfinite(level_db)))
            fixes = {
                (0, m): rmsl.locate(nodes[order[:m]], level_db[order[:m]], n_sources=count) for m in SENSORS
            }
            used = list(order[:_FIRST])
            for m in range(_FIRST, max(SENSORS) + 1, step):
                fixes[1, m] = fix = rmsl.locate(nodes[used], level_db[used], n_sources=count)
                free = order[~np.isin(order, used)]
                for place in rmsl.suggest(fix, step, nodes[free]):
                    used.append(free[(nodes[free] == place).all(axis=1)][0])
            for strategy, m in np.ndindex(2, len(SENSORS)):
                fix = fixes[strategy, SENSORS[m]]
                found = match(nodes[senders], fix.positions)
                errors[strategy, k, m, trial, :count] = np.linalg.norm(
                    fix.positions[found] - nodes[senders], axis=1
                )
                radii[strategy, k, m, trial, :count] = fix.radius90[found]
    dims = ("layout", "K", "M", "trial", "source")
    coords = {"layout": ["random", "placed"], "K": list(_AT_ONCE), "M": list(SENSORS)}
    return xr.Dataset({"error_m": (dims, errors), "radius90_m": (dims, radii)}, coords, {"seed": seed})
