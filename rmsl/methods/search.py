"""A global search of the paper's likelihood: add sources one at a time, then move them between valleys."""

import math

import numpy as np

from rmsl.fenton_wilkinson import Readings, Workspace, differentiate, evaluate, pack, workspace
from rmsl.jit import compiled, kernel
from rmsl.methods.linalg import cholesky, cholesky_solve, row_dot
from rmsl.model import Array
from rmsl.problem import Estimate, Problem

_MOVES_PER_SOURCE = 30
_KEPT = 4  # distinct minima that the moves start from


def ml_global(problem: Problem, rng: np.random.Generator) -> Estimate:
    """The global minimum of the F-W objective."""
    best = best_minima(problem, rng, _MOVES_PER_SOURCE)[0]
    return Estimate(positions=best[:, :2], powers_mw=np.exp(best[:, 2]))


def best_minima(problem: Problem, rng: np.random.Generator, moves_per_source: int) -> Array:
    """The lowest few local minima found, best first, as (n, K, 3) rows of (u, v, ln P)."""
    bounds = np.array([*problem.region, np.log(problem.power_range_mw)])
    seed = int(rng.integers(2**32))
    minima, values = _search(pack(problem), bounds, problem.n_sources, moves_per_source, seed)
    return minima[np.argsort(values)[: max(1, np.isfinite(values).sum())]]


@kernel
def _search(readings: Readings, bounds: Array, n_sources: int, moves: int, seed: int) -> tuple[Array, Array]:
    np.random.seed(seed)  # noqa: NPY002 (numba's own generator, not NumPy's global one)
    work = workspace(len(readings.x), n_sources)
    minima, values = np.zeros((_KEPT, n_sources, 3)), np.full(_KEPT, math.inf)
    sources, scratch = np.zeros((n_sources, 3)), np.empty((3 * n_sources, 3 * n_sources))
    scratch_too = np.empty_like(scratch)

    for k in range(n_sources):
        _place(readings, bounds, sources[: k + 1], k, work)
        values[0] = _minimise(readings, bounds, sources[: k + 1], work, scratch, scratch_too, math.inf)
    _copy(sources, minima[0])

    best = 0
    for move in range(moves * n_sources):
        parent = _index(_KEPT)
        _copy(minima[parent if values[parent] < values[best] + 10 and _uniform() < 0.5 else best], sources)
        k, other, kind = move % n_sources, _index(n_sources), _uniform()
        if kind < 0.35:
            _place(readings, bounds, sources, k, work)
        elif kind < 0.65 and other != k:
            _split(bounds, sources, k, other, len(readings.x))
        elif kind < 0.85:
            _hop(readings, sources, k)
        else:
            for n in range(n_sources):
                if n in (k, other) or _uniform() * n_sources < 1:
                    _scatter(bounds, sources, n)
        value = _minimise(readings, bounds, sources, work, scratch, scratch_too, values[best] + 10)

        slot = 0  # the same minimum if it is known, otherwise the worst
        for n in range(_KEPT):
            if abs(values[n] - value) < 0.02:
                slot = n
                break
            if values[n] > values[slot]:
                slot = n
        if value < values[slot]:
            best = slot if value < values[best] else best
            values[slot] = value
            _copy(sources, minima[slot])
    return minima, values


@compiled
def _uniform() -> float:
    return np.random.random()  # noqa: NPY002


@compiled
def _index(count: int) -> int:
    return int(_uniform() * count)


@compiled
def _copy(source: Array, target: Array) -> None:
    for k in range(len(source)):
        for i in range(3):
            target[k, i] = source[k, i]


@compiled
def _scatter(bounds: Array, sources: Array, k: int) -> None:
    for i in range(3):
        sources[k, i] = bounds[i, 0] + _uniform() * (bounds[i, 1] - bounds[i, 0])


