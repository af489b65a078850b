"""The table of sensors' positions."""

import re
from dataclasses import dataclass

import pandas as pd

from rmsl.field.reading.columns import ColumnReader
from rmsl.field.reading.headers import AXES, Meaning, meanings
from rmsl.field.reading.options import ReadOptions, column_option, listed, named_rows
from rmsl.field.reading.roles import choose_roles, join_hemispheres, split_positions
from rmsl.field.reading.tables import TextTable, clean

SENSOR_ROLES = ("sensor", "position", "height", "zone", *AXES)


@dataclass(frozen=True)
class SensorTable:
    """`places` has the columns `a`, `b` and `height`, by sensor name. NaN where it is not given."""

    places: pd.DataFrame
    geographic: bool

    def place(self, frame: pd.DataFrame) -> list[str]:
        """Fill in missing positions from the sensor table. Returns warnings."""
        spelled = {name.casefold(): name for name in self.places.index} | {n: n for n in self.places.index}
        frame["sensor"] = frame.sensor.map(lambda name: spelled.get(name, spelled.get(name.casefold(), name)))
        given, own = self.places.reindex(frame.sensor).set_axis(frame.index), frame[["a", "b"]]
        frame[["a", "b"]] = own.mask(own.isna().all(axis=1), given)
        frame["height"] = frame.height.fillna(given.height)
        if not len(others := frame.sensor[((own - given[["a", "b"]]).abs() > 1e-4).any(axis=1)]):
            return []
        return [
            f"the log and the sensor table give {listed(others, 3)} different positions, and the log's are "
            f"used. If those are the transmitter's, give {column_option('tx_x=NAME or tx_lat=NAME')}"
        ]


def sensor_from_file_name(table: TextTable, names: list[str], several: bool) -> None:
    """If no column names a known sensor, take the sensor from the file's name."""
    cells = set(table.cells[:, table.columns("sensor", "emitter")].ravel().tolist())
    if set(map(str.casefold, cells)) & set(map(str.casefold, names)):
        return
    stem = clean(re.sub(r"(?i)(\.[a-z]{3,7})?(\.gz)?$", "", table.file_name, count=1))
    either = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    named = re.search(rf"(?i)(?<![^\W_])({either})(?![^\W_])", stem)
    if named or (stem and several and all(table.found[c].rank > 1 for c in table.columns("sensor"))):
        for column in table.columns("sensor"):  # so a device or an id is what this sensor heard
            table.found[column] = Meaning("emitter", "", 4)
        table.append("the file's name", Meaning("sensor"), [named[0] if named else stem] * len(table.rows))


def count_axes(roles: set[str]) -> int:
    return max(len(roles & {"x", "y"}), len(roles & {"lat", "lon"}), 2 * ("position" in roles))


def score_sensors(header: list[str], options: ReadOptions) -> float:
    roles = {each.role for each in _meanings(header, options)}
    return (count_axes(roles) + ("sensor" in roles)) / 3 - 0.01 * ("rss" in roles)  # not a sheet of readings


def read_sensor_table(table: TextTable, options: ReadOptions, named: bool = True) -> SensorTable:
    """The column of names is required only if `named` is true."""
    table.found = _meanings(table.header, options)
    if table.error:
        raise ValueError(table.error)
    split_positions(table)
    join_hemispheres(table)
    choose_roles(table)
    reader = ColumnReader(table, options)
    if (named and "sensor" not in table.roles) or (places := reader.places(table.roles)) is None:
        raise ValueError(
            f"a sensor table needs the columns sensor, x, y or sensor, lat, lon, but has "
            f"{listed(map(repr, table.header), 12)}. Name others with {column_option('sensor=NAME')}"
        )
    names = table["sensor"] if named else table.rows.astype(str)
    places = places.assign(sensor=names, row=table.rows, height=reader.heights(table.roles))
    for bad in places[places.issue != ""].itertuples():
        table.warnings.append(f"row {bad.row} of the sensor table: {bad.issue}")
    places = places[places.sensor != ""].drop_duplicates(["sensor", "a", "b"])
    if len(twice := places[places.sensor.duplicated(keep=False)]):
        name = twice.sensor.iloc[0]
        raise ValueError(f"{named_rows(twice.row[twice.sensor == name])} give {name!r} different positions")
    if places.empty:
        raise ValueError("the sensor table has no sensors")
    return SensorTable(places.set_index("sensor")[["a", "b", "height"]], reader.systems.pop())


def _meanings(header: list[str], options: ReadOptions) -> list[Meaning]:
    here = {name.casefold() for name in header}
    chosen = {role: name for role in SENSOR_ROLES if (name := options.columns.get(role))}
    found = meanings(header, {role: name for role, name in chosen.items() if name.casefold() in here})
    if any(each.role == "sensor" for each in found):
        return found
    return [each._replace(role="sensor") if each.role == "emitter" else each for each in found]  # as a MAC
