"""The interpretations of Algorithm 1 and its scoring, and the errors of them all on one scene.

An interpretation takes one option of each choice in `CHOICES`. The first options together are `ml`.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from rmsl.methods.clustering import Indices, cluster, weighted_centres
from rmsl.methods.gradient_projection import Rules, descend, scaled_units
from rmsl.methods.qp import solve_qp
from rmsl.methods.srwac import PENALTY
from rmsl.methods.units import rescaled
from rmsl.model import Array, grid_points, path_gains
from rmsl.problem import Problem
from rmsl.study.trials import match


@dataclass(frozen=True)
class Choice:
    """A question, and its options in plain words. Those in `departing` contradict the paper's text."""

    title: str
    options: dict[str, str]
    departing: tuple[str, ...] = ()


CHOICES = {
    "grid": Choice(
        "the grid's placement",
        {"edges": "Grid points reach the region's edges", "centres": "They are the centres of N cells"},
        departing=("centres",),
    ),
    # Watts are left out: λ then outweighs the fit and s* is zero, which the paper's Figure 2 rules out.
    "unit": Choice(
        "the unit of power that λ refers to",
        {"mW": "The sparse fit is in mW", "µW": "The sparse fit is in µW, which makes λ negligible"},
    ),
    "threshold": Choice(
        "the threshold and its fallback",
        {
            "K largest": "max s* − std s*; if fewer than K points pass, the K largest are taken",
            "lowered": "The same threshold, lowered by std s* until K points pass",
            "scene skipped": "The same threshold; a scene in which fewer than K pass is not counted",
            "std s*": "The threshold is std s*",
            "above zero": "Every point with s* > 0 is a candidate",
        },
        departing=("std s*", "above zero"),
    ),
    "search": Choice(
        "the units of the likelihood search",
        {
            "scaled": "Lengths are divided by the sensor spacing, and powers by the maximum power",
            "m and mW": "Metres and mW; convergence is then slow, so it stops after at most 300 iterations",
        },
    ),
    "stop": Choice(
        "the stopping rule",
        {"d is zero": "At a KKT point", "step under 1 m": "When every source moves less than 1 m in a step"},
    ),
    "matching": Choice(
        "how estimates are matched to sources",
        {
            "optimal": "One to one, minimising the sum of squared distances",
            "greedy": "One to one, the closest pair first",
            "sorted": "One to one, both sorted by x",
            "nearest estimate": "Each source against its nearest estimate",
            "nearest source": "Each estimate against its nearest source",
        },
    ),
}
SHAPE = tuple(len(choice.options) for choice in CHOICES.values())

_PENALTIES = {"mW": PENALTY, "µW": PENALTY / 1000**2}  # the squared misfit grows with the unit's square
_RAW_ITERATIONS = 300  # going on to a KKT point takes 15 times as long; `make decisions` measures that
_SMALL_STEP_M = 1.0


def scene_errors(problem: Problem, sources: Array) -> Array:
    """Each interpretation's K errors in metres, as (*SHAPE, K); NaN where an interpretation skips the scene.

    Only the matching sees `sources`. Interpretations with the same initial estimate share their searches.
    """
    errors = np.full((*SHAPE, len(sources)), np.nan)
    scored: dict[bytes, Array] = {}
    scaled, stretch, _ = rescaled(problem)
    for (i, placement), (j, unit) in product(*(enumerate(CHOICES[key].options) for key in ("grid", "unit"))):
        grid = _grid(problem, placement)
        dictionary = scaled.power_range_mw[1] * path_gains(scaled.sensors, stretch * grid, scaled.alpha)
        weights = solve_qp(dictionary, scaled.rss_mw, penalty=_PENALTIES[unit])
        for k, rule in enumerate(CHOICES["threshold"].options):
            if len(chosen := passing(weights, problem.needs_sources(), rule)):
                points, shares = grid[chosen], weights[chosen]
                if (key := points.tobytes() + shares.tobytes()) not in scored:
                    finals = _final_positions(problem, *start_from(problem, points, shares))
                    scored[key] = np.array([[matched(sources, end) for end in row] for row in finals])
                errors[i, j, k] = scored[key]
    return errors


def _grid(problem: Problem, placement: str) -> Array:
    (x0, x1), (y0, y1) = problem.region
    if placement == "edges":
        return grid_points(problem.region, problem.grid)
    dx, dy = (x1 - x0) / problem.grid[0] / 2, (y1 - y0) / problem.grid[1] / 2
    return grid_points(((x0 + dx, x1 - dx), (y0 + dy, y1 - dy)), problem.grid)


def passing(weights: Array, count: int, rule: str) -> Indices:
    """The grid points that an option of the threshold keeps: at least `count`, or none to skip the scene."""
    spread = float(weights.std(ddof=1))
    threshold = {"std s*": spread, "above zero": 0.0}.get(rule, float(weights.max()) - spread)
    while rule == "lowered" and threshold > 0 and spread > 0 and (weights >= threshold).sum() < count:
        threshold -= spread
    passed = np.flatnonzero((weights >= threshold) & (weights > 0))
    if len(passed) >= count:
        return passed
    return np.argsort(-weights, kind="stable")[: 0 if rule == "scene skipped" else count]


def start_from(
    problem: Problem, points: Array, shares: Array, labels: Indices | None = None
) -> tuple[Array, Array]:
    """SR-WAC's positions and powers from some candidates, clustered as `ml` does unless `labels` is given."""
    count = problem.needs_sources()
    labels = cluster(points, shares, count) if labels is None else labels
    peaks = np.array([shares[labels == k].max() for k in range(count)])
    return weighted_centres(points, shares, labels, count), peaks * problem.power_range_mw[1]


def _final_positions(problem: Problem, positions: Array, powers_mw: Array) -> list[list[Array]]:
    """Where the search ends, for each option of its units and then of its stopping rule."""
    raw = Rules(zero=Rules().zero / problem.power_range_mw[1], iterations=_RAW_ITERATIONS)
    ends = []
    for units, rules in ((scaled_units(problem), Rules()), (np.ones(3), raw)):
        path = descend(problem, positions, powers_mw, units, rules).path[..., :2]
        moves = np.linalg.norm(np.diff(path, axis=0), axis=2).max(axis=1)
        small = np.flatnonzero(moves < _SMALL_STEP_M)
        ends.append([path[-1], path[small[0] + 1 if len(small) else -1]])
    return ends


def matched(sources: Array, positions: Array) -> Array:
    """The K errors under each option of the matching, as (5, K)."""
    apart, each = np.linalg.norm(sources[:, None] - positions, axis=2), np.arange(len(sources))
    left, greedy, by_x = apart.copy(), np.empty_like(each), np.empty_like(each)
    for _ in each:
        source, estimate = divmod(int(left.argmin()), len(each))
        greedy[source] = estimate
        left[source] = left[:, estimate] = np.inf
    by_x[sources[:, 0].argsort()] = positions[:, 0].argsort()
    one_to_one = apart[each, np.array([match(sources, positions), greedy, by_x])]
    return np.vstack([one_to_one, apart.min(axis=1), apart.min(axis=0)])
