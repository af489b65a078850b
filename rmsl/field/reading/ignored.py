"""Warnings of ignored columns that may matter: positions, times and bearings."""

import re

from rmsl.field.reading.headers import AXES, meaning, words
from rmsl.field.reading.options import ReadOptions, column_option, listed
from rmsl.field.reading.records import Records
from rmsl.field.reading.tables import TextTable

_POSITION_WORDS = {*AXES, "latitude", "longitude", "lng", "long", "easting", "northing", "coordinates"}
_OTHER_QUANTITIES = re.compile(r"(?i)err|acc|std|sigma|var|dop|vel|speed|gyr|mag|grav")
_TIME_NAME = re.compile(r"(?i)time|date|zeit|stamp|epoch|clock|elapsed")
_TIME_CELL = re.compile(r"(.*[ T])?\d\d?:\d\d(:\d\d)?([^:].*)?|\d+[-./]\w+[-./]\d+|1\d{9}(\d{3})*([.,]\d+)?")
_ROUNDED_TIME = re.compile(r"(?i)1[.,]\d{0,6}e\+?(0?9|1[258])|1\d{5}0{4}(000)*")
_BEARINGS = {"bearing", "azimuth", "heading", "direction", "aoa", "doa", "angle"}


def is_like_a_time(header: str, cell: str) -> bool:
    return bool(_TIME_NAME.search(header) or _TIME_CELL.fullmatch(cell[:80]))


def warn_of_ignored_columns(records: Records, table: TextTable, options: ReadOptions) -> None:
    good = records.good
    keys = good[[key for key in ("time", "emitter", "sensor", "antenna") if key in good]]
    keys = keys.join(good[["a", "b"]].where(good.sensor == ""))
    repeats = keys.duplicated().sum() * ("time" not in options.columns and not options.window)
    if repeats and "time" in table.roles and all(map(_ROUNDED_TIME.fullmatch, set(table["time"]) - {""})):
        records.warnings.append(
            f"times such as {max(table['time'])} seem to have been rounded by a spreadsheet, so several "
            "snapshots are taken as one. Read the file that the logger wrote"
        )
    has_course = any("speed" in name.lower() for name in table.header)  # a GPS logs both
    for column in table.columns(""):
        name, cells = table.header[column], table.cells[good.line, column]
        is_time = repeats and is_like_a_time(name, max(cells))
        if is_time and keys.assign(cell=cells).duplicated().sum() < repeats / 2:
            records.warnings.append(
                f"a sensor is read several times in one snapshot, and the ignored column {name!r} looks "
                f"like a time. To use it, give {column_option(f'time={name}')}"
            )
        elif _BEARINGS.intersection(words(name)) and len(set(cells)) > 1 and re.search(r"\d", max(cells)):
            places = good[["a", "b"]].assign(cell=cells).drop_duplicates()
            if not has_course or places.duplicated(["a", "b"]).mean() > 0.5:
                records.warnings.append(
                    f"{name!r} is ignored, since antennas have no direction in the model. If the levels "
                    "are from a directional antenna, keep only the strongest at each position"
                )


def ignored_positions(table: TextTable) -> list[str]:
    """A warning of the ignored columns that look like positions, which may well be the transmitter's."""
    filled = [
        table.header[column]
        for column in table.columns("")
        if _is_like_a_position(table.header[column])
        and table.header.count(table.header[column]) == 1
        and any(re.match(r"\D{0,8}[0.,]*[1-9]", cell) for cell in set(table.cells[:, column]))
    ]
    if not (names := [*filled, *filter(_is_like_a_position, table.unread)]):
        return []
    axes = ("lat", "lon") if re.search("(?i)lat|lon|lng", names[0]) else ("x", "y")
    pair = sorted(names[:2], key=lambda name: not re.search("(?i)lat|east|x$", name))
    roles = axes if len(pair) == 2 else ["position"]
    advice = " --column ".join(f"tx_{role}={name}" for role, name in zip(roles, pair, strict=True))
    return [
        f"{listed(map(repr, names))} may be positions, and {'are' if names[1:] else 'is'} ignored. "
        f"For a transmitter's known places, give {column_option(advice)}"
    ]


def _is_like_a_position(name: str) -> bool:
    named = meaning(name).role.endswith("position") or bool(_POSITION_WORDS & set(words(name[:80])))
    return named and not _OTHER_QUANTITIES.search(name)
