"""Which id each source has, through crossings, times off the air and new fits."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment

from rmsl.field.tracking._chain import ChainState
from rmsl.model import Array, distances

_CLOSE = 0.2  # of the grid: sources that come this near may have been mixed up,
_ALIKE_DB = 4.0  # unless their powers differ by this much
_HEADING_STEPS, _FEWEST_STEPS = 12, 3  # that show a heading


class Numbering:
    """Gives each source of a fit an id. One that comes on again where it cannot have gone is a new one."""

    def __init__(self) -> None:
        self.issued = 0
        self.seen: dict[int, tuple[int, Array, float]] = {}  # a source's id, last place, and reach from there
        self.were_on: set[int] = set()

    def advance(self, path_m: Array) -> None:
        """Let each source that is off go so far."""
        for k, (number, place, reach_m) in self.seen.items():
            self.seen[k] = number, place, reach_m + path_m[k] * (k not in self.were_on)

    def swap(self, j: int, k: int) -> None:
        if j in self.seen and k in self.seen:
            self.seen[j], self.seen[k] = self.seen[k], self.seen[j]

    def ids(self, sources: Sequence[int], places: Array, radii: Array) -> list[int]:
        for k, place, radius in zip(sources, places, radii, strict=True):
            number, before, reach_m = self.seen.get(k, (0, place, 0.0))
            if not number or (k not in self.were_on and np.linalg.norm(place - before) > reach_m + radius):
                number = self.issued = self.issued + 1
            self.seen[k] = number, place, radius
        self.were_on = set(sources)
        return [self.seen[k][0] for k in sources]

    def carry_over(self, places: Array, on: Array) -> None:
        """Hand the ids to the sources of a new fit, by their (K, 2) places: first to those that are on."""
        old, left = self.seen, set(range(len(places)))
        self.seen, were_on, self.were_on = {}, self.were_on, set()
        for active in (True, False):
            theirs = [k for k in old if not active or k in were_on]
            ours = [k for k in sorted(left) if not active or on[k]]
            if theirs and ours:
                apart = distances(np.array([old[k][1] for k in theirs]), places[ours])
                for i, j in zip(*linear_sum_assignment(apart**2), strict=True):
                    self.seen[ours[j]] = old.pop(theirs[i])
                    self.were_on |= {ours[j]} if active else set()
                    left.remove(ours[j])


def crossings(state: ChainState, size_m: float) -> dict[int, list[tuple[int, int]]]:
    """At which snapshots two sources should swap ids, so that both keep their headings.

    A random walk has no heading, so to it two paths that cross are as likely to touch and turn back.
    """
    swaps = defaultdict(list)
    for j, k in combinations(range(state.count), 2):
        if abs(state.channel.levels_db[j] - state.channel.levels_db[k]) > _ALIKE_DB:
            continue
        gap, both = state.places[:, j] - state.places[:, k], state.on[:, j] & state.on[:, k]
        close = np.linalg.norm(gap, axis=1) < _CLOSE * size_m
        for first, last in np.flatnonzero(np.diff(close, prepend=False, append=False)).reshape(-1, 2):
            span = max(last - first, _HEADING_STEPS)
            earlier, later = max(first - span, 0), min(last + span, len(gap)) - 1
            if min(first - earlier, later - last) < _FEWEST_STEPS or not both[first - 1 : last + 1].all():
                continue
            # The gap changes as the difference of their headings, which a swap would reverse.
            if (gap[first] - gap[earlier]) @ (gap[later] - gap[last - 1]) < 0:
                swaps[int(first + np.linalg.norm(gap[first:last], axis=1).argmin())].append((j, k))
    return swaps
