"""Find the header among rows of cells, and keep the data rows under it."""

import re
from collections.abc import Callable, Iterable
from itertools import chain, islice

import pandas as pd

from rmsl.field.reading.headers import meaning, unit_named
from rmsl.field.reading.options import named_rows
from rmsl.field.reading.tables import Row, Table, as_text, check_size, clean, table_of

HEADER_ROWS = 100

Score = Callable[[list[str]], float]
"""The fraction of the required columns that a row names: 1 for a complete header."""

_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|mean|average|median):?", re.IGNORECASE)
_COMMENT = re.compile(r"#(?!\d)|```|//")
_FOOTER_ROWS = 3  # above the last rows, a word such as "total" in a column of names is a name
_NUMBER = re.compile(r"[-+−]?[\d.,]+")
_LEVEL = re.compile(r"(?i)(^|[=:] ?)[-−]\d[\d.,]* ?(dBm?)?[,;]?$")  # no column has such a name


def find_header(rows: Iterable[Row], score: Score) -> tuple[float, int, list[str]]:
    """The score, number and cells of the first complete header, or else of the best and widest row."""
    best: tuple[float, int, list[str]] = (-1, 0, [])
    for number, cells in islice(rows, HEADER_ROWS):
        names = [clean(as_text(cell)) for cell in cells]
        while names and not names[-1]:
            names.pop()
        fit = 0 if any(map(_LEVEL.search, names)) else score(names)
        if names and (fit, len(names)) > (best[0], len(best[2])):
            best = fit, number, names
        if fit >= 1:
            break
    return best


def under_header(rows: list[Row], score: Score, format: str, separator: str = "") -> Table:
    """Blank cells are "". A table with no header gets the names 1, 2 and so on."""
    fit, top, header = find_header(rows, score)
    if not header:
        raise ValueError(f"there is no table in the first {HEADER_ROWS} rows")
    width = len(header)
    has_header = fit >= 1 or not _is_data(header, fit, next((cells for n, cells in rows if n > top), ()))
    if has_header:
        rows, format = [row for row in rows if row[0] > top], f"{format}, with the header in row {top}"
    else:
        header, format = [str(n + 1) for n in range(width)], f"{format}, with no header"
    body, remarks, ragged, summaries = _sort_rows(rows, header, separator)
    first = [as_text(cell) for cell in body[0][1]] if body else []
    if any(map(unit_named, first)) and not re.search(r"\d", "".join(first)):
        remarks.append(body.pop(0)[0])
        units = chain(first, [""] * width)
        header = [f"{a} ({b})" if unit_named(b) else a for a, b in zip(header, units, strict=False)]
    check_size(len(body) * width)
    cells = [row if len(row) == width else (row + ("",) * width)[:width] for _, row in body]
    frame = pd.DataFrame(cells, columns=range(width), dtype=object)
    table = table_of(header, frame, [number for number, _ in body], format)
    table.separator, table.has_header = separator, has_header
    table.leave_out(remarks, "it is a comment, a header or a row of units", quietly=True)
    misfit = f"the cells do not line up with the {width} columns of row {top}"
    table.leave_out(ragged, misfit)
    if len(ragged) > len(body) and fit >= 1:
        row = dict(rows)[ragged[0]]
        table.error = f"{named_rows(ragged)}: {misfit}. The first has {len(row)} cells, and each needs a name"
        if separator == "," and not any(re.fullmatch(r"-?\d+\.\d+", cell) for cell in row):
            table.error += ". Decimal commas need quotes, or ; between cells"
    table.leave_out(summaries, "it is a summary, not a reading")
    return table


def _is_data(cells: list[str], fit: float, following: Iterable[object]) -> bool:
    """Whether a row has a level, is mostly numbers, or differs from the next only in its digits."""
    own, others = (re.sub(r"\d+", "0", "".join(map(str, row))) for row in (cells, following))
    n_numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    return own == others or any(map(_LEVEL.search, cells)) or (not fit and n_numbers > len(cells) / 2)


def _sort_rows(
    rows: list[Row], header: list[str], separator: str
) -> tuple[list[Row], list[int], list[int], list[int]]:
    """The rows of data, and the numbers of the remarks, the ragged rows and the summaries."""
    width, repeated = len(header), tuple(header)
    rows = [row for row in rows if any(row[1]) or 0 in row[1]]
    has_names = meaning(header[0]).role in ("sensor", "emitter")
    names = {str(cells[0]) for _, cells in rows[:-_FOOTER_ROWS]} if has_names else set()
    body, remarks, ragged, summaries = [], [], [], []
    for number, cells in rows:
        first = str(cells[0] or next(filter(None, cells), ""))
        if cells[:width] == repeated or (_COMMENT.match(first) and not any(cells[1:])):
            remarks.append(number)
        elif first not in names and _SUMMARY.fullmatch(first):
            summaries.append(number)
        elif (separator and any(cells[width:])) or (separator == " " and len(cells) < width):
            ragged.append(number)
        else:
            body.append((number, cells))
    return body, remarks, ragged, summaries
