"""The likelihood that the sampler evaluates, in single precision and vectorised over sensors.

It is the twin of `rmsl.field._model.log_reading_chances`, and is handed all that the model assumes.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rmsl._kernels.jit import LANES, fast_exp, fast_log, inlined, padding
from rmsl._kernels.lanes import as_column, gather, if_positive, in_lanes, lane_sum
from rmsl.lognormal_sum import (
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

Singles = NDArray[np.float32]

_MIN_SQUARED_DISTANCE = np.float32(MIN_DISTANCE_M**2)
_ROOT_LIMIT = np.float32(20)  # on ln √g, so that g² fits single precision
_SILENCE = np.float32(math.exp(-20))
_PEAK = np.float32(1 / math.sqrt(2 * math.pi))
_PROBIT = (np.float32(1.5976), np.float32(0.070566))  # Φ(t) ≈ expit(at + bt³), within 1.5e-4


@dataclass(frozen=True, kw_only=True)
class SensorLevels:
    """M readings, and H kinds of site. `rmsl.field._model` says what the fields of the same names mean.

    The defaults are the paper's model.

    Attributes:
        map_db: (nx, ny, M) the maps, at the nodes of a grid that spans `map_extent`, (2, 2).
        rise_m, sharpness: (H, M).
        neighbours, weights: (M, J), and (H, M, J).
    """

    sensors: Array
    level_db: Array
    wild_chance: float
    wild_span_db: float = 80.0
    below: NDArray[np.bool_] | bool = False
    missed: Array | float = 0.0
    alpha_factor: Array | float = 1.0
    sigma_factor: Array | float = 1.0
    map_db: Array | None = None
    map_extent: Array | None = None
    rise_m: Array | float = 0.0
    neighbours: NDArray[np.intp] | None = None
    weights: Array | None = None
    sharpness: Array | float = 1.0
    surprise: float = math.inf


class Packed(NamedTuple):
    """`SensorLevels` as the kernels take them: centred, in nepers, and padded."""

    x: Singles
    y: Singles
    level: Singles
    at_floor: Singles  # 0, or the chance that it is the signal that put the reading there
    weight: Singles
    alpha_factor: Singles
    sigma_factor: Singles
    squared_height: Singles  # (H, M)
    sharing: "Sharing"
    residual: Singles  # (nx, ny, M), or (0, 0, M)
    extent: Array
    table: Array
    wild_chance: float
    wild_density: float
    same_sigma: bool


class Sharing(NamedTuple):
    """How each kind of site shares shadowing between neighbours."""

    used: NDArray[np.bool_]  # (H,)
    neighbours: NDArray[np.uint32]  # (J, M)
    weights: Singles  # (H, J, M)
    sharpness: Singles  # (H, M)
    typical_sharpness: Array  # (H,)
    surprise: float


def pack_levels(levels: SensorLevels, origin: Array, reference_db: float) -> Packed:
    """Centre on `origin` and `reference_db`, so that single precision loses nothing that matters."""
    n_sensors = len(levels.sensors)
    index, weight = padding(n_sensors)

    def padded(values: Any) -> Singles:
        return np.ascontiguousarray((values + np.zeros(n_sensors))[..., index], dtype=np.float32)

    residual, extent = np.empty((0, 0, len(index)), np.float32), np.zeros((2, 2))
    if levels.map_db is not None and levels.map_extent is not None:
        residual, extent = padded(levels.map_db * NEPERS_PER_DB), levels.map_extent - origin[:, None]
    sharpness = np.atleast_2d(padded(levels.sharpness))
    neighbours: np.ndarray = np.zeros((0, n_sensors))
    weights = np.zeros((len(sharpness), 0, n_sensors))
    if levels.neighbours is not None and levels.weights is not None:
        neighbours, weights = levels.neighbours.T, levels.weights.swapaxes(1, 2)
    sharing = Sharing(
        weights.any(axis=(1, 2)) | (sharpness != 1).any(axis=1),
        padded(neighbours).astype(np.uint32),
        padded(weights),
        sharpness,
        np.exp(np.log(sharpness[:, :n_sensors], dtype=float).mean(axis=1)),
        float(levels.surprise),
    )
    return Packed(
        padded(levels.sensors[:, 0] - origin[0]),
        padded(levels.sensors[:, 1] - origin[1]),
        padded((levels.level_db - reference_db) * NEPERS_PER_DB),
        padded(levels.below * (1 - levels.missed)),
        weight.astype(np.float32),
        padded(levels.alpha_factor),
        padded(levels.sigma_factor),
        np.atleast_2d(padded(levels.rise_m**2)),
        sharing,
        residual,
        np.ascontiguousarray(extent),
        load_table(),
        float(levels.wild_chance),
        levels.wild_chance / (levels.wild_span_db * NEPERS_PER_DB),
        bool(np.ptp(levels.sigma_factor) == 0),
    )


@inlined
def fill_roots(
    data: Packed, u: float, v: float, log_power: float, alpha: float, kind: int, roots: Singles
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
        squared = max(dx * dx + dy * dy + above[kind, m], _MIN_SQUARED_DISTANCE)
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
    kind: int,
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
    at_floor, weight = in_lanes(data.at_floor), in_lanes(data.weight)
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
    if data.sharing.used[kind]:
        _condition(data.sharing, kind, scratch[0], scratch[1], scratch[2])
    for m in range(len(first)):
        t = first[m]
        first[m] = fast_exp(-t * if_positive(at_floor[m], _probit_slope(t), 0.5 * t))

    total, tame = 0.0, 1 - data.wild_chance
    for m in range(len(first)):
        below = 1 - at_floor[m] + at_floor[m] * (tame / (1 + first[m]) + data.wild_chance / 2)
        density = tame * _PEAK * first[m] * second[m] + data.wild_density
        second[m] = if_positive(at_floor[m], below, density)
        first[m] = weight[m] * fast_log(second[m])
    for m in range(len(first)):
        total += lane_sum(first[m])
    return total


@inlined
def _condition(sharing: Sharing, kind: int, t: Singles, slope: Singles, known: Singles) -> None:
    """Turn each t and dt/dy into those of its density given its neighbours. `known` is scratch."""
    weights, sharpness = in_lanes(sharing.weights[kind]), in_lanes(sharing.sharpness[kind])
    residuals, slopes, told = in_lanes(t), in_lanes(slope), in_lanes(known)
    for m in range(len(residuals)):
        told[m] = min(max(residuals[m], -sharing.surprise), sharing.surprise)
    for j in range(len(weights)):
        neighbours = sharing.neighbours[j]
        for m in range(len(residuals)):
            residuals[m] -= weights[j, m] * gather(known, neighbours, m)
    for m in range(len(residuals)):
        residuals[m] *= sharpness[m]
        slopes[m] *= sharpness[m]


@inlined
def _probit_slope(t: Any) -> Any:
    return _PROBIT[0] + _PROBIT[1] * t * t
