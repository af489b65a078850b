"""The sampler's state, and the prior on it.

A state is one vector: the count, σ, α, the centre and spread of the sources' log powers, which of the
alternative kinds of shadowing and of heights holds, and then (u, v, ln P) for each source. Positions follow
a density over the region. Log powers are uniform over the power range if there is one. Otherwise they are
normal, with a centre and a spread that are sampled too, so that sources may be alike or tens of dB apart.
"""

import math
from typing import NamedTuple

from rmsl._kernels.jit import fast_exp, fast_log, inlined
from rmsl.lognormal_sum import MAX_SIGMA_DB
from rmsl.model import NEPERS_PER_DB, Array

COUNT, SIGMA, ALPHA, CENTRE, SPREAD, FIELD, HEIGHT, FIRST = range(8)

SIGMA_RANGE_DB = (0.1, MAX_SIGMA_DB)
SIGMA_TYPICAL_DB, _SIGMA_LOG_WIDTH = 6.0, 0.7
# Unknown gains add to the spread, unless many readings show that the sensors agree.
_UNLIKE_DB, _UNLIKE_LOG_WIDTH, _UNLIKE_ODDS = 9.0, 0.25, 20.0
ALPHA_RANGE = (1.5, 6.0)
ALPHA_TYPICAL, _ALPHA_WIDTH = 3.0, 0.7
SPREAD_RANGE = (0.5 * NEPERS_PER_DB, 12.0 * NEPERS_PER_DB)
_SPREAD_DECAY = 1.0  # the density of ln spread falls as this power of it: transmitters are often of one kind
COUNT_RATIO = 0.5
"""The prior probability of one more source, relative to not having it."""

_BUMP_NATS = 6.0
"""What one more source costs besides, in smooth shadowing. Real shadowing has sharper bumps than the model's:
on measured walks a false second source gained up to 11 nats, and a true one 13 or more."""

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


class Prior(NamedTuple):
    """Lengths are metres from the region's centre; levels are nepers over the reference level."""

    half_width: float
    half_height: float
    spacing: float  # √(area / M)
    min_count: int
    max_count: int
    free_sigma: bool
    free_alpha: bool
    free_power: bool
    low: float  # bounds on ln P, or, if `free_power`, on the centre's level at half the spacing
    high: float
    expected: float  # the centre is Cauchy around this level at 1 m,
    doubt: float  # with this scale
    log_density: Array  # (nx, ny) cells over the region: the density of a position over the uniform one
    unknown_gains: bool
    log_fields: Array  # the log chance of each kind of shadowing,
    log_heights: Array  # and of each height


@inlined
def log_prior(prior: Prior, state: Array) -> float:
    """The log density over (ln σ, α, centre, ln spread) and the sources, up to a constant."""
    count = int(state[COUNT])
    total = prior.log_fields[int(state[FIELD])] + prior.log_heights[int(state[HEIGHT])]
    if not prior.min_count <= count <= prior.max_count:
        return -math.inf
    if state[FIELD]:
        total -= _BUMP_NATS * max(count - max(prior.min_count, 1), 0)
    if prior.free_sigma:
        if not SIGMA_RANGE_DB[0] <= state[SIGMA] <= SIGMA_RANGE_DB[1]:
            return -math.inf
        alike = -((fast_log(state[SIGMA] / SIGMA_TYPICAL_DB) / _SIGMA_LOG_WIDTH) ** 2) / 2
        total += alike
        if prior.unknown_gains:
            unlike = -((fast_log(state[SIGMA] / _UNLIKE_DB) / _UNLIKE_LOG_WIDTH) ** 2) / 2
            odds = _UNLIKE_ODDS * _SIGMA_LOG_WIDTH / _UNLIKE_LOG_WIDTH * fast_exp(unlike - alike)
            total += fast_log(1 + odds)
    if prior.free_alpha:
        if not ALPHA_RANGE[0] <= state[ALPHA] <= ALPHA_RANGE[1]:
            return -math.inf
        total -= ((state[ALPHA] - ALPHA_TYPICAL) / _ALPHA_WIDTH) ** 2 / 2
    if prior.free_power:
        nearby = state[CENTRE] - state[ALPHA] * fast_log(prior.spacing / 2)
        if not (prior.low <= nearby <= prior.high and SPREAD_RANGE[0] <= state[SPREAD] <= SPREAD_RANGE[1]):
            return -math.inf
        total -= _SPREAD_DECAY * fast_log(state[SPREAD])
        total -= fast_log(1 + ((state[CENTRE] - prior.expected) / prior.doubt) ** 2)

    nx, ny = prior.log_density.shape
    for i in range(FIRST, FIRST + 3 * count, 3):
        if abs(state[i]) > prior.half_width or abs(state[i + 1]) > prior.half_height:
            return -math.inf
        across = int((0.5 + state[i] / prior.half_width / 2) * nx)
        up = int((0.5 + state[i + 1] / prior.half_height / 2) * ny)
        total += (
            log_source_prior(prior, state, state[i + 2])
            + prior.log_density[min(across, nx - 1), min(up, ny - 1)]
        )
    return total + count * math.log(COUNT_RATIO)


@inlined
def log_source_prior(prior: Prior, state: Array, log_power: float) -> float:
    """The normalised log density of one source that is uniform over the region."""
    area = 4 * prior.half_width * prior.half_height
    if prior.free_power:
        z = (log_power - state[CENTRE]) / state[SPREAD]
        return -fast_log(area * state[SPREAD]) - _LOG_ROOT_2PI - z * z / 2
    return -fast_log(area * (prior.high - prior.low)) if prior.low <= log_power <= prior.high else -math.inf
