"""What anyone would try first. Like a user's own estimator, each is `function(readings, survey, n_sources)`.

The smoothed centroid alone takes a window, which `scoring` chooses, in place of a survey.
`readings` holds no truth, and `survey` may be None. The answer is (T, K, 2) positions in metres.
"""

from itertools import product

import numpy as np
import xarray as xr
from scipy.spatial.distance import cdist

from rmsl.field._dataset import positions
from rmsl.model import Array

_NEIGHBOURS = (1, 3, 5, 7, 11, 21, 41)
_POWERS = (1.0, np.e)  # of the level above the lowest; a higher one lets the loud readings decide
_METRICS = ("euclidean", "braycurtis")
_CHOOSING_BLOCKS, _CHOOSING_SNAPSHOTS = 8, 800


def centroid(readings: xr.Dataset, survey: xr.Dataset | None, n_sources: int) -> Array:
    """The mean of the sensors' positions, weighted by their readings in mW. Every source is put there."""
    weights = np.nan_to_num(10 ** (readings.rss.values / 10))[..., None]
    middle = np.nansum(weights * positions(readings, None), axis=1) / weights.sum(axis=1)
    return np.repeat(middle[:, None], n_sources, axis=1)


def smoothed_centroid(readings: xr.Dataset, n_sources: int, width_s: float, of_levels: bool) -> Array:
    """The centroid of one run, under a bell in time: of its positions, or else of each sensor's levels."""
    seconds = (readings.time.values - readings.time.values[0]) / np.timedelta64(1, "s")
    bell = np.exp(-((np.subtract.outer(seconds, seconds) / width_s) ** 2) / 2)

    def smoothed(values: Array) -> Array:
        known = np.isfinite(values)
        return np.where(known, bell @ np.nan_to_num(values) / np.maximum(bell @ known, 1), np.nan)

    if of_levels:
        levels = readings.rss.copy(data=smoothed(readings.rss.values))
        return centroid(readings.assign(rss=levels), None, n_sources)
    return np.repeat(smoothed(centroid(readings, None, 1)[:, 0])[:, None], n_sources, axis=1)


def loudest(readings: xr.Dataset, survey: xr.Dataset | None, n_sources: int) -> Array:
    """The positions of the loudest sensors."""
    order = np.argsort(-readings.rss.values, axis=1, kind="stable")[:, :n_sources]
    return np.take_along_axis(positions(readings, None), order[..., None], axis=1)


def neighbours(readings: xr.Dataset, survey: xr.Dataset | None, n_sources: int) -> Array:
    """The middle of the surveyed places whose readings are most alike. Every source is put there.

    "Not heard" counts as the lowest level, and a gap as the sensor's median. The number of neighbours, the
    measure of likeness, and mean or median are those that do best on blocks left out of the survey.
    """
    assert survey is not None
    still = (survey.x.std("time") + survey.y.std("time")).fillna(np.inf) < 1
    names = np.intersect1d(survey.sensor[still], readings.sensor[readings.rss.notnull().any("time")])
    survey, places = survey.sel(sensor=names), positions(survey, None, "tx_")[:, 0]

    def prints(some: xr.Dataset) -> Array:
        lowest, rss = survey.rss.min() - 1, some.rss.fillna(survey.rss.median("time"))
        rss = rss.where(~some.unheard, lowest) if "unheard" in some else rss
        return np.fmax((rss - lowest).transpose("time", "sensor").values, 0)

    known = prints(survey)
    block = np.arange(len(known)) * _CHOOSING_BLOCKS // len(known)
    tried = np.arange(0, len(known), -(-len(known) // _CHOOSING_SNAPSHOTS))
    choices = []
    for power, metric in product(_POWERS, _METRICS):
        apart = cdist(known[tried] ** power, known**power, metric)
        nearest = np.where(block[tried, None] == block, np.inf, apart).argsort(axis=1)
        for count, middle in product(_NEIGHBOURS, (np.mean, np.median)):
            error = np.linalg.norm(middle(places[nearest[:, :count]], axis=1) - places[tried], axis=1).mean()
            choices.append((error, power, metric, count, middle))
    _, power, metric, count, middle = min(choices, key=lambda choice: choice[0])
    nearest = cdist(prints(readings.sel(sensor=names)) ** power, known**power, metric).argsort(axis=1)
    return np.repeat(middle(places[nearest[:, :count]], axis=1)[:, None], n_sources, axis=1)
