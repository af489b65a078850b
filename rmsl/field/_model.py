"""How a sensor hears a source: the one statement that locating, calibrating and tracking share.

    level = power + gain − 10 α log₁₀(distance) + map(place) + shadowing + fading

The powers of several sources add. At its floor, or when it is silent, a sensor gives only a bound on that
level. Now and then a reading is wild, and says nothing. docs/model.md explains each part.

Arrays have a row for each of M readings, and a column for each of N cases that are weighed at once.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp, ndtr

from rmsl.field._constants import TUNED
from rmsl.field._frame import Frame
from rmsl.lognormal_sum import N_TERMS, interpolate, load_table, standardise, summaries
from rmsl.model import MIN_DISTANCE_M, NEPERS_PER_DB, Array, distances

WILD_SPAN_DB = 80.0
"""A wild reading is uniform over a range this wide."""
SURPRISE = 4.0
"""A reading tells its neighbours of no more than so many standard deviations."""
ALPHA_RANGE = (1.0, 6.0)
_NEAREST = 3  # sensors, whose distance is the spacing
_SHOW_A_RANGE = 3  # fewer readings do not show how far a source is heard


@dataclass(frozen=True)
class SurveyMaps:
    """What a survey saw around each of (nx, ny) nodes that span `extent`. A place takes its nearest node."""

    extent: Array
    visits: Array  # (nx · ny,) over their mean
    level_db: NDArray[np.float32]  # (sensors, nx · ny) beyond each sensor's power law
    shape: tuple[int, int]


def nearest_nodes(places: Array, extent: Array, shape: tuple[int, ...]) -> NDArray[np.intp]:
    """The index of each place's node in a flattened map. Beyond the map that is one at its edge."""
    last = np.array(shape) - 1
    index = np.clip((places - extent[:, 0]) * (last / np.ptp(extent, axis=1)) + 0.5, 0, last).astype(np.intp)
    return index[:, 0] * shape[1] + index[:, 1]


@dataclass(frozen=True, kw_only=True)
class Signals:
    """M readings, each less its sensor's floor and gain, with what is believed of that sensor."""

    sensors: Array  # (M, 2) metres
    level_db: Array  # the signal, or where `below`, a bound on it
    below: NDArray[np.bool_]
    missed: Array  # the chance of `below` however strong the signal is; above zero for a silent sensor
    alpha_factor: Array  # the sensor's exponent and spread, as multiples of α and σ
    sigma_factor: Array
    wild_chance: float
    maps: SurveyMaps | None = None
    map_rows: Any = None  # (M,) each sensor's row of `maps.level_db`, or −1


@dataclass(frozen=True, kw_only=True)
class Surroundings:
    """One kind of site that the readings may come from. The posterior weighs the kinds against each other.

    Shadowing is shared with `neighbours` (M, J): given their standardised residuals t, a reading's own is
    normal with the mean Σ weights · t, and the standard deviation 1 / sharpness.
    """

    chance: float
    real: bool  # not like the paper's simulation
    rise_m: Array  # (M,) each sensor's height above the sources
    neighbours: NDArray[np.intp]
    weights: Array
    sharpness: Array
    sigma_worth: float  # the number of readings that the prior on σ is worth


@dataclass(frozen=True, kw_only=True)
class Priors:
    """What is believed before the readings.

    α is normal, and σ² is a scaled inverse χ². A source's level at 1 m is even over `power_range_db`, or
    else Cauchy around `power_db`, or else unknown. `log_place_prior` says where it is.
    """

    frame: Frame
    confined: bool  # to the frame's box, and evenly so
    surroundings: tuple[Surroundings, ...]
    alpha: float
    alpha_known: bool
    sigma_db: float
    sigma_known: bool
    power_range_db: tuple[float, float] | None
    power_db: float | None


def distance_loss(sensors: Array, places: Array, rise_m: Array | float = 0.0) -> Array:
    """(M, N) 10 log₁₀ d, from sources at (N, 2) places."""
    squared = distances(sensors, places) ** 2 + np.reshape(rise_m, (-1, 1)) ** 2
    return 5 * np.log10(np.maximum(squared, MIN_DISTANCE_M**2))


