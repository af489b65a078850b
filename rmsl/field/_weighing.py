"""From a snapshot and what is known of its sensors to what the model takes: signals and priors."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rmsl.fenton_wilkinson import MIN_SIGMA_DB
from rmsl.field._constants import TUNED
from rmsl.field._floors import find_floor, floor_margin_db, remove_floor
from rmsl.field._frame import Frame, strays
from rmsl.field._inputs import Options, Snapshot
from rmsl.field._model import (
    Priors,
    Signals,
    Surroundings,
    SurveyMaps,
    shadowing_correlation,
    silence_bound_db,
)
from rmsl.lognormal_sum import TRUSTED_WILD_CHANCE
from rmsl.model import Array, distances

_NEIGHBOURS = 6
_VAGUE = 0.5  # readings, that the prior on σ is worth at an ideal site


@dataclass(frozen=True, kw_only=True)
class CalibratedSensors:
    """What a calibration holds of a snapshot's sensors: first those that heard, then the silent ones."""

    gain_db: Array  # with what a sensor's own exponent adds at 1 m
    alpha: Array
    sigma_db: Array
    floor_db: Array
    margin_db: Array
    silence_db: Array  # a silent sensor's signal is below this
    missed: Array  # or else it missed the message, with this chance
    rise_m: Array
    map_rows: NDArray[np.intp]
    maps: SurveyMaps
    mean_alpha: float
    usual_sigma_db: float
    power_db: float
    source_height_m: float
    widening: float


def guess_floor(snapshot: Snapshot, options: Options) -> float:
    """A floor that nobody gave, or NaN. Sensors that say when they did not hear report only signal."""
    told = snapshot.floor_db is not None or snapshot.unheard is not None or not options.leaves_model_open
    return math.nan if told else find_floor(snapshot.level_db)


def usual_floor_db(snapshot: Snapshot, known: CalibratedSensors | None) -> float:
    """Below this a typical sensor hears nothing; NaN if nothing says so."""
    floors_db = snapshot.floor_db if snapshot.floor_db is not None or known is None else known.floor_db
    if floors_db is not None and np.isfinite(floors_db).any():
        return float(np.median(floors_db[np.isfinite(floors_db)]))
    return (
        float(snapshot.level_db.min()) - 1 if len(snapshot.every_sensor) > len(snapshot.sensors) else math.nan
    )


def as_signals(
    snapshot: Snapshot,
    options: Options,
    known: CalibratedSensors | None = None,
    floor: tuple[Array | float, Array | float] = (math.nan, 0.0),
) -> Signals:
    """The readings, and then the silent sensors. `floor`, with its margin, applies if none is known."""
    heard, sensors = len(snapshot.sensors), snapshot.every_sensor
    if snapshot.floor_db is not None:
        floor = snapshot.floor_db, floor_margin_db(snapshot.level_db, snapshot.floor_db)
    elif known is not None:
        floor = known.floor_db[:heard], known.margin_db[:heard]
    level_db, below = remove_floor(snapshot.level_db, *floor)
    silent = np.arange(len(sensors)) >= heard
    shared: dict[str, Any] = {"sensors": sensors, "below": np.append(below, silent[heard:])}
    if known is None:
        if silent.any():
            level_db = np.append(level_db, np.full(silent.sum(), silence_bound_db(level_db)))
        return Signals(
            **shared,
            level_db=level_db,
            missed=TUNED.missed * silent,
            alpha_factor=np.ones(len(sensors)),
            sigma_factor=np.ones(len(sensors)),
            wild_chance=TUNED.wild_chance if options.leaves_model_open else TRUSTED_WILD_CHANCE,
        )
    return Signals(
        **shared,
        level_db=np.append(level_db, known.silence_db[heard:]) - known.gain_db,
        missed=np.where(silent, known.missed, 0.0),
        alpha_factor=known.alpha / known.mean_alpha,
        sigma_factor=known.sigma_db / known.usual_sigma_db,
        wild_chance=TUNED.wild_chance,
        maps=known.maps,
        map_rows=known.map_rows,
    )


