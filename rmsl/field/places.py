"""From readings to places: readings at one place become one, and a long walk is averaged in cells."""

import heapq
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rmsl.field.inputs import Snapshot
from rmsl.model import Array

MOST_PLACES = 300
_SAME_PLACE = 0.015  # of the layout's length
_LEAST_GROUP = 4  # fewer readings than this at one place are likelier to be separate sensors
_DB_PER_DECADE = 30.0  # a typical fall of the level with distance

Indices = NDArray[np.intp]


def merge_places(snapshot: Snapshot) -> Snapshot:
    """One reading for each cell: the median of its levels, at the middle of its positions."""
    cells = _cells(snapshot.sensors, snapshot.level_db)
    if len(cells) == len(snapshot.sensors):
        return snapshot
    cells.sort(key=min)

    def middle(values: Array | None) -> Array | None:
        return None if values is None else np.array([np.median(values[cell], axis=0) for cell in cells])

    merged = {
        name: middle(getattr(snapshot, name))
        for name in ("sensors", "level_db", "floor_db", "margin_db", "heights_m")
    }
    first = np.isin(np.arange(len(snapshot.sensors)), [min(cell) for cell in cells])
    kept = snapshot.kept[[cell[0] for cell in cells]]
    return replace(snapshot.only(first), kept=kept, **merged)  # type: ignore[arg-type]


def _cells(sensors: Array, level_db: Array) -> list[Indices]:
    """Groups of colocated readings. Too many are merged by a k-d split, which is finest where it is loud."""
    groups = _colocated(sensors)
    if len(groups) <= MOST_PLACES:
        return groups
    places = np.array([sensors[group[0]] for group in groups])
    levels = np.array([level_db[group[0]] for group in groups])

    def entry(members: Indices) -> tuple[float, int, Indices]:
        nearness = 10 ** (np.mean(levels[members]) / _DB_PER_DECADE)
        return -np.ptp(places[members], axis=0).max() * nearness, members[0], members

    heap = [entry(np.arange(len(groups)))]
    while len(heap) < MOST_PLACES and heap[0][0] < 0:
        members = heapq.heappop(heap)[2]
        along = places[members, np.ptp(places[members], axis=0).argmax()]
        first = along <= (along.min() + along.max()) / 2
        for half in (members[first], members[~first]):
            heapq.heappush(heap, entry(half))
    return [np.concatenate([groups[n] for n in members]) for _, _, members in heap]


def _colocated(sensors: Array) -> list[Indices]:
    """The readings in each small square that has several of them, and each other reading alone."""
    low, high = np.quantile(sensors, [0.02, 0.98], axis=0)
    side = _SAME_PLACE * ((high - low).max() or np.ptp(sensors, axis=0).max())
    corner = np.floor((sensors - low) / side + 0.5)
    _, square, counts = np.unique(corner @ [1, 1j], return_inverse=True, return_counts=True)
    group = np.where(counts[square] >= _LEAST_GROUP, square, len(counts) + np.arange(len(sensors)))
    order = np.argsort(group, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(group[order])) + 1)
