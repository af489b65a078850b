"""The compiled version of steps 1 to 7 in `rmsl.methods.gradient_projection`.

With box constraints the projector of step 3 is a mask, and the multipliers of step 5 are components
of the gradient. Step 6 rejects a dozen steps for each that it accepts, and two shortcuts reject most of
them cheaply: a long step by its value in single precision, and a short one by the curvature along the
line. Borderline steps get the exact test, and so does the one that is accepted.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rmsl._kernels.jit import compiled, fast_exp, fast_log, kernel, padding
from rmsl._kernels.objective import Readings, Workspace, differentiate, evaluate, pack_problem, workspace
from rmsl.model import MIN_DISTANCE_M, Array
from rmsl.problem import Problem

_SHORT = 0.5  # a short step changes a power, or the distance to any sensor, by less than this fraction
_MARGIN = 1.1  # the curvature must reject a very short step by this factor,
_MARGIN_GROWTH = 30.0  # and the longest short one by this much more, as the quadratic model is then poor
_MEASURABLE = 1e-9  # over a smaller decrease, rounding error would be mistaken for curvature
_ROUGH_ERROR = 1e-3  # for each sensor, and relative to the value: many times that of single precision
_ONE, _HALF, _MIN_SQUARED_DISTANCE = np.float32(1), np.float32(0.5), np.float32(MIN_DISTANCE_M**2)


class _Line(NamedTuple):
    """The points x + α d. A source's (u, v, P) is `origin + units · x`."""

    x: Array
    d: Array
    origin: Array
    units: Array
    sources: Array  # (K, 3) rows of (u, v, ln P) at the point last visited
    singles: NDArray[np.float32]  # x and y from the origin, ln r, the weight, and three rows of scratch


