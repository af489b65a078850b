"""From nested records to a table in which every value has a column."""

import json
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from itertools import zip_longest
from typing import Any

import pandas as pd

from rmsl.field.reading.headers import LEVELS_DBM, meaning, names_a_level
from rmsl.field.reading.tables import MAX_DEPTH, Table, check_size, table_of

TOO_DEEP = f"the JSON is nested more than {MAX_DEPTH} deep"

Flat = dict[str, Any]
"""A flattened record with dotted keys. Its lists contain records of the same kind."""

_IN_PAYLOAD = re.compile(r"(?i)(^|[._])payload[.]")
_LONGEST_PATH = 200


def flatten(record: Any, depth: int = 0) -> Flat:
    """Lists of levels become one list of records. Other lists of values are numbered, as in size#2."""
    flat: Flat = {}
    series: dict[str, list[Any]] = {}
    if isinstance(record, dict | list):
        _add(record, "", depth, flat, series)
    if series and (paired := _paired(series, flat)):
        rows = zip_longest(*map(series.pop, paired))
        flat["entries"] = [dict(zip(paired.values(), row, strict=True)) for row in rows]
    for name, values in series.items():
        if len(values) in (2, 3):  # it may be a position
            flat[name] = ", ".join(map(str, values))
        flat |= {f"{name}#{n}": value for n, value in enumerate(values, 1)}
    return flat


def _add(record: Any, prefix: str, depth: int, flat: Flat, series: dict[str, list[Any]]) -> None:
    if depth > MAX_DEPTH:
        raise ValueError(TOO_DEEP)
    if isinstance(record, list):
        record, depth = {f"#{n}": value for n, value in enumerate(record, 1)}, depth + 1
    elif record.get("type") == "Point" and isinstance(record.get("coordinates"), list):  # GeoJSON
        record, prefix = dict(zip(("lon", "lat", "alt"), record["coordinates"], strict=False)), ""
    for key, value in record.items():
        name, kind = f"{prefix}{key}", type(value)
        if kind is str and value.startswith('{"'):  # JSON within JSON, as ChirpStack's objectJSON
            with suppress(ValueError, RecursionError):
                value, kind = json.loads(value), dict
        if kind is dict:
            _add(value, f"{name}."[-_LONGEST_PATH:], depth + 1, flat, series)
        elif kind is not list:
            flat[name] = value
        elif any(isinstance(each, dict | list) for each in value):
            flat[name] = [flatten(each, depth + 1) for each in value]
        elif value:
            series[name] = value


def _paired(series: dict[str, list[Any]], flat: Flat) -> dict[str, str]:
    """The lists of levels, and the others of their length, each with the name for one of its entries."""
    singular = {key: key.removesuffix("s") for key in series if not _role(key)}
    names = {key: singular[key] if _role(singular.get(key, "")) else key for key in series}
    names = {key: name for key, name in names.items() if _role(name) != "position"}
    if not (levels := [key for key in names if names_a_level(names[key])]):
        levels = [key for key in names if _are_levels(series[key])]  # each under a receiver's name
        may_be_position = len(levels) == 1 and len(series[levels[0]]) <= 3
        if may_be_position or any(map(names_a_level, flat)):
            return {}
    lengths = {len(series[key]) for key in levels}
    return {key: name for key, name in names.items() if len(series[key]) in lengths}


def _role(path: str) -> str:
    return meaning(path.rpartition(".")[2]).role


def _are_levels(values: list[Any]) -> bool:
    numbers = [value for value in values if isinstance(value, int | float)]
    return sum(LEVELS_DBM[0] < number < LEVELS_DBM[1] for number in numbers) > len(numbers) / 2


def scalars(record: Flat, prefix: str = "", *, without: str | None = None) -> Flat:
    """The record with the entries of its lists numbered, as in fixes#2.lat, less the list `without`."""
    if not prefix and list not in map(type, record.values()):
        return dict(record)  # the usual case, and far quicker
    found: Flat = {}
    for name, value in record.items():
        if type(value) is not list:
            found[prefix + name] = value
        elif name != without:
            for n, entry in enumerate(value, 1):
                found |= scalars(entry, f"{prefix}{name}#{n}."[-_LONGEST_PATH:])
    return found


def is_asked(path: str, asked: Collection[str]) -> bool:
    """Whether one of the names, which are in lower case, is the path or its end."""
    return any(f".{path.casefold()}".endswith(f".{name}") for name in asked)


def table_of_records(
    records: Sequence[tuple[int, Mapping[str, Any]]], format: str, row_word: str, asked: Collection[str] = ()
) -> Table:
    """A column for each path in any of the numbered records."""
    paths = list(dict.fromkeys(path for _, record in records for path in record))
    check_size(len(records) * len(paths))
    frame = pd.DataFrame([record for _, record in records], columns=paths, dtype=object)
    return table_of(_headers(paths, asked), frame, [number for number, _ in records], format, row_word)


def _headers(paths: list[str], asked: Collection[str]) -> list[str]:
    """A path such as gps.fix.lat is known by its shortest unique end, unless the whole has a role."""
    ends = {path: [".".join(path.split(".")[-n:]) for n in (1, 2)] for path in paths}
    counts = Counter(end for own in ends.values() for end in set(own))
    # A payload describes its sender, unless the level or the only position is in it.
    outside = {_role(path) for path in paths if not _IN_PAYLOAD.search(path)}
    of_sender = "rss" in outside and not (set(map(_role, paths)) - outside) & {"lat", "x", "position"}
    headers = []
    for path, own in ends.items():
        unique = [end for end in own if counts[end] == 1]
        wanted = [name for name in (path, *unique) if name.casefold() in asked]
        if meaning(path).role == "maybe_rss":
            unique = [end for end in unique if meaning(end).role]
        elif meaning(path).role or "#" in path or (of_sender and _IN_PAYLOAD.search(path)):
            unique = []
        headers.append([*wanted, *unique, path][0])
    return headers
