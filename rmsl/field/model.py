"""How a sensor hears a source: the one statement that locating, calibrating and tracking share.

    level = power + gain − 10 α log₁₀(distance) + map(place) + shadowing + fading

The powers of several sources add. A reading at the noise floor, or a non-detection, is censored: it gives
only an upper bound on that level. With a small probability a reading is an outlier. docs/model.md has more,
and `rmsl.field.priors` has the priors.

Arrays have a row for each of M readings, and a column for each of N cases that are evaluated at once.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtr

from rmsl.field.constants import TUNED
from rmsl.lognormal_sum import N_TERMS, interpolate, load_table, standardise, summaries
from rmsl.model import MIN_DISTANCE_M, NEPERS_PER_DB, Array, distances

OUTLIER_SPAN_DB = 80.0
"""An outlier is uniform over a range this wide."""
RESIDUAL_CLIP_SD = 4.0
"""A residual is clipped to so many standard deviations before its neighbours are conditioned on it."""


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
    """M readings, each less its sensor's floor and gain, with that sensor's parameters."""

    sensors: Array  # (M, 2) metres
    level_db: Array  # the signal, or where `censored`, an upper bound on it
    censored: NDArray[np.bool_]
    miss_probability: Array  # of a non-detection however strong the signal is; 0 for a reading
    alpha_factor: Array  # the sensor's exponent and standard deviation, as multiples of α and σ
    sigma_factor: Array
    outlier_probability: float
    truncation_db: float | None = None  # the log omits the readings below this
    maps: SurveyMaps | None = None
    map_rows: Any = None  # (M,) each sensor's row of `maps.level_db`, or −1

    def likelihoods(self, z: Array, spread_db: Any) -> tuple[Array, Array, Array]:
        return reading_likelihoods(
            z, spread_db, self.censored, self.miss_probability, self.outlier_probability
        )


@dataclass(frozen=True, kw_only=True)
class ShadowingModel:
    """One model of the shadowing, with its prior probability. The posterior averages over the models.

    Shadowing is correlated with `neighbours` (M, J): given their standardised residuals t, a reading's own is
    normal with the mean Σ weights · t, and the standard deviation 1 / inverse_sd.
    """

    probability: float
    approximate: bool  # of a measured site, and not of a simulation that follows the model exactly
    rise_m: Array  # (M,) each sensor's height above the sources
    neighbours: NDArray[np.intp]
    weights: Array
    inverse_sd: Array
    sigma_prior_dof: float  # the degrees of freedom of the prior on σ


def distance_loss(sensors: Array, places: Array, rise_m: Array | float = 0.0) -> Array:
    """(M, N) 10 log₁₀ d, from sources at (N, 2) places."""
    squared = distances(sensors, places) ** 2 + np.reshape(rise_m, (-1, 1)) ** 2
    return 5 * np.log10(np.maximum(squared, MIN_DISTANCE_M**2))


def path_loss(signals: Signals, shadowing: ShadowingModel, places: Array) -> Array:
    """(M, N) dB for each unit of α."""
    return signals.alpha_factor[:, None] * distance_loss(signals.sensors, places, shadowing.rise_m)


def shadowing_correlation(apart: Array) -> Array:
    """Of two readings that are so many layouts apart. The rest of their variance is independent fading."""
    return TUNED.shadowing_share * np.exp(-apart / TUNED.decorrelation_length)


def map_db(signals: Signals, places: Array) -> Array:
    """(M, N) what each sensor hears beyond its power law."""
    if (maps := signals.maps) is None:
        return np.zeros((len(signals.sensors), 1))
    rows = signals.map_rows[:, None]
    return np.where(rows >= 0, maps.level_db[rows, nearest_nodes(places, maps.extent, maps.shape)], 0.0)


def mean_levels_db(signals: Signals, shadowing: ShadowingModel, sources: Array, alpha: float) -> Array:
    """(M, K) from each of the sources, (K, 3) rows of (x, y, level at 1 m)."""
    places, power_db = sources[:, :2], sources[:, 2]
    return power_db + map_db(signals, places) - alpha * path_loss(signals, shadowing, places)


def total_level_db(signals: Signals, shadowing: ShadowingModel, sources: Array, alpha: float) -> Array:
    """(M,) the sum in linear power of `mean_levels_db`."""
    return 10 * np.log10((10 ** (mean_levels_db(signals, shadowing, sources, alpha) / 10)).sum(axis=1))


def log_reading_likelihoods(
    signals: Signals, shadowing: ShadowingModel, sources: Array, alpha: float, sigma_db: float
) -> Array:
    """(M,) each reading's term. Every path has its own shadowing, so a reading is a sum of log-normals."""
    gains = 10 ** ((mean_levels_db(signals, shadowing, sources, alpha) - signals.level_db[:, None]) / 10)
    spread_db, shapes = sigma_db * signals.sigma_factor, np.empty((3 * N_TERMS, len(gains)))
    for own in np.unique(spread_db):
        interpolate(load_table(), own, shapes, np.flatnonzero(spread_db == own))  # type: ignore[arg-type]
    shares = summaries(np.sqrt(gains).sum(axis=1), gains.sum(axis=1), (gains**2).sum(axis=1))
    excess, every = -np.log(gains.sum(axis=1)), np.arange(len(gains))
    t, slope = standardise(excess, *shares, NEPERS_PER_DB * spread_db, shapes, every)  # type: ignore[arg-type]
    z, spread_db = innovations(shadowing, t[:, None]), 1 / (NEPERS_PER_DB * slope * shadowing.inverse_sd)
    return np.log(signals.likelihoods(z, spread_db[:, None])[0][:, 0])


