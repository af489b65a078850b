"""The sampler's state, and the prior on it.

A state is one vector: the count, σ, α, the centre and spread of the sources' log powers, the shadowing
model, and then (u, v, ln P) for each source. Positions follow a density over the region. Log powers are
uniform over the power range if there is one. Otherwise they are normal, with a centre and a spread that are
sampled too, so that sources may be alike or tens of dB apart.
"""

import math
from typing import NamedTuple

from rmsl._kernels.jit import fast_log, inlined
from rmsl.lognormal_sum import MAX_SIGMA_DB
from rmsl.model import NEPERS_PER_DB, Array

COUNT, SIGMA, ALPHA, CENTRE, SPREAD, SHADOWING, FIRST = range(7)

SIGMA_RANGE_DB = (0.1, MAX_SIGMA_DB)
SPREAD_RANGE = (0.5 * NEPERS_PER_DB, 12.0 * NEPERS_PER_DB)

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


class Hyperpriors(NamedTuple):
    """The priors on the unknown parameters, with an entry of each array for each shadowing model."""

    log_model_priors: Array  # with the normalising constant of the prior on σ
    sigma_prior_dofs: Array  # σ² is a scaled inverse χ² with so many degrees of freedom,
    sigma_db: float  # and this scale
    alpha: float  # α is normal,
    alpha_prior_sd: float
    alpha_range: tuple[float, float]
    log_rates: Array  # the count is Poisson, with this log of its mean
    power_sd_exponent: float  # the density of ln spread falls as this power of it
    power_scale_db: float  # the scale of the Cauchy prior on the centre, if a level is expected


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
    expected_scale: float  # with this scale
    log_density: Array  # (nx, ny) cells over the region: the density of a position over the uniform one
    hyper: Hyperpriors


@inlined
def log_prior(prior: Prior, state: Array) -> float:
    """The log density over (ln σ, α, centre, ln spread) and the sources, up to a constant."""
    count, shadowing, hyper = int(state[COUNT]), int(state[SHADOWING]), prior.hyper
    if not prior.min_count <= count <= prior.max_count:
        return -math.inf
    total = hyper.log_model_priors[shadowing] + (count - max(prior.min_count, 1)) * hyper.log_rates[shadowing]
    for number in range(max(prior.min_count, 1) + 1, count + 1):
        total -= fast_log(float(number))
    if prior.free_sigma:
        if not SIGMA_RANGE_DB[0] <= state[SIGMA] <= SIGMA_RANGE_DB[1]:
            return -math.inf
        ratio = (hyper.sigma_db / state[SIGMA]) ** 2
        total += hyper.sigma_prior_dofs[shadowing] / 2 * (fast_log(ratio) - ratio + 1)
    if prior.free_alpha:
        if not hyper.alpha_range[0] <= state[ALPHA] <= hyper.alpha_range[1]:
            return -math.inf
        total -= ((state[ALPHA] - hyper.alpha) / hyper.alpha_prior_sd) ** 2 / 2
    if prior.free_power:
        nearby = state[CENTRE] - state[ALPHA] * fast_log(prior.spacing / 2)
        if not (prior.low <= nearby <= prior.high and SPREAD_RANGE[0] <= state[SPREAD] <= SPREAD_RANGE[1]):
            return -math.inf
        total -= hyper.power_sd_exponent * fast_log(state[SPREAD])
        total -= fast_log(1 + ((state[CENTRE] - prior.expected) / prior.expected_scale) ** 2)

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
    return total


@inlined
def log_source_prior(prior: Prior, state: Array, log_power: float) -> float:
    """The normalised log density of one source that is uniform over the region."""
    area = 4 * prior.half_width * prior.half_height
    if prior.free_power:
        z = (log_power - state[CENTRE]) / state[SPREAD]
        return -fast_log(area * state[SPREAD]) - _LOG_ROOT_2PI - z * z / 2
    return -fast_log(area * (prior.high - prior.low)) if prior.low <= log_power <= prior.high else -math.inf
