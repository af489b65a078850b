"""How many sources a log has: each further one is fitted, and kept wherever `log_odds_on` says so."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from rmsl.field.locating.counting import most_sources
from rmsl.field.tracking.chain import Chain, ChainState
from rmsl.field.tracking.existence import log_odds_on
from rmsl.model import Array

MOST_TRACKED = 8
"""The largest number of sources at once that is tried when it is not given."""
_SWEEPS = 6
_CERTAIN = 1e-12


class _Candidate(NamedTuple):
    """A fit whose last source is in question, with what `log_odds_on` takes and gives for it."""

    state: ChainState
    log_ratios: Array
    log_odds: Array

    @property
    def confirmed(self) -> bool:
        return bool((self.log_odds > 0).any())


class Counted(NamedTuple):
    """A fit of all sources, with (T, K, 2) log likelihood ratios and (T, K) log odds that each is on."""

    state: ChainState
    log_ratios: Array
    log_odds: Array


def count_sources(chain: Chain, one: ChainState, searches: int) -> Counted:
    """From a fit of one source. A search can end in a local optimum, so the best of several is kept."""
    found = [_search(chain, one) for _ in range(searches)]
    penalty = chain.log.area.source_penalty
    best = max(found, key=lambda each: each.state.evidence.sum() - penalty * each.state.on.sum())
    return best._replace(log_odds=pooled_log_odds(best.log_odds, [each.log_odds for each in found]))


def pooled_log_odds(chosen: Array, searches: list[Array]) -> Array:
    """The `chosen` log odds, with each probability replaced by its mean over the searches.

    Sources are matched by their rank in each snapshot. Where the chosen search is outvoted, odds are even.
    """
    ranked = np.zeros((len(chosen), max(each.shape[1] for each in searches)))
    for each in searches:
        ranked[:, : each.shape[1]] += expit(-np.sort(-each, axis=1)) / len(searches)
    ranks = np.argsort(np.argsort(-chosen, axis=1), axis=1)
    pooled = logit(np.take_along_axis(ranked, ranks, axis=1).clip(_CERTAIN, 1 - _CERTAIN))
    return np.where(chosen > 0, np.maximum(pooled, _CERTAIN), np.minimum(pooled, 0))


def _search(chain: Chain, one: ChainState) -> Counted:
    """Unless no more can be determined, the last source is the first that was not needed, and is off."""
    most = min(most_sources(len(chain.log.area.sensors), chain.log.area.options), MOST_TRACKED)
    throughout = np.ones(len(chain.log), bool)
    state = chain.burn_in(one.with_last(~throughout), 1, learning=False)
    fits = [chain.burn_in(one, _SWEEPS, switching=True)]
    found: list[_Candidate] = []
    while True:
        proposals = []  # of when the last source is on: a fit, and its log likelihood ratios
        for more in fits:
            # Under one channel, two fits differ only where that source is on.
            fewer = chain.burn_in(chain.random_start(state.on, more.channel), _SWEEPS // 2, learning=False)
            proposals.append((more, ratios := more.evidence - fewer.evidence))
            if found:
                # The further source may only have led to a better channel, which the others can use too.
                state = max(state, chain.burn_in(fewer, _SWEEPS // 2), key=lambda each: each.evidence.sum())
                # Or its channel may suit it alone, which raises the ratio in every snapshot alike.
                if (median := np.median(ratios)) > 0:
                    proposals.append((more, ratios - median))
        if found:  # A short interval shows best if the source switches freely under the new channel.
            more = chain.burn_in(fewer.with_last(throughout), _SWEEPS, learning=False, switching=True)
            proposals.append((more, more.evidence - fewer.evidence))
        candidates = [_refitted(chain, state, *each) for each in proposals]
        found.append(best := max(candidates, key=lambda each: (each.confirmed, each.state.evidence.sum())))
        if not best.confirmed or (state := best.state).count == most:
            break
        # Going on from this fit finds a source that comes or goes. One that is always on has already been
        # absorbed by the other paths and the gains, so a second fit starts afresh with it on throughout.
        state = state.with_spare()
        fits = [
            chain.burn_in(state.with_last(throughout), _SWEEPS, switching=True),
            chain.burn_in(chain.random_start(state.with_last(throughout).on), _SWEEPS),
        ]
    log_ratios = np.stack([each.log_ratios for each in found], 1)
    return Counted(state, log_ratios, np.column_stack([each.log_odds for each in found]))


def _refitted(chain: Chain, fewer: ChainState, more: ChainState, ratios: Array) -> _Candidate:
    """A new fit in which the last source is on only where `ratios` ask for it, scored against `fewer`."""
    log_ratios = np.column_stack([ratios, ratios])
    log_odds = log_odds_on(chain.log.area, log_ratios, more.path_m[:, -1], chain.log.has_readings)
    if (on := log_odds > 0).any():
        more = chain.burn_in(chain.random_start(more.with_last(on).on), _SWEEPS + _SWEEPS // 2)
        log_ratios[on, 1] = (more.evidence - fewer.evidence)[on]
        log_odds = log_odds_on(chain.log.area, log_ratios, more.path_m[:, -1], chain.log.has_readings)
        if not (log_odds[on] > 0).any():  # the new fit confirms nothing, so no other interval counts
            log_odds = np.minimum(log_odds, 0)
        elif (on != (log_odds > 0)).any():
            more = chain.burn_in(more.with_last(log_odds > 0), _SWEEPS // 2)
    return _Candidate(more, log_ratios, log_odds)
