"""`read_readings`: the reader's stages, in order."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from rmsl.field.inputs import MIN_SENSORS
from rmsl.field.reading.account import Account
from rmsl.field.reading.channels import separate_channels
from rmsl.field.reading.evidence import check_roles
from rmsl.field.reading.formats import ADAPTERS
from rmsl.field.reading.formats.frames import frame_table
from rmsl.field.reading.formats.sweeps import SWEEPS
from rmsl.field.reading.gathering import gather
from rmsl.field.reading.header_row import Score
from rmsl.field.reading.layouts import read_records, score_readings
from rmsl.field.reading.options import Keywords, ReadOptions, listed, merged, option
from rmsl.field.reading.radios.pyradiotracking import is_companion
from rmsl.field.reading.records import join_records
from rmsl.field.reading.refusal import Correction, Refusal
from rmsl.field.reading.screening import screen_levels, screen_positions
from rmsl.field.reading.sensors import read_sensor_table, score_sensors
from rmsl.field.reading.signs import check_sign
from rmsl.field.reading.source import Source, read_bytes
from rmsl.field.reading.tables import Table, clean

Readable: TypeAlias = str | os.PathLike[str] | pd.DataFrame
_Content: TypeAlias = Callable[[Path], bytes]


def read_readings(
    path: Readable | Sequence[Readable],
    *,
    sensors: Readable | None = None,
    unit: str | None = None,
    negate: bool | None = None,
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
    one snapshot are combined by their median in decibels. Most files need no option. Where one is
    ambiguous, the error lists its columns and ends with a call that reads it, if the values suggest one.

    Args:
        path: The readings: a file, a DataFrame, or a list of them that together make one log.
        sensors: A table of sensor names and positions, if the readings have no positions.
        unit: "dBm", "mW" or "dB" (relative). By default the file's own, or dBm for negative levels.
        negate: Whether to change the sign of each level, for path losses or dBm without their minus.
            If it is left out, levels that rise with distance are refused.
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
    given = locals().copy()  # every keyword but these two is an option
    del given["path"], given["sensors"]
    options = ReadOptions.of(**given)
    return read_log(list(path) if isinstance(path, list | tuple) else [path], sensors, options, Account())


def read_log(
    logs: list[Readable], sensors: Readable | None, options: ReadOptions, account: Account
) -> xr.Dataset:
    """After an error, the `account` shows how far reading got.

    Raises:
        Refusal: With a remedy that has been tried, if the values suggest one that works.
    """
    if not logs:
        raise ValueError("the list of files is empty")
    read = partial(_read_corrected, logs, sensors, cache(read_bytes))  # a pipe can be read only once
    try:
        return read(options, account)
    except Refusal as refusal:
        refusal.complete(lambda remedy: _can_be_located(read(options.updated(remedy), Account())))
        if refusal.remedy:
            refusal.call = _call(logs, sensors, merged(options.keywords, refusal.remedy))
        raise


def _can_be_located(readings: xr.Dataset) -> bool:
    """Whether some snapshot has enough readings, or the emitters have names and can be heard only."""
    return "emitter" in readings.coords or bool(readings.rss.count("sensor").max() >= MIN_SENSORS)


def read_places(path: Readable, options: ReadOptions, geographic: bool) -> np.ndarray:
    """(n, 2) positions from a table like that of the sensors, in the coordinate system of the readings."""
    table = _open_sensor_table(path, read_bytes, options)
    with _refusing(table.path, table):
        found = read_sensor_table(table, options, named=False)
        if table.warnings:
            raise ValueError(table.warnings[0])
        if found.geographic != geographic:
            unit = "degrees" if geographic else "metres"
            raise ValueError(f"these places must be in {unit}, as the readings are")
    return found.places[["a", "b"]].to_numpy(float)


def _read_corrected(
    logs: list[Readable], sensors: Readable | None, content: _Content, options: ReadOptions, account: Account
) -> xr.Dataset:
    """Each correction settles a role, which is not questioned again, so there are only a few."""
    notes: list[str] = []
    while True:
        try:
            return _read(logs, sensors, content, options, account, notes)
        except Correction as correction:
            options = options.updated({"columns": correction.columns})
            notes.append(correction.note)


def _read(
    logs: list[Readable],
    sensors: Readable | None,
    content: _Content,
    options: ReadOptions,
    account: Account,
    notes: list[str],
) -> xr.Dataset:
    of_sensors, sensor_table, records, tables, parts = None, None, None, [], []
    try:
        if sensors is not None:
            of_sensors = _open_sensor_table(sensors, content, options)
            with _refusing(of_sensors.path, of_sensors):
                sensor_table = read_sensor_table(of_sensors, options)
        names = list(sensor_table.places.index) if sensor_table else []
        for log in logs:
            table = _open(log, content, partial(score_readings, names=names, options=options), options)
            if len(logs) > 1 and (is_companion(table) or not (len(table.rows) or table.error)):
                notes = [*notes, f"{table.path} is left out, as it is no log of readings, or an empty one"]
                continue
            tables.append(table)
            with _refusing(table.path, table):
                parts.append(read_records(table, sensor_table, options, len(logs) > 1))
        if not parts:
            raise ValueError(f"none of the files has readings: {listed(map(_name_of, logs))}")
        with _refusing(tables[0].path + (f" and {len(tables) - 1} more" if tables[1:] else ""), tables[0]):
            records = join_records(parts)
            separate_channels(records, options)
            unit = screen_levels(records, options)
            screen_positions(records, options)
            check_roles(records, unit, options)
            readings = gather(records, unit or "dB", options.window)
            check_sign(records, unit, options)
    finally:
        account.describe(of_sensors, tables, records, notes)
    return account.completed(readings)


def _open_sensor_table(path: Readable, content: _Content, options: ReadOptions) -> Table:
    plain = replace(options, sheet=None, band=None)
    return _open(path, content, partial(score_sensors, options=options), plain)


def _open(log: Readable, content: _Content, score: Score, options: ReadOptions) -> Table:
    with _refusing(name := _name_of(log)):
        if isinstance(log, pd.DataFrame):
            table = frame_table(log)
        else:
            source = Source(content(file := Path(log).expanduser()), score, options)
            table = next(filter(None, (adapter(source) for adapter in ADAPTERS)))
            table.guessed_encoding, table.file_name = source.guessed_encoding, file.name
        if options.band and table.format != SWEEPS:
            table.error = (
                f"{option('band', 'LOW HIGH')} is for rtl_power's sweeps, and this is another format: "
                "each line should begin like 2025-05-06, 10:00:00, 433000000, 434000000"
            )
    table.path = name
    return table


def _name_of(log: Readable) -> str:
    if not isinstance(log, str | os.PathLike | pd.DataFrame):
        raise ValueError(f"expected the path of a file or a DataFrame, got a {type(log).__name__}")
    return "the DataFrame" if isinstance(log, pd.DataFrame) else os.fspath(log)


@contextmanager
def _refusing(name: str, table: Table | None = None) -> Iterator[None]:
    """Turn any ValueError into a refusal that names the file, and lists the table's columns."""
    try:
        yield
    except ValueError as error:
        refusal = Refusal(f"{name}: {clean(str(error))}", **getattr(error, "remedy", {}))
        refusal.details = table.listing() if table else []
        raise refusal from None


def _call(logs: list[Readable], sensors: Readable | None, keywords: Keywords) -> str:
    """As the user would write it, with `log` and `sensors` for DataFrames."""
    paths = ["log" if isinstance(log, pd.DataFrame) else repr(os.fspath(log)) for log in logs]
    arguments = [paths[0] if len(paths) == 1 else f"[{', '.join(paths)}]"]
    if sensors is not None:
        written = "sensors" if isinstance(sensors, pd.DataFrame) else repr(os.fspath(sensors))
        arguments.append(f"sensors={written}")
    arguments += [f"{name}={value!r}" for name, value in keywords.items()]
    return f"rmsl.read_readings({', '.join(arguments)})"
