"""Tell which columns of a wide table belong to which sensor, or to which emitter."""

import re
from collections.abc import Collection

import pandas as pd

from rmsl.field.reading.headers import (
    AXES,
    Roles,
    count_axes,
    emitter_in,
    meaning,
    meanings,
    name_and_note,
    unit_named,
)
from rmsl.field.reading.numbers import read_numbers
from rmsl.field.reading.options import ReadOptions
from rmsl.field.reading.tables import Table


def sensor_columns(header: list[str], names: Collection[str], options: ReadOptions) -> dict[str, Roles]:
    """The columns of a wide table by sensor: NAME, NAME (dBm), NAME_rss, rss (NAME), NAME_x and so on."""
    known = {name.casefold() for name in names}
    found: dict[str, Roles] = {}
    for column, (text, whole) in enumerate(zip(header, meanings(header, options.columns), strict=True)):
        bare, note = name_and_note(text)
        bare = bare if unit_named(note) else f"{bare} {note}" if note.casefold() in known else text
        name, role = text if text.casefold() in known else bare, "rss"
        if name.casefold() not in known:
            splits = [re.fullmatch(r"(?P<name>.+)[ _.:-](?P<role>[^ _.:-]+)", bare)]
            splits += [re.fullmatch(r"(?P<name>.+)[ _.:-](?P<role>rssi?_[^_]+)", bare, re.IGNORECASE)]
            splits += [re.fullmatch(r"(?P<role>[^ _.:-]+)[ _.:-](?P<name>.+)", bare)]
            fits = [(m["name"], meaning(m["role"]).role) for m in splits if m]
            fits = [fit for fit in fits if fit[1] in ("rss", "height", *AXES)] or [(bare, role)]
            name, role = max(fits, key=lambda fit: (fit[0].casefold() in known, -len(fit[0])))
            if whole.role and whole.role != "maybe_rss" and name.casefold() not in known:
                continue
        if role in found.setdefault(name, {}) and name.casefold() in known:
            role = "twice"
        found[name].setdefault(role, column)
    placed = [name for name in found if name.casefold() in known or count_axes(set(found[name])) == 2]
    return {name: found[name] for name in placed if "rss" in found[name]}


def emitter_columns(table: Table, options: ReadOptions) -> dict[str, Roles]:
    """If several columns contain levels and have no other role, each is read as one emitter."""
    found = {}
    for column in table.columns("", "maybe_rss"):
        values = pd.Series(read_numbers(table, column, options).values).dropna().drop_duplicates()
        are_levels = values[~values.isin([0, 100])].between(-299, -20).mean() > 0.5
        if are_levels and (name := emitter_in(table.header[column])):
            found[name + f" #{column + 1}" * (name in found)] = column
    if len(found) < 2:
        return {}
    for column in found.values():
        table.found[column] = table.found[column]._replace(role="wide emitter")
    return {name: {"rss": column} for name, column in found.items()}
