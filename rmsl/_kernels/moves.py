"""Metropolis-Hastings proposals. Each edits a state, and returns ln(q(reverse) / q(forward) · |Jacobian|)."""

import cmath
import math

from numpy.random import Generator

from rmsl._kernels.jit import compiled, fast_exp, inlined
from rmsl._kernels.lanes import if_positive, in_lanes, lane_min
from rmsl._kernels.likelihood import Packed, Singles
from rmsl._kernels.prior import (
    ALPHA,
    CENTRE,
    COUNT,
    FIRST,
    SHADOWING,
    SIGMA,
    SPREAD,
    Prior,
    log_source_prior,
)
from rmsl.model import NEPERS_PER_DB, Array


@inlined
def propose(data: Packed, prior: Prior, state: Array, heat: float, rng: Generator) -> float:
    """Make one move at random. Steps widen with `heat`, the square root of the chain's temperature."""
    count, noise = int(state[COUNT]), heat * NEPERS_PER_DB * state[SIGMA]
    if prior.min_count < prior.max_count and rng.random() < 0.3:
        return _change_count(prior, state, rng)
    if (prior.free_sigma or prior.free_alpha or prior.free_power) and rng.random() < 0.2:
        return _move_model(prior, state, heat, heat / math.sqrt(len(data.x)), rng)
    if len(prior.hyper.log_model_priors) > 1 and rng.random() < 0.06:
        return _switch(data, prior, state, rng)
    if count == 0:
        return -math.inf

    i, choice = FIRST + 3 * int(count * rng.random()), rng.random()
    size = fast_exp(2.5 * rng.random() - 1.8)
    step = size * min(prior.spacing * noise / state[ALPHA], prior.half_width + prior.half_height)
    power_step = size * (0.4 * noise if prior.free_power else min(0.4 * noise, (prior.high - prior.low) / 2))
    if choice < 0.6:
        return _walk(state, i, step, power_step, rng)
    if choice < 0.7:
        state[i + 2] += power_step * rng.standard_normal()
        return 0.0
    if choice < 0.8:
        return _orbit(data, prior, state, i, rng)
    if choice < 0.9:
        return _move_apart(state, i, 2 * step, power_step, rng)
    if choice < 0.95:
        return _walk(state, i, 3 * size * prior.spacing, 0.0, rng)
    return _redraw(prior, state, i, rng)


@compiled
def _redraw(prior: Prior, state: Array, i: int, rng: Generator) -> float:
    before = log_source_prior(prior, state, state[i + 2])
    return before - _draw_source(prior, state, i, rng)


@compiled
def _move_apart(state: Array, i: int, step: float, power_step: float, rng: Generator) -> float:
    """Move two sources in opposite directions, which hardly changes the readings if they are close."""
    j = FIRST + 3 * int(state[COUNT] * rng.random())
    u, v, log_power = state[i], state[i + 1], state[i + 2]
    _walk(state, i, step, power_step, rng)
    if j != i:
        state[j] -= state[i] - u
        state[j + 1] -= state[i + 1] - v
        state[j + 2] -= state[i + 2] - log_power
    return 0.0


@compiled
def _draw_source(prior: Prior, state: Array, i: int, rng: Generator) -> float:
    """Draw the source at index i from the prior, and return its log density."""
    state[i] = (2 * rng.random() - 1) * prior.half_width
    state[i + 1] = (2 * rng.random() - 1) * prior.half_height
    if prior.free_power:
        state[i + 2] = state[CENTRE] + state[SPREAD] * rng.standard_normal()
    else:
        state[i + 2] = prior.low + rng.random() * (prior.high - prior.low)
    return log_source_prior(prior, state, state[i + 2])


@compiled
def _walk(state: Array, i: int, step: float, power_step: float, rng: Generator) -> float:
    state[i] += step * rng.standard_normal()
    state[i + 1] += step * rng.standard_normal()
    state[i + 2] += power_step * rng.standard_normal()
    return 0.0


@inlined
def _orbit(data: Packed, prior: Prior, state: Array, i: int, rng: Generator) -> float:
    """Move around the nearest sensor, and to or from it, keeping the level that it hears."""
    x, y = _nearest_place(data.x, data.y, state[i], state[i + 1])
    turn = 3 * rng.random() * rng.standard_normal()
    stretch = (0.3 if prior.free_power else 0.05) * rng.random() * rng.standard_normal()
    offset = complex(state[i] - x, state[i + 1] - y) * cmath.exp(complex(stretch, turn))
    state[i], state[i + 1] = x + offset.real, y + offset.imag
    state[i + 2] += state[ALPHA] * stretch
    return 2 * stretch if _nearest_place(data.x, data.y, state[i], state[i + 1]) == (x, y) else -math.inf


@compiled
def _nearest_place(xs: Singles, ys: Singles, u: float, v: float) -> tuple[float, float]:
    """Where the sensor nearest to (u, v) stands."""
    x, y = in_lanes(xs), in_lanes(ys)
    least, best_x, best_y = math.inf, x[0], y[0]
    for m in range(len(x)):
        squared = (x[m] - u) * (x[m] - u) + (y[m] - v) * (y[m] - v)
        best_x = if_positive(least - squared, x[m], best_x)
        best_y = if_positive(least - squared, y[m], best_y)
        least = min(least, squared)
    farther = least - lane_min(least)
    return lane_min(if_positive(farther, math.inf, best_x)), lane_min(if_positive(farther, math.inf, best_y))


