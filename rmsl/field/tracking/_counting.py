"""How many sources a log has, and when each is on."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment

from rmsl.field.tracking._chain import EXPLORING_WEIGHT, Chain, Fit, best_flips
from rmsl.model import Array

MOST_TRACKED = 8
"""The largest number of sources at once that is tried when it is not given."""
_ONE_MORE = 1.2  # nats that a new source must gain over the log,
_BUMP = 0.65  # beyond this in each snapshot: on measured logs, bumps in the shadowing gained nearly as much
_TWIN, _TOGETHER = 4.0, 0.6  # or this, if it stays within this share of the sensors' spacing of another
_CLEAR_NATS = 6.0  # where a source gains more than this in its best snapshots, more is asked of the others
_STAY = 0.15  # nats in each snapshot that a source must gain to stay on, once it has been found
_CHANGE_NATS = 5.0  # the price of going on or off
_REVISE, _REFIT = 4, 3  # sweeps


def count_sources(chain: Chain, fit: Fit) -> Fit:
    """Add sources for as long as each gains enough."""
    fit = chain.explore(fit, _REVISE, switching=True)
    while fit.count < MOST_TRACKED:
        more = _one_more(chain, fit)
        if fit.count > 1:  # the new start may only have found better gains, which fewer sources can use too
            fewer = _revised(chain, chain.explore(_less_one(more), chain.sweeps))
            fit = _best([fit, fewer])
        if not _gains_enough(chain, more, fit):
            break
        fit = more
    return fit


def _one_more(chain: Chain, fit: Fit) -> Fit:
    """The new source is tried throughout, and only where the fit is poor."""
    tried = [_revised(chain, chain.from_scratch(np.column_stack([np.ones(len(fit.on)), fit.on])))]
    if (poor := _where_poor(chain, fit)).any():
        tried.append(_started(chain, np.column_stack([poor, fit.on])))
    # A chain finds when sources switch sooner than it mends the paths that it drew for the wrong times.
    found = [on for each in tried if (on := each.on >= 0.5).any(axis=0).all() and not on.all()]
    return _best(tried + [_started(chain, on.astype(float)) for on in found])


def _started(chain: Chain, on: Array) -> Fit:
    return chain.explore(chain.from_scratch(on), _REVISE, switching=True)


def _best(fits: list[Fit]) -> Fit:
    return max(fits, key=lambda each: each.evidence)


def _revised(chain: Chain, fit: Fit) -> Fit:
    return chain.explore(_where_needed(chain, fit), _REVISE, switching=True)


def _where_poor(chain: Chain, fit: Fit) -> Array:
    """1 in the stretches whose snapshots fit worse than most by more than their usual scatter."""
    terms = chain.terms(fit)
    worse = np.where(chain.log.has_readings, np.median(terms[chain.log.has_readings]) - terms, 0)
    gains = EXPLORING_WEIGHT * (worse - np.median(np.abs(worse)))
    return best_flips(gains, np.full(len(gains), -_CHANGE_NATS)).astype(float)


def _less_one(fit: Fit) -> Fit:
    """Without the weakest of the sources that are on the longest."""
    dropped = np.lexsort((fit.channel.levels_db, -fit.on.mean(axis=0).round(1)))[0]
    return fit.only(np.arange(fit.count) != dropped)


def _gains_enough(chain: Chain, more: Fit, fit: Fit) -> bool:
    """The gain in evidence is scaled to what the snapshots truly weigh while the rarest source is on."""
    on = more.on >= 0.5
    weights = chain.weights(more).far[on[:, on.sum(axis=0).argmin()]].max(axis=1)
    gain = (more.evidence - fit.evidence) * weights.sum() / max(len(weights), 1) / EXPLORING_WEIGHT
    return bool(gain > _ONE_MORE + (_TWIN if _has_twins(chain, more) else _BUMP) * weights.sum())


def _has_twins(chain: Chain, fit: Fit) -> bool:
    """Whether two sources go about together, closer than the sensors are to each other."""
    spacing_m = chain.log.site.grid.size_m / np.sqrt(len(chain.log.site.columns))
    for j, k in combinations(range(fit.count), 2):
        gaps = (fit.places[:, j] - fit.places[:, k])[np.minimum(fit.on[:, j], fit.on[:, k]) >= 0.5]
        if len(gaps) and np.quantile(np.linalg.norm(gaps, axis=1), 0.75) < _TOGETHER * spacing_m:
            return True
    return False


def _where_needed(chain: Chain, more: Fit) -> Fit:
    """The fit, with one source off wherever the others explain as much.

    Drawing one path at a time does not find that, since two sources at one place can share its power.
    """
    fewer = chain.explore(_less_one(more), _REFIT, learning=False)
    gains = chain.terms(more) - chain.terms(fewer)
    gains = EXPLORING_WEIGHT * (gains / max(np.quantile(gains, 0.9) / _CLEAR_NATS, 1) ** 2 - _STAY)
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
