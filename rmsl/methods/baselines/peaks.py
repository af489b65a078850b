"""Local peaks: the weighted centroid of the sensors around each peak of the readings.

It is a common heuristic with no single source, and needs no propagation model. Our choices: the centroid's
radius may differ from the suppression radius, and the detection threshold that determines the number of
sources is relative to the median reading.
"""

import numpy as np

from rmsl.methods import MOST_COUNTED
from rmsl.methods.baselines.settings import with_settings
from rmsl.model import distances, region_size_m
from rmsl.problem import Estimate, Problem


def find_peaks(problem: Problem, reach: float, threshold_db: float) -> list[int]:
    """The peaks' indices, by non-maximum suppression: take the strongest, drop all within `reach`, repeat.

    With K unknown, it stops at the first peak that is less than `threshold_db` above the median reading.
    With K given and no sensor left, the last peak is repeated.
    """
    counting, rss = problem.n_sources is None, problem.rss_mw
    least = np.median(rss) * 10 ** (threshold_db / 10) if counting else 0
    left, found = np.ones(len(rss), dtype=bool), [int(rss.argmax())]
    for _ in range((MOST_COUNTED if counting else problem.needs_sources()) - 1):
        left &= ~within(problem, found[-1], reach) & (rss > least)
        if left.any():
            found.append(int(np.where(left, rss, 0).argmax()))
        elif not counting:
            found.append(found[-1])
    return found


def within(problem: Problem, sensor: int, radius: float) -> np.ndarray:
    """Which sensors are within `radius` of one."""
    apart = distances(problem.sensors, problem.sensors[[sensor]])[:, 0]
    return apart <= radius * region_size_m(problem.region)


def peak_centroids(
    problem: Problem,
    rng: np.random.Generator,
    *,
    reach: float,
    radius: float,
    exponent: float,
    threshold_db: float = 0,
) -> Estimate:
    """The mean position of the sensors within `radius` of each peak, weighted by their reading^`exponent`.

    A sensor counts only for its nearest peak.
    """
    found = find_peaks(problem, reach, threshold_db)
    apart = distances(problem.sensors, problem.sensors[found])
    own = (apart <= radius * region_size_m(problem.region)) & (apart == apart.min(axis=1, keepdims=True))
    weights = own.T * (problem.rss_mw / problem.rss_mw[found, None]) ** exponent
    return Estimate(positions=weights @ problem.sensors / weights.sum(axis=1, keepdims=True))


peaks = with_settings("peaks", peak_centroids)
