"""A run of snapshots as the kernels take it, and what holds for all of it: the grid, priors and floors."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from rmsl._kernels.jit import padding
from rmsl._kernels.likelihood import Evidence, Singles, pack_evidence
from rmsl._locate.diagnostics import layout_warnings
from rmsl._locate.inputs import MIN_SENSORS, Options, Snapshot
from rmsl._locate.layout import CELLS, default_density, default_region, strays
from rmsl._locate.one_source import place_likelihood
from rmsl._locate.receivers import own_floor_density, remove_floor, weigh
from rmsl._locate.response import Response, nearest_nodes
from rmsl.field.tracking._motion import Grid
from rmsl.model import NEPERS_PER_DB, Array, as_region

UNIT_SIGMA_DB = 6.0
"""A calibrated sensor's spread is stored as a multiple of this."""
_ALONG, _ALONG_RANGE = 13, (48, 96)  # cells along the grid, for each root of the number of sensors
_SPLIT = 3  # a calibration's maps are averaged over this many points along a cell
_FLATTENING = 0.1
_HULL = 0.25
_WEAKEST = 0.05  # the quantile of the levels heard, below which a signal goes unheard
_MARGIN = 0.0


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
    """What some snapshots show of the place. `columns` numbers the receivers from 1; 0 is any other.

    `floors` gives a receiver's floor and margin in dB, if they have been learnt.
    """

    options: Options
    grid: Grid
    log_prior: Array  # (N,) over the even one
    boost: Singles  # as in `Scene`
    response: Response | None  # of one snapshot, for what all share
    columns: Mapping[str, int]
    usual_gap_s: float
    usual_db: float
    weakest_db: float
    lowest_m: float
    warnings: Sequence[str]
    floors: Mapping[str, tuple[float, float]] | None = field(default=None)

    @classmethod
    def of(cls, moments: Sequence[Moment], options: Options) -> "Site":
        snapshots = [moment.snapshot for moment in moments if moment.snapshot is not None]
        response = next(moment.response for moment in moments if moment.snapshot is not None)
        sensors = _distinct(np.vstack([snapshot.sensors for snapshot in snapshots]))
        needed = 1 if response and response.hearing else max(MIN_SENSORS, (options.n_sources or 1) + 1)
        if len(sensors) < needed:
            raise ValueError(
                f"too few sensors: {len(sensors)} have a reading, and at least {needed} are needed"
            )
        levels = np.concatenate([snapshot.level_db for snapshot in snapshots])
        heights = [math.nan if each.heights_m is None else np.nanmin(each.heights_m) for each in snapshots]
        heard = len(levels) / len(snapshots)
        along = round(
            np.clip(_ALONG * math.sqrt(max(heard, min(len(sensors), 4 * heard) / 2)), *_ALONG_RANGE)
        )
        if response is not None and response.hearing is not None:
            along = _ALONG_RANGE[1]
        grid = Grid.over(options.region or _region(sensors, response), along)
        density, boost = _maps(grid, sensors, response, options)
        gaps = [moment.gap_s for moment in moments[1:] if moment.gap_s > 0]
        names = sorted({name for moment in moments for name in moment.receivers})
        return cls(
            options=options,
            grid=grid,
            log_prior=np.log(density / density.mean()),
            boost=boost,
            response=response,
            columns={name: n for n, name in enumerate(names, 1)},
            usual_gap_s=float(np.median(gaps)) if gaps else 1.0,
            usual_db=float(np.median(levels)),
            weakest_db=float(np.quantile(levels, _WEAKEST)),
            lowest_m=float(np.fmin.reduce(heights)),
            warnings=[] if response and response.hearing else list(layout_warnings(sensors)),
        )

    @property
    def has_one_surveyed_source(self) -> bool:
        """If so, the calibration's maps of spread and hearing are used too."""
        return self.response is not None and self.options.n_sources == 1

    def covers(self, moment: Moment) -> bool:
        """Whether each receiver of a later snapshot is a known one, or within the grid."""
        assert moment.snapshot is not None
        (low, high), sensors = np.transpose(self.grid.region), moment.snapshot.sensors
        within = ((low <= sensors) & (sensors <= high)).all(axis=1)
        return self.options.region is not None or all(within | np.isin(moment.receivers, list(self.columns)))

    @cached_property
    def cells(self) -> Array:
        return self.grid.middles()

    @property
    def origin(self) -> Array:
        return np.mean(self.grid.region, axis=1)


def _distinct(sensors: Array) -> Array:
    """One for each small square, so that a receiver counts once however often it reports."""
    side = max(float(np.ptp(np.quantile(sensors, [0.02, 0.98], axis=0), axis=0).max()) / 8, 1e-3)
    places, first, counts = np.unique(sensors, axis=0, return_index=True, return_counts=True)
    _, first = np.unique(np.floor(places / side), axis=0, return_index=True)
    return places if len(places) <= 4 * len(first) else places[np.union1d(first, np.flatnonzero(counts > 2))]


def _region(sensors: Array, response: Response | None) -> Any:
    if response is None:
        return as_region(
            np.array(default_region(sensors)) + _MARGIN * np.ptp(sensors, axis=0).max() * np.array([-1, 1])
        )
    near = sensors[~strays(sensors)]
    corners = np.vstack([response.extent.T, near])
    return as_region(np.column_stack([corners.min(axis=0), corners.max(axis=0)]))


