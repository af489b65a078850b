"""Tracking from the past alone.

Now and then the past is smoothed, which estimates the channel and the number of sources. In between, each
source's distribution is carried forward one snapshot at a time, averaged over draws of the others.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from rmsl._kernels.paths import reading_terms
from rmsl._runtime.threads import one_thread
from rmsl.field._constants import TUNED
from rmsl.field._inputs import Options
from rmsl.field.tracking._chain import draw_paths
from rmsl.field.tracking._fixes import tracked_fix
from rmsl.field.tracking._log import Log, TimedSnapshot
from rmsl.field.tracking._motion import GivenSpeed, Motion, persistence
from rmsl.field.tracking._numbering import Numbering
from rmsl.field.tracking._smoothing import Smoothed, smooth
from rmsl.fix import Fix

_GROWTH = 1.5  # of the past between two smoothings, so that together they cost three of the whole
_LONGEST_PAST = 400  # snapshots; a smoothing follows each half of that
_PAST_CHAINS = 2
_ROUNDS, _DRAWS = 6, 40  # over the sources in a step, and draws in each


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
            # A poor fit may mean that a source has come or gone.
            surprised = self.options.n_sources is None and self.filter.misfit > 4 * TUNED.track_switch_penalty
            if self.since_smoothing < (due / 8 if surprised else due):
                return self.filter.step(latest, self.numbering)
        smoothed = smooth(self.past, self.options, self.given, self.rng, chains=_PAST_CHAINS)
        self.filter, self.since_smoothing = _Filter(smoothed, self.given), 0
        self.numbering.carry_over(smoothed.state.places[-1], smoothed.state.on[-1])
        return smoothed.fix(len(self.past) - 1, self.numbering)


class _Filter:
    """Goes on from the end of a smoothing. `misfit` sums how far the fit has lately fallen short."""

    def __init__(self, smoothed: Smoothed, given: GivenSpeed) -> None:
        chain, state = smoothed.chain, smoothed.state
        self.area, self.given, self.rng, self.smoothed_length = (
            chain.log.area,
            given,
            chain.rng,
            len(chain.log),
        )
        weights, motion = chain.weights(state), chain.motion
        self.probabilities = [
            chain.draw(state, k, motion.steps, motion.probabilities, weights[:, k], 1).last
            for k in range(state.count)
        ]
        self.state = replace(
            state,
            channel=replace(state.channel, offsets_db=0.0),
            **{name: getattr(state, name)[-1:].copy() for name in ("on", "paths", "places", "path_m")},
        )
        self.repeats = (1 / np.maximum(weights[-1], 1e-9) - 1) / TUNED.track_shadowing_share + 1
        self.count_probabilities = smoothed.count_probabilities
        self.usual_term = np.quantile(chain.fit(state), 0.1)
        self.misfit = 0.0

    def step(self, timed: TimedSnapshot, numbering: Numbering) -> Fix:
        log, state, grid = Log([timed], self.area), self.state, self.area.grid
        motion, packed = (
            Motion(grid, log.gaps_s, self.area.usual_gap_s, self.given),
            state.channel.applied_to(log),
        )
        state.path_m[0] = [(own.sum(axis=1) @ np.sqrt(motion.path_m[0])) ** 2 for own in self.probabilities]
        # On the guess that as many snapshots will follow with this one's shadowing as came before.
        earlier = persistence(grid, state.path_m[0]) * self.repeats
        weights, self.repeats = state.on[0] / (1 + 2 * TUNED.track_shadowing_share * earlier), earlier + 1

        rounds = _ROUNDS if state.count > 1 else 1
        cells, ends = (
            np.empty((rounds, _DRAWS * _ROUNDS // rounds, state.count), int),
            np.zeros_like(self.probabilities),
        )
        for turn, k in np.ndindex(rounds, state.count):
            drawn, _, end, _ = draw_paths(
                log,
                packed,
                state.paths,
                k,
                motion.steps,
                self.probabilities[k],
                weights[k, None],
                cells.shape[1],
                self.rng,
            )
            cells[turn, :, k], state.paths[0, k] = drawn[0], drawn[0, 0] if state.on[0, k] else -1
            ends[k] += end / rounds
        self.probabilities, draws = list(ends), cells.reshape(-1, state.count)
        self.misfit = max(self.misfit + self.usual_term - reading_terms(packed, state.paths)[0][0], 0)
        state.places[0] = grid.cells[draws].mean(axis=0)
        numbering.advance(state.path_m[0])
        return tracked_fix(log, 0, state, draws, self.count_probabilities, numbering, self.rng)
