"""The quadratic program behind BPDN and the MMSE baseline."""

import math

import numpy as np

from rmsl.model import Array


def solve_qp(matrix: Array, target: Array, *, penalty: float = 0.0, solver: str = "fast") -> Array:
    """Minimise ½ ‖target − matrix · s‖² + penalty · ‖s‖₁ over 0 ≤ s ≤ 1, for an (M, N) matrix.

    Path gains span many decades, so both solvers work on columns scaled to length one.
    """
    lengths = np.sqrt(np.einsum("mn,mn->n", matrix, matrix))
    lengths[lengths == 0] = 1.0
    size = math.sqrt(target @ target) or 1.0
    columns = np.ascontiguousarray((matrix / lengths).T)
    upper = lengths / size
    if solver == "fast":
        from rmsl._kernels.active_set import active_set as solve
    else:
        solve = _cvxpy
    s = solve(columns, target / size, penalty / (lengths * size), upper) / upper
    return np.minimum(np.maximum(s, 0), 1)  # np.clip costs more than a small program does


def _cvxpy(columns: Array, target: Array, cost: Array, upper: Array) -> Array:
    import cvxpy as cp

    # Interior-point solvers also need bounds of a moderate size.
    scale = np.minimum(upper, 1.0)
    s = cp.Variable(len(columns))
    misfit = cp.sum_squares(target - (columns.T * scale) @ s) / 2
    program = cp.Problem(cp.Minimize(misfit + (cost * scale) @ s), [s >= 0, s <= upper / scale])
    program.solve(solver=cp.CLARABEL, tol_gap_abs=1e-13, tol_gap_rel=1e-11, tol_feas=1e-11)
    if s.value is None:
        raise RuntimeError(f"cvxpy could not solve the quadratic program: {program.status}")
    return scale * s.value
