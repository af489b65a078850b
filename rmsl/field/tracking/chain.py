"""A Gibbs sampler over the paths of all sources and the channel: each is drawn in turn, given the rest.

During burn-in each source's speed is sampled too, and all snapshots have one weight. Afterwards the speeds
are fixed, and the snapshots are weighted for the shadowing that they share.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rmsl._kernels.likelihood import Singles
from rmsl._kernels.paths import Cells, Moves, PackedLog, draw_backwards, filter_forwards, reading_terms
from rmsl.field.constants import TUNED
from rmsl.field.tracking.channel import Channel, ChannelLearner
from rmsl.field.tracking.log import Log
from rmsl.field.tracking.motion import GivenSpeed, Motion, fixed_steps, snapshot_weights, variance_m2
from rmsl.model import Array

_FEW, _MANY = 4, 16  # paths that are drawn at once, in burn-in and afterwards
_THIN = 2e-3  # so at most 500 cells are evaluated in a step
_MEMORY = 2**23  # probabilities that are in memory at once
_DRAWN = ("on", "paths", "places", "path_m")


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
    power_sd_db: float = 0.0  # of a source's power over all chains, once they have ended

    @property
    def count(self) -> int:
        return self.on.shape[1]

    def with_last(self, on: NDArray[np.bool_]) -> "ChainState":
        """With the last source on in these snapshots, and its speeds and the evidence yet to be found."""
        active, path_m = np.column_stack([self.on[:, :-1], on]), self.path_m.copy()
        path_m[:, -1] = np.nan if on.any() else 0
        paths = np.where(active, self.paths, -1)
        return ChainState(self.channel, active, paths, self.places, path_m, np.full(len(on), np.nan))

    def with_spare(self) -> "ChainState":
        """With one more source, which is off and has the others' mean level."""
        levels_db = np.append(self.channel.levels_db, self.channel.levels_db.mean())
        offsets_db = np.pad(self.channel.offsets_db + np.zeros(self.on.shape), ((0, 0), (0, 1)))
        channel = replace(self.channel, levels_db=levels_db, offsets_db=offsets_db)
        off = {"on": False, "paths": -1, "places": 0, "path_m": 0}
        extended: Any = {
            name: np.insert(getattr(self, name), self.count, own, 1) for name, own in off.items()
        }
        return replace(self, channel=channel, **extended)


