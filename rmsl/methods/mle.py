"""Algorithm 1 of Chu et al. (arXiv 2105.15097): SR-WAC, then maximum likelihood by gradient projection."""

from dataclasses import replace

import numpy as np

from rmsl.methods.gradient_projection import gradient_projection
from rmsl.methods.srwac import sr_wac_steps
from rmsl.methods.units import in_paper_units
from rmsl.problem import Estimate, Problem


@in_paper_units
def ml(problem: Problem, rng: np.random.Generator) -> Estimate:
    """Algorithm 1 as printed, with only the decisions that it needs in order to run."""
    return refine(problem, sr_wac_steps(problem).estimate())


@in_paper_units
def ml_repaired(problem: Problem, rng: np.random.Generator) -> Estimate:
    """Algorithm 1 with two changes to its start: weighted BPDN rows, and the threshold std(s*)."""
    return refine(problem, sr_wac_steps(problem, repair_rows=True, repair_threshold=True).estimate())


def refine(problem: Problem, start: Estimate) -> Estimate:
    """The local maximum of the F-W likelihood that gradient projection reaches from `start`."""
    if start.powers_mw is None:
        raise ValueError("a start needs powers_mw as well as positions")
    descent = gradient_projection(problem, start.positions, start.powers_mw)
    warnings = start.warnings
    if not descent.converged:
        warnings += ("Gradient projection reached its iteration limit before a KKT point.",)
    end = descent.path[-1].copy()
    return replace(start, positions=end[:, :2], powers_mw=end[:, 2], warnings=warnings)
