"""A run of snapshots on a grid, as the kernels take it. Each is preprocessed as in `rmsl.locate`."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rmsl._kernels.jit import padding
from rmsl._kernels.likelihood import SensorLevels, Singles, pack_levels
from rmsl.field.constants import TUNED
from rmsl.field.floors import FEWEST_FOR_FLOOR, fit_floor
from rmsl.field.frame import Frame
from rmsl.field.inputs import MIN_SENSORS, Options, Snapshot
from rmsl.field.locating.warnings import layout_warnings
from rmsl.field.model import OUTLIER_SPAN_DB, Signals, SurveyMaps, nearest_nodes
from rmsl.field.preprocessing import CalibratedSensors, as_priors, as_signals, layout_frame, rises_m
from rmsl.field.priors import Priors
from rmsl.field.tracking.motion import Grid
from rmsl.model import NEPERS_PER_DB, Array, grid_points

LEAST_SIGMA_DB = 1.5
"""The cells are too coarse for a smaller σ."""
_ALONG, _ALONG_RANGE = 10, (48, 96)  # cells along the grid, for each root of the sensors
_SQUARES = 8  # along the layout, in each of which a moving receiver counts as one sensor
_PACKED = ("level_db", "censored", "miss_probability", "alpha_factor", "sigma_factor")


@dataclass(frozen=True)
class TimedSnapshot:
    """One snapshot, `gap_s` after the one before. `snapshot` is None if it has no usable reading."""

    gap_s: float
    snapshot: Snapshot | None
    known: CalibratedSensors | None = None


@dataclass(frozen=True)
class TrackingArea:
    """What all snapshots of a log share. Its grid, and all places on it, are in `priors.frame`."""

    options: Options
    priors: Priors
    grid: Grid
    sensors: Array  # each place of a sensor once, in the map's coordinates
    map_factor: Singles  # as in `PackedLog`
    known: CalibratedSensors | None  # of one snapshot, for what all share
    columns: Mapping[str, int]  # the receivers from 1, which leaves 0 for any other
    heard: float  # the mean number of uncensored readings in a snapshot
    usual_gap_s: float
    usual_db: float
    warnings: Sequence[str]
    floors: Mapping[str, tuple[float, float]] | None = None  # with their margins, if the sensors are learnt

    @classmethod
    def of(cls, run: Sequence[TimedSnapshot], options: Options) -> "TrackingArea":
        snapshots = [each.snapshot for each in run if each.snapshot is not None]
        known = next(each.known for each in run if each.snapshot is not None)
        sensors = _distinct(np.vstack([snapshot.sensors for snapshot in snapshots]))
        if len(sensors) < (needed := max(MIN_SENSORS, (options.n_sources or 1) + 1) if known is None else 1):
            raise ValueError(f"too few sensors: {len(sensors)} have a reading, and {needed} are needed")
        levels = np.concatenate([snapshot.level_db for snapshot in snapshots])
        gaps = [each.gap_s for each in run[1:] if each.gap_s > 0]
        names = dict.fromkeys(name for snapshot in snapshots for name in snapshot.receivers)
        signals = [
            as_signals(each.snapshot, options, each.known) for each in run if each.snapshot is not None
        ]
        priors = as_priors(snapshots[0], signals[0], options, known)
        frame = layout_frame(sensors, known) if options.region is None else Frame.of_region(options.region)
        grid = Grid.over(frame.box, round(np.clip(_ALONG * math.sqrt(len(sensors)), *_ALONG_RANGE)))
        warnings = list(layout_warnings(sensors)) if known is None else []
        if options.sigma_db is not None and options.sigma_db < LEAST_SIGMA_DB:
            warnings.append(
                f"sigma_db is raised from {options.sigma_db:g} to {LEAST_SIGMA_DB} dB, since the tracker's "
                "grid is too coarse for less. To keep it, locate each snapshot alone."
            )
        return cls(
            options=options,
            priors=replace(priors, frame=frame, sigma_db=max(priors.sigma_db, LEAST_SIGMA_DB)),
            grid=grid,
            sensors=sensors,
            map_factor=_map_factors(known.maps, grid, frame)
            if known
            else np.empty((len(grid.cells), 0), "f"),
            known=known,
            columns={name: n for n, name in enumerate(names, 1)},
            heard=float(np.mean([(~each.censored).sum() for each in signals])),
            usual_gap_s=float(np.median(gaps)) if gaps else 1.0,
            usual_db=float(np.median(levels)),
            warnings=warnings,
        )

    @property
    def reference_m(self) -> float:
        """A typical distance from a source to a sensor."""
        return self.grid.size_m / 4

    @property
    def temperature(self) -> float:
        return self.priors.temperature(self.heard)

    def log_place_prior(self, signals: Signals) -> Array:
        """(N,) over the cells. It applies at every step, so it is tempered, and favours no loud sensor.

        With nothing learnt of the sensors, one source needs the whole prior that `locate` has.
        """
        whole = self.known is None and self.floors is None and self.options.n_sources == 1
        cells = self.priors.frame.outward(self.grid.cells)
        prior = self.priors.log_place(signals, cells, several=False, loudest=whole)
        return (prior - prior.max()) * (1 if whole else TUNED.track_prior_exponent)

    @property
    def source_penalty(self) -> float:
        """What a source must gain in a snapshot: more with unknown gains, whose errors mimic sources."""
        return TUNED.track_source_penalty * (1 if self.known else TUNED.track_unsurveyed)

    def covers(self, snapshot: Snapshot) -> bool:
        """Whether each receiver of a later snapshot is a known one, or within the grid."""
        (low, high), sensors = np.transpose(self.grid.region), self.priors.frame.inward(snapshot.sensors)
        within = ((low <= sensors) & (sensors <= high)).all(axis=1)
        return self.priors.confined or all(within | np.isin(snapshot.receivers, list(self.columns)))


class Log:
    """T snapshots end to end, each padded to whole vectors.

    Attributes:
        data: The readings, before any gain that is learnt is taken out.
        column, row, snapshot: For each reading, its receiver, its map, and which snapshot it is in.
        log_prior: (T, N) on the place of a source.
    """

    def __init__(self, run: Sequence[TimedSnapshot], area: TrackingArea) -> None:
        self.run, self.area = run, area
        self.gaps_s = np.array([each.gap_s for each in run])
        self.has_readings = np.array([each.snapshot is not None for each in run])
        self.log_prior = np.zeros((len(run), len(area.grid.cells)), np.float32)
        parts = [self._preprocessed(t) for t in np.flatnonzero(self.has_readings).tolist()]
        sizes = np.zeros(len(run), np.int64)
        sizes[self.has_readings] = [len(part["weight"]) for part in parts]
        joined: Any = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        self.starts, self.snapshot = np.append(0, sizes.cumsum()), np.repeat(np.arange(len(run)), sizes)
        self.column, self.row, weight = map(joined.pop, ("column", "row", "weight"))
        outliers: Any = {"outlier_probability": TUNED.outlier_probability, "outlier_span_db": OUTLIER_SPAN_DB}
        data = pack_levels(SensorLevels(**joined, **outliers), np.zeros(2), area.usual_db)
        self.data = data._replace(weight=weight.astype(np.float32))

    def __len__(self) -> int:
        return len(self.run)

    def _preprocessed(self, t: int) -> dict[str, Any]:
        """Snapshot t's fields of `SensorLevels` and of this class. It also fills that row of the prior."""
        snapshot, known, area = self.run[t].snapshot, self.run[t].known, self.area
        assert snapshot is not None
        floors = np.array([(area.floors or {}).get(name, (math.nan, 0.0)) for name in snapshot.receivers])
        signals = as_signals(snapshot, area.options, known, (floors[:, 0], floors[:, 1]))
        self.log_prior[t] = area.log_place_prior(signals)

        row, rise_m = 0 if known is None else known.map_rows + 1, rises_m(snapshot, known)
        columns = [area.columns.get(name, 0) for name in snapshot.receivers]
        found: dict[str, Any] = {name: getattr(signals, name) for name in _PACKED}
        found["column"], found["row"] = np.pad(columns, (0, len(signals.sensors) - len(columns))), row
        # A source is anywhere in its cell.
        found["rise_m"] = np.sqrt(rise_m**2 + area.grid.sides_m.prod() / 6)
        index, weight = padding(len(signals.sensors))
        padded = {name: np.broadcast_to(value, len(signals.sensors))[index] for name, value in found.items()}
        return padded | {"sensors": area.priors.frame.inward(signals.sensors)[index], "weight": weight}


