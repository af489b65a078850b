"""The paths of all sources over a whole run: each is drawn in turn, given the others and the channel.

A fit has two stages. While it explores, it finds how fast each source moves and when it is on, and every
snapshot has one weight. Then those are held, and each snapshot weighs what it adds to its neighbours.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rmsl._kernels.likelihood import Singles
from rmsl._kernels.paths import Steps, Whole, draw_backwards, filter_forwards, reading_terms
from rmsl.field.tracking._channel import Channel, lasting_share, learn_floors, redraw_channel
from rmsl.field.tracking._motion import (
    SPEEDS,
    fixed_steps,
    free_steps,
    persistence,
    snapshot_weights,
    travelled_m,
    variance_m2,
)
from rmsl.field.tracking._run import Run
from rmsl.model import Array

EXPLORING_WEIGHT = 0.4
RENT = 2.0
"""Nats by which a source must improve a snapshot's fit to count as on: less may be a bump in the shadowing."""
THIN = 1e-3
_ONE_MORE = 3.0  # nats that a source must gain over the whole run, beyond its rent
_MOST_SOURCES = 8
_CHAINS, _EXPLORE, _SETTLE, _DRAWS = 3, 8, 6, 16
_MEMORY = 2**23  # chances that the backward pass holds at once
_MOVED = 0.06  # of the grid: the scatter of a source's places that lets gains be told from shadowing
_DENSE, _DENSE_SHARE = 5, 0.5  # readings in a snapshot, and their share of the sensors, that gains need
_PRIOR = 1.0
_LOOSE = 1.0
_SURVEYED = 1
_DRIFT = 1
_UNTANGLE = 1


@dataclass(frozen=True)
class Fit:
    """One state of a chain. Each array is (T, K)."""

    channel: Channel
    paths: Whole  # cells, and −1 where the source is off
    places: Array  # (T, K, 2) the mean of the latest draws
    path_m: Array  # the length of each step
    on: Array  # the chance
    weights: Array
    lasting: float = 0.6


@dataclass(frozen=True)
class Smoothed:
    """`cells` (T, S, K) are draws, where the first chain's are labelled as `fit`'s sources."""

    run: Run
    fit: Fit
    cells: Whole
    channels: list[Channel]
    counts: dict[int, float]


