"""From a table, long or wide, to a record of each reading."""

import re
from collections.abc import Collection

import numpy as np

from rmsl.field.reading._columns import ColumnReader
from rmsl.field.reading._emitters import has_lora_columns, separate_emitters
from rmsl.field.reading._headers import Meaning, Roles, meanings
from rmsl.field.reading._identity import identify
from rmsl.field.reading._options import ReadOptions, column_option, listed, option
from rmsl.field.reading._qualifiers import correct_for_noise, leave_out_poor_positions, leave_out_relayed
from rmsl.field.reading._records import Records
from rmsl.field.reading._roles import choose_roles, promote, settle_names, split_positions
from rmsl.field.reading._sensors import SENSOR_ROLES, SensorTable, count_axes
from rmsl.field.reading._tables import TextTable
from rmsl.field.reading._wide import sensor_columns, unit_in_brackets


def score_readings(header: list[str], names: Collection[str], options: ReadOptions) -> float:
    """1 for a header that readings can be read under, and less the more it lacks."""
    roles = {each.role.removeprefix("maybe_") for each in meanings(header, options.columns)}
    place = 2 if names and roles & {"sensor", "emitter"} else count_axes(roles)
    if (score := (place + bool(roles & {"rss", "snr"})) / 3) == 1:
        return 1
    return max(score, min(len(sensor_columns(header, names, options)) / 2, 1), 0.1 * ("time" in roles))


def _assign_roles(table: TextTable, names: list[str], options: ReadOptions) -> dict[str, Roles]:
    """Give the table's columns their roles. If it is wide, the columns of each sensor are returned."""
    table.found = found = meanings(table.header, options.columns)
    if table.refusal:
        raise ValueError(table.refusal)
    for role, name in options.columns.items():
        in_sensor_table = names and role in SENSOR_ROLES
        if name and not in_sensor_table and name.strip().casefold() not in map(str.casefold, table.header):
            raise ValueError(f"there is no column {name!r}, only {listed(map(repr, table.header), 12)}")
    split_positions(table)
    settle_names(table, names, options)
    present = {each.role for each in found}
    placed = count_axes(present - {"position"}) == 2 or (names and "sensor" in present)
    wide = {} if placed and "rss" in present else sensor_columns(table.header, names, options)
    if (options.window or "emitter" in present) and not present & {"time", "date"}:
        promote(table, "time")
    if "part" in present:
        promote(table, "accuracy")  # OpenCelliD's "rating"
    if wide:
        table.ignore("sensor", "rss", "snr", "x", "y", "lat", "lon", "height", "accuracy")
        for column in (column for columns in wide.values() for column in columns.values()):
            found[column] = Meaning("wide", unit_in_brackets(table.header[column]) or found[column].unit)
        if not table.header[0] and not table.columns("time", "date"):
            found[0] = Meaning("time")  # as pandas writes its index
    else:
        promote(table, "rss")
        if "snr" in present and not table.cells[:, table.columns("rss")].astype(bool).any():
            found[snr := table.columns("snr")[0]] = Meaning("rss", "db")
            table.warnings.append(f"there is no level, so {table.header[snr]!r} stands in for it")
        if not (placed and table.columns("rss")):
            raise ValueError(_what_is_lacking(table, names))
    if not len(table.rows):
        raise ValueError("there are no readings under the header")
    choose_roles(table)
    order = {name.casefold(): i for i, name in enumerate(names)}  # so that the order of columns is immaterial
    return dict(sorted(wide.items(), key=lambda item: (order.get(item[0].casefold(), len(order)), item[0])))


def read_records(
    table: TextTable, sensors: SensorTable | None, options: ReadOptions, several: bool
) -> Records:
    """`several` says whether other files are read with this one."""
    wide = _assign_roles(table, list(sensors.places.index) if sensors else [], options)
    reader = ColumnReader(table, options)
    by_row, transmitters = reader.transmitters()
    by_row = by_row.join(identify(table, options)).assign(row=table.rows, line=by_row.index)
    frame = reader.wide(wide) if wide else reader.long()
    time_header, times, in_utc = reader.times()
    if table.messages is not None and options.columns.get("time", True):
        by_row["message"] = table.messages
    if times is not None:
        by_row["time"] = times
    elif "message" in by_row:
        by_row["time"] = table.rows
    elif wide and not transmitters:
        by_row["time"] = np.arange(len(by_row))
    frame = frame.join(by_row).assign(unheard=False, correction_db=0.0, part=0).reset_index(drop=True)
    if sensors:
        reader.systems.add(sensors.geographic)
        table.warnings += sensors.place(frame)
    if len(reader.systems) > 1:
        raise ValueError(
            "some positions are in degrees and others under x and y. If those are degrees too, give "
            + option("coordinates", "lat-lon or lon-lat")
        )
    records = Records(
        frame=frame,
        transmitters=transmitters,
        geographic=reader.systems.pop(),
        time_header=time_header,
        in_utc=in_utc,
        row_word=table.row_word,
        messages=table.messages is not None,
        interval_s=table.interval_s,
        wide=bool(wide),
        warnings=table.warnings,
    )
    tx_issue = frame.pop("tx_issue")
    records.leave_out(tx_issue != "", tx_issue)
    separate_emitters(records, table, options, several)
    if "accuracy" in table.roles:
        leave_out_poor_positions(records, reader)
    if table.columns("hops", "hop_limit", "hop_start"):
        leave_out_relayed(records, reader)
    if "snr" in table.roles and ("snr" in options.columns or has_lora_columns(table)):
        correct_for_noise(records, reader)
    else:
        table.ignore("snr")
    return records


def _what_is_lacking(table: TextTable, names: Collection[str]) -> str:
    if sum(bool(re.fullmatch(r"[-+]?[\d.,]+", cell)) for cell in table.header) > len(table.header) / 2:
        return "the table has no header: add a first row such as x,y,rss_dbm or lat,lon,rssi"
    present = {each.role for each in table.found}
    axes = ("lat", "lon") if present & {"lat", "lon"} and not {"x", "y"} <= present else ("x", "y")
    lacking = [role for role in ("rss", *axes) if role not in present]
    hint = f"Name it with {column_option(f'{lacking[0]}=NAME')}"
    if names:
        hint += f". No column is named after a sensor of the sensor table ({listed(names)})"
    elif len(lacking) > 1:
        hint += f", or, if positions are in a table of sensors, give {option('sensors', 'FILE')}"
    what = " or ".join(lacking).replace("rss", "level")
    return f"there is no column for {what} among {listed(map(repr, table.header), 12)}. {hint}"
