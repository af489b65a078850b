"""What a fit shows about its readings: those that are wrong, and a noise floor that nobody gave."""

import math

import numpy as np
from numpy.typing import NDArray

from rmsl.field.constants import TUNED
from rmsl.field.floors import FEWEST_FOR_FLOOR, fit_floor
from rmsl.field.inputs import MIN_SENSORS, Options
from rmsl.field.locating.fitting import Fit
from rmsl.field.locating.one_source import fit_one_source, sum_over_cells
from rmsl.field.model import OUTLIER_SPAN_DB, distance_loss, log_reading_likelihoods, total_level_db
from rmsl.field.places import MOST_PLACES
from rmsl.field.posterior import SourceDraws, summarise
from rmsl.model import Array

_DRAWS = 12  # enough to detect an outlier
_FAR = 2.0  # times the radius of the fix from the other readings
_REFIT_GAIN = 2.0  # the gain in ln likelihood at another place, once a reading is left out
_REMOTE = 3.0  # times the median distance from the middle of the sensors
_SUSPECT_IS_WRONG = 0.01  # the prior probability, for a reading that is remote or decides the fix


def reading_terms(fit: Fit, model: int = 0) -> Array:
    """(S, M) the ln likelihood of each reading, under a few samples of the posterior.

    The first shadowing model is the independent one, and so judges each reading alone.
    """
    draws, shadowing = fit.draws, fit.priors.shadowing_models[model]
    some = np.linspace(0, len(draws.alpha) - 1, _DRAWS).astype(int)
    sigma_db = max(float(np.median(draws.sigma_db)), 0.1)
    drawn = zip(draws.sources[some], draws.alpha[some].tolist(), strict=True)
    return np.array([log_reading_likelihoods(fit.signals, shadowing, *each, sigma_db) for each in drawn])


def outliers(fit: Fit, terms: Array) -> NDArray[np.bool_]:
    """Which readings are likelier to be outliers than not, under every sample of `reading_terms`."""
    as_outlier = fit.signals.outlier_probability * np.where(fit.signals.censored, 0.5, 1 / OUTLIER_SPAN_DB)
    return (as_outlier * np.exp(-terms.max(axis=0)) > 0.5)[: len(fit.places.sensors)]


def are_many(outlying: NDArray[np.bool_]) -> bool:
    """If so, the model is wrong, and not the readings."""
    return bool(outlying.sum() > 2 + 0.1 * len(outlying))


def wrong_readings(fit: Fit, options: Options) -> NDArray[np.bool_]:
    """Outliers, and a reading that makes or moves a source against the evidence of all the others."""
    count = len(fit.places.sensors)
    if not fit.draws.count:
        return np.zeros(count, bool)
    wrong = outliers(fit, reading_terms(fit))
    if MIN_SENSORS < count <= MOST_PLACES:
        for suspect in _suspects(fit):
            wrong[suspect] |= _contradicts_the_others(fit, suspect, options)
    others = fit.places.sensors[~wrong]
    enough = len(others) > max(fit.draws.count, MIN_SENSORS - 1) and np.ptp(others, axis=0).any()
    return wrong & (enough and not are_many(wrong))


def _suspects(fit: Fit) -> set[int]:
    """The readings to leave out in a refit: a remote one, and the most influential for a single source.

    Least squares leaves out each reading in turn, in closed form, and compares the fix with other places.
    """
    places, priors = fit.places, fit.priors
    sensors, count = places.sensors, len(places.sensors)
    reach_m = np.linalg.norm(sensors - np.median(sensors, axis=0), axis=1)
    suspects = {int(reach_m.argmax())} if reach_m.max() > _REMOTE * np.median(reach_m) else set()
    if fit.draws.count > 1:
        return suspects
    nearest_m = 0.02 * priors.frame.length_m  # a sensor's place stands for those around it
    loss = distance_loss(sensors, np.vstack([summarise(fit.draws).positions, sensors]), nearest_m)
    residuals = places.level_db[:, None] + priors.alpha * loss
    squares = (residuals - residuals.mean(axis=0)) ** 2
    without = squares.sum(axis=0) - squares * count / (count - 1) + priors.sigma_db**2
    gains = (count - 1) / 2 * np.log(without[:, 0] / without.min(axis=1))
    return suspects | {int(gains.argmax())} if gains.max() > _REFIT_GAIN else suspects


def _contradicts_the_others(fit: Fit, suspect: int, options: Options) -> bool:
    """Whether a source is far from the others' fix, and the readings are likelier if this one is wrong."""
    others = fit.places.only(np.arange(len(fit.places.sensors)) != suspect)
    if not np.ptp(others.sensors, axis=0).any():
        return False
    without = fit_one_source(others, options)
    refit, positions = summarise(without), summarise(fit.draws).positions
    nearest = positions[np.linalg.norm(positions - fit.places.sensors[suspect], axis=1).argmin()]
    if np.linalg.norm(nearest - refit.positions) < _FAR * refit.radius90[0]:
        return False
    as_wrong = without.log_evidence + math.log(_SUSPECT_IS_WRONG / OUTLIER_SPAN_DB)
    return as_wrong > fit_one_source(fit.places, options).log_evidence


def hidden_floor(fit: Fit, options: Options) -> float:
    """A noise floor that the fit shows, or NaN.

    A floor that is missed flattens the decay. One source then passes for several, and several for more or
    for none. The fit may have absorbed the floor, so it is looked for under a single source too. Real further
    sources look like a floor there, so it must then gain more than they do, by Schwarz's criterion.
    """
    places, count, level_db = fit.places, fit.draws.count, fit.places.level_db
    told = places.floor_db is not None or places.unheard is not None or options.n_sources
    if told or count == 1 or len(level_db) < FEWEST_FOR_FLOOR:
        return math.nan
    if not count:
        return _floor_under(_loss(sum_over_cells(fit.signals, fit.priors), fit), level_db)
    several = _loss(fit.draws, fit)
    if math.isfinite(floor_db := _floor_under(several, level_db)):
        return floor_db
    single = _loss(sum_over_cells(fit.signals, fit.priors), fit)
    before, after = (np.polyfit(loss, level_db, 1, full=True)[1].sum() for loss in (single, several))
    of_sources = (len(level_db) * np.log(before / after) - 3 * (count - 1) * np.log(len(level_db))) / 2
    return _floor_under(single, level_db, max(0.0, of_sources))


def _loss(draws: SourceDraws, fit: Fit) -> Array:
    """(M,) of the sources together, for each unit of α and beyond the least."""
    fix = summarise(draws)
    sources = np.column_stack([fix.positions, fix.powers])
    loss = -total_level_db(fit.signals, fit.priors.shadowing_models[0], sources, fix.alpha) / fix.alpha
    return loss - loss.min()


def _floor_under(loss: Array, level_db: Array, rival_gain: float = 0.0) -> float:
    """It must gain what Schwarz's criterion asks of two more parameters, and hold many readings.

    A sum of sources has a short lower tail, so a floor under its weakest few readings often fits.
    """
    floor_db, margin_db = fit_floor(level_db, loss, least_gain=math.log(len(loss)) + rival_gain)
    return floor_db if (level_db <= floor_db + margin_db).mean() >= TUNED.floor_share else math.nan
