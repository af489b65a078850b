"""How many sources a log has: each further one is fitted, and kept wherever `log_odds_on` says so."""

from typing import NamedTuple

import numpy as np

from rmsl.field.tracking._chain import Chain, ChainState
from rmsl.field.tracking._existence import log_odds_on
from rmsl.model import Array

MOST_TRACKED = 8
"""The largest number of sources at once that is tried when it is not given."""
_SWEEPS = 6


class _Candidate(NamedTuple):
    """A fit whose last source is in question, with what `log_odds_on` takes and gives for it."""

    state: ChainState
    log_ratios: Array
    log_odds: Array

    @property
    def confirmed(self) -> bool:
        return bool((self.log_odds > 0).any())


def count_sources(chain: Chain, one: ChainState) -> tuple[ChainState, Array, Array]:
    """From a fit of one source: a fit of all, with (T, K, 2) log likelihood ratios and (T, K) log odds.

    The last source is the first that was not needed, and is off throughout.
    """
    throughout = np.ones(len(chain.log), bool)
    state = chain.burn_in(one.with_last(~throughout), 1, learning=False)
    fits, found = [chain.burn_in(one, _SWEEPS, switching=True)], []
    while True:
        candidates = []
        for more in fits:
            state, candidate = _tested(chain, state, more)
            candidates.append(candidate)
        best = max(candidates, key=lambda c: (c.confirmed, c.state.evidence.sum()))
        found.append(best)
        if not best.confirmed:
            break
        if (state := best.state).count == MOST_TRACKED:
            break
        # Going on from this fit finds a source that comes or goes. One that is always on has already been
        # absorbed by the other paths and the gains, so a second fit starts afresh with it on throughout.
        state = state.with_spare()
        fits = [
            chain.burn_in(state.with_last(throughout), _SWEEPS, switching=True),
            chain.burn_in(chain.random_start(state.with_last(throughout).on), _SWEEPS),
        ]
    return state, np.stack([c.log_ratios for c in found], 1), np.column_stack([c.log_odds for c in found])


def _tested(chain: Chain, fewer: ChainState, more: ChainState) -> tuple[ChainState, _Candidate]:
    """The best fit yet in which the last source is off; and where `more` needs that source."""
    area, heard = chain.log.area, chain.log.has_readings
    # Under one channel, the two fits differ only where the source is on.
    without = chain.burn_in(chain.random_start(fewer.on, more.channel), _SWEEPS // 2, learning=False)
    log_ratios = np.column_stack([more.evidence - without.evidence] * 2)
    # The further source may only have led to a better channel, which the others can use too.
    if fewer.on.any():
        fewer = max(fewer, chain.burn_in(without, _SWEEPS // 2), key=lambda each: each.evidence.sum())
    log_odds = log_odds_on(area, log_ratios, more.path_m[:, -1], heard)
    if (on := log_odds > 0).any():
        more = chain.burn_in(more.with_last(on), _SWEEPS)
        log_ratios[on, 1] = (more.evidence - fewer.evidence)[on]
        log_odds = log_odds_on(area, log_ratios, more.path_m[:, -1], heard)
        if (log_odds > 0).any() and (on != (log_odds > 0)).any():
            more = chain.burn_in(more.with_last(log_odds > 0), _SWEEPS // 2)
    return fewer, _Candidate(more, log_ratios, log_odds)
