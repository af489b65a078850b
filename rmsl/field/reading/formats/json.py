"""JSON and JSON Lines: records of any shape, POWDER's snapshots, and messages with receivers."""

import ast
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from rmsl.field.reading.formats.messages import Flat, message_table
from rmsl.field.reading.formats.powder import powder_table
from rmsl.field.reading.headers import meaning, names_a_level
from rmsl.field.reading.source import Source
from rmsl.field.reading.tables import MAX_DEPTH, TextTable, check_size, table_of_records

_TOPIC = r'(?:[\w/@.+:-]++ (?=\{"))?'  # before each message, from an MQTT client or an event stream
_JSON_START = re.compile(rf"(?:\s*+(?://|```).*+)*+\s*+{_TOPIC}(?=\{{|\[\s*[\[{{\]])")
_BETWEEN = re.compile(rf"[\s,]*+{_TOPIC}")
_TOO_DEEP = f"the JSON is nested more than {MAX_DEPTH} deep"
_MAX_BAD_LINES = 100  # finding each one's line takes a pass over the text

Items = list[tuple[int, Any]]


def read_json(source: Source) -> TextTable | None:
    if not (start := _JSON_START.match(source.text)):
        return None
    text = source.text.rstrip().removesuffix("```")
    check_size(text.count(",") + 3 * (text.count("{") + text.count("],")))  # each costs as much as 3 cells
    items, bad = _documents(text, start.end())
    row_word = "line"
    if len(items) == 1 and not bad:
        if table := powder_table(items[0][1]):
            return table
        items, row_word = list(enumerate(_records_in(items[0][1]), 1)), "record"
    for i, (number, item) in enumerate(items):
        items[i] = number, _flatten(item)  # in place, so that only one copy is in memory
    table = message_table(items, row_word, source.options.columns.values()) or _record_table(items, row_word)
    table.leave_out(bad, "it is not valid JSON")
    return table


def _documents(text: str, at: int) -> tuple[Items, list[int]]:
    """The documents with their line numbers, and the invalid lines, such as a truncated last one."""
    items: Items = []
    bad: list[int] = []
    decoder, start, failure = json.JSONDecoder(), at, ""
    line, counted = 1, 0
    while at < len(text) and len(bad) <= _MAX_BAD_LINES:
        line, counted = line + text.count("\n", counted, at), at
        try:
            item, at = decoder.raw_decode(text, at)
            items.append((line, item))
        except RecursionError:
            raise ValueError(_TOO_DEEP) from None
        except ValueError as error:
            failure = failure or str(error)
            bad.append(line)
            at = text.find("\n", at) + 1 or len(text)
            if not items and re.search(r"[\[{,]\s*$", text[max(start, at - 80) : at]):
                break  # one document over many lines, whose parts must not be read as records
        at = _BETWEEN.match(text, at).end()  # type: ignore[union-attr]
    if len(bad) <= min(len(items), _MAX_BAD_LINES):
        return items, bad
    try:  # POWDER ships its sensor table as a Python literal
        return [(1, ast.literal_eval(text[start:].strip() if len(text) < 1_000_000 else ""))], []
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        raise ValueError(f"the file is not valid JSON: {failure}") from None


def _records_in(content: Any) -> list[Any]:
    """The records of one document: a list, {name: record}, {column: values}, or a single one."""
    if not isinstance(content, dict):
        return content if isinstance(content, list) else []
    values = list(content.values())
    if isinstance(content.get("columns"), list) and isinstance(content.get("data"), list):
        header = [str(name) for name in content["columns"]]
        return [dict(zip(header, row, strict=False)) for row in content["data"] if isinstance(row, list)]
    if isinstance(records := values[0] if len(values) == 1 else content.get("features"), list):
        return records
    by_column = sum(meaning(str(key)).role in ("x", "y", "lat", "lon", "rss") for key in content) >= 2
    if by_column and all(isinstance(value, list | dict) for value in values):
        rows: dict[object, dict[str, object]] = {}
        for name, column in content.items():
            for key, value in column.items() if isinstance(column, dict) else enumerate(column):
                rows.setdefault(key, {})[name] = value
        return list(rows.values())
    if all(isinstance(value, dict) for value in values):
        key = "id" if all(str(name).isdecimal() for name in content) else "sensor"  # it may be a row's number
        return [{key: name} | record for name, record in content.items()]
    return [content]