def path_loss(signals: Signals, kind: Surroundings, places: Array) -> Array:
    """(M, N) dB for each unit of α."""
    return signals.alpha_factor[:, None] * distance_loss(signals.sensors, places, kind.rise_m)


def shadowing_correlation(apart: Array) -> Array:
    """Of two readings that are so many layouts apart. The rest of their scatter is their own fading."""
    return TUNED.smooth_share * np.exp(-apart / TUNED.smooth_length)


def map_db(signals: Signals, places: Array) -> Array:
    """(M, N) what each sensor hears beyond its power law."""
    if (maps := signals.maps) is None:
        return np.zeros((len(signals.sensors), 1))
    rows = signals.map_rows[:, None]
    return np.where(rows >= 0, maps.level_db[rows, nearest_nodes(places, maps.extent, maps.shape)], 0.0)


def mean_levels_db(signals: Signals, kind: Surroundings, sources: Array, alpha: float) -> Array:
    """(M, K) from each of the sources, (K, 3) rows of (x, y, level at 1 m)."""
    return sources[:, 2] + map_db(signals, sources[:, :2]) - alpha * path_loss(signals, kind, sources[:, :2])


def log_reading_chances(
    signals: Signals, kind: Surroundings, sources: Array, alpha: float, sigma_db: float
) -> Array:
    """(M,) each reading's term. Every path has its own shadowing, so a reading is a sum of log-normals."""
    gains = 10 ** ((mean_levels_db(signals, kind, sources, alpha) - signals.level_db[:, None]) / 10)
    spread_db, shapes = sigma_db * signals.sigma_factor, np.empty((3 * N_TERMS, len(gains)))
    for own in np.unique(spread_db):
        interpolate(load_table(), own, shapes, np.flatnonzero(spread_db == own))  # type: ignore[arg-type]
    shares = summaries(np.sqrt(gains).sum(axis=1), gains.sum(axis=1), (gains**2).sum(axis=1))
    excess, every = -np.log(gains.sum(axis=1)), np.arange(len(gains))
    t, slope = standardise(excess, *shares, NEPERS_PER_DB * spread_db, shapes, every)  # type: ignore[arg-type]
    z, spread_db = given_neighbours(kind, t[:, None]), 1 / (NEPERS_PER_DB * slope * kind.sharpness)
    return np.log(
        reading_chances(z, spread_db[:, None], signals.below, signals.missed, signals.wild_chance)[0]
    )[:, 0]


def given_neighbours(kind: Surroundings, t: Array, surprise: float = SURPRISE) -> Array:
    """What is new in each standardised residual, (M, N), once its neighbours' are known."""
    if kind.weights.any():
        sharing = np.zeros((len(t), len(t)), t.dtype)
        np.add.at(sharing, (np.arange(len(t))[:, None], kind.neighbours), kind.weights)
        t = t - sharing @ np.clip(t, -surprise, surprise)
    return kind.sharpness[:, None].astype(t.dtype) * t


def reading_chances(
    z: Array, spread_db: Any, below: NDArray[np.bool_], missed: Array, wild_chance: float
) -> tuple[Array, Array, Array]:
    """For readings that lie z spreads above their means: each one's likelihood, and its pull and weight.

    The likelihood is a density per dB, or for a bound a chance. The pull is the slope of its logarithm as
    the mean rises by one spread. The weight is what the reading counts for in least squares.
    """
    bell = (1 - wild_chance) / math.sqrt(2 * math.pi) * np.exp(-np.minimum(z * z, 100) / 2)
    chance = bell / spread_db + wild_chance / WILD_SPAN_DB
    weight = 1 - wild_chance / WILD_SPAN_DB / chance
    pull = weight * z
    if below.any():
        z, listening = z[below], 1 - missed[below, None]
        chance[below] = 1 - listening + listening * ((1 - wild_chance) * ndtr(z) + wild_chance / 2)
        pull[below] = -listening * bell[below] / chance[below]
        weight[below] = np.maximum(pull[below] * (pull[below] - z), pull[below] ** 2 / 4)
    return chance, pull, weight


def silence_bound_db(heard_db: Array) -> float:
    """A silent sensor's signal is below this: about the weakest that is heard."""
    return float(np.nanquantile(heard_db, 0.05)) + TUNED.silence_db