def learn_floors(run: Sequence[TimedSnapshot]) -> dict[str, tuple[float, float]]:
    """Each receiver's floor and margin, from its readings while the sources move."""
    heard = defaultdict(list)
    for each in run:
        if each.snapshot is not None and each.snapshot.unheard is None:
            for name, level in zip(each.snapshot.receivers, each.snapshot.level_db.tolist(), strict=True):
                heard[name].append(level)
    return {
        name: fit_floor(np.array(own), np.zeros(len(own)))
        for name, own in heard.items()
        if len(own) >= FEWEST_FOR_FLOOR
    }


def _distinct(sensors: Array) -> Array:
    """Each place that reports again and again, and of a moving receiver's places one in each square."""
    places, counts = np.unique(sensors, axis=0, return_counts=True)
    frame = Frame.around(places)
    squares = np.floor(frame.inward(places) / frame.length_m * _SQUARES)
    _, first = np.unique(squares, axis=0, return_index=True)
    return places if len(places) <= 4 * len(first) else places[np.union1d(first, np.flatnonzero(counts > 2))]


def _map_factors(maps: SurveyMaps, grid: Grid, frame: Frame) -> Singles:
    """From each map's mean over nine points of each cell."""
    offsets = grid_points(((-1, 1), (-1, 1)), (3, 3)) * grid.sides_m / 3
    nodes = (nearest_nodes(frame.outward(grid.cells + each), maps.extent, maps.shape) for each in offsets)
    level_db = np.pad(np.mean([maps.level_db[:, each] for each in nodes], axis=0), ((1, 0), (0, 0)))
    return np.ascontiguousarray(np.exp(NEPERS_PER_DB * level_db.T / 2), np.float32)
