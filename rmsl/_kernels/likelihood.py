"""The likelihood that the sampler evaluates, in single precision and vectorised over sensors.

Each reading follows the log-normal-sum density of `rmsl.lognormal_sum`, except that

- a reading at its sensor's noise floor says only that the signal is below a threshold,
- a sensor that did not hear is at its floor too, unless it missed the message for another reason,
- the shadowing may be smooth in space (`rmsl._kernels.correlation`),
- with a small probability a reading is wild, and says nothing, and
- uncalibrated sensors very likely have floors of their own that nobody knows. If so, half of the readings
  are such a floor, with the signal somewhere below it. Many readings can show that they do not.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rmsl._kernels.correlation import Fields, Singles, condition, independent, smooth_fields
from rmsl._kernels.jit import LANES, fast_exp, fast_log, inlined, kernel, padding
from rmsl._kernels.lanes import as_column, if_positive, in_lanes, lane_sum
from rmsl.lognormal_sum import (
    N_TERMS,
    cubic,
    interpolate,
    load_table,
    standardise,
    straighten,
    summaries,
)
from rmsl.model import MIN_DISTANCE_M, NEPERS_PER_DB, Array

for _shared in (cubic, interpolate, standardise, straighten, summaries):
    inlined(_shared)

WILD_CHANCE = 0.002
WILD_SPAN_DB = 80.0
"""A wild reading is uniform over a range this wide."""

_OWN_FLOORS_CHANCE = 0.99
_WILD_DENSITY = 1 / (WILD_SPAN_DB * NEPERS_PER_DB)
_MIN_SQUARED_DISTANCE = np.float32(MIN_DISTANCE_M**2)
_ROOT_LIMIT = np.float32(20)  # on ln √g, so that g² fits single precision
_SILENCE = np.float32(math.exp(-20))
_PEAK = np.float32(1 / math.sqrt(2 * math.pi))
_PROBIT = (np.float32(1.5976), np.float32(0.070566))  # Φ(t) ≈ expit(at + bt³), within 1.5e-4


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """The readings, and what is known of the sensors that took them.

    Attributes:
        sensors: (M, 2) in metres.
        level_db: (M,) the signal with the sensor's gain removed, or the threshold where `at_floor`.
        at_floor: (M,) whether the signal is known only to be below `level_db`.
        alpha_factor, sigma_factor: Each sensor's exponent and spread, as multiples of the common ones.
        offset_db: What a sensor's own exponent adds to its level at 1 m.
        residual_db: (nx, ny, M) what each sensor hears beyond the power law from a source at each
            node of a grid that spans `residual_extent`, (2, 2); nothing outside it.
        wild_chance: The probability that a reading is wild.
        own_floor: (M,) the density per dB of an unknown floor at each reading; 0 if there can be none.
        missed: (M,) where `at_floor`, the chance of that however strong the signal is.
        height_m: (M,) each sensor's height above the sources, or (D, M) for D alternatives.
        shadowing: (H, 2) alternatives for its correlation length in metres, and for the share of its
            variance that is correlated. The first share must be 0. Readings that can be `missed` stay
            independent, and must come last.
    """

    sensors: Array
    level_db: Array
    at_floor: NDArray[np.bool_] | bool = False
    alpha_factor: Array | float = 1.0
    sigma_factor: Array | float = 1.0
    offset_db: Array | float = 0.0
    residual_db: Array | None = None
    residual_extent: Array | None = None
    wild_chance: float = WILD_CHANCE
    own_floor: Array | float = 0.0
    missed: Array | float = 0.0
    height_m: Array | float = 0.0
    shadowing: Array | None = None


class Packed(NamedTuple):
    """`Evidence` as the kernels take it: centred, in nepers, and padded."""

    x: Singles
    y: Singles
    level: Singles
    at_floor: Singles  # 0, or the chance that it is the signal that put the reading there
    weight: Singles
    alpha_factor: Singles
    sigma_factor: Singles
    squared_height: Singles  # (D, M)
    fields: Fields
    own_floor: Singles  # (M,), or (0,)
    residual: Singles  # (nx, ny, M), or (0, 0, M)
    extent: Array
    table: Array
    wild_chance: float
    same_sigma: bool


def pack_evidence(evidence: Evidence, origin: Array, reference_db: float) -> Packed:
    """Centre on `origin` and `reference_db`, so that single precision loses nothing that matters."""
    n_sensors = len(evidence.sensors)
    index = padding(n_sensors)[0]
    rows = np.empty((8, n_sensors))
    rows[:2] = (evidence.sensors - origin).T
    rows[2] = (evidence.level_db - evidence.offset_db - reference_db) * NEPERS_PER_DB
    rows[3], rows[4] = evidence.at_floor * (1 - evidence.missed), 1
    rows[5], rows[6] = evidence.alpha_factor, evidence.sigma_factor
    rows[7] = evidence.own_floor / NEPERS_PER_DB
    x, y, level, at_floor, weight, alpha, sigma, own = np.ascontiguousarray(rows[:, index], dtype=np.float32)
    weight[n_sensors:] = 0
    residual, extent = np.empty((0, 0, len(index)), np.float32), np.zeros((2, 2))
    if evidence.residual_db is not None and evidence.residual_extent is not None:
        residual = np.ascontiguousarray(evidence.residual_db[..., index] * NEPERS_PER_DB, dtype=np.float32)
        extent = np.ascontiguousarray(evidence.residual_extent - origin[:, None])
    heights = np.atleast_2d(evidence.height_m + np.zeros(n_sensors))[:, index]
    fields = independent(len(index))
    if evidence.shadowing is not None:
        places = evidence.sensors[np.broadcast_to(evidence.missed, n_sensors) == 0]
        fields = smooth_fields(places, evidence.shadowing, len(index))
    same = bool(np.ptp(sigma) == 0)
    return Packed(
        x,
        y,
        level,
        at_floor,
        weight,
        alpha,
        sigma,
        np.ascontiguousarray(heights**2, dtype=np.float32),
        fields,
        own if own.any() else own[:0],
        residual,
        extent,
        load_table(),
        evidence.wild_chance,
        same,
    )


def explain(
    evidence: Evidence, samples: Array, sigma_db: Array, alpha: Array, height: int = 0
) -> tuple[Array, ...]:
    """Each reading's log density (M,), the chance that it is wild (M,), and each source's share in it (K, M).

    All are averages over `samples`, (S, K, 3) rows of (u, v, power in dB), at one of the
    alternative heights, and for each reading taken alone.
    """
    origin, reference_db = evidence.sensors.mean(axis=0), float(np.median(evidence.level_db))
    centred = (samples - [*origin, reference_db]) * [1, 1, NEPERS_PER_DB]
    data = pack_evidence(replace(evidence, shadowing=None), origin, reference_db)
    real = slice(len(evidence.sensors))
    terms, roots = _explain(data, np.ascontiguousarray(centred), sigma_db, alpha, height)
    wild = evidence.wild_chance * np.where(evidence.at_floor, 0.5, _WILD_DENSITY) * np.exp(-terms[:, real])
    gains = roots[..., real].astype(float) ** 2
    return tuple(
        each.mean(axis=0) for each in (terms[:, real], wild, gains / gains.sum(axis=1, keepdims=True))
    )


@kernel
def _explain(
    data: Packed, samples: Array, sigma_db: Array, alpha: Array, height: int
) -> tuple[Singles, Singles]:
    n_samples, count, _ = samples.shape
    roots = np.empty((n_samples, count, len(data.x)), np.float32)
    lines = np.empty((n_samples + 2, len(data.x)), np.float32)
    shapes, rows = np.empty((3 * N_TERMS, len(data.x)), np.float32), np.empty(count, np.int64)
    for n in range(n_samples):
        for k in range(count):
            rows[k] = k
            fill_roots(
                data, samples[n, k, 0], samples[n, k, 1], samples[n, k, 2], alpha[n], height, roots[n, k]
            )
        fill_shapes(data, sigma_db[n], shapes)
        log_likelihood(data, roots[n], rows, sigma_db[n], 0, shapes, (lines[n], lines[-2], lines[-1]))
    return lines[:n_samples], roots


@inlined
def fill_roots(
    data: Packed, u: float, v: float, log_power: float, alpha: float, height: int, roots: Singles
) -> None:
    """√(g_m / r_m) for one source, where g_m is its mean power at sensor m."""
    x, y, level, factor = (
        in_lanes(data.x),
        in_lanes(data.y),
        in_lanes(data.level),
        in_lanes(data.alpha_factor),
    )
    above, residual, extent = in_lanes(data.squared_height), in_lanes(data.residual), data.extent
    filled = in_lanes(roots)
    for m in range(len(x)):
        dx, dy = x[m] - u, y[m] - v
        squared = max(dx * dx + dy * dy + above[height, m], _MIN_SQUARED_DISTANCE)
        filled[m] = log_power - level[m] - alpha / 2 * factor[m] * fast_log(squared)

    if extent[0, 0] < u < extent[0, 1] and extent[1, 0] < v < extent[1, 1]:
        across = (u - extent[0, 0]) / (extent[0, 1] - extent[0, 0]) * (residual.shape[0] - 1)
        up = (v - extent[1, 0]) / (extent[1, 1] - extent[1, 0]) * (residual.shape[1] - 1)
        i, j = min(int(across), residual.shape[0] - 2), min(int(up), residual.shape[1] - 2)
        a, b = across - i, up - j
        for m in range(len(x)):
            left = residual[i, j, m] + b * (residual[i, j + 1, m] - residual[i, j, m])
            right = residual[i + 1, j, m] + b * (residual[i + 1, j + 1, m] - residual[i + 1, j, m])
            filled[m] += left + a * (right - left)

    for m in range(len(x)):
        filled[m] = fast_exp(min(max(0.5 * filled[m], -_ROOT_LIMIT), _ROOT_LIMIT))


@inlined
def fill_shapes(data: Packed, sigma_db: float, shapes: Singles) -> None:
    """The density's coefficients for each sensor's σ, or once for all if they have the same."""
    if data.same_sigma:
        interpolate(data.table, sigma_db * data.sigma_factor[0], as_column(shapes), 0)
        return
    for m in range(len(data.x)):
        interpolate(data.table, sigma_db * data.sigma_factor[m], shapes, m)


@inlined
def log_likelihood(
    data: Packed,
    roots: Singles,
    rows: NDArray[np.int64],
    sigma_db: float,
    field: int,
    shapes: Singles,
    scratch: tuple[Singles, Singles, Singles],
) -> float:
    """ln p(readings | the sources whose `fill_roots` are in `roots[rows]`).

    Each reading's own term is left in `scratch[0]`. The loops are short on purpose:
    the processor overlaps the iterations of a short loop.
    """
    if len(data.x) % LANES:
        raise ValueError("the readings are not padded to whole lanes")
    first, second, third = in_lanes(scratch[0]), in_lanes(scratch[1]), in_lanes(scratch[2])
    at_floor, own_floor, weight = in_lanes(data.at_floor), in_lanes(data.own_floor), in_lanes(data.weight)
    sources, factor, s = in_lanes(roots), in_lanes(data.sigma_factor), NEPERS_PER_DB * sigma_db
    for m in range(len(first)):
        of_roots, of_gains, of_squares = _SILENCE, _SILENCE**2, _SILENCE**4
        for row in rows:
            gain = sources[row, m] * sources[row, m]
            of_roots, of_gains, of_squares = (
                of_roots + sources[row, m],
                of_gains + gain,
                of_squares + gain * gain,
            )
        first[m], third[m] = summaries(of_roots, of_gains, of_squares)
        second[m] = -fast_log(of_gains)
    if data.same_sigma:
        shared = as_column(shapes)
        for m in range(len(first)):
            first[m], second[m] = standardise(second[m], first[m], third[m], s * factor[m], shared, 0)
    else:
        for m in range(len(first)):
            first[m], second[m] = standardise(
                second[m], first[m], third[m], s * factor[m], in_lanes(shapes), m
            )
    if field:
        condition(data.fields, field, data.at_floor, scratch[0], scratch[1], scratch[2])
    for m in range(len(own_floor)):
        third[m] = own_floor[m] / (1 + fast_exp(-first[m] * _probit_slope(first[m])))
    for m in range(len(first)):
        t = first[m]
        first[m] = fast_exp(-t * if_positive(at_floor[m], _probit_slope(t), 0.5 * t))

    total, tame = 0.0, 1 - data.wild_chance
    for m in range(len(first)):
        below = 1 - at_floor[m] + at_floor[m] * (tame / (1 + first[m]) + data.wild_chance / 2)
        density = tame * _PEAK * first[m] * second[m] + data.wild_chance * _WILD_DENSITY
        second[m] = if_positive(at_floor[m], below, density)
        first[m] = weight[m] * fast_log(second[m])
    for m in range(len(first)):
        total += lane_sum(first[m])
    if not len(own_floor):
        return total

    total, floored = total + math.log(1 - _OWN_FLOORS_CHANCE), math.log(_OWN_FLOORS_CHANCE)
    for m in range(len(first)):
        either = if_positive(at_floor[m], second[m], 0.5 * (second[m] + third[m]))
        floored += lane_sum(weight[m] * fast_log(either))
    return max(total, floored) + math.log1p(math.exp(-abs(total - floored)))


@inlined
def _probit_slope(t: Any) -> Any:
    return _PROBIT[0] + _PROBIT[1] * t * t
