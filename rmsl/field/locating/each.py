"""Locating the sources in each snapshot of a dataset of readings."""

import copy
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from rmsl.field.background import with_background
from rmsl.field.calibration_file import fewest_readings, look_up, open_calibration
from rmsl.field.coordinates import LocalFrame
from rmsl.field.dataset import choose_emitters, each_snapshot, has_several_emitters, positions, snapshot_rows
from rmsl.field.inputs import MIN_SENSORS, Options, Snapshot, Unheard, as_numbers, check_snapshot
from rmsl.field.locating.learned import network_of
from rmsl.field.locating.snapshot import solve_snapshot
from rmsl.field.preprocessing import CalibratedSensors
from rmsl.field.reading.options import option
from rmsl.fix import Fix
from rmsl.model import Region, as_region, grid_points
from rmsl.runtime.threads import one_thread
from rmsl.runtime.workers import end_with


def count_fixes(readings: xr.Dataset, emitters: str | Iterable[str] | None = None) -> int:
    """How many fixes `locate_each` gives."""
    readings = choose_emitters(readings, emitters)
    return len(snapshot_rows(readings)) if has_several_emitters(readings) else readings.sizes["time"]


def locate_each(readings: xr.Dataset, options: Options) -> Iterator[Fix]:
    """A `Fix` for each snapshot and emitter in turn, each located alone.

    Bad options raise at once. A bad snapshot gives a `Fix` whose `error` says why.
    """
    readings, options, frame = reconciled(readings, options)
    tasks = ((snapshot, options, frame) for snapshot in each_snapshot(readings))
    if options.jobs == 1 or (count := count_fixes(readings)) == 1:
        return (locate_one(*task) for task in tasks)
    return in_parallel(locate_one, tasks, options.jobs, count)


def reconciled(readings: xr.Dataset, options: Options) -> tuple[xr.Dataset, Options, LocalFrame | None]:
    """Check the readings and the options against each other. The frame is that of the calibration.

    The calibration is opened, and the choice of emitters and the background move into the readings.
    """
    readings = choose_emitters(readings, options.emitter)
    calibration, background, floor = options.calibration, options.background, options.noise_floor
    if background is None:
        options = replace(options, n_sources=with_default_count(readings, options.n_sources))
    network_of(options)  # it also checks that the method can be loaded
    if "mW" in (options.unit, readings.attrs["unit"]) and options.unit != readings.attrs["unit"]:
        raise ValueError(
            f"the readings are in {readings.attrs['unit']}, not {options.unit}: leave unit out, "
            "or give it to read_readings"
        )
    readings, options = _floors_into(readings, options)
    if background is not None:
        if floor is not None:
            raise ValueError("a background includes the noise, so leave out the noise floor")
        if not options.has_posterior:
            raise ValueError(f"only auto and bayes can use a background, and not {options.method}")
        readings = with_background(readings, background)

    frame = None
    if calibration is not None and not (calibration := open_calibration(calibration)).attrs.get("usable", 1):
        readings.attrs["warnings"].append(
            "the calibration's log did not determine the gains, so it is not used"
        )
        calibration = None
    if calibration is not None:
        if options.alpha is not None:
            raise ValueError("a calibration has an exponent for each sensor, so leave out alpha")
        if ("origin_lat" in calibration.attrs) != ("lat" in readings):
            raise ValueError("the calibration and the readings must both be in metres, or both in degrees")
        if not set(calibration.sensor.values) & set(readings.sensor.values):
            theirs, ours = (str(each.sensor.values[0]) for each in (calibration, readings))
            example = f"it has {theirs!r}, and they have {ours!r}"
            raise ValueError(f"the calibration and the readings share no sensor: {example}")
        if (theirs := calibration.attrs["unit"]) != ("dB" if options.unit == "dB" else "dBm"):
            raise ValueError(
                f"the calibration is in {theirs} and the readings are in {options.unit}. If both are in fact "
                f"on one scale, give {option('unit', theirs)}"
            )
        if "lat" in readings:
            frame = LocalFrame(calibration.attrs["origin_lat"], calibration.attrs["origin_lon"])
    if "lat" in readings and options.region is not None and np.abs(options.region[0]).max() > 90:
        raise ValueError(
            "the readings are in degrees, so region must be ((south, north), (west, east)), "
            f"got {options.region}"
        )
    return readings, replace(options, calibration=calibration, background=None, emitter=None), frame


