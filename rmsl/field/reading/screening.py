"""Validate levels and positions: wrong units, placeholders, and degrees in the wrong columns."""

import numpy as np
import pandas as pd

from rmsl.field.reading.headers import LEVEL_UNITS, MILLIWATTS
from rmsl.field.reading.options import ReadOptions, column_option, listed, named_rows, option
from rmsl.field.reading.records import Records
from rmsl.field.reading.refusal import Refusal

NAMED_MISSING = "is named as missing"
IS_DEFAULT = "it looks like a default"
WEAK_PLACEHOLDER = "is a placeholder among such weak levels"

_WEAK_DBM = -20
_STRONGEST_DBM = 10  # more would damage a receiver
_FLOOR_DBM = -150  # below what any receiver reports
_GAP_DB = 20  # a non-detection code is at least this far from every real level
_MAX_ABS_DB = 300
_ONE_PLACE_DB = 15  # receivers at one place read within this of each other


def screen_levels(records: Records, options: ReadOptions) -> str | None:
    """Bring `rss` to one unit, and leave out placeholders. Positive levels may have no unit to return."""
    frame = records.frame
    _leave_out_levels(records, frame.rss.isin(options.missing), NAMED_MISSING)
    _leave_out_levels(records, np.isinf(frame.rss), "is not finite")
    if options.negate:
        _leave_out_levels(records, frame.rss.isin([127, 255]) & (frame.rss.median() < 90), "is a placeholder")
        frame["rss"] = 0 - frame.rss
    _subtract_transmit_powers(records)
    if (good := records.good).empty:
        return options.unit or "dBm"
    stated = frame.unit.map(LEVEL_UNITS)
    units = set(stated[good.index].dropna())
    if options.unit and len(units) == 1 and (written := next(iter(units))) != options.unit:
        convertible = written in MILLIWATTS if options.unit == "mW" else written == "dBW"
        if not convertible:
            records.warnings.append(f"the file gives levels in {written}; they are read as {options.unit}")
            units = set()
            stated[:] = options.unit
    if len(units) > 1 and ("dB" in units or stated[good.index].isna().any()):
        raise ValueError(f"the levels mix units that cannot be converted: {listed(sorted(units))}")
    typical = good.rss[~good.rss.isin([127, 255, _nondetection_code(good.rss)])].median()
    if typical > 0 and not (units or options.unit):
        return None
    stated = stated.fillna(min(units, default=options.unit or "dBm"))

    linear = stated.isin(MILLIWATTS)
    if (good.rss[linear] < 0).mean() > 0.5:
        raise Refusal(
            f"the levels are negative, so they cannot be in mW: give {option('unit', 'dBm')}", unit="dBm"
        )
    _leave_out_levels(records, linear & (frame.rss <= 0), "is not a positive power")
    scaled = frame.rss * stated.map(MILLIWATTS).fillna(1.0).astype(float) + 30 * (stated == "dBW")
    if linear[good.index].all():
        frame["rss"] = scaled * 10 ** (frame.correction_db / 10)
        return "mW"
    if not options.unit and (good.rss >= 0).all() and 0 < good.rss.median() < 0.1:
        raise Refusal(f"the levels look like mW, not decibels: give {option('unit', 'mW or dBm')}", unit="mW")
    _screen_placeholders(records, ~linear)
    levels_db = scaled.mask(linear & (scaled > 0), 10 * np.log10(scaled.where(scaled > 0)))
    frame["rss"] = levels_db + frame.correction_db
    return "dB" if (stated[good.index] == "dB").all() else "dBm"


def _subtract_transmit_powers(records: Records) -> None:
    """Normalise each level to its emitter's median transmit power, so that it keeps its unit."""
    frame = records.frame
    if "tx_power_dbm" in frame:
        powers_dbm = frame.tx_power_dbm.where(frame.issue == "")
        excess_db = (powers_dbm - powers_dbm.groupby(frame.emitter).transform("median")).fillna(0)
        frame["correction_db"] -= excess_db
        if excess_db.any():
            records.warnings.append(
                f"the logged transmit power changes by {np.ptp(excess_db):.0f} dB, and is subtracted from "
                f"the levels. If it is not the sender's, give {column_option('tx_power=')}"
            )


