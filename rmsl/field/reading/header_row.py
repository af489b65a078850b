"""Find the header among rows of text, and keep the data rows under it."""

import re
from collections.abc import Callable, Iterable
from itertools import chain, islice

from rmsl.field.reading.headers import meaning, unit_named
from rmsl.field.reading.options import named_rows
from rmsl.field.reading.tables import Row, TextTable, table_of

HEADER_ROWS = 100

Score = Callable[[list[str]], float]
"""The fraction of the required columns that a row names: 1 for a complete header."""

_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|mean|average|median):?", re.IGNORECASE)
_COMMENT = re.compile(r"#(?!\d)|```|//")
_FOOTER_ROWS = 3  # above the last rows, a word such as "total" in a column of names is a name


def find_header(rows: Iterable[Row], score: Score) -> tuple[float, Row]:
    best: tuple[float, Row] = (-1, (0, ()))
    widest = 0
    for row in islice(rows, HEADER_ROWS):
        if width := sum(map(bool, row[1])):
            if (fit := score(list(row[1]))) >= 1:
                return fit, row
            if (fit, width) > (best[0], widest):
                best, widest = (fit, row), width
    return best


def under_header(rows: list[Row], score: Score, format: str, separator: str = "") -> TextTable:
    _, (header_number, header) = find_header(rows, score)
    if not header:
        raise ValueError(f"there is no table in the first {HEADER_ROWS} rows")
    while separator and len(header) > 1 and not header[-1]:
        header = header[:-1]
    width, rows = len(header), [row for row in rows if row[0] > header_number and any(row[1])]
    has_names = meaning(header[0]).role in ("sensor", "emitter")
    names = {cells[0] for _, cells in rows[:-_FOOTER_ROWS]} if has_names else set()
    body, remarks, ragged, summaries = [], [], [], []
    for number, cells in rows:
        first = cells[0] or next(filter(None, cells))
        if cells[:width] == header or (_COMMENT.match(cells[0]) and not any(cells[1:])):
            remarks.append(number)
        elif first not in names and _SUMMARY.fullmatch(first):
            summaries.append(number)
        elif (separator and any(cells[width:])) or (separator == " " and len(cells) < width):
            ragged.append(number)
        else:
            body.append((number, cells))
    if body and any(map(unit_named, body[0][1])) and not re.search(r"\d", "".join(body[0][1])):
        remarks.append(body[0][0])
        units = chain(body.pop(0)[1], [""] * width)
        header = tuple(f"{a} ({b})" if unit_named(b) else a for a, b in zip(header, units, strict=False))
    table = table_of(header, body, f"{format}, with the header in row {header_number}")
    table.separator = separator
    table.leave_out(remarks, "it is a comment, a header or a row of units", quietly=True)
    misfit = f"the cells do not line up with the {width} columns of the header in row {header_number}"
    table.leave_out(ragged, misfit)
    if len(ragged) > len(body) and score(list(header)) >= 1:
        cells = dict(rows)[ragged[0]]
        table.error = (
            f"{named_rows(ragged)}: {misfit}. The first has {len(cells)} cells, and each needs a name"
        )
        if separator == "," and not any(re.fullmatch(r"-?\d+\.\d+", cell) for cell in cells):
            table.error += ". Decimal commas need quotes, or ; between cells"
    table.leave_out(summaries, "it is a summary, not a reading")
    return table
