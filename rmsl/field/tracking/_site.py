"""What holds for a whole log: the grid, the prior on places, a calibration's maps, and the receivers."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rmsl._kernels.likelihood import Singles
from rmsl._locate.diagnostics import layout_warnings
from rmsl._locate.inputs import MIN_SENSORS, Options, Snapshot
from rmsl._locate.layout import CELLS, default_density, default_region, strays
from rmsl._locate.receivers import FLOOR_MARGIN_DB
from rmsl._locate.response import Response, nearest_nodes
from rmsl.field.tracking._motion import Grid
from rmsl.model import NEPERS_PER_DB, Array, Region, as_region

_ALONG, _ALONG_RANGE = 13, (48, 96)  # cells along the grid, for each root of the readings in a snapshot
_SPLIT = 3  # a calibration's maps are averaged over this many points along a cell
# A prior counts again at every step, so at full strength it would hold a path to these places.
_SURVEYED_POWER, _HULL_POWER = 0.1, 0.25
_DENSE, _DENSE_SHARE = 5, 0.5  # readings in a snapshot, and their share of the sensors
_SQUARES = 8  # along the layout, in each of which a moving receiver counts as one sensor

_PILE_DB = 3.0  # at a floor, more readings lie in this span than in the next,
_EDGE_DB, _PILE_SHARE = 2.0, 0.15  # this share of them lies in this span,
_FLOOR_REACH_DB = 20.0  # and it is not this far above the others' lowest levels
_FEWEST_FOR_FLOOR = 20

Floors = Mapping[str, tuple[float, float]]
"""The floor and its margin in dB, of each receiver that shows one."""


@dataclass(frozen=True)
class Moment:
    """One snapshot, `gap_s` after the one before. `snapshot` is None if it has no usable reading."""

    gap_s: float
    snapshot: Snapshot | None
    response: Response | None = None

    @property
    def receivers(self) -> list[str]:
        """Who took each reading. The reader names a moving receiver's places "NAME #2" and so on."""
        names = [] if self.snapshot is None else [self.snapshot.labels[m] for m in self.snapshot.kept]
        return [str(name).partition(" #")[0] for name in names]


@dataclass(frozen=True)
class Site:
    """`columns` numbers the receivers from 1, and leaves 0 for any other. `floors` are None unless learnt."""

    options: Options
    grid: Grid
    log_prior: Array  # (N,) over the even one
    boost: Singles  # as in `World`
    response: Response | None  # of one snapshot, for what all share
    columns: Mapping[str, int]
    heard: float  # the mean number of readings in a snapshot
    usual_gap_s: float
    usual_db: float
    lowest_m: float  # of the sensors' heights, or NaN
    warnings: Sequence[str]
    floors: Floors | None = None

    @classmethod
    def of(cls, moments: Sequence[Moment], options: Options) -> "Site":
        snapshots = [moment.snapshot for moment in moments if moment.snapshot is not None]
        response = next(moment.response for moment in moments if moment.snapshot is not None)
        by_silence = response is not None and response.hearing is not None
        sensors = _distinct(np.vstack([snapshot.sensors for snapshot in snapshots]))
        if len(sensors) < (needed := 1 if by_silence else max(MIN_SENSORS, (options.n_sources or 1) + 1)):
            raise ValueError(f"too few sensors: {len(sensors)} have a reading, and {needed} are needed")
        levels = np.concatenate([snapshot.level_db for snapshot in snapshots])
        heights = [math.nan if each.heights_m is None else np.nanmin(each.heights_m) for each in snapshots]
        gaps = [moment.gap_s for moment in moments[1:] if moment.gap_s > 0]
        names = sorted({name for moment in moments for name in moment.receivers})

        # Where few of the sensors hear each snapshot, the site is large for the length that they resolve.
        heard = len(levels) / len(snapshots)
        along = math.inf if by_silence or len(sensors) > 3 * heard else _ALONG * math.sqrt(heard)
        grid = Grid.over(options.region or _region(sensors, response), round(np.clip(along, *_ALONG_RANGE)))
        density, boost = _even_maps(grid, sensors, options) if response is None else _maps(grid, response)
        if response is not None and options.n_sources != 1:
            density = (
                density * _even_maps(grid, sensors, options)[0]
            )  # as in `locate`, for a source that is masked
        return cls(
            options=options,
            grid=grid,
            log_prior=np.log(density / density.mean()),
            boost=boost,
            response=response,
            columns={name: n for n, name in enumerate(names, 1)},
            heard=heard,
            usual_gap_s=float(np.median(gaps)) if gaps else 1.0,
            usual_db=float(np.median(levels)),
            lowest_m=float(np.fmin.reduce(heights)),
            warnings=[] if by_silence else list(layout_warnings(sensors)),
        )

    @property
    def has_one_surveyed_source(self) -> bool:
        """If so, the calibration's maps of spread and hearing are used too."""
        return self.response is not None and self.options.n_sources == 1

    @property
    def is_sparse(self) -> bool:
        return self.heard < max(_DENSE, _DENSE_SHARE * len(self.columns))

    @property
    def reference_m(self) -> float:
        """A typical distance from a source to a sensor."""
        return self.grid.size_m / 4 if self.response is None else self.response.reference_m

    @property
    def origin(self) -> Array:
        return np.mean(self.grid.region, axis=1)

    @cached_property
    def cells(self) -> Array:
        return self.grid.middles()

    def covers(self, moment: Moment) -> bool:
        """Whether each receiver of a later snapshot is a known one, or within the grid."""
        assert moment.snapshot is not None
        (low, high), sensors = np.transpose(self.grid.region), moment.snapshot.sensors
        within = ((low <= sensors) & (sensors <= high)).all(axis=1)
        return self.options.region is not None or all(within | np.isin(moment.receivers, list(self.columns)))