def as_priors(
    snapshot: Snapshot, signals: Signals, options: Options, known: CalibratedSensors | None = None
) -> Priors:
    """What the user gives stands in for what a calibration holds, and that for the tuned constants."""
    frame = (
        layout_frame(snapshot.sensors, known) if options.region is None else Frame.of_region(options.region)
    )
    alpha = options.alpha if known is None else known.mean_alpha
    sigma_db = known.usual_sigma_db if known is not None and options.sigma_db is None else options.sigma_db
    kinds: tuple[Surroundings, ...]
    if known is not None:
        kinds = (_independent(rises_m(snapshot, known), 1.0, real=True),)
    elif options.leaves_model_open and options.method == "bayes":
        layout = frame if options.region is None else layout_frame(snapshot.sensors, known)
        kinds = _unsurveyed(snapshot, signals, layout.length_m)
    else:  # the paper's model was given, or is to be estimated for one of its methods
        kinds = (_independent(np.zeros(len(signals.sensors)), 1.0, real=False),)
    return Priors(
        frame=frame,
        confined=options.region is not None,
        surroundings=kinds,
        alpha=alpha or TUNED.alpha,
        alpha_known=alpha is not None,
        sigma_db=TUNED.sigma_db if sigma_db is None else max(sigma_db, MIN_SIGMA_DB),
        sigma_known=sigma_db is not None,
        power_range_db=options.power_range_db(),
        power_db=None if known is None else known.power_db,
    )


def layout_frame(sensors: Array, known: CalibratedSensors | None) -> Frame:
    """Around the sensors, strays aside, and around where a survey went."""
    points = sensors[~strays(sensors)]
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


def _independent(rise_m: Array, chance: float, real: bool) -> Surroundings:
    nobody = np.zeros((len(rise_m), _NEIGHBOURS))
    return Surroundings(
        chance=chance,
        real=real,
        rise_m=rise_m,
        neighbours=nobody.astype(np.intp),
        weights=nobody,
        sharpness=np.ones(len(rise_m)),
        sigma_worth=_VAGUE,
    )


def _unsurveyed(snapshot: Snapshot, signals: Signals, length_m: float) -> tuple[Surroundings, ...]:
    """The paper's ideal site and a real one. Along a receiver's own path, shadowing is always shared."""
    ideal = _independent(rises_m(snapshot, None), TUNED.ideal_chance * (not snapshot.carried), real=False)
    neighbours, weights, sharpness = ideal.neighbours.copy(), ideal.weights.copy(), ideal.sharpness.copy()
    if len(heard := np.flatnonzero(~signals.below)):
        near, own, sharpness[heard] = share_shadowing(signals.sensors[heard], length_m)
        neighbours[heard, : near.shape[1]], weights[heard, : near.shape[1]] = heard[near], own
    real = replace(ideal, neighbours=neighbours, weights=weights, sharpness=sharpness)
    real = replace(real, real=True, chance=1 - ideal.chance, sigma_worth=TUNED.sigma_worth)
    return tuple(kind for kind in (ideal, real) if kind.chance > 0)


def share_shadowing(places: Array, length_m: float) -> tuple[NDArray[np.intp], Array, Array]:
    """Neighbours, weights and sharpness, in a layout of this length.

    In an order from coarse to fine, each place is conditioned on the nearest few before it (Vecchia 1988).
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
    real = np.isfinite(to_near)
    among = np.where(real[:, :, None] & real[:, None], apart[near[:, :, None], near[:, None]], np.inf)
    joint = np.where(np.eye(near.shape[1], dtype=bool), 1, shadowing_correlation(among))
    cross = shadowing_correlation(to_near)
    weights: Any = np.linalg.solve(joint, cross[..., None])[..., 0]
    return near, weights, (1 - (weights * cross).sum(axis=1)) ** -0.5
