"""Rosen's gradient projection with an Armijo search (paper, Section III-C, steps 1 to 7).

The paper gives no constants and no stopping rule, and in its metres and mW convergence is very slow.
Here lengths are in units of the sensors' spacing, √(area / M), and powers in units of P_high.
docs/reproduction.md gives the measured effect of each such decision.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rmsl import fenton_wilkinson
from rmsl.likelihood import MIN_SIGMA_DB
from rmsl.methods.compiled import check_objective, probe, require_agreement
from rmsl.model import NEPERS_PER_DB, Array, region_size_m
from rmsl.problem import Problem

MAX_ITERATIONS = 20_000


class Rules(NamedTuple):
    """The constants of the line search and the stopping rule, which the paper does not specify."""

    slope: float = 0.3  # Armijo's rule requires this fraction of the decrease that the gradient predicts
    shrink: float = 0.5  # and otherwise shortens the step by this factor,
    tries: int = 50  # at most this many times, after which the step is below rounding error
    zero: float = 1e-3  # ‖d‖∞ counts as zero below this, over the variance of the shadowing in nepers
    active_slack: float = 1e-9  # a constraint with less slack is active
    iterations: int = MAX_ITERATIONS


@dataclass(frozen=True)
class Descent:
    """`path` (iterations + 1, K, 3) contains (u, v, P) at each iterate; `value` is the last objective."""

    path: Array
    value: float
    converged: bool


def gradient_projection(problem: Problem, positions: Array, powers_mw: Array) -> Descent:
    """Descend the F-W objective from a start, which is first moved inside the bounds, to a KKT point.

    If `problem.solver` is "plain" this runs `steps`, below, and otherwise its compiled version.
    """
    return descend(problem, positions, powers_mw, scaled_units(problem), Rules())


def scaled_units(problem: Problem) -> Array:
    """The units of (u, v, P) in which `ml` searches."""
    spacing = region_size_m(problem.region) / math.sqrt(len(problem.sensors))
    return np.array([spacing, spacing, problem.power_range_mw[1]])


@dataclass(frozen=True)
class Box:
    """The constraints of (17), scaled. Each row of (u, v, P) is `origin + units · x`, and 0 ≤ x ≤ `top`."""

    origin: Array
    limit: Array
    units: Array
    top: Array
    start: Array  # x at the start, which is moved inside the box

    @classmethod
    def around(cls, problem: Problem, positions: Array, powers_mw: Array, units: Array) -> "Box":
        if np.shape(positions) != (np.size(powers_mw), 2) or not np.size(powers_mw):
            raise ValueError(f"a start needs (K, 2) positions and K powers, got {positions} and {powers_mw}")
        if not np.isfinite(start := np.column_stack([positions, powers_mw])).all():
            raise ValueError(f"a start must be finite, got {positions} and {powers_mw}")
        origin, limit = np.transpose([*problem.region, problem.power_range_mw]).astype(float)
        top = np.tile((limit - origin) / units, len(start))
        return cls(origin, limit, units, top, np.clip(((start - origin) / units).ravel(), 0, top))

    def sources(self, x: Array) -> Array:
        """Rows of (u, v, P), as (..., K, 3), for x of shape (..., 3K)."""
        return np.clip(self.origin + self.units * x.reshape(*x.shape[:-1], -1, 3), self.origin, self.limit)


def descend(
    problem: Problem,
    positions: Array,
    powers_mw: Array,
    units: Array,
    rules: Rules,
    least_squares: bool = False,
) -> Descent:
    """`gradient_projection` with any units and rules."""
    if problem.solver != "plain":
        check_objective()
        require_agreement("methods/gradient_projection.py", _descents_agree, steps)
    return _descend(problem, Box.around(problem, positions, powers_mw, units), rules, least_squares)


def _descend(problem: Problem, box: Box, rules: Rules, least_squares: bool = False) -> Descent:
    rules = rules._replace(zero=rules.zero / (NEPERS_PER_DB * max(problem.sigma_db, MIN_SIGMA_DB)) ** 2)

    def f(x: Array) -> tuple[float, Array]:
        sources = box.sources(x)
        value, gradient = fenton_wilkinson.objective(
            problem, sources[:, :2], sources[:, 2], least_squares=least_squares
        )
        return value, (gradient * box.units).ravel()

    if problem.solver == "plain":
        path, value = steps(lambda x: f(x)[0], lambda x: f(x)[1], box.start, box.top, rules)
    else:
        from rmsl._kernels.descent import fast_steps

        path, value = fast_steps(problem, box.origin, box.units, box.top, box.start, rules, least_squares)
    return Descent(box.sources(path), value, converged=len(path) <= rules.iterations)


def _descents_agree() -> bool:
    """A long descent amplifies rounding. This one is short, with these units and rules, and meets a bound."""
    problem, rules = probe(n_sources=1, sigma_db=6), Rules(slope=0.3, shrink=0.5, zero=1e-3)
    box = Box.around(problem, np.zeros((1, 2)), np.array([3000.0]), np.array([400.0, 400.0, 4000.0]))
    plain, fast = (_descend(replace(problem, solver=name), box, rules).path for name in ("plain", "fast"))
    return plain.shape == fast.shape and np.allclose(plain, fast, rtol=0, atol=1e-3)


def steps(
    f: Callable[[Array], float], gradient_of: Callable[[Array], Array], x: Array, top: Array, rules: Rules
) -> tuple[Array, float]:
    """Steps 1 to 7: minimise f over 0 ≤ x ≤ top. Returns the iterates, and f at the last."""
    # The constraints as A x ≥ b (21).
    A, b = np.vstack([np.eye(len(x)), -np.eye(len(x))]), np.concatenate([np.zeros(len(x)), -top])

    # Step 1: begin at a feasible point.
    path, value, gradient = [x], f(x), gradient_of(x)
    while len(path) <= rules.iterations:
        # Step 2: the active constraints A₁ x = b₁, and the others, A₂ x > b₂ (22).
        active = A @ x - b <= rules.active_slack
        M, A2, b2 = A[active], A[~active], b[~active]
        while True:
            # Step 3: the projector (23), which is I if M is empty. M Mᵀ is singular if P_low = P_high.
            multiplier_map = np.linalg.pinv(M @ M.T) @ M
            P = np.eye(len(x)) - M.T @ multiplier_map

            # Step 4: the direction (24). If it is not zero, go to step 6.
            d = -P @ gradient
            if np.abs(d).max() > rules.zero:
                # Step 6: Armijo's search (26) over 0 ≤ α ≤ ᾱ, from ᾱ, the longest feasible step (27).
                closing = A2 @ d < 0
                longest = np.min((b2 - A2 @ x)[closing] / (A2 @ d)[closing])
                lengths = longest * rules.shrink ** np.arange(rules.tries)
                enough = (a for a in lengths if f(x + a * d) < value - rules.slope * a * (d @ d))
                if alpha := next(enough, 0.0):
                    break

            # Step 5: stop at a KKT point, or drop the constraint with the most negative multiplier (25).
            multipliers = multiplier_map @ gradient
            if (multipliers >= -rules.zero).all():
                return np.array(path), value
            M = np.delete(M, multipliers.argmin(), axis=0)

        # Step 7: move, and return to step 2.
        x = x + alpha * d
        value, gradient = f(x), gradient_of(x)
        path.append(x)
    return np.array(path), value
