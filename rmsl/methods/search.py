"""A global search of the paper's likelihood: add sources one at a time, then basin hopping."""

import numpy as np
from numpy.random import Generator

from rmsl._kernels.objective import pack_problem
from rmsl._kernels.search import MAX_GAP, search
from rmsl.methods.compiled import check_objective
from rmsl.model import Array
from rmsl.problem import Estimate, Problem

_MOVES_PER_SOURCE = 25
_TOLERANCE = 1e-3  # of the objective; the best minimum is refined to a tenth of this


def ml_global(problem: Problem, rng: Generator) -> Estimate:
    """The global minimum of the F-W objective."""
    check_objective()
    best = best_minima(problem, rng, _MOVES_PER_SOURCE)[0]
    return Estimate(positions=best[:, :2], powers_mw=np.exp(best[:, 2]))


def best_minima(
    problem: Problem, rng: Generator, moves_per_source: int, tolerance: float = _TOLERANCE
) -> Array:
    """The lowest few local minima found, best first, as (n, K, 3) rows of (u, v, ln P)."""
    n_sources = problem.needs_sources()
    bounds = np.array([*problem.region, np.log(problem.power_range_mw)])
    moves = moves_per_source * n_sources
    minima, values = search(pack_problem(problem), bounds, n_sources, moves, tolerance, rng)
    return minima[np.argsort(values)[: max(1, (values < values.min() + MAX_GAP).sum())]]
