"""Noise floors: finding one, and taking it out of readings."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from rmsl.field.constants import TUNED
from rmsl.field.priors import ALPHA_RANGE, VAGUE_DOF, ChannelPriors
from rmsl.model import Array

FEWEST_FOR_FLOOR = 20
"""Readings, for `fit_floor`."""
_NOISE_SPAN_DB = 4.0  # noise stays within a span this wide
_LOUDEST_NOISE_DBM = -80.0  # thermal noise in 160 MHz, with a noise figure of 12 dB
_MARGIN_RANGE_DB = (3.0, 8.0)
_SAMPLE, _ENOUGH_NOISE = 600, 5  # readings


def too_loud_for_noise(level_db: Array, unit: str) -> bool:
    """Levels in dB are on an arbitrary scale, so they never are."""
    return unit != "dB" and bool(np.median(level_db) > _LOUDEST_NOISE_DBM)


def find_floor(level_db: Array) -> float:
    """The level at which the weakest readings of one snapshot cluster, or NaN.

    Signals thin out towards the weakest one. At a floor many readings tie, or lie close together with
    clearly fewer just above them.
    """
    enough = max(5, TUNED.floor_share * len(level_db))
    if len(level_db) < enough:
        return math.nan
    if (level_db == level_db.min()).sum() >= enough:
        return float(level_db.min())
    top = np.quantile(level_db, 0.03) + _NOISE_SPAN_DB
    cluster, above = level_db[level_db < top], ((top <= level_db) & (level_db < top + _NOISE_SPAN_DB)).sum()
    if len(cluster) >= enough and len(cluster) - 2 * above > 1.5 * math.sqrt(len(cluster) + 4 * above):
        return float(np.median(cluster))
    return math.nan


def all_alike(level_db: Array) -> bool:
    """Whether the readings cluster as at a floor, with none clearly above it."""
    floor_db = find_floor(level_db)
    return bool(level_db.max() <= floor_db + floor_margin_db(level_db, floor_db))


def fit_floor(level_db: Array, loss: Array, least_gain: float | None = None) -> tuple[float, float]:
    """The floor that some readings share, and the margin that noise seldom reaches; or NaN.

    A reading is taken as the larger of two normals: the signal, and the noise. `loss` is the path loss for
    each unit of α: 0 throughout if it is unknown, and NaN where no transmitter was on. The floor must add
    `least_gain` to the log likelihood, by default what suits one sensor's readings over time.
    """
    from scipy.optimize import minimize

    priors = ChannelPriors()
    off, stride = np.isnan(loss), -(-len(level_db) // _SAMPLE)
    noise, level, loss = level_db[off], level_db[~off][::stride], loss[~off][::stride]

    def misfit(parameters: Array) -> float:
        gain, alpha, sigma, floor, jitter = parameters
        z, n = (level - gain + alpha * loss) / sigma, (level - floor) / jitter
        as_signal, as_noise = (
            log_ndtr(n) - z**2 / 2 - math.log(sigma),
            log_ndtr(z) - n**2 / 2 - math.log(jitter),
        )
        # Noise has heavy tails, from interference.
        quiet = 2.5 * np.log1p(((noise - floor) / jitter) ** 2 / 4).sum() + len(noise) * math.log(jitter)
        prior = priors.log_alpha(alpha) + priors.log_sigma(sigma, VAGUE_DOF) - jitter**2 / 2
        return float(quiet - prior - np.logaddexp(as_signal, as_noise).sum())

    gain, lowest = float(np.mean(level + priors.alpha * loss)), float(level_db.min())
    first_floor = np.median(noise) if len(noise) else np.quantile(level, 0.05)
    start = [gain, priors.alpha, priors.sigma_db, first_floor, 1]
    bounds = [(gain - 60, gain + 60), ALPHA_RANGE, (0.5, 20), (lowest - 10, level_db.max()), (0.3, 4)]
    best = minimize(misfit, start, method="SLSQP", bounds=bounds)
    if not len(noise):
        without = minimize(
            lambda some: misfit(np.append(some, [lowest - 10, 0.3])), start[:3], bounds=bounds[:3]
        )
        # With no known places, the weak end of a path passes for a floor, the more so the longer it is.
        usual_gain = TUNED.floor_evidence * (1 if loss.any() else math.log(len(level)))
        if without.fun - best.fun < (least_gain or usual_gain):
            return math.nan, 0.0
    # Where noise and signal add, the fit puts the floor up to 2 dB too high. Noise alone shows it directly.
    floor_db = np.median(noise) if len(noise) >= _ENOUGH_NOISE else best.x[3]
    return float(floor_db), float(np.clip(2.5 * best.x[4], *_MARGIN_RANGE_DB))


def floor_margin_db(level_db: Array, floor_db: Array | float) -> float:
    """By how much a signal must exceed the floor: three times the scatter below it, or 0 if it clamps."""
    below = (floor_db - level_db)[level_db <= floor_db + 1e-6]
    if len(below) and below.max() < 1e-6:
        return 0.0
    return float(np.clip(3 * math.sqrt(np.mean(below**2)) if len(below) else 0, *_MARGIN_RANGE_DB))


def remove_floor(
    level_db: Array, floor_db: Array | float, margin_db: Array | float
) -> tuple[Array, NDArray[np.bool_]]:
    """The signal, or its upper bound if it is censored; and which readings are. A NaN floor is none."""
    bound_db = floor_db + margin_db
    censored, level_db = level_db <= bound_db + 1e-6, np.fmax(level_db, bound_db)
    noise_db = np.where(np.isfinite(floor_db) & np.greater(margin_db, 0), floor_db, -math.inf)
    return level_db + 10 * np.log10(1 - 10 ** ((noise_db - level_db) / 10)), censored
