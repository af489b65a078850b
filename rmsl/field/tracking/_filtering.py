"""Tracking from the past alone.

Now and then the past is smoothed, which settles the channel and the number of sources. In between, each
source's chances are carried forward one snapshot at a time, averaged over draws of the others.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from rmsl._kernels.likelihood import Singles
from rmsl._kernels.paths import Moves, Whole
from rmsl._locate.inputs import Options
from rmsl.field.tracking._chain import EXPLORING_WEIGHT
from rmsl.field.tracking._channel import Channel
from rmsl.field.tracking._counting import MOST_TRACKED
from rmsl.field.tracking._drawing import Drawn, anywhere, draw_paths
from rmsl.field.tracking._fixes import summed_up
from rmsl.field.tracking._log import Log
from rmsl.field.tracking._motion import Motion, Pace, fixed_steps, weigh_next
from rmsl.field.tracking._numbering import Numbering
from rmsl.field.tracking._site import Moment, Site
from rmsl.field.tracking._smoothing import smooth
from rmsl.fix import Fix
from rmsl.model import Array

_GROWTH = 1.5  # of the past between two smoothings, so that together they cost three of the whole
_LONGEST_PAST = 400  # snapshots; a smoothing follows each half of that
_PAST_CHAINS = 2
_SPARE_RENT = 1.5  # nats in each snapshot, lest a bump in the shadowing bring on a new source
_HELD_GAINS_WIDENING = 1.4  # between smoothings, the gains are taken as known
_ROUNDS, _DRAWS = 6, 40  # over the sources in a step, and draws in each


@dataclass
class _State:
    """For each of K sources, its chances as in a `Chain` that explores, and as in one that has settled."""

    site: Site
    channel: Channel
    free: list[Singles]
    held: list[Singles]
    cells: Whole  # (1, K)
    repeats: Array  # (2, K), for `weigh_next`
    lasting: float


class Follower:
    def __init__(self, options: Options, pace: Pace, rng: Generator) -> None:
        self.options, self.pace, self.rng, self.numbering = options, pace, rng, Numbering()
        self.past: list[Moment] = []
        self.state: _State | None = None
        self.skipped_s, self.until_smoothing = 0.0, 0

    def follow(self, moment: Moment) -> Fix | None:
        """The next snapshot's fix, or None if it has no readings."""
        self.skipped_s += moment.gap_s
        if moment.snapshot is None:
            return None
        moment, self.skipped_s = replace(moment, gap_s=self.skipped_s), 0.0
        self.past = [*self.past[1 - _LONGEST_PAST :], moment]
        self.until_smoothing -= 1
        if self.state is None or self.until_smoothing <= 0 or not self.state.site.covers(moment):
            return self._smoothed()
        return self._stepped(moment, self.state)

    def _smoothed(self) -> Fix:
        smoothed = smooth(self.past, self.options, self.pace, self.rng, chains=_PAST_CHAINS)
        chain, fit, sources = smoothed.chain, smoothed.fit, range(smoothed.fit.count)
        self.until_smoothing = math.ceil((_GROWTH - 1) * len(self.past))
        self.state = _State(
            site=chain.log.site,
            channel=replace(fit.channel, swings_db=0.0),
            free=[chain.free_paths(fit, k, self.options.n_sources is None).last for k in sources],
            held=[chain.held_paths(fit, k, smoothed.weights).last for k in sources],
            cells=fit.paths[-1:].copy(),
            repeats=smoothed.weights.repeats,
            lasting=smoothed.weights.lasting,
        )
        self.numbering.carry_over(fit.places[-1], fit.on[-1] >= 0.5)
        return smoothed.fix(len(self.past) - 1, self.numbering)

    def _stepped(self, moment: Moment, state: _State) -> Fix:
        site, counting = state.site, self.options.n_sources is None
        log = Log([moment], site)
        motion = Motion(site.grid, log.gaps_s, site.usual_gap_s, self.pace)
        steps, chances = motion.steps(counting)
        if counting and (state.cells >= 0).all() and len(state.free) < MOST_TRACKED:
            _add_spare(state, anywhere(log, chances * ~steps.on * 2), anywhere(log, np.ones(1)))

        count = len(state.free)
        _, layers = self._advance(log, state, state.free, [steps] * count, np.full(count, EXPLORING_WEIGHT))
        on = np.array([own[steps.on].sum() / own.sum() for own in state.free], float)
        path_m = np.array([motion.typical_m(own[None])[0] for own in layers.T])
        weights = weigh_next(site.grid, path_m, on >= 0.5, state.lasting, state.repeats)
        state.repeats = weights.repeats
        fixed = [fixed_steps(site.grid, own[None]) for own in path_m]
        cells, _ = self._advance(log, state, state.held, fixed, weights.near[0])

        self.numbering.advance(path_m)
        widening = weights.widening(0) * (1 if site.floors is None else _HELD_GAINS_WIDENING)
        known = {"places": site.cells[cells].mean(axis=0), "on": on, "widening": widening}
        return summed_up(log, 0, state.channel, self.numbering, self.rng, cells=cells, **known)

    def _advance(
        self, log: Log, state: _State, chances: list[Singles], steps: list[Moves], weights: Array
    ) -> tuple[Whole, Whole]:
        """Replace each source's chances by the new, and return (S, K) draws of cells and of layers."""
        world, rounds = state.channel.world(log), _ROUNDS if len(chances) > 1 else 1
        drawn: list[list[Drawn]] = [[] for _ in chances]
        state.cells[0, weights == 0] = -1
        for _ in range(rounds):
            for k, start in enumerate(chances):
                how: dict[str, Any] = {
                    "start": start,
                    "weights": weights[k, None],
                    "count": _DRAWS * _ROUNDS // rounds,
                }
                how |= {} if state.repeats[1, k] else {"rent": _SPARE_RENT}
                own = draw_paths(log, world, state.cells, k, steps=steps[k], rng=self.rng, **how)
                state.cells[0, k] = own.cells[0, 0] if weights[k] and steps[k].on[own.layers[0, 0]] else -1
                drawn[k].append(own)
        chances[:] = [np.mean([each.last for each in own], axis=0) for own in drawn]
        cells = np.column_stack([np.concatenate([each.cells[0] for each in own]) for own in drawn])
        return cells, np.column_stack([np.concatenate([each.layers[0] for each in own]) for own in drawn])


def _add_spare(state: _State, free: Singles, held: Singles) -> None:
    """A source that is off, and may come on anywhere."""
    levels_db = state.channel.levels_db
    state.channel = replace(state.channel, levels_db=np.append(levels_db, levels_db.min()))
    state.free, state.held = [*state.free, free], [*state.held, held]
    state.cells = np.append(state.cells, [[-1]], axis=1)
    state.repeats = np.pad(state.repeats, ((0, 0), (0, 1)))