@compiled
def _place(readings: Readings, bounds: Array, sources: Array, k: int, work: Workspace) -> None:
    """Put source k beside a sensor that hears more than the others explain, as far off as that implies."""
    for i in range(2):
        sources[k, i] = bounds[i, 1] + 1e3 * (bounds[i, 1] - bounds[i, 0])
    sources[k, 2] = bounds[2, 0]
    evaluate(readings, sources, work)
    chosen, highest = 0, -math.inf
    for _ in range(1 + len(readings.x) // 5):
        m = _index(len(readings.x))
        if work.residual[m] > highest:
            chosen, highest = m, work.residual[m]
    _scatter(bounds, sources, k)
    reach = math.exp((sources[k, 2] - readings.log_rss[chosen]) / readings.alpha)
    angle = 2 * math.pi * _uniform()
    sources[k, 0] = readings.x[chosen] + reach * math.cos(angle)
    sources[k, 1] = readings.y[chosen] + reach * math.sin(angle)


@compiled
def _split(bounds: Array, sources: Array, k: int, other: int, n_sensors: int) -> None:
    """Take source k from its place, and let it share the place of another."""
    area = (bounds[0, 1] - bounds[0, 0]) * (bounds[1, 1] - bounds[1, 0])
    for i in range(2):
        offset = (2 * _uniform() - 1) * math.sqrt(area / n_sensors)
        sources[k, i], sources[other, i] = sources[other, i] + offset, sources[other, i] - offset
    sources[k, 2] = sources[other, 2] = sources[other, 2] - math.log(2)


@compiled
def _hop(readings: Readings, sources: Array, k: int) -> None:
    """Swing source k around its nearest sensor, which is a wall that descent cannot cross."""
    nearest, least = 0, math.inf
    for m in range(len(readings.x)):
        squared = (readings.x[m] - sources[k, 0]) ** 2 + (readings.y[m] - sources[k, 1]) ** 2
        if squared < least:
            nearest, least = m, squared
    reach, angle = math.sqrt(least) * (0.7 + _uniform()), 2 * math.pi * _uniform()
    sources[k, 0] = readings.x[nearest] + reach * math.cos(angle)
    sources[k, 1] = readings.y[nearest] + reach * math.sin(angle)


@compiled
def _minimise(
    readings: Readings,
    bounds: Array,
    sources: Array,
    work: Workspace,
    hessian: Array,
    factor: Array,
    bar: float,
) -> float:
    """Levenberg-Marquardt within the bounds, in place. It gives up once it cannot hope to get below `bar`."""
    size = sources.size
    gradient, trial, step = np.empty(sources.shape), np.empty(sources.shape), np.empty(size)
    diagonal = np.empty(size)
    for k in range(len(sources)):
        for i in range(3):
            sources[k, i] = min(max(sources[k, i], bounds[i, 0]), bounds[i, 1])
    value, damping = evaluate(readings, sources, work), 0.1
    for iteration in range(200):
        differentiate(readings, sources, work, gradient)
        for a in range(size):
            for b in range(a + 1):
                hessian[a, b] = 2 * row_dot(work.jacobian, a, b)
        for a in range(size):
            k, i = a // 3, a % 3
            held = sources[k, i] <= bounds[i, 0] if gradient[k, i] > 0 else sources[k, i] >= bounds[i, 1]
            diagonal[a] = 1e30 if held else hessian[a, a] + 1 / (bounds[i, 1] - bounds[i, 0] + 1e-9) ** 2

        progress = 0.0
        while progress <= 0 and damping < 1e6:
            for a in range(size):
                hessian[a, a], step[a] = diagonal[a] * (1 + damping), -gradient[a // 3, a % 3]
            cholesky(hessian, factor, 0, size)
            cholesky_solve(factor, step, size)
            for a in range(size):
                k, i = a // 3, a % 3
                trial[k, i] = min(max(sources[k, i] + step[a], bounds[i, 0]), bounds[i, 1])
            progress = value - evaluate(readings, trial, work)
            damping = max(damping / 3, 1e-6) if progress > 0 else 5 * damping + 0.01
        if not progress > 0:
            break
        value -= progress
        _copy(trial, sources)
        if progress < 1e-4 or (iteration > 2 and value - 10 * progress > bar):
            break
    return value
