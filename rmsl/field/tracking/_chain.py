"""A Gibbs sampler over the paths of all sources and the channel: each is drawn in turn, given the rest.

During burn-in each source's speed is sampled too, and all snapshots have one weight. Afterwards the speeds
are fixed, and the snapshots are weighted for the shadowing that they share.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rmsl._kernels.likelihood import Singles
from rmsl._kernels.paths import Cells, Moves, PackedLog, draw_backwards, filter_forwards, reading_terms
from rmsl.field._constants import TUNED
from rmsl.field.tracking._channel import Channel, ChannelLearner
from rmsl.field.tracking._log import Log
from rmsl.field.tracking._motion import GivenSpeed, Motion, fixed_steps, snapshot_weights, variance_m2
from rmsl.model import Array

_FEW, _MANY = 4, 16  # paths that are drawn at once, in burn-in and afterwards
_THIN = 2e-3  # so at most 500 cells are evaluated in a step
_MEMORY = 2**23  # probabilities that are in memory at once


class DrawnPaths(NamedTuple):
    cells: Cells  # (T, S)
    layers: Cells
    last: np.ndarray  # (L, N) the probabilities at the last snapshot
    log_predictive: Array  # as in `filter_forwards`


@dataclass(frozen=True)
class ChainState:
    """Each array is (T, K)."""

    channel: Channel
    on: NDArray[np.bool_]
    paths: Cells  # and −1 where the source is off
    places: Array  # (T, K, 2) the mean of the latest draws
    path_m: Array  # the length of each step
    evidence: Array  # (T,) ln p of each snapshot, with the paths summed out, roughly

    @property
    def count(self) -> int:
        return self.on.shape[1]


class Chain:
    """Takes one `ChainState` to the next. `tick` is called after each sweep."""

    def __init__(self, log: Log, given: GivenSpeed, rng: Generator, tick: Callable[[], object]) -> None:
        self.log, self.grid, self.rng, self.tick = log, log.area.grid, rng, tick
        self.motion = Motion(self.grid, log.gaps_s, log.area.usual_gap_s, given)

    def random_start(self, on: NDArray[np.bool_], channel: Channel | None = None) -> ChainState:
        """Random places. A channel of another chain gives its sensors, and its mean level to all sources."""
        if channel is None:
            channel = Channel.first(self.log.area, on.shape[1])
        channel = replace(channel, levels_db=np.full(on.shape[1], channel.levels_db.mean()), offsets_db=0.0)
        paths = np.where(on, self.rng.integers(len(self.grid.cells), size=on.shape), -1)
        return ChainState(
            channel, on, paths, self.grid.cells[paths], np.full(on.shape, np.nan), np.full(len(on), np.nan)
        )

    def burn_in(self, state: ChainState, sweeps: int, learning: bool = True) -> ChainState:
        """Without `learning`, all of the channel but the sources' levels is fixed."""
        for _ in range(sweeps):
            state = replace(
                state, paths=state.paths.copy(), places=state.places.copy(), path_m=state.path_m.copy()
            )
            occam = np.zeros(len(self.log))  # the fit of one draw, less the evidence
            for k in range(state.count):
                weights = TUNED.track_weight * state.on[:, k]
                drawn = self.draw(state, k, self.motion.steps, self.motion.probabilities, weights, _FEW)
                state.places[:, k] = self.grid.cells[drawn.cells].mean(axis=1)
                state.path_m[:, k] = np.nanmean(
                    [state.path_m[:, k], self.motion.typical_m(drawn.layers)], axis=0
                )
                fit = self.fit(state)
                occam += state.on[:, k] * (fit - drawn.log_predictive / TUNED.track_weight)
            state = replace(state, evidence=np.nanmean([state.evidence, fit - occam], axis=0))
            self._swap_stretches(state)
            state = self._with_new_channel(state, 0, learning)
        return state

    def sample(self, state: ChainState) -> tuple[ChainState, Cells]:
        """One sweep with the speeds fixed, and the (T, S, K) cells that it drew."""
        state, weights, drawn = replace(state, paths=state.paths.copy()), self.weights(state), []
        for k in range(state.count):
            steps = fixed_steps(self.grid, state.path_m[:, k])
            drawn.append(self.draw(state, k, steps, np.ones(1), weights[:, k], _MANY).cells)
        return self._with_new_channel(state, heat=1), np.stack(drawn, axis=2)

    def draw(
        self, state: ChainState, k: int, steps: Moves, layers: Array, weights: Array, count: int
    ) -> DrawnPaths:
        """`draw_paths` for a source that starts anywhere. The first path goes into the state."""
        start = np.outer(layers, np.full(len(self.grid.cells), 1 / len(self.grid.cells)))
        packed = state.channel.applied_to(self.log)
        drawn = draw_paths(self.log, packed, state.paths, k, steps, start, weights, count, self.rng)
        state.paths[:, k] = np.where(state.on[:, k], drawn.cells[:, 0], -1)
        return drawn

    def weights(self, state: ChainState) -> Array:
        return snapshot_weights(self.grid, state.path_m, state.on & self.log.has_readings[:, None])

    def terms(self, channel: Channel, paths: Cells) -> Array:
        """ln p of each snapshot."""
        return reading_terms(channel.applied_to(self.log), np.ascontiguousarray(paths))[0]

    def fit(self, state: ChainState) -> Array:
        return self.terms(state.channel, state.paths)

    def _with_new_channel(self, state: ChainState, heat: float, learning: bool = True) -> ChainState:
        self.tick()
        weights = self.weights(state) / self.log.area.temperature
        learner = ChannelLearner(self.log, state.paths, weights, self.rng, heat)
        channel = learner.redraw_levels(state.channel)
        return replace(state, channel=learner.redraw_sensors(channel) if learning else channel)

    def _swap_stretches(self, state: ChainState) -> None:
        """Swap stretches of two paths where that makes both shorter, which drawing one at a time cannot."""
        scale = variance_m2(self.grid, np.median(state.path_m, axis=0).max()) + self.grid.sides_m.prod()
        for pair in combinations(range(state.count), 2):
            order, here, active = np.arange(state.count), state.places[:, pair], state.on[:, pair]
            order[list(pair)] = pair[::-1]
            gains = self.terms(state.channel, state.paths[:, order]) - self.terms(state.channel, state.paths)
            # A step costs as under Student's t with two degrees of freedom.
            straight, crossed = (
                2
                * np.log1p(((here[1:] - here[:-1, way]) ** 2).sum(axis=2) / (2 * scale))
                * (active[1:] & active[:-1, way])
                for way in ([0, 1], [1, 0])
            )
            gains = np.where(active.all(axis=1), TUNED.track_weight * gains, -np.inf)
            changes = np.append(0, (straight - crossed).sum(axis=1))[:, None, None] * (1 - np.eye(2))
            flip = viterbi(np.column_stack([np.zeros(len(gains)), gains]), changes) == 1
            for values in (state.paths, state.places, state.path_m):
                values[flip] = values[flip][:, order]


