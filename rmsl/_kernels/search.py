"""The basin-hopping moves of `rmsl.methods.search`, and the local minimiser that follows each."""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rmsl._kernels.jit import compiled, kernel
from rmsl._kernels.linalg import cholesky, cholesky_solve
from rmsl._kernels.objective import Readings, Workspace, differentiate, evaluate, mean_jacobian, workspace
from rmsl.model import Array

_KEPT = 4  # distinct minima that the moves start from
_SAME = 20  # two minima are one if their values are within this many tolerances
MAX_GAP = 10.0  # a minimum this far above the best is discarded

Scratch = tuple[Array, Array, Array, Array, Array, Array, Array]


@kernel
def search(
    readings: Readings, bounds: Array, count: int, moves: int, tolerance: float, rng: Generator
) -> tuple[Array, Array]:
    """The best minima and their values. A descent ends with a step that gains less than `tolerance`."""
    work, size = workspace(len(readings.x), count), 3 * count
    minima, values, sources = np.zeros((_KEPT, count, 3)), np.full(_KEPT, math.inf), np.zeros((count, 3))
    square, table = np.empty((size, size)), np.empty((count, 3))
    jacobian = np.empty((size, len(readings.x)))
    scratch = (jacobian, square, square.copy(), table, table.copy(), np.empty(size), np.empty(size))

    for k in range(count):
        _place(readings, bounds, sources[: k + 1], k, work, rng)
        values[0] = _minimise(readings, bounds, sources[: k + 1], work, scratch, math.inf, tolerance)
    _copy(sources, minima[0])

    best = 0
    for move in range(moves):
        parent = int(_KEPT * rng.random())
        _copy(minima[parent if values[parent] < values[best] + MAX_GAP else best], sources)
        k, other, kind = move % count, int(count * rng.random()), rng.random()
        if kind < 0.35:
            _place(readings, bounds, sources, k, work, rng)
        elif kind < 0.65 and other != k:
            _split(bounds, sources, k, other, readings.n_sensors, rng)
        elif kind < 0.85:
            m, distance = nearest_sensor(readings.x, readings.y, sources[k, 0], sources[k, 1])
            _orbit(readings, sources, k, m, distance * (0.7 + rng.random()), rng)
        else:
            for n in range(count):
                if n in (k, other) or rng.random() * count < 1:
                    _scatter(bounds, sources, n, rng)
        value = _minimise(readings, bounds, sources, work, scratch, values[best] + MAX_GAP, tolerance)

        slot = 0  # the same minimum if it is known, otherwise the worst
        for n in range(_KEPT):
            if abs(values[n] - value) < _SAME * tolerance:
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
def nearest_sensor(x: NDArray[np.floating], y: NDArray[np.floating], u: float, v: float) -> tuple[int, float]:
    """The index of the sensor nearest to (u, v), and its distance."""
    nearest, least = 0, math.inf
    for m in range(len(x)):
        squared = (x[m] - u) ** 2 + (y[m] - v) ** 2
        if squared < least:
            nearest, least = m, squared
    return nearest, math.sqrt(least)


@compiled
def _copy(source: Array, target: Array) -> None:
    for k in range(len(source)):
        for i in range(3):
            target[k, i] = source[k, i]


@compiled
def _scatter(bounds: Array, sources: Array, k: int, rng: Generator) -> None:
    for i in range(3):
        sources[k, i] = bounds[i, 0] + rng.random() * (bounds[i, 1] - bounds[i, 0])


@compiled
def _orbit(readings: Readings, sources: Array, k: int, m: int, distance: float, rng: Generator) -> None:
    """Put source k on any side of sensor m. The objective has a barrier at each sensor."""
    angle = 2 * math.pi * rng.random()
    sources[k, 0] = readings.x[m] + distance * math.cos(angle)
    sources[k, 1] = readings.y[m] + distance * math.sin(angle)


@compiled
def _place(
    readings: Readings, bounds: Array, sources: Array, k: int, work: Workspace, rng: Generator
) -> None:
    """Put source k near a sensor with a large positive residual, at the distance its reading implies."""
    for i in range(2):
        sources[k, i] = bounds[i, 1] + 1e3 * (bounds[i, 1] - bounds[i, 0])
    sources[k, 2] = bounds[2, 0]
    evaluate(readings, sources, work)
    chosen, highest = 0, -math.inf
    for _ in range(1 + readings.n_sensors // 5):
        m = int(readings.n_sensors * rng.random())
        if work.residual[m] > highest:
            chosen, highest = m, work.residual[m]
    _scatter(bounds, sources, k, rng)
    _orbit(
        readings,
        sources,
        k,
        chosen,
        math.exp((sources[k, 2] - readings.log_rss[chosen]) / readings.alpha),
        rng,
    )


@compiled
def _split(bounds: Array, sources: Array, k: int, other: int, n_sensors: int, rng: Generator) -> None:
    """Move source k next to another source, and split that one's power between the two."""
    area = (bounds[0, 1] - bounds[0, 0]) * (bounds[1, 1] - bounds[1, 0])
    for i in range(2):
        offset = (2 * rng.random() - 1) * math.sqrt(area / n_sensors)
        sources[k, i], sources[other, i] = sources[other, i] + offset, sources[other, i] - offset
    sources[k, 2] = sources[other, 2] = sources[other, 2] - math.log(2)


@compiled
def _minimise(
    readings: Readings,
    bounds: Array,
    sources: Array,
    work: Workspace,
    scratch: Scratch,
    cutoff: float,
    tolerance: float,
) -> float:
    """Levenberg-Marquardt within the bounds, in place. It stops early if `cutoff` looks out of reach."""
    jacobian, hessian, factor, gradient, trial, step, diagonal = scratch
    size, trial = sources.size, trial[: len(sources)]
    for k in range(len(sources)):
        for i in range(3):
            sources[k, i] = min(max(sources[k, i], bounds[i, 0]), bounds[i, 1])
    value, damping = evaluate(readings, sources, work), 0.1
    for iteration in range(200):
        differentiate(readings, sources, work, gradient)
        mean_jacobian(readings, sources, work, jacobian)
        for a in range(size):
            for b in range(a + 1):
                hessian[a, b] = 2 * np.dot(jacobian[a], jacobian[b])
            k, i = a // 3, a % 3
            at_bound = sources[k, i] <= bounds[i, 0] if gradient[k, i] > 0 else sources[k, i] >= bounds[i, 1]
            diagonal[a] = 1e30 if at_bound else hessian[a, a] + 1 / (bounds[i, 1] - bounds[i, 0] + 1e-9) ** 2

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
        # Use the tighter tolerance only for what may become the best minimum.
        enough = tolerance / 10 if value < cutoff - MAX_GAP - 10 * tolerance else tolerance
        if progress < enough or (iteration > 2 and value - 10 * progress > cutoff):
            break
    return value
