"""From a file to its bytes and its text."""

import codecs
import gzip
import io
import math
import re
import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import charset_normalizer

from rmsl.field.reading.header_row import Score
from rmsl.field.reading.options import ReadOptions, option
from rmsl.field.reading.refusal import Refusal
from rmsl.field.reading.tables import MAX_BYTES, check_bytes

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook",
    b"\x1f\x8b": "compressed with gzip twice",
    b"SQLite format": "an SQLite database",
    b"BZh9": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"%PDF": "a PDF",
    b"\x89HDF": "a netCDF or HDF5 file",
}
_INVISIBLE = re.compile("[\x00\x1a\u200b\u200e\u200f\ufeff]")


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
    try:
        candidates = ["utf_8", "utf_16", "utf_32", codecs.lookup(encoding or "cp1252").name]
    except LookupError:
        raise ValueError(f"there is no text encoding called {encoding!r}") from None
    # A log is no prose, so its share of digits and punctuation says nothing. Valid Unicode always wins.
    matches = charset_normalizer.from_bytes(data, cp_isolation=candidates, threshold=math.inf)
    match = max(matches, key=lambda each: each.encoding.startswith("utf"), default=None)
    if match is None:
        raise Refusal(
            f"the file is neither Unicode nor {encoding or 'Windows-1252'} text, or it contains binary data: "
            f"give {option('encoding', 'NAME')}",
            encoding="latin-1",
        )
    text = _INVISIBLE.sub("", str(match)).replace("\r\n", "\n").replace("\r", "\n")
    if len(re.findall(r"[\x01-\x08\x0e-\x1f]", text[:1000])) > 10:
        raise ValueError("the file is not plain text: it contains binary data, or a terminal's colour codes")
    return text, match.encoding == "cp1252" and not encoding
