"""The paper's methods at any scale. Their constants, λ above all, suit the paper's metres and mW."""

from dataclasses import replace
from typing import Any

import numpy as np

from rmsl.methods import Estimator
from rmsl.methods._answers import as_estimate
from rmsl.model import Setting, as_region, region_size_m
from rmsl.problem import Estimate, Problem

PAPER_METHODS = ("ml", "sr-wac", "ml-repaired", "mmse")


def in_paper_units(estimator: Estimator, problem: Problem, rng: np.random.Generator) -> Estimate:
    """Run the estimator on a rescaled problem, and convert the estimate back.

    After rescaling, the region has the paper's size, and the strongest source gives the paper's reading at a
    tenth of that size. A problem that is already in the paper's units is unchanged.
    """
    paper = Setting()
    size_m = region_size_m(paper.region)
    stretch = size_m / region_size_m(problem.region)
    gain = (
        paper.power_range_mw[1] / problem.power_range_mw[1] * (size_m / 10) ** (problem.alpha - paper.alpha)
    )
    scaled = replace(
        problem,
        sensors=stretch * problem.sensors,
        region=as_region(stretch * np.array(problem.region)),
        rss_mw=gain / stretch**problem.alpha * problem.rss_mw,
        power_range_mw=(gain * problem.power_range_mw[0], gain * problem.power_range_mw[1]),
    )
    estimate: Any = as_estimate(estimator(scaled, rng))
    return replace(estimate, positions=estimate.positions / stretch, powers_mw=estimate.powers_mw / gain)
