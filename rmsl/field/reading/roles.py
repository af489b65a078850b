"""Choose the column for each role, where the names alone leave a choice."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from rmsl.field.reading.headers import AXES, LEVEL_UNITS, Meaning, words
from rmsl.field.reading.options import ReadOptions, column_option
from rmsl.field.reading.refusal import Refusal
from rmsl.field.reading.tables import Table

# What a column called "source" or "tx" contains when it is not the name of an emitter.
NOT_NAMES = {"gps", "gnss", "network", "fused", "manual", "on", "off", "true", "false", "yes", "no"}
RECEIVER = re.compile(r"(?i)sensor|rx|rec[ev]|station|anchor|gate|gw|hotspot|scan|sniff")
_SENDER_OR_RECEIVER = {"device", "node"}
_TIE_IS_ERROR = re.compile(r"rss|sensor|time|date|unit|(tx\d+_)?(x|y|lat|lon)")  # for two columns of one rank
_EMPTY_RANK = 20  # after every column that is not blank
_HEMISPHERES = {"lat": {"n", "s", "north", "south"}, "lon": {"e", "w", "east", "west"}}
_HEMISPHERE_HEADER = re.compile(r"(?i)hem|lat|lon|lng|n.?s\b|e.?w\b|north|east")
_NUMBER = r"([-+−]?\d+(?:\.\d+)?(?:e[-+]?\d+)?)"
# Beside a semicolon or a space, a comma between digits is a decimal mark.
_DECIMAL_COMMAS = re.compile(r"^(\D*\d+),(\d+[ ,;/|]+\D?\d+),(\d+\D*)$")
_POSITION = re.compile(
    rf"(?i)^(?:point ?z? ?)?[(\[]? *{_NUMBER}[ ,;/|]+{_NUMBER}(?:[ ,;/|]+{_NUMBER})? *[)\]]?$"
)


def split_positions(table: Table) -> None:
    """Give a column to each coordinate of cells such as "6, 14", unless the table has such columns."""
    for column, (role, unit, rank, note) in enumerate(list(table.found)):
        prefix, name = role.removesuffix("position"), table.header[column]
        if prefix == role or (rank >= 0 and table.columns(prefix + "x", prefix + "lat")):
            continue
        cells = table.text(column)
        text = pd.Series(cells).str.replace(_DECIMAL_COMMAS, r"\1.\2.\3", regex=True)
        parts = text.str.extract(_POSITION).fillna("").to_numpy(object)
        if (parts[:, 0] != "").sum() > (cells != "").sum() / 2:
            named = re.findall("lat|lon", name.lower().replace("lng", "lon"))
            axes = named if len(set(named)) == len(named) == 2 else ["x", "y"]
            if not prefix and any(parts[:, 2]):
                axes.append("height")
            table.found[column] = Meaning()
            for axis, part in zip(axes, parts.T, strict=False):
                table.append(name, Meaning(prefix + axis, unit, -1, note), part)


def join_hemispheres(table: Table) -> None:
    """Give each coordinate the sign that a column such as NMEA's N/S states."""
    for axis, letters in _HEMISPHERES.items():
        axes = {c for c, each in enumerate(table.found) if each.role.endswith(axis)}
        for column, name in enumerate(table.header if axes else ()):
            if column in axes or not (column - 1 in axes or _HEMISPHERE_HEADER.search(name)):
                continue
            written = set(map(str.lower, table.distinct(column)))
            if written and written <= letters:
                nearest = min(sorted(axes), key=lambda c: abs(c + 0.5 - column))
                angles = pd.Series(table.text(nearest))
                is_negative = pd.Series(table.text(column)).str.match("[SsWw]") & (angles != "")
                table.frame[nearest] = np.where(is_negative, "-" + angles.str.lstrip("+-−"), angles)
                table.found[column] = Meaning("hemisphere")


