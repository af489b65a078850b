"""One source's path over a grid, given the paths of the others: forward filtering, backward sampling.

The source is in one cell and one layer, which is a speed. Each step changes the layer and then blurs the
place. The likelihood is that of `rmsl._kernels.likelihood`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rmsl._kernels.jit import compiled, kernel
from rmsl._kernels.likelihood import Packed, Singles, fill_roots, fill_shapes, log_likelihood
from rmsl.lognormal_sum import N_TERMS
from rmsl.model import Array

Cells = NDArray[np.int64]

_NOTHING = np.float32(1e-14)  # smaller probabilities are zero, since subnormal numbers are slow
_LARGEST_LOG_RATIO = 25.0  # the largest log-likelihood ratio of two cells in one snapshot, in nats
_LARGEST_LOG_ODDS = 16.0  # that a source is on or off, so that neither probability underflows


class PackedLog(NamedTuple):
    """T snapshots end to end, N cells, and what the K sources send."""

    data: Packed
    starts: Cells  # (T + 1,) where each snapshot's readings begin
    cells: Array  # (N, 2)
    map_factor: Singles  # (N, rows) the root of what a calibration's maps multiply the power by,
    row: Cells  # and each reading's row there
    log_powers: Array  # (T, K)
    sigma_db: float
    alpha: float


class Moves(NamedTuple):
    """How a source gets to each of T snapshots, in L layers."""

    change: Singles  # (T, L, L) to one layer from another
    blur: Cells  # (T, L) which of the symmetric matrices below moves it
    across: Singles  # (n, nx, nx)
    up: Singles  # (n, ny, ny)


@kernel
def reading_terms(log: PackedLog, paths: Cells) -> tuple[Array, Singles]:
    """ln p of each snapshot, and of each reading, for (T, K) cells; a source that is off has −1."""
    totals, terms = np.zeros(len(paths)), np.zeros(len(log.row), np.float32)
    for t in range(len(paths)):
        if log.starts[t + 1] > log.starts[t]:
            data, roots, rows, shapes, lines = _prepare(log, t, paths[t])
            totals[t] = log_likelihood(data, roots, rows, log.sigma_db, 0, shapes, lines)
            terms[log.starts[t] : log.starts[t + 1]] = lines[0]
    return totals, terms


@kernel
def _fill_place_terms(log: PackedLog, t: int, others: Cells, k: int, cells: Cells, terms: Array) -> None:
    """Put ln p of snapshot t, with source k in each of `cells`, into `terms`."""
    places = others.copy()
    places[k] = 0
    data, roots, rows, shapes, lines = _prepare(log, t, places)
    row = log.row[log.starts[t] : log.starts[t + 1]]
    _each_place(log, data, row, log.log_powers[t, k], cells, roots[k], roots, rows, shapes, lines, terms)


@compiled
def _each_place(
    log: PackedLog,
    data: Packed,
    row: Cells,
    log_power: float,
    cells: Cells,
    own: Singles,
    roots: Singles,
    rows: Cells,
    shapes: Singles,
    lines: tuple[Singles, Singles, Singles],
    terms: Array,
) -> None:
    for n in range(len(cells)):
        _fill_source(log, data, row, log_power, cells[n], own)
        terms[n] = log_likelihood(data, roots, rows, log.sigma_db, 0, shapes, lines)


@kernel
def _prepare(
    log: PackedLog, t: int, places: Cells
) -> tuple[Packed, Singles, Cells, Singles, tuple[Singles, Singles, Singles]]:
    """The arguments of `log_likelihood` for one snapshot."""
    every, own = log.data, slice(log.starts[t], log.starts[t + 1])
    data = Packed(
        every.x[own],
        every.y[own],
        every.level[own],
        every.censoring[own],
        every.weight[own],
        every.alpha_factor[own],
        every.sigma_factor[own],
        every.squared_height[0, own].reshape(1, -1),
        every.conditioning,
        every.residual,
        every.extent,
        every.table,
        every.outlier_probability,
        every.outlier_density,
        every.same_sigma,
    )
    roots, rows = np.empty((len(places), len(data.x)), np.float32), np.flatnonzero(places >= 0)
    shapes, lines = np.empty((3 * N_TERMS, len(data.x)), np.float32), np.empty((3, len(data.x)), np.float32)
    fill_shapes(data, log.sigma_db, shapes)
    for k in rows:
        _fill_source(log, data, log.row[own], log.log_powers[t, k], places[k], roots[k])
    return data, roots, rows, shapes, (lines[0], lines[1], lines[2])


@compiled
def _fill_source(
    log: PackedLog, data: Packed, row: Cells, log_power: float, cell: int, roots: Singles
) -> None:
    fill_roots(data, log.cells[cell, 0], log.cells[cell, 1], log_power, log.alpha, 0, roots)
    if log.map_factor.shape[1]:
        for m in range(len(roots)):
            roots[m] *= log.map_factor[cell, np.uintp(row[m])]


@kernel
def filter_forwards(
    log: PackedLog,
    paths: Cells,
    k: int,
    steps: Moves,
    weights: Array,
    log_prior: Singles,
    log_off: Array,
    thin: float,
    shifts: Array,
    first: int,
    probabilities: Singles,
    log_predictive: Array,
) -> None:
    """Fill `probabilities[1:]`, each (L, N), for source k from snapshot `first` on, given `probabilities[0]`.

    A snapshot's likelihood and `log_prior` (T, N) are raised to its weight. Cells with a probability under
    `thin` are subsampled and weighted up to match: `shifts` (T,), uniform on (0, 1), seed that systematic
    sample. `log_predictive` (T,) gets ln of each snapshot's weighted likelihood, given those before.

    Unless `log_off` is empty, the last layer is that of a source that is off, and `log_off` (T,) is its
    weighted log likelihood. `log_predictive` is then given that the source is on.
    """
    _, n_layers, size = probabilities.shape
    nx, ny = steps.across.shape[1], steps.up.shape[1]
    mixed, half = np.empty((n_layers, size), np.float32), np.empty((nx, ny), np.float32)
    ones, mass, factors = (
        np.ones(n_layers, np.float32),
        np.empty(size, np.float32),
        np.empty(size, np.float32),
    )
    cells, terms = np.empty(size, np.int64), np.empty(size)
    if len(log_off):
        ones[-1] = 0
    for t in range(first, first + len(probabilities) - 1):
        now = probabilities[t - first + 1]
        np.dot(steps.change[t], probabilities[t - first], mixed)
        for layer in range(n_layers):
            np.dot(steps.across[steps.blur[t, layer]], mixed[layer].reshape(nx, ny), half)
            np.dot(half, steps.up[steps.blur[t, layer]], now[layer].reshape(nx, ny))
        np.dot(ones, now, mass)
        factors[:], top, on = 1, 0.0, float(mass.sum())
        least = thin * on
        if weights[t] > 0:
            count, owed = 0, shifts[t]
            for cell in range(size):
                owed += min(mass[cell] / least, 1.0)
                if owed >= 1:
                    cells[count], count, owed = cell, count + 1, owed - 1
            _fill_place_terms(log, t, paths[t], k, cells[:count], terms)
            for n in range(count):
                terms[n] = weights[t] * (terms[n] + log_prior[t, cells[n]])
            top, factors[:] = terms[:count].max(), 0
            for n in range(count):
                ratio = math.exp(max(terms[n] - top, -_LARGEST_LOG_RATIO))
                factors[cells[n]] = ratio * max(least / mass[cells[n]], 1)
        total = np.dot(mass, factors)
        log_predictive[t] = top + math.log(total / on)
        off = 0.0
        if len(log_off):
            log_odds = math.log(on / (1 - on)) + log_predictive[t] - log_off[t]
            off = 1 / (1 + math.exp(min(max(log_odds, -_LARGEST_LOG_ODDS), _LARGEST_LOG_ODDS)))
        _reweight(now, factors, np.float32((1 - off) / total))
        if len(log_off):
            now[-1] = off / size


@compiled
def _reweight(probabilities: Singles, factors: Singles, scale: np.float32) -> None:
    for layer in range(len(probabilities)):
        own = probabilities[layer]
        for cell in range(len(factors)):
            value = own[cell] * (factors[cell] * scale)
            own[cell] = value if value > _NOTHING else np.float32(0)


@kernel
def draw_backwards(
    steps: Moves, first: int, probabilities: Singles, uniforms: Array, cells: Cells, layers: Cells
) -> None:
    """Fill the rows from `first` on of `cells` and `layers`, (T, S), given their later rows.

    `probabilities` are as `filter_forwards` left them, and `uniforms` (T, S, 2) are random numbers.
    """
    n_layers, nx, ny = probabilities.shape[1], steps.across.shape[1], steps.up.shape[1]
    ones, rows = np.ones(max(nx, ny, n_layers), np.float32), np.empty(n_layers * nx, np.float32)
    line = np.empty(ny, np.float32)
    for t in range(first + len(probabilities) - 2, first - 1, -1):
        filtered = probabilities[t - first + 1].reshape(n_layers * nx, ny)
        for s in range(cells.shape[1]):
            change, across, up = ones[:n_layers], ones[:nx], ones[:ny]
            if t + 1 < len(cells):
                layer, cell = layers[t + 1, s], cells[t + 1, s]
                blur = steps.blur[t + 1, layer]
                change, across, up = (
                    steps.change[t + 1, layer],
                    steps.across[blur, cell // ny],
                    steps.up[blur, cell % ny],
                )
            np.dot(filtered, up, rows)
            for layer in range(n_layers):
                for i in range(nx):
                    rows[layer * nx + i] *= change[layer] * across[i]
            row = _pick(rows, uniforms[t, s, 0])
            for j in range(ny):
                line[j] = filtered[row, j] * up[j]
            layers[t, s], cells[t, s] = row // nx, row % nx * ny + _pick(line, uniforms[t, s, 1])


@compiled
def _pick(masses: Singles, uniform: float) -> int:
    """An index, in proportion to its mass."""
    left, chosen = 0.0, 0
    for mass in masses:
        left += uniform * mass
    for n in range(len(masses)):
        if masses[n] > 0:
            chosen, left = n, left - masses[n]
            if left <= 0:
                break
    return chosen
