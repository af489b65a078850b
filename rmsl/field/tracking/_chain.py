"""One chain over the paths of all sources and the channel: each is drawn in turn, given the rest.

While a chain explores, it finds how fast each source moves and when it is on, and all snapshots weigh alike.
When it settles, those are held, and each snapshot weighs what it adds to its neighbours.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from rmsl._kernels.paths import Whole, reading_terms
from rmsl.field.tracking._channel import Channel, Dice, lasting_share, redraw_channel, redraw_swings
from rmsl.field.tracking._drawing import Drawn, anywhere, draw_paths
from rmsl.field.tracking._motion import Motion, Pace, Weights, fixed_steps, variance_m2, weigh_snapshots
from rmsl.field.tracking._run import Run
from rmsl.model import Array

EXPLORING_WEIGHT = 0.8
_FEW, _MANY = 4, 12  # paths that are drawn at once, to explore and to settle
_BY_SOURCE = ("paths", "places", "path_m", "on")
_UNTANGLE = 1
_PW = 1
_REFIT = 3
_OVERFIT = 0.5
_CLEAR_NATS = 6.0
_CHANGE_NATS = 5.0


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


class Chain:
    """Takes a `Fit` to the next. `tick` is called after each sweep."""

    def __init__(self, run: Run, pace: Pace, rng: Generator, tick: Callable[[], object]) -> None:
        self.run, self.rng, self.tick = run, rng, tick
        self.motion = Motion(run.site.grid, run.gaps_s, run.site.usual_gap_s, pace)

    def fresh(self, on: Array, channel: Channel) -> Fit:
        cells = self.run.site.cells
        paths = self.rng.integers(len(cells), size=on.shape)
        return Fit(channel, np.where(on >= 0.5, paths, -1), cells[paths], np.zeros(on.shape), on)

    def explore(self, fit: Fit, sweeps: int, *, switching: bool = False, heat: float = 0.0, learning: bool = True) -> Fit:
        for sweep in range(sweeps):
            fit = replace(fit, **{name: getattr(fit, name).copy() for name in _BY_SOURCE})
            share = 1 / max(sweep - sweeps // 2 + 1, 1)  # for the mean over the later half
            evidence = 0.0
            for k in range(fit.count):
                cells, layers, _, own = self.free_paths(fit, k, switching)
                lit = self.motion.is_on(layers) if switching else fit.on[:, k, None] >= 0.5
                fit.paths[:, k] = np.where(lit[:, 0], cells[:, 0], -1)
                fit.places[:, k] = self.run.site.cells[cells].mean(axis=1)
                fit.path_m[:, k] += share * (self.motion.typical_m(layers) - fit.path_m[:, k])
                fit.on[:, k] += share * (lit.mean(axis=1) - fit.on[:, k])
                # Each source's own evidence holds the fit, which must count once.
                evidence += own - (EXPLORING_WEIGHT * self.terms(fit).sum() if k and switching else 0)
            fit = replace(fit, evidence=fit.evidence + share * (evidence - fit.evidence))
            if _UNTANGLE and sweep <= sweeps // 2:
                self._untangle(fit)
            if learning:
                fit = self._with_new_channel(fit, self.weights(fit), heat)
            else:
                channel = redraw_swings(fit.channel, self.run, fit.paths, self.weights(fit).near, Dice(self.rng, 0))
                fit = replace(fit, channel=channel)
        return fit

    def where_needed(self, more: Fit, before: Fit) -> Fit:
        """`more`, whose first source is new, with one source off wherever the others explain as much.

        Drawing one path at a time does not find that, since two sources at one place can share its power.
        """
        on = np.column_stack([np.zeros(len(before.on)), before.on])
        fewer = replace(more, on=on, paths=np.column_stack([np.full(len(on), -1), before.paths]))
        fewer = self.explore(fewer, _REFIT, learning=False)
        gains = self.terms(more) - self.terms(fewer)
        gains = EXPLORING_WEIGHT * (gains / max(np.quantile(gains, 0.9) / _CLEAR_NATS, 1) - _OVERFIT)
        needless, on = ~_best_flips(gains, np.full(len(gains), -_CHANGE_NATS)), more.on.copy()
        for stretch in np.split(np.arange(len(on)), np.flatnonzero(np.diff(needless)) + 1):
            if needless[stretch[0]]:
                apart = ((fewer.places[stretch, :, None] - more.places[stretch, None]) ** 2).sum(axis=3)
                kept = linear_sum_assignment(np.einsum("tk,tkj->kj", fewer.on[stretch], apart)[1:])[1]
                on[stretch] = 0
                on[stretch[:, None], kept] = before.on[stretch]
        return self.explore(replace(more, on=on, paths=np.where(on >= 0.5, more.paths, -1)), _REFIT)

    def settle(self, fit: Fit, weights: Weights) -> tuple[Fit, Whole]:
        """One sweep, and the (T, S, K) cells that it drew."""
        fit, draws = replace(fit, paths=np.where(fit.on >= 0.5, fit.paths, -1)), []
        for k in range(fit.count):
            draws.append(self.held_paths(fit, k, weights).cells)
            fit.paths[:, k] = np.where(fit.on[:, k] >= 0.5, draws[k][:, 0], -1)
        cells = np.stack(draws, axis=2)
        fit = replace(fit, places=self.run.site.cells[cells].mean(axis=1))
        return self._with_new_channel(fit, weights, 1.0), cells

    def free_paths(self, fit: Fit, k: int, switching: bool) -> Drawn:
        steps, chances = self.motion.steps(switching)
        weights = EXPLORING_WEIGHT * (switching | (fit.on[:, k] >= 0.5))
        return self._paths(
            fit, k, steps=steps, start=anywhere(self.run, chances), weights=weights, count=_FEW
        )

    def held_paths(self, fit: Fit, k: int, weights: Weights) -> Drawn:
        steps, start = fixed_steps(self.run.site.grid, fit.path_m[:, k]), anywhere(self.run, np.ones(1))
        return self._paths(fit, k, steps=steps, start=start, weights=weights.near[:, k], count=_MANY)

    def _paths(self, fit: Fit, k: int, **how: Any) -> Drawn:
        return draw_paths(self.run, fit.channel.scene(self.run), fit.paths, k, rng=self.rng, **how)

    def weights(self, fit: Fit) -> Weights:
        heard = (fit.on >= 0.5) & self.run.has_readings[:, None]
        lasting = lasting_share(fit.channel, self.run, (fit.path_m * heard).max(axis=1))
        return weigh_snapshots(self.run.site.grid, fit.path_m, heard, lasting)

    def terms(self, fit: Fit) -> Array:
        """ln p of each snapshot."""
        return reading_terms(fit.channel.scene(self.run), np.ascontiguousarray(fit.paths))[0]

    def _with_new_channel(self, fit: Fit, weights: Weights, heat: float) -> Fit:
        self.tick()
        if self.run.site.has_one_surveyed_source:
            return fit
        return replace(
            fit,
            channel=redraw_channel(
                fit.channel, self.run, fit.paths, weights.far if _PW else weights.near, Dice(self.rng, heat)
            ),
        )

    def _untangle(self, fit: Fit) -> None:
        """Swap stretches of two paths where that makes both shorter, which drawing one at a time cannot."""
        grid = self.run.site.grid
        scale = variance_m2(grid, np.median(fit.path_m, axis=0).max()) + grid.sides_m.prod()
        for pair in combinations(range(fit.count), 2):
            order, here = np.arange(fit.count), fit.places[:, pair]
            order[list(pair)] = pair[::-1]
            gains = EXPLORING_WEIGHT * (self.terms(replace(fit, paths=fit.paths[:, order])) - self.terms(fit))
            # A step costs as under Student's t with two degrees of freedom.
            straight, crossed = (
                2 * np.log1p(((here[1:] - before[:-1]) ** 2).sum(axis=2) / (2 * scale)).sum(axis=1)
                for before in (here, here[:, ::-1])
            )
            both = (fit.paths[:, pair] >= 0).all(axis=1)
            flip = _best_flips(np.where(both, gains, -np.inf), np.append(0, straight - crossed))
            for name in _BY_SOURCE:
                getattr(fit, name)[flip] = getattr(fit, name)[flip][:, order]


def _best_flips(gains: Array, changes: Array) -> NDArray[np.bool_]:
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
