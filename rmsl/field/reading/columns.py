"""Read the columns of a table by their roles: levels, positions and times."""

import re
from functools import partial

import numpy as np
import pandas as pd

from rmsl.field.reading.headers import AXES, DEGREES, LEVEL_UNITS, METRES, Roles, meaning, unit_named
from rmsl.field.reading.numbers import read_numbers
from rmsl.field.reading.options import ReadOptions, listed, option
from rmsl.field.reading.refusal import Refusal
from rmsl.field.reading.tables import NO_VALUE, Table, check_bytes, check_size
from rmsl.field.reading.times import Times, read_times
from rmsl.model import Array

_HEIGHTS_M = (-500, 50_000)  # from the Dead Sea to a balloon; values outside are placeholders such as -9999


class ColumnReader:
    """Reads the columns of one table. Each frame that it returns is indexed by the table's rows, from 0."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table, self.options, self.found = table, options, table.found
        self.numbers = partial(read_numbers, table, options=options)
        self.systems: set[bool] = set()

    def long(self, emitters: dict[str, Roles]) -> pd.DataFrame:
        """One reading per row, or one per row and emitter if the `emitters` have a column each."""
        table, frame = self.table, self._positions(self.table.roles)
        frame["sensor"] = table["sensor"]
        counter = table.name("sensor").lower() == "id" and frame.sensor.is_unique
        if counter and frame[["a", "b"]].dropna().duplicated().mean() >= 0.5:
            frame["sensor"] = ""  # it numbers the rows, not the sensors
            table.ignore("sensor")
        if emitters:
            return pd.concat(self._levels(frame, roles).assign(emitter=n) for n, roles in emitters.items())
        origin = self._fill_levels()
        frame = self._levels(frame, table.roles).assign(level_column=origin)
        if "unit" in table.roles:
            stated = pd.Series(table["unit"]).map(unit_named)
            frame["unit"] = frame.unit.mask(stated.isin(LEVEL_UNITS) & (frame.unit == ""), stated)
            if not stated.any():
                table.ignore("unit")  # it names something else, such as a piece of equipment
        return frame

    def _fill_levels(self) -> np.ndarray:
        """Fill links that lack the main level (GSM has no RSRP) from a spare. Returns each row's column."""
        table = self.table
        origin, spares = np.full(len(table.rows), table.roles["rss"]), table.columns("maybe_rss")
        for spare in sorted(spares, key=lambda column: (table.text(column) == "").sum()):
            levels, others = pd.Series(table["rss"]), pd.Series(table.text(spare))
            links = [table["emitter"], table["sensor"]]
            never = levels.str.lower().isin(NO_VALUE).groupby(links).transform("all")
            taken = never & others.str.match(r"[-−]\d")
            table.frame[table.roles["rss"]], origin[taken] = levels.mask(taken, others), spare
            table.assign("spare rss" if taken.any() else "", spare)
        return origin

    def wide(self, sensors: dict[str, Roles]) -> pd.DataFrame:
        check_size(len(sensors) * len(self.table.rows))
        check_bytes(sum(map(len, sensors)) * len(self.table.rows))
        if twice := [name for name, roles in sensors.items() if "twice" in roles]:
            raise ValueError(f"there are two columns for the sensor {twice[0]!r}")
        table, level = self.table, re.compile(r"[-−]?\d[\d.,]*(e-?\d+)?( ?dBm?)?")
        names = [table.header[c] for c in table.columns("") if any(map(level.fullmatch, table.distinct(c)))]
        unknown = [repr(name) for name in names if not meaning(name).role]
        if unknown:
            table.warnings.append(f"left out the columns {listed(unknown)}: no sensor there has a position")
        frames = (self._levels(self._positions(own), own).assign(sensor=n) for n, own in sensors.items())
        return pd.concat(frames)

    def _positions(self, roles: Roles) -> pd.DataFrame:
        frame = self.places(roles)
        if frame is None:
            frame = pd.DataFrame({"a": np.full(len(self.table.rows), np.nan), "b": np.nan, "issue": ""})
        return frame.assign(height=self.heights(roles))

    def _levels(self, frame: pd.DataFrame, roles: Roles) -> pd.DataFrame:
        rss, units, issues = self.numbers(column := roles["rss"])
        name, stated = self.table.header[column], self.found[column].unit
        for unit in set(units) - {"", *LEVEL_UNITS}:
            issues[units == unit] = f"{unit!r} under {name!r} is not a unit of level"
        units[units == ""] = stated if stated in LEVEL_UNITS else ""
        rss[(issues != "") | (rss == -np.inf)] = np.nan
        issue = frame.issue.mask((issues != "") | np.isnan(rss), issues)
        return frame.assign(rss=rss, unit=units, issue=issue)

    def values(self, role: str) -> Array:
        """NaN where a cell is no number, or there is no such column."""
        column = self.table.roles.get(role)
        return np.full(len(self.table.rows), np.nan) if column is None else self.numbers(column).values

    def metres(self, column: int) -> Array:
        """Heights and accuracies are optional, so an unreadable one is NaN and its reading is kept."""
        values, units, _ = self.numbers(column)
        units[units == ""] = self.found[column].unit or "m"
        values[np.isin(values, self.options.missing)] = np.nan
        return values * pd.Series(units).map(METRES).to_numpy(float)

    def heights(self, roles: Roles) -> Array:
        metres = self.metres(roles["height"]) if "height" in roles else np.full(len(self.table.rows), np.nan)
        return np.where((metres > _HEIGHTS_M[0]) & (metres < _HEIGHTS_M[1]), metres, np.nan)

    def places(self, roles: Roles, prefix: str = "") -> pd.DataFrame | None:
        """Positions `a`, `b` in metres or as (lat, lon), and the `issue` of each."""
        stated = self.options.coordinates
        pairs = [("x", "y"), ("lat", "lon")] if stated == "metres" else [("lat", "lon"), ("x", "y")]
        pairs = [pair for pair in pairs if all(prefix + axis in roles for axis in pair)]
        if not pairs:
            return None
        axes = max(pairs, key=lambda pair: not self.table.is_blank(roles[prefix + pair[0]]))
        geographic = axes[0] == "lat" or stated in ("lat-lon", "lon-lat")
        self.systems.add(geographic)
        self.table.ignore(*(prefix + axis for axis in AXES if axis not in axes))
        if axes[0] == "x" and stated == "lon-lat":
            axes = ("y", "x")
        frame = pd.DataFrame({"issue": np.full(len(self.table.rows), "", dtype=object)})
        for key, axis in zip("ab", axes, strict=True):
            column = roles[prefix + axis]
            name = self.table.header[column]
            values, units, issues = self.numbers(column, thousands=not geographic, angles=geographic)
            _, header_unit, _, note = self.found[column]
            if note and not (geographic or header_unit or stated):
                raise ValueError(
                    f"{note!r} in {name!r} is not a known unit: convert the column, or if it is in metres, "
                    f"give {option('coordinates', 'metres')}"
                )
            if header_unit in ("°s", "°w"):
                values = -np.abs(values)
            units[units == ""] = header_unit
            for unit in sorted(set(units) - {""}):
                if unit in DEGREES and not geographic:
                    raise Refusal(
                        f"{name!r} is in degrees: give {option('coordinates', 'lat-lon or lon-lat')}",
                        coordinates="lon-lat",
                    )
                if unit not in (DEGREES if geographic else METRES):
                    issues[units == unit] = f"{unit!r} is not a unit for {name!r}"
                elif METRES.get(unit, 1) != 1:
                    values[units == unit] *= METRES[unit]
                    self.table.warnings.append(f"{name!r} is in {unit}; answers are in metres")
            frame[key] = np.where(np.isfinite(values) & (issues == ""), values, np.nan)
            frame["issue"] = frame.issue.mask(issues != "", issues)
        if not geographic:
            self._check_one_utm_zone(frame)
        return frame

    def _check_one_utm_zone(self, places: pd.DataFrame) -> None:
        """Each UTM zone is a separate projection, and southern ones have a false northing of 10,000 km."""
        table, utm = self.table, places[places.a.between(1e5, 9e5) & places.b.between(0, 1e7)]
        zones = {re.sub(r"\D", "", cell).lstrip("0") for cell in set(table["zone"])} - {""}
        advice = "which are different projections: convert them to latitude and longitude"
        if len(zones) > 1 and (utm.a.max() - utm.a.min() > 1e5 or "utm" in "".join(table.header).lower()):
            raise ValueError(f"the positions are in several UTM zones ({listed(sorted(zones))}), {advice}")
        if utm.b.max() - utm.b.min() > 9e6 and utm.b.max() > 9.9e6:
            raise ValueError(f"the positions are in UTM zones on both sides of the equator, {advice}")

    def transmitters(self) -> tuple[pd.DataFrame, list[list[str]]]:
        frame = pd.DataFrame({"tx_issue": np.full(len(self.table.rows), "", dtype=object)})
        pairs, roles = [], self.table.roles
        for number in sorted({int(match[1]) for role in roles if (match := re.match(r"tx(\d+)_", role))}):
            if (places := self.places(roles, f"tx{number}_")) is None:
                self.table.warnings.append(f"transmitter {number} has only one coordinate, and is ignored")
                continue
            pairs.append([f"tx{number}_a", f"tx{number}_b"])
            frame[pairs[-1]] = places[["a", "b"]]
            frame["tx_issue"] = frame.tx_issue.mask(places.issue != "", places.issue)
        return frame, pairs

    def times(self) -> Times | None:
        """A column of dates is joined to one of times of day."""
        table, chosen = self.table, self.options.columns
        for role in {"date", "time"} & set(table.roles):
            if table.is_blank(table.roles[role]):
                table.ignore(role)
        first = " ".join(table.frame[table.roles["time"]][:50].map(str)) if "time" in table.roles else ""
        if re.search(r"\d[-/]\w+[-/]\d|\d{4} \d\d?:|\d{9}", first) or ("time" in chosen and ":" not in first):
            table.ignore("date")
        if not (roles := [role for role in ("date", "time") if role in table.roles]):
            return None
        cells = table.frame[column := table.roles[roles[-1]]]
        if len(roles) == 2:
            days, clock = pd.Series(table["date"]).str.removesuffix(" 00:00:00"), table["time"]
            cells = (days + " " + clock).where((days != "") & (clock != ""), "")
        times = read_times(cells, [table.name(role) for role in roles], self.options.date_order)
        if times.values.dtype.kind in "iuf":
            table.warn_of_note(column)
        if table.messages is not None and times.values.isna().mean() > 0.5 * (times.values.dtype.kind == "M"):
            table.warnings.append("too many messages have no time, so all are numbered instead")
            table.ignore("time", "date")
            return None
        if table.messages is None and (blank := cells.isna() | (cells == "")).mean() > 0.5 and not blank[0]:
            table.warnings.append(
                f"most cells under {table.header[column]!r} are blank: each takes the time above"
            )
            return times._replace(values=times.values.mask(blank, times.values.ffill()))
        return times
