"""Orthogonal matching pursuit (OMP) on a grid: the textbook greedy method of compressed sensing.

Y. C. Pati, R. Rezaiifar and P. S. Krishnaprasad, Asilomar Conference on Signals, Systems and Computers, 1993.

This reimplementation follows the textbook steps. Our choices: powers cannot be negative, so the refit uses
SciPy's non-negative least squares, which scikit-learn's OMP does not offer; the rows are weighted; and the
number of sources is chosen by an information criterion as well as by the textbook's tolerance.
"""

import numpy as np
from scipy.optimize import nnls

from rmsl.methods import MOST_COUNTED
from rmsl.methods.baselines.linear import LinearModel
from rmsl.methods.baselines.settings import with_settings
from rmsl.model import grid_points
from rmsl.problem import Estimate, Problem


def matching_pursuit(
    problem: Problem,
    rng: np.random.Generator,
    *,
    side: float,
    row_exponent: float,
    min_distance: float,
    penalty: float = 0,
    tolerance: float = 0,
) -> Estimate:
    """Add the column that is most correlated with the residual, refit all powers, and repeat K times.

    The grid has `side` points along each side. With K unknown, it stops once the squared residual is within
    `tolerance` times the readings' sum of squares, or if M times its log would fall by less than `penalty`.
    """
    counting = problem.n_sources is None
    model, grid = (
        LinearModel(problem, row_exponent, min_distance),
        grid_points(problem.region, (int(side),) * 2),
    )
    columns = model.columns(grid)
    lengths = np.linalg.norm(columns, axis=0)
    columns /= lengths

    chosen: list[int] = []
    residual, powers = model.target, np.empty(0)
    for _ in range(MOST_COUNTED if counting else problem.needs_sources()):
        correlations = residual @ columns
        correlations[chosen] = -np.inf
        tried = [*chosen, int(correlations.argmax())]
        fitted, misfit = nnls(columns[:, tried], model.target)
        before = residual @ residual
        if (
            counting
            and chosen
            and (before <= tolerance or misfit**2 >= before * np.exp(-penalty / len(residual)))
        ):
            break
        chosen, powers, residual = tried, fitted, model.target - columns[:, tried] @ fitted
    return model.estimate(grid[chosen], powers / lengths[chosen])


omp = with_settings("omp", matching_pursuit)
omp_unweighted = with_settings("omp-unweighted", matching_pursuit)
