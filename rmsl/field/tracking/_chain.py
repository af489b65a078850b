"""One chain over the paths of all sources and the channel: each is drawn in turn, given the rest.

While a chain explores, it finds how fast each source moves and when it is on, and all snapshots weigh alike.
When it settles, those are held, and each snapshot weighs what it adds to its neighbours.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rmsl._kernels.paths import Whole, reading_terms
from rmsl.field.tracking._channel import Channel, Learner, lasting_share
from rmsl.field.tracking._drawing import Drawn, anywhere, draw_paths
from rmsl.field.tracking._log import Log
from rmsl.field.tracking._motion import Motion, Pace, Weights, fixed_steps, variance_m2, weigh_snapshots
from rmsl.model import Array

EXPLORING_WEIGHT = 0.8
"""With less, a source that drives seems to walk."""
_FEW, _MANY = 4, 12  # paths that are drawn at once, to explore and to settle
_BY_SOURCE = ("paths", "places", "path_m", "on")
_SETTLING = 4  # sweeps
_SWEEPS = 6  # from scratch, and twice as many if gains are learnt


@dataclass(frozen=True)
class Fit:
    """A state of the chain. Each array is (T, K)."""

    channel: Channel
    paths: Whole  # cells, and −1 where the source is off
    places: Array  # (T, K, 2) the mean of the latest draws
    path_m: Array  # the length of each step
    on: Array  # the chance
    evidence: float = 0.0  # ln, roughly, if the chain last explored with switching

    @property
    def count(self) -> int:
        return self.paths.shape[1]

    def only(self, kept: Any) -> "Fit":
        swings_db = (self.channel.swings_db + np.zeros(self.on.shape))[:, kept]
        channel = replace(self.channel, levels_db=self.channel.levels_db[kept], swings_db=swings_db)
        return Fit(channel, **{name: getattr(self, name)[:, kept].copy() for name in _BY_SOURCE})


class Settled(NamedTuple):
    """A fit with the means of the draws; the (T, S, K) cells that were drawn; and the channels."""

    fit: Fit
    cells: Whole
    channels: list[Channel]


class Chain:
    """Takes a `Fit` to the next. `tick` is called after each sweep."""

    def __init__(self, log: Log, pace: Pace, rng: Generator, tick: Callable[[], object]) -> None:
        self.log, self.rng, self.tick = log, rng, tick
        self.motion = Motion(log.site.grid, log.gaps_s, log.site.usual_gap_s, pace)
        self.sweeps = _SWEEPS * (1 + (log.site.floors is not None))

    def from_scratch(self, on: Array, heat: float = 0.0) -> Fit:
        """Explore from random places, with each source on when `on` (T, K) says."""
        return self.explore(
            self._scattered(on, Channel.first(self.log.site, on.shape[1])), self.sweeps, heat=heat
        )

    def from_channel(self, on: Array, channel: Channel) -> Fit:
        """The same with gains that other chains have learnt. Their sources may be in any order."""
        levels_db = np.full(on.shape[1], channel.levels_db.mean())
        start = self._scattered(on, replace(channel, levels_db=levels_db, swings_db=0.0))
        return self.explore(start, _SWEEPS, heat=1)

    def _scattered(self, on: Array, channel: Channel) -> Fit:
        cells = self.log.site.cells
        paths = np.where(on >= 0.5, self.rng.integers(len(cells), size=on.shape), -1)
        return Fit(channel, paths, cells[paths], np.zeros(on.shape), on)

    def explore(
        self, fit: Fit, sweeps: int, *, switching: bool = False, heat: float = 0.0, learning: bool = True
    ) -> Fit:
        """Only with `switching` can `on` change. Without `learning`, only the channel's swings do."""
        for sweep in range(sweeps):
            fit = replace(fit, **{name: getattr(fit, name).copy() for name in _BY_SOURCE})
            share = 1 / max(sweep - sweeps // 2 + 1, 1)  # for the mean over the later half
            evidence = 0.0
            for k in range(fit.count):
                cells, layers, _, own = self.free_paths(fit, k, switching)
                lit = self.motion.is_on(layers) if switching else fit.on[:, k, None] >= 0.5
                fit.paths[:, k] = np.where(lit[:, 0], cells[:, 0], -1)
                fit.places[:, k] = self.log.site.cells[cells].mean(axis=1)
                fit.path_m[:, k] += share * (self.motion.typical_m(layers) - fit.path_m[:, k])
                fit.on[:, k] += share * (lit.mean(axis=1) - fit.on[:, k])
                # Each source's own evidence holds the fit, which must count once.
                evidence += own - (EXPLORING_WEIGHT * self.terms(fit).sum() if k and switching else 0)
            fit = replace(fit, evidence=fit.evidence + share * (evidence - fit.evidence))
            if sweep <= sweeps // 2:
                self._untangle(fit)
            fit = self._with_new_channel(fit, self.weights(fit), heat, learning)
        return fit

    def settle(self, fit: Fit) -> Settled:
        weights, draws, channels = self.weights(fit), [], []
        fit = replace(fit, paths=np.where(fit.on >= 0.5, fit.paths, -1))
        for _ in range(_SETTLING):
            own = []
            for k in range(fit.count):
                own.append(self.held_paths(fit, k, weights).cells)
                fit.paths[:, k] = np.where(fit.on[:, k] >= 0.5, own[k][:, 0], -1)
            fit = self._with_new_channel(fit, weights, 1.0)
            draws.append(np.stack(own, axis=2))
            channels.append(fit.channel)
        cells = np.concatenate(draws, axis=1)
        places = self.log.site.cells[cells].mean(axis=1)
        return Settled(replace(fit, places=places, channel=Channel.mean(channels)), cells, channels)

    def free_paths(self, fit: Fit, k: int, switching: bool) -> Drawn:
        steps, chances = self.motion.steps(switching)
        weights = EXPLORING_WEIGHT * (switching | (fit.on[:, k] >= 0.5))
        return self._paths(
            fit, k, steps=steps, start=anywhere(self.log, chances), weights=weights, count=_FEW
        )

    def held_paths(self, fit: Fit, k: int, weights: Weights) -> Drawn:
        steps, start = fixed_steps(self.log.site.grid, fit.path_m[:, k]), anywhere(self.log, np.ones(1))
        return self._paths(fit, k, steps=steps, start=start, weights=weights.near[:, k], count=_MANY)

    def _paths(self, fit: Fit, k: int, **how: Any) -> Drawn:
        return draw_paths(self.log, fit.channel.world(self.log), fit.paths, k, rng=self.rng, **how)

    def weights(self, fit: Fit) -> Weights:
        heard = (fit.on >= 0.5) & self.log.has_readings[:, None]
        lasting = lasting_share(fit.channel, self.log, (fit.path_m * heard).max(axis=1))
        return weigh_snapshots(self.log.site.grid, fit.path_m, heard, lasting)

    def terms(self, fit: Fit) -> Array:
        """ln p of each snapshot."""
        return reading_terms(fit.channel.world(self.log), np.ascontiguousarray(fit.paths))[0]

    def _with_new_channel(self, fit: Fit, weights: Weights, heat: float, learning: bool = True) -> Fit:
        self.tick()
        if self.log.site.has_one_surveyed_source:
            return fit
        learner = Learner(self.log, fit.paths, weights.far if learning else weights.near, self.rng, heat)
        return replace(fit, channel=(learner.everything if learning else learner.swings)(fit.channel))

    def _untangle(self, fit: Fit) -> None:
        """Swap stretches of two paths where that makes both shorter, which drawing one at a time cannot."""
        grid = self.log.site.grid
        scale = variance_m2(grid, np.median(fit.path_m, axis=0).max()) + grid.sides_m.prod()
        for pair in combinations(range(fit.count), 2):
            order, here = np.arange(fit.count), fit.places[:, pair]
            order[list(pair)] = pair[::-1]
            gains = EXPLORING_WEIGHT * (self.terms(replace(fit, paths=fit.paths[:, order])) - self.terms(fit))
            # A step costs as under Student's t with two degrees of freedom.
            lit = fit.paths[:, pair] >= 0
            straight, crossed = (
                2
                * np.log1p(((here[1:] - here[:-1, way]) ** 2).sum(axis=2) / (2 * scale))
                * lit[1:]
                * lit[:-1, way]
                for way in ([0, 1], [1, 0])
            )
            both, changes = lit.all(axis=1), np.append(0, (straight - crossed).sum(axis=1))
            flip = best_flips(np.where(both, gains, -np.inf), changes)
            for name in _BY_SOURCE:
                getattr(fit, name)[flip] = getattr(fit, name)[flip][:, order]


def best_flips(gains: Array, changes: Array) -> NDArray[np.bool_]:
    """Viterbi: which steps to flip, for `gains` where flipped and `changes` where unlike the step before."""
    plain, flipped, came = 0.0, 0.0, []
    for gain, change in zip(gains.tolist(), changes.tolist(), strict=True):
        came.append((flipped + change > plain, flipped >= plain + change))
        plain, flipped = max(plain, flipped + change), gain + max(flipped, plain + change)
    state, flips = flipped > plain, []
    for before in reversed(came):
        flips.append(state)
        state = before[state]
    return np.array(flips[::-1])
