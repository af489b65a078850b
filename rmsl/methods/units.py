"""The paper's methods at any scale. Their constants, λ above all, suit the paper's metres and mW."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import wraps

import numpy as np

from rmsl.model import Setting, as_region, region_size_m
from rmsl.problem import Estimate, Problem

PAPER_METHODS = ("ml", "sr-wac", "ml-repaired", "mmse")

_PAPER = Setting()
_SIZE_M = region_size_m(_PAPER.region)

_Estimator = Callable[[Problem, np.random.Generator], Estimate]


def rescaled(problem: Problem) -> tuple[Problem, float, float]:
    """The problem in the paper's units, and the factors by which its lengths and powers were multiplied.

    In those units the region has the paper's size, and the strongest source gives the paper's reading at a
    tenth of that size. A problem that is already in them is unchanged.
    """
    stretch = _SIZE_M / region_size_m(problem.region)
    gain = _PAPER.power_range_mw[1] / problem.power_range_mw[1]
    gain *= (_SIZE_M / 10) ** (problem.alpha - _PAPER.alpha)
    if math.isclose(stretch, 1) and math.isclose(gain, 1):
        return problem, 1.0, 1.0
    scaled = replace(
        problem,
        sensors=stretch * problem.sensors,
        region=as_region(stretch * np.array(problem.region)),
        position_error_m=stretch * problem.position_error_m,
        correlation_m=stretch * problem.correlation_m,
        rss_mw=gain / stretch**problem.alpha * problem.rss_mw,
        power_range_mw=(gain * problem.power_range_mw[0], gain * problem.power_range_mw[1]),
    )
    return scaled, stretch, gain


def in_paper_units(estimator: _Estimator) -> _Estimator:
    """Make an estimator run on the rescaled problem, and convert its estimate back."""

    @wraps(estimator)
    def converting(problem: Problem, rng: np.random.Generator) -> Estimate:
        scaled, stretch, gain = rescaled(problem)
        estimate = estimator(scaled, rng)
        powers_mw = None if estimate.powers_mw is None else estimate.powers_mw / gain
        return replace(estimate, positions=estimate.positions / stretch, powers_mw=powers_mw)

    return converting
