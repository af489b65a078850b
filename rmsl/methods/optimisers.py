"""Solve the paper's problem (17) with any objective, by an optimiser that Section III-C names or any other.

An optimiser is called as `scipy.optimize.minimize` is: `optimiser(fun, x0, jac=jac, bounds=bounds)`. It
returns an `OptimizeResult`, or the best x. The variables are scaled as in `ml`, with lower bounds of 0.
"""

import warnings
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, minimize

from rmsl.methods.gradient_projection import Box, Rules, scaled_units, steps
from rmsl.model import Array
from rmsl.problem import Problem

Objective = Callable[[Problem, Array, Array], Any]
"""From positions (K, 2) and powers (K,) it gives the value, or the value and its (K, 3) gradient."""

ITERATION_LIMIT = "gradient projection reached its iteration limit before a KKT point"
_SCALE = 1000.0
"""The objective's mean change when a variable moves by one. SQP's first step then spans the region, as that
of gradient projection does. With a scale of 1 it stays nearer to a poor start, and its error is larger.
"""
_ITERATIONS = 5000  # at most, for SciPy's methods
_STEP = 1e-6  # of the scaled variables, for central differences
_INSIDE = 1e-2  # of each range: how far inside its bounds the interior-point method starts


def _gradient_projection(fun: Callable, x0: Array, jac: Callable, bounds: Array) -> OptimizeResult:
    rules = Rules(zero=1e-5 * _SCALE)  # about where `ml` stops
    path, _ = steps(fun, jac, x0, bounds[:, 1], rules)
    return OptimizeResult(x=path[-1], success=len(path) <= rules.iterations, message=ITERATION_LIMIT)


def _interior_point(fun: Callable, x0: Array, jac: Callable, bounds: Array) -> OptimizeResult:
    """The trust-region barrier method of Byrd, Hribar and Nocedal (1999)."""
    top = bounds[:, 1]
    x0, feasible = np.clip(x0, _INSIDE * top, (1 - _INSIDE) * top), Bounds(0 * top, top, keep_feasible=True)
    options = {
        "initial_tr_radius": np.linalg.norm(top),
        "initial_barrier_parameter": 0.1 * _SCALE,
        "gtol": 0,  # this test would stop it while the barrier still holds it off a bound
        "barrier_tol": 1e-8 * _SCALE,
        "xtol": 1e-5,
        "maxiter": _ITERATIONS,
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "delta_grad == 0")  # after a last step too small to change it
        return minimize(fun, x0, jac=jac, bounds=feasible, method="trust-constr", options=options)


OPTIMISERS: dict[str, Callable] = {
    "gradient-projection": _gradient_projection,
    "sqp": partial(minimize, method="SLSQP", options={"ftol": 1e-10 * _SCALE, "maxiter": _ITERATIONS}),
    "interior-point": _interior_point,
}


def minimise(
    problem: Problem, positions: Array, powers_mw: Array, objective: Objective, optimiser: str | Callable
) -> tuple[Array, str]:
    """The (K, 3) rows of (u, v, P) where the search ends, and the reason if it did not converge."""
    if not callable(objective):
        raise ValueError(f"objective must be a function like fenton_wilkinson.objective, got {objective!r}")
    if not callable(optimiser):
        if optimiser not in OPTIMISERS:
            raise ValueError(f"unknown optimiser {optimiser!r}: give a function, or {', '.join(OPTIMISERS)}")
        optimiser = OPTIMISERS[optimiser]
    box = Box.around(problem, positions, powers_mw, scaled_units(problem))
    scaled = _Scaled(partial(objective, problem), box)
    bounds = np.column_stack([0 * scaled.top, scaled.top])
    result = optimiser(scaled.value, box.start[scaled.free], jac=scaled.gradient, bounds=bounds)
    x = np.asarray(getattr(result, "x", result), dtype=float)
    if x.shape != scaled.top.shape or not np.isfinite(x).all():
        raise ValueError(f"an optimiser must return an OptimizeResult or a finite x like x0, got {result!r}")
    return scaled.sources(x), "" if getattr(result, "success", True) else str(result.get("message", "failed"))


class _Scaled:
    """An objective over the variables of a box that are free to move, at `_SCALE` whatever its own unit."""

    def __init__(self, objective: Callable, box: Box) -> None:
        self.objective, self.box, self.free = objective, box, box.top > 0
        self.top = box.top[self.free]
        self._evaluate = lru_cache(maxsize=1)(self._unscaled)  # `gradient` follows `value` at the same x
        x = box.start[self.free]
        if not np.isfinite(first := self._unscaled(*x)[0]):
            raise ValueError(f"the objective must be finite at the start, and is {first}")
        inwards = np.diag(np.where(x < self.top / 2, 1, -1))
        changes = np.array([abs(self._unscaled(*x + step)[0] - first) for step in inwards])
        self.unit = np.mean(np.where(np.isfinite(changes), changes, 0)) / _SCALE or 1.0

    def sources(self, x: Any) -> Array:
        whole = self.box.start.copy()
        whole[self.free] = x
        return self.box.sources(whole)

    def value(self, x: Array) -> float:
        return self._evaluate(*x)[0] / self.unit

    def gradient(self, x: Array) -> Array:
        if (given := self._evaluate(*x)[1]) is not None:
            return (given * self.box.units).ravel()[self.free] / self.unit
        nudges = _STEP * np.eye(len(x))
        above, below = np.minimum(x + nudges, self.top), np.maximum(x - nudges, 0)
        rises = [self.value(high) - self.value(low) for high, low in zip(above, below, strict=True)]
        return rises / np.diag(above - below)

    def _unscaled(self, *x: float) -> tuple[float, Array | None]:
        sources = self.sources(x)
        answer = self.objective(sources[:, :2], sources[:, 2])
        value, gradient = answer if isinstance(answer, tuple) else (answer, None)
        if np.ndim(value) or not (gradient is None or np.shape(gradient) == sources.shape):
            raise ValueError(f"an objective must give a number, or that and its {sources.shape} gradient")
        return float(value), gradient
