"""What the values of a table's ignored columns suggest. These are offered to the user, and never assumed."""

import re
from collections.abc import Collection

import pandas as pd

from rmsl.field.reading.headers import AXES, LEVELS_DBM, count_axes, emitter_in, meaning, words
from rmsl.field.reading.numbers import read_numbers
from rmsl.field.reading.options import ReadOptions, column_option, listed
from rmsl.field.reading.tables import Table

_POSITION_WORDS = {*AXES, "latitude", "longitude", "lng", "long", "easting", "northing", "coordinates"}
_OTHER_QUANTITIES = re.compile(r"(?i)err|acc|std|sigma|var|dop|vel|speed|gyr|mag|grav|#")
_FIRST_AXIS = {"lat": re.compile("(?i)lat|north"), "x": re.compile(r"(?i)east|^x|x\b|x_")}
_SECOND_AXIS = {"lat": re.compile("(?i)lon|lng|east"), "x": re.compile(r"(?i)north|^y|y\b|y_")}
_WIDEST_DEGREES = 2.0  # between the 10th and the 90th percentile of a coordinate


def guess_roles(table: Table, names: Collection[str], options: ReadOptions) -> dict[str, str]:
    """Columns for the level, the position and the sensor, as far as the table lacks them.

    `names` are those of a sensor table, which makes a position unnecessary.
    """
    present = {each.role for each in table.found}
    numbers = _numeric_columns(table, options)
    found: dict[str, int] = {}
    known = {name.casefold() for name in names}
    shared = {c: len(known & set(map(str.casefold, table.distinct(c)))) for c in table.columns("")}
    if "sensor" not in present and any(shared.values()):
        found["sensor"] = max(shared, key=shared.__getitem__)
    elif count_axes(present) < 2:
        found = _degrees(table, numbers)
    placing = [*found.values(), *table.columns(*AXES)]
    levels = [c for c, v in numbers.items() if c not in placing and v.between(*LEVELS_DBM).mean() > 0.5]
    levels += [c for c in numbers if re.search("(?i)loss|atten", table.header[c])]
    if "rss" not in present and levels:
        found["rss"] = max(levels, key=lambda c: (bool(emitter_in(table.header[c])), numbers[c].std()))
    if count_axes(present) < 2 and not {"sensor", "lat", "lon"} & set(found):
        others = {c: v for c, v in numbers.items() if c not in levels}
        found |= _pair(table, others, ("x", "y"))
    return {role: table.header[column] for role, column in found.items()}


def _numeric_columns(table: Table, options: ReadOptions) -> dict[int, pd.Series]:
    """The ignored columns of numbers, and any coordinate that lacks its partner."""
    found = {}
    for column in table.columns("", "maybe_rss", *AXES):
        values = pd.Series(read_numbers(table, column, options, angles=True).values).dropna()
        if values.nunique() > len(table.distinct(column)) / 2:
            found[column] = values
    return found


def _degrees(table: Table, numbers: dict[int, pd.Series]) -> dict[str, int]:
    """A pair with many decimals and a small range, which is not at sea near 0, 0."""
    spreads = {c: v.quantile(0.9) - v.quantile(0.1) for c, v in numbers.items() if v.abs().max() <= 360}
    fine = [column for column in spreads if (numbers[column].round(2) != numbers[column]).mean() > 0.5]
    narrow = sorted((column for column in fine if spreads[column] < _WIDEST_DEGREES), key=spreads.__getitem__)
    if len(narrow) > 2 and spreads[narrow[2]] > 10 * spreads[narrow[1]]:
        narrow = narrow[:2]
    pair = _pair(table, {column: numbers[column] for column in sorted(narrow)}, ("lat", "lon"))
    return pair if any(numbers[column].abs().median() > 2 for column in pair.values()) else {}


def _pair(table: Table, numbers: dict[int, pd.Series], axes: tuple[str, str]) -> dict[str, int]:
    """Two columns by the hints in their names, or else the only two in their order."""
    pair = []
    for hint in (_FIRST_AXIS[axes[0]], _SECOND_AXIS[axes[0]]):
        pair += [column for column in numbers if hint.search(table.header[column])][:1]
    if len(set(pair)) < 2:
        counters = [column for column, values in numbers.items() if (values.diff()[1:] == 1).all()]
        pair = [column for column in numbers if column not in counters]
        if len(pair) != 2:
            return {}
        if axes[0] == "lat" and numbers[pair[0]].abs().median() > 90:
            pair.reverse()
    return dict(zip(axes, pair, strict=True))


def ignored_positions(table: Table) -> dict[str, str]:
    """By role, the ignored columns whose names look like a position's."""
    names = [
        table.header[column]
        for column in table.columns("")
        if _is_like_a_position(table.header[column])
        and table.header.count(table.header[column]) == 1
        and any(re.match(r"\D{0,8}[0.,]*[1-9]", cell) for cell in table.distinct(column))
    ]
    names += filter(_is_like_a_position, table.unread)
    if len(names) < 2:
        return dict(zip(["position"], names, strict=False))
    axes = ("lat", "lon") if re.search("(?i)lat|lon|lng", names[0]) else ("x", "y")
    pair = sorted(names[:2], key=lambda name: not _FIRST_AXIS[axes[0]].search(name))
    return dict(zip(axes, pair, strict=True))


def warn_of_ignored_positions(table: Table) -> None:
    if found := ignored_positions(table):
        advice = " --column ".join(f"tx_{role}={name}" for role, name in found.items())
        table.warnings.append(
            f"a position in {listed(map(repr, found.values()))} is ignored. "
            f"For a transmitter's known places, give {column_option(advice)}"
        )


def _is_like_a_position(name: str) -> bool:
    named = meaning(name).role.endswith("position") or bool(_POSITION_WORDS & set(words(name[:80])))
    return named and not _OTHER_QUANTITIES.search(name)
