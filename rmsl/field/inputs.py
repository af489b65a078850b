"""Checking what `locate` is given, and converting between units."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rmsl.field.frame import remote_sensors
from rmsl.lognormal_sum import MAX_SIGMA_DB
from rmsl.methods import Estimator, home, resolve
from rmsl.model import Array, Region, as_region
from rmsl.problem import SOLVERS

UNITS = ("dBm", "mW", "dB")
MIN_SENSORS = 3
MAX_READINGS = 100_000
MAX_SOURCES = 32
MAX_GRID_POINTS = 10_000
MAX_LEVEL_DB = 400.0
MAX_COORDINATE_M = 1e8
_MAX_ALPHA = 10.0


@dataclass(frozen=True, kw_only=True)
class Options:
    """The checked arguments of `rmsl.locate` and `rmsl.track`, other than the readings."""

    unit: str = "dBm"
    n_sources: int | None = None
    sigma_db: float | None = None
    alpha: float | None = None
    region: Region | None = None
    power_range: tuple[float, float] | None = None
    noise_floor: ArrayLike | None = None
    method: str = "auto"
    seed: int | np.random.Generator = 0
    grid: int | tuple[int, int] = (11, 11)
    solver: str = "fast"
    calibration: Any = None
    background: Any = None
    emitter: str | Iterable[str] | None = None
    jobs: int = 1
    progress: bool = False
    speed: float | None = None
    causal: bool = False
    function: Estimator | None = None  # the method, if it cannot be imported by its name

    def __post_init__(self) -> None:
        spelling = {unit.lower(): unit for unit in UNITS}
        if str(self.unit).lower() not in spelling or self.unit == "MW":
            raise ValueError(f"unknown unit {self.unit!r}: choose from {', '.join(UNITS)}")
        object.__setattr__(self, "unit", spelling[self.unit.lower()])
        if self.function is None:
            home(self.method)
        if not isinstance(self.jobs, Integral) or not (self.jobs >= 1 or self.jobs == -1):
            raise ValueError(f"jobs must be a whole number from 1, or -1 for every core, got {self.jobs!r}")
        if self.speed is not None and not (isinstance(self.speed, Real) and 0 <= self.speed < math.inf):
            raise ValueError(f"speed must be a number of metres a second, from 0 up, got {self.speed!r}")
        if self.solver not in SOLVERS:
            raise ValueError(f"unknown solver {self.solver!r}: choose from {', '.join(SOLVERS)}")
        if self.n_sources is not None and not (
            _is_whole(self.n_sources) and 1 <= self.n_sources <= MAX_SOURCES
        ):
            raise ValueError(
                f"n_sources must be a whole number from 1 to {MAX_SOURCES}, got {self.n_sources!r}"
            )
        if self.sigma_db is not None and not (
            isinstance(self.sigma_db, Real) and 0 <= self.sigma_db <= MAX_SIGMA_DB
        ):
            raise ValueError(f"sigma_db must be a number from 0 to {MAX_SIGMA_DB:g}, got {self.sigma_db!r}")
        if self.alpha is not None and not (isinstance(self.alpha, Real) and 0 < self.alpha <= _MAX_ALPHA):
            raise ValueError(f"alpha must be a number above 0 and at most {_MAX_ALPHA:g}, got {self.alpha!r}")
        if not isinstance(self.seed, np.random.Generator) and not (_is_whole(self.seed) and self.seed >= 0):
            raise ValueError(f"seed must be a whole number from 0, or a NumPy Generator, got {self.seed!r}")
        if self.region is not None:
            object.__setattr__(self, "region", as_region(self.region))
        if self.noise_floor is not None:
            floor = as_numbers(self.noise_floor, "noise_floor")
            if floor.ndim > 1 or (floor == math.inf).any() or (self.unit == "mW" and (floor < 0).any()):
                raise ValueError(f"noise_floor must be a level in {self.unit}, or one for each sensor")
        self.power_range_db()
        self.grid_shape()

    @classmethod
    def of(cls, readings: Any, *, unit: str | None = None, **given: Any) -> "Options":
        """The options for a dataset, whose own unit is the default."""
        return cls(unit=readings.attrs.get("unit", cls.unit) if unit is None else unit, **given)

    def estimator(self) -> Estimator:
        return self.function or resolve(self.method)

    @property
    def has_posterior(self) -> bool:
        """Whether the method works from the model of real readings, which all its options then apply to."""
        return self.method in ("auto", "bayes")

    @property
    def leaves_model_open(self) -> bool:
        return any(part is None for part in (self.n_sources, self.sigma_db, self.alpha, self.power_range))

    def power_range_db(self) -> tuple[float, float] | None:
        if self.power_range is None:
            return None
        levels = to_db(as_numbers(self.power_range, "power_range"), self.unit)
        if levels.shape != (2,) or not -MAX_LEVEL_DB <= levels[0] <= levels[1] <= MAX_LEVEL_DB:
            kind = "positive levels" if self.unit == "mW" else f"levels within ±{MAX_LEVEL_DB:g}"
            raise ValueError(
                f"power_range must be (low, high), {kind} in {self.unit}, got {self.power_range!r}"
            )
        return float(levels[0]), float(levels[1])

    def grid_shape(self) -> tuple[int, int]:
        shape: Any = (
            tuple(self.grid) if isinstance(self.grid, Sequence | np.ndarray) else (self.grid, self.grid)
        )
        if len(shape) != 2 or not all(_is_whole(n) and n >= 2 for n in shape):
            raise ValueError(
                f"grid must be the points along a side, or (nx, ny), from 2 up; got {self.grid!r}"
            )
        if shape[0] * shape[1] > MAX_GRID_POINTS:
            raise ValueError(f"grid has {shape[0] * shape[1]:,} points, and the limit is {MAX_GRID_POINTS:,}")
        return int(shape[0]), int(shape[1])


@dataclass(frozen=True)
class Unheard:
    """S sensors that were listening and did not hear: (S, 2) metres, S names, and (S,) heights or NaN."""

    sensors: Array
    names: Sequence[str]
    heights_m: Array


@dataclass(frozen=True)
class Snapshot:
    """Usable readings. `kept` indexes the caller's arrays, and `labels` name the sensors in messages.

    `heights_m` (M,) are as the file gives them, above the ground or the sea, with NaN where it gives none.
    """

    sensors: Array
    level_db: Array
    floor_db: Array | None
    kept: NDArray[np.intp]
    labels: Sequence[Any]
    warnings: list[str]
    heights_m: Array | None = None
    unheard: Unheard | None = None
    receivers: Sequence[str] = ()  # who took each reading, if the sensors have names
    carried: bool = False  # the positions are those of a receiver that moves
    sector: bool = False  # the transmitter is a lone cell of a mobile network, whose antenna is directional
    visits: Array | None = None  # which of that receiver's visits took each reading, if it made several
    margin_db: Array | None = None  # if `floor_db` is a background recording's, how far that fluctuates

    def only(self, rows: NDArray[np.bool_]) -> "Snapshot":
        names = ("sensors", "level_db", "floor_db", "margin_db", "kept", "heights_m", "visits")
        kept: dict[str, Any] = {name: own[rows] for name in names if (own := getattr(self, name)) is not None}
        return replace(self, **kept, receivers=list(compress(self.receivers, rows)))

    @property
    def every_sensor(self) -> Array:
        """Those that heard, and then the non-detections."""
        return self.sensors if self.unheard is None else np.vstack([self.sensors, self.unheard.sensors])

    @property
    def every_height_m(self) -> Array:
        heard = np.full(len(self.sensors), np.nan) if self.heights_m is None else self.heights_m
        return heard if self.unheard is None else np.append(heard, self.unheard.heights_m)

    def name(self, indices: NDArray[np.intp]) -> str:
        return name_sensors(self.labels, self.kept[indices])


def check_snapshot(
    sensors: ArrayLike, rss: ArrayLike, options: Options, names: Sequence[str] = (), fewest: int = MIN_SENSORS
) -> Snapshot:
    """Convert to dB, leave out missing readings with a warning, and refuse what cannot be right."""
    positions, values = as_numbers(sensors, "sensors"), as_numbers(rss, "rss")
    if positions.ndim != 2 or positions.shape[1] != 2:
        raise ValueError(f"sensors must have shape (M, 2), got {positions.shape}")
    if values.shape != (len(positions),):
        raise ValueError(
            f"rss must have length {len(positions)}, one reading for each of the sensors, "
            f"got shape {values.shape}"
        )
    if len(values) > MAX_READINGS:
        raise ValueError(f"there are {len(values):,} sensors, and the limit is {MAX_READINGS:,}")
    labels = names or range(len(values))
    _check_unit(values[np.isfinite(values)], options.unit)
    level_db, floor_db = to_db(values, options.unit), None
    if options.noise_floor is not None:
        floor = as_numbers(options.noise_floor, "noise_floor")
        if floor.size != 1 and floor.shape != values.shape:
            raise ValueError(
                f"noise_floor must be one value or one for each of the {len(values)} sensors, "
                f"got {floor.size}"
            )
        floor_db = np.broadcast_to(np.fmax(to_db(floor, options.unit), -math.inf), values.shape)
        if options.unit == "mW":
            level_db = np.where(values <= 0, floor_db, level_db)

    present = level_db > -math.inf
    if len(absurd := np.flatnonzero(present & (np.abs(level_db) > MAX_LEVEL_DB))):
        raise ValueError(
            f"rss is beyond ±{MAX_LEVEL_DB:g} dB at {name_sensors(labels, absurd)}: "
            f"is unit={options.unit!r} right?"
        )
    if len(lost := np.flatnonzero(present & ~(np.abs(positions) < MAX_COORDINATE_M).all(axis=1))):
        raise ValueError(
            f"the position of {name_sensors(labels, lost)} is not a finite number of metres below "
            f"{MAX_COORDINATE_M:g}"
        )
    kept, warnings = np.flatnonzero(present), []
    if len(kept) < fewest:
        raise ValueError(f"too few sensors: {len(kept)} have a reading, and at least {fewest} are needed")
    if not present.all():
        warnings.append(f"Left out {name_sensors(labels, np.flatnonzero(~present))}: the reading is missing.")

    positions = positions[kept]
    span = np.ptp(positions, axis=0).max()
    if span == 0 and fewest > 1:
        raise ValueError("all sensors are at the same position")
    if 0 < span < 1:
        warnings.append(
            f"The sensors span only {span:.2g} m. Are their positions in degrees, and not metres?"
        )
    if len(far := np.flatnonzero(remote_sensors(positions))):
        warnings.append(
            f"Check the position of {name_sensors(labels, kept[far])}: far from all the other sensors."
        )
    return Snapshot(
        positions, level_db[kept], None if floor_db is None else floor_db[kept], kept, labels, warnings
    )


def to_db(values: Array, unit: str) -> Array:
    """Levels in dB. A power of zero becomes −inf, and a negative one NaN."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(values) if unit == "mW" else values


def from_db(level_db: Array, unit: str) -> Array:
    return 10 ** (level_db / 10) if unit == "mW" else level_db


def as_numbers(values: object, name: str) -> Array:
    try:
        if np.ma.isMaskedArray(values):
            return np.ma.filled(np.ma.asarray(values, dtype=float), math.nan)
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from None


def name_sensors(labels: Sequence[Any], indices: NDArray[np.intp]) -> str:
    listed = ", ".join(repr(labels[i]) for i in indices[:5])
    more = f" and {len(indices) - 5} more" if len(indices) > 5 else ""
    return f"sensor{'s' * (len(indices) > 1)} {listed}{more}"


def _check_unit(values: Array, unit: str) -> None:
    if unit == "mW" and (values < 0).any():
        raise ValueError(
            "rss has negative values, which a power in mW cannot be: if they are dBm, pass unit='dBm'"
        )
    if (
        unit != "mW"
        and len(values) >= MIN_SENSORS
        and values.min() > 0
        and np.median(values) < 0.5
        and np.ptp(values) > 0
    ):
        raise ValueError(f"rss values are all tiny and positive, like powers and not {unit}: pass unit='mW'")


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
