"""The one rule for when a source is on, in smoothed and causal tracking alike.

Being on is a two-state Markov chain, as in a Bernoulli filter (Ristic, Vo, Vo and Farina 2013). Successive
snapshots share their shadowing, which that chain ignores. So each stretch that it finds must also be
confirmed by its score: the sum of its log likelihood ratios, weighted for that correlation.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from rmsl.field.constants import TUNED
from rmsl.field.tracking.log import TrackingArea
from rmsl.field.tracking.motion import snapshot_weights, switch_probability
from rmsl.model import Array


def log_odds_on(area: TrackingArea, log_ratios: Array, path_m: Array, heard: NDArray[np.bool_]) -> Array:
    """(T,) that a source is on in each snapshot. It counts as on where they are positive.

    Args:
        log_ratios: (T, 2) ln of each snapshot's evidence with the source, over that without it. The chain
            takes the first, under one channel. The score takes the second, for which each fit has its own.
        path_m: The length of each of its steps.
        heard: Whether each snapshot has readings.
    """
    weighted, gains = (log_ratios.T - area.source_penalty) * heard * [[TUNED.track_weight], [1]]
    log_odds = _predicted(weighted) + weighted + _predicted(weighted[::-1])[::-1]
    log_odds /= TUNED.track_count_temperature
    for first, end in np.flatnonzero(np.diff(log_odds > 0, prepend=False, append=False)).reshape(-1, 2):
        score = snapshot_weights(area.grid, path_m[first:end], heard[first:end]) @ gains[first:end]
        switches = 1 if first == 0 or end == len(gains) else 2
        confirmed = (score - switches * TUNED.track_switch_penalty) / area.temperature
        log_odds[first:end] = np.minimum(log_odds[first:end], confirmed)
    return log_odds


def count_probabilities(log_odds: Array) -> dict[int, float]:
    """Of each number of sources, from the log odds that each one is on."""
    probabilities = np.ones(1)
    for on in expit(log_odds):
        probabilities = np.convolve(probabilities, [1 - on, on])
    return {count: own for count, own in enumerate(probabilities.tolist()) if own > 1e-9}


def _predicted(gains: Array) -> Array:
    """The chain's log odds in each snapshot, given those before. It is the same chain in reverse."""
    log_odds, memory = [0.0], 1 - 2 * switch_probability()
    for gain in gains[:-1].tolist():
        log_odds.append(2 * math.atanh(memory * math.tanh((log_odds[-1] + gain) / 2)))
    return np.array(log_odds)
