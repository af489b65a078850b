"""The posterior of one snapshot, with the number of sources settled."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from rmsl.field.inputs import Options, Snapshot
from rmsl.field.locating.counting import (
    likeliest,
    log_odds_of_noise,
    may_be_noise,
    most_sources,
    with_no_source,
)
from rmsl.field.locating.one_source import sum_over_cells
from rmsl.field.locating.outside import with_one_outside
from rmsl.field.locating.pooling import ask_network, pooled_counts
from rmsl.field.model import Signals
from rmsl.field.posterior import SourceDraws
from rmsl.field.preprocessing import CalibratedSensors, as_priors, as_signals
from rmsl.field.priors import Priors


@dataclass(frozen=True)
class Fit:
    """The readings merged by place, what the model made of them, and its samples."""

    places: Snapshot
    signals: Signals
    priors: Priors
    draws: SourceDraws


def fit_sources(
    places: Snapshot, options: Options, known: CalibratedSensors | None, pooled: bool, rng: Generator
) -> Fit:
    """If `pooled`, the network has a say in the count."""
    signals = as_signals(places, options, known)
    priors = as_priors(places, signals, options, known)
    if count := options.n_sources:
        return Fit(places, signals, priors, posterior(signals, priors, (count, count), rng))

    # With a floor, the model itself can explain readings by no source.
    at_floor = signals.censored[: len(places.sensors)].any()
    most = most_sources(len(places.sensors), options)
    draws = posterior(signals, priors, (0 if at_floor else 1, most), rng)
    probabilities = draws.count_probabilities
    if pooled and (network := ask_network(places, options, None)):
        probabilities = pooled_counts(probabilities, network.count_probabilities)
    probabilities = with_one_outside(probabilities, signals, priors)
    if (count := likeliest(probabilities)) not in (0, draws.count):
        draws = posterior(signals, priors, (count, count), rng)
    return Fit(places, signals, priors, _counted(draws, probabilities))


def allowing_for_noise(fit: Fit, options: Options) -> Fit:
    """With the probability of no source, where there is no floor to show it."""
    if not may_be_noise(fit.places, options):
        return fit
    probabilities = with_no_source(fit.draws.count_probabilities, log_odds_of_noise(fit.signals, fit.priors))
    return replace(fit, draws=_counted(fit.draws, probabilities))


def _counted(draws: SourceDraws, probabilities: dict[int, float]) -> SourceDraws:
    if likeliest(probabilities) == 0:
        return SourceDraws(draws.sources[:, :0], draws.alpha, draws.sigma_db, probabilities, np.empty((0, 2)))
    return replace(draws, count_probabilities=probabilities)


def posterior(signals: Signals, priors: Priors, counts: tuple[int, int], rng: Generator) -> SourceDraws:
    """The samples of the likeliest count from `counts[0]` to `counts[1]`."""
    if counts == (1, 1):
        return sum_over_cells(signals, priors)
    from rmsl.field.locating.several import sample_sources  # only this needs compiled code

    draws = sample_sources(signals, priors, counts, rng)
    if draws.count == 1:
        return replace(sum_over_cells(signals, priors), count_probabilities=draws.count_probabilities)
    return draws
