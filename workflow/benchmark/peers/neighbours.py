"""Nearest neighbours, or fingerprinting: the middle of the surveyed places whose readings are most alike."""

from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial.distance import cdist

from rmsl.field.dataset import positions
from rmsl.model import Array

TASKS = ("survey",)

_NEIGHBOURS = (1, 3, 5, 7, 11, 21, 41)
_POWERS = (1.0, np.e)  # of the level above the lowest; a higher one lets the loud readings decide
_METRICS = ("euclidean", "braycurtis")
_CHOOSING_BLOCKS, _CHOOSING_SNAPSHOTS = 8, 800


def settings(known: xr.Dataset) -> list[dict[str, Any]]:
    return [{}]


def locate(readings: xr.Dataset, survey: xr.Dataset | None, n_sources: int) -> Array:
    """Every source is put at one place.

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
