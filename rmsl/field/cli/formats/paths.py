"""The path of each tracked source, as a line in longitude and latitude."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rmsl.fix import Fix

_Place = tuple[float, float]  # longitude, latitude


@dataclass
class SourcePath:
    """One source's positions in time order. It was off just before each index in `breaks`."""

    emitter: str | None
    id: int
    start: str | None
    end: str | None = None
    places: list[_Place] = field(default_factory=list)
    breaks: set[int] = field(default_factory=set)

    def properties(self) -> dict[str, Any]:
        named = {} if self.emitter is None else {"emitter": self.emitter}
        return {**named, "id": self.id, "start": self.start, "end": self.end, "fixes": len(self.places)}

    def pieces(self) -> list[list[_Place]]:
        """The line, split where the source was off and at the date line. Single points are dropped."""
        pieces = [[self.places[0]]]
        for n, ((lon, lat), (next_lon, next_lat)) in enumerate(pairwise(self.places), 1):
            if n in self.breaks:
                pieces.append([])
            elif abs(next_lon - lon) > 180:
                edge = math.copysign(180, lon)
                step = next_lon + 2 * edge - lon
                crossing = lat + (next_lat - lat) * (edge - lon) / step if step else lat
                pieces[-1].append((edge, crossing))
                pieces.append([(-edge, crossing)])
            pieces[-1].append((next_lon, next_lat))
        return [piece for piece in pieces if len(piece) > 1]


class SourcePaths:
    """Gathers the paths from fixes in degrees, without keeping the fixes in memory."""

    def __init__(self) -> None:
        self._paths: dict[tuple[str | None, int], SourcePath] = {}
        self._last_on: dict[str | None, tuple[int, ...]] = {}

    def add(self, fix: Fix) -> None:
        for number, (lat, lon) in zip(map(int, fix.ids), fix.positions.tolist(), strict=False):
            path = self._paths.setdefault((fix.emitter, number), SourcePath(fix.emitter, number, fix.time))
            if number not in self._last_on.get(fix.emitter, ()):
                path.breaks.add(len(path.places))
            path.places.append((lon, lat))
            path.end = fix.time
        if not fix.error:  # a bad snapshot does not show that a source was off
            self._last_on[fix.emitter] = tuple(fix.ids)

    def lines(self) -> list[SourcePath]:
        """The paths with at least one line segment."""
        return [path for path in self._paths.values() if path.pieces()]
