"""Tracking from the past alone.

Now and then the past is smoothed, which estimates the channel and the number of sources. In between,
each source's place, and whether it is on, are filtered forward one snapshot at a time.
"""

import math
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.random import Generator

from rmsl._kernels.paths import Cells, PackedLog
from rmsl.field.constants import TUNED
from rmsl.field.inputs import Options
from rmsl.field.tracking.chain import DrawnPaths, draw_paths, terms_without
from rmsl.field.tracking.existence import log_odds_on
from rmsl.field.tracking.fixes import tracked_fix
from rmsl.field.tracking.log import Log, TimedSnapshot
from rmsl.field.tracking.motion import GivenSpeed, Motion, persistence
from rmsl.field.tracking.numbering import Numbering
from rmsl.field.tracking.smoothing import Smoothed, smooth
from rmsl.fix import Fix
from rmsl.model import Array
from rmsl.runtime.threads import one_thread

_GROWTH = 1.5  # of the past between two smoothings, so that together they cost three of the whole
_LONGEST_PAST = 400  # snapshots; a smoothing follows each half of that
_PAST_CHAINS = 2
_ROUNDS, _DRAWS = 6, 240  # over the sources in a step, and draws in them all


class CausalTracker:
    def __init__(self, options: Options, given: GivenSpeed, rng: Generator) -> None:
        self.options, self.given, self.rng, self.numbering = options, given, rng, Numbering()
        self.past: list[TimedSnapshot] = []
        self.filter: _Filter | None = None
        self.skipped_s, self.since_smoothing = 0.0, 0

    @one_thread()
    def follow(self, timed: TimedSnapshot) -> Fix | None:
        """The next snapshot's fix, or None if it has no readings."""
        self.skipped_s += timed.gap_s
        if timed.snapshot is None:
            return None
        latest, self.skipped_s = replace(timed, gap_s=self.skipped_s), 0.0
        self.past = [*self.past[1 - _LONGEST_PAST :], latest]
        self.since_smoothing += 1
        if self.filter is not None and self.filter.area.covers(timed.snapshot):
            due = math.ceil((_GROWTH - 1) * self.filter.smoothed_length)
            if self.since_smoothing < (due / 8 if self.filter.switched else due):
                return self.filter.step(latest, self.numbering)
        smoothed = smooth(self.past, self.options, self.given, self.rng, chains=_PAST_CHAINS, searches=1)
        self.filter, self.since_smoothing = _Filter(smoothed, self.given), 0
        self.numbering.refitted = True
        self.numbering.advance(latest.gap_s)
        return smoothed.fix(len(self.past) - 1, self.numbering)


