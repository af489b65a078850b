"""The reader's options, and helpers that format options, rows and lists in messages."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

UNITS = ("dBm", "mW", "dB")
COORDINATES = ("metres", "lat-lon", "lon-lat")
DECIMALS = (".", ",")
DATE_ORDERS = ("dmy", "mdy", "ymd")
ROLES = (
    *("sensor", "emitter", "channel", "time", "rss", "x", "y", "lat", "lon", "position", "height"),
    *("tx_x", "tx_y", "tx_lat", "tx_lon", "tx_position", "tx_power"),
    *("zone", "accuracy", "hops", "antenna", "mast", "snr", "direction"),
)

Keywords = dict[str, Any]
"""Keyword arguments of `read_readings`."""


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options of `read_readings`, checked. `keywords` are those that were given, as they were written."""

    keywords: Keywords
    unit: str | None
    negate: bool | None
    missing: tuple[float, ...]
    missing_words: frozenset[str]
    window: float | None
    coordinates: str | None
    columns: Mapping[str, str | None]
    sheet: str | None
    encoding: str | None
    decimal: str | None
    date_order: str | None
    band: tuple[float, ...] | None

    @classmethod
    def of(cls, *, missing: Any = (), **given: Any) -> "ReadOptions":
        """From the options as a user writes them."""
        given["missing"] = list(_as_iterable(missing)) or None
        given["columns"] = dict(given.get("columns") or {}) or None
        keywords = {name: value for name, value in given.items() if value is not None}
        if unknown := set(keywords.get("columns", ())) - set(ROLES):
            raise ValueError(f"a column's role must be one of {', '.join(ROLES)}, got {unknown.pop()!r}")
        values = {str(value).casefold(): _as_number(value) for value in keywords.get("missing", ())}
        words = frozenset(text for text, number in values.items() if math.isnan(number))
        return cls(
            keywords=keywords,
            unit=_one_of(UNITS, "unit", keywords),
            negate=keywords.get("negate"),
            missing=tuple(number for text, number in values.items() if text not in words),
            missing_words=words,
            window=_seconds(keywords.get("window")),
            coordinates=_one_of(COORDINATES, "coordinates", keywords),
            columns=keywords.get("columns", {}),
            sheet=keywords.get("sheet"),
            encoding=keywords.get("encoding"),
            decimal=_one_of(DECIMALS, "decimal", keywords),
            date_order=_one_of(DATE_ORDERS, "date_order", keywords),
            band=_edges(keywords.get("band")),
        )

    def updated(self, keywords: Keywords) -> "ReadOptions":
        return self.of(**merged(self.keywords, keywords))


def merged(earlier: Keywords, later: Keywords) -> Keywords:
    columns = earlier.get("columns", {}) | later.get("columns", {})
    return earlier | later | ({"columns": columns} if columns else {})


def _one_of(allowed: tuple[str, ...], name: str, keywords: Keywords) -> str | None:
    if name not in keywords:
        return None
    for each in allowed:
        if each.lower() == str(keywords[name]).lower().replace("meters", "metres"):
            return each
    raise ValueError(f"{name} must be one of {allowed}, got {keywords[name]!r}")


def _seconds(window: object) -> float | None:
    seconds = math.inf if window == "all" else None if window is None else _as_number(window)
    if seconds is not None and not seconds > 0:
        raise ValueError(f"window must be a positive number of seconds or 'all', got {window!r}")
    return seconds


def _edges(band: object) -> tuple[float, ...] | None:
    edges = None if band is None else tuple(map(_as_number, _as_iterable(band)))
    if edges is not None and not (len(edges) == 2 and 0 <= edges[0] < edges[1]):
        raise ValueError("band must be (low, high): two frequencies in Hz, the lower first")
    return edges


def _as_iterable(values: Any) -> Iterable[object]:
    return values if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def _as_number(value: object) -> float:
    try:
        return float(str(value).replace("−", "-"))
    except ValueError:
        return math.nan


def option(name: str, value: str = "") -> str:
    """An option as it is written on the command line and in Python."""
    return f"--{name.replace('_', '-')} {value}".rstrip() + f" (`{name}` in Python)"


def column_option(value: str) -> str:
    return f"--column {value} (`columns` in Python)"


def listed(items: Iterable[object], most: int = 5) -> str:
    """The first few distinct items, and a count of the rest."""
    distinct = list(dict.fromkeys(items))
    shown = ", ".join(shortened(str(item)) for item in distinct[:most])
    return shown + (f" and {len(distinct) - most:,} more" if len(distinct) > most else "")


def named_rows(rows: Iterable[int], word: str = "row") -> str:
    distinct = sorted(set(rows))
    return f"{word}{'s' * (len(distinct) > 1)} {listed(distinct)}"


def shortened(text: str) -> str:
    return text if len(text) <= 60 else text[:59] + "…"
