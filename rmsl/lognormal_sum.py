"""The density of y = ln Σ_k g_k e^(s z_k), with independent standard normal z_k: exact, and fast.

The fast form matches the first three moments of y itself, where Fenton-Wilkinson matches two of e^y:

    z = (y − ln Σg − shift) / scale,    t = z − bend · (√(z² + 4) − 2),    t ~ N(0, 1).

Shift, scale and bend are cubics in two summaries of the shares w = g / Σg, namely 1 − √Σw² and
1 − 1 / Σ√w. The two fix the shares for K ≤ 3, and vanish for one source, where the form is exact.
`lognormal_sum.csv` holds the cubics' coefficients for each σ.
`python -m workflow.machinery.lognormal_fit` writes it.
"""

import math
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from rmsl.likelihood import sum_over_sensors
from rmsl.model import NEPERS_PER_DB, Array
from rmsl.problem import Problem

TABLE_PATH = Path(__file__).with_suffix(".csv")
TABLE_STEP_DB = 0.5
MAX_SIGMA_DB = 24.0
N_TERMS = 9
GIVEN_MODEL_OUTLIER_PROBABILITY = 2e-4
"""That a reading does not follow this density, when the whole model is given. More would cost accuracy."""
ONE, TWO, FOUR = np.float32(1), np.float32(2), np.float32(4)  # constants that keep single precision single

_HERMITE_NODES = {1: 1, 2: 48, 3: 18, 4: 12}
_BLOCK = 15_000  # readings times nodes, so that the arrays stay in the processor's cache


def exact_logpdf(log_r: Array, gains: Array, sigma_db: float) -> Array:
    """ln p(ln r) for mean powers `gains` (..., K), K ≤ 4, broadcast against `log_r` (...).

    The mean of the K shadowing terms is N(0, s² / K), and independent of the deviations from it. So the
    density is a Gauss-Hermite sum, over the K − 1 deviations, of normal densities. Beyond its last
    nodes, seven or more standard deviations out, it falls too steeply.
    """
    gains = np.asarray(gains, dtype=float)
    n_sources, s = gains.shape[-1], NEPERS_PER_DB * sigma_db
    deviations, weights = hermite_rule(n_sources, sigma_db)
    variance, factors = s * s / n_sources, np.exp(s * deviations)

    def logpdf(relative: Array) -> Array:
        exponents = np.log(relative @ factors + 1e-300) ** 2 / (-2 * variance)
        largest = exponents.max(axis=1)  # taken out, so that a far tail keeps its slope
        density = np.exp(np.maximum(exponents - largest[:, None], -300)) @ weights
        return largest + np.log(density / math.sqrt(2 * math.pi * variance))

    relative = gains / np.exp(log_r)[..., None]
    rows = relative.reshape(-1, n_sources)
    blocks = np.array_split(rows, 1 + len(rows) * len(weights) // _BLOCK)
    return np.concatenate([logpdf(block) for block in blocks]).reshape(relative.shape[:-1])[()]


def objective(problem: Problem, positions: Array, powers_mw: Array) -> tuple[float, Array]:
    """The paper's objective (16) with the exact density, −Σ_m (2 ln p(ln r_m) + ln 2π), and its gradient."""

    def term(log_r: Array, gains: Array, sigma_db: float) -> Array:
        return -2 * exact_logpdf(log_r, gains, sigma_db) - math.log(2 * math.pi)

    return sum_over_sensors(term, problem, positions, powers_mw)


@lru_cache(maxsize=32)
def hermite_rule(n_sources: int, sigma_db: float) -> tuple[Array, Array]:
    """Zero-sum deviations (K, Q) and their weights (Q,)."""
    if n_sources not in _HERMITE_NODES or not sigma_db > 0:
        raise ValueError(f"the exact density needs 1 to 4 sources and σ > 0, got {n_sources} and {sigma_db}")
    nodes, weights = np.polynomial.hermite_e.hermegauss(_HERMITE_NODES[n_sources])
    index = np.array(list(np.ndindex(*[len(nodes)] * (n_sources - 1))), dtype=int)
    basis = np.linalg.svd(np.ones((1, n_sources)))[2][1:]
    return np.ascontiguousarray(basis.T @ nodes[index].T), (weights / weights.sum())[index].prod(axis=1)


def approximate_logpdf(log_r: Array, gains: Array, sigma_db: float) -> Array:
    """The fast form of `exact_logpdf`, for any K: the density that `bayes` samples with."""
    gains = np.asarray(gains, dtype=float)
    if not 0 < sigma_db <= MAX_SIGMA_DB:
        raise ValueError(f"sigma_db must be above 0 and at most {MAX_SIGMA_DB}, got {sigma_db}")
    total = gains.sum(axis=-1)
    coefficients = np.empty((3 * N_TERMS, 1))
    interpolate(load_table(), sigma_db, coefficients, 0)
    first, second = summaries(np.sqrt(gains).sum(axis=-1), total, (gains**2).sum(axis=-1))
    t, slope = standardise(log_r - np.log(total), first, second, NEPERS_PER_DB * sigma_db, coefficients, 0)
    return np.log(slope / math.sqrt(2 * math.pi)) - t * t / 2


@cache
def load_table() -> Array:
    """Coefficients of shift / s, scale / s − 1 and bend: a row for each σ, `N_TERMS` columns for each."""
    return np.ascontiguousarray(np.loadtxt(TABLE_PATH, delimiter=",", encoding="utf-8")[:, 1:])


# The functions below serve both NumPy arrays, above, and single numbers inside the sampler's loops.


def interpolate(table: Array, sigma_db: float, coefficients: Any, column: int) -> None:
    place = min(sigma_db, MAX_SIGMA_DB) / TABLE_STEP_DB
    row = min(int(place), len(table) - 2)
    for i in range(table.shape[1]):
        coefficients[i, column] = table[row, i] + (place - row) * (table[row + 1, i] - table[row, i])


def summaries(sum_of_roots: Any, total: Any, sum_of_squares: Any) -> tuple[Any, Any]:
    return ONE - np.sqrt(sum_of_squares) / total, ONE - np.sqrt(total) / sum_of_roots


def cubic(a: Any, b: Any, c: Any, i: int, m: int) -> Any:
    """The cubic in (a, b) with no constant term, whose coefficients start at row i of column m of `c`."""
    by_a = c[i, m] + a * (c[i + 1, m] + a * c[i + 2, m])
    by_b = c[i + 3, m] + b * (c[i + 4, m] + b * c[i + 5, m])
    return a * by_a + b * (by_b + a * (c[i + 6, m] + a * c[i + 7, m] + b * c[i + 8, m]))


def straighten(z: Any, bend: Any) -> tuple[Any, Any]:
    """t and dt/dz."""
    root = np.sqrt(z * z + FOUR)
    return z - bend * (root - TWO), ONE - bend * z / root


def standardise(excess: Any, a: Any, b: Any, s: Any, coefficients: Any, m: int) -> tuple[Any, Any]:
    """t and dt/dy, for excess = y − ln Σg."""
    inverse_scale = ONE / (s + s * cubic(a, b, coefficients, N_TERMS, m))
    z = (excess - s * cubic(a, b, coefficients, 0, m)) * inverse_scale
    t, slope = straighten(z, cubic(a, b, coefficients, 2 * N_TERMS, m))
    return t, slope * inverse_scale
