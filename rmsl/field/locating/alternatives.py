"""Other explanations of a snapshot, which the prior on a place would hide: noise alone, or a far source."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from rmsl.field.inputs import MIN_SENSORS, Options, Snapshot
from rmsl.field.locating.one_source import average_fits, first_cells, sum_over_cells
from rmsl.field.model import Signals
from rmsl.field.places import merge_places
from rmsl.field.preprocessing import as_priors, as_signals
from rmsl.field.priors import Priors
from rmsl.model import Array

_ALONG = 24  # places along each side
_OUTSIDE = 0.85  # of the posterior
_COMPASS = np.exp(2j * np.pi * np.arange(32) / 32)


def log_evidence_of_one_level(signals: Signals, priors: Priors) -> float:
    """Of a mean level that is the same at every sensor, which is α = 0."""
    return average_fits(signals, replace(priors, alpha=0.0, alpha_known=True), signals.sensors[:1])[0, 0]


def noise_warnings(snapshot: Snapshot, options: Options) -> Iterator[str]:
    """With no calibration, floor or count: whether the sensors' own noise fits as well as a source."""
    ruled_out = options.n_sources or snapshot.floor_db is not None or snapshot.unheard
    if ruled_out or len(snapshot.sensors) < MIN_SENSORS:
        return
    signals = as_signals(snapshot := merge_places(snapshot), options)
    priors = as_priors(snapshot, signals, options)
    independent = replace(priors, shadowing_models=priors.shadowing_models[:1])
    if log_evidence_of_one_level(signals, independent) > sum_over_cells(signals, priors).log_evidence:
        yield (
            "There may be no source: the readings fit each sensor's own noise as well as they fit a "
            "transmitter. To tell, give a background recording or a noise floor."
        )


def may_be_outside(signals: Signals, priors: Priors, sensors: Array, position: Array) -> bool:
    """Whether one source is beyond the `sensors` under a diffuse prior, even over the first cells."""
    places = np.vstack([priors.frame.outward(first_cells(priors, _ALONG)[0]), position])
    return bool(softmax(average_fits(signals, priors, places)[0]) @ beyond(sensors, places) > _OUTSIDE)


def beyond(sensors: Array, points: Array) -> Array:
    """Whether each point is outside the sensors' convex hull."""
    directions = np.array([_COMPASS.real, _COMPASS.imag])
    return (points @ directions > (sensors @ directions).max(axis=0)).any(axis=1)
