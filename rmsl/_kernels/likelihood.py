"""The likelihood that the sampler evaluates, in single precision and vectorised over sensors.

It is the twin of `rmsl.field.model.log_reading_likelihoods`, and is handed all that the model assumes.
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
_NO_SIGNAL = np.float32(math.exp(-20))
_PEAK = np.float32(1 / math.sqrt(2 * math.pi))
_PROBIT = (np.float32(1.5976), np.float32(0.070566))  # Φ(t) ≈ expit(at + bt³), within 1.5e-4


@dataclass(frozen=True, kw_only=True)
class SensorLevels:
    """M readings, and H shadowing models. `rmsl.field.model` says what the fields of the same names mean.

    The defaults are the paper's model.

    Attributes:
        map_db: (nx, ny, M) the maps, at the nodes of a grid that spans `map_extent`, (2, 2).
        rise_m, inverse_sd: (H, M).
        neighbours, weights: (M, J), and (H, M, J).
    """

    sensors: Array
    level_db: Array
    outlier_probability: float
    outlier_span_db: float = 80.0
    censored: NDArray[np.bool_] | bool = False
    miss_probability: Array | float = 0.0
    alpha_factor: Array | float = 1.0
    sigma_factor: Array | float = 1.0
    map_db: Array | None = None
    map_extent: Array | None = None
    rise_m: Array | float = 0.0
    neighbours: NDArray[np.intp] | None = None
    weights: Array | None = None
    inverse_sd: Array | float = 1.0
    residual_clip_sd: float = math.inf


class Packed(NamedTuple):
    """`SensorLevels` as the kernels take them: centred, in nepers, and padded."""

    x: Singles
    y: Singles
    level: Singles
    censoring: Singles  # 0, or for a censored reading, 1 less its miss probability
    weight: Singles
    alpha_factor: Singles
    sigma_factor: Singles
    squared_height: Singles  # (H, M)
    conditioning: "Conditioning"
    residual: Singles  # (nx, ny, M), or (0, 0, M)
    extent: Array
    table: Array
    outlier_probability: float
    outlier_density: float
    same_sigma: bool


class Conditioning(NamedTuple):
    """How each shadowing model conditions a reading on its neighbours."""

    used: NDArray[np.bool_]  # (H,)
    neighbours: NDArray[np.uint32]  # (J, M)
    weights: Singles  # (H, J, M)
    inverse_sd: Singles  # (H, M)
    mean_inverse_sd: Array  # (H,)
    residual_clip_sd: float


def pack_levels(levels: SensorLevels, origin: Array, reference_db: float) -> Packed:
    """Centre on `origin` and `reference_db`, so that single precision loses nothing that matters."""
    n_sensors = len(levels.sensors)
    index, weight = padding(n_sensors)

    def padded(values: Any) -> Singles:
        return np.ascontiguousarray((values + np.zeros(n_sensors))[..., index], dtype=np.float32)

    residual, extent = np.empty((0, 0, len(index)), np.float32), np.zeros((2, 2))
    if levels.map_db is not None and levels.map_extent is not None:
        residual, extent = padded(levels.map_db * NEPERS_PER_DB), levels.map_extent - origin[:, None]
    inverse_sd = np.atleast_2d(padded(levels.inverse_sd))
    neighbours: np.ndarray = np.zeros((0, n_sensors))
    weights = np.zeros((len(inverse_sd), 0, n_sensors))
    if levels.neighbours is not None and levels.weights is not None:
        neighbours, weights = levels.neighbours.T, levels.weights.swapaxes(1, 2)
    conditioning = Conditioning(
        weights.any(axis=(1, 2)) | (inverse_sd != 1).any(axis=1),
        padded(neighbours).astype(np.uint32),
        padded(weights),
        inverse_sd,
        np.exp(np.log(inverse_sd[:, :n_sensors], dtype=float).mean(axis=1)),
        float(levels.residual_clip_sd),
    )
    return Packed(
        padded(levels.sensors[:, 0] - origin[0]),
        padded(levels.sensors[:, 1] - origin[1]),
        padded((levels.level_db - reference_db) * NEPERS_PER_DB),
        padded(levels.censored * (1 - levels.miss_probability)),
        weight.astype(np.float32),
        padded(levels.alpha_factor),
        padded(levels.sigma_factor),
        np.atleast_2d(padded(levels.rise_m**2)),
        conditioning,
        residual,
        np.ascontiguousarray(extent),
        load_table(),
        float(levels.outlier_probability),
        levels.outlier_probability / (levels.outlier_span_db * NEPERS_PER_DB),
        bool(np.ptp(levels.sigma_factor) == 0),
    )


@inlined
def fill_roots(
    data: Packed, u: float, v: float, log_power: float, alpha: float, shadowing: int, roots: Singles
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
        squared = max(dx * dx + dy * dy + above[shadowing, m], _MIN_SQUARED_DISTANCE)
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
    shadowing: int,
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
    censoring, weight = in_lanes(data.censoring), in_lanes(data.weight)
    sources, factor, s = in_lanes(roots), in_lanes(data.sigma_factor), NEPERS_PER_DB * sigma_db
    for m in range(len(first)):
        of_roots, of_gains, of_squares = _NO_SIGNAL, _NO_SIGNAL**2, _NO_SIGNAL**4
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
    if data.conditioning.used[shadowing]:
        _condition(data.conditioning, shadowing, scratch[0], scratch[1], scratch[2])
    for m in range(len(first)):
        t = first[m]
        first[m] = fast_exp(-t * if_positive(censoring[m], _probit_slope(t), 0.5 * t))

    total, inlier = 0.0, 1 - data.outlier_probability
    for m in range(len(first)):
        bound = 1 - censoring[m] + censoring[m] * (inlier / (1 + first[m]) + data.outlier_probability / 2)
        density = inlier * _PEAK * first[m] * second[m] + data.outlier_density
        second[m] = if_positive(censoring[m], bound, density)
        first[m] = weight[m] * fast_log(second[m])
    for m in range(len(first)):
        total += lane_sum(first[m])
    return total


@inlined
def _condition(
    conditioning: Conditioning, shadowing: int, t: Singles, slope: Singles, known: Singles
) -> None:
    """Turn each t and dt/dy into those of its density given its neighbours. `known` is scratch."""
    weights, inverse_sd = (
        in_lanes(conditioning.weights[shadowing]),
        in_lanes(conditioning.inverse_sd[shadowing]),
    )
    residuals, slopes, clipped = in_lanes(t), in_lanes(slope), in_lanes(known)
    for m in range(len(residuals)):
        clipped[m] = min(max(residuals[m], -conditioning.residual_clip_sd), conditioning.residual_clip_sd)
    for j in range(len(weights)):
        neighbours = conditioning.neighbours[j]
        for m in range(len(residuals)):
            residuals[m] -= weights[j, m] * gather(known, neighbours, m)
    for m in range(len(residuals)):
        residuals[m] *= inverse_sd[m]
        slopes[m] *= inverse_sd[m]


@inlined
def _probit_slope(t: Any) -> Any:
    return _PROBIT[0] + _PROBIT[1] * t * t
