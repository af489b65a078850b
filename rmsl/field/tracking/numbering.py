"""Which id each source has, through crossings, times off the air and new fits."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment

from rmsl.field.tracking.chain import ChainState
from rmsl.model import Array, distances

_CLOSE = 0.2  # of the grid: sources that come this near may have been mixed up,
_ALIKE_DB = 4.0  # unless their powers differ by this much
_HEADING_STEPS, _FEWEST_STEPS = 12, 3  # that show a heading
_LATEST = 5  # fixes, whose median is matched: a newcomer can draw one away before it is counted


@dataclass
class _LastSeen:
    fixes: list[Array]  # x, y, radius and speed
    age_s: float = 0.0

    def out_of_reach(self, place: Array, radius: float) -> bool:
        own_radius, speed = np.median(self.fixes, axis=0)[2:]
        return bool(np.linalg.norm(place - self.fixes[-1][:2]) > radius + own_radius + speed * self.age_s)


class Numbering:
    """Gives each source of a fit an id. One that comes on again where it cannot have gone is a new one."""

    def __init__(self) -> None:
        self.seen: list[_LastSeen] = []  # by id, from 1
        self.current: dict[int, int] = {}  # the index there of each source of the fit that is on
        self.refitted = False  # if so, the sources of the fit are in another order

    def advance(self, seconds: float) -> None:
        for each in self.seen:
            each.age_s += seconds

    def swap(self, j: int, k: int) -> None:
        if j in self.current and k in self.current:
            self.current[j], self.current[k] = self.current[k], self.current[j]

    def ids(self, sources: Sequence[int], places: Array, radii: Array, speeds: Array) -> list[int]:
        """The ids are matched anew by place whenever a source goes on or off, or jumps out of its reach."""
        known = (self.seen[self.current[k]] for k in sources)
        jumps = map(_LastSeen.out_of_reach, known, places, radii)
        if self.refitted or set(sources) != set(self.current) or any(jumps):
            self.current, self.refitted = dict(zip(sources, self._matched(places, radii), strict=True)), False
        for k, place, speed, radius in zip(sources, places, speeds, radii, strict=True):
            own = self.seen[self.current[k]]
            own.fixes, own.age_s = [*own.fixes[1 - _LATEST :], np.append(place, [radius, speed])], 0.0
        return [self.current[k] + 1 for k in sources]

    def _matched(self, places: Array, radii: Array) -> list[int]:
        """The ids that were on come first, then those that are off and within reach, and then new ones.

        Among the first, a tentative id of only a few fixes yields to a confirmed one that is within reach.
        """
        apart = distances(places, np.reshape([np.median(s.fixes, axis=0)[:2] for s in self.seen], (-1, 2)))
        beyond = [[each.out_of_reach(*own) for each in self.seen] for own in zip(places, radii, strict=True)]
        reached = ~np.array(beyond, bool).reshape(apart.shape)
        rank = np.where(reached, 2, 4)
        for index in self.current.values():
            confirmed = len(self.seen[index].fixes) == _LATEST
            rank[:, index] = np.where(confirmed & reached[:, index], 0, 1)
        costs = np.hstack([rank + apart**2 / (1 + (apart**2).sum()), np.full((len(places),) * 2, 3)])
        chosen, issued = linear_sum_assignment(costs)[1], len(self.seen)
        self.seen += [_LastSeen([]) for _ in chosen[chosen >= issued]]
        chosen[chosen >= issued] = np.arange(issued, len(self.seen))
        return chosen.tolist()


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
