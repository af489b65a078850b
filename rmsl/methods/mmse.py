"""A reconstruction of the paper's baseline, the MMSE method of Zandi and Mathar (arXiv 1903.03517).

Their text was not available. What is known of it, and kept: the log-normal sum is replaced by a
log-normal, grid points are selected, that choice is relaxed by ℓ1, and off-grid points are reached.
The rest is this project's design, made to work as well as it can, so it says little about their code.

1. The criterion is Σ (ln r_m − μ_m)², with μ_m from Fenton-Wilkinson and no variance terms.
2. Each grid point has a selector in [0, 1], and the selectors sum to K. Linearise and solve the QP.
3. Cluster the selected points into K groups, and average by weight.
4. Lay a finer grid around each estimate, and repeat.
5. Give the K points bounded offsets in position and power. Linearise and solve the QP.
"""

import numpy as np

from rmsl.fenton_wilkinson import moments
from rmsl.methods.clustering import cluster, weighted_centres
from rmsl.methods.qp import solve_qp
from rmsl.methods.units import in_paper_units
from rmsl.model import MIN_DISTANCE_M, Array, grid_points, path_gains
from rmsl.problem import Estimate, Problem

_SELECTION_STEPS = 3
_OFFSET_STEPS = 12
_SUM_WEIGHT = 10.0  # of the row that enforces Σs = K
_PATCH = grid_points(((-1, 1), (-1, 1)), (5, 5))  # the finer grid, in spacings of the coarse one


@in_paper_units
def mmse(problem: Problem, rng: np.random.Generator) -> Estimate:
    """Least squares on the log readings, by relaxed grid selection."""
    return offset_descent(problem, selected_start(problem), _spacing(problem) / 2, _OFFSET_STEPS)


def _spacing(problem: Problem) -> Array:
    return np.ptp(problem.region, axis=1) / (np.array(problem.grid) - 1)


def selected_start(problem: Problem) -> Estimate:
    """Steps 1 to 4. Every source has the middle of the range of powers."""
    n_sources = problem.needs_sources(on_grid=True)
    coarse = grid_points(problem.region, problem.grid)
    # Until there is an estimate, take the log-normal's offset for sources that are received at equal power.
    bias = moments(np.full(n_sources, 1 / n_sources), problem.sigma_db)[0] / 2
    positions = _select(problem, coarse, np.full(len(problem.sensors), bias))

    gains = path_gains(problem.sensors, positions, problem.alpha)
    around = np.clip(positions[:, None] + _PATCH * _spacing(problem), *np.transpose(problem.region))
    fine = (
        np.unique(around.view(complex)).view(float).reshape(-1, 2)
    )  # as x + iy, points sort ten times faster
    positions = _select(problem, fine, moments(gains, problem.sigma_db)[0] - np.log(gains.sum(axis=1)))
    return Estimate(positions=positions, powers_mw=np.full(len(positions), np.mean(problem.power_range_mw)))


def _select(problem: Problem, grid: Array, bias: Array) -> Array:
    """Steps 2 and 3, with μ_m = ln(Φs)_m + bias_m."""
    n_sources = problem.needs_sources()
    dictionary = np.mean(problem.power_range_mw) * path_gains(problem.sensors, grid, problem.alpha)
    wanted = np.log(problem.rss_mw) - bias
    selectors = np.full(len(grid), n_sources / len(grid))
    lengths = np.array([1.0, 0.9, 0.7, 0.4, 0.1, 0.0])
    matrix = np.full((len(wanted) + 1, len(grid)), _SUM_WEIGHT)
    target = np.full(len(matrix), _SUM_WEIGHT * n_sources)
    for _ in range(_SELECTION_STEPS):
        level = dictionary @ selectors
        matrix[:-1], target[:-1] = dictionary / level[:, None], wanted - np.log(level) + 1
        step = solve_qp(matrix, target, solver=problem.solver) - selectors
        levels = np.maximum(level + lengths[:, None] * (dictionary @ step), 1e-300)
        selectors = selectors + lengths[((wanted - np.log(levels)) ** 2).sum(axis=1).argmin()] * step

    count = max(n_sources, int((selectors > 0.02 * selectors.max()).sum()))
    chosen = np.argsort(-selectors, kind="stable")[:count]
    labels = cluster(grid[chosen], selectors[chosen], n_sources, weighted=True)
    return weighted_centres(grid[chosen], selectors[chosen], labels, n_sources)


def offset_descent(problem: Problem, start: Estimate, reach: Array, steps: int) -> Estimate:
    """Step 5, on rows of (u, v, ln P). The bounds start at `reach` metres, and halve if a step fails."""
    assert start.powers_mw is not None
    low, high = np.transpose([*problem.region, np.log(problem.power_range_mw)])
    sources = np.column_stack([start.positions, np.log(start.powers_mw)])
    reach, log_rss = np.append(reach, 1.0), np.log(problem.rss_mw)

    def linearise(sources: Array) -> tuple[Array, Array]:
        """The residuals, (M,), and the derivatives of ln Σg, (M, 3K)."""
        towards = problem.sensors.T - sources[:, :2, None]  # with the sensors last, NumPy is faster
        squared = np.maximum(towards[:, 0] ** 2 + towards[:, 1] ** 2, MIN_DISTANCE_M**2)
        gains = np.exp(sources[:, 2:]) * squared ** (-problem.alpha / 2)
        jacobian = np.empty((len(sources), 3, len(log_rss)))
        jacobian[:, 2] = shares = gains / gains.sum(axis=0)
        jacobian[:, :2] = towards * (problem.alpha * shares / squared)[:, None]
        return log_rss - moments(gains.T, problem.sigma_db)[0], jacobian.reshape(sources.size, -1).T

    residual, matrix = linearise(sources)
    for _ in range(steps):
        first = np.maximum(low - sources, -reach).ravel()
        width = np.minimum(high - sources, reach).ravel() - first
        share = solve_qp(matrix * width, residual - matrix @ first, solver=problem.solver)
        moved = sources + (first + share * width).reshape(-1, 3)
        new_residual, new_matrix = linearise(moved)
        progress = residual @ residual - new_residual @ new_residual
        if progress < 0:
            reach = reach / 2
            continue
        sources, residual, matrix = moved, new_residual, new_matrix
        if progress <= 1e-4 * (residual @ residual):
            break
    return Estimate(positions=sources[:, :2], powers_mw=np.exp(sources[:, 2]))
