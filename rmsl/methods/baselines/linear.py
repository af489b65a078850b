"""The readings as a linear model, r = H p + noise, for the baselines that fit in linear power."""

import numpy as np

from rmsl.model import Array, distances, region_size_m
from rmsl.problem import Estimate, Problem


class LinearModel:
    """Row m is weighted by r_m^−`row_exponent`, and the weighted readings, `target`, have unit length.

    With an exponent of 0 the strongest reading dominates the fit. Other exponents are our modification.
    Distances from sensor to source are clipped below at `min_distance`.
    """

    def __init__(self, problem: Problem, row_exponent: float, min_distance: float) -> None:
        self.problem, self.size_m, self.min_distance = problem, region_size_m(problem.region), min_distance
        relative = problem.rss_mw / problem.rss_mw.max()
        self.weights = relative**-row_exponent
        length = np.linalg.norm(self.weights * relative)
        self.target = self.weights * relative / length
        self._unit_mw = length * problem.rss_mw.max() * self.size_m**problem.alpha

    def columns(self, points: Array) -> Array:
        """H for sources at (N, 2) points, as (M, N)."""
        apart = np.maximum(distances(self.problem.sensors, points) / self.size_m, self.min_distance)
        return self.weights[:, None] * apart**-self.problem.alpha

    def estimate(self, points: Array, powers: Array) -> Estimate:
        """From the coefficients of `columns(points)`."""
        return Estimate(positions=points, powers_mw=np.maximum(powers, 0) * self._unit_mw)
