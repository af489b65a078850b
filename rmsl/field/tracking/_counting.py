"""How many sources a log has, and when each is on."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.special import softmax

from rmsl.field._constants import TUNED
from rmsl.field.tracking._chain import Chain, ChainState, viterbi
from rmsl.model import Array

MOST_TRACKED = 8
"""The largest number of sources at once that is tried when it is not given."""
_SWEEPS = 6


def count_sources(chain: Chain, state: ChainState) -> tuple[ChainState, Array]:
    """Add sources to a state with one, for as long as each gains enough.

    It also gives the probabilities that the log has one source fewer than were found, as many, and one more.
    """
    nothing = chain.terms(state.channel, np.full_like(state.paths, -1))
    state, gained = _with_on(state, _stretches(chain, state.evidence - nothing)[:, None]), [np.inf, -np.inf]
    while state.count < MOST_TRACKED:
        # One more source is tried throughout. Unknown gains bend to that, so without a calibration it is
        # also tried only where the fit is worse than usual.
        on, usual = state.on.sum(axis=1) > 0, np.median(state.evidence[chain.log.has_readings])
        poor = on & _stretches(chain, usual - state.evidence) & (chain.log.area.known is None)
        attempts = [_with_one_more(chain, state, where) for where in (on, poor)[: 1 + int(poor.any())]]
        if not (tried := [each for own, _ in attempts for each in own]):
            break
        # More sources may only have found a better channel, which fewer can use too.
        state = max(state, *(fewer for _, fewer in attempts), key=lambda each: _penalised(chain, each).sum())
        more = max(tried, key=lambda each: _penalised(chain, each).sum())
        weights = chain.weights(more).max(axis=1)
        gained[1] = (
            weights @ (_penalised(chain, more) - _penalised(chain, state)) - TUNED.track_switch_penalty
        )
        if gained[1] < 0:
            break
        state, gained = more if chain.log.area.known else _unhidden(chain, more), [gained[1], -np.inf]
    return state, softmax(np.array([-gained[0], 0, gained[1]]) / chain.log.area.temperature)


def _with_one_more(
    chain: Chain, state: ChainState, where: NDArray[np.bool_]
) -> tuple[list[ChainState], ChainState]:
    """Fits with one more source, where it is needed; and a fit without it, from the channel that it found."""
    more = chain.burn_in(chain.random_start(np.column_stack([state.on, where])), _SWEEPS)
    fewer = chain.burn_in(chain.random_start(state.on, more.channel), _SWEEPS // 2, learning=False)
    gains = more.evidence - fewer.evidence
    # A source that is kept on throughout bends the gains, and then seems needed. So ask for more, too.
    clear = gains + _penalty(chain) - max(np.quantile(gains, 0.9) / 2, _penalty(chain))
    patterns = np.unique([_stretches(chain, each) for each in (gains, clear)], axis=0)
    tried = [chain.burn_in(_on_only(needed, more, fewer), _SWEEPS) for needed in patterns if needed.any()]
    return tried, chain.burn_in(fewer, _SWEEPS) if tried else state


def _unhidden(chain: Chain, state: ChainState) -> ChainState:
    """A source that is on too long hides where no sensor hears it. Switch it off there."""
    for k in range(state.count):
        without = np.where(np.arange(state.count) == k, -1, state.paths)
        on = state.on.copy()
        on[:, k] &= _stretches(chain, chain.fit(state) - chain.terms(state.channel, without))
        state = _with_on(state, on) if on[:, k].any() else state
    return state


def _penalty(chain: Chain) -> float:
    """What a source must gain in a snapshot. Errors in learnt gains pass for sources, so it is more then."""
    return TUNED.track_source_penalty * (1 if chain.log.area.known else TUNED.track_unsurveyed)


def _penalised(chain: Chain, state: ChainState) -> Array:
    """Each snapshot's evidence, less the penalty of its sources."""
    return state.evidence - _penalty(chain) * state.on.sum(axis=1) * chain.log.has_readings


def _stretches(chain: Chain, gains: Array) -> NDArray[np.bool_]:
    """The snapshots in which one more source gains its penalty, allowing for that of going on or off."""
    gains = TUNED.track_weight * (gains - _penalty(chain)) * chain.log.has_readings
    changes = np.broadcast_to(TUNED.track_switch_penalty * (np.eye(2) - 1), (len(gains), 2, 2))
    return viterbi(np.column_stack([np.zeros(len(gains)), gains]), changes) == 1


def _on_only(needed: NDArray[np.bool_], more: ChainState, fewer: ChainState) -> ChainState:
    """Where the extra source is not needed, only those of `more` that stand for the `fewer` stay on."""
    on = more.on.copy()
    for stretch in np.split(np.arange(len(on)), np.flatnonzero(np.diff(needed)) + 1):
        if not needed[stretch[0]]:
            apart = ((fewer.places[stretch, :, None] - more.places[stretch, None]) ** 2).sum(axis=3)
            kept = linear_sum_assignment(np.einsum("tk,tkj->kj", fewer.on[stretch], apart))[1]
            on[stretch] = False
            on[stretch[:, None], kept] = fewer.on[stretch]
    return _with_on(more, on)


def _with_on(state: ChainState, on: NDArray[np.bool_]) -> ChainState:
    return replace(state, on=on, paths=np.where(on, state.paths, -1))