def _screen_placeholders(records: Records, in_db: pd.Series) -> None:
    frame, levels = records.frame, records.good.rss[in_db]
    if (code := _nondetection_code(levels)) is not None:
        frame["unheard"] = frame.rss == code
        records.warnings.append(
            f'the level {code:g} is a placeholder, and is taken as "not heard" ({frame.unheard.sum():,} of '
            f"{len(levels):,} readings). If those sensors were not listening, give "
            + option("missing", f"{code:g}")
        )
        is_wide = bool(records.tables[0].columns("wide"))
        if is_wide and (levels == code).mean() > 0.5 and not records.has_emitters:
            records.messages = True
            records.warnings[-1] += ". As in a packet network, each row is taken to be from one source"
        levels = levels[levels != code]
    _leave_out_levels(records, in_db & _placeholders(frame.rss, levels), "is a placeholder")
    others = records.good.rss[in_db & ~frame.unheard & (frame.rss != -1)]
    if others.median() < 2 * _WEAK_DBM:
        wrapped = others > max(_STRONGEST_DBM, others[others < 0].max() + 2 * _GAP_DB)
        reason = "the level is far above 0 among weak ones, as when a byte wraps past -128"
        records.leave_out(wrapped.reindex(frame.index, fill_value=False), reason)
        if others.max() < _WEAK_DBM / 2:
            _leave_out_levels(records, in_db & (frame.rss == -1), WEAK_PLACEHOLDER)


def _nondetection_code(levels: pd.Series) -> float | None:
    """The code, such as -200 or +100, that the log uses for a non-detection, if any."""
    levels = levels[(levels.abs() < _MAX_ABS_DB) & ~levels.isin([127, 255])]
    lowest = levels.min()
    if lowest <= _FLOOR_DBM and lowest % 1 == 0 and not (levels[levels > lowest] < lowest + _GAP_DB).any():
        return lowest
    return 100 if (levels == 100).any() and levels[levels != 100].max() <= 0 else None


def _placeholders(rss: pd.Series, good: pd.Series) -> pd.Series:
    """The codes that radios and loggers write in place of a level in decibels."""
    others = good[~good.isin([0, 127, 255, -127, -128]) & (good.abs() < _MAX_ABS_DB)]
    codes = [] if others.median() > 60 else [127, 255]
    codes += [0] if others.median() < _WEAK_DBM else []
    codes += [-127, -128] if others.min() > -110 else []
    return rss.isin(codes) | (rss.abs() >= _MAX_ABS_DB)


def _leave_out_levels(records: Records, mask: pd.Series, reason: str) -> None:
    records.leave_out(mask, records.frame.rss[mask].map(lambda value: f"the level {value:g} {reason}"))


def screen_positions(records: Records, options: ReadOptions) -> None:
    """Leave out readings without a plausible position, and reject coordinates of the wrong kind."""
    frame = records.frame
    owners = {"the position": ["a", "b"]}
    owners |= {f"transmitter {k}'s position": pair for k, pair in enumerate(records.transmitters, 1)}
    for owner, (a, b) in owners.items():
        for value in options.missing:
            named = (frame[a] == value) & (frame[b] == value)
            if a == "a":
                records.leave_out(named, f"the position {value:g}, {value:g} {NAMED_MISSING}")
            frame.loc[named, [a, b]] = np.nan
        absent = frame[[a, b]].isna().sum(axis=1)
        records.leave_out(absent > 0 if a == "a" else absent == 1, f"{owner} is missing")

    places = records.good[["a", "b"]].drop_duplicates()
    places = places[(places != 0).any(axis=1)]
    if records.geographic:
        _screen_degrees(records, owners, places)
    elif len(places) > 1:
        _screen_metres(records, places, options)
    _screen_shared_place(records)
    for pair in records.transmitters:
        frame.loc[frame.issue.str.startswith("transmitter"), pair] = np.nan


