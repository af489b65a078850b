"""Fitting one sensor's power law to readings of a transmitter at known distances."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize, minimize_scalar

from rmsl.field._constants import TUNED
from rmsl.field._model import ALPHA_RANGE, reading_chances
from rmsl.model import Array

_SPREAD_RANGE_DB = (0.5, 20.0)
_MISSED_RANGE = (0.03, 0.97)  # packets collide and sensors go offline, so none is sure to hear
_GAIN_DOUBT_DB = 20.0  # it decides only the gain of a sensor that never rose above its floor


@dataclass(frozen=True)
class SensorSeries:
    """One sensor's n readings and silences, with its floor taken out."""

    node: NDArray[np.intp]  # of the maps, nearest to the transmitter
    loss: Array  # 10 log₁₀(d / d₀)
    level_db: Array  # the signal, or where `below`, a bound on it
    below: NDArray[np.bool_]
    silent: NDArray[np.bool_]
    session: NDArray[np.intp]
    fold: NDArray[np.intp]
    counts_for: Array  # less than one for each of a crowd of readings at one node

    def judge(self, mean_db: Array, sigma_db: float, missed: float) -> tuple[Array, Array, Array]:
        """`reading_chances` for means of shape (n,), or (maps, n). A reading was also not missed."""
        z = np.atleast_2d((self.level_db - mean_db) / sigma_db).T
        chance, pull, weight = reading_chances(
            z, sigma_db, self.below, np.where(self.silent, missed, 0.0), TUNED.wild_chance
        )
        chance *= 1 - missed * ~self.silent[:, None]
        return chance.T.reshape(mean_db.shape), pull.T.reshape(mean_db.shape), weight.T.reshape(mean_db.shape)

    def misfit(self, mean_db: Array, sigma_db: float, missed: float) -> float:
        """The negative log likelihood."""
        return -float(self.counts_for @ np.log(self.judge(mean_db, sigma_db, missed)[0]))

    def spread(self, mean_db: Array, usual_db: float, missed: float) -> float:
        """The likeliest σ around `mean_db`; with few readings above the floor, near `usual_db`."""

        def misfit(sigma_db: float) -> float:
            prior = TUNED.sigma_worth * (math.log(sigma_db) + (usual_db / sigma_db) ** 2 / 2)
            return self.misfit(mean_db, sigma_db, missed) + prior

        return float(minimize_scalar(misfit, bounds=_SPREAD_RANGE_DB, options={"xatol": 0.02}).x)


@dataclass(frozen=True)
class PowerLaw:
    """level = gains_db[session] − alpha · loss ± sigma_db, unless the sensor missed the message."""

    gains_db: Array
    alpha: float
    sigma_db: float
    missed: float

    def mean_db(self, series: SensorSeries) -> Array:
        return self.gains_db[series.session] - self.alpha * series.loss


def fit_law(
    series: SensorSeries, n_sessions: int, usual_alpha: float, beyond_db: Array | float = 0.0
) -> PowerLaw:
    """The likeliest law, given what a map adds at each reading.

    The exponent is drawn towards `usual_alpha`, which decides it where the distances hardly vary.
    """
    counts, spoke = series.counts_for, ~series.silent
    totals = (
        np.bincount(series.session, each, n_sessions)
        for each in (spoke * (series.level_db + usual_alpha * series.loss), spoke)
    )
    start_db = next(totals) / np.maximum(next(totals), 1)

    def misfit(values: Array) -> tuple[float, Array]:
        law = PowerLaw(values[3:], values[0], math.exp(values[1]), values[2])
        mean_db = law.mean_db(series) + beyond_db
        chance, pull, weight = series.judge(mean_db, law.sigma_db, law.missed)
        by_sigma = pull * (series.level_db - mean_db) / law.sigma_db - weight * ~series.below
        by_missed = np.where(spoke, -1, (1 - chance) / chance) / (1 - law.missed)
        by_mean = counts * pull / law.sigma_db
        slope = [-by_mean @ series.loss, counts @ by_sigma, counts @ by_missed]
        centre = np.array([usual_alpha, math.log(TUNED.sigma_db), 0, *start_db])
        precision = np.array([TUNED.survey_alpha_doubt**-2, 1, 0, *[_GAIN_DOUBT_DB**-2] * n_sessions])
        value = precision @ (values - centre) ** 2 / 2 - counts @ np.log(chance)
        return value, precision * (values - centre) - np.append(
            slope, np.bincount(series.session, by_mean, n_sessions)
        )

    missed = _MISSED_RANGE if series.silent.any() else (0.0, 0.0)
    start = [usual_alpha, math.log(2 * TUNED.sigma_db), np.mean(missed) / 2, *start_db]
    bounds = [ALPHA_RANGE, tuple(np.log(_SPREAD_RANGE_DB)), missed, *[(None, None)] * n_sessions]
    best = minimize(misfit, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-7}).x
    return PowerLaw(best[3:], float(best[0]), math.exp(best[1]), float(best[2]))
