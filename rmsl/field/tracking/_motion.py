"""How sources move over a grid, and how much a snapshot adds to those that were taken nearby.

Lengths are shares of the grid's longer side. docs/benchmark.md says on what data the tracker's constants
were chosen.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dct

from rmsl._kernels.likelihood import Singles
from rmsl._kernels.paths import Moves, Whole
from rmsl.model import Array, Region, grid_points

_SPEEDS = (0.0, 0.4, 1.5, 6.0, 24.0, math.inf)
"""In m/s: at rest, strolling, walking, cycling, driving, and turning up anywhere."""
_SPEED_CHANCES = (0.3, 0.17, 0.2, 0.2, 0.12, 0.01)
_SPEED_CHANGE = 0.01  # the chance of a new speed in a usual step
_SWITCH = 1e-4  # and of going on or off
_STRAIGHT = 0.04  # a source keeps its heading for about this far
_STEP_S_PER_M = 0.005  # with no times, a step lasts as long as it takes to walk about 1% of the grid
_FARTHEST = 10  # a longer path makes no difference
# Shadowing changes over many lengths: the near one decides the best path, and the far one its error.
_NEAR, _FAR = 0.02, 0.1
_WIDENING = 0.35  # the power of the ratio of their weights, by which radii grow
_LEAST_VARIANCE, _VARIANCE_RATIO = 1e-4, 1.3  # of the blurs, in squared cells
_FAINT = 1e-7  # a smaller chance of a move is none


@dataclass(frozen=True)
class Grid:
    """Nearly square cells that fill a region."""

    region: Region
    shape: tuple[int, int]

    @classmethod
    def over(cls, region: Region, along: int) -> "Grid":
        """About `along` squared cells."""
        sides = np.ptp(region, axis=1)
        counts = np.clip(np.round(along * sides / math.sqrt(sides.prod())), 4, 4 * along)
        return cls(region, (int(counts[0]), int(counts[1])))

    @property
    def sides_m(self) -> Array:
        return np.ptp(self.region, axis=1) / self.shape

    @property
    def size_m(self) -> float:
        return float(np.ptp(self.region, axis=1).max())

    def middles(self, split: int = 1) -> Array:
        """(N, 2); or with `split`, those of a grid that is so many times finer."""
        inner = np.array(self.region) + np.outer(self.sides_m / split / 2, [1, -1])
        return grid_points((tuple(inner[0]), tuple(inner[1])), (split * self.shape[0], split * self.shape[1]))


def variance_m2(grid: Grid, path_m: Array) -> Array:
    """Along each axis, of the random walk that stands for a path of this length."""
    return path_m * (_STRAIGHT * grid.size_m + path_m / 8)


@dataclass(frozen=True)
class Pace:
    """The speed that was given, if any, and whether the steps are seconds or only counts."""

    speed: float | None
    timed: bool


class Motion:
    """The ways to make T steps: a layer for each speed, and another in which the source is off."""

    def __init__(self, grid: Grid, gaps_s: Array, usual_gap_s: float, pace: Pace) -> None:
        self.grid, self.gaps = grid, gaps_s / usual_gap_s
        self.chances, speeds = np.ones(1), np.array([pace.speed])
        if pace.speed is None:
            self.chances, speeds = np.array(_SPEED_CHANCES), np.array(_SPEEDS)
            speeds *= 1 if pace.timed else _STEP_S_PER_M * grid.size_m
        path_m = np.outer(np.maximum(gaps_s, 1e-9), speeds)
        self.path_m = np.minimum(path_m, _FARTHEST * grid.size_m)
        self.steps = cache(self._steps)

    def _steps(self, switching: bool) -> tuple[Moves, Array]:
        """The steps, and the chance of each layer before them. Without `switching` the source stays on."""
        chances, path_m, on = self.chances, self.path_m, np.ones(len(self.chances), dtype=bool)
        change = _redrawn(chances, _SPEED_CHANGE * self.gaps)
        if switching:
            either = _redrawn(np.array([0.5, 0.5]), 2 * _SWITCH * self.gaps)
            change = np.einsum("tab,tij->taibj", either, change).reshape(len(change), 2 * len(on), -1)
            on, chances, path_m = np.append(on, ~on), np.tile(chances / 2, 2), np.tile(path_m, 2)
        return _as_steps(self.grid, change, path_m, on), chances

    def is_on(self, layers: Whole) -> NDArray[np.bool_]:
        return layers < len(self.chances)

    def typical_m(self, layers: Whole) -> Array:
        """Each step's length, from (T, S) draws. The mean is of roots, lest one jump decide it."""
        return np.sqrt(np.take_along_axis(self.path_m, layers % len(self.chances), axis=1)).mean(axis=1) ** 2


