"""How sources move over a grid, and how much a snapshot adds to those that were taken nearby."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dct

from rmsl._kernels.likelihood import Singles
from rmsl._kernels.paths import Cells, Moves
from rmsl.field.constants import TUNED
from rmsl.model import Array, Region, grid_points

_SPEEDS = {0.0: 0.3, 0.4: 0.17, 1.5: 0.2, 6.0: 0.2, 24.0: 0.12, math.inf: 0.01}
"""Each speed in m/s with its prior probability: at rest, strolling, walking, cycling, driving, a jump."""
_STEP_S_PER_M = 0.005  # with no times, a step lasts as long as it takes to walk about 1% of the grid
_FARTHEST = 10  # lengths of the grid; a longer path makes no difference
_LEAST_VARIANCE, _VARIANCE_RATIO = 1e-4, 1.3  # of the blurs, in squared cells
_FAINT = 1e-7  # a smaller transition probability is zero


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

    @property
    def uniform(self) -> Array:
        return np.full(len(self.cells), 1 / len(self.cells))

    @cached_property
    def cells(self) -> Array:
        """(N, 2) their middles."""
        inner = np.array(self.region) + np.outer(self.sides_m / 2, [1, -1])
        return grid_points((tuple(inner[0]), tuple(inner[1])), self.shape)


def variance_m2(grid: Grid, path_m: Any) -> Any:
    """Along each axis, of the random walk that stands for a path of this length."""
    return path_m * (TUNED.track_heading * grid.size_m + path_m / 8)


@dataclass(frozen=True)
class GivenSpeed:
    """The speed that was given, if any, and whether the steps are seconds or only counts."""

    speed: float | None
    timed: bool


def switch_probability() -> float:
    """That a source goes on or off in one step."""
    return math.exp(-TUNED.track_switch_penalty)


class Motion:
    """The transitions of T steps, with a layer for each speed. `start` (L, N) is the prior before the first.

    With `switching`, a last layer is for a source that is off. It may come on again anywhere.
    """

    def __init__(
        self, grid: Grid, gaps_s: Array, usual_gap_s: float, given: GivenSpeed, switching: bool = False
    ) -> None:
        layers, speeds = np.ones(1), np.array([given.speed])
        if given.speed is None:
            speeds, layers = np.array(list(_SPEEDS.items())).T
            speeds = speeds * (1 if given.timed else _STEP_S_PER_M * grid.size_m)
        kept = np.exp(-TUNED.track_speed_change * gaps_s / usual_gap_s)[:, None, None]
        change = kept * np.eye(len(speeds)) + (1 - kept) * layers[:, None]
        if switching:
            switch = switch_probability()
            change = np.pad((1 - switch) * change, ((0, 0), (0, 1), (0, 1)), constant_values=switch)
            change[:, :, -1] = np.append(switch * layers, 1 - switch)
            layers, speeds = np.append(layers, 1) / 2, np.append(speeds, math.inf)
        self.path_m = np.minimum(np.outer(np.maximum(gaps_s, 1e-9), speeds), _FARTHEST * grid.size_m)
        self.steps, self.start = _as_steps(grid, change, self.path_m), np.outer(layers, grid.uniform)

    def typical_m(self, layers: Cells) -> Array:
        """Each step's length, from (T, S) draws. The mean is of roots, lest one jump decide it."""
        return np.sqrt(np.take_along_axis(self.path_m, layers, axis=1)).mean(axis=1) ** 2


def fixed_steps(grid: Grid, path_m: Array) -> Moves:
    """One layer, with a path of known length (T,) in each step."""
    return _as_steps(grid, np.ones((len(path_m), 1, 1)), path_m[:, None])


def _as_steps(grid: Grid, change: Array, path_m: Array) -> Moves:
    across, up = _blurs(grid.shape)
    variance = variance_m2(grid, path_m) / grid.sides_m.prod()
    rung = np.log(np.maximum(variance, 1e-300) / _LEAST_VARIANCE) / math.log(_VARIANCE_RATIO)
    blur: Cells = np.clip(np.round(rung) + 1, 0, len(across) - 1).astype(np.int64)
    return Moves(np.ascontiguousarray(change, np.float32), np.ascontiguousarray(blur), across, up)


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
    return np.exp(-path_m / (TUNED.track_decorrelation_length * grid.size_m))


def snapshot_weights(grid: Grid, path_m: Array, heard: NDArray[np.bool_]) -> Array:
    """(T, K) exponents of the snapshots' likelihoods: one over the sum of each one's correlations.

    `path_m` is the length of each step, and `heard` says whether each snapshot has the source. Fading is new
    each time and shadowing is not, so at rest the weights sum to under 1 / `track_shadowing_share`.
    """
    kept = persistence(grid, path_m)
    earlier, later = np.zeros((2, *kept.shape))
    for t in range(1, len(kept)):
        earlier[t] = kept[t] * (earlier[t - 1] + heard[t - 1])
        later[-1 - t] = kept[-t] * (later[-t] + heard[-t])
    return heard / (1 + TUNED.track_shadowing_share * (earlier + later))
