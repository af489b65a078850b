"""JSON and JSON Lines: records of any shape, POWDER's snapshots, and messages with receivers."""

import ast
import json
import re
from collections.abc import Collection, Iterator
from os.path import commonprefix
from typing import Any

from rmsl.field.reading.formats.flattening import TOO_DEEP, Flat, flatten, is_asked, scalars, table_of_records
from rmsl.field.reading.formats.messages import message_table
from rmsl.field.reading.formats.powder import powder_table
from rmsl.field.reading.header_row import under_header
from rmsl.field.reading.headers import meaning, names_a_level
from rmsl.field.reading.source import Source
from rmsl.field.reading.tables import Table, check_size

_TOPIC = r'(?:[\w/@.+:-]++ (?=\{"))?'  # before each message, from an MQTT client or an event stream
_JSON_START = re.compile(rf"(?:\s*+(?://|```).*+)*+\s*+{_TOPIC}(?=\{{|\[\s*[\[{{\]])")
_BETWEEN = re.compile(rf"[\s,]*+{_TOPIC}")
_MAX_BAD_LINES = 100  # finding each one's line takes a pass over the text

Items = list[tuple[int, Any]]


def read_json(source: Source) -> Table | None:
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
    if items and all(_is_row(item) for _, item in items):
        rows = [(number, tuple("" if cell is None else cell for cell in row)) for number, row in items]
        table = under_header(rows, source.score, "JSON rows")
    else:
        for i, (number, item) in enumerate(items):
            items[i] = number, flatten(item)  # in place, so that only one copy is in memory
        asked = {name.strip().casefold() for name in source.options.columns.values() if name}
        table = message_table(items, row_word, asked) or _record_table(items, row_word, asked)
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
            raise ValueError(TOO_DEEP) from None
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


def _is_row(item: Any) -> bool:
    return isinstance(item, list) and not any(isinstance(cell, list | dict) for cell in item)


def _records_in(content: Any) -> list[Any]:
    """The records of one document: a list, {name: record}, {column: values}, or a single one."""
    if not isinstance(content, dict):
        return content if isinstance(content, list) else []
    values = list(content.values())
    if isinstance(content.get("columns"), list) and isinstance(content.get("data"), list):
        return [content["columns"], *content["data"]]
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


def _record_table(items: Items, row_word: str, asked: Collection[str]) -> Table:
    records, cells = [], 0
    skipped: list[int] = []
    _join_lists(items, asked)
    for number, item in items:
        for record in _rows(item, "", asked, alone=len(items) == 1):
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
    table = table_of_records(records, "JSON records", row_word, asked)
    table.leave_out(skipped, "one list is read from each record, and --column rss=LIST.NAME chooses it")
    return table


def _join_lists(items: Items, asked: Collection[str]) -> None:
    """Lists of readings with the same fields, as one under each receiver's name, become one with a `key`."""
    first = {name: value[0] for _, item in items for name, value in item.items() if type(value) is list}
    fields = {name: frozenset(entry) for name, entry in first.items() if any(map(names_a_level, entry))}
    paths = [name for name in asked if "." in name]
    is_chosen = any(is_asked(f"{name}.{key}", paths) for name in fields for key in fields[name])
    if len(fields) < 2 or len(set(fields.values())) > 1 or is_chosen:
        return
    start = commonprefix(list(fields)).rfind(".") + 1  # noqa: RUF071 - these are dotted keys, not files
    for _, item in items:
        own = [name for name in item if name in fields and type(item[name]) is list]
        if entries := [{"key": name[start:]} | each for name in own for each in item.pop(name)]:
            item["entries"] = entries


def _rows(record: Flat, prefix: str, asked: Collection[str], *, alone: bool = False) -> Iterator[Flat | None]:
    """One row per entry of the record's list of readings, and None per entry of other such lists."""
    lists = {name: value for name, value in record.items() if type(value) is list}
    levels = [name for name in lists if any(map(names_a_level, lists[name][0]))]
    if not lists or (not levels and any(map(names_a_level, record))):
        yield scalars(record, prefix)
        return

    def merit(name: str) -> tuple[bool, int]:
        return any(is_asked(f"{prefix}{name}.{key}", asked) for key in lists[name][0]), len(lists[name])

    name = max(levels or lists, key=merit)
    own = scalars({key: value for key, value in record.items() if key != name and key not in levels}, prefix)
    if alone:  # a reading's own name or time overrides that of the whole file
        inner = {key.rpartition(".")[2] for key in lists[name][0]}
        own = {key: value for key, value in own.items() if key not in inner}
    for each in lists[name]:
        rows = _rows(each, f"{prefix}{name}."[-200:], asked)
        yield from (row if row is None else own | row for row in rows)
    yield from (None for other in levels if other != name for _ in lists[other])
