"""How sources move over a grid, and how much a snapshot adds to those that were taken nearby.

Lengths are shares of the grid's longer side. The constants were chosen on simulations and on the
development parts of the field benchmark.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dct

from rmsl._kernels.likelihood import Singles
from rmsl._kernels.paths import Steps, Whole
from rmsl.model import Array, Region, grid_points

SPEEDS = (0.0, 0.4, 1.5, 6.0, 24.0, math.inf)
"""In m/s: at rest, strolling, walking, cycling, driving, and turning up anywhere."""
_SPEED_CHANCES = (0.3, 0.17, 0.2, 0.2, 0.12, 0.01)
_SPEED_CHANGE = 0.01  # the chance of a new speed in a usual step
_SWITCH = 0.001  # and of going on or off
_STRAIGHT = 0.04  # a source keeps its heading for about this far
_SMOOTH = 0.04  # and its shadowing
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


def travelled_m(grid: Grid, gaps_s: Array, speeds: Array) -> Array:
    """(T, speeds) the length of the path in each step. Beyond a few grids it makes no difference."""
    return np.minimum(np.outer(np.maximum(gaps_s, 1e-9), speeds), 10 * grid.size_m)


def variance_m2(grid: Grid, path_m: Array) -> Array:
    """Along each axis, of the random walk that stands for a path of this length."""
    return path_m * (_STRAIGHT * grid.size_m + path_m / 8)


def free_steps(grid: Grid, gaps: Array, path_m: Array, switching: bool) -> tuple[Steps, Array]:
    """A layer for each speed, and if `switching` another in which the source is off; and their chances.

    `gaps` (T,) are in usual steps, and `path_m` is from `travelled_m`.
    """
    chances = np.array(_SPEED_CHANCES if path_m.shape[1] > 1 else [1.0])
    change = _redrawn(chances, _SPEED_CHANGE * gaps)
    on = np.ones(len(chances), dtype=bool)
    if switching:
        either = _redrawn(np.array([0.5, 0.5]), 2 * _SWITCH * gaps)
        change = np.einsum("tab,tij->taibj", either, change).reshape(len(gaps), 2 * len(on), -1)
        on, chances, path_m = np.append(on, ~on), np.tile(chances / 2, 2), np.tile(path_m, 2)
    return _steps(grid, change, path_m, on), chances


def fixed_steps(grid: Grid, path_m: Array) -> Steps:
    """One layer, with a path of known length (T,) in each step."""
    return _steps(grid, np.ones((len(path_m), 1, 1)), path_m[:, None], np.ones(1, dtype=bool))


def _redrawn(chances: Array, rate: Array) -> Array:
    kept = np.exp(-rate)[:, None, None]
    return kept * np.eye(len(chances)) + (1 - kept) * chances


def _steps(grid: Grid, change: Array, path_m: Array, on: NDArray[np.bool_]) -> Steps:
    across, up = _blurs(grid.shape)
    variance = variance_m2(grid, path_m) / grid.sides_m.prod()
    rung = np.log(np.maximum(variance, 1e-300) / _LEAST_VARIANCE) / math.log(_VARIANCE_RATIO)
    blur: Whole = np.clip(np.round(rung) + 1, 0, len(across) - 1).astype(np.int64)
    return Steps(np.ascontiguousarray(change, np.float32), np.ascontiguousarray(blur), across, up, on)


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
    """The correlation of the shadowing at the two ends of a path."""
    return np.exp(-path_m / (_SMOOTH * grid.size_m))


def repeats(kept: Array, heard: Array, before: float = 0.0) -> Array:
    """For each snapshot, how many of the earlier ones have the same shadowing.

    `kept` (T,) is the `persistence` over the step to each, and `heard` says whether it has the source.
    """
    counts = np.empty(len(kept))
    for t, (share, own) in enumerate(zip(kept.tolist(), heard.tolist(), strict=True)):
        counts[t] = before = share * before
        before += own
    return counts


def snapshot_weights(kept: Array, heard: Array, lasting: float) -> Array:
    """The power to which each snapshot's likelihood counts: one over the sum of its correlations with all.

    The share `lasting` of a reading's variance is shadowing, and the rest is fading, which is new each time.
    So at rest all snapshots together weigh less than 1 / lasting.
    """
    later = repeats(np.append(0, kept[:0:-1]), heard[::-1])[::-1]
    return heard / (1 + lasting * (repeats(kept, heard) + later))