class _Filter:
    """Goes on from the end of a smoothing. `switched` says whether a source has gone on or off since."""

    def __init__(self, smoothed: Smoothed, given: GivenSpeed) -> None:
        chain, state = smoothed.chain, smoothed.state
        self.area, self.given, self.rng = chain.log.area, given, chain.rng
        self.smoothed_length, self.switched = len(chain.log), False
        weights, motion = chain.weights(state), chain.motion
        self.probabilities = [
            chain.draw(state, k, motion.steps, motion.start, weights[:, k], 1).last
            for k in range(state.count)
        ]
        self.detector = None if smoothed.log_ratios is None else _Detector(smoothed, smoothed.log_ratios)
        self.state = replace(
            state,
            channel=replace(state.channel, offsets_db=0.0),
            **{name: getattr(state, name)[-1:].copy() for name in ("on", "paths", "places", "path_m")},
        )
        self.repeats = (1 / np.maximum(weights[-1], 1e-9) - 1) / TUNED.track_shadowing_share + 1

    def step(self, timed: TimedSnapshot, numbering: Numbering) -> Fix:
        log, state, grid = Log([timed], self.area), self.state, self.area.grid
        motion = Motion(grid, log.gaps_s, self.area.usual_gap_s, self.given)
        packed, log_odds = state.channel.applied_to(log), np.full(state.count, np.inf)
        if self.detector is not None:
            log_odds = self.detector.step(log, packed, state.paths, self.given)
            self.switched |= bool((state.on[0] != (log_odds > 0)).any())
            for k in np.flatnonzero(~state.on[0]).tolist():
                self.probabilities[k], self.repeats[k] = motion.start, 0
            state.on[0] = log_odds > 0
        state.path_m[0] = [_mean_step_m(own, motion) for own in self.probabilities]
        # On the guess that as many snapshots will follow with this one's shadowing as came before.
        earlier = persistence(grid, state.path_m[0]) * self.repeats
        weights, self.repeats = 1 / (1 + 2 * TUNED.track_shadowing_share * earlier), earlier + 1

        active = np.flatnonzero(state.on[0]).tolist()
        rounds = _ROUNDS if len(active) > 1 else 1
        cells = np.zeros((rounds, _DRAWS // rounds, state.count), int)
        ends = np.zeros_like(self.probabilities)
        for turn, k in product(range(rounds), active):
            before = self.probabilities[k]
            drawn = draw_paths(
                log, packed, state.paths, k, motion.steps, before, weights[k, None], cells.shape[1], self.rng
            )
            cells[turn, :, k], state.paths[0, k] = drawn.cells[0], drawn.cells[0, 0]
            ends[k] += drawn.last / rounds
        self.probabilities, draws = list(ends), cells.reshape(-1, state.count)
        state.places[0] = grid.cells[draws].mean(axis=0)
        numbering.advance(timed.gap_s)
        return tracked_fix(log, 0, state, draws, log_odds, numbering, self.rng)


class _Detector:
    """A Bernoulli filter for each source, which extends the smoothing's log likelihood ratios."""

    def __init__(self, smoothed: Smoothed, log_ratios: Array) -> None:
        chain, state = smoothed.chain, smoothed.state
        packed, motion, self.rng = state.channel.applied_to(chain.log), chain.switching, chain.rng
        self.log_ratios, self.path_m = log_ratios, state.path_m
        self.probabilities = [
            self._filtered(chain.log, packed, state.paths, k, motion, motion.start).last
            for k in range(state.count)
        ]

    def step(self, log: Log, packed: PackedLog, paths: Cells, given: GivenSpeed) -> Array:
        """(K,) log odds of being on. Each source of `paths` goes to its likeliest cell, or off."""
        area, log_odds = log.area, np.empty(paths.shape[1])
        motion = Motion(area.grid, log.gaps_s, area.usual_gap_s, given, switching=True)
        self.log_ratios, self.path_m = (np.insert(a, len(a), 0, 0) for a in (self.log_ratios, self.path_m))
        for k in np.argsort(paths[0] < 0, kind="stable").tolist():  # those that were on come first
            drawn = self._filtered(log, packed, paths, k, motion, self.probabilities[k])
            self.probabilities[k], on = drawn.last, drawn.last[:-1]
            without = terms_without(packed, paths, k)[0]
            self.log_ratios[-1, k] = drawn.log_predictive[0] / TUNED.track_weight - without
            self.path_m[-1, k] = _mean_step_m(on, motion)
            heard = np.ones(len(self.path_m), bool)
            log_odds[k] = log_odds_on(area, self.log_ratios[:, k], self.path_m[:, k], heard)[-1]
            paths[0, k] = on.sum(axis=0).argmax() if log_odds[k] > 0 else -1
        return log_odds

    def _filtered(
        self, log: Log, packed: PackedLog, paths: Cells, k: int, motion: Motion, start: Array
    ) -> DrawnPaths:
        weights = np.full(len(log), TUNED.track_weight)
        return draw_paths(log, packed, paths, k, motion.steps, start, weights, 1, self.rng, switching=True)


def _mean_step_m(probabilities: Array, motion: Motion) -> float:
    """As `Motion.typical_m`, from a source's (L, N) probabilities."""
    layers = probabilities.sum(axis=1) + 1e-30
    return float(np.average(np.sqrt(motion.path_m[0, : len(layers)]), weights=layers) ** 2)
