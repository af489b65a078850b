"""The table of sensors' positions."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rmsl.field.reading.columns import ColumnReader
from rmsl.field.reading.guesses import guess_roles
from rmsl.field.reading.headers import AXES, Meaning, count_axes, meanings
from rmsl.field.reading.options import ReadOptions, column_option, listed, named_rows
from rmsl.field.reading.refusal import Correction, Refusal
from rmsl.field.reading.roles import as_transmitters, choose_roles, join_hemispheres, split_positions
from rmsl.field.reading.snapshots import jitter
from rmsl.field.reading.tables import Table, clean

SENSOR_ROLES = ("sensor", "position", "height", "zone", *AXES)

_ROUNDING = 1e-4  # of a coordinate


@dataclass(frozen=True)
class SensorTable:
    """`places` has the columns `a`, `b` and `height`, by sensor name. NaN where it is not given."""

    places: pd.DataFrame
    geographic: bool

    def place(self, frame: pd.DataFrame, table: Table, options: ReadOptions) -> None:
        """Fill in the positions that the log lacks. Its own must agree, unless they are known to be right."""
        spelled = {name.casefold(): name for name in self.places.index} | {n: n for n in self.places.index}
        frame["sensor"] = frame.sensor.map(lambda name: spelled.get(name, spelled.get(name.casefold(), name)))
        given, own = self.places.reindex(frame.sensor).set_axis(frame.index), frame[["a", "b"]]
        frame[["a", "b"]] = own.mask(own.isna().all(axis=1), given)
        frame["height"] = frame.height.fillna(given.height)
        if not table.columns("wide") and not {"position", *AXES} & set(options.columns):
            placed = own.assign(sensor=frame.sensor, given_a=given.a, given_b=given.b).dropna()
            self._check_agreement(placed[(placed.a != 0) | (placed.b != 0)], table, given.a.notna().all())

    def _check_agreement(self, rows: pd.DataFrame, table: Table, has_all: bool) -> None:
        """`has_all` says whether the sensor table places every sensor of the log."""
        width = (self.places[["a", "b"]].max() - self.places[["a", "b"]].min()).max()
        apart = np.hypot(rows.a - rows.given_a, rows.b - rows.given_b)
        tolerance = max(jitter(width, width / 3, self.geographic), _ROUNDING)
        is_elsewhere = apart.groupby(rows.sensor).median() > tolerance
        if not is_elsewhere.any():
            return
        names = listed(is_elsewhere.index[is_elsewhere], 3)
        differ = f"the log and the sensor table give {names} different positions"
        n_places = rows.groupby(["a", "b"])[["given_a", "given_b"]].transform("nunique").max(axis=1)
        senders = as_transmitters(table)
        may_be_senders = is_elsewhere.mean() > 0.5 and not table.columns("tx1_x", "tx1_lat")
        if may_be_senders and (n_places > 1).mean() > 0.5:
            note = f"{differ}. Several sensors share each of the log's, so those are taken for the sender's"
            raise Correction(note, **senders)
        receivers = {role.removeprefix("tx_"): name for role, name in senders.items() if name}
        stays = rows.groupby("sensor").a.std()[is_elsewhere].fillna(0).max() < tolerance
        of_table = dict.fromkeys(receivers)
        role, name = next(iter(receivers.items()))
        raise Refusal(
            f"{differ}. For the table's, turn the log's off as in --column {role}=. For the log's, name them "
            f"as in --column {role}={name}, or as the sender's with {column_option(f'tx_{role}={name}')}",
            columns=of_table if stays and has_all else senders if may_be_senders else receivers,
        )


def sensor_from_file_name(table: Table, names: list[str], several: bool) -> None:
    """If no column names a known sensor, take the sensor from the file's name."""
    cells = [cell for column in table.columns("sensor", "emitter") for cell in table.distinct(column)]
    if set(map(str.casefold, cells)) & set(map(str.casefold, names)):
        return
    stem = clean(re.sub(r"(?i)(\.[a-z]{3,7})?(\.gz)?$", "", table.file_name, count=1))
    either = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    named = re.search(rf"(?i)(?<![^\W_])({either})(?![^\W_])", stem)
    if named or (stem and several and all(table.found[c].rank > 1 for c in table.columns("sensor"))):
        for column in table.columns("sensor"):  # so a device or an id is what this sensor heard
            table.found[column] = Meaning("emitter", "", 4)
        table.append("the file's name", Meaning("sensor"), [named[0] if named else stem] * len(table.rows))


def score_sensors(header: list[str], options: ReadOptions) -> float:
    roles = {each.role for each in _meanings(header, options)}
    return (count_axes(roles) + ("sensor" in roles)) / 3 - 0.01 * ("rss" in roles)  # not a sheet of readings


def read_sensor_table(table: Table, options: ReadOptions, named: bool = True) -> SensorTable:
    """The column of names is required only if `named` is true."""
    table.found = _meanings(table.header, options)
    if table.error:
        raise ValueError(table.error)
    split_positions(table)
    join_hemispheres(table)
    choose_roles(table)
    reader = ColumnReader(table, options)
    if (named and "sensor" not in table.roles) or (places := reader.places(table.roles)) is None:
        guessed = guess_roles(table, (), options)
        unique = [c for c in table.columns("") if len(table.distinct(c)) == len(table.rows)]
        labels = [table.header[c] for c in unique if table.header[c] not in guessed.values()]
        if "sensor" not in table.roles and labels:
            guessed["sensor"] = labels[0]
        raise Refusal(
            "a sensor table needs the columns sensor, x, y or sensor, lat, lon"
            + ("" if table.has_header else ", and this has no header")
            + f". Name others with {column_option('ROLE=NAME')}",
            columns={role: name for role, name in guessed.items() if role in SENSOR_ROLES},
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
    table.ignore(*({each.role for each in table.found} - set(SENSOR_ROLES)))
    return SensorTable(places.set_index("sensor")[["a", "b", "height"]], reader.systems.pop())


def _meanings(header: list[str], options: ReadOptions) -> list[Meaning]:
    here = {name.casefold() for name in header}
    chosen = {role: name for role in SENSOR_ROLES if (name := options.columns.get(role))}
    found = meanings(header, {role: name for role, name in chosen.items() if name.casefold() in here})
    if any(each.role == "sensor" for each in found):
        return found
    return [each._replace(role="sensor") if each.role == "emitter" else each for each in found]  # as a MAC
