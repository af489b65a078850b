"""One source's path over a grid, given the paths of the others: filter forwards, and draw backwards.

The source is in one cell and one layer. A layer is a way to move, and says whether the source is on. Each
step changes the layer and then blurs the place. The likelihood is that of `rmsl._kernels.likelihood`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rmsl._kernels.jit import compiled, kernel
from rmsl._kernels.likelihood import Packed, Singles, fill_roots, fill_shapes, log_likelihood
from rmsl.lognormal_sum import N_TERMS
from rmsl.model import Array

Whole = NDArray[np.int64]

_NOTHING = np.float32(1e-18)  # smaller chances are zero, since subnormal numbers are slow
_DEEPEST = 30.0  # nats below the best place that one snapshot can put another


class World(NamedTuple):
    """T snapshots end to end, N cells, and what the K sources send."""

    data: Packed
    starts: Whole  # (T + 1,) where each snapshot's readings begin
    cells: Array  # (N, 2)
    boost: Singles  # (N, rows) the root of what a calibration's maps multiply the power by,
    row: Whole  # and each reading's row there
    log_powers: Array  # (T, K)
    sigma_db: float
    alpha: float


class Moves(NamedTuple):
    """How a source gets to each of T snapshots, in L layers."""

    change: Singles  # (T, L, L) from one layer to another
    blur: Whole  # (T, L) which of the symmetric matrices below moves it
    across: Singles  # (n, nx, nx)
    up: Singles  # (n, ny, ny)
    on: NDArray[np.bool_]  # (L,)


@kernel
def reading_terms(world: World, paths: Whole) -> tuple[Array, Singles]:
    """ln p of each snapshot, and of each reading, for (T, K) cells; a source that is off has −1."""
    totals, terms = np.zeros(len(paths)), np.zeros(len(world.row), np.float32)
    for t in range(len(paths)):
        if world.starts[t + 1] > world.starts[t]:
            data, roots, rows, shapes, lines = _prepare(world, t, paths[t])
            totals[t] = log_likelihood(data, roots, rows, world.sigma_db, 0, shapes, lines)
            terms[world.starts[t] : world.starts[t + 1]] = lines[0]
    return totals, terms


@kernel
def fill_place_terms(world: World, t: int, others: Whole, k: int, cells: Whole, terms: Array) -> float:
    """Put ln p of snapshot t, with source k in each of `cells`, into `terms`. Return that with it off."""
    if world.starts[t + 1] == world.starts[t]:
        terms[: len(cells)] = 0
        return 0.0
    places = others.copy()
    places[k] = -1
    data, roots, rows, shapes, lines = _prepare(world, t, places)
    without = log_likelihood(data, roots, rows, world.sigma_db, 0, shapes, lines)
    rows, own, row = np.append(rows, k), roots[k], world.row[world.starts[t] : world.starts[t + 1]]
    _each_place(world, data, row, world.log_powers[t, k], cells, own, roots, rows, shapes, lines, terms)
    return without


@compiled
def _each_place(
    world: World,
    data: Packed,
    row: Whole,
    log_power: float,
    cells: Whole,
    own: Singles,
    roots: Singles,
    rows: Whole,
    shapes: Singles,
    lines: tuple[Singles, Singles, Singles],
    terms: Array,
) -> None:
    for n in range(len(cells)):
        _fill_source(world, data, row, log_power, cells[n], own)
        terms[n] = log_likelihood(data, roots, rows, world.sigma_db, 0, shapes, lines)


@kernel
def _prepare(
    world: World, t: int, places: Whole
) -> tuple[Packed, Singles, Whole, Singles, tuple[Singles, Singles, Singles]]:
    """The arguments of `log_likelihood` for one snapshot."""
    every, own = world.data, slice(world.starts[t], world.starts[t + 1])
    data = Packed(
        every.x[own],
        every.y[own],
        every.level[own],
        every.at_floor[own],
        every.weight[own],
        every.alpha_factor[own],
        every.sigma_factor[own],
        every.squared_height[0, own].reshape(1, -1),
        every.fields,
        every.own_floor[own],
        every.residual,
        every.extent,
        every.table,
        every.wild_chance,
        every.same_sigma,
    )
    roots, rows = np.empty((len(places), len(data.x)), np.float32), np.flatnonzero(places >= 0)
    shapes, lines = np.empty((3 * N_TERMS, len(data.x)), np.float32), np.empty((3, len(data.x)), np.float32)
    fill_shapes(data, world.sigma_db, shapes)
    for k in rows:
        _fill_source(world, data, world.row[own], world.log_powers[t, k], places[k], roots[k])
    return data, roots, rows, shapes, (lines[0], lines[1], lines[2])


@compiled
def _fill_source(world: World, data: Packed, row: Whole, log_power: float, cell: int, roots: Singles) -> None:
    fill_roots(data, world.cells[cell, 0], world.cells[cell, 1], log_power, world.alpha, 0, roots)
    if world.boost.shape[1]:
        for m in range(len(roots)):
            roots[m] *= world.boost[cell, np.uintp(row[m])]


@kernel
def filter_forwards(
    world: World,
    given: Singles,
    paths: Whole,
    k: int,
    steps: Moves,
    weights: Array,
    log_prior: Singles,
    start: Singles,
    thin: float,
    shifts: Array,
    block: int,
) -> tuple[float, Singles, Singles, Singles]:
    """Filter source k, from the (L, N) chances `start` before the first step.

    A snapshot's likelihood, and `log_prior` (T or 1, N) if the source is on, are raised to its weight.
    `given` (T, N), unless empty, is the log likelihood. A cell with less than the share `thin` is weighed
    only now and then, and counts the more when it is: `shifts` (T,), uniform on (0, 1), decide when.

    Returns:
        ln of the evidence, the last chances, each step's factors (T, N + 1) with that for "off" last,
        and the chances before every `block`-th step.
    """
    n_steps, size = len(weights), start.shape[1]
    factors = np.zeros((n_steps, size + 1), np.float32)
    saved = np.empty((-(-n_steps // block), len(start), size), np.float32)
    now, ahead, work = start.copy(), np.empty_like(start), np.empty((2, size), np.float32)
    cells, terms, mass, evidence = np.empty(size, np.int64), np.empty(size), work[0], 0.0
    for t in range(n_steps):
        if t % block == 0:
            saved[t // block] = now
        _predict(steps, t, now, ahead, work)
        mass[:] = 0
        for layer in np.flatnonzero(steps.on):
            _add(mass, np.float32(1), ahead[layer])
        count, owed, least = 0, shifts[t], thin * mass.sum()
        for cell in range(size):
            owed += min(mass[cell] / least, 1.0)
            if owed >= 1:
                cells[count], count, owed = cell, count + 1, owed - 1

        without = -math.inf
        if len(given):
            for n in range(count):
                terms[n] = given[t, cells[n]]
        elif weights[t] > 0:
            without = fill_place_terms(world, t, paths[t], k, cells[:count], terms)
        for n in range(count):
            terms[n] = (
                weights[t] * (terms[n] + log_prior[t % len(log_prior), cells[n]]) if weights[t] > 0 else 0.0
            )
        top = without = -math.inf if steps.on.all() else weights[t] * without if weights[t] > 0 else 0.0
        for n in range(count):
            top = max(top, terms[n])
        for n in range(count):
            factors[t, cells[n]] = math.exp(max(terms[n] - top, -_DEEPEST)) * max(least / mass[cells[n]], 1)
        factors[t, size] = math.exp(max(without - top, -_DEEPEST))
        evidence += top + math.log(_update(steps.on, ahead, factors[t], now))
    return evidence, now, factors, saved


@kernel
def draw_backwards(
    steps: Moves, factors: Singles, saved: Singles, block: int, uniforms: Array
) -> tuple[Whole, Whole]:
    """(T, S) cells and layers of S paths, from what `filter_forwards` gave, and (T, S) uniform numbers."""
    n_steps, n_draws = uniforms.shape
    _, n_layers, size = saved.shape
    nx, ny = steps.across.shape[1], steps.up.shape[1]
    cells, layers = np.empty((n_steps, n_draws), np.int64), np.empty((n_steps, n_draws), np.int64)
    chances = np.empty((min(block, n_steps), n_layers, size), np.float32)
    ahead, work = np.empty((n_layers, size), np.float32), np.empty((2, size), np.float32)
    ones, sums = np.ones(max(nx, ny, n_layers), np.float32), np.empty((n_layers, nx))
    for first in range((len(saved) - 1) * block, -1, -block):
        last = min(first + block, n_steps)
        for t in range(first, last):
            _predict(steps, t, chances[t - first - 1] if t > first else saved[t // block], ahead, work)
            _update(steps.on, ahead, factors[t], chances[t - first])
        for t in range(last - 1, first - 1, -1):
            for s in range(n_draws):
                change, across, up = ones[:n_layers], ones[:nx], ones[:ny]
                if t + 1 < n_steps:
                    layer, cell = layers[t + 1, s], cells[t + 1, s]
                    blur = steps.blur[t + 1, layer]
                    change = steps.change[t + 1, :, layer].copy()
                    across, up = steps.across[blur, cell // ny], steps.up[blur, cell % ny]
                layers[t, s], cells[t, s] = _pick(
                    chances[t - first], change, across, up, uniforms[t, s], sums
                )
    return cells, layers


@compiled
def _pick(
    chances: Singles, change: Singles, across: Singles, up: Singles, uniform: float, sums: Array
) -> tuple[int, int]:
    """A layer and a cell (i, j), in proportion to chances · change[layer] · across[i] · up[j]."""
    ny, total = len(up), 0.0
    for layer in range(len(change)):
        for i in range(len(across)):
            part = np.float32(0)
            if across[i] > 0 and change[layer] > 0:
                line = chances[layer, i * ny : (i + 1) * ny]
                for j in range(ny):
                    part += line[j] * up[j]
            sums[layer, i] = np.float64(part) * across[i] * change[layer]
            total += sums[layer, i]
    left, layer, i, cell = uniform * total, 0, 0, 0
    for n in range(sums.size):
        if sums[n // len(across), n % len(across)] > 0:
            layer, i = n // len(across), n % len(across)
            left -= sums[layer, i]
            if left <= 0:
                break
    for j in range(ny):
        if chances[layer, i * ny + j] > 0 and up[j] > 0:
            cell = i * ny + j
            left += np.float64(across[i]) * change[layer] * chances[layer, cell] * up[j]
            if left >= 0:
                break
    return layer, cell


@compiled
def _predict(steps: Moves, t: int, now: Singles, ahead: Singles, work: Singles) -> None:
    nx, ny = steps.across.shape[1], steps.up.shape[1]
    mixed, half = work[0], work[1]
    for layer in range(len(now)):
        across, up, out = steps.across[steps.blur[t, layer]], steps.up[steps.blur[t, layer]], ahead[layer]
        for cell in range(nx * ny):
            mixed[cell], half[cell], out[cell] = 0, 0, 0
        for before in range(len(now)):
            _add(mixed, steps.change[t, before, layer], now[before])
        for i in range(nx):
            line, used = half[i * ny : (i + 1) * ny], False
            for j in range(ny):
                if mixed[i * ny + j] > _NOTHING:
                    _add(line, mixed[i * ny + j], up[j])
                    used = True
            for to in range(nx * used):
                if across[i, to] > 0:
                    _add(out[to * ny : (to + 1) * ny], across[i, to], line)


@compiled
def _update(on: NDArray[np.bool_], ahead: Singles, factors: Singles, now: Singles) -> float:
    """Multiply, and scale to a sum of one. Return the sum as it was."""
    total, size = 0.0, ahead.shape[1]
    for layer in range(len(on)):
        source, out, part = ahead[layer], now[layer], np.float32(0)
        for cell in range(size):
            out[cell] = source[cell] * (factors[cell] if on[layer] else factors[size])
            part += out[cell]
        total += float(part)
    scale = np.float32(1 / total)
    for layer in range(len(on)):
        out = now[layer]
        for cell in range(size):
            out[cell] = out[cell] * scale if out[cell] * scale > _NOTHING else 0
    return total


@compiled
def _add(total: Singles, factor: np.float32, line: Singles) -> None:
    for n in range(len(total)):
        total[n] += factor * line[n]
