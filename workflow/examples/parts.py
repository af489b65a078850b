"""The paper's algorithm with another approximation of the sum or another optimiser, for parts.yaml."""

from functools import partial

import numpy as np

from rmsl import fenton_wilkinson, lognormal_sum, schwartz_yeh
from rmsl.methods import Estimate, Problem, resolve
from rmsl.methods.mle import refine
from rmsl.methods.optimisers import Objective

STARTS = {"printed": "sr-wac", "repaired": "sr-wac-repaired", "global": "ml-global"}


def swapped(
    problem: Problem,
    rng: np.random.Generator,
    start: str = "printed",
    objective: Objective = fenton_wilkinson.objective,
    optimiser: str = "sqp",
) -> Estimate:
    """Refine one of the `STARTS`."""
    return refine(problem, resolve(STARTS[start])(problem, rng), objective=objective, optimiser=optimiser)


by_schwartz_yeh = partial(swapped, objective=schwartz_yeh.objective)
by_exact_density = partial(swapped, objective=lognormal_sum.objective)
by_gradient_projection = partial(swapped, optimiser="gradient-projection")
by_interior_point = partial(swapped, optimiser="interior-point")