def fixed_steps(grid: Grid, path_m: Array) -> Moves:
    """One layer, with a path of known length (T,) in each step."""
    return _as_steps(grid, np.ones((len(path_m), 1, 1)), path_m[:, None], np.ones(1, dtype=bool))


def _redrawn(chances: Array, rate: Array) -> Array:
    kept = np.exp(-rate)[:, None, None]
    return kept * np.eye(len(chances)) + (1 - kept) * chances


def _as_steps(grid: Grid, change: Array, path_m: Array, on: NDArray[np.bool_]) -> Moves:
    across, up = _blurs(grid.shape)
    variance = variance_m2(grid, path_m) / grid.sides_m.prod()
    rung = np.log(np.maximum(variance, 1e-300) / _LEAST_VARIANCE) / math.log(_VARIANCE_RATIO)
    blur: Whole = np.clip(np.round(rung) + 1, 0, len(across) - 1).astype(np.int64)
    return Moves(np.ascontiguousarray(change, np.float32), np.ascontiguousarray(blur), across, up, on)


@lru_cache(maxsize=4)
def _blurs(shape: tuple[int, int]) -> tuple[Singles, Singles]:
    """Diffusion between walls, along each axis, for no variance and then a ladder of them."""
    rungs = math.ceil(math.log(max(shape) ** 2 / _LEAST_VARIANCE, _VARIANCE_RATIO))
    variances = np.append(0, _LEAST_VARIANCE * _VARIANCE_RATIO ** np.arange(rungs))

    def along(count: int) -> Singles:
        waves = dct(np.eye(count), norm="ortho", axis=0)
        decay = np.exp(np.outer(variances, np.cos(np.pi * np.arange(count) / count) - 1))
        moves = waves.T * decay[:, None] @ waves
        return np.where(moves > _FAINT, moves, 0).astype(np.float32)

    return along(shape[0]), along(shape[1])


def persistence(grid: Grid, path_m: Array) -> Array:
    """(2, …) the correlation of the shadowing at the two ends of a path: by the near length, and the far."""
    return np.exp(np.multiply.outer(-1 / (np.array([_NEAR, _FAR]) * grid.size_m), path_m))


@dataclass(frozen=True)
class Weights:
    """(T, K) powers to which the snapshots' likelihoods count: one over the sum of each one's correlations.

    The share `lasting` of a reading's variance is shadowing, and the rest is fading, which is new each time.
    So at rest all snapshots together weigh less than 1 / lasting. A path is drawn with the `near` weights.
    What stays the same all along is learnt with the `far` ones, and the gap between them widens the radius.
    """

    near: Array
    far: Array
    lasting: float
    repeats: Array  # (2, K) how many snapshots have the shadowing of the last

    def widening(self, t: int) -> Array:
        near, far = self.near[t], self.far[t]
        return np.divide(near, far, out=np.ones_like(far), where=far > 0) ** _WIDENING


def weigh_snapshots(grid: Grid, path_m: Array, heard: NDArray[np.bool_], lasting: float) -> Weights:
    """From the (T, K) length of each step, and whether each snapshot has the source."""
    kept = persistence(grid, path_m).transpose(1, 0, 2)
    earlier, later = np.zeros((2, *kept.shape))
    for t in range(1, len(kept)):
        earlier[t] = kept[t] * (earlier[t - 1] + heard[t - 1])
        later[-1 - t] = kept[-t] * (later[-t] + heard[-t])
    near, far = heard / (1 + lasting * (earlier + later)).transpose(1, 0, 2)
    return Weights(near, far, lasting, earlier[-1] + heard[-1])


def weigh_next(
    grid: Grid, path_m: Array, heard: NDArray[np.bool_], lasting: float, repeats: Array
) -> Weights:
    """One more snapshot, (K,), on the guess that as many will follow with its shadowing as came before."""
    earlier = persistence(grid, path_m) * repeats
    near, far = heard / (1 + 2 * lasting * earlier)
    return Weights(near[None], far[None], lasting, earlier + heard)
