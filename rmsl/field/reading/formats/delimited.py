"""CSV, TSV and other delimited text."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from statistics import median_high

from rmsl.field.reading.formats.range_test import rejoin_range_test
from rmsl.field.reading.header_row import HEADER_ROWS, Score, find_header, under_header
from rmsl.field.reading.source import Source
from rmsl.field.reading.tables import Row, Table, check_size

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_NEEDS_QUOTES = re.compile(r',"([^"\n]*[",][^\n]*|[^",]*\n[^",]*)",')  # a cell that a spreadsheet has quoted
_QUOTES = 'A cell that begins with " must end with one, and any " inside it must be doubled'


def read_delimited(source: Source) -> Table:
    text = source.text
    start = "\n".join(text.split("\n", HEADER_ROWS)[:HEADER_ROWS])
    candidates = [separator for separator in _SEPARATORS if separator in start] or [","]
    separator = max(candidates, key=lambda each: _merit(start, each, source.score))
    check_size(text.count("\n") + (text.count(separator) if separator != " " else len(text.split())))
    rows = rejoin_range_test(list(_rows(text, separator)))
    return under_header(rows, source.score, f"text split at {_SEPARATORS[separator]}", separator)


def _merit(start: str, separator: str, score: Score) -> tuple[bool, bool, float]:
    """Whether it gives a complete header; whether it splits most lines, as spaces do any text; the score."""
    check_size(start.count(separator))
    fit = 0.0
    with suppress(ValueError):
        fit = find_header(_rows(start, separator), score)[0]
    return fit >= 1, separator != " " and _usual_count(start, separator) > 0, fit


def _usual_count(text: str, separator: str) -> int:
    lines = text.split("\n", HEADER_ROWS)[:HEADER_ROWS]
    return median_high([line.count(separator) for line in lines if line.strip()] or [0])


def _rows(text: str, separator: str) -> Iterator[Row]:
    if separator == " ":
        text = re.sub(r"(?m)^[#% ]+| +$", "", text.replace("\t", " "))
    # WiGLE's format 1.4 quotes nothing, so a network's name may begin with a quotation mark.
    literal = text.startswith("WigleWifi-1.4") and not _NEEDS_QUOTES.search(text)
    lines = io.StringIO(text + "\n\n")  # only a cell that is left open reaches the last of them
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, quotechar=None if literal else '"')
    usual, last, done = max(_usual_count(text, separator), 1), text.count("\n") + 2, 0
    strip = cache(str.strip)  # so that a value that repeats is in memory once
    try:
        for cells in reader:
            if reader.line_num > done + 1:
                n_rows = sum(line.count(separator) >= usual for line in separator.join(cells).split("\n"))
                if n_rows > 1 or reader.line_num == last:
                    raise csv.Error("a quotation mark is left open")
            yield done + 1, tuple(map(strip, cells))
            done = reader.line_num
    except csv.Error as error:
        raise ValueError(f"row {done + 1} cannot be read: {error}. {_QUOTES}") from None