class Chain:
    """Takes one `ChainState` to the next. `tick` is called after each sweep."""

    def __init__(self, log: Log, given: GivenSpeed, rng: Generator, tick: Callable[[], object]) -> None:
        self.log, self.grid, self.rng, self.tick = log, log.area.grid, rng, tick
        self.motion, self.switching = (
            Motion(self.grid, log.gaps_s, log.area.usual_gap_s, given, each) for each in (False, True)
        )

    def random_start(self, on: NDArray[np.bool_], channel: Channel | None = None) -> ChainState:
        """Random places. A channel of another chain gives its sensors, and its mean level to all sources."""
        if channel is None:
            channel = Channel.first(self.log.area, on.shape[1])
        channel = replace(channel, levels_db=np.full(on.shape[1], channel.levels_db.mean()), offsets_db=0.0)
        paths = np.where(on, self.rng.integers(len(self.grid.cells), size=on.shape), -1)
        path_m = np.where(on.any(axis=0), np.full(on.shape, np.nan), 0)
        return ChainState(channel, on, paths, self.grid.cells[paths], path_m, np.full(len(on), np.nan))

    def burn_in(
        self, state: ChainState, sweeps: int, *, learning: bool = True, switching: bool = False
    ) -> ChainState:
        """Without `learning`, all of the channel but the sources' levels is fixed.

        With `switching`, the last source goes on and off freely, and the evidence is given that it is on.
        """
        for _ in range(sweeps):
            state = replace(state, **{name: getattr(state, name).copy() for name in _DRAWN})
            occam = np.zeros(len(self.log))  # the fit of one draw, less the evidence
            fit = self.fit(state)
            for k in range(state.count):
                free = switching and k == state.count - 1
                if not (on := state.on[:, k] | free).any():
                    continue
                motion, weights = self.switching if free else self.motion, TUNED.track_weight * on
                drawn = self.draw(state, k, motion.steps, motion.start, weights, _FEW)
                state.places[:, k] = self.grid.cells[drawn.cells].mean(axis=1)
                state.path_m[:, k] = np.nanmean([state.path_m[:, k], motion.typical_m(drawn.layers)], axis=0)
                fit = self.fit(state)
                occam += on * (fit - drawn.log_predictive / TUNED.track_weight)
            state = replace(state, evidence=np.nanmean([state.evidence, fit - occam], axis=0))
            self._swap_stretches(state)
            state = self._with_new_channel(state, 0, learning)
        return state

    def sample(self, state: ChainState) -> tuple[ChainState, Cells]:
        """One sweep with the speeds fixed, and the (T, S, K) cells that it drew."""
        state, weights = replace(state, paths=state.paths.copy()), self.weights(state)
        cells, start = np.zeros((len(self.log), _MANY, state.count), int), self.grid.uniform[None]
        for k in np.flatnonzero(state.on.any(axis=0)).tolist():
            steps = fixed_steps(self.grid, state.path_m[:, k])
            cells[:, :, k] = self.draw(state, k, steps, start, weights[:, k], _MANY).cells
        return self._with_new_channel(state, heat=1), cells

    def draw(
        self, state: ChainState, k: int, steps: Moves, start: Array, weights: Array, count: int
    ) -> DrawnPaths:
        """`draw_paths`, of which the first goes into the state."""
        packed, free = state.channel.applied_to(self.log), steps is self.switching.steps
        drawn = draw_paths(self.log, packed, state.paths, k, steps, start, weights, count, self.rng, free)
        if free:
            state.on[:, k] = drawn.layers[:, 0] < len(start) - 1
        state.paths[:, k] = np.where(state.on[:, k], drawn.cells[:, 0], -1)
        return drawn

    def weights(self, state: ChainState) -> Array:
        return snapshot_weights(self.grid, state.path_m, state.on & self.log.has_readings[:, None])

    def fit(self, state: ChainState) -> Array:
        """ln p of each snapshot."""
        return reading_terms(state.channel.applied_to(self.log), np.ascontiguousarray(state.paths))[0]

    def _with_new_channel(self, state: ChainState, heat: float, learning: bool = True) -> ChainState:
        self.tick()
        weights = self.weights(state) / self.log.area.temperature
        learner = ChannelLearner(self.log, state.paths, weights, self.rng, heat)
        channel = learner.redraw_levels(state.channel)
        return replace(state, channel=learner.redraw_sensors(channel) if learning else channel)

    def _swap_stretches(self, state: ChainState) -> None:
        """Swap stretches of two paths where that makes both shorter, which drawing one at a time cannot."""
        for pair in combinations(np.flatnonzero(state.on.any(axis=0)), 2):
            step_m = max(np.median(state.path_m[state.on[:, k], k]) for k in pair)
            scale = variance_m2(self.grid, step_m) + self.grid.sides_m.prod()
            order, here, active = np.arange(state.count), state.places[:, pair], state.on[:, pair]
            order[list(pair)] = pair[::-1]
            gains = self.fit(replace(state, paths=state.paths[:, order])) - self.fit(state)
            # A step costs as under Student's t with two degrees of freedom.
            ways = np.array([[0, 1], [1, 0]])
            steps_m2 = ((here[1:, None] - here[:-1, ways]) ** 2).sum(axis=3)
            costs = 2 * np.log1p(steps_m2 / (2 * scale)) * (active[1:, None] & active[:-1, ways])
            gains = np.where(active.all(axis=1), TUNED.track_weight * gains, -np.inf)
            changes = np.append(0, (costs[:, 0] - costs[:, 1]).sum(axis=1))[:, None, None] * (1 - np.eye(2))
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
    switching: bool = False,
) -> DrawnPaths:
    """`count` paths of source k. `paths` (T, K) has the others' cells. `switching` is as in `Motion`.

    A long log is filtered in blocks, and all but the last one twice.
    """
    weights, shifts = np.ascontiguousarray(weights * log.has_readings, float), rng.random(len(log))
    log_predictive, log_off = np.empty(len(log)), np.empty(0)
    if switching:
        log_off = weights * (terms_without(packed, paths, k) + log.area.source_penalty)
    model = packed, np.ascontiguousarray(paths), k, steps, weights, log.log_prior, log_off
    block = min(max(_MEMORY // start.size, 1), len(log))
    room, firsts = np.empty((block + 1, *start.shape), np.float32), range(0, len(log), block)

    def filtered(first: int, before: np.ndarray) -> Singles:
        probabilities = room[: min(block, len(log) - first) + 1]
        probabilities[0] = before
        filter_forwards(*model, _THIN, shifts, first, probabilities, log_predictive)
        return probabilities

    starts = [start]
    for first in firsts:
        starts.append((probabilities := filtered(first, starts[-1]))[-1].copy())
    uniforms, (cells, layers) = rng.random((len(log), count, 2)), np.empty((2, len(log), count), np.int64)
    for n in reversed(range(len(firsts))):
        probabilities = probabilities if n == len(firsts) - 1 else filtered(firsts[n], starts[n])
        draw_backwards(steps, firsts[n], probabilities, uniforms, cells, layers)
    return DrawnPaths(cells, layers, starts[-1], log_predictive)


def terms_without(packed: PackedLog, paths: Cells, k: int) -> Array:
    """ln p of each snapshot, with source k off."""
    return reading_terms(packed, np.where(np.arange(paths.shape[1]) == k, -1, paths))[0]


def viterbi(gains: Array, changes: Array) -> NDArray[np.intp]:
    """The states with the most `gains` (T, n), and `changes` (T, n, n) to one from another."""
    best, came = np.zeros(gains.shape[1]), []
    for gain, change in zip(gains, changes, strict=True):
        came.append((ways := best + change).argmax(axis=1))
        best = gain + ways.max(axis=1)
    states = [best.argmax()]
    for before in came[:0:-1]:
        states.append(before[states[-1]])
    return np.array(states[::-1])