@compiled
def _move_model(prior: Prior, state: Array, heat: float, precision: float, rng: Generator) -> float:
    """Change σ, α, all powers together, or the distribution of the powers."""
    choice, step = rng.random(), math.exp(2.5 * rng.random() - 0.5) * rng.standard_normal()
    shift = 0.0
    if choice < 0.2:
        if not prior.free_sigma:
            return -math.inf
        state[SIGMA] *= math.exp(min(precision, 0.3) * step)
    elif choice < 0.5:
        if not prior.free_alpha:
            return -math.inf
        change = precision * NEPERS_PER_DB * state[SIGMA] * step * (1.0 if prior.free_power else 0.1)
        state[ALPHA] += change
        # Turn the power law about a typical distance, so that the readings there stay as they are.
        pivot = (prior.half_width + prior.half_height) * (0.1 + 0.4 * rng.random())
        shift = change * math.log(pivot) if prior.free_power or rng.random() < 0.5 else 0.0
    elif choice < 0.65:
        shift = precision * NEPERS_PER_DB * state[SIGMA] * step
    elif not prior.free_power:
        return -math.inf
    elif choice < 0.82:
        state[CENTRE] += state[SPREAD] * step / 2
    else:
        factor = math.exp(step / 3)
        state[SPREAD] *= factor
        if choice > 0.9:  # the powers spread out or draw in with it
            for i in range(FIRST + 2, FIRST + 3 * int(state[COUNT]), 3):
                state[i] = state[CENTRE] + factor * (state[i] - state[CENTRE])
            return state[COUNT] * math.log(factor)
    _shift_powers(state, shift)
    return 0.0


@inlined
def _switch(data: Packed, prior: Prior, state: Array, rng: Generator) -> float:
    """Take another shadowing model, and scale σ to keep the conditional variances about the same."""
    old, new = int(state[SHADOWING]), int(len(prior.hyper.log_model_priors) * rng.random())
    state[SHADOWING], inverse_sd = new, data.conditioning.mean_inverse_sd
    if prior.free_sigma:
        state[SIGMA] *= (inverse_sd[new] / inverse_sd[old]) ** (0.5 + 0.5 * rng.random())
    return 0.0


@compiled
def _shift_powers(state: Array, shift: float) -> None:
    state[CENTRE] += shift
    for i in range(FIRST + 2, FIRST + 3 * int(state[COUNT]), 3):
        state[i] += shift


@compiled
def _change_count(prior: Prior, state: Array, rng: Generator) -> float:
    grow = rng.random() < 0.5
    fewer = int(state[COUNT]) - (not grow)
    if not prior.min_count <= fewer < prior.max_count:
        return -math.inf
    # Where all sources have much the same power, one more of them means less power for each.
    dimming = 1.2 * rng.random() * math.log1p(1 / fewer) if prior.free_power and fewer else 0.0
    _shift_powers(state, -dimming if grow else dimming)
    if rng.random() < 0.5:
        return _birth_or_death(prior, state, grow, rng)
    return _split_or_merge(prior, state, grow, rng)


@compiled
def _remove(state: Array, i: int) -> None:
    state[COUNT] -= 1
    for n in range(3):
        state[i + n] = state[FIRST + 3 * int(state[COUNT]) + n]


@compiled
def _birth_or_death(prior: Prior, state: Array, grow: bool, rng: Generator) -> float:
    count = int(state[COUNT])
    if grow:
        state[COUNT] += 1
        return -_draw_source(prior, state, FIRST + 3 * count, rng)
    i = FIRST + 3 * int(count * rng.random())
    density = log_source_prior(prior, state, state[i + 2])
    _remove(state, i)
    return density


@compiled
def _split_or_merge(prior: Prior, state: Array, grow: bool, rng: Generator) -> float:
    """One source θ becomes the two sources θ − drop ± δ, with δ normal; or the reverse."""
    count = int(state[COUNT])
    if count < (1 if grow else 2):
        return -math.inf
    room = min(2.0, 3 * state[SPREAD] if prior.free_power else prior.high - prior.low)
    reach, power_reach, drop = (
        prior.spacing * math.exp(3 * rng.random() - 2),
        room / 4,
        room / 2 * rng.random(),
    )
    k = int(count * rng.random())
    i = FIRST + 3 * k
    j = FIRST + 3 * (count if grow else (k + 1 + int((count - 1) * rng.random())) % count)

    log_ratio = 3 * math.log(2)  # the Jacobian of a split, over the density of δ
    for n in range(3):
        width, fall = (reach, 0.0) if n < 2 else (power_reach, drop)
        if grow:
            delta = width * rng.standard_normal()
            state[i + n], state[j + n] = state[i + n] - fall + delta, state[i + n] - fall - delta
        else:
            delta = (state[i + n] - state[j + n]) / 2
            state[i + n] += fall - delta
        log_ratio += math.log(width * math.sqrt(2 * math.pi)) + (delta / width) ** 2 / 2
    if grow:
        state[COUNT] += 1
        return log_ratio
    _remove(state, j)
    return -log_ratio
