"""How many sources a log has, and when each is on."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from rmsl.field.tracking._chain import EXPLORING_WEIGHT, Chain, Fit, best_flips

MOST_TRACKED = 8
"""The largest number of sources at once that is tried when it is not given."""
_ONE_MORE = 1.2  # nats that a new source must gain over the log,
_BUMP = 0.5  # beyond this in each snapshot: on measured logs, bumps in the shadowing gained nearly as much
_CLEAR_NATS = 6.0  # where a source gains more than this in its best snapshots, more is asked of the others
_CHANGE_NATS = 5.0  # the price of going on or off
_REVISE, _REFIT = 4, 3  # sweeps


def count_sources(chain: Chain, fit: Fit) -> Fit:
    """Add sources for as long as each gains enough."""
    fit = chain.explore(fit, _REVISE, switching=True)
    while fit.count < MOST_TRACKED:
        more = chain.from_scratch(np.column_stack([np.ones(len(fit.on)), fit.on]))
        more = chain.explore(_where_needed(chain, more), _REVISE, switching=True)
        if not _gains_enough(chain, more, fit):
            break
        # The channel was first learnt with the source on throughout, and may now tell more.
        fit = chain.explore(_where_needed(chain, more), _REVISE, switching=True)
        if not (used := (fit.on >= 0.5).any(axis=0)).all():
            return fit.only(used) if used.any() else more
    return fit


def _gains_enough(chain: Chain, more: Fit, fit: Fit) -> bool:
    """The gain in evidence is scaled to what the snapshots truly weigh while the rarest source is on."""
    on = more.on >= 0.5
    weights = chain.weights(more).far[on[:, on.sum(axis=0).argmin()]].max(axis=1)
    gain = (more.evidence - fit.evidence) * weights.sum() / max(len(weights), 1) / EXPLORING_WEIGHT
    return bool(gain > _ONE_MORE + _BUMP * weights.sum())


def _where_needed(chain: Chain, more: Fit) -> Fit:
    """The fit, with one source off wherever the others explain as much.

    Drawing one path at a time does not find that, since two sources at one place can share its power.
    """
    lit = more.on >= 0.5
    others = np.arange(more.count) != np.lexsort((more.channel.levels_db, -lit.sum(axis=0)))[0]
    fewer = chain.explore(more.only(others), _REFIT, learning=False)
    gains = chain.terms(more) - chain.terms(fewer)
    gains = EXPLORING_WEIGHT * (gains / max(np.quantile(gains, 0.9) / _CLEAR_NATS, 1) - _BUMP)
    needless, on = ~best_flips(gains, np.full(len(gains), -_CHANGE_NATS)), more.on.copy()
    for stretch in np.split(np.arange(len(on)), np.flatnonzero(np.diff(needless)) + 1):
        if needless[stretch[0]]:
            apart = ((fewer.places[stretch, :, None] - more.places[stretch, None]) ** 2).sum(axis=3)
            kept = linear_sum_assignment(np.einsum("tk,tkj->kj", fewer.on[stretch], apart))[1]
            on[stretch] = 0
            on[stretch[:, None], kept] = fewer.on[stretch]
    if np.array_equal(on, more.on):
        return more
    return chain.explore(replace(more, on=on, paths=np.where(on >= 0.5, more.paths, -1)), _REFIT)
