"""What a site offers: cases, each a task on snapshots whose transmitters' places are known."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial.distance import pdist

from rmsl.field.coordinates import LocalFrame
from rmsl.field.dataset import positions
from rmsl.model import Array

TASKS = {
    "one": "One source",
    "several": "Several sources, their number given",
    "counted": "The number of sources left out",
    "survey": "With a survey",
    "tracked": "Tracked",
}
_APART = 0.2  # of the site's length: the least distance between added sources
_ADDED_SCENES = 50
_CUTOFF = 0.5  # of the site's length


@dataclass(frozen=True)
class Fold:
    """Snapshots to locate, with their truth, and the survey that a method may learn from.

    Sources with one value of `readings.block` are correlated, so an interval resamples them together.
    By default each snapshot is a block. Snapshots with one value of `readings.run`, if there is that, are
    tracked together; otherwise all are.
    """

    readings: xr.Dataset
    survey: xr.Dataset | None = None

    def __post_init__(self) -> None:
        truth = self.readings.get("tx_x", self.readings.get("tx_lat"))
        if truth is None or truth.isnull().any():
            raise ValueError(
                "a case needs each transmitter's true place in every snapshot, in the columns tx_x and tx_y, "
                "or tx_lat and tx_lon"
            )
        if "block" not in self.readings.coords:
            block = self.readings.get("block", ("time", np.arange(self.readings.sizes["time"])))
            object.__setattr__(self, "readings", self.readings.assign_coords(block=block))


@dataclass(frozen=True)
class Case:
    """`most` snapshots are scored in a full run. With `counted`, no method is told the number of sources."""

    task: str
    variant: str
    load: Callable[[], Iterable[Fold]]
    most: int
    counted: bool = False

    def folds(self, share: float = 1.0) -> list[Fold]:
        """In metres, with `share` of the snapshots: evenly thinned, or if tracked, each run's start."""
        whole = [in_metres(fold) for fold in self.load()]
        total = sum(fold.readings.sizes["time"] for fold in whole)
        kept = min(max(round(share * self.most), 2) / total, 1)

        def chosen(run: xr.Dataset) -> xr.Dataset:
            size = run.sizes["time"]
            count = math.ceil(kept * size - 1e-9)
            return run.isel(time=np.arange(count) * (count if self.task == "tracked" else size) // count)

        return [replace(fold, readings=xr.concat(map(chosen, runs(fold.readings)), "time")) for fold in whole]


def cutoff_m(cases: Sequence[Case]) -> float:
    """A site's cut-off for GOSPA. Its length is the longer side of the sensors of its first counted case."""
    case = next(case for case in cases if case.counted)
    sensors = np.vstack([positions(in_metres(fold).readings, None).reshape(-1, 2) for fold in case.load()])
    return _CUTOFF * float((np.nanmax(sensors, axis=0) - np.nanmin(sensors, axis=0)).max())


def runs(readings: xr.Dataset) -> list[xr.Dataset]:
    """The stretches that are tracked apart, in their order."""
    names = readings.run.values if "run" in readings.coords else np.zeros(readings.sizes["time"])
    return [readings.isel(time=names == name) for name in dict.fromkeys(names)]


def as_readings(
    rss: Array, sensors: Array, truth: Array, *, axes: Sequence[str] = ("x", "y"), **labels: Any
) -> xr.Dataset:
    """From (T, M) dBm, sensors (M, n) or (T, M, n) along `axes`, and (T, 2) or (T, K, 2) true places.

    `labels` are coordinates: `time`, `sensor`, and `block`, by default one for each snapshot.
    """
    both, truth = ("time", "sensor"), np.reshape(truth, (len(rss), -1, 2))
    variables: dict[str, Any] = {"rss": (both, np.asarray(rss, dtype=float))}
    for n, axis in enumerate(axes):
        variables[axis] = both, np.broadcast_to(sensors[..., n], rss.shape).astype(float)
    for n, axis in enumerate(axes[:2]):
        variables[f"tx_{axis}"] = ("time", "transmitter"), truth[..., n].astype(float)
    coords = {"time": np.arange(len(rss)), "sensor": [f"S{m:05}" for m in range(rss.shape[1])]} | labels
    coords["block"] = "time", np.asarray(labels.get("block", np.arange(len(rss))))
    return xr.Dataset(variables, coords, {"unit": "dBm", "warnings": []})


def as_walks(walks: Sequence[Array], truth: Array, block: Sequence[Any]) -> xr.Dataset:
    """A snapshot for each walk, whose rows are (level, latitude, longitude)."""
    steps = np.full((len(walks), max(map(len, walks)), 3), np.nan)
    for own, walk in zip(steps, walks, strict=True):
        own[: len(walk)] = walk
    return as_readings(steps[..., 0], steps[..., 1:], truth, axes=("lat", "lon"), block=block)


def with_silence(readings: xr.Dataset) -> xr.Dataset:
    """For receivers of packets: a sensor with no reading was listening, and did not hear."""
    return readings.assign(unheard=readings.rss.isnull())


def in_blocks_of(seconds: int, readings: xr.Dataset) -> xr.Dataset:
    clock = readings.time.values.astype("datetime64[s]").astype(int)
    return readings.assign_coords(block=("time", clock // seconds))


def in_turns(readings: xr.Dataset, turn: Any) -> Iterator[Fold]:
    """Each value of `turn` (T,) is located with the rest as its survey."""
    for own in (turn == value for value in np.unique(turn)):
        yield Fold(readings.isel(time=own), readings.isel(time=~own))


def added_cases(load: Callable[[], xr.Dataset], noise_quantile: float | None = None) -> Iterator[Case]:
    """One to three of a site's transmitters at once, with their number given and left out."""
    for count, name in enumerate(["one", "two added", "three added"], 1):

        def scenes(count: int = count) -> list[Fold]:
            return [Fold(added(load(), count, noise_quantile))]

        if count > 1:
            yield Case("several", name, scenes, _ADDED_SCENES)
        yield Case("counted", name, scenes, _ADDED_SCENES, counted=True)


def added(readings: xr.Dataset, count: int, noise_quantile: float | None = None) -> xr.Dataset:
    """Sums of `count` snapshots in linear power, for sensors that do not move. Each link is a measured one.

    Where every reading holds the sensor's noise, that quantile of its readings, the sum holds it once.
    """
    readings = in_metres(Fold(readings)).readings
    truth, rng = positions(readings, None, "tx_")[:, 0], np.random.default_rng(count)
    tries = (rng.choice(len(truth), count, replace=False) for _ in range(100 * _ADDED_SCENES))
    least_m = _APART * np.ptp(truth, axis=0).max()
    rows = np.array([row for row in tries if (pdist(truth[row]) >= least_m).all()][:_ADDED_SCENES])
    powers = 10 ** (readings.rss.values / 10)
    noise = 0 if noise_quantile is None else np.fmin(np.nanquantile(powers, noise_quantile, axis=0), powers)
    if "unheard" in readings:
        powers = np.where(readings.unheard, 0, powers)
    total = powers[rows[:, 0]] + (powers - noise)[rows[:, 1:]].sum(axis=1)
    axes = [axis for axis in ("x", "y", "height") if axis in readings]
    sensors = np.column_stack([readings[axis].max("time") for axis in axes])
    scenes = as_readings(10 * np.log10(np.where(total > 0, total, np.nan)), sensors, truth[rows], axes=axes)
    scenes = scenes.assign_coords(block=(("time", "transmitter"), readings.block.values[rows]))
    if "unheard" in readings:
        scenes["unheard"] = ("time", "sensor"), total == 0
    return scenes.assign_attrs(readings.attrs)


def in_metres(fold: Fold) -> Fold:
    if "lat" not in fold.readings:
        return fold
    known = fold.readings if fold.survey is None else fold.survey
    frame = LocalFrame(known.lat, known.lon)

    def converted(readings: xr.Dataset) -> xr.Dataset:
        for prefix in ("", "tx_"):
            dims, metres = readings[f"{prefix}lat"].dims, positions(readings, frame, prefix)
            readings = readings.drop_vars([f"{prefix}lat", f"{prefix}lon"])
            readings[f"{prefix}x"], readings[f"{prefix}y"] = (dims, metres[..., 0]), (dims, metres[..., 1])
        return readings

    return Fold(converted(fold.readings), None if fold.survey is None else converted(fold.survey))
