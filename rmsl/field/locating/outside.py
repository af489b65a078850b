"""A source beyond the sensors, which the prior on a place would hide.

That prior makes the fixes of sources inside much better, so it keeps deciding the position. Where the
likelihood alone speaks for a place outside, the samples and the radius come from a diffuse prior instead.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from rmsl.field.floors import remove_floor
from rmsl.field.locating.counting import log_evidence_of_one_level
from rmsl.field.locating.one_source import evenly_spread, first_cells, fit_places, sum_over_cells
from rmsl.field.model import ShadowingModel, Signals, total_level_db
from rmsl.field.posterior import summarise, with_samples
from rmsl.field.priors import Priors
from rmsl.fix import Fix
from rmsl.model import Array

# Differences of the ln likelihood. `_Evidence` says between what.
_FAVOURED, _PLAUSIBLE, _CLEAR_DECAY, _ONLY_DIRECTION = 1.0, -1.5, 7.0, 0.5
_NEAR, _FAR, _FARTHEST = 1.2, 2.5, 30.0  # layouts from the middle
_MASKING_DB = 3.0  # a reading that exceeds the other sources by less says little of this one
_CERTAIN = 30.0  # ln odds, well short of overflow
_ALONG = 28  # places along each side
_COMPASS = np.exp(2j * np.pi * np.arange(32) / 32)


class _Evidence(NamedTuple):
    """By how much the best place of one kind beats the best of another, in untempered ln likelihood."""

    outside: float  # beyond the sensors and the circle, against inside
    independent: float  # the same, if the place outside must have independent shadowing
    decay: float  # inside, against a level that is the same everywhere
    far: float  # the farthest places, against the near ones

    def models_for_outside(self, signals: Signals, priors: Priors) -> tuple[ShadowingModel, ...]:
        """The shadowing models that speak for a place outside, if any.

        A near tie is enough for the independent one, unless the levels are flat, as in a room. Those of a
        truncated log are flat because it omits the weak ones. Correlated shadowing can mimic any slope,
        and so would spread such a tie far beyond the places that tie.
        """
        models = priors.shadowing_models
        if self.outside > _FAVOURED:
            return models
        decays = signals.truncation_db is not None or self.decay > _CLEAR_DECAY
        if decays and self.independent > _PLAUSIBLE:
            return (replace(models[0], approximate=models[-1].approximate),)  # tempered as they all were
        return ()


def reaching_outside(fix: Fix, sensors: Array, signals: Signals, priors: Priors, least_share: float) -> Fix:
    """Only a source with more than `least_share` of its samples beyond the `sensors` is examined."""
    if priors.confined or signals.maps is not None:
        return fix
    only_direction = False
    for k in range(fix.n_sources):
        if beyond(sensors, fix.samples[:, k]).mean() <= least_share:
            continue
        own = _without_others(fix, k, signals, priors)
        evidence = _evidence(fix, k, sensors, own, priors)
        if models := evidence.models_for_outside(own, priors):
            unbounded = evidence.far > _ONLY_DIRECTION
            reach = _FARTHEST if unbounded else priors.reach
            diffuse = replace(priors, shadowing_models=models, diffuse=True, reach=reach)
            fix = _widened(fix, k, summarise(sum_over_cells(own, diffuse)))
            only_direction |= unbounded
    if not only_direction:
        return fix
    warning = (
        "The distance cannot be told: the readings fit a source far beyond the sensors, and show at most "
        "its direction. Take readings over a wider area."
    )
    return replace(fix, warnings=[*fix.warnings, warning])


def with_one_outside(probabilities: dict[int, float], signals: Signals, priors: Priors) -> dict[int, float]:
    """The probabilities of the counts, with the gain of one source that lies outside.

    The sampler searches only around the sensors, and there it takes several sources to mimic such a one.
    """
    if priors.confined or signals.maps is not None or not 0 < probabilities[1] < 1:
        return probabilities
    evidence = _evidence(summarise(sum_over_cells(signals, priors)), 0, signals.sensors, signals, priors)
    gain = evidence.outside + min(evidence.decay, 0)  # over a flat level too, which shows no direction
    odds = probabilities | {1: probabilities[1] * math.exp(np.clip(gain - _FAVOURED, 0, _CERTAIN))}
    return {count: own / sum(odds.values()) for count, own in odds.items()}


def over_the_beam(fix: Fix, sensors: Array) -> Fix:
    """For a sector antenna. The fix is in its beam, and the mast may be at any end of where it was heard."""
    reach_m = np.quantile(np.linalg.norm(sensors[:, None] - fix.positions, axis=2), 0.9, axis=0)
    scatter = ndtri(evenly_spread(len(fix.samples), 2))
    scatter /= np.quantile(np.linalg.norm(scatter, axis=1), 0.9)
    return with_samples(fix, fix.samples + scatter[:, None] * reach_m[:, None])


def beyond(sensors: Array, points: Array) -> NDArray[np.bool_]:
    """Whether each point is outside the sensors' convex hull."""
    directions = np.array([_COMPASS.real, _COMPASS.imag])
    return (points @ directions > (sensors @ directions).max(axis=0)).any(axis=1)


def _without_others(fix: Fix, k: int, signals: Signals, priors: Priors) -> Signals:
    """The signals of source k alone: the other sources are taken out as a noise floor is."""
    if fix.n_sources == 1:
        return signals
    others = np.delete(np.column_stack([fix.positions, fix.powers]), k, axis=0)
    floor_db = total_level_db(signals, priors.shadowing_models[0], others, fix.alpha)
    level_db, masked = remove_floor(signals.level_db, floor_db, _MASKING_DB)
    return replace(signals, level_db=level_db, censored=signals.censored | masked)


def _evidence(fix: Fix, k: int, sensors: Array, signals: Signals, priors: Priors) -> _Evidence:
    cells = priors.frame.outward(first_cells(priors, _ALONG)[0])
    places = np.vstack([cells, fix.samples[:: 1 + len(fix.samples) // 40, k]])
    by_model = np.array(
        [
            fit_places(signals, priors, each, places)[0] + math.log(each.probability)
            for each in priors.shadowing_models
        ]
    )
    fits, outside = np.logaddexp.reduce(by_model, axis=0), beyond(sensors, places)
    apart_m = np.linalg.norm(places - fix.positions[k], axis=1)
    inside = fits[~outside | (apart_m == apart_m.min())].max()  # sensors on a line have no inside
    missed = outside & (apart_m > fix.radius90[k])
    layouts = np.linalg.norm(places - priors.frame.origin, axis=1) / priors.frame.length_m
    return _Evidence(
        outside=fits[missed].max(initial=-np.inf) - inside,
        independent=by_model[0, missed].max(initial=-np.inf) - inside,
        decay=inside - log_evidence_of_one_level(signals, priors),
        far=fits[layouts > _FAR].max() - fits[layouts < _NEAR].max(),
    )


def _widened(fix: Fix, k: int, diffuse: Fix) -> Fix:
    """With the samples of `diffuse` for source k, if they reach further. A far source is a strong one."""
    samples, power90 = fix.samples.copy(), fix.power90.copy()
    samples[:, k] = np.resize(diffuse.samples[:, 0], samples[:, k].shape)
    power90[k] = min(power90[k, 0], diffuse.power90[0, 0]), max(power90[k, 1], diffuse.power90[0, 1])
    wider = with_samples(replace(fix, power90=power90), samples)
    return wider if wider.radius90[k] > fix.radius90[k] else fix
