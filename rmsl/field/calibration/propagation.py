"""Fitting one sensor's power law to readings of a transmitter at known distances."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize, minimize_scalar

from rmsl.field.constants import TUNED
from rmsl.field.model import reading_likelihoods
from rmsl.field.priors import ALPHA_RANGE, VAGUE_DOF, ChannelPriors
from rmsl.model import Array

_SPREAD_RANGE_DB = (0.5, 20.0)
_MISS_RANGE = (0.03, 0.97)  # packets collide and sensors go offline, so none is sure to hear
_GAIN_PRIOR_SD_DB = 20.0  # it decides only the gain of a sensor that never rose above its floor
_STEP = 1e-20


@dataclass(frozen=True)
class SensorSeries:
    """One sensor's n readings and non-detections, with its floor taken out."""

    node: NDArray[np.intp]  # of the maps, nearest to the transmitter
    loss: Array  # 10 log₁₀(d / d₀)
    level_db: Array  # the signal, or where `censored`, a bound on it
    censored: NDArray[np.bool_]
    undetected: NDArray[np.bool_]
    session: NDArray[np.intp]
    fold: NDArray[np.intp]
    weights: Array  # less than one where several readings are at one node

    def likelihoods(
        self, mean_db: Array, sigma_db: float, miss_probability: float
    ) -> tuple[Array, Array, Array]:
        """`reading_likelihoods` for means of shape (n,), or (maps, n). A reading was also not missed."""
        z = np.atleast_2d((self.level_db - mean_db) / sigma_db).T
        misses = np.where(self.undetected, miss_probability, 0.0)
        terms = reading_likelihoods(z, sigma_db, self.censored, misses, TUNED.outlier_probability)
        likelihood, score, weight = (each.T.reshape(mean_db.shape) for each in terms)
        return likelihood * (1 - miss_probability + misses), score, weight

    def misfit(self, mean_db: Array, sigma_db: float, miss_probability: float) -> float:
        """The negative log likelihood."""
        return -float(self.weights @ np.log(self.likelihoods(mean_db, sigma_db, miss_probability)[0]))

    def spread(self, mean_db: Array, usual_db: float, miss_probability: float) -> float:
        """The likeliest σ around `mean_db`; with few readings above the floor, near `usual_db`."""

        def misfit(sigma_db: float) -> float:
            prior = ChannelPriors(sigma_db=usual_db).log_sigma(sigma_db, TUNED.sigma_prior_dof)
            return self.misfit(mean_db, sigma_db, miss_probability) - prior

        return float(minimize_scalar(misfit, bounds=_SPREAD_RANGE_DB, options={"xatol": 0.02}).x)


@dataclass(frozen=True)
class PowerLaw:
    """level = gains_db[session] − alpha · loss ± sigma_db, unless the sensor missed the message."""

    gains_db: Array
    alpha: float
    sigma_db: float
    miss_probability: float

    def mean_db(self, series: SensorSeries) -> Array:
        return self.gains_db[series.session] - self.alpha * series.loss


def fit_law(
    series: SensorSeries, n_sessions: int, usual_alpha: float, beyond_db: Array | float = 0.0
) -> PowerLaw:
    """The likeliest law, given what a map adds at each reading.

    The exponent is drawn towards `usual_alpha`, which decides it where the distances hardly vary.
    """
    counts, detected = series.weights, ~series.undetected
    sums_db = np.bincount(
        series.session, detected * (series.level_db + usual_alpha * series.loss), n_sessions
    )
    start_db = sums_db / np.maximum(np.bincount(series.session, detected, n_sessions), 1)
    priors = ChannelPriors(alpha=usual_alpha, alpha_sd=TUNED.survey_alpha_prior_sd)

    def log_prior(values: np.ndarray) -> np.ndarray:
        gains = (((values[:, 3:] - start_db) / _GAIN_PRIOR_SD_DB) ** 2).sum(axis=1) / 2
        return priors.log_alpha(values[:, 0]) + priors.log_sigma(np.exp(values[:, 1]), VAGUE_DOF) - gains

    def misfit(values: Array) -> tuple[float, Array]:
        law = PowerLaw(values[3:], values[0], math.exp(values[1]), values[2])
        mean_db = law.mean_db(series) + beyond_db
        likelihood, score, weight = series.likelihoods(mean_db, law.sigma_db, law.miss_probability)
        by_sigma = score * (series.level_db - mean_db) / law.sigma_db - weight * ~series.censored
        by_miss = np.where(detected, -1, (1 - likelihood) / likelihood) / (1 - law.miss_probability)
        by_mean = counts * score / law.sigma_db
        by_law = [-by_mean @ series.loss, counts @ by_sigma, counts @ by_miss]
        slope = np.append(by_law, np.bincount(series.session, by_mean, n_sessions))
        # A complex step gives each derivative of the prior exactly.
        prior = log_prior(values + 1j * _STEP * np.eye(len(values)))
        return -prior[0].real - counts @ np.log(likelihood), -prior.imag / _STEP - slope

    miss_probability = _MISS_RANGE if series.undetected.any() else (0.0, 0.0)
    start = [usual_alpha, math.log(2 * TUNED.sigma_db), np.mean(miss_probability) / 2, *start_db]
    bounds = [ALPHA_RANGE, tuple(np.log(_SPREAD_RANGE_DB)), miss_probability, *[(None, None)] * n_sessions]
    best = minimize(misfit, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-7}).x
    return PowerLaw(best[3:], float(best[0]), math.exp(best[1]), float(best[2]))