def _record_table(items: Items, row_word: str) -> TextTable:
    records, cells = [], 0
    skipped: list[int] = []
    for number, item in items:
        for record in _rows(item, "", alone=len(items) == 1):
            if record is None:
                skipped.append(number)
            else:
                check_size(cells := cells + len(record))
                records.append((number, record))
    if not cells:
        raise ValueError(
            'the JSON has no records. It may have records such as {"lat": …, "lon": …, "rssi": …}, LoRaWAN '
            'uplinks, POWDER\'s {time: {"rx_data": [[dB, lat, lon, name], …]}}, or sensors as {name: [x, y]}'
        )
    table = table_of_records(records, "JSON records", row_word)
    table.leave_out(skipped, "only one list of readings is read from each record")
    return table


def _rows(record: Flat, prefix: str, *, alone: bool = False) -> Iterator[Flat | None]:
    """One row per entry of the record's longest list of readings, and None per entry of other such lists."""
    own = {prefix + name: value for name, value in record.items() if not isinstance(value, list)}
    lists = {name: value for name, value in record.items() if isinstance(value, list)}
    levels = {name: inner for name, inner in lists.items() if any(map(names_a_level, inner[0]))}
    if not lists:
        yield own
        return
    name = max(levels or lists, key=lambda name: len(lists[name]))
    if alone:  # a reading's own name or time overrides that of the whole file
        inner = {key.rpartition(".")[2] for key in lists[name][0]}
        own = {key: value for key, value in own.items() if key not in inner}
    for each in lists[name]:
        yield from (part if part is None else own | part for part in _rows(each, f"{prefix}{name}."[-200:]))
    yield from (None for other in levels.keys() - {name} for _ in levels[other])


def _flatten(record: Any, prefix: str = "", depth: int = 0) -> Flat:
    if depth > MAX_DEPTH:
        raise ValueError(_TOO_DEEP)
    if not isinstance(record, dict):
        for each in record if isinstance(record, list) else ():
            _flatten(each, "", depth + 1)  # only to check the depth
        return {}
    if record.get("type") == "Point" and isinstance(record.get("coordinates"), list):  # GeoJSON
        record, prefix = dict(zip(("lon", "lat", "alt"), record["coordinates"], strict=False)), ""
    flat: Flat = {}
    for key, value in _with_lists_paired(record).items():
        name, kind = f"{prefix}{key}", type(value)
        if kind is str and value.startswith('{"'):  # JSON within JSON, as ChirpStack's objectJSON
            with suppress(ValueError, RecursionError):
                value, kind = json.loads(value), dict
        if kind is dict:
            flat |= _flatten(value, f"{name}."[-200:], depth + 1)
        elif kind is not list:
            flat[name] = str(value) if kind is set or kind is tuple else value  # from a Python literal
        elif any(isinstance(each, dict) for each in value):
            flat[name] = [_flatten(each, "", depth + 1) for each in value]
        elif value and isinstance(value[0], list):
            _flatten(value, "", depth + 1)
        elif len(value) in (2, 3):  # it may be a position
            flat[name] = ", ".join(map(str, value))
    return flat


def _with_lists_paired(record: dict[Any, Any]) -> dict[Any, Any]:
    """Zip a list of levels and the other lists of the same length into one list of records."""
    lists = {k: v for k, v in record.items() if type(v) is list and v and not isinstance(v[0], list | dict)}
    names = {key: str(key) if meaning(str(key)).role else str(key).removesuffix("s") for key in lists}
    if not (length := next((len(lists[key]) for key in lists if names_a_level(names[key])), 0)):
        return record
    paired = [key for key in lists if len(lists[key]) == length and meaning(names[key]).role != "position"]
    entries = [{names[key]: lists[key][i] for key in paired} for i in range(length)]
    return {key: value for key, value in record.items() if key not in paired} | {"entries": entries}