def log_sigma_prior(priors: Priors, kind: Surroundings, sigma_db: Any) -> Any:
    """The log density of ln σ."""
    half, ratio = kind.sigma_worth / 2, (priors.sigma_db / sigma_db) ** 2
    return half * (np.log(half * ratio) - ratio) - math.lgamma(half) + math.log(2)


def log_gain_prior(gain_db: Array) -> Array:
    """Up to a constant: Student's t with three degrees of freedom, since some sensors are nearly deaf."""
    return -2 * np.log1p((gain_db / TUNED.gain_spread_db) ** 2 / 3)


def log_place_prior(
    signals: Signals, priors: Priors, places: Array, of: Literal["one", "several", "path"] = "one"
) -> Array:
    """(N,) up to a constant. Far from the sensors a source would have to be strong, which is rare.

    So the prior is a bell over the sensors that heard. A source is most likely near the loudest of them: one
    source amid them all, and each of several beside any. A path needs no such help. A source is likelier too
    where a survey went.
    """
    total, heard = np.zeros(len(places)), ~signals.below
    if heard.any() and not priors.confined:
        sensors, weakness = signals.sensors[heard], -signals.level_db[heard]
        enough = (signals.missed == 0).sum() >= _SHOW_A_RANGE
        least_m = priors.frame.length_m * (TUNED.place_core if enough else 1)
        total = _log_bell(sensors, np.ones(len(sensors)), least_m, places)
        rank = np.searchsorted(np.sort(weakness), weakness)
        if of == "one":
            near = _log_bell(sensors, np.exp(-rank / TUNED.place_loudest), least_m, places)
            total = np.logaddexp(total, near + math.log(TUNED.place_loudest_odds))
        elif of == "several":
            width_m = TUNED.several_width * max(_spacing_m(signals.sensors), least_m)
            near = _log_bumps(sensors, rank / TUNED.several_loudest, width_m, places)
            total = np.logaddexp(total, near + math.log(TUNED.several_odds))
    if (maps := signals.maps) is not None:
        visits = maps.visits[nearest_nodes(places, maps.extent, maps.shape)]
        total += TUNED.survey_habit * np.log(visits + TUNED.survey_elsewhere)
    return total


def _log_bell(sensors: Array, weights: Array, least_m: float, places: Array) -> Array:
    """2π times the density of Student's t around the sensors' weighted mean, and as wide as they are."""
    middle = np.average(sensors, axis=0, weights=weights)
    scatter_m2 = np.average(((sensors - middle) ** 2).sum(axis=1), weights=weights)
    width_m2 = TUNED.place_width**2 * scatter_m2 + least_m**2
    falling = TUNED.place_decay / 2 * np.log1p(((places - middle) ** 2).sum(axis=1) / width_m2)
    return np.log((TUNED.place_decay - 2) / width_m2) - falling


def _log_bumps(sensors: Array, rarity: Array, width_m: float, places: Array) -> Array:
    """2π times that of a normal around one of the sensors, each of which has the odds exp(−rarity)."""
    sensors, rarity = sensors[rarity < 5], rarity[rarity < 5]  # the rest hold under 1% together
    logs = -((distances(places, sensors) / width_m) ** 2) / 2 - rarity
    return logsumexp(logs, axis=1) - logsumexp(-rarity) - 2 * math.log(width_m)


def _spacing_m(sensors: Array) -> float:
    from scipy.spatial import KDTree  # all pairs would not fit in memory

    apart = KDTree(sensors).query(sensors, range(1, min(1 + _NEAREST, len(sensors)) + 1))[0][:, 1:]
    return float(np.median(apart.mean(axis=1))) if apart.size else 0.0


def log_source_rate(signals: Signals, kind: Surroundings) -> float:
    """The count is Poisson with this log mean. Real shadowing has bumps that pass for sources, the more so
    the more readings there are.
    """
    return math.log(TUNED.source_rate) - kind.real * TUNED.source_price * int((~signals.below).sum())


def temperature(priors: Priors, readings: float) -> float:
    """The likelihood counts to the power of one over this: the one correction that makes a radius honest.

    No real site follows the model, and more readings of a source do not mend that. Only whoever gives the
    whole model is believed.
    """
    real = any(kind.real for kind in priors.surroundings)
    return TUNED.temperature + readings / TUNED.temperature_readings if real else 1.0