def with_default_count(readings: xr.Dataset, n_sources: int | None) -> int | None:
    """A named emitter is one source, and so is the sender of a message."""
    named = "emitter" in readings.variables and readings.attrs.get("emitters_are") != "channels"
    alone = named or readings.attrs.get("snapshots_are") == "messages"
    return 1 if n_sources is None and alone else n_sources


def in_parallel(
    function: Callable[..., Any], tasks: Iterable[tuple[Any, ...]], jobs: int, count: int
) -> Iterator[Any]:
    from joblib import Parallel, delayed, effective_n_jobs

    # A calibration's maps reach the workers once, through a file, and not with each snapshot.
    workers = Parallel(
        min(effective_n_jobs(jobs), count),
        return_as="generator",
        batch_size=1,
        mmap_mode="c",
        initializer=end_with,
        initargs=(os.getpid(),),
    )
    yield from workers(delayed(function)(*task) for task in tasks)


def _floors_into(readings: xr.Dataset, options: Options) -> tuple[xr.Dataset, Options]:
    """Move a noise floor for each sensor from the options into the dataset, to be sliced with it."""
    floor = options.noise_floor
    if isinstance(floor, xr.DataArray) and "sensor" in floor.dims and "sensor" in floor.coords:
        floor = floor.reindex(sensor=readings.sensor.values).values
    elif floor is None or np.size(floor) == 1:
        return readings, options
    elif has_several_emitters(readings):
        raise ValueError(
            "with several emitters, noise_floor must be one value, or a DataArray by sensor name"
        )
    elif np.size(floor) != readings.sizes["sensor"]:
        raise ValueError(
            f"noise_floor must be one value or one for each of the {readings.sizes['sensor']} sensors"
        )
    floors = readings.sensor.dims, as_numbers(floor, "noise_floor")
    return readings.assign(noise_floor=floors), replace(options, noise_floor=None)


@one_thread()
def locate_one(readings: xr.Dataset, options: Options, frame: LocalFrame | None) -> Fix:
    blank = blank_fix(readings, options)
    fewest = fewest_readings(options.calibration) if options.has_posterior else MIN_SENSORS
    try:
        snapshot, known, options, frame = in_metres(readings, options, frame, fewest)
        fix = solve_snapshot(snapshot, replace(options, seed=copy.deepcopy(options.seed)), known)
    except ValueError as error:
        return or_where_heard(replace(blank, error=str(error)), readings, options)
    return labelled(fix, blank, frame)


def or_where_heard(fix: Fix, readings: xr.Dataset, options: Options) -> Fix:
    """In place of the error of a named emitter with one or two readings, the place of the stronger."""
    is_named = fix.emitter is not None and readings.attrs.get("emitters_are") != "channels"
    if not (fix.error and is_named and options.n_sources == 1 and 0 < readings.rss.count() < MIN_SENSORS):
        return fix
    heard = readings.isel(sensor=_canonical_order(readings)[: int(readings.rss.count())])
    places = np.column_stack([heard[axis] for axis in (("lat", "lon") if fix.geographic else ("x", "y"))])
    return replace(
        fix,
        error=None,
        heard_only=True,
        positions=places[:1],
        powers=np.full(1, np.nan),
        radius90=np.full(1, np.nan),
        sensors=places,
        rss=heard.rss.values,
        sensor_names=tuple(map(str, heard.sensor.values)),
    )


def blank_fix(readings: xr.Dataset, options: Options) -> Fix:
    """With one snapshot's labels and the reader's warnings, and no sources."""
    note = readings.get("note")
    notes = str(note.item()).splitlines() if note is not None and note.notnull() else []
    return Fix(
        time=_label(time_of(readings)),
        geographic="lat" in readings,
        emitter=str(readings.emitter.item()) if "emitter" in readings.variables else None,
        warnings=[*readings.attrs["warnings"], *notes],
        method=options.method,
        unit=options.unit,
    )


