"""Running a method that must be given the model, as the paper's must."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from rmsl.field.frame import Frame
from rmsl.field.inputs import MAX_LEVEL_DB, Options, from_db, to_db
from rmsl.field.model import Signals
from rmsl.field.posterior import SourceDraws
from rmsl.field.priors import Priors
from rmsl.fix import Fix
from rmsl.methods import REGISTRY, Estimator, Method
from rmsl.methods.answers import as_estimate, check_count
from rmsl.problem import Problem


@dataclass(frozen=True)
class Posed:
    """A snapshot as a `problem` in the axes of `frame`. `sigma_db` and `alpha` are NaN if unknown."""

    problem: Problem
    frame: Frame
    sigma_db: float
    alpha: float
    count_probabilities: dict[int, float]
    warnings: list[str]


def pose(signals: Signals, priors: Priors, options: Options, posterior: Callable[[], SourceDraws]) -> Posed:
    """Whatever the method needs and was not given is taken from the posterior."""
    count, powers_db = options.n_sources, priors.power_range_db
    sigma_db = priors.sigma_db if priors.sigma_known else math.nan
    alpha = priors.alpha if priors.alpha_known else math.nan
    given = {
        "n_sources": count,
        "sigma_db": priors.sigma_known,
        "alpha": priors.alpha_known,
        "power_range": powers_db,
    }
    needed = REGISTRY[options.method].needs if options.method in REGISTRY else Method.needs
    probabilities, warnings = {count: 1.0} if count else {}, []
    if missing := ", ".join(name for name in needed if not given[name]):
        warnings.append(f"{options.method} must be told the model, so bayes estimated {missing} for it.")
        draws = posterior()
        if "n_sources" in needed:
            count, probabilities = draws.sources.shape[1], draws.count_probabilities
        sigma_db, alpha = float(np.median(draws.sigma_db)), float(np.median(draws.alpha))
        # The powers must go with the one exponent that is passed on.
        alike = np.argsort(np.abs(draws.alpha - alpha), kind="stable")[: len(draws.alpha) // 4 + 1]
        levels = np.median(draws.sources[alike, :, 2], axis=0)
        powers_db = powers_db or (float(levels.min()) - 1.5, float(levels.max()) + 1.5)
    heard, frame = signals.miss_probability == 0, priors.frame
    if signals.censored[heard].any():
        warnings.append(
            f"{options.method} has no model of a noise floor, and takes readings there as weak signals."
        )

    # What is still unknown, the method does not use. A problem must have it all the same.
    used_sigma_db = priors.sigma_db if math.isnan(sigma_db) else sigma_db
    used_alpha = priors.alpha if math.isnan(alpha) else alpha
    low_db, high_db = powers_db or (-MAX_LEVEL_DB, MAX_LEVEL_DB)
    # Such a method has one exponent for all sensors. Each reading is as if its sensor had that one.
    own_db = 10 * used_alpha * (signals.alpha_factor - 1) * np.log10(frame.length_m / 4)
    problem = Problem(
        sensors=frame.inward(signals.sensors[heard]),
        rss_mw=from_db((signals.level_db + own_db)[heard], "mW"),
        n_sources=count,
        sigma_db=float(used_sigma_db) if options.sigma_db is None else options.sigma_db,
        alpha=float(used_alpha),
        region=frame.box,
        power_range_mw=(10 ** (low_db / 10), 10 ** (high_db / 10)),
        grid=options.grid_shape(),
        solver=options.solver,
    )
    return Posed(problem, frame, sigma_db, alpha, probabilities, warnings)


def run_method(posed: Posed, method: str, estimator: Estimator, rng: Generator) -> Fix:
    """The answer in the map's axes, with powers in dB."""
    problem, frame = posed.problem, posed.frame
    answer = estimator(problem, rng)
    try:
        estimate: Any = as_estimate(answer)
        if problem.n_sources is not None:
            check_count(estimate, problem.n_sources)
    except (TypeError, ValueError) as error:
        raise ValueError(f"the answer of {method} cannot be used: {error}") from None
    powers = to_db(estimate.powers_mw, "mW")
    order = np.argsort(-powers, kind="stable")
    return Fix(
        positions=frame.outward(np.clip(estimate.positions, *np.transpose(frame.box)))[order],
        powers=powers[order],
        radius90=estimate.radius90_m[order],
        samples=np.empty((0, len(order), 2)),
        sigma_db=posed.sigma_db,
        alpha=posed.alpha,
        count_probabilities=posed.count_probabilities,
        warnings=[*posed.warnings, *estimate.warnings],
    )