class Smoother:
    def __init__(self, run: Run, speed: float | None, rng: Generator, tick: Callable[[], object]) -> None:
        self.run, self.rng, self.tick, site = run, rng, tick, run.site
        self.counting = site.options.n_sources is None
        speeds = np.array(SPEEDS if speed is None else [speed])
        self.path_m = travelled_m(site.grid, run.gaps_s, speeds)
        gaps = run.gaps_s / site.usual_gap_s
        self.steps = {each: free_steps(site.grid, gaps, self.path_m, each) for each in {False, self.counting}}

    def smooth(self) -> Smoothed:
        fit = self._explored(self._fresh(self.run.site.options.n_sources or 1), False, _EXPLORE)
        fit = self._with_receivers(fit)
        if self.counting:
            fit = self._counted(fit)
        count, draws, channels = fit.paths.shape[1], [], []
        fits = [fit]
        for _ in range(_CHAINS - 1):
            start = replace(self._fresh(count), on=fit.on)
            if fit.channel.gain_spread_db:
                start = replace(start, channel=replace(fit.channel, swings_db=0.0, levels_db=np.full(count, fit.channel.levels_db.mean())))
            fits.append(self._explored(start, False, _EXPLORE))
        fits.sort(key=lambda each: -self._score(each, fit.weights.max(axis=1)))
        for n, each in enumerate(fits):
            for _ in range(_SETTLE):
                each, cells = self._settled(each)
                draws.append(cells)
                channels.append(each.channel)
            fits[n] = each
        return Smoothed(self.run, fits[0], np.concatenate(draws, axis=1), channels, {})

    def _fresh(self, count: int) -> Fit:
        shape, site = (len(self.run), count), self.run.site
        chances = np.exp(site.log_prior)
        paths = self.rng.choice(len(chances), shape, p=chances / chances.sum())
        return Fit(
            Channel.first(site, count), paths, site.cells[paths], np.zeros(shape), np.ones(shape), np.ones(shape)
        )

    def _with_receivers(self, fit: Fit) -> Fit:
        """Learn floors and gains too, if the log is dense and the sources move."""
        run, site = self.run, self.run.site
        heard = run.data.weight @ ~run.silent
        dense = heard >= _DENSE * run.has_readings.sum() and heard >= _DENSE_SHARE * run.data.weight.sum()
        moved = np.sqrt(fit.places.var(axis=0).sum(axis=1)).max() > _MOVED * site.grid.size_m
        if not (dense and moved) or (site.response is not None and (not _DRIFT or self._surveyed(fit))):
            return fit
        if site.response is None:
            self.run = Run(run.moments, replace(site, floors=learn_floors(run.moments)))
        return self._explored(replace(fit, channel=fit.channel.with_gains(site)), False, 2 * _EXPLORE)

    def _surveyed(self, fit: Fit) -> bool:
        return bool(_SURVEYED and self.run.site.response is not None and not self.counting and fit.paths.shape[1] == 1)

    def _counted(self, fit: Fit) -> Fit:
        """Add sources for as long as each earns its rent."""
        fit = self._explored(fit, True, 2)
        while fit.paths.shape[1] < _MOST_SOURCES:
            more = self._explored(self._one_more(fit), True, _EXPLORE)
            weights = more.weights.max(axis=1)
            if self._score(more, weights) - self._score(fit, weights) < _ONE_MORE:
                break
            fit = more
        return fit

    def _one_more(self, fit: Fit) -> Fit:
        def wider(values: np.ndarray, value: float) -> np.ndarray:
            return np.concatenate([np.full_like(values[:, :1], value), values], axis=1)

        levels_db = np.append(fit.channel.levels_db.min(), fit.channel.levels_db)
        channel = replace(fit.channel, levels_db=levels_db, swings_db=wider(fit.channel.swings_db + 0 * fit.on, 0))
        return Fit(channel, wider(fit.paths, -1), *(wider(each, 0) for each in (fit.places, fit.path_m, fit.on, fit.weights)))

    def _score(self, fit: Fit, weights: Array) -> float:
        totals = reading_terms(fit.channel.scene(self.run), fit.paths)[0]
        return float(weights @ (totals - RENT * (fit.paths >= 0).sum(axis=1)))

    def _explored(self, fit: Fit, switching: bool, sweeps: int) -> Fit:
        run, (steps, chances) = self.run, self.steps[switching]
        paths, places, path_m, on = (each.copy() for each in (fit.paths, fit.places, fit.path_m, fit.on))
        paths[on < 0.5] = -1
        for sweep in range(sweeps):
            share = 1 / max(sweep - sweeps // 2 + 1, 1)  # for the mean over the later half
            for k in range(paths.shape[1]):
                weights = EXPLORING_WEIGHT * run.has_readings * (switching or on[:, k] >= 0.5)
                cells, layers = self._draw(replace(fit, paths=paths), k, steps, chances, weights, switching)
                lit = steps.on[layers] if switching else on[:, k, None] >= 0.5
                paths[:, k] = np.where(lit[:, 0], cells[:, 0], -1)
                places[:, k] = run.site.cells[cells].mean(axis=1)
                lengths = np.take_along_axis(self.path_m, layers % self.path_m.shape[1], axis=1)
                path_m[:, k] += share * (np.sqrt(lengths).mean(axis=1) ** 2 - path_m[:, k])
                on[:, k] += share * (lit.mean(axis=1) - on[:, k])
            fit = self._reweighed(replace(fit, paths=paths, places=places, path_m=path_m, on=on))
            if _UNTANGLE and sweep <= sweeps // 2:
                fit = self._untangled(fit)
                paths, places, path_m, on = fit.paths, fit.places, fit.path_m, fit.on
            fit = self._with_new_channel(fit)
        return fit

    def _untangled(self, fit: Fit) -> Fit:
        """Swap stretches of two paths where that makes both shorter. Drawing one path at a time cannot."""
        grid = self.run.site.grid
        scale = variance_m2(grid, np.median(fit.path_m, axis=0).max()) + grid.sides_m.prod()
        for pair in combinations(range(fit.paths.shape[1]), 2):
            order = np.arange(fit.paths.shape[1])
            order[list(pair)] = pair[::-1]
            scene = fit.channel.scene(self.run)
            kept, swapped = (reading_terms(scene, np.ascontiguousarray(each))[0] for each in (fit.paths, fit.paths[:, order]))
            here = fit.places[:, pair]
            straight, crossed = (
                2 * np.log1p(((here[1:] - before[:-1]) ** 2).sum(axis=2) / (2 * scale)).sum(axis=1)
                for before in (here, here[:, ::-1])
            )
            both = (fit.paths[:, pair] >= 0).all(axis=1)
            gains = np.where(both, EXPLORING_WEIGHT * (swapped - kept), -1e3)
            flip = _best_flips(gains, np.append(0, straight - crossed))
            changed = {name: getattr(fit, name).copy() for name in ("paths", "places", "path_m", "on", "weights")}
            for values in changed.values():
                values[flip] = values[flip][:, order]
            fit = replace(fit, **changed)
        return fit

    def _reweighed(self, fit: Fit) -> Fit:
        kept = persistence(self.run.site.grid, fit.path_m)
        heard = (fit.on >= 0.5) & self.run.has_readings[:, None]
        together = (kept * (fit.on + 1e-9)).sum(axis=1) / (fit.on + 1e-9).sum(axis=1)
        lasting = lasting_share(fit.channel, self.run, together)
        weights = [snapshot_weights(*each, lasting) for each in zip(kept.T, heard.T, strict=True)]
        return replace(fit, weights=np.column_stack(weights), lasting=lasting)

    def _with_new_channel(self, fit: Fit) -> Fit:
        self.tick()
        return replace(fit, channel=redraw_channel(fit.channel, self.run, fit.paths, fit.weights, self.rng))

    def _settled(self, fit: Fit) -> tuple[Fit, Whole]:
        paths, places, draws = np.where(fit.on >= 0.5, fit.paths, -1), fit.places.copy(), []
        for k in range(paths.shape[1]):
            steps = fixed_steps(self.run.site.grid, _LOOSE * fit.path_m[:, k])
            cells, _ = self._draw(replace(fit, paths=paths), k, steps, np.ones(1), fit.weights[:, k], False)
            paths[:, k] = np.where(fit.on[:, k] >= 0.5, cells[:, 0], -1)
            places[:, k] = self.run.site.cells[cells].mean(axis=1)
            draws.append(cells)
        return self._with_new_channel(replace(fit, paths=paths, places=places)), np.stack(draws, axis=2)

    def _draw(
        self, fit: Fit, k: int, steps: Steps, chances: Array, weights: Array, switching: bool
    ) -> tuple[Whole, Whole]:
        run, size = self.run, len(self.run.site.cells)
        start: Singles = np.outer(chances, np.full(size, 1 / size)).astype(np.float32)
        given = run.surveyed_terms[0] if self._surveyed(fit) else np.empty((0, 0), np.float32)
        block = max(_MEMORY // start.size, 1)
        _, _, factors, saved = filter_forwards(
            fit.channel.scene(run),
            given,
            fit.paths,
            k,
            steps,
            np.ascontiguousarray(weights, float),
            _PRIOR * run.site.log_prior - RENT * switching,
            start,
            THIN,
            self.rng.random(len(run)),
            block,
        )
        return draw_backwards(steps, factors, saved, block, self.rng.random((len(run), _DRAWS if len(chances) == 1 else 6)))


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
