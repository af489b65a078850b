"""CSV, TSV and other delimited text."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from statistics import median_high

from rmsl.field.reading.header_row import HEADER_ROWS, find_header, under_header
from rmsl.field.reading.source import Source
from rmsl.field.reading.tables import Row, TextTable, check_size, clean

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_OPEN_QUOTE = re.compile(r'"(?<![^,;\t| \n]")(?:[^"\n]|"")*+(?:\n|\Z)')


def read_delimited(source: Source) -> TextTable:
    text = source.text
    start = "\n".join(text.split("\n", HEADER_ROWS)[:HEADER_ROWS])
    best, separator = (-1.0, 0), ","
    for candidate in _SEPARATORS:
        if candidate in start and best[0] < 1:
            check_size(start.count(candidate))
            with suppress(ValueError):
                fit, (_, header) = find_header(_text_rows(start, candidate), source.score)
                # Spaces split any sentence, so they count only if they give a complete header.
                if (fit, len(header)) > best and (candidate != " " or fit >= 1):
                    best, separator = (fit, len(header)), candidate
    check_size(text.count("\n") + (text.count(separator) if separator != " " else len(text.split())))
    format = f"text split at {_SEPARATORS[separator]}"
    rows = _rejoin_meshtastic_rows(list(_text_rows(text, separator)))
    return under_header(rows, source.score, format, separator)


def _rejoin_meshtastic_rows(rows: list[Row]) -> list[Row]:
    """Repair Meshtastic's range test, which since 2.7.13 puts each row's last cell on the next line."""
    top = (list(map(str.lower, cells)) for _, cells in rows[:HEADER_ROWS])
    header = next((names for names in top if {"payload", "rx rssi"} <= set(names)), None)
    if header and header[0] == "time":
        last = header.index("rx rssi")
        rows = [row for row in rows if any(row[1])]
        for i, (number, cells) in enumerate(rows[1:], 1):
            next_is_time = not any(cells[1:]) or ":" in cells[1]  # or before the end of the file
            is_carried_over = next_is_time and re.fullmatch(r"-?\d+", cells[0])
            if is_carried_over and not any(rows[i - 1][1][last : last + 1]):
                rows[i - 1] = rows[i - 1][0], (*rows[i - 1][1][:last], cells[0])
                rows[i] = number, cells[1:]
    return rows


def _text_rows(text: str, separator: str) -> Iterator[Row]:
    if separator == " ":
        text = re.sub(r"(?m)^[#% ]+| +$", "", text.replace("\t", " "))
    if _OPEN_QUOTE.search(text):
        text = _escape_stray_quotes(text, separator)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            plain = (joined := "".join(cells)).isascii() and joined.isprintable()
            yield number, tuple(map(str.strip if plain else clean, cells))
            number = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"row {number} cannot be read: {error}") from None


def _escape_stray_quotes(text: str, separator: str) -> str:
    """Treat a quotation mark as literal if it is never closed, or only after a row's worth of cells."""
    lines = text.split("\n", HEADER_ROWS)[:HEADER_ROWS]
    max_inside = max(median_high([line.count(separator) for line in lines if line] or [0]) - 1, 0)
    mark = re.escape(separator)
    part = f'(?:[^"{mark}]|"")*+'
    quoted = rf'"(?:(?:[^"\n]|"")*+|{part}(?:{mark}{part}){{0,{max_inside}}})"(?= *(?:[{mark}\n]|\Z))'
    cell = re.compile(rf'(?<![^{mark}\n]) *+(?:{quoted}|("[^{mark}\n]*))')
    return cell.sub(lambda match: '"' + match[1].replace('"', '""') + '"' if match[1] else match[0], text)