def _maps(grid: Grid, sensors: Array, response: Response | None, options: Options) -> tuple[Array, Singles]:
    """The prior density in each cell, and the `boost`."""
    count = math.prod(grid.shape)
    if response is None:
        nodes = nearest_nodes(*grid.middles().T, np.array(grid.region), (CELLS, CELLS))
        density = np.ones(count) if options.region else default_density(sensors, grid.region).ravel()[nodes]
        return density**_HULL, np.empty((count, 0), np.float32)

    def by_cell(fine: np.ndarray) -> np.ndarray:
        return fine.reshape(-1, grid.shape[0], _SPLIT, grid.shape[1], _SPLIT).mean(axis=(2, 4))

    x, y = grid.middles(_SPLIT).T
    residual_db = by_cell(
        response.residual_db.reshape(len(response.residual_db), -1)[:, response.nodes(x, y)]
    )
    residual_db = np.vstack([np.zeros(count), residual_db.reshape(-1, count)])
    boost = np.ascontiguousarray(np.exp(NEPERS_PER_DB * residual_db.T / 2), np.float32)
    return by_cell(response.density(x, y)).ravel() ** _FLATTENING, boost


class Run:
    """T snapshots end to end, each padded to whole vectors. The arrays below have a value for each reading.

    Attributes:
        data: The readings, before any gain that is learnt is taken out.
        column, row: Its receiver in `Site.columns`, and its map in `Site.boost`.
        snapshot: Which snapshot it is in.
        silent: Whether it stands for a sensor that did not hear.
    """

    def __init__(self, moments: Sequence[Moment], site: Site) -> None:
        self.moments, self.site = moments, site
        self.gaps_s = np.array([moment.gap_s for moment in moments])
        parts = [_readings(moment, site) for moment in moments if moment.snapshot is not None]
        self.has_readings = np.array([moment.snapshot is not None for moment in moments])
        pads = [padding(len(part["level_db"])) for part in parts]
        sizes = np.zeros(len(moments), np.int64)
        sizes[self.has_readings] = [len(index) for index, _ in pads]
        self.starts, self.snapshot = np.append(0, sizes.cumsum()), np.repeat(np.arange(len(sizes)), sizes)
        joined = {
            name: np.concatenate([part[name][index] for part, (index, _) in zip(parts, pads, strict=True)])
            for name in parts[0]
        }
        self.column, self.row, self.silent, self.rise_m = (
            joined.pop(name) for name in ("column", "row", "silent", "height_m")
        )
        data = pack_evidence(Evidence(**joined), site.origin, site.usual_db)
        self.data = data._replace(weight=np.concatenate([weight for _, weight in pads]).astype(np.float32))

    def __len__(self) -> int:
        return len(self.moments)

    @cached_property
    def surveyed_terms(self) -> tuple[Singles, Singles]:
        """(T, N) ln p and level of one source in each cell, by all that the calibration knows."""
        terms, levels = np.zeros((2, len(self), len(self.site.cells)), np.float32)
        x, y = np.ascontiguousarray(self.site.cells.T)
        for t, moment in enumerate(self.moments):
            if moment.snapshot is not None and moment.response is not None:
                terms[t], levels[t] = place_likelihood(
                    moment.snapshot, moment.response, x, y, self.site.options.power_range_db()
                )
        return terms, levels


def _readings(moment: Moment, site: Site) -> dict[str, np.ndarray]:
    """Fields of `Evidence`, and those of `Run`."""
    snapshot, response = moment.snapshot, moment.response
    assert snapshot is not None
    found: dict[str, Any] = {"sensors": snapshot.sensors, "silent": False, "row": 0}
    found["column"] = [site.columns.get(name, 0) for name in moment.receivers]
    if response is not None:
        found["level_db"], found["at_floor"] = response.signal(snapshot)
        found |= {
            "alpha_factor": response.alpha / response.mean_alpha,
            "offset_db": response.offset_db(),
            "sigma_factor": response.sigma_db / UNIT_SIGMA_DB,
            "height_m": response.rises_m(snapshot),
            "row": response.rows + 1,
        }
    else:
        found |= _unsurveyed(moment, snapshot, site)
    count = len(snapshot.sensors)
    found = {
        name: np.asarray(value) if np.ndim(value) else np.full(count, value) for name, value in found.items()
    }
    if response is not None or snapshot.unheard is None:
        return found
    unheard = snapshot.unheard
    theirs = {"sensors": unheard.sensors, "silent": True, "level_db": site.weakest_db, "at_floor": True}
    theirs["column"] = [site.columns.get(name, 0) for name in unheard.names]
    theirs["height_m"] = np.nan_to_num(unheard.heights_m - site.lowest_m)
    return {
        name: np.concatenate(
            [own, np.broadcast_to(theirs.get(name, 0), (len(unheard.names), *own.shape[1:]))]
        )
        for name, own in found.items()
    }


def _unsurveyed(moment: Moment, snapshot: Snapshot, site: Site) -> dict[str, Any]:
    evidence, own_floor = weigh(snapshot.sensors, snapshot.level_db, snapshot.floor_db), np.zeros(())
    level_db, at_floor = evidence.level_db, evidence.at_floor
    if snapshot.floor_db is None and site.floors:
        floors = np.array([site.floors.get(name, (math.nan, 0.0)) for name in moment.receivers])
        level_db, at_floor = remove_floor(level_db, *floors.T)
    elif snapshot.floor_db is None and site.floors is None and site.options.unit == "dB":
        own_floor = own_floor_density(level_db)
    heights_m = math.nan if snapshot.heights_m is None else snapshot.heights_m
    rise_m = np.nan_to_num(heights_m - site.lowest_m)
    return {"level_db": level_db, "at_floor": at_floor, "own_floor": own_floor, "height_m": rise_m}
