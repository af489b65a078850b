"""The path of each tracked source, and where its line must break."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rmsl.fix import Fix
from rmsl.model import Array

_GAP_FACTOR = 20  # an interval longer than this many times the emitter's median interval is a gap in the log
_DAY_S = 86_400


@dataclass(frozen=True)
class SourcePath:
    """The n fixes that have one source.

    Attributes:
        fixes: Each is cut down to that source.
        indices: (n,) their indices in the track.
        breaks: The positions in `fixes` at which a new line starts, after the source was off or after a gap.
    """

    fixes: list[Fix]
    indices: NDArray[np.intp]
    breaks: NDArray[np.intp]

    @property
    def positions(self) -> Array:
        return np.concatenate([fix.positions for fix in self.fixes])

    @property
    def radius90(self) -> Array:
        return np.concatenate([fix.radius90 for fix in self.fixes])


def source_paths(track: Sequence[Fix]) -> list[SourcePath]:
    """In the order in which the sources first appear."""
    found: dict[tuple[str | None, int], dict[int, Fix]] = {}
    for index, fix in enumerate(track):
        for k, number in enumerate(fix.ids):
            own = {name: getattr(fix, name)[k : k + 1] for name in ("positions", "powers", "radius90", "ids")}
            found.setdefault((fix.emitter, number), {})[index] = replace(fix, **own)
    steps, paths = _step_numbers(track), []
    for fixes in found.values():
        indices = np.array(list(fixes))
        breaks = np.flatnonzero(np.diff(steps[indices]) > 1) + 1
        paths.append(SourcePath(list(fixes.values()), indices, breaks))
    return paths


def _step_numbers(track: Sequence[Fix]) -> Array:
    """Number each emitter's fixes, skipping a number at each gap in time. A failed fix takes no number."""
    located = [index for index, fix in enumerate(track) if not fix.error]
    emitters = np.array([track[index].emitter or "" for index in located])
    intervals = _intervals(pd.Series([track[index].time for index in located], dtype=object), emitters)
    median = intervals.where(intervals > 0).groupby(emitters).transform("quantile", interpolation="lower")
    steps = np.zeros(len(track))
    steps[located] = np.where(intervals > _GAP_FACTOR * median, 2, 1)
    return pd.Series(steps).groupby(np.array([fix.emitter or "" for fix in track])).cumsum().to_numpy()


def _intervals(times: pd.Series, emitters: NDArray[np.str_]) -> pd.Series:
    """The time since the emitter's previous fix, from numbers, dates or times of day. NaN for mere labels."""
    if (numbers := pd.to_numeric(times, errors="coerce")).notna().any():
        return numbers.groupby(emitters).diff()
    if (dates := pd.to_datetime(times, errors="coerce", format="ISO8601", utc=True)).notna().any():
        return dates.groupby(emitters).diff().dt.total_seconds()
    seconds = pd.to_timedelta(times, errors="coerce").dt.total_seconds().groupby(emitters).diff()
    return seconds.mask(seconds < 0, seconds + _DAY_S)  # past midnight
