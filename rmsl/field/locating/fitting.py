"""The posterior of one snapshot, with the number of sources settled."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from rmsl.field.floors import all_alike
from rmsl.field.inputs import Options, Snapshot
from rmsl.field.locating.counting import (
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
    """If `pooled`, the network has a say in the count, unless the site follows the model."""
    signals = as_signals(places, options, known)
    priors = as_priors(places, signals, options, known)
    if count := options.n_sources:
        return Fit(places, signals, priors, posterior(signals, priors, (count, count), rng))

    # With a floor, the model itself can explain readings by no source.
    at_floor = signals.censored[: len(places.sensors)].any()
    flat = known is None and all_alike(places.level_db)  # several sources mimic that, but it shows none
    most = 1 if flat else most_sources(len(places.sensors), options)
    draws = posterior(signals, priors, (0 if at_floor else 1, most), rng)
    probabilities = draws.count_probabilities
    if pooled and not draws.follows_model and (network := ask_network(places, options, None)):
        probabilities = pooled_counts(probabilities, network.count_probabilities)
    probabilities = with_one_outside(probabilities, signals, priors)
    if may_be_noise(places, options):
        probabilities = with_no_source(probabilities, log_odds_of_noise(signals, priors, options.unit))

    count = max(probabilities, key=probabilities.__getitem__)
    if count == 0:
        draws = SourceDraws(draws.sources[:, :0], draws.alpha, draws.sigma_db, {}, np.empty((0, 2)))
    elif count != draws.count:
        draws = posterior(signals, priors, (count, count), rng)
    return Fit(places, signals, priors, replace(draws, count_probabilities=probabilities))


def posterior(signals: Signals, priors: Priors, counts: tuple[int, int], rng: Generator) -> SourceDraws:
    """The samples of the likeliest count from `counts[0]` to `counts[1]`."""
    if counts == (1, 1):
        return sum_over_cells(signals, priors)
    from rmsl.field.locating.several import sample_sources  # only this needs compiled code

    draws = sample_sources(signals, priors, counts, rng)
    if draws.count == 1:
        return replace(sum_over_cells(signals, priors), count_probabilities=draws.count_probabilities)
    return draws
