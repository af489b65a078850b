"""Times in their usual spellings, and windows that gather them into snapshots."""

import math
import re
import warnings

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rmsl.field.reading.headers import SECONDS, meaning, name_and_note
from rmsl.field.reading.numbers import BLANKS
from rmsl.field.reading.options import DATE_ORDERS, listed, option
from rmsl.field.reading.tables import Cells

_NUMERIC_DATE = re.compile(r"(\d\d?)([-./]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d),?(.*)")
_ISO = re.compile(r"(19|20)\d\d-\d\d-\d\d[ T][\d:.]+Z?")
_COUNTERS = re.compile("snapshot|scan|sweep|frame|step|index|seq", re.IGNORECASE)
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?", re.IGNORECASE)
_AFTER_GMT = re.compile(r" ?(?:UTC|GMT) ?([-+])(\d\d?):?(\d\d)?(?: \(.*\))?$")
_IN_UTC = re.compile(r"(?i).*:\d\d([.,]\d+)? ?(z|[-+]\d\d:?(\d\d)?|(utc|gmt).*)|(\d{9,10}(\d{3})*)([.,]\d*)?")
# A zone follows the time of day, or ends the cell. A month such as OCT has its day on one side or the other.
_ZONE = re.compile(
    r"(:\d\d[.\d]*(?: ?[AaPp][Mm])?|(?:\S{3}|[AaPp][Mm])(?= \w+$)) (UTC|[A-Z]{2,3}T)\b(?![-+]| \d\d?\b)"
)
_FORMAT_CODES = {r"\.[sf]+$": ".%f", "yyyy": "%Y", "yy": "%y", "mm": "%m", "dd": "%d", "hh": "%H", "ss": "%S"}
# Families of zones whose abbreviations are unambiguous together. CST alone may be China's.
_ZONE_HOURS = (
    {"WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3},
    {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    {"AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
)
_EPOCH_S = (6e8, 4.2e9)  # 1989 to 2103
_SERIAL_DAYS = (36526, 73051)  # 2000 to 2099, as spreadsheets count


def read_times(cells: Cells, rows: NDArray[np.int64], headers: list[str], order: str | None) -> pd.Series:
    """Dates, times of day (as timedeltas), numbers or labels: whichever most cells are. Others are NA.

    The notes in the `headers`, of the date and then of the time, may state a format or an offset from UTC.
    """
    header, note = headers[-1], name_and_note(" ".join(headers))[1]
    noted = "".join(dict.fromkeys(re.findall(r"([dmy])\1", note.lower())))
    order = order or (noted if noted in DATE_ORDERS else None)
    codes, distinct = pd.factorize(cells)
    text = pd.Series(distinct, dtype=object)
    text = text.mask(text.str.lower().isin(BLANKS), "")
    half = (text != "").sum() / 2
    with warnings.catch_warnings(action="ignore"):  # pandas warns about the formats that it tries
        if (stated := _in_format(text, note)).count() == 2 * half:
            times = stated
        elif text.str.fullmatch(_ISO).all():  # the usual case, and far quicker
            times = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
            times = times.dt.as_unit("us").dt.tz_localize(None)
        elif (numbers := pd.to_numeric(text.str.replace(",", "."), errors="coerce")).count() >= half:
            times = _from_numbers(numbers.replace([np.inf, -np.inf], np.nan), header)
        elif (clock := text.str.fullmatch(_CLOCK)).sum() >= half:
            times = _dates(("2000-01-01 " + text).where(clock, "")) - pd.Timestamp("2000-01-01")
            times = _past_midnight(times)
        else:
            times = _dates(_year_first(text, rows[np.unique(codes, return_index=True)[1]], order))
    if times.count() < half:
        times = pd.Series(pd.Categorical(text.mask(text == ""), categories=text[text != ""], ordered=True))
    elif times.dtype.kind == "M" and (offset := _AFTER_GMT.search(note)):
        ahead = pd.Timedelta(f"{offset[1]}{offset[2]}h{offset[3] or 0}min")
        times = times.where(text.str.fullmatch(_IN_UTC), times - ahead)
    return times.take(codes).reset_index(drop=True)


def _in_format(text: pd.Series, note: str) -> pd.Series:
    """By a format such as yyyymmdd or mm:ss. All are missing if the note is no format, or a wrong one."""
    format = re.sub(r"(?<=hh)(\W?)mm|mm(?=\W?ss)", r"\1%M", note.lower())
    for field, code in _FORMAT_CODES.items():
        format = re.sub(f"(?<!%){field}", code, format)
    if len(set(codes := re.findall("%.", format))) < max(len(codes), 2) or "%" in note:
        return pd.Series(pd.NaT, text.index)
    padded = text.mask(text.str.isdecimal(), text.str.zfill(len(note)))  # a spreadsheet drops leading zeros
    times = pd.to_datetime(padded, format=format, errors="coerce").dt.as_unit("us")
    return times if "%d" in format else _past_midnight(times - times.dt.normalize())


def are_in_utc(cells: Cells, header: str) -> bool:
    """Whether dates come out in UTC: they state a zone, or are Unix time."""
    return bool(re.search("(?i)utc|gmt", header)) or all(map(_IN_UTC.fullmatch, cells[cells != ""][:100]))


def window_starts(times: pd.Series, window_s: float, header: str) -> pd.Series:
    """The start of each time's window. A window opens at the first time after the previous window."""
    distinct = pd.Index(times.dropna().unique()).sort_values()
    if isinstance(times.dtype, pd.CategoricalDtype):
        raise ValueError(f"a window needs times, but {header!r} contains labels such as {distinct[0]!r}")
    elapsed = distinct - distinct[0]
    if isinstance(elapsed, pd.TimedeltaIndex):
        seconds = elapsed.total_seconds().to_numpy()
    else:
        seconds = elapsed.to_numpy() * SECONDS.get(meaning(header).unit, 1.0)
    starts = np.empty(len(distinct), dtype=int)
    first = 0
    while first < len(distinct):
        end = max(first + 1, int(np.searchsorted(seconds, seconds[first] + window_s - 1e-9)))
        starts[first:end], first = first, end
    return times.map(pd.Series(distinct[starts], index=distinct))


def time_unit_s(header: str) -> float:
    """The seconds in one unit of a column of numbers. NaN if they only count rows, scans or frames."""
    if not header or _COUNTERS.search(header):
        return math.nan
    return SECONDS.get(meaning(header).unit, 1.0)


def as_labels(times: pd.Index) -> NDArray[np.generic]:
    """The values of the `time` coordinate."""
    if isinstance(times, pd.DatetimeIndex):
        return times.as_unit("ns").to_numpy()
    if isinstance(times, pd.TimedeltaIndex):
        return np.array([(pd.Timestamp(0) + time).time().isoformat() for time in times])
    if isinstance(times, pd.CategoricalIndex):
        return np.array(list(times), dtype=object)
    values = times.to_numpy()
    return values.astype(np.int64) if ((values % 1 == 0) & (np.abs(values) < 2**53)).all() else values


def _past_midnight(times: pd.Series) -> pd.Series:
    """Times of day, in the order of the file, with a day added to those after a midnight within the log."""
    day, ordered = pd.Timedelta(days=1), times.dropna().sort_values()
    if len(ordered) < 2:
        return times
    gaps = ordered.diff()
    start, over_midnight = ordered[gaps.idxmax()], day - (ordered.iloc[-1] - ordered.iloc[0])
    rolled = times.mask(times < start, times + day)
    in_order = rolled.dropna().is_monotonic_increasing and gaps.max() > pd.Timedelta(hours=1)
    begins_late = times.dropna().iloc[0] >= start and gaps.max() > over_midnight
    return rolled if in_order or begins_late or over_midnight < gaps.max() - day * 0.75 else times


def _from_numbers(numbers: pd.Series, header: str) -> pd.Series:
    typical, unit = numbers.median(), meaning(header).unit
    if 1.99e13 < typical < 2.1e13 and not unit:
        return _dates(numbers.map("{:.0f}".format))
    for per_second in [round(1 / SECONDS[unit], 6)] if unit in SECONDS else (1, 1e3, 1e6, 1e9):
        if per_second >= 1 and _EPOCH_S[0] < typical / per_second < _EPOCH_S[1]:
            seconds = numbers / per_second
            return pd.to_datetime((seconds.where(seconds.between(*_EPOCH_S)) * 1e6).round(), unit="us")
    # Seconds since midnight look like a spreadsheet's days, but do not come in such small steps.
    fine = numbers.sort_values().diff().median() < 0.05 and not unit
    in_days = fine or "date" in header.lower() or SECONDS.get(unit) == SECONDS["days"]
    if _SERIAL_DAYS[0] < typical < _SERIAL_DAYS[1] and in_days:
        days = numbers.where(numbers.between(*_SERIAL_DAYS))
        return pd.Timestamp("1899-12-30") + pd.to_timedelta((days * 86_400_000).round(), unit="ms")
    return numbers


def _year_first(text: pd.Series, rows: NDArray[np.int64], order: str | None) -> pd.Series:
    """Rewrite dates such as 31/01/2024, in one order for the whole column."""
    matches = {i: match for i, cell in enumerate(text) if (match := _NUMERIC_DATE.fullmatch(cell))}
    if not matches:
        return text
    if order is None:
        day_first = any(int(match[1]) > 12 for match in matches.values())
        month_first = any(int(match[3]) > 12 for match in matches.values())
        if not (day_first or month_first):
            day_first = all(match[2] == "." or int(match[1]) == int(match[3]) for match in matches.values())
        if day_first == month_first:
            i = next(i for i, match in matches.items() if int(match[1]) != int(match[3]) or day_first)
            raise ValueError(
                f"row {rows[i]}: the dates, such as {text[i]!r}, do not show whether the day or the month "
                f"comes first: give {option('date_order', 'dmy or mdy')}"
            )
        order = "dmy" if day_first else "mdy"
    cells = text.tolist()
    for i, match in matches.items():
        part = dict(zip(order, match.group(1, 3, 4), strict=True))
        year = part["y"] if len(part["y"]) == 4 else f"20{part['y']:0>2}"
        cells[i] = f"{year}-{part['m']:0>2}-{part['d']:0>2}{match[5]}"
    return pd.Series(cells, dtype=object)


def _zones_as_offsets(text: pd.Series) -> pd.Series:
    """Zone names are ambiguous, so a single zone is dropped. Several are converted to UTC offsets."""
    zones = set(text.str.extract(_ZONE)[1].dropna())
    if len(zones) < 2:
        return text.str.replace(_ZONE, r"\1", regex=True)
    named = zones - {"UTC", "GMT"}
    if named == {"CST"} or not any(named <= family.keys() for family in _ZONE_HOURS):
        raise ValueError(
            f"the times are in several zones ({listed(sorted(zones))}): write offsets such as +02:00"
        )
    hours = {"UTC": 0, "GMT": 0} | {zone: h for family in _ZONE_HOURS for zone, h in family.items()}
    return text.str.replace(_ZONE, lambda match: f"{match[1]} {hours[match[2]]:+03}:00", regex=True)


def _dates(text: pd.Series) -> pd.Series:
    """Times with an offset become UTC. The others stay as written."""
    text = text.str.replace(r"(?<=:\d\d),(?=\d)", ".", regex=True)
    text = text.str.replace(r"^(\d{4})\.(\d\d)\.(\d\d)_(\d\d)\.(\d\d)\.", r"\1-\2-\3 \4:\5:", regex=True)
    # The lenient parser reads GMT+0200 as POSIX does, with the opposite sign to what loggers mean.
    text = text.str.replace(_AFTER_GMT, lambda m: f" {m[1]}{m[2]:0>2}:{m[3] or '00'}", regex=True)
    text = _zones_as_offsets(text)
    dates = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True).dt.as_unit("us")
    # The lenient parser would make a date of nearly anything, and would swap a 13th month for a day.
    loose = dates.isna() & text.str.contains(r"\d{4}|\d[- ]?[A-Za-z]{3,9}[- ]?\d\d") & (text.str.len() < 60)
    loose &= ~text.str.match(r"\d{4}-(?:1[3-9]|[2-9]\d)")
    if loose.any():
        dates[loose] = pd.to_datetime(text[loose], format="mixed", errors="coerce", utc=True).dt.as_unit("us")
    return dates.dt.tz_localize(None).where(dates.dt.year.between(1900, 2200))
