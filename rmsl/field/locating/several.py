"""Several sources, or their number: the model, handed to the sampler."""

import math

import numpy as np
from numpy.random import Generator

from rmsl._kernels.likelihood import SensorLevels
from rmsl._kernels.prior import Hyperpriors
from rmsl.field.constants import TUNED
from rmsl.field.model import OUTLIER_SPAN_DB, RESIDUAL_CLIP_SD, Signals, map_db
from rmsl.field.posterior import SourceDraws
from rmsl.field.priors import ALPHA_RANGE, Priors
from rmsl.methods.bayes import SamplerPriors, infer
from rmsl.model import grid_points

_RULED_OUT = 0.01  # the posterior probability of a shadowing model
_ALONG = 96  # nodes of the maps and of the prior, along each side of the frame


def sample_sources(signals: Signals, priors: Priors, counts: tuple[int, int], rng: Generator) -> SourceDraws:
    """With from `counts[0]` to `counts[1]` sources in the frame's box."""
    posterior = infer(*for_sampler(signals, priors, counts), rng)
    sources = posterior.samples.copy()
    sources[..., :2] = priors.frame.outward(sources[..., :2])
    approximate = np.array([each.approximate for each in priors.shadowing_models])
    follows_model = bool(approximate[posterior.shadowing].mean() < _RULED_OUT)
    readings = (~signals.censored).sum() / max(sources.shape[1], 1)
    temperature = 1.0 if follows_model else priors.temperature(readings)
    return SourceDraws(
        sources,
        posterior.alpha,
        posterior.sigma_db,
        tempered_counts(posterior.count_probabilities, temperature),
        priors.frame.outward(posterior.positions),
        temperature=temperature,
        follows_model=follows_model,
    )


def tempered_counts(probabilities: dict[int, float], temperature: float) -> dict[int, float]:
    """With each count's marginal likelihood raised to one over the temperature, and its prior as it was."""
    odds = {}
    for count, own in probabilities.items():
        prior = TUNED.source_rate**count / math.factorial(count)
        odds[count] = float(prior * (own / prior) ** (1 / temperature))
    return {count: own / sum(odds.values()) for count, own in odds.items()}


def for_sampler(
    signals: Signals, priors: Priors, counts: tuple[int, int]
) -> tuple[SensorLevels, SamplerPriors]:
    """The same model in the frame's coordinates, with its maps and its prior on a grid."""
    frame, models = priors.frame, priors.shadowing_models
    nodes = frame.outward(grid_points(frame.box, (_ALONG, _ALONG)))
    levels = SensorLevels(
        sensors=frame.inward(signals.sensors),
        level_db=signals.level_db,
        censored=signals.censored,
        miss_probability=signals.miss_probability,
        alpha_factor=signals.alpha_factor,
        sigma_factor=signals.sigma_factor,
        outlier_probability=signals.outlier_probability,
        outlier_span_db=OUTLIER_SPAN_DB,
        map_db=None if signals.maps is None else map_db(signals, nodes).T.reshape(_ALONG, _ALONG, -1),
        map_extent=np.array(frame.box),
        rise_m=np.array([shadowing.rise_m for shadowing in models]),
        neighbours=models[-1].neighbours,
        weights=np.array([shadowing.weights for shadowing in models]),
        inverse_sd=np.array([shadowing.inverse_sd for shadowing in models]),
        residual_clip_sd=RESIDUAL_CLIP_SD,
    )
    at_usual_sigma = [
        0 if priors.sigma_known else priors.log_sigma(priors.sigma_db, shadowing.sigma_prior_dof)
        for shadowing in models
    ]
    hyper = Hyperpriors(
        log_model_priors=np.log([shadowing.probability for shadowing in models]) + at_usual_sigma,
        sigma_prior_dofs=np.array([shadowing.sigma_prior_dof for shadowing in models], float),
        sigma_db=float(priors.sigma_db),
        alpha=float(priors.alpha),
        alpha_prior_sd=float(priors.alpha_sd),
        alpha_range=ALPHA_RANGE,
        log_rates=np.array([priors.log_rate(signals, shadowing) for shadowing in models]),
        power_sd_exponent=float(TUNED.power_sd_exponent),
        power_scale_db=float(TUNED.power_prior_scale_db),
    )
    log_density = priors.log_place(signals, nodes, several=True)
    return levels, SamplerPriors(
        region=frame.box,
        counts=counts,
        sigma_db=priors.sigma_db if priors.sigma_known else None,
        alpha=priors.alpha if priors.alpha_known else None,
        power_range_db=priors.power_range_db,
        expected_power_db=priors.power_db,
        density=np.exp(log_density - log_density.max()).reshape(_ALONG, _ALONG),
        hyper=hyper,
    )