def _screen_shared_place(records: Records) -> None:
    """Receivers whose position was never set often report the same default one."""
    frame, good = records.frame, records.good
    fixed = good.loc[good.sensor != "", ["sensor", "a", "b"]].drop_duplicates()
    fixed = fixed.drop_duplicates("sensor", keep=False)
    sizes = fixed.groupby(["a", "b"]).size()
    others = sizes[sizes == 1].index.to_frame().to_numpy()
    if len(others) < max(4, 0.75 * len(sizes)):  # here it is usual for receivers to share a mast
        return
    for (a, b), size in sizes[sizes > 1].nlargest(3).items():
        names = listed(fixed.sensor[(fixed.a == a) & (fixed.b == b)], 10)
        is_there = (frame.a == a) & (frame.b == b)
        far = np.hypot(*(others - (a, b)).T).min() > np.hypot(*np.ptp(others, axis=0))
        links = good[is_there[good.index]].groupby(["emitter", "sensor"]).rss.median().groupby("emitter")
        differ = (links.max() - links.min())[links.size() > 1].median() > _ONE_PLACE_DB
        if (far and size >= 3) or (differ and (far or size >= 3)):
            sign = "far from all others" if far else "and read very different levels"
            records.leave_out(
                is_there, f"the sensors {names} share the position {a:.10g}, {b:.10g}, {sign}: {IS_DEFAULT}"
            )


def _screen_metres(records: Records, places: pd.DataFrame, options: ReadOptions) -> None:
    centre = places.median()
    spread = 2 * (places - centre).abs().max(axis=1).median()
    small, large = sorted(centre.abs())
    if not options.coordinates and spread < 2 and small <= 90 and max(1, 10 * spread) < large <= 180:
        raise Refusal(
            f"x and y, near {centre.a:.4f}, {centre.b:.4f}, look like degrees: give "
            f"{option('coordinates', 'lat-lon')} if x is the latitude, lon-lat if it is the longitude, "
            "or metres",
            coordinates="lon-lat" if abs(centre.a) > 90 else "lat-lon",
        )
    at_origin = (records.frame.a == 0) & (records.frame.b == 0)
    gap = np.hypot(*np.clip(0, places.min(), places.max()))
    if len(places) > 2 and gap > 2 * np.hypot(*(places.max() - places.min())):
        records.leave_out(at_origin, "the position 0, 0 is a placeholder")
    elif len(rows := records.good.row[at_origin]) and (places != 0).all(axis=None):
        # In a local frame 0, 0 is a natural place for a sensor, the more so if others lie on the axes.
        records.warnings.append(
            f"{named_rows(rows)}: the position 0, 0 is taken as real. If it is a placeholder, give "
            + option("missing", "0")
        )


def _screen_degrees(records: Records, owners: dict[str, list[str]], places: pd.DataFrame) -> None:
    frame = records.frame
    if ((places.a.abs() > 90) | (places.b.abs() > 360)).mean() > 0.5:
        lat, lon = places.iloc[0]
        if (places.b.abs() <= 90).mean() > 0.5 and (places.a.abs() <= 360).mean() > 0.5:
            lat_name, lon_name = records.name("lat"), records.name("lon")
            raise Refusal(
                f"latitudes such as {places.a.median():g} are beyond ±90°, so latitude and longitude look "
                f"swapped: give {column_option('lat=NAME --column lon=NAME')}, or for columns x and y the "
                "other order in --coordinates",
                columns={"lat": lon_name, "lon": lat_name},
            )
        is_nmea = (places.abs() % 100 < 60).all(axis=None) and places.abs().max(axis=None) < 18_000
        raise Refusal(
            f"positions such as {lat:g}, {lon:g} are not degrees. Convert NMEA's ddmm.mm to degrees; for "
            f"metres, give {column_option('x=NAME --column y=NAME')}",
            columns={} if is_nmea else {"x": records.name("lon"), "y": records.name("lat")},
        )
    lat, lon = places.median()
    for owner, (a, b) in owners.items():
        records.leave_out((frame[a] == 0) & (frame[b] == 0), f"{owner} 0, 0 is a placeholder")
        as_written = np.hypot(frame[a] - lat, frame[b] - lon)
        swapped = np.hypot(frame[b] - lat, frame[a] - lon)
        mask = (as_written > 1) & (swapped < as_written / 10)
        records.leave_out(mask, f"{owner} has latitude and longitude swapped")
        records.leave_out((frame[a].abs() > 90) | (frame[b].abs() > 360), f"{owner} is not on the globe")
        frame[b] = frame[b].mask(frame[b].abs() > 180, (frame[b] + 180) % 360 - 180)