def classify_names(table: Table, names: Collection[str], options: ReadOptions) -> None:
    """Decide from the cells which columns name receivers, and which name emitters."""
    found, known = table.found, {name.casefold() for name in names}
    columns = table.columns("sensor", "emitter")
    values = {c: set(map(str.casefold, table.distinct(c))) for c in columns}
    listed = [c for c in columns if values[c] & known]
    if listed and "sensor" not in options.columns:
        best = max(listed, key=lambda c: (found[c].role == "sensor", len(values[c] & known)))
        found[best] = Meaning("sensor", "", -1)
    if "emitter" in options.columns:
        return
    sensors = table.columns("sensor")
    either = [c for c in sensors if _SENDER_OR_RECEIVER & set(words(table.header[c])) and found[c].rank >= 0]
    receivers = [c for c in sensors if c not in either and found[c].rank <= 1]
    for column in columns:
        vague = table.header[column].lower() in ("source", "src", "tx", "transmitter", "beacon", "target")
        if found[column].role == "emitter" and vague and values[column] <= NOT_NAMES:
            found[column] = Meaning()
        elif column in either and receivers and not _same_grouping(table, column, receivers[0]):
            found[column] = Meaning("emitter", "", 2 + found[column].rank)  # a device that a gateway hears


def promote(table: Table, role: str) -> None:
    """Make the "maybe_" columns of a role full candidates for it."""
    for column in table.columns(f"maybe_{role}"):
        table.found[column] = table.found[column]._replace(role=role)


def choose_roles(table: Table) -> None:
    """The best-ranked column takes each role. The others are ignored, but levels are kept as spares."""
    ranked: dict[str, list[tuple[int, int]]] = {}
    for column, (role, unit, rank, note) in enumerate(table.found):
        if role.startswith("maybe_") or role.endswith("position"):
            table.found[column] = Meaning()
        elif role not in ("", "wide", "wide emitter", "hemisphere"):
            has_unit = role == "rss" and unit in LEVEL_UNITS and not note
            rank = min(rank, 1) if has_unit else rank
            ranked.setdefault(role, []).append(
                (rank + _EMPTY_RANK if table.is_blank(column) else rank, column)
            )
    for role, columns in ranked.items():
        (rank, first), *others = sorted(columns)
        table.roles[role] = first
        for other_rank, other in others:
            if other_rank == rank and _TIE_IS_ERROR.fullmatch(role):
                _check_tie(table, role, first, other)
            spare = role == "rss" and table.found[other].unit in ("", "dbm") and not table.found[other].note
            table.found[other] = Meaning("maybe_rss" if spare else "")
        if role not in ("time", "date"):  # their notes may be formats, which are read later
            table.warn_of_note(first)


def _check_tie(table: Table, role: str, first: int, second: int) -> None:
    ours, theirs = table.text(first), table.text(second)
    if ((ours == theirs) | (role == "rss") & ((ours == "") | (theirs == ""))).all():
        return
    if role in ("sensor", "time", "date") and _same_grouping(table, first, second):
        return
    names = f"the columns {table.header[first]!r} and {table.header[second]!r}"
    role = role.replace("tx1_", "tx_").replace("date", "time")
    advice = column_option(f"{role}=NAME")
    if role != "time" or not re.search("(?i)gps|gnss|utc|local", names):
        likelier = max(
            (table.header[first], table.header[second]), key=lambda name: bool(RECEIVER.search(name))
        )
        raise Refusal(f"{names} could both be {role}: rename one, or give {advice}", columns={role: likelier})
    table.warnings.append(f"{names} are two clocks, and the first is used. For the other, give {advice}")


def _same_grouping(table: Table, first: int, second: int) -> bool:
    """Whether two columns group the rows in the same way."""
    return bool((pd.factorize(table.text(first))[0] == pd.factorize(table.text(second))[0]).all())


def as_transmitters(table: Table) -> dict[str, str | None]:
    """The choice of columns by which the rows' positions are the transmitter's, and their heights unused."""
    names = {f"tx_{axis}": table.name(axis) for axis in AXES if axis in table.roles}
    if len(set(names.values())) == 1:  # both coordinates in one cell
        names = {"tx_position": names.popitem()[1]}
    return {**names, "height": None} if "height" in table.roles else {**names}
