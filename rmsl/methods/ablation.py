"""Algorithm 1 with one part changed or left out, to measure that part's contribution."""

import numpy as np

from rmsl.methods.mle import refine
from rmsl.methods.srwac import sr_wac_steps
from rmsl.methods.units import in_paper_units
from rmsl.problem import Estimate, Problem

VARIANTS = {
    "ml-rows": "ML, with only the BPDN rows weighted",
    "ml-threshold": "ML, with only the threshold repaired",
    "sr-wac-repaired": "The repaired start, without ML",
    "ml-random": "ML from one random start, without SR-WAC",
}


@in_paper_units
def ml_rows(problem: Problem, rng: np.random.Generator) -> Estimate:
    return refine(problem, sr_wac_steps(problem, repair_rows=True).estimate())


@in_paper_units
def ml_threshold(problem: Problem, rng: np.random.Generator) -> Estimate:
    return refine(problem, sr_wac_steps(problem, repair_threshold=True).estimate())


@in_paper_units
def sr_wac_repaired(problem: Problem, rng: np.random.Generator) -> Estimate:
    return sr_wac_steps(problem, repair_rows=True, repair_threshold=True).estimate()


def sr_wac_unscaled(problem: Problem, rng: np.random.Generator) -> Estimate:
    return sr_wac_steps(problem, rescale=False).estimate()


def ml_unscaled(problem: Problem, rng: np.random.Generator) -> Estimate:
    """`ml` with the printed λ in the problem's own units, which ruins it far from the paper's scene."""
    return refine(problem, sr_wac_unscaled(problem, rng))


@in_paper_units
def ml_random(problem: Problem, rng: np.random.Generator) -> Estimate:
    low, high = np.transpose([*problem.region, problem.power_range_mw])
    start = rng.uniform(low, high, (problem.needs_sources(), 3))
    return refine(problem, Estimate(positions=start[:, :2], powers_mw=start[:, 2]))
