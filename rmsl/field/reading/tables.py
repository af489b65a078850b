"""The table of text that every format becomes, and the limits on its size."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rmsl.field.reading.headers import Meaning, Roles, meaning
from rmsl.field.reading.options import named_rows

MAX_BYTES = 100_000_000
MAX_CELLS = 10_000_000
MAX_DEPTH = 32  # of JSON and XML; real logs stay under 10

Row = tuple[int, tuple[str, ...]]  # the garbage collector skips tuples of text, which halves the time
Cells = NDArray[np.object_]

_IN_PAYLOAD = re.compile(r"(?i)(^|[._])payload[.]")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]+")


@dataclass(kw_only=True)
class TextTable:
    """Trimmed text `cells` (rows, columns) under a `header`. `rows` are the numbers that an editor shows.

    Attributes:
        lines_a_row: How many rows of the file make one row of the table.
        error: Why the table cannot be read, if its header is still worth showing.
        left_out, unread: The rows of the file that are not in the table, by reason, and the fields.
        messages, interval_s: Each row's message, and the reporting interval, if the format has them.
        found, roles: What each column is taken for, and the column of each role. Later stages set them.
    """

    header: list[str]
    cells: Cells
    rows: NDArray[np.int64]
    format: str
    file_name: str = ""
    row_word: str = "row"
    separator: str = ""
    guessed_encoding: bool = False
    lines_a_row: int = 1
    error: str = ""
    left_out: dict[str, list[int]] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)
    messages: NDArray[np.int64] | None = None
    interval_s: float | None = None
    rssi_excludes_noise: bool = False  # known from the format
    found: list[Meaning] = field(default_factory=list)
    roles: Roles = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def __getitem__(self, role: str) -> Cells:
        """The cells of a role. They are blank if no column has it."""
        return self.cells[:, self.roles[role]] if role in self.roles else np.full(len(self.rows), "", object)

    def name(self, role: str) -> str:
        return self.header[self.roles[role]] if role in self.roles else ""

    def assign(self, role: str, column: int) -> None:
        self.roles = {other: c for other, c in self.roles.items() if c != column} | {role: column}
        self.found[column] = Meaning(role)

    def append(self, name: str, found: Meaning, cells: Collection[str]) -> None:
        self.header.append(name)
        self.found.append(found)
        self.cells = np.column_stack([self.cells, np.array(cells, dtype=object)])

    def columns(self, *roles: str) -> list[int]:
        return [column for column, each in enumerate(self.found) if each.role in roles]

    def ignore(self, *roles: str) -> None:
        for column in self.columns(*roles):
            self.found[column] = Meaning()
        self.roles = {role: column for role, column in self.roles.items() if role not in roles}

    def leave_out(self, rows: list[int], reason: str, *, quietly: bool = False) -> None:
        self.left_out.setdefault(reason, []).extend(rows)
        if rows and not quietly:
            self.warnings.append(f"{named_rows(rows, self.row_word)}: left out, as {reason}")

    def warn_of_note(self, column: int) -> None:
        if note := self.found[column].note:
            self.warnings.append(f"{note!r} in {self.header[column]!r} is not understood, and is ignored")


def check_size(cells: int, what: str = "the table has") -> None:
    if cells > MAX_CELLS:
        raise ValueError(f"{what} more than the limit of {MAX_CELLS:,} cells: split the file")


def check_bytes(size: int, what: str = "the file unpacks to more") -> None:
    if size > MAX_BYTES:
        raise ValueError(f"{what} than the limit of {MAX_BYTES / 1e6:g} MB: split it")


def clean(cell: str) -> str:
    if cell.isascii() and cell.isprintable():
        return cell.strip()
    return unicodedata.normalize("NFC", _CONTROL.sub(" ", cell)).strip()


def as_text(value: object) -> str:
    if value is None or isinstance(value, str):
        return clean(value) if value else ""
    if isinstance(value, float):  # a stored number is never mistaken for one with a thousands mark
        return f"{text}0" if (text := str(value))[-4:-3] == "." else text
    return "[…]" if isinstance(value, list | dict) else clean(str(value))


def table_of(header: Sequence[str], body: list[Row], format: str, row_word: str = "row") -> TextTable:
    check_size(len(body) * (width := len(header)))
    rows = [row if len(row) == width else (row + ("",) * width)[:width] for _, row in body]
    cells = np.array(rows, dtype=object).reshape(len(body), width)
    numbers = np.array([number for number, _ in body], dtype=np.int64)
    return TextTable(header=list(header), cells=cells, rows=numbers, format=format, row_word=row_word)


def table_of_records(
    records: Sequence[tuple[int, Mapping[str, Hashable]]], format: str, row_word: str
) -> TextTable:
    """A column for each name in any of the numbered records."""
    names = list(dict.fromkeys(name for _, record in records for name in record))
    check_size(len(records) * len(names))
    text = lru_cache(maxsize=1 << 16, typed=True)(as_text)  # so a value that is repeated is not copied
    body = [(number, tuple(map(text, map(record.get, names)))) for number, record in records]
    check_bytes(sum(sum(map(len, cells)) for _, cells in body))
    # "gps.fix.lat" is known by its last part, unless that is ambiguous or the full name has a role.
    last = {name: name.rpartition(".")[2] for name in names}
    # A payload describes its sender, unless the level or the only position is in it.
    outside = {meaning(last[name]).role for name in names if not _IN_PAYLOAD.search(name)}
    inside = {meaning(last[name]).role for name in names} - outside
    if "rss" in outside and not inside & {"lat", "x", "position"}:
        last |= {name: name for name in names if _IN_PAYLOAD.search(name)}
    counts = Counter(last.values())
    header = [last[name] if counts[last[name]] == 1 and not meaning(name).role else name for name in names]
    return table_of(list(map(clean, header)), body, format, row_word)
