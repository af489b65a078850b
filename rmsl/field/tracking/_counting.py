"""How many sources a log has at each time: fit one more each time, and compare snapshot by snapshot."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import softmax

from rmsl.field._constants import TUNED
from rmsl.field.tracking._chain import Chain, ChainState, best_sequence
from rmsl.model import Array

MOST_TRACKED = 8
"""The largest number of sources at once that is tried when it is not given."""
_SWEEPS = 6


def count_sources(chain: Chain, state: ChainState) -> tuple[ChainState, Array]:
    """From a state with one source: that with the likeliest counts, and the (T, n) chances of each count."""
    states, size = [state], len(chain.log)
    while True:
        counts, chances = _compare(chain, states)
        if counts.max() < len(states) or len(states) == MOST_TRACKED:
            break
        states.append(chain.explore(chain.scattered(np.ones((size, len(states) + 1), bool)), _SWEEPS))
        # More sources may only have found a better channel, which fewer can use too.
        rival = chain.explore(chain.scattered(states[-2].on, states[-1].channel), _SWEEPS // 2)
        states[-2] = max(states[-2], rival, key=lambda each: chain.terms(each.channel, each.paths).sum())

    most = states[max(counts.max(), 1) - 1]
    on = np.ones_like(most.on)
    for stretch in np.split(np.arange(size), np.flatnonzero(np.diff(counts)) + 1):
        if (count := counts[stretch[0]]) < most.count:
            fewer = states[count - 1].places[stretch, :count]
            apart = ((fewer[:, :, None] - most.places[stretch, None]) ** 2).sum(axis=(0, 3))
            on[stretch] = np.isin(np.arange(most.count), linear_sum_assignment(apart)[1])
    return replace(most, on=on, paths=np.where(on, most.paths, -1)), chances


def _compare(chain: Chain, states: list[ChainState]) -> tuple[np.ndarray, Array]:
    """The likeliest count at each snapshot, and the chances. Each source and each change has a price."""
    silence = chain.terms(states[0].channel, np.full_like(states[0].paths, -1))
    terms = np.column_stack([silence, *(chain.terms(each.channel, each.paths) for each in states)])
    counts, weights = np.arange(len(states) + 1), chain.weights(states[-1]).max(axis=1, keepdims=True)
    gains = weights * (terms - TUNED.track_price * counts)
    changes = -TUNED.track_switch * np.abs(counts[:, None] - counts)
    gains[0] += changes[1]  # any but the first source had to come on

    heat, earlier, later = chain.log.area.temperature, np.zeros_like(gains), np.zeros_like(gains)
    for t in range(1, len(gains)):
        earlier[t] = np.logaddexp.reduce(earlier[t - 1] + gains[t - 1] / heat + changes, axis=1)
        later[-1 - t] = np.logaddexp.reduce(later[-t] + gains[-t] / heat + changes, axis=1)
    best = best_sequence(gains, np.broadcast_to(changes, (len(gains), *changes.shape)))
    return best, softmax(earlier + gains / heat + later, axis=1)
