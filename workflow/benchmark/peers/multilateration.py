"""Multilateration, as wildlife trackers do it: ranges from a fitted law, and least squares on the ranges."""

from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from rmsl.field.dataset import positions
from rmsl.model import Array

TASKS = ("one", "survey")

_STEPS = 100


def settings(known: xr.Dataset) -> list[dict[str, Any]]:
    law = _fit_law(known)
    return [
        {"law": law, "loudest": n, "relative": r} for n, r in product((3, 4, 6, 10, 30, 300), (False, True))
    ]


def _fit_law(known: xr.Dataset) -> tuple[float, float]:
    """The slope and intercept of ln distance against level, by least squares."""
    apart = positions(known, None)[:, :, None] - positions(known, None, "tx_")[:, None]
    distance, level_db = np.linalg.norm(apart, axis=3).min(axis=2), known.rss.values
    usable = np.isfinite(level_db) & (distance > 0)
    slope, intercept = np.polyfit(level_db[usable], np.log(distance[usable]), 1)
    return float(slope), float(intercept)


def locate(
    readings: xr.Dataset,
    survey: xr.Dataset | None,
    n_sources: int,
    law: tuple[float, float],
    loudest: int,
    relative: bool,
) -> Array:
    """From the `loudest` sensors, each misfit `relative` to its range or not. A survey has its own law."""
    order = np.argsort(-readings.rss.values, axis=1, kind="stable")[:, :loudest]
    ranges = np.exp(np.polyval(law if survey is None else _fit_law(survey), readings.rss.values))
    ranges = np.take_along_axis(ranges, order, axis=1)[..., None]
    sensors = np.nan_to_num(np.take_along_axis(positions(readings, None), order[..., None], axis=1))
    weights = np.where(np.isfinite(ranges), ranges ** (-2.0 * relative), 0)
    weights, ranges = weights / weights.sum(axis=1, keepdims=True), np.nan_to_num(ranges)
    place = (weights * sensors).sum(axis=1, keepdims=True)
    for _ in range(_STEPS):  # each lowers the sum of squares: the mean of the nearest points on the circles
        away = place - sensors
        nearest = sensors + ranges * away / np.maximum(np.linalg.norm(away, axis=2, keepdims=True), 1e-9)
        place = (weights * nearest).sum(axis=1, keepdims=True)
    return np.repeat(place, n_sources, axis=1)
