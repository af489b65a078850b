"""Times in their usual spellings, and windows that gather them into snapshots."""

import math
import re
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rmsl.field.reading.headers import SECONDS, meaning, name_and_note
from rmsl.field.reading.options import DATE_ORDERS, listed, option
from rmsl.field.reading.refusal import Refusal
from rmsl.field.reading.tables import BLANKS, as_text

COUNTER = re.compile(
    r"(?i)(?!.*time).*(snapshot|scan|sweep|frame|step|index|seq|packet|trial|repe|sample|count|run)"
)

_NUMERIC_DATE = re.compile(r"(?<![\w./:-])(\d\d?)([-./]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)")
# The lenient parser would make a date of nearly anything, and would swap a 13th month for a day.
_DATE = re.compile(r"(?!\d{4}-(1[3-9]|[2-9]\d))(?=.{,80}$).*(\d{4}|\d[-./ ]\w+[-./ ]\d\d|\d[A-Za-z]{3}\d)")
_PAST_THE_HOUR = re.compile(r"^(.*?\d):([0-5]\d)(?::([0-6]\d(?:[.,]\d+)?))?(.*)")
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


class Times(NamedTuple):
    """Dates, times of day (as timedeltas), numbers or labels, of which those that are unreadable are NA.

    Attributes:
        unit_s: The seconds in one unit of the numbers. NaN if they only count rows, scans or frames.
        in_utc: Whether the dates are known to be in UTC.
    """

    values: pd.Series
    unit_s: float = math.nan
    in_utc: bool = False


def read_times(cells: pd.Series, headers: list[str], order: str | None) -> Times:
    """The notes in the `headers`, of the date and then of the time, may state a format or a zone."""
    header, note = headers[-1], name_and_note(" ".join(headers))[1]
    in_utc = bool(re.search("(?i)utc|gmt", header))
    if cells.dtype.kind == "M":
        if cells.dt.tz is not None:
            return Times(cells.dt.tz_convert(None).dt.as_unit("us"), in_utc=True)
        return Times(cells.dt.as_unit("us") - _offset(note), in_utc=in_utc)
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    text = pd.Series([as_text(cell) for cell in distinct.tolist()], dtype=object)
    text = text.mask(text.str.lower().isin(BLANKS), "")
    if text[:20].str.match(r"-?\d+ days? ").any() or pd.api.types.infer_dtype(cells[:20]) == "timedelta":
        seconds = pd.to_timedelta(text.str.replace(",", ""), errors="coerce").dt.total_seconds()
        return Times(seconds.take(codes).reset_index(drop=True), unit_s=1.0)
    with warnings.catch_warnings(action="ignore"):  # pandas warns about the formats that it tries
        times = _parse(text, header, note, order)
    if times.dtype.kind == "M":
        in_utc = in_utc or bool(text[text != ""][:100].str.fullmatch(_IN_UTC).all())
        if offset := _offset(note):
            times = times.where(text.str.fullmatch(_IN_UTC), times - offset)
    unit_s = math.nan if COUNTER.match(header) else SECONDS.get(meaning(header).unit, 1.0)
    return Times(times.take(codes).reset_index(drop=True), unit_s, in_utc and times.dtype.kind == "M")


def _parse(text: pd.Series, header: str, note: str, order: str | None) -> pd.Series:
    """As whichever kind of time most cells are."""
    half = (text != "").sum() / 2
    noted = "".join(dict.fromkeys(re.findall(r"([dmy])\1", note.lower())))
    order = order or (noted if noted in DATE_ORDERS else None)
    if (stated := _in_format(text, note)).count() == 2 * half:
        times = stated
    elif text[:20].str.match(r"\d{4}-\d\d-").all():  # the usual case, which needs no other trial
        times = _dates(text, order)
    elif (numbers := pd.to_numeric(text.str.replace(",", "."), errors="coerce")).count() >= half:
        times = _from_numbers(numbers.replace([np.inf, -np.inf], np.nan), header)
    elif (clock := text.str.fullmatch(_CLOCK)).sum() >= half:
        times = _past_midnight(_dates(("2000-01-01 " + text).where(clock, "")) - pd.Timestamp("2000-01-01"))
    else:
        times = _dates(text, order)
    if times.count() >= half:
        return times
    return pd.Series(pd.Categorical(text.mask(text == ""), text[text != ""].unique(), ordered=True))


