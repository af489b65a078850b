"""Numbers as people type them: with decimal commas, thousands marks, units, or minutes and seconds."""

import re
import unicodedata
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rmsl.field.reading.options import ReadOptions, option, shortened
from rmsl.field.reading.refusal import Refusal
from rmsl.field.reading.tables import BLANKS, Cells, Table, as_text
from rmsl.model import Array

_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("−–—‐‑‒", "-") | {"’": "'", "′": "'", "″": '"', "º": "°", "∞": "inf"}
)
_PLAIN = re.compile(r"-?\d+\.?\d*")
_NUMBER = re.compile(r"'?([-+]?) ?(inf(?:inity)?|[\d.,' ]*?[\d.,](?:e[-+]?\d+)?) ?([^\W\d_]*|°)")
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([-+nsew]?) ?{_PART} ?(?:[°: ] ?(?:{_PART} ?[': ]? ?(?:{_PART} ?(?:\"|'')?)?)?)? ?([nsew]?)"
)
_AMBIGUOUS = re.compile(r"(?<![\d.,])[1-9]\d{0,2}([.,])\d{3}(?![\d.,eE])")
# By decimal mark: the thousands marks, and the numbers that show that it is the decimal mark.
_GROUPING = {
    mark: re.compile(rf"(?<=\d)([ '{other}]|,(?=[\d,]+\.)|\.(?=[\d.]+,))(?=\d{{3}}(?!\d))")
    for mark, other in [".,", ",.", ("", "")]
}
_SHOWS_MARK = {
    mark: re.compile(
        rf"[{mark}](\d\d?|\d{{4,}})(?![\d.,])|(?<![\d.,])(0|\d{{4,}})[{mark}]\d|[{other}]\d{{3}}[.,]\d"
    )
    for mark, other in (".,", ",.")
}


class Numbers(NamedTuple):
    """A column: `values` (NaN if blank or bad), the `units` in its cells, and why a cell is bad, or ""."""

    values: Array
    units: Cells
    issues: Cells


def read_numbers(
    table: Table, column: int, options: ReadOptions, *, thousands: bool = False, angles: bool = False
) -> Numbers:
    """Without `thousands`, values are known to be small, so that 1,234 has a decimal comma."""
    codes, distinct = pd.factorize(table.frame[column])
    cells = [*distinct.tolist(), ""]
    mark = options.decimal or (_decimal_mark(table, column, cells) if thousands else "")
    units, issues = np.full((2, len(cells)), "", dtype=object)
    values = np.full(len(cells), np.nan)
    for i, cell in enumerate(cells):
        try:
            if isinstance(cell, str) and cell.casefold() in options.missing_words:
                issues[i] = f"{shortened(cell)!r} is named as missing"
            else:
                values[i], units[i] = _number(cell, mark, angles)
        except (ValueError, TypeError, OverflowError):
            issues[i] = f"{shortened(as_text(cell))!r} under {table.header[column]!r} is not a number"
    return Numbers(values[codes], units[codes], issues[codes])


def _decimal_mark(table: Table, column: int, cells: list[Any]) -> str:
    """The mark that the column shows, or else the table; "" if no cell is ambiguous, as 1.234 is."""
    text = "\n".join(cell for cell in cells if isinstance(cell, str))
    ambiguous = _AMBIGUOUS.search(text)
    sample = table.frame[: 1 + 5000 // len(table.header)].to_numpy(object).flat
    others = "\n".join(c for c in sample if isinstance(c, str) and re.fullmatch(r"\D?\d+[.,]\d+", c))
    for evidence in (text, others):
        if len(marks := [mark for mark, shown in _SHOWS_MARK.items() if shown.search(evidence)]) == 1:
            return marks[0]
    if not ambiguous or (ambiguous[1] == ",") == (table.separator == ";"):  # as spreadsheets pair them
        return ""
    raise Refusal(
        f"{ambiguous[0]!r} under {table.header[column]!r} could have a decimal mark or a thousands mark: "
        f"give {option('decimal', '. or ,')}",
        decimal=ambiguous[1],
    )


def _number(cell: Any, mark: str, angles: bool) -> tuple[float, str]:
    if isinstance(cell, Number) or (mark != "," and _PLAIN.fullmatch(cell)):
        return float(cell), ""
    text = unicodedata.normalize("NFKC", str(cell)[:61].translate(_TYPOGRAPHY)).lower()
    if text in BLANKS:
        return np.nan, ""
    text = re.sub(r"^\((.*)\)$|^(.*\d)-$", r"-\1\2", text)  # a spreadsheet's other formats for a negative
    if angles and re.search(r"[°:]|^[nsew]|[nsew]$", text) and (angle := _ANGLE.fullmatch(text)):
        degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in angle.groups()[1:4])
        if max(minutes, seconds) > 60:
            raise ValueError(cell)
        sign = -1 if {angle[1], angle[5]} & {"-", "s", "w"} else 1
        return sign * (degrees + minutes / 60 + seconds / 3600), "°"
    if len(text) > 60 or not (match := _NUMBER.fullmatch(text)):
        raise ValueError(cell)
    return float(match[1] + _GROUPING[mark].sub("", match[2]).replace(",", ".")), match[3]