def draw_paths(
    log: Log,
    packed: PackedLog,
    paths: Cells,
    k: int,
    steps: Moves,
    start: np.ndarray,
    weights: Array,
    count: int,
    rng: Generator,
) -> DrawnPaths:
    """`count` paths of source k. `paths` (T, K) has the others' cells.

    A long log is filtered in blocks, and all but the last one twice.
    """
    weights, shifts = np.ascontiguousarray(weights * log.has_readings, float), rng.random(len(log))
    log_predictive = np.empty(len(log))
    block = min(max(_MEMORY // start.size, 1), len(log))
    room, firsts = np.empty((block + 1, *start.shape), np.float32), range(0, len(log), block)

    def filtered(first: int, before: np.ndarray) -> Singles:
        probabilities = room[: min(block, len(log) - first) + 1]
        probabilities[0] = before
        filter_forwards(
            packed,
            np.ascontiguousarray(paths),
            k,
            steps,
            weights,
            log.log_prior,
            _THIN,
            shifts,
            first,
            probabilities,
            log_predictive,
        )
        return probabilities

    starts = [start]
    for first in firsts:
        starts.append((probabilities := filtered(first, starts[-1]))[-1].copy())
    uniforms, (cells, layers) = rng.random((len(log), count, 2)), np.empty((2, len(log), count), np.int64)
    for n in reversed(range(len(firsts))):
        probabilities = probabilities if n == len(firsts) - 1 else filtered(firsts[n], starts[n])
        draw_backwards(steps, firsts[n], probabilities, uniforms, cells, layers)
    return DrawnPaths(cells, layers, starts[-1], log_predictive)


def viterbi(gains: Array, changes: Array) -> NDArray[np.intp]:
    """Viterbi: the states with the most `gains` (T, n), and `changes` (T, n, n) to one from another."""
    best, came = np.zeros(gains.shape[1]), []
    for gain, change in zip(gains, changes, strict=True):
        came.append((ways := best + change).argmax(axis=1))
        best = gain + ways.max(axis=1)
    states = [best.argmax()]
    for before in came[:0:-1]:
        states.append(before[states[-1]])
    return np.array(states[::-1])
