"""From a table, long or wide, to a record of each reading."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from rmsl.field.reading import radios
from rmsl.field.reading.columns import ColumnReader
from rmsl.field.reading.guesses import guess_roles, warn_of_ignored_positions
from rmsl.field.reading.headers import Meaning, Roles, count_axes, meanings
from rmsl.field.reading.identity import check_emitters, identify
from rmsl.field.reading.options import ReadOptions, column_option, listed, option
from rmsl.field.reading.qualifiers import apply_qualifiers
from rmsl.field.reading.records import Records
from rmsl.field.reading.refusal import Refusal
from rmsl.field.reading.roles import choose_roles, classify_names, join_hemispheres, promote, split_positions
from rmsl.field.reading.sensors import SENSOR_ROLES, SensorTable, sensor_from_file_name
from rmsl.field.reading.tables import Table
from rmsl.field.reading.wide import emitter_columns, sensor_columns


def score_readings(header: list[str], names: Collection[str], options: ReadOptions) -> float:
    """1 for a header with all the columns that readings need, and less for each that is missing."""
    roles = {each.role.removeprefix("maybe_") for each in meanings(header, options.columns)}
    place = 2 if names and roles & {"sensor", "emitter"} else count_axes(roles)
    if (score := (place + bool(roles & {"rss", "snr"})) / 3) == 1:
        return 1
    return max(score, min(len(sensor_columns(header, names, options)) / 2, 1), 0.1 * ("time" in roles))


def read_records(table: Table, sensors: SensorTable | None, options: ReadOptions, several: bool) -> Records:
    """`several` says whether other files are read with this one."""
    names = list(sensors.places.index) if sensors else []
    options = _options_for(table, bool(sensors), options)
    columns = _assign_roles(table, names, options, several)
    wide, reader = bool(table.columns("wide")), ColumnReader(table, options)
    by_row, transmitters = reader.transmitters()
    by_row = by_row.join(identify(table, options)).assign(row=table.rows, line=by_row.index)
    frame = reader.wide(columns) if wide else reader.long(columns)
    times = reader.times()
    if table.messages is not None and options.columns.get("time", True):
        by_row["message"] = table.messages
    if times is not None:
        by_row["time"] = times.values
    elif "message" in by_row:
        by_row["time"] = table.rows
    elif wide and not transmitters:  # the entries of one JSON record share its number, and its snapshot
        by_row["time"] = pd.factorize(table.rows)[0] if np.ptp(table.rows) else by_row.line
    frame = frame.join(by_row[by_row.columns.difference(frame.columns)]).reset_index(drop=True)
    if len(systems := reader.systems | ({sensors.geographic} if sensors else set())) > 1:
        raise Refusal(
            "some positions are in degrees and others under x and y. If those are degrees too, give "
            + option("coordinates", "lat-lon or lon-lat")
        )
    if sensors:
        sensors.place(frame, table, options)
    records = Records(
        frame=frame.assign(named=frame.sensor != "", mast="", unheard=False, correction_db=0.0, part=0),
        tables=[table],
        transmitters=transmitters,
        geographic=systems.pop(),
        time_unit_s=times.unit_s if times else np.nan,
        in_utc=bool(times and times.in_utc),
        messages=table.messages is not None,
        warnings=table.warnings,
    )
    tx_issue = records.frame.pop("tx_issue")
    records.leave_out(tx_issue != "", tx_issue)
    for rule in () if columns else radios.ON_RECORDS:
        rule(records, reader)
    if "emitter" in table.roles and "emitter" not in options.columns:
        check_emitters(records, table)
    if transmitters and (emitters := records.frame.emitter)[emitters != ""].nunique() == 1:
        records.frame["emitter"] = emitters.max()  # in a calibration walk, a blank is the transmitter off
    apply_qualifiers(records, reader)
    warn_of_ignored_positions(table)
    return records


def _options_for(table: Table, has_sensor_table: bool, options: ReadOptions) -> ReadOptions:
    """The options less the names of columns that only the sensor table has."""
    here, chosen = {name.casefold() for name in table.header}, {}
    for role, name in options.columns.items():
        if not name or name.strip().casefold() in here:
            chosen[role] = name
        elif not (has_sensor_table and role in SENSOR_ROLES):
            raise ValueError(f"there is no column {name!r}")
    return replace(options, columns=chosen)


def _assign_roles(table: Table, names: list[str], options: ReadOptions, several: bool) -> dict[str, Roles]:
    """Give the table's columns their roles. If it is wide, those of each sensor or emitter are returned."""
    table.found = found = meanings(table.header, options.columns)
    if table.error:
        raise ValueError(table.error)
    for rule in radios.BEFORE_ROLES:
        rule(table, options)
    split_positions(table)
    join_hemispheres(table)
    classify_names(table, names, options)
    has_axes = count_axes({each.role for each in found} - {"position"}) == 2
    is_long = (has_axes and table.columns("rss")) or not table.has_header
    wide = {} if is_long else sensor_columns(table.header, names, options)
    if names and not (has_axes or wide or "sensor" in options.columns):
        sensor_from_file_name(table, names, several)
    present = {each.role for each in found}
    placed_by_name = bool(names) and "sensor" in present
    placed = has_axes or placed_by_name
    lacks_levels = (placed_by_name if names else has_axes) and not present & {"rss", "emitter"}
    if (options.window or "emitter" in present) and not present & {"time", "date"}:
        promote(table, "time")
    if wide and not (placed and "rss" in present):
        table.ignore("sensor", "rss", "snr", "x", "y", "lat", "lon", "height", "accuracy")
        for column in (column for columns in wide.values() for column in columns.values()):
            found[column] = Meaning("wide", found[column].unit)
        if not table.header[0] and not table.columns("time", "date"):
            table.header[0], found[0] = "(no name)", Meaning("time")  # as pandas writes its index
    elif wide := emitter_columns(table, options) if lacks_levels else {}:
        table.ignore("snr", "tx_power")
        advice = f"For one alone, give {column_option('rss=NAME')}; if they are sensors, give --sensors FILE"
        table.warnings.append(f"the columns {listed(wide)} are read as one emitter's levels each. {advice}")
    else:
        promote(table, "rss")
        if (snr := table.columns("snr", "maybe_snr")) and all(map(table.is_blank, table.columns("rss"))):
            found[snr[0]] = Meaning("rss", "db")
            table.warnings.append(f"there is no level, so {table.header[snr[0]]!r} is used instead")
        if not (placed and table.columns("rss")):
            raise _missing_columns(table, names, options)
    if not len(table.rows):
        raise ValueError("there are no readings under the header")
    choose_roles(table)
    order = {name.casefold(): i for i, name in enumerate(names)}  # so that column order does not matter
    return dict(sorted(wide.items(), key=lambda item: (order.get(item[0].casefold(), len(order)), item[0])))


def _missing_columns(table: Table, names: Collection[str], options: ReadOptions) -> Refusal:
    present = {each.role for each in table.found}
    lacking = {} if "rss" in present else {"level": "rss=NAME"}
    if count_axes(present - {"position"}) < 2 and not (names and "sensor" in present):
        lacking |= {"sensor": "sensor=NAME"} if names else {"position": "lat=NAME --column lon=NAME"}
    advice = column_option(" --column ".join(lacking.values()))
    cause = f"there is no column for {' or '.join(lacking)}: give {advice}"
    if not table.has_header:
        cause = "the table has no header: add a first row such as lat,lon,rssi, or name the columns by number"
    elif names:
        cause += f". No column is named after a sensor of the sensor table ({listed(names)})"
    elif "position" in lacking:
        cause += f", or x and y for metres, or the sensors' positions with {option('sensors', 'FILE')}"
    cause += ". For another layout, see 'Reshaping a file' in docs/file-formats.md"
    return Refusal(cause, columns=guess_roles(table, names, options))
