"""Numbers as people type them: decimal commas, thousands marks, odd minus signs, units and degrees."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pandas as pd

from rmsl.field.reading.options import ReadOptions, option, shortened
from rmsl.field.reading.tables import Cells, TextTable
from rmsl.model import Array

BLANKS = {"", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "nil"}
NO_VALUE = {*BLANKS, "-1", "2147483647", "268435455", "9223372036854775807", "00:00:00:00:00:00"}
"""What loggers write for an unknown identity. The large numbers are Android's."""

_MINUS = str.maketrans(dict.fromkeys("−–—‐‑‒", "-") | {"’": "'", "′": "'", "″": '"', "º": "°"})
_PLAIN = re.compile(r"(?i)[-+]?(\d+\.?\d*(e[-+]?\d+)?|nan)")
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>\d{1,3}(?:[ ']\d{3})+(?:[.,]\d*)?|[\d.,]+)(?P<exponent>e[-+]?\d+)?"
    r"(?P<minus>-?) ?(?P<unit>[^\W\d_]*|°)"
)
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([-+nsew]?) ?{_PART} ?(?:[°: ] ?(?:{_PART} ?[': ]? ?(?:{_PART} ?(?:\"|'')?)?)?)? ?([nsew]?)"
)
_AMBIGUOUS = re.compile(r"(?<![\d.,])[1-9]\d{0,2}([.,])\d{3}(?![\d.,eE])")
_CLEARLY_DECIMAL = {
    mark: re.compile(
        rf"[{mark}](\d\d?|\d{{4,}})(?![\d.,])|(?<![\d.,])(0|\d{{4,}}|\d+[{other}]\d{{3}})[{mark}]\d"
    )
    for mark, other in (".,", ",.")
}


class Numbers(NamedTuple):
    """A column: `values` (NaN if blank or bad), the `units` in its cells, and why a cell is bad, or ""."""

    values: Array
    units: Cells
    issues: Cells


class NumberReader:
    """Reads the columns of one table. A decimal mark inferred from one column also applies to later ones."""

    def __init__(self, table: TextTable, options: ReadOptions) -> None:
        self._table, self._options = table, options
        sample = table.cells[: 1 + 5000 // len(table.header)].ravel()
        self._marks = _decimal_marks("\n".join(c for c in sample if re.fullmatch(r"\D?\d+[.,]\d+", c)))

    def read(self, column: int, *, thousands: bool = False, angles: bool = False) -> Numbers:
        """Without `thousands`, values are known to be small, so that 1,234 has a decimal comma."""
        codes, cells = pd.factorize(self._table.cells[:, column])
        mark = self._options.decimal or self._mark(column, "\n".join(cells), thousands)
        units, issues = np.full((2, len(cells)), "", dtype=object)
        values = np.full(len(cells), np.nan)
        for i, cell in enumerate(cells):
            if cell.casefold() in self._options.missing_words:
                issues[i] = f"{shortened(cell)!r} is named as missing"
            elif mark != "," and _PLAIN.fullmatch(cell):
                values[i] = float(cell)
            elif cell.lower() not in BLANKS:
                try:
                    values[i], units[i] = _number(cell, mark, bool(self._options.decimal), angles)
                except ValueError:
                    issues[i] = f"{shortened(cell)!r} under {self._table.header[column]!r} is not a number"
        return Numbers(values[codes], units[codes], issues[codes])

    def _mark(self, column: int, text: str, thousands: bool) -> str:
        """The decimal mark for ambiguous cells such as 1.234, or "" to use the mark in each cell."""
        cells, ambiguous = self._table.cells[:, column], set(_AMBIGUOUS.findall(text))
        if not thousands:
            self._marks |= ambiguous
            return ""
        if not ambiguous:
            return ""
        marks = _decimal_marks(text) or self._marks
        if len(marks) == 1:
            return next(iter(marks))
        if not marks and ambiguous == {"."} and self._table.separator != ";":
            return "."
        i = next(i for i, cell in enumerate(cells) if _AMBIGUOUS.search(cell))
        raise ValueError(
            f"row {self._table.rows[i]}: {cells[i]!r} under {self._table.header[column]!r} could have a "
            f"decimal mark or a thousands mark: give {option('decimal', '. or ,')}"
        )


def _decimal_marks(text: str) -> set[str]:
    return {mark for mark, pattern in _CLEARLY_DECIMAL.items() if mark in text and pattern.search(text)}


def _number(cell: str, mark: str, strict: bool, angles: bool) -> tuple[float, str]:
    if len(cell) > 60:
        raise ValueError(cell)
    text = unicodedata.normalize("NFKC", cell.translate(_MINUS)).lower().lstrip("'")
    text = re.sub(r"^\((.*)\)$", r"-\1", text)
    if infinite := re.fullmatch(r"([-+]?)(inf|infinity|∞)( ?dbm?)?", text):
        return float(infinite[1] + "inf"), ""
    if angles and re.search(r"[°:]|^[nsew]|[nsew]$", text) and (angle := _ANGLE.fullmatch(text)):
        degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in angle.groups()[1:4])
        if max(minutes, seconds) > 60:
            raise ValueError(cell)
        sign = -1 if {angle[1], angle[5]} & {"-", "s", "w"} else 1
        return sign * (degrees + minutes / 60 + seconds / 3600), "°"
    if not (match := _NUMBER.fullmatch(text)):
        raise ValueError(cell)
    digits = re.sub("[ ']", "", match["digits"])
    if marks := re.findall("[.,]", digits):
        if not (strict or (mark and _AMBIGUOUS.fullmatch(digits + (match["exponent"] or "")))):
            mark = marks[-1] if marks.count(marks[-1]) == 1 else {".": ",", ",": "."}[marks[-1]]
        whole, _, fraction = digits.partition(mark)
        if not re.fullmatch(r"\d*|[1-9]\d{0,2}([.,]\d{3})+", whole):
            raise ValueError(cell)
        digits = f"{re.sub('[.,]', '', whole)}.{fraction}"
    return float(match["sign"] + match["minus"] + digits + (match["exponent"] or "")), match["unit"]
