"""From a snapshot and what is known of its sensors to what the model takes: signals and priors."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rmsl.field.constants import TUNED
from rmsl.field.floors import all_alike, find_floor, floor_margin_db, remove_floor, too_loud_for_noise
from rmsl.field.frame import Frame, remote_sensors
from rmsl.field.inputs import Options, Snapshot
from rmsl.field.model import (
    ShadowingModel,
    Signals,
    SurveyMaps,
    detection_threshold_db,
    shadowing_correlation,
)
from rmsl.field.priors import VAGUE_DOF, Priors
from rmsl.likelihood import MIN_SIGMA_DB
from rmsl.lognormal_sum import GIVEN_MODEL_OUTLIER_PROBABILITY
from rmsl.model import Array, distances

_NEIGHBOURS = 6
_SITE_WIDE = 4  # times the usual decorrelation length
_ROUNDING_DB = 0.5


@dataclass(frozen=True, kw_only=True)
class CalibratedSensors:
    """A calibration's parameters for a snapshot's sensors: first the readings, then the non-detections."""

    gain_db: Array  # with what a sensor's own exponent adds at 1 m
    alpha: Array
    sigma_db: Array
    floor_db: Array
    margin_db: Array
    threshold_db: Array  # a non-detection means a signal below this,
    miss_probability: Array  # or else it missed the message, with this probability
    rise_m: Array
    map_rows: NDArray[np.intp]
    maps: SurveyMaps
    mean_alpha: float
    usual_sigma_db: float
    power_db: float
    source_height_m: float
    widening: float


def guess_floor(snapshot: Snapshot, options: Options) -> float:
    """A floor that nobody gave, or NaN. Sensors that say when they did not hear report only signal.

    A source amid a few sensors gives them like levels too, so a loud floor needs a signal above it.
    """
    given = snapshot.floor_db is not None or snapshot.unheard is not None or not options.leaves_model_open
    if given or (all_alike(snapshot.level_db) and too_loud_for_noise(snapshot.level_db, options.unit)):
        return math.nan
    return find_floor(snapshot.level_db)


def usual_floor_db(snapshot: Snapshot, known: CalibratedSensors | None) -> float:
    """Below this a typical sensor hears nothing; NaN if nothing says so."""
    floors_db = snapshot.floor_db if snapshot.floor_db is not None or known is None else known.floor_db
    if floors_db is not None and np.isfinite(floors_db).any():
        return float(np.median(floors_db[np.isfinite(floors_db)]))
    undetected = len(snapshot.every_sensor) > len(snapshot.sensors)
    return float(snapshot.level_db.min()) - 1 if undetected else math.nan


def as_signals(
    snapshot: Snapshot,
    options: Options,
    known: CalibratedSensors | None = None,
    floor: tuple[Array | float, Array | float] = (math.nan, 0.0),
) -> Signals:
    """The readings, and then the non-detections. `floor`, with its margin, applies if none is known."""
    heard, sensors = len(snapshot.sensors), snapshot.every_sensor
    given_model = known is None and not options.leaves_model_open
    if snapshot.floor_db is not None and snapshot.margin_db is not None:
        floor = snapshot.floor_db, snapshot.margin_db
    elif snapshot.floor_db is not None:
        floor = snapshot.floor_db, floor_margin_db(snapshot.level_db, snapshot.floor_db)
    elif known is not None:
        floor = known.floor_db[:heard], known.margin_db[:heard]
    level_db, censored = remove_floor(snapshot.level_db, *floor)
    undetected = np.arange(len(sensors)) >= heard
    if known is None:
        bound_db = detection_threshold_db(level_db) if undetected.any() else math.nan
        level_db = np.append(level_db, np.full(undetected.sum(), bound_db))
    else:
        level_db = np.append(level_db, known.threshold_db[heard:]) - known.gain_db
    # A moving receiver that shows no floor and no non-detection logs only what it hears.
    truncated = snapshot.carried and known is None and snapshot.floor_db is None and not undetected.any()
    return Signals(
        sensors=sensors,
        level_db=level_db,
        censored=np.append(censored, undetected[heard:]),
        miss_probability=np.where(undetected, known.miss_probability if known else TUNED.miss_probability, 0),
        alpha_factor=known.alpha / known.mean_alpha if known else np.ones(len(sensors)),
        sigma_factor=known.sigma_db / known.usual_sigma_db if known else np.ones(len(sensors)),
        outlier_probability=GIVEN_MODEL_OUTLIER_PROBABILITY if given_model else TUNED.outlier_probability,
        truncation_db=float(level_db.min()) - _ROUNDING_DB if truncated else None,
        maps=known.maps if known else None,
        map_rows=known.map_rows if known else None,
    )


def as_priors(
    snapshot: Snapshot, signals: Signals, options: Options, known: CalibratedSensors | None = None
) -> Priors:
    """The user's values come first, then a calibration's, and then the tuned constants."""
    layout = layout_frame(snapshot.sensors, known)
    alpha = options.alpha if known is None else known.mean_alpha
    sigma_db = known.usual_sigma_db if known is not None and options.sigma_db is None else options.sigma_db
    models: tuple[ShadowingModel, ...]
    if known is not None:
        models = (_independent(rises_m(snapshot, known), 1.0, approximate=True),)
    elif options.leaves_model_open and options.has_posterior:
        models = _unsurveyed(snapshot, signals, layout.length_m)
    else:  # the paper's model was given, or is to be estimated for one of its methods
        models = (_independent(np.zeros(len(signals.sensors)), 1.0, approximate=False),)
    return Priors(
        frame=layout if options.region is None else Frame.of_region(options.region),
        confined=options.region is not None,
        shadowing_models=models,
        alpha=alpha or TUNED.alpha,
        alpha_known=alpha is not None,
        sigma_db=TUNED.sigma_db if sigma_db is None else max(sigma_db, MIN_SIGMA_DB),
        sigma_known=sigma_db is not None,
        power_range_db=options.power_range_db(),
        power_db=None if known is None else known.power_db,
        widening=1.0 if known is None else known.widening,
    )


def layout_frame(sensors: Array, known: CalibratedSensors | None) -> Frame:
    """Around the sensors, remote ones aside, and around where a survey went."""
    points = sensors[~remote_sensors(sensors)]
    if known is not None:
        visited = np.argwhere(known.maps.visits.reshape(known.maps.shape)[::4, ::4] >= 0.5) * 4
        step = np.ptp(known.maps.extent, axis=1) / (np.array(known.maps.shape) - 1)
        points = np.vstack([points, known.maps.extent[:, 0] + step * visited[:: 1 + len(visited) // 200]])
    return Frame.around(points)


def rises_m(snapshot: Snapshot, known: CalibratedSensors | None) -> Array:
    """Each sensor's height above the sources: those are as in the survey, or level with the lowest."""
    heights_m = snapshot.every_height_m
    if known is not None:
        return np.where(np.isfinite(now := heights_m - known.source_height_m), now, known.rise_m)
    given = heights_m[np.isfinite(heights_m)]
    lowest, usual = np.quantile(given, [0.05, 0.5]) if len(given) else (0.0, 0.0)
    return np.nan_to_num(heights_m, nan=usual) - lowest


