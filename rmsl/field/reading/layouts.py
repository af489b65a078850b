"""From a table, long or wide, to a record of each reading."""

import re
from collections.abc import Collection

import numpy as np

from rmsl.field.reading.columns import ColumnReader
from rmsl.field.reading.emitters import separate_emitters
from rmsl.field.reading.headers import Meaning, Roles, meanings
from rmsl.field.reading.identity import identify
from rmsl.field.reading.ignored import warn_of_ignored_columns
from rmsl.field.reading.options import ReadOptions, column_option, listed, option
from rmsl.field.reading.qualifiers import apply_qualifiers
from rmsl.field.reading.records import Records
from rmsl.field.reading.roles import choose_roles, classify_names, join_hemispheres, promote, split_positions
from rmsl.field.reading.sensors import SENSOR_ROLES, SensorTable, count_axes, sensor_from_file_name
from rmsl.field.reading.tables import TextTable
from rmsl.field.reading.wide import emitter_columns, sensor_columns


def score_readings(header: list[str], names: Collection[str], options: ReadOptions) -> float:
    """1 for a header with all the columns that readings need, and less for each that is missing."""
    roles = {each.role.removeprefix("maybe_") for each in meanings(header, options.columns)}
    place = 2 if names and roles & {"sensor", "emitter"} else count_axes(roles)
    if (score := (place + bool(roles & {"rss", "snr"})) / 3) == 1:
        return 1
    return max(score, min(len(sensor_columns(header, names, options)) / 2, 1), 0.1 * ("time" in roles))


def _assign_roles(
    table: TextTable, names: list[str], options: ReadOptions, several: bool
) -> dict[str, Roles]:
    """Give the table's columns their roles. If it is wide, those of each sensor or emitter are returned."""
    table.found = found = meanings(table.header, options.columns)
    if table.error:
        raise ValueError(table.error)
    for role, name in options.columns.items():
        in_sensor_table = names and role in SENSOR_ROLES
        if name and not in_sensor_table and name.strip().casefold() not in map(str.casefold, table.header):
            raise ValueError(f"there is no column {name!r}, only {listed(map(repr, table.header), 12)}")
    split_positions(table)
    join_hemispheres(table)
    classify_names(table, names, options)
    has_axes = count_axes({each.role for each in found} - {"position"}) == 2
    wide = {} if has_axes and table.columns("rss") else sensor_columns(table.header, names, options)
    if names and not (has_axes or wide or "sensor" in options.columns):
        sensor_from_file_name(table, names, several)
    present = {each.role for each in found}
    placed_by_name = bool(names) and "sensor" in present
    placed = has_axes or placed_by_name
    lacks_levels = (placed_by_name if names else has_axes) and not present & {"rss", "emitter"}
    if (options.window or "emitter" in present) and not present & {"time", "date"}:
        promote(table, "time")
    if "part" in present:
        promote(table, "accuracy")  # OpenCelliD's "rating"
    if wide and not (placed and "rss" in present):
        table.ignore("sensor", "rss", "snr", "x", "y", "lat", "lon", "height", "accuracy")
        for column in (column for columns in wide.values() for column in columns.values()):
            found[column] = Meaning("wide", found[column].unit)
        if not table.header[0] and not table.columns("time", "date"):
            found[0] = Meaning("time")  # as pandas writes its index
    elif wide := emitter_columns(table, options) if lacks_levels else {}:
        table.ignore("snr", "tx_power")
        advice = f"For one alone, give {column_option('rss=NAME')}; if they are sensors, give --sensors FILE"
        table.warnings.append(f"the columns {listed(wide)} are read as one emitter's levels each. {advice}")
    else:
        promote(table, "rss")
        if "snr" in present and not table.cells[:, table.columns("rss")].astype(bool).any():
            found[snr := table.columns("snr")[0]] = Meaning("rss", "db")
            table.warnings.append(f"there is no level, so {table.header[snr]!r} is used instead")
        if not (placed and table.columns("rss")):
            raise ValueError(_missing_columns_message(table, names))
    if not len(table.rows):
        raise ValueError("there are no readings under the header")
    choose_roles(table)
    order = {name.casefold(): i for i, name in enumerate(names)}  # so that column order does not matter
    return dict(sorted(wide.items(), key=lambda item: (order.get(item[0].casefold(), len(order)), item[0])))


def read_records(
    table: TextTable, sensors: SensorTable | None, options: ReadOptions, several: bool
) -> Records:
    """`several` says whether other files are read with this one."""
    columns = _assign_roles(table, list(sensors.places.index) if sensors else [], options, several)
    wide = bool(table.columns("wide"))
    reader = ColumnReader(table, options)
    by_row, transmitters = reader.transmitters()
    by_row = by_row.join(identify(table, options)).assign(row=table.rows, line=by_row.index)
    frame = reader.wide(columns) if wide else reader.long(columns)
    time_header, times, in_utc = reader.times()
    if table.messages is not None and options.columns.get("time", True):
        by_row["message"] = table.messages
    if times is not None:
        by_row["time"] = times
    elif "message" in by_row:
        by_row["time"] = table.rows
    elif wide and not transmitters:
        by_row["time"] = np.arange(len(by_row))
    frame = frame.join(by_row[by_row.columns.difference(frame.columns)]).reset_index(drop=True)
    if sensors:
        reader.systems.add(sensors.geographic)
        table.warnings += sensors.place(frame)
    if len(reader.systems) > 1:
        raise ValueError(
            "some positions are in degrees and others under x and y. If those are degrees too, give "
            + option("coordinates", "lat-lon or lon-lat")
        )
    records = Records(
        frame=frame.assign(unheard=False, correction_db=0.0, part=0),
        transmitters=transmitters,
        geographic=reader.systems.pop(),
        time_header=time_header,
        in_utc=in_utc,
        row_word=table.row_word,
        messages=table.messages is not None,
        interval_s=table.interval_s,
        wide=wide,
        warnings=table.warnings,
    )
    tx_issue = records.frame.pop("tx_issue")
    records.leave_out(tx_issue != "", tx_issue)
    separate_emitters(records, table, options, several)
    apply_qualifiers(records, reader)
    warn_of_ignored_columns(records, table, options)
    return records


def _missing_columns_message(table: TextTable, names: Collection[str]) -> str:
    numbers = [cell for cell in table.header if re.fullmatch(r"[-+−]?[\d.,]+( ?dBm?)?", cell)]
    if len(numbers) > len(table.header) / 2 or any(cell[0] in "-−" for cell in numbers):
        return "the table has no header: add a first row such as x,y,rss_dbm or lat,lon,rssi"
    present = {each.role for each in table.found}
    axes = ("lat", "lon") if present & {"lat", "lon"} and not {"x", "y"} <= present else ("x", "y")
    lacking = [role for role in ("rss", *axes) if role not in present]
    hint = f"Name it with {column_option(f'{lacking[0]}=NAME')}"
    if names:
        hint += f". No column is named after a sensor of the sensor table ({listed(names)}), nor is the file"
    elif len(lacking) > 1:
        hint += f", or, if positions are in a table of sensors, give {option('sensors', 'FILE')}"
    what = " or ".join(lacking).replace("rss", "level")
    hint += ". For another layout, see 'Reshaping a file' in docs/file-formats.md"
    return f"there is no column for {what} among {listed(map(repr, table.header), 12)}. {hint}"
