"""Running a method that must be told the model, as the paper's must."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from rmsl.field._inputs import Options, from_db, to_db
from rmsl.field._model import Priors, Signals
from rmsl.field._posterior import SourceDraws
from rmsl.fix import Fix
from rmsl.methods import resolve
from rmsl.methods._answers import as_estimate, check_count
from rmsl.methods._units import PAPER_METHODS, in_paper_units
from rmsl.problem import Problem


def run_told_method(
    signals: Signals, priors: Priors, options: Options, posterior: Callable[[], SourceDraws], rng: Generator
) -> Fix:
    """Whatever was not given is taken from the posterior."""
    count, sigma_db, alpha, powers_db = (
        options.n_sources,
        priors.sigma_db,
        priors.alpha,
        priors.power_range_db,
    )
    given = {
        "n_sources": count,
        "sigma_db": priors.sigma_known,
        "alpha": priors.alpha_known,
        "power_range": powers_db,
    }
    chances, warnings = {count or 0: 1.0}, []
    if missing := ", ".join(name for name, value in given.items() if not value):
        warnings.append(f"{options.method} must be told the model, so bayes estimated {missing} for it.")
        draws = posterior()
        count, chances = draws.sources.shape[1], draws.count_probabilities
        sigma_db, alpha = float(np.median(draws.sigma_db)), float(np.median(draws.alpha))
        # The powers must go with the one exponent that is passed on.
        alike = np.argsort(np.abs(draws.alpha - alpha), kind="stable")[: len(draws.alpha) // 4 + 1]
        levels = np.median(draws.sources[alike, :, 2], axis=0)
        powers_db = powers_db or (float(levels.min()) - 1.5, float(levels.max()) + 1.5)
    assert count is not None
    assert powers_db is not None
    heard, frame = signals.missed == 0, priors.frame
    if signals.below[heard].any():
        warnings.append(
            f"{options.method} has no model of a noise floor, and takes readings there as weak signals."
        )

    # Such a method has one exponent for all sensors. Each reading is as if its sensor had that one.
    own_db = 10 * alpha * (signals.alpha_factor - 1) * np.log10(frame.length_m / 4)
    problem = Problem(
        sensors=frame.inward(signals.sensors[heard]),
        rss_mw=from_db((signals.level_db + own_db)[heard], "mW"),
        n_sources=count,
        sigma_db=sigma_db if options.sigma_db is None else options.sigma_db,
        alpha=alpha,
        region=frame.box,
        power_range_mw=(10 ** (powers_db[0] / 10), 10 ** (powers_db[1] / 10)),
        grid=options.grid_shape(),
        solver=options.solver,
    )
    estimator = resolve(options.method)
    answer = (
        in_paper_units(estimator, problem, rng)
        if options.method in PAPER_METHODS
        else estimator(problem, rng)
    )
    try:
        estimate: Any = as_estimate(answer)
        check_count(estimate, count)
    except (TypeError, ValueError) as error:
        raise ValueError(f"the answer of {options.method} cannot be used: {error}") from None
    powers = to_db(estimate.powers_mw, "mW")
    order = np.argsort(-powers, kind="stable")
    return Fix(
        positions=frame.outward(np.clip(estimate.positions, *np.transpose(frame.box)))[order],
        powers=powers[order],
        radius90=estimate.radius90_m[order],
        samples=np.empty((0, count, 2)),
        sigma_db=sigma_db,
        alpha=alpha,
        count_probabilities=chances,
        warnings=[*warnings, *estimate.warnings],
    )