def labelled(fix: Fix, blank: Fix, frame: LocalFrame | None) -> Fix:
    """A fix in metres, in the coordinates of the readings and with the labels of its `blank_fix`."""
    changed = {name: getattr(blank, name) for name in ("time", "geographic", "emitter")}
    if frame is not None:
        changed |= {
            name: frame.to_degrees(getattr(fix, name)) for name in ("positions", "samples", "sensors")
        }
    return replace(fix, warnings=blank.warnings + fix.warnings, **changed)


def time_of(readings: xr.Dataset) -> Any:
    return readings.time.values[()] if "time" in readings.coords else None


def in_metres(
    readings: xr.Dataset, options: Options, frame: LocalFrame | None, fewest: int
) -> tuple[Snapshot, CalibratedSensors | None, Options, LocalFrame | None]:
    """One snapshot with at least `fewest` readings, checked. With no frame, degrees get one of their own."""
    time = time_of(readings)
    # Sensors drop out as a matter of course. Sorting makes the answer the same for any order and names.
    everyone = readings.isel(sensor=_canonical_order(readings))
    present = np.flatnonzero(everyone.rss.notnull().values)
    readings = everyone.isel(sensor=present)
    if "noise_floor" in readings:
        options = replace(options, noise_floor=readings.noise_floor.values)
    if "lat" in readings and len(present):
        frame = frame or LocalFrame(readings.lat, readings.lon)
        if options.region is not None:
            options = replace(options, region=_enclose(options.region, frame))
    sensors = positions(readings, frame) if len(present) else np.empty((0, 2))
    names = [str(name) for name in readings.sensor.values]
    snapshot, known = check_snapshot(sensors, readings.rss.values, options, names, fewest), None
    receivers = np.array(readings.get("receiver", readings.sensor).values, dtype=str)[snapshot.kept].tolist()
    carried = bool("moves" in readings and readings.moves.all())
    visits = readings.visit.values[snapshot.kept] if "visit" in readings else None
    sector = bool("sector" in readings and readings.sector.all())
    snapshot = replace(snapshot, receivers=receivers, carried=carried, sector=sector, visits=visits)
    if "background_db" in readings:
        usual = readings.isel(sensor=snapshot.kept)
        snapshot = replace(snapshot, floor_db=usual.background_db.values, margin_db=usual.margin_db.values)
    snapshot = _with_heights_and_non_detections(snapshot, readings, everyone, frame)
    if options.calibration is not None:
        snapshot, known = look_up(options.calibration, snapshot, time)
    return snapshot, known, options, frame


def _canonical_order(readings: xr.Dataset) -> np.ndarray:
    """Loudest first, and sensors that read alike by their place."""
    axes = ("lat", "lon") if "lat" in readings else ("x", "y")
    return np.lexsort([*(readings[axis].values for axis in axes), -readings.rss.values])


def _with_heights_and_non_detections(
    snapshot: Snapshot, heard: xr.Dataset, everyone: xr.Dataset, frame: LocalFrame | None
) -> Snapshot:
    if "height" in heard and np.isfinite(heights_m := heard.height.values[snapshot.kept]).any():
        snapshot = replace(snapshot, heights_m=heights_m)
    if "unheard" not in everyone:
        return snapshot
    placed = np.isfinite(everyone["lat" if frame else "x"].values)
    undetected = everyone.isel(sensor=(everyone.unheard.values == 1) & everyone.rss.isnull().values & placed)
    if not (count := undetected.sizes["sensor"]):
        return snapshot
    heights_m = undetected.height.values if "height" in undetected else np.full(count, np.nan)
    names = [str(name) for name in undetected.sensor.values]
    return replace(snapshot, unheard=Unheard(positions(undetected, frame), names, heights_m))


def _enclose(degrees: Region, frame: LocalFrame) -> Region:
    """The rectangle in metres around one in latitude and longitude."""
    outline = frame.to_metres(grid_points(degrees, (3, 3)))
    return as_region(np.column_stack([outline.min(axis=0), outline.max(axis=0)]))


def _label(time: Any) -> str | None:
    if isinstance(time, np.datetime64):
        return str(np.datetime_as_string(time, unit="s" if time == time.astype("datetime64[s]") else "auto"))
    return None if time is None else str(time)
