"""Rosen's gradient projection with an Armijo search (paper, Section III-C, steps 1 to 7).

The paper gives no constants and no stopping rule, and in its metres and mW convergence is very slow.
Here lengths are in units of the sensors' spacing, √(area / M), and powers in units of P_high.
docs/reproduction.md gives the measured effect of each such decision.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rmsl.fenton_wilkinson import MIN_SIGMA_DB, objective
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

    If `problem.solver` is "plain" this runs `_steps`, below, and otherwise its compiled version.
    """
    return descend(problem, positions, powers_mw, scaled_units(problem), Rules())


def scaled_units(problem: Problem) -> Array:
    """The units of (u, v, P) in which `ml` searches."""
    spacing = region_size_m(problem.region) / math.sqrt(len(problem.sensors))
    return np.array([spacing, spacing, problem.power_range_mw[1]])


def descend(
    problem: Problem,
    positions: Array,
    powers_mw: Array,
    units: Array,
    rules: Rules,
    least_squares: bool = False,
) -> Descent:
    """Each row of (u, v, P) is `origin + units · x`, and x lies between 0 and `top`."""
    if np.shape(positions) != (np.size(powers_mw), 2) or not np.size(powers_mw):
        raise ValueError(f"a start needs (K, 2) positions and K powers, got {positions} and {powers_mw}")
    if not np.isfinite(start := np.column_stack([positions, powers_mw])).all():
        raise ValueError(f"a start must be finite, got {positions} and {powers_mw}")
    origin, limit = np.transpose([*problem.region, problem.power_range_mw]).astype(float)
    top = np.tile((limit - origin) / units, len(start))
    x = np.clip(((start - origin) / units).ravel(), 0, top)
    rules = rules._replace(zero=rules.zero / (NEPERS_PER_DB * max(problem.sigma_db, MIN_SIGMA_DB)) ** 2)

    def f(x: Array) -> tuple[float, Array]:
        sources = origin + units * x.reshape(-1, 3)
        value, gradient = objective(problem, sources[:, :2], sources[:, 2], least_squares=least_squares)
        return value, (gradient * units).ravel()

    if problem.solver == "plain":
        A, b = np.vstack([np.eye(len(x)), -np.eye(len(x))]), np.concatenate([np.zeros(len(x)), -top])
        path, value = _steps(f, A, b, x, rules)
    else:
        from rmsl._kernels.descent import fast_steps

        path, value = fast_steps(problem, origin, units, top, x, rules, least_squares)
    sources = np.clip(origin + units * path.reshape(len(path), -1, 3), origin, limit)
    return Descent(sources, value, converged=len(path) <= rules.iterations)


def _steps(
    f: Callable[[Array], tuple[float, Array]], A: Array, b: Array, x: Array, rules: Rules
) -> tuple[Array, float]:
    """Minimise f, which gives a value and a gradient, subject to A x ≥ b. Returns the iterates and f."""
    # Step 1: begin at a feasible point.
    path, (value, gradient) = [x], f(x)
    while len(path) <= rules.iterations:
        # Step 2: the active constraints A₁ x = b₁, and the others, A₂ x > b₂.
        active = A @ x - b <= rules.active_slack
        M, A2, b2 = A[active], A[~active], b[~active]
        while True:
            # Step 3: the projector, which is I if M is empty. M Mᵀ is singular if P_low = P_high.
            multiplier_map = np.linalg.pinv(M @ M.T) @ M
            P = np.eye(len(x)) - M.T @ multiplier_map

            # Step 4: the direction. If it is not zero, go to step 6.
            d = -P @ gradient
            if np.abs(d).max() > rules.zero:
                # Step 6: Armijo's search over 0 ≤ α ≤ ᾱ, from ᾱ, the longest feasible step.
                closing = A2 @ d < 0
                longest = np.min((b2 - A2 @ x)[closing] / (A2 @ d)[closing])
                lengths = longest * rules.shrink ** np.arange(rules.tries)
                enough = (a for a in lengths if f(x + a * d)[0] < value - rules.slope * a * (d @ d))
                if alpha := next(enough, 0.0):
                    break

            # Step 5: stop at a KKT point, or drop the constraint with the most negative multiplier.
            multipliers = multiplier_map @ gradient
            if (multipliers >= -rules.zero).all():
                return np.array(path), value
            M = np.delete(M, multipliers.argmin(), axis=0)

        # Step 7: move, and return to step 2.
        x = x + alpha * d
        value, gradient = f(x)
        path.append(x)
    return np.array(path), value