def _independent(rise_m: Array, probability: float, approximate: bool) -> ShadowingModel:
    return ShadowingModel(
        probability=probability,
        approximate=approximate,
        rise_m=rise_m,
        neighbours=np.zeros((len(rise_m), _NEIGHBOURS), np.intp),
        weights=np.zeros((len(rise_m), _NEIGHBOURS)),
        inverse_sd=np.ones(len(rise_m)),
        sigma_prior_dof=VAGUE_DOF,
    )


def _unsurveyed(snapshot: Snapshot, signals: Signals, length_m: float) -> tuple[ShadowingModel, ...]:
    """Independent shadowing as in the paper, and correlated among neighbours or across the site.

    Along a receiver's path it is correlated among neighbours.
    """
    probability, scales = (0.0, [1]) if snapshot.carried else (TUNED.independent_probability, [1, _SITE_WIDE])
    models = [_independent(rise_m := rises_m(snapshot, None), probability, approximate=False)]
    for scale in scales:
        model = _independent(rise_m, (1 - probability) / len(scales), approximate=True)
        if len(heard := np.flatnonzero(~signals.censored)):
            near, weights, model.inverse_sd[heard] = vecchia_factors(signals.sensors[heard], length_m, scale)
            model.neighbours[heard, : near.shape[1]] = heard[near]
            model.weights[heard, : near.shape[1]] = weights
        models.append(replace(model, sigma_prior_dof=TUNED.sigma_prior_dof))
    return tuple(each for each in models if each.probability > 0)


def vecchia_factors(
    places: Array, length_m: float, scale: float = 1
) -> tuple[NDArray[np.intp], Array, Array]:
    """The neighbours, weights and inverse_sd of a `ShadowingModel`, in a layout of this length.

    In an order from coarse to fine, each place is conditioned on the nearest few before it (Vecchia 1988).
    `scale` lengthens the correlation and leaves the neighbours, which the sampler's models share.
    """
    apart = np.round(distances(places, places) / length_m, 9)  # so that turning a lattice breaks no tie
    order: list[int] = []
    gap = -apart.sum(axis=1).round(6)
    while len(order) < len(places):
        order.append(int(gap.argmax()))
        gap = apart[order[0]].copy() if len(order) == 1 else np.minimum(gap, apart[order[-1]])
        gap[order[-1]] = -1
    rank = np.argsort(order)
    earlier = np.where(rank[:, None] > rank, apart, np.inf)
    near = np.argsort(earlier, axis=1, kind="stable")[:, :_NEIGHBOURS]
    to_near = np.take_along_axis(earlier, near, axis=1)
    used = np.isfinite(to_near)
    among = np.where(used[:, :, None] & used[:, None], apart[near[:, :, None], near[:, None]], np.inf)
    joint = np.where(np.eye(near.shape[1], dtype=bool), 1, shadowing_correlation(among / scale))
    cross = shadowing_correlation(to_near / scale)
    weights: Any = np.linalg.solve(joint, cross[..., None])[..., 0]
    return near, weights, (1 - (weights * cross).sum(axis=1)) ** -0.5
