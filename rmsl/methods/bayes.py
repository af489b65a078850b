"""`bayes`: the posterior under the log-normal-sum likelihood, and the estimate of least expected error."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rmsl import lognormal_sum
from rmsl._kernels.likelihood import SensorLevels, pack_levels
from rmsl._kernels.prior import (
    ALPHA,
    CENTRE,
    COUNT,
    FIRST,
    SHADOWING,
    SIGMA,
    SPREAD,
    SPREAD_RANGE,
    Hyperpriors,
    Prior,
)
from rmsl._kernels.sampler import Schedule, sample
from rmsl._kernels.summary import point_estimate
from rmsl.likelihood import MIN_SIGMA_DB
from rmsl.lognormal_sum import GIVEN_MODEL_OUTLIER_PROBABILITY
from rmsl.methods import MOST_COUNTED
from rmsl.methods.compiled import probe, require_agreement
from rmsl.methods.search import best_minima
from rmsl.model import NEPERS_PER_DB, Array, Region, path_gains, region_size_m
from rmsl.problem import Estimate, Problem

_START_TOLERANCE = 0.03  # of the objective: a chain needs only to start in the right basin
_LEVEL_ROOM_DB = 35.0  # how far beyond the readings a source's level may be, at half the sensors' spacing
_VAGUE = Hyperpriors(np.zeros(1), np.ones(1), 6.0, 3.0, 1.0, (1.0, 6.0), np.zeros(1), 0.0, 3.0)


@dataclass(frozen=True, kw_only=True)
class SamplerPriors:
    """What is known beforehand. None means that the posterior covers it, under `hyper`.

    `expected_power_db` is a level at 1 m that sources probably have, but need not. `density` (nx, ny)
    is proportional to the probability of a source in each cell of the region.
    """

    region: Region
    counts: tuple[int, int]
    sigma_db: float | None = None
    alpha: float | None = None
    power_range_db: tuple[float, float] | None = None
    expected_power_db: float | None = None
    density: Array | None = None
    hyper: Hyperpriors = _VAGUE


@dataclass(frozen=True)
class Draws:
    """S samples. `sources` (S, Kmax, 3) holds (u, v, power in dB), of which the first `counts` are real."""

    counts: NDArray[np.int64]
    sigma_db: Array
    alpha: Array
    sources: Array
    log_likelihood: Array
    shadowing: Any = 0  # (S,) the shadowing model of each sample


@dataclass(frozen=True)
class Posterior:
    """The estimate for the likeliest count, strongest source first, with the samples that have that count."""

    positions: Array  # (K, 2)
    radius90_m: Array  # (K,)
    samples: Array  # (S, K, 3) rows of (u, v, power in dB), matched to the positions
    sigma_db: Array  # (S,)
    alpha: Array  # (S,)
    count_probabilities: dict[int, float]
    shadowing: Any = 0  # the shadowing model of every sample, whatever its count


def infer(evidence: SensorLevels, priors: SamplerPriors, rng: Generator) -> Posterior:
    """The posterior over whatever `priors` leaves open.

    Given the whole model, the estimate minimises the paper's error, the RMS over the sources. Otherwise
    one source is often far less sure than the rest, and it minimises their mean error.
    """
    (fewest, most), powers_db = priors.counts, priors.power_range_db
    plain = not np.any(evidence.censored) and not np.any(evidence.rise_m) and priors.expected_power_db is None
    if plain and fewest == most and priors.sigma_db is not None and priors.alpha and powers_db:
        problem = Problem(
            sensors=evidence.sensors,
            rss_mw=10 ** (evidence.level_db / 10),
            n_sources=most,
            sigma_db=priors.sigma_db,
            alpha=priors.alpha,
            region=priors.region,
            power_range_mw=(10 ** (powers_db[0] / 10), 10 ** (powers_db[1] / 10)),
        )
        draws, rms = draw_given_model(problem, rng), True
    else:
        draws, rms = _draw_open_model(evidence, priors, rng), False

    probabilities = np.bincount(draws.counts, minlength=most + 1) / len(draws.counts)
    count = int(probabilities.argmax())
    chosen = draws.counts == count
    positions, radii, matched = point_estimate(draws.sources[chosen, :count], rms=rms)
    order = np.argsort(-matched[..., 2].mean(axis=0), kind="stable")
    return Posterior(
        positions[order],
        radii[order],
        matched[:, order],
        draws.sigma_db[chosen],
        draws.alpha[chosen],
        {k: float(probabilities[k]) for k in range(fewest, most + 1)},
        draws.shadowing,
    )


def bayes(problem: Problem, rng: Generator) -> Estimate:
    """The posterior estimate when the model is given. If `n_sources` is None, for the likeliest count."""
    require_agreement("lognormal_sum.py", _densities_agree, lognormal_sum.approximate_logpdf)
    if problem.n_sources is None:
        most = int(np.clip(len(problem.sensors) // 3, 2, MOST_COUNTED))  # a source has three parameters
        posterior = infer(*_stated(problem, (1, most), GIVEN_MODEL_OUTLIER_PROBABILITY), rng)
        positions, radii, matched = posterior.positions, posterior.radius90_m, posterior.samples
    else:
        positions, radii, matched = point_estimate(draw_given_model(problem, rng).sources)
    return Estimate(
        positions=positions, powers_mw=10 ** (matched[..., 2].mean(axis=0) / 10), radius90_m=radii
    )


def _densities_agree() -> bool:
    """The sampler works in single precision."""
    problem = probe(n_sources=2, sigma_db=6)
    draws = draw_given_model(problem, np.random.default_rng(0), wild_chance=1e-12)
    sources = draws.sources[-1]
    gains = 10 ** (sources[:, 2] / 10) * path_gains(problem.sensors, sources[:, :2], problem.alpha)
    plain = lognormal_sum.approximate_logpdf(np.log(problem.rss_mw), gains, problem.sigma_db).sum()
    return abs(plain - draws.log_likelihood[-1]) < 0.01


def draw_given_model(
    problem: Problem, rng: Generator, *, effort: int = 1, wild_chance: float = GIVEN_MODEL_OUTLIER_PROBABILITY
) -> Draws:
    """Short chains from the best minima of the F-W objective. `effort` multiplies their length."""
    count = problem.needs_sources()
    evidence, priors = _stated(problem, (count, count), wild_chance)
    # At low σ the chains cannot cross between modes, so the search must work harder.
    moves = round(np.clip(64 / max(problem.sigma_db, 1), 8, 40))
    starts = best_minima(problem, rng, moves * min(effort, 3), _START_TOLERANCE)
    starts[..., 2] /= NEPERS_PER_DB
    n_chains = 3 if effort == 1 else 5
    # Fewer sensors make a step cheaper and the posterior harder, and more sources need longer.
    length = max(count / 3, 1) ** 1.5 * np.clip(150 / len(problem.sensors), 1, 4)
    steps = np.ceil(length * np.array([12, 5, *[3] * (n_chains - 2)])).astype(np.int64)
    betas = _ladder(count, n_chains)
    return _draw(evidence, priors, starts, Schedule(betas, steps, 0, 20 * effort, 400, effort), rng)


def _stated(
    problem: Problem, counts: tuple[int, int], outlier_probability: float
) -> tuple[SensorLevels, SamplerPriors]:
    """A problem as the sampler takes it."""
    low_db, high_db = 10 * np.log10(problem.power_range_mw)
    levels = SensorLevels(
        sensors=problem.sensors,
        level_db=10 * np.log10(problem.rss_mw),
        outlier_probability=outlier_probability,
    )
    return levels, SamplerPriors(
        region=problem.region,
        counts=counts,
        sigma_db=problem.sigma_db,
        alpha=problem.alpha,
        power_range_db=(low_db, high_db),
    )


def _draw_open_model(evidence: SensorLevels, priors: SamplerPriors, rng: Generator) -> Draws:
    """Long chains, which start anywhere and find the sources by annealing."""
    fewest, most = priors.counts
    typical = max(fewest, 3)
    betas, steps = _ladder(typical + 4, 8), typical * np.array([6, 4, *[3] * 6])
    # Thousands of sensors make a step costly and the posterior simple, so the chains can be shorter.
    rounds = round(500 * np.clip(1000 / len(evidence.sensors), 0.2, 1))
    schedule = Schedule(betas, steps, rounds, 2 * rounds, 4 * rounds, 1)
    if fewest < most:  # the count changes slowly
        schedule = Schedule(betas, steps, rounds, 3 * rounds, 3 * rounds, 2)
    low, high = np.transpose(priors.region)
    starts = np.full((len(schedule.betas), max(fewest, 1), 3), np.nan)
    starts[..., :2] = rng.uniform(low, high, starts[..., :2].shape)
    return _draw(evidence, priors, starts, schedule, rng)


def _heard(evidence: SensorLevels) -> int:
    return len(evidence.sensors) - int(np.count_nonzero(evidence.miss_probability))


def _ladder(n_sources: int, n_chains: int) -> Array:
    """Inverse temperatures, spaced so that about a third of the swaps succeed."""
    return np.exp(-np.arange(n_chains) * 1.15 / math.sqrt(n_sources))


def _draw(
    evidence: SensorLevels, priors: SamplerPriors, starts: Array, schedule: Schedule, rng: Generator
) -> Draws:
    """Sample from `starts`, (n, K, 3) rows of (u, v, power in dB or NaN), which the chains take in turn."""
    origin, reference_db = np.mean(priors.region, axis=1), float(np.median(evidence.level_db))
    prior = _prior(evidence, priors, reference_db)
    n_chains, count = len(schedule.betas), starts.shape[1]
    states = np.zeros((n_chains, FIRST + 3 * prior.max_count))
    states[:, COUNT], states[:, SPREAD] = count, np.mean(SPREAD_RANGE)
    states[:, SIGMA] = 8.0 if priors.sigma_db is None else max(priors.sigma_db, MIN_SIGMA_DB)

    # Start where a source gives the median reading at a typical distance.
    log_distance = math.log(region_size_m(priors.region) / 3)
    alpha = priors.alpha or priors.hyper.alpha
    low, high = prior.low, prior.high
    if prior.free_power:
        low, high = np.array([low, high]) + alpha * math.log(prior.spacing / 2)
    elif prior.free_alpha:
        alpha = np.clip((low + high) / 2 / max(log_distance, 0.1), 1.6, 5.9)
    margin = 1e-6 * (high - low)
    states[:, ALPHA], states[:, CENTRE] = alpha, np.clip(alpha * log_distance, low + margin, high - margin)

    sources = starts[np.arange(n_chains) % len(starts)] - [*origin, reference_db]
    sources[..., 2] = np.nan_to_num(sources[..., 2] * NEPERS_PER_DB, nan=states[0, CENTRE])
    half = np.array([prior.half_width, prior.half_height])
    states[:, FIRST : FIRST + 3 * count] = np.clip(sources, [*-half, low], [*half, high]).reshape(
        n_chains, -1
    )

    draws, likelihoods = sample(pack_levels(evidence, origin, reference_db), prior, states, schedule, rng)
    sources = draws[:, FIRST:].reshape(len(draws), -1, 3) / [1, 1, NEPERS_PER_DB] + [*origin, reference_db]
    return Draws(
        draws[:, COUNT].astype(int),
        draws[:, SIGMA],
        draws[:, ALPHA],
        sources,
        likelihoods,
        draws[:, SHADOWING].astype(int),
    )


def _prior(evidence: SensorLevels, priors: SamplerPriors, reference_db: float) -> Prior:
    if priors.power_range_db is None:
        low_db = float(np.quantile(evidence.level_db, 0.1))
        high_db = float(evidence.level_db.max()) + _LEVEL_ROOM_DB
        if priors.counts[0]:  # otherwise a source that nobody hears would pass for none
            low_db -= _LEVEL_ROOM_DB
    else:
        low_db, high_db = priors.power_range_db[0] - 1e-6, priors.power_range_db[1] + 1e-6
    expected = priors.expected_power_db
    half_width, half_height = np.ptp(priors.region, axis=1) / 2
    density = np.ones((1, 1)) if priors.density is None else priors.density
    return Prior(
        half_width=float(half_width),
        half_height=float(half_height),
        spacing=region_size_m(priors.region) / math.sqrt(_heard(evidence)),
        min_count=priors.counts[0],
        max_count=priors.counts[1],
        free_sigma=priors.sigma_db is None,
        free_alpha=priors.alpha is None,
        free_power=priors.power_range_db is None,
        low=float(low_db - reference_db) * NEPERS_PER_DB,
        high=float(high_db - reference_db) * NEPERS_PER_DB,
        expected=0.0 if expected is None else (expected - reference_db) * NEPERS_PER_DB,
        expected_scale=math.inf if expected is None else priors.hyper.power_scale_db * NEPERS_PER_DB,
        log_density=np.ascontiguousarray(np.log(density / density.mean())),
        hyper=priors.hyper,
    )
