"""From readings to the network's inputs, which no shift, turn or scaling of the map, or added dB, changes."""

from typing import NamedTuple

import numpy as np

from rmsl.model import Array

MOST_SENSORS, MOST_TOKENS, N_FEATURES = 300, 48, 20
_STRONGEST = 32
_BANDWIDTHS = (2.0, 5.0)  # of the two kernel smoothers, in typical distances between neighbouring sensors


class Tokens(NamedTuple):
    """The N sensors that the network attends to. A place z is at `origin + unit * z`, as complex numbers."""

    places: Array  # (N, 2)
    features: Array  # (N, N_FEATURES)
    origin: complex
    unit: complex


def encode(sensors: Array, level_db: Array) -> Tokens:
    """Each token has features of its own reading, of its neighbourhood and of the whole snapshot.

    The readings that tie for the lowest level are flagged, since that is how non-detections are given.
    """
    if len(np.unique(sensors @ [1, 1j])) < 3:
        raise ValueError("too few sensors: learned needs them at 3 places or more")
    if len(sensors) > MOST_SENSORS:
        kept = _thinned(np.argsort(-level_db, kind="stable"), MOST_SENSORS)
        sensors, level_db = sensors[kept], level_db[kept]
    count, z = len(sensors), sensors @ [1, 1j]
    origin = z.mean()
    spread = np.abs(z - origin).mean()
    z, level = (z - origin) / spread, np.round(level_db - level_db.max(), 9) / 10
    lowest = level == level.min()
    squared = (z.real[:, None] - z.real) ** 2 + (z.imag[:, None] - z.imag) ** 2
    local, smoothed = [], []
    for bandwidth in np.array(_BANDWIDTHS) / np.sqrt(count):
        kernel = (1 + squared / bandwidth**2) ** 2
        sums = (1 / kernel) @ np.column_stack([np.ones(count), level, z.real, z.imag])
        mean, x, y = (sums[:, 1:] / sums[:, :1]).T
        smoothed.append(mean)
        local += [2 * (mean - level), np.log(sums[:, 0]) - 1, 3 * np.abs(x + 1j * y - z) / bandwidth]
    # Ranking by the local contrast too keeps the sensors around a weak source, and breaks ties.
    order = np.argsort(-np.round(level + smoothed[0] - smoothed[1], 9), kind="stable")
    rank = np.argsort(order)
    own = [level + 1, level - np.median(level), level - level.min() - 1, rank / count, 2 / (1 + rank), lowest]
    own += [np.log1p(np.abs(z)), np.exp(2 * level)]
    shared = [np.log(count) - 3, level.std(), lowest.mean(), np.abs(np.mean(z**2)) / np.mean(np.abs(z) ** 2)]
    shared += [2 * np.std(level - smoothed[0]), np.log(np.mean(np.abs(z) ** 2))]
    features = np.column_stack([*own, *local, np.broadcast_to(shared, (count, len(shared)))])
    order = _thinned(order, MOST_TOKENS)
    farthest = z[order[np.abs(z[order]).round(6).argmax()]]
    unit = farthest / abs(farthest) * count**-0.25
    places = z[order] / unit
    return Tokens(np.column_stack([places.real, places.imag]), features[order], origin, spread * unit)


def _thinned(order: np.ndarray, most: int) -> np.ndarray:
    """The first few of a ranking, and others that are spread evenly over the remaining ranks."""
    if len(order) <= most:
        return order
    others = np.linspace(_STRONGEST, len(order) - 1, most - _STRONGEST).astype(int)
    return np.append(order[:_STRONGEST], order[others])
