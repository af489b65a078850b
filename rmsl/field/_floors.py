"""Noise floors: finding one, and taking it out of readings."""

import math

import numpy as np
from numpy.typing import NDArray

from rmsl.field._constants import TUNED
from rmsl.model import Array

_PILE_DB = 4.0  # noise stays within a span this wide
MARGIN_RANGE_DB = (3.0, 8.0)


def find_floor(level_db: Array) -> float:
    """The level at which the weakest readings pile up, or NaN: of a snapshot, or of one sensor over time.

    Signals thin out towards the weakest one. At a floor many readings tie, or lie close together with
    clearly fewer just above them.
    """
    enough = max(5, TUNED.floor_pile * len(level_db))
    if len(level_db) < enough:
        return math.nan
    if (level_db == level_db.min()).sum() >= enough:
        return float(level_db.min())
    top = np.quantile(level_db, 0.03) + _PILE_DB
    pile, above = level_db[level_db < top], ((top <= level_db) & (level_db < top + _PILE_DB)).sum()
    if len(pile) >= enough and len(pile) - 2 * above > 1.5 * math.sqrt(len(pile) + 4 * above):
        return float(np.median(pile))
    return math.nan


def floor_margin_db(level_db: Array, floor_db: Array | float) -> float:
    """By how much a signal must exceed the floor: three times the scatter below it, or 0 if receivers clamp."""
    below = (floor_db - level_db)[level_db <= floor_db + 1e-6]
    if len(below) and below.max() < 1e-6:
        return 0.0
    return float(np.clip(3 * math.sqrt(np.mean(below**2)) if len(below) else 0, *MARGIN_RANGE_DB))


def remove_floor(
    level_db: Array, floor_db: Array | float, margin_db: Array | float
) -> tuple[Array, NDArray[np.bool_]]:
    """The signal, or the bound that it is below; and where it is the bound. A NaN floor is none."""
    bound_db = floor_db + margin_db
    below, level_db = level_db <= bound_db + 1e-6, np.fmax(level_db, bound_db)
    noise_db = np.where(np.isfinite(floor_db) & np.greater(margin_db, 0), floor_db, -math.inf)
    return level_db + 10 * np.log10(1 - 10 ** ((noise_db - level_db) / 10)), below