def innovations(shadowing: ShadowingModel, t: Array, residual_clip_sd: float = RESIDUAL_CLIP_SD) -> Array:
    """Each standardised residual, (M, N), standardised again given those of its neighbours."""
    if shadowing.weights.any():
        conditioning = np.zeros((len(t), len(t)), t.dtype)
        np.add.at(conditioning, (np.arange(len(t))[:, None], shadowing.neighbours), shadowing.weights)
        t = t - conditioning @ np.clip(t, -residual_clip_sd, residual_clip_sd)
    return shadowing.inverse_sd[:, None].astype(t.dtype) * t


def reading_likelihoods(
    z: Array, spread_db: Any, censored: NDArray[np.bool_], miss_probability: Array, outlier_probability: float
) -> tuple[Array, Array, Array]:
    """Each reading's likelihood, score and weight, if it lies z standard deviations above its mean.

    The likelihood is a density per dB, or for a censored reading a probability. The score is the derivative
    of its logarithm by the mean, in standard deviations. The weight is that of reweighted least squares.
    """
    normal = (1 - outlier_probability) / math.sqrt(2 * math.pi) * np.exp(-np.minimum(z * z, 100) / 2)
    likelihood = normal / spread_db + outlier_probability / OUTLIER_SPAN_DB
    weight = 1 - outlier_probability / OUTLIER_SPAN_DB / likelihood
    score = weight * z
    if censored.any():
        z, listening = z[censored], 1 - miss_probability[censored, None]
        likelihood[censored] = (
            1 - listening + listening * ((1 - outlier_probability) * ndtr(z) + outlier_probability / 2)
        )
        score[censored] = -listening * normal[censored] / likelihood[censored]
        weight[censored] = np.maximum(score[censored] * (score[censored] - z), score[censored] ** 2 / 4)
    return likelihood, score, weight


def truncation_terms(t: Array) -> tuple[Array, Array]:
    """If a log omits the readings below t standard deviations: ln P(logged), and the inverse Mills ratio."""
    log_logged = log_ndtr(-t)
    return log_logged, np.exp(-t * t / 2 - log_logged) / math.sqrt(2 * math.pi)


def detection_threshold_db(heard_db: Array) -> float:
    """The upper bound that a non-detection gives: about the weakest level that is heard."""
    return float(np.nanquantile(heard_db, 0.05)) + TUNED.detection_margin_db
