"""The typed table that every format becomes, and the limits on its size."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from rmsl.field.reading.headers import Meaning, Roles, meaning
from rmsl.field.reading.options import named_rows, shortened

MAX_BYTES = 100_000_000
MAX_CELLS = 10_000_000
MAX_DEPTH = 32  # of JSON and XML; real logs stay under 10

BLANKS = {"", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "nil"}
NO_VALUE = {*BLANKS, "-1", "2147483647", "268435455", "9223372036854775807", "00:00:00:00:00:00"}
"""What loggers write for an unknown identity. The large numbers are Android's."""

Row = tuple[int, tuple[Any, ...]]  # the garbage collector skips tuples of text, which halves the time
Cells = NDArray[np.object_]

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]+")
_MOST_LISTED = 40  # columns in a refusal


@dataclass(kw_only=True)
class Table:
    """A `frame` whose columns are numbered and keep their types, under a `header`.

    Attributes:
        rows: The numbers that an editor shows.
        path, file_name: The file as messages name it, and its own name, which a DataFrame lacks.
        has_header: If not, the `header` counts the columns from 1.
        lines_a_row: How many rows of the file make one row of the table.
        error: Why the table cannot be read, if its header is still worth showing.
        left_out, unread: The rows of the file that are not in the table, by reason, and the fields.
        messages, interval_s: Each row's message, and the reporting interval, if the format has them.
        network_list: The name of a LoRaWAN server's list of gateways, if the rows are its entries.
        found, roles: What each column is taken for, and the column of each role. Later stages set them.
    """

    header: list[str]
    frame: pd.DataFrame
    rows: NDArray[np.int64]
    format: str
    path: str = ""
    file_name: str = ""
    row_word: str = "row"
    separator: str = ""
    has_header: bool = True
    guessed_encoding: bool = False
    lines_a_row: int = 1
    error: str = ""
    left_out: dict[str, list[int]] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)
    messages: NDArray[np.int64] | None = None
    interval_s: float | None = None
    network_list: str = ""
    found: list[Meaning] = field(default_factory=list)
    roles: Roles = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def __getitem__(self, role: str) -> Cells:
        """The cells of a role as text. They are blank if no column has it."""
        return self.text(self.roles[role]) if role in self.roles else np.full(len(self.rows), "", object)

    def text(self, column: int) -> Cells:
        codes, distinct = pd.factorize(self.frame[column])
        return np.array([*map(as_text, distinct.tolist()), ""], dtype=object)[codes]

    def distinct(self, column: int) -> list[str]:
        """The values that are not blank, as text, in order of appearance."""
        values = map(as_text, self.frame[column].drop_duplicates().tolist())
        return [value for value in values if value.lower() not in BLANKS]

    def is_blank(self, column: int) -> bool:
        return all(as_text(value).lower() in BLANKS for value in self.frame[column].unique())

    def name(self, role: str) -> str:
        return self.header[self.roles[role]] if role in self.roles else ""

    def assign(self, role: str, column: int) -> None:
        self.roles = {other: c for other, c in self.roles.items() if c != column} | {role: column}
        self.found[column] = self.found[column]._replace(role=role)

    def claim(self, role: str, chosen: Collection[str]) -> bool:
        """Give a radio's own role to the ignored column with its name, unless the user has `chosen` one."""
        named = [c for c in self.columns("") if meaning(self.header[c]).role == f"maybe_{role}"]
        if named and role not in chosen:
            self.assign(role, min(named, key=self.is_blank))
        return role in self.roles

    def append(self, name: str, found: Meaning, cells: Any) -> None:
        self.frame[len(self.header)] = cells
        self.header.append(name)
        self.found.append(found)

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

    def listing(self) -> list[str]:
        """Lines with the columns and a few values of each."""
        lines = ["The columns, with their first values:"]
        for column, name in enumerate(self.header[:_MOST_LISTED]):
            values = " | ".join(map(shortened, self.distinct(column)[:3]))
            lines.append(f"  {shortened(name)!r}: {values or '(blank)'}")
        if len(self.header) > _MOST_LISTED:
            lines.append(f"  and {len(self.header) - _MOST_LISTED:,} more")
        return lines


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
    """A column of whole numbers turns to floats when one is missing, and tag 7 must not become tag 7.0."""
    if isinstance(value, str):
        return value
    return str(int(value)) if isinstance(value, float) and value.is_integer() else clean(str(value))


def table_of(
    header: Sequence[object], frame: pd.DataFrame, rows: ArrayLike, format: str, row_word: str = "row"
) -> Table:
    """The frame's text is trimmed and freed of control characters. Its other values stay as they are."""
    check_size(frame.size)
    columns, size = {}, 0
    for number, (_, column) in enumerate(frame.reset_index(drop=True).items()):
        if str(column.dtype).lower() == "float32":  # 47.2 must not become 47.200001
            column = pd.Series(column.to_numpy("float32", na_value=np.nan).astype(str).astype(float))
        elif column.dtype.kind not in "iufmM" or isinstance(column.dtype, pd.ArrowDtype):
            codes, values = _cleaned(column)
            lengths = np.array([len(value) if isinstance(value, str) else 0 for value in values])
            check_bytes(size := size + lengths[codes].sum())  # one stored string may repeat in every row
            column = pd.Series(values[codes], dtype=object)
        columns[number] = column
    return Table(
        header=[clean(as_text(name)) for name in header],
        frame=pd.DataFrame(columns, copy=False),
        rows=np.asarray(rows, dtype=np.int64),
        format=format,
        row_word=row_word,
    )


def _cleaned(column: pd.Series) -> tuple[NDArray[np.intp], Cells]:
    """Codes into the distinct values, of which the last is the blank."""
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:  # lists or dictionaries
        codes, distinct = pd.factorize(column.map(str, na_action="ignore"))
    values = [clean(value) if isinstance(value, str) else value for value in distinct.tolist()]
    return codes, np.fromiter([*values, ""], dtype=object)
