"""Algorithm 1 of Chu et al. (arXiv 2105.15097): SR-WAC, then maximum likelihood by gradient projection."""

from collections.abc import Callable

import numpy as np

from rmsl import fenton_wilkinson
from rmsl.methods.gradient_projection import gradient_projection
from rmsl.methods.optimisers import ITERATION_LIMIT, Objective, minimise
from rmsl.methods.srwac import sr_wac_steps
from rmsl.methods.units import in_paper_units
from rmsl.problem import NOT_CONVERGED, Estimate, Problem


@in_paper_units
def ml(problem: Problem, rng: np.random.Generator) -> Estimate:
    """Algorithm 1 as printed, with only the decisions that it needs in order to run."""
    return refine(problem, sr_wac_steps(problem).estimate())


@in_paper_units
def ml_repaired(problem: Problem, rng: np.random.Generator) -> Estimate:
    """Algorithm 1 with two changes to its start: weighted BPDN rows, and the threshold std(s*)."""
    return refine(problem, sr_wac_steps(problem, repair_rows=True, repair_threshold=True).estimate())


def refine(
    problem: Problem,
    start: Estimate,
    *,
    objective: Objective | None = None,
    optimiser: str | Callable = "gradient-projection",
) -> Estimate:
    """Solve (17) from `start`: find a local minimum of the objective within the region and the powers' range.

    Args:
        objective: `f(problem, positions, powers_mw)`, with shapes (K, 2) and (K,). It returns a number, or
            that and its gradient by each source's (u, v, P), as (K, 3). The default is the paper's,
            `fenton_wilkinson.objective`. `schwartz_yeh` and `lognormal_sum` have others.
        optimiser: The paper's "gradient-projection", "sqp", "interior-point", or a function that is called
            as `scipy.optimize.minimize` is: `f(fun, x0, jac=jac, bounds=bounds)`. It returns an
            `OptimizeResult`, or the best x.

    Returns:
        The estimate, with the warnings of `start`, and one more if the optimiser did not converge.
    """
    if start.powers_mw is None:
        raise ValueError("a start needs powers_mw as well as positions")
    objective = objective or fenton_wilkinson.objective
    if objective is fenton_wilkinson.objective and optimiser == "gradient-projection":  # this has a kernel
        descent = gradient_projection(problem, start.positions, start.powers_mw)
        end, trouble = descent.path[-1].copy(), "" if descent.converged else ITERATION_LIMIT
    else:
        end, trouble = minimise(problem, start.positions, start.powers_mw, objective, optimiser)
    warnings = start.warnings
    if trouble:
        warnings += (f"{NOT_CONVERGED}: {trouble.rstrip('.')}.",)
    return Estimate(positions=end[:, :2], powers_mw=end[:, 2], fallback=start.fallback, warnings=warnings)
