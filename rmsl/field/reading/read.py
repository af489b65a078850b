"""`read_readings`: the reader's stages, in order."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from rmsl.field.reading.account import Account
from rmsl.field.reading.formats import ADAPTERS
from rmsl.field.reading.formats.frames import frame_table
from rmsl.field.reading.formats.sweeps import SWEEPS
from rmsl.field.reading.gathering import gather
from rmsl.field.reading.header_row import Score
from rmsl.field.reading.layouts import read_records, score_readings
from rmsl.field.reading.options import ReadOptions, option
from rmsl.field.reading.records import join_records
from rmsl.field.reading.screening import screen_levels, screen_positions
from rmsl.field.reading.sensors import read_sensor_table, score_sensors
from rmsl.field.reading.source import Source, read_bytes
from rmsl.field.reading.tables import TextTable, clean

Readable: TypeAlias = str | os.PathLike[str] | pd.DataFrame


def read_readings(
    path: Readable | Sequence[Readable],
    *,
    sensors: Readable | None = None,
    unit: str | None = None,
    negate: bool = False,
    missing: float | str | Iterable[float | str] = (),
    window: float | str | None = None,
    coordinates: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    band: tuple[float, float] | None = None,
) -> xr.Dataset:
    """Read a log or a DataFrame into a dataset for `rmsl.locate` and `rmsl.calibrate`.

    A file is CSV, TSV, xlsx, JSON, JSON Lines, GPX, Parquet or rtl_power's sweeps, perhaps gzipped.
    The table has a row for each reading, or a column for each sensor or emitter. Readings of one sensor in
    one snapshot are combined by their median in decibels. Most files need no option: where one is
    ambiguous, the error names the option that resolves it.

    Args:
        path: The readings: a file, a DataFrame, or a list of them that together make one log.
        sensors: A table of sensor names and positions, if the readings have no positions.
        unit: "dBm", "mW" or "dB" (relative). By default the file's own, or dBm for negative levels.
        negate: Whether to change the sign of each level, for path losses or dBm without their minus.
        missing: Values that stand for no reading. So does a position with one as both coordinates.
        window: Seconds over which readings form one snapshot, or "all" to ignore the times.
        coordinates: What columns x and y contain: "metres", "lat-lon" (x is latitude) or "lon-lat".
        columns: Column names by role, as in {"rss": "P3"}. None in place of a name ignores that role.
            The roles are sensor, emitter, channel, time, rss, x, y, lat, lon, height and those in
            docs/file-formats.md. {"emitter": None} pools all emitters and channels.
        sheet: The sheet of a workbook that contains the readings.
        encoding: The code page of a text file that is not Unicode, such as "cp1251".
        decimal: "." or ",".
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/03.
        band: (low, high) in Hz: the part of each sweep whose power is summed.

    Returns:
        A dataset with `rss` and either `x`, `y` in metres or `lat`, `lon`, over (time, sensor), NaN where
        a sensor has no reading. Known transmitter positions are `tx_x`, `tx_y` or `tx_lat`, `tx_lon` over
        (time, transmitter), NaN where none is on. `attrs["unit"]` is the unit of `rss`,
        `attrs["warnings"]` lists warnings on the file, and `note` has each snapshot's, one per line.
        `height` is in metres, and `unheard` marks non-detections by listening sensors; each is present
        only if the log has any. So are `receiver` and `moves`: each sensor's receiver, and if it moves.
        A log of several emitters or channels has the one dimension `reading` in place of (time, sensor),
        with the coordinates `emitter`, `sensor` and perhaps `time`. `attrs["account"]` says, as text, how
        the log was interpreted, and which rows were left out and why.

    Raises:
        ValueError: If the file is malformed, ambiguous or too large.
        OSError: If it cannot be opened.
    """
    options = ReadOptions.of(
        unit=unit,
        negate=negate,
        missing=missing,
        window=window,
        coordinates=coordinates,
        columns=columns,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        date_order=date_order,
        band=band,
    )
    return read_log(list(path) if isinstance(path, list | tuple) else [path], sensors, options, Account())


def read_log(
    logs: list[Readable], sensors: Readable | None, options: ReadOptions, account: Account
) -> xr.Dataset:
    """The `account` is updated at each stage, so after an error it shows how far reading got."""
    if not logs:
        raise ValueError("the list of files is empty")
    sensor_table, parts = None, []
    if sensors is not None:
        plain, score = replace(options, sheet=None, band=None), partial(score_sensors, options=options)
        with _open_table(sensors, score, plain, account.add_sensor_table) as table:
            sensor_table = read_sensor_table(table, options)
    names = list(sensor_table.places.index) if sensor_table else []
    score = partial(score_readings, names=names, options=options)
    for log in logs:
        with _open_table(log, score, options, account.add_log) as table:
            parts.append(read_records(table, sensor_table, options, len(logs) > 1))
    del table  # it is the largest thing in memory
    with _errors_prefixed(*logs):
        records = join_records(parts, [_name_of(log) for log in logs])
        try:
            level_unit = screen_levels(records, options)
            screen_positions(records, options)
            readings = gather(records, level_unit, options.window)
        finally:
            account.add_records(records)
    return account.completed(readings)


def read_places(path: Readable, options: ReadOptions, geographic: bool) -> np.ndarray:
    """(n, 2) positions from a table like that of the sensors, in the coordinate system of the readings."""
    plain = replace(options, sheet=None, band=None)
    with _open_table(path, partial(score_sensors, options=options), plain, lambda *_: None) as table:
        found = read_sensor_table(table, options, named=False)
        if table.warnings:
            raise ValueError(table.warnings[0])
        if found.geographic != geographic:
            unit = "degrees" if geographic else "metres"
            raise ValueError(f"these places must be in {unit}, as the readings are")
    return found.places[["a", "b"]].to_numpy(float)


@contextmanager
def _open_table(
    log: Readable, score: Score, options: ReadOptions, add: Callable[[str, TextTable], None]
) -> Iterator[TextTable]:
    with _errors_prefixed(log):
        if isinstance(log, pd.DataFrame):
            table = frame_table(log)
        else:
            source = Source(read_bytes(file := Path(log).expanduser()), score, options)
            table = next(filter(None, (adapter(source) for adapter in ADAPTERS)))
            table.guessed_encoding, table.file_name = source.guessed_encoding, file.name
            del source
        try:
            if options.band and table.format != SWEEPS:
                raise ValueError(
                    f"{option('band', 'LOW HIGH')} is for rtl_power's sweeps, and this is another format: "
                    "each line should begin like 2025-05-06, 10:00:00, 433000000, 434000000"
                )
            yield table
        finally:
            add(_name_of(log), table)


def _name_of(log: Readable) -> str:
    if not isinstance(log, str | os.PathLike | pd.DataFrame):
        raise ValueError(f"expected the path of a file or a DataFrame, got a {type(log).__name__}")
    return "the DataFrame" if isinstance(log, pd.DataFrame) else os.fspath(log)


@contextmanager
def _errors_prefixed(*logs: Readable) -> Iterator[None]:
    """Prefix the file's name to any ValueError."""
    name = _name_of(logs[0]) + f" and {len(logs) - 1} more" * (len(logs) > 1)
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{name}: {clean(str(error))}") from None