def fast_steps(
    problem: Problem,
    origin: Array,
    units: Array,
    top: Array,
    x: Array,
    rules: Any,
    least_squares: bool,
    shortcuts: bool = True,
) -> tuple[Array, float]:
    index, weight = padding(len(problem.sensors), lanes=32)
    rows = [*(problem.sensors[index] - origin[:2]).T, np.log(problem.rss_mw[index]), *[weight] * 4]
    sources, singles = np.empty((len(x) // 3, 3)), np.array(rows, dtype=np.float32)
    line = _Line(x.copy(), np.zeros(len(x)), origin.copy(), units, sources, singles)
    return _iterate(pack_problem(problem, least_squares), line, top, tuple(rules), shortcuts)


@kernel
def _iterate(readings: Readings, line: _Line, top: Array, rules: Any, shortcuts: bool) -> tuple[Array, float]:
    slope, shrink, tries, zero, active_slack, iterations = rules
    x, d, size, work = line.x, line.d, len(top), workspace(len(readings.x), len(line.sources))
    gradient, inverse_distance = np.empty(line.sources.shape), np.empty(len(line.sources))
    active, path = np.zeros(size, np.bool_), np.empty((iterations + 1, size))

    value, last = _exact(readings, line, 0.0, work), math.inf
    for count in range(iterations + 1):
        differentiate(readings, line.sources, work, gradient)
        _bound_inverse_distances(readings, work, inverse_distance)
        for i in range(size):
            k, j = i // 3, i % 3
            gradient[k, j] *= line.units[j] / (line.origin[j] + line.units[j] * x[i] if j == 2 else 1.0)
            path[count, i] = x[i]
            active[i] = min(x[i], top[i] - x[i]) <= active_slack
        while count < iterations:
            largest, longest, change = 0.0, math.inf, 0.0
            for i in range(size):
                d[i] = 0.0 if active[i] else -gradient[i // 3, i % 3]
                if d[i] != 0:
                    largest = max(largest, abs(d[i]))
                    longest = min(longest, ((top[i] if d[i] > 0 else 0.0) - x[i]) / d[i])
                    scale = (
                        inverse_distance[i // 3] if i % 3 < 2 else 1 / (line.origin[2] + line.units[2] * x[i])
                    )
                    change = max(change, abs(d[i]) * line.units[i % 3] * scale)
            if largest > zero:
                short = _SHORT / change if shortcuts else -1.0
                alpha, value = _armijo(
                    readings, line, work, value, longest, short, last, slope, shrink, tries
                )
                if alpha > 0:
                    last = alpha
                    for i in range(size):
                        x[i] += alpha * d[i]
                    break

            release, lowest = -1, -zero
            for i in range(size):
                multiplier = gradient[i // 3, i % 3] * (1 if x[i] <= active_slack else -1)
                if active[i] and top[i] > 2 * active_slack and multiplier < lowest:
                    release, lowest = i, multiplier
            if release < 0:
                return path[: count + 1], value
            active[release] = False
    return path, value


@compiled
def _armijo(
    readings: Readings,
    line: _Line,
    work: Workspace,
    value: float,
    alpha: float,
    short: float,
    last: float,
    slope: float,
    shrink: float,
    tries: int,
) -> tuple[float, float]:
    """The first accepted step from `alpha` down, or 0, and the value there. `work` is left at that step."""
    descent_rate = 0.0
    for component in line.d:
        descent_rate += component * component
    probe, curvature, visited, trial = 0.0, 0.0, 0.0, value
    for _ in range(tries):
        if alpha > short > 0:
            reject = _rough(readings, line, alpha) > value + _ROUGH_ERROR * (abs(value) + readings.n_sensors)
        else:
            if probe == 0 and short > 0:  # measure the curvature at the step most like the last one
                probe = alpha
                while probe * math.sqrt(shrink) > last:
                    probe *= shrink
                visited, trial = probe, _exact(readings, line, probe, work)
                curvature = (trial - value + probe * descent_rate) / (probe * probe)
            margin = _MARGIN + _MARGIN_GROWTH * max(alpha, probe) / short
            reject = (
                probe * descent_rate > _MEASURABLE
                and curvature * alpha > margin * descent_rate
                and alpha >= probe * shrink**3
            )
        if not reject:
            if visited != alpha:
                visited, trial = alpha, _exact(readings, line, alpha, work)
            if trial < value - slope * alpha * descent_rate:
                return alpha, trial
        alpha *= shrink
    return 0.0, value


@compiled
def _bound_inverse_distances(readings: Readings, work: Workspace, inverse_distance: Array) -> None:
    """√Σ 1/d² for each source, which is at least 1 / the distance to its nearest sensor."""
    for k in range(len(inverse_distance)):
        total = 0.0
        for m in range(len(readings.x)):
            total += work.slopes[k, m] if work.slopes[k, m] > 0 else readings.alpha / MIN_DISTANCE_M**2
        inverse_distance[k] = math.sqrt(total / readings.alpha)
        # The clipped power law has a kink at MIN_DISTANCE_M, so no step near it is short.
        if inverse_distance[k] * MIN_DISTANCE_M > _SHORT:
            inverse_distance[k] = math.inf


@compiled
def _visit(line: _Line, alpha: float) -> None:
    for k in range(len(line.sources)):
        for j in range(3):
            line.sources[k, j] = line.origin[j] + line.units[j] * (
                line.x[3 * k + j] + alpha * line.d[3 * k + j]
            )
        line.sources[k, 2] = fast_log(line.sources[k, 2])


@compiled
def _exact(readings: Readings, line: _Line, alpha: float, work: Workspace) -> float:
    _visit(line, alpha)
    return evaluate(readings, line.sources, work)


@compiled
def _rough(readings: Readings, line: _Line, alpha: float) -> float:
    """`_exact` in single precision. Where that overflows it is NaN, which rejects no step."""
    _visit(line, alpha)
    rows, sources = line.singles, line.sources
    x, y, log_rss, weight, total, square, level = (
        rows[0],
        rows[1],
        rows[2],
        rows[3],
        rows[4],
        rows[5],
        rows[6],
    )
    half_alpha, log_beta = np.float32(readings.alpha / 2), np.float32(readings.log_beta)
    for m in range(len(x)):
        total[m] = square[m] = 0
    for k in range(len(sources)):
        u, v = np.float32(sources[k, 0] - line.origin[0]), np.float32(sources[k, 1] - line.origin[1])
        log_power = np.float32(sources[k, 2])
        for m in range(len(x)):
            squared = max((x[m] - u) * (x[m] - u) + (y[m] - v) * (y[m] - v), _MIN_SQUARED_DISTANCE)
            level[m] = log_power - log_rss[m] - half_alpha * fast_log(squared)
        for m in range(len(x)):
            gain = fast_exp(level[m])
            total[m] += gain
            square[m] += gain * gain
    excess = np.float32(math.expm1(2 * readings.log_beta))
    for m in range(len(x)):
        square[m] = fast_log(_ONE + excess * square[m] / (total[m] * total[m]))
    for m in range(len(x)):
        total[m] = log_beta + fast_log(total[m]) - _HALF * square[m]
    if readings.least_squares:
        for m in range(len(x)):
            level[m] = _HALF * total[m] * total[m] / log_beta
    else:
        for m in range(len(x)):
            level[m] = fast_log(square[m]) + total[m] * total[m] / square[m]
    return float(np.dot(weight, level))
