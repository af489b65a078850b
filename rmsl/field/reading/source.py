"""From a file to its bytes and its text."""

import codecs
import gzip
import io
import re
import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from rmsl.field.reading.header_row import Score
from rmsl.field.reading.options import ReadOptions, option
from rmsl.field.reading.tables import MAX_BYTES, check_bytes

_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook",
    b"\x1f\x8b": "compressed with gzip twice",
    b"SQLite format": "an SQLite database",
    b"BZh9": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"%PDF": "a PDF",
    b"\x89HDF": "a netCDF or HDF5 file",
}
# Maps the bytes that are not UTF-8, as "surrogateescape" keeps them, to their Windows-1252 characters.
_STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(0x100 + b) for b in range(128, 256)}
_INVISIBLE = "\x00\x1a\u200b\u200e\u200f\ufeff"


@dataclass
class Source:
    """What a format's adapter is given: a file's content, and a function that scores header rows."""

    data: bytes
    score: Score
    options: ReadOptions
    guessed_encoding: bool = False

    @cached_property
    def text(self) -> str:
        text, self.guessed_encoding = _decode(self.data, self.options.encoding)
        if not text.strip():
            raise ValueError("the file is empty")
        return text


def read_bytes(path: Path) -> bytes:
    """The content, unpacked if it is gzipped."""
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    check_bytes(len(data), "the file is larger")
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"the gzip file is damaged or cut short: {error}") from None
        check_bytes(len(data))
    return data


def _decode(data: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether a code page had to be guessed."""
    for magic, kind in _OTHER_FORMATS.items():
        if data.startswith(magic):
            raise ValueError(f"the file is {kind}: save it as plain CSV or xlsx")
    encoding = next((name for bom, name in _BOMS.items() if data.startswith(bom)), encoding)
    start = data[:400]
    if encoding is None and start.count(0) > len(start) / 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text, guessed = data.decode(encoding or "utf-8"), False
    except LookupError:
        raise ValueError(f"there is no text encoding called {encoding!r}") from None
    except UnicodeError:
        if encoding:
            raise ValueError(f"the file is not {encoding} text: give {option('encoding', 'NAME')}") from None
        text, guessed = data.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES), True
    for letter in _INVISIBLE:
        text = text.replace(letter, "")
    text = re.sub(r"\x1b\[[\d;]*m", "", text).replace("\r\n", "\n").replace("\r", "\n")
    if len(re.findall(r"[\x01-\x08\x0e-\x1f]", text[:1000])) > 10:
        raise ValueError("the file is not in a format that can be read: it contains binary data")
    return text, guessed