def _offset(note: str) -> pd.Timedelta:
    match = _AFTER_GMT.search(note)
    return pd.Timedelta(f"{match[1]}{match[2]}h{match[3] or 0}min" if match else 0).as_unit("us")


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


def in_seconds(steps: pd.Series, unit_s: float) -> pd.Series:
    """Differences of times. A counter's step counts as one second."""
    return steps.dt.total_seconds() if steps.dtype.kind == "m" else steps * np.nan_to_num(unit_s, nan=1.0)


def window_starts(times: pd.Series, window_s: float, unit_s: float) -> pd.Series:
    """The start of each time's window. A window opens at the first time after the previous window."""
    distinct = pd.Index(times.dropna().unique()).sort_values()
    if isinstance(times.dtype, pd.CategoricalDtype):
        raise ValueError(f"a window needs times, but these are labels such as {distinct[0]!r}")
    seconds = in_seconds(pd.Series(distinct - distinct[0]), unit_s).to_numpy()
    starts = np.empty(len(distinct), dtype=int)
    first = 0
    while first < len(distinct):
        end = max(first + 1, int(np.searchsorted(seconds, seconds[first] + window_s - 1e-9)))
        starts[first:end], first = first, end
    return times.map(pd.Series(distinct[starts], index=distinct))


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


def _date_order(text: pd.Series) -> str:
    """Of dates such as 31/01/2024, for the whole column."""
    days = {match[0]: match for match in map(_NUMERIC_DATE.search, text) if match}.values()
    day_first, month_first = (any(int(match[part]) > 12 for match in days) for part in (1, 3))
    if day_first != month_first or not days:
        return "dmy" if day_first else "mdy"
    unclear = [day[0] for day in days if day_first or (day[2] != "." and int(day[1]) != int(day[3]))]
    if not unclear:
        return "dmy"
    raise Refusal(
        f"the dates, such as {unclear[0]!r}, do not show whether the day or the month comes first: "
        f"give {option('date_order', 'dmy or mdy')}",
        date_order="mdy" if text.str.contains("(?i)[ap]m$").any() else "dmy",
    )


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


def _dates(text: pd.Series, order: str | None = None) -> pd.Series:
    """Times with an offset become UTC. The others stay as written."""
    dates = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True).dt.as_unit("us")
    rest = text[dates.isna()]
    if len(rest := rest[rest.str.match(_DATE)]):
        dates[rest.index] = _lenient_dates(rest, order or _date_order(rest))
    return dates.dt.tz_localize(None).where(dates.dt.year.between(1900, 2200))


def _lenient_dates(text: pd.Series, order: str) -> pd.Series:
    """The lenient parser is slow, so it is given each hour once, and the minutes and seconds are added."""
    text = text.str.replace(r"_(\d\d)\.(\d\d)\.", r" \1:\2:", regex=True)  # G-NetTrack's
    parts = text.str.extract(_PAST_THE_HOUR)
    minutes, seconds = (parts[n].fillna("0").str.replace(",", ".").astype(float) for n in (1, 2))
    past = pd.to_timedelta(((60 * minutes + seconds) * 1e6).round(), "us").dt.as_unit("us")
    codes, distinct = pd.factorize(text.str.replace(_PAST_THE_HOUR, r"\1:00\4", regex=True))
    # The parser reads GMT+0200 as POSIX does, with the opposite sign to what loggers mean.
    hours = pd.Series(distinct, dtype=object).str.replace(_AFTER_GMT, _as_offset, regex=True)
    hours = _zones_as_offsets(hours)
    first = {"dayfirst": order == "dmy", "yearfirst": order == "ymd"}
    numeric = hours.str.contains(_NUMERIC_DATE)
    starts = pd.to_datetime(hours.mask(numeric), format="mixed", errors="coerce", utc=True).dt.as_unit("us")
    starts[numeric] = pd.to_datetime(hours[numeric], format="mixed", errors="coerce", utc=True, **first)
    return starts.take(codes).set_axis(text.index) + past


def _as_offset(match: re.Match[str]) -> str:
    return f" {match[1]}{match[2]:0>2}:{match[3] or '00'}"