def _distinct(sensors: Array) -> Array:
    """Each place that reports again and again, and of a moving receiver's places one in each square."""
    places, counts = np.unique(sensors, axis=0, return_counts=True)
    side = max(float(np.ptp(np.quantile(sensors, [0.02, 0.98], axis=0), axis=0).max()) / _SQUARES, 1e-3)
    _, first = np.unique(np.floor(places / side), axis=0, return_index=True)
    return places if len(places) <= 4 * len(first) else places[np.union1d(first, np.flatnonzero(counts > 2))]


def _region(sensors: Array, response: Response | None) -> Region:
    if response is None:
        return default_region(sensors)
    corners = np.vstack([response.extent.T, sensors[~strays(sensors)]])
    return as_region(np.column_stack([corners.min(axis=0), corners.max(axis=0)]))


def _even_maps(grid: Grid, sensors: Array, options: Options) -> tuple[Array, Singles]:
    x, y = grid.middles().T
    density = default_density(sensors, grid.region).ravel() ** (0 if options.region else _HULL_POWER)
    return density[nearest_nodes(x, y, np.array(grid.region), (CELLS, CELLS))], np.empty((len(x), 0), "f")


def _maps(grid: Grid, response: Response) -> tuple[Array, Singles]:
    """The prior density in each cell, and the `boost`."""

    def by_cell(fine: np.ndarray) -> np.ndarray:
        cells = fine.reshape(-1, grid.shape[0], _SPLIT, grid.shape[1], _SPLIT).mean(axis=(2, 4))
        return cells.reshape(len(cells), -1)

    x, y = grid.middles(_SPLIT).T
    maps = response.residual_db.reshape(len(response.residual_db), -1)
    residual_db = np.pad(by_cell(maps[:, response.nodes(x, y)]), ((1, 0), (0, 0)))
    boost = np.ascontiguousarray(np.exp(NEPERS_PER_DB * residual_db.T / 2), np.float32)
    return by_cell(response.density(x, y))[0] ** _SURVEYED_POWER, boost


def learn_floors(moments: Sequence[Moment]) -> Floors:
    """A floor shows as a sharp pile of a receiver's lowest readings, while the sources move."""
    heard = defaultdict(list)
    for moment in moments:
        if moment.snapshot is not None and moment.snapshot.unheard is None:
            for name, level in zip(moment.receivers, moment.snapshot.level_db.tolist(), strict=True):
                heard[name].append(level)
    levels = {name: np.array(own) for name, own in heard.items() if len(own) >= _FEWEST_FOR_FLOOR}
    lows = {name: float(np.quantile(own, 0.05)) for name, own in levels.items()}
    floors = {}
    for name, own in levels.items():
        pile = own[own <= lows[name] + _PILE_DB]
        above = (own <= lows[name] + 2 * _PILE_DB).sum() - len(pile)
        piled = len(pile) - above > 1.5 * math.sqrt(len(pile) + above)
        sharp = np.ptp(np.quantile(own, [0.02, _PILE_SHARE])) < _EDGE_DB
        if piled and sharp and lows[name] < np.median(list(lows.values())) + _FLOOR_REACH_DB:
            floors[name] = float(np.quantile(pile, 0.35)), FLOOR_MARGIN_DB[0]
    return floors
