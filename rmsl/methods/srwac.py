"""SR-WAC: sparse recovery and weighted average of candidates (Chu et al., Section IV)."""

from dataclasses import dataclass

import numpy as np

from rmsl.methods.clustering import Indices, cluster, weighted_centres
from rmsl.methods.qp import solve_qp
from rmsl.methods.units import in_paper_units, rescaled
from rmsl.model import Array, grid_points, path_gains
from rmsl.problem import Estimate, Problem

PENALTY = 1e-3
"""λ of Algorithm 1, for readings in mW at the scale of the paper's scene."""


@dataclass(frozen=True, kw_only=True)
class Steps:
    """Each stage of SR-WAC on one problem."""

    grid: Array  # (N, 2)
    weights: Array  # (N,) s*, the BPDN solution
    threshold: float
    candidates: Indices  # (H,) into the grid
    labels: Indices  # (H,) the cluster of each candidate
    positions: Array  # (K, 2)
    powers_mw: Array  # (K,)
    fallback: bool  # fewer than K points passed the threshold

    def estimate(self) -> Estimate:
        warning = "Fewer grid points than sources passed the threshold, so the largest were taken."
        if not self.weights.any():
            warning = (
                f"The sparse recovery s* is zero everywhere, because its penalty λ = {PENALTY:g} outweighs "
                "readings this weak. So the start is a corner of the region, and the answer means little. "
                "Check power_range and alpha against the readings."
            )
        return Estimate(
            positions=self.positions,
            powers_mw=self.powers_mw,
            fallback=self.fallback,
            warnings=(warning,) if self.fallback else (),
        )


@in_paper_units
def sr_wac(problem: Problem, rng: np.random.Generator) -> Estimate:
    """The start of Algorithm 1, as printed."""
    return sr_wac_steps(problem).estimate()


def sr_wac_steps(
    problem: Problem, repair_rows: bool = False, repair_threshold: bool = False, *, rescale: bool = True
) -> Steps:
    """BPDN, the adaptive threshold max(s*) − std(s*) (34), k-means, and the averages (35) and powers (36).

    Two decisions that the paper leaves open: where fewer than K points pass the threshold the K
    largest are taken, and a power below P_low is raised to it.

    Args:
        repair_rows: Weight the rows of BPDN; see `bpdn`.
        repair_threshold: Use the threshold std(s*), which does not cut weaker sources off.
        rescale: Solve BPDN in the paper's units, for which λ was chosen.
    """
    n_sources, grid = problem.needs_sources(on_grid=True), grid_points(problem.region, problem.grid)
    scaled, stretch, _ = rescaled(problem) if rescale else (problem, 1.0, 1.0)
    weights = bpdn(scaled, stretch * grid, repair_rows)
    spread = float(weights.std(ddof=1))
    threshold = spread if repair_threshold else float(weights.max()) - spread
    candidates = np.flatnonzero((weights >= threshold) & (weights > 0))
    fallback = len(candidates) < n_sources
    if fallback:
        candidates = np.argsort(-weights, kind="stable")[:n_sources]

    points, shares = grid[candidates], weights[candidates]
    labels = cluster(points, shares, n_sources)
    peaks = np.array([shares[labels == k].max() for k in range(n_sources)])
    return Steps(
        grid=grid,
        weights=weights,
        threshold=threshold,
        candidates=candidates,
        labels=labels,
        positions=weighted_centres(points, shares, labels, n_sources),
        powers_mw=np.clip(peaks * problem.power_range_mw[1], *problem.power_range_mw),
        fallback=fallback,
    )


def bpdn(problem: Problem, grid: Array, repair_rows: bool = False) -> Array:
    """s* = argmin ½ ‖r − Φs‖² + λ ‖s‖₁ over 0 ≤ s ≤ 1, with Φ_mn = P_high d_mn^(−α): (31) and (33).

    As printed the strongest reading dominates the fit, and λ depends on the unit. The repair divides
    row m of Φ and r by √(r_m · median r), which fixes both.
    """
    dictionary = problem.power_range_mw[1] * path_gains(problem.sensors, grid, problem.alpha)
    rss = problem.rss_mw
    if repair_rows:
        divisor = np.sqrt(rss * np.median(rss))
        dictionary, rss = dictionary / divisor[:, None], rss / divisor
    return solve_qp(dictionary, rss, penalty=PENALTY, solver=problem.solver)
