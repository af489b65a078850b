"""A report of how a log was interpreted, and of which rows were used or left out."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rmsl.field.reading.headers import LEVEL_UNITS
from rmsl.field.reading.options import ROLES, listed, named_rows, option
from rmsl.field.reading.records import Records
from rmsl.field.reading.screening import IS_DEFAULT, NAMED_MISSING, WEAK_PLACEHOLDER
from rmsl.field.reading.tables import Table, clean

_MAX_REASONS = 10
_MAX_SHOWN = 20  # of names, and of the rows that share a reason
_UNITS = {"x": "m", "y": "m", "lat": "degrees", "lon": "degrees", "height": "m", "accuracy": "m"}
_LABELS = {
    "part": "part of the emitter",
    "spare rss": "rss, for links with no other",
}
_OVERRIDDEN_BY = {
    "date": "time",
    "hop_start": "hops",
    "hop_limit": "hops",
    "radio": "mast",
    "part": "emitter",
}


@dataclass
class Account:
    """JSON-serialisable data. The fields of stages that the reader has not reached are empty.

    A row is one of the file's rows of data. In JSON with nested lists, it is an entry of the list.
    """

    files: list[dict[str, Any]] = field(default_factory=list)
    sensor_table: dict[str, Any] | None = None
    rows: int = 0
    rows_used: int | None = None
    left_out: list[dict[str, Any]] = field(default_factory=list)
    unit: str | None = None
    sensors: dict[str, Any] = field(default_factory=dict)
    emitters: dict[str, Any] = field(default_factory=dict)
    snapshots: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def describe(
        self, sensors: Table | None, tables: list[Table], records: Records | None, notes: list[str]
    ) -> None:
        """Take in what one attempt at reading reached, in place of any earlier one."""
        self.sensor_table = _describe(sensors) if sensors else None
        self.files, self.left_out = [_describe(table) for table in tables], []
        self.rows, self.rows_used = sum(each["rows"] for each in self.files), None
        of_logs = records.warnings if records else [line for table in tables for line in table.warnings]
        self.warnings = list(dict.fromkeys([*notes, *of_logs, *(sensors.warnings if sensors else [])]))
        for table in tables:
            for reason, rows in table.left_out.items():
                self._leave_out(table.path, reason, rows, len(rows))
        if records:
            self._count_rows(records)

    def _count_rows(self, records: Records) -> None:
        frame = records.frame
        # A wide row has several readings. It counts as used if any is, and otherwise takes the first issue.
        state = np.select([frame.issue != "", frame.rss.isna()], [1, 2], 0)
        lines = frame[["part", "line", "row", "issue"]].assign(state=state)
        lines = lines.sort_values("state", kind="stable").drop_duplicates(["part", "line"])
        sizes = np.array([each["lines_a_row"] for each in self.files])
        self.rows_used = int(sizes[lines.part[lines.state == 0]].sum())
        lost = lines[lines.state > 0]
        reasons = lost.issue.mask(lost.issue == "", "there is no level")
        reasons = reasons.where(reasons.isin(reasons.value_counts().index[:_MAX_REASONS]), "other reasons")
        for (part, reason), rows in lost.row.groupby([lost.part, reasons]):
            self._leave_out(self.files[part]["name"], reason, rows.tolist(), len(rows) * int(sizes[part]))

    def completed(self, readings: xr.Dataset) -> xr.Dataset:
        """Complete the account from the dataset, and return the dataset with it and the warnings."""
        sensors = pd.Series(readings.get("receiver", readings.sensor).values)
        moves = readings.moves.values if "moves" in readings else np.zeros(len(sensors), bool)
        emitters = sorted(set(map(str, readings.emitter.values.flat))) if "emitter" in readings.coords else []
        self.unit = readings.attrs["unit"]
        self.sensors = {
            "fixed": list(sensors[~moves].unique()),
            "moving": list(sensors[moves].unique()),
            "places": len(set(readings.sensor.values)),
        }
        self.emitters = {"are": readings.attrs.get("emitters_are", "emitters"), "names": emitters}
        self.snapshots = _snapshots(readings)
        guessed = any(each and each["guessed_encoding"] for each in (*self.files, self.sensor_table))
        if guessed and (accented := [name for name in (*sensors, *emitters) if not name.isascii()]):
            self.warnings.append(
                f"the text is not UTF-8 and was read as Windows-1252. If the names {listed(accented, 3)} "
                f"look wrong, give {option('encoding', 'NAME')}"
            )
        return readings.assign_attrs(warnings=list(self.warnings), account=self.text())

    def text(self) -> str:
        """A human-readable report. If the log was read successfully, the first line is a summary."""
        lines = [self._summary()] if self.snapshots else []
        for title, each in [("Sensor table", self.sensor_table), *(("Log", each) for each in self.files)]:
            lines += _file_lines(title, each) if each else []
        lines += ["No table of readings was found"] * (not self.files)
        if self.snapshots:
            fixed, moving = (self.sensors[kind] for kind in ("fixed", "moving"))
            kind, names = self.emitters["are"].capitalize(), self.emitters["names"]
            span = " from {first} to {last}" if self.snapshots["first"] else ", with no use of times"
            lines += [
                f"Unit of levels: {self.unit} [--unit]",
                f"Fixed sensors: {_counted(fixed)} [--column sensor=NAME, --sensors]",
                f"Moving receivers: {_counted(moving)}",
                f"{kind}: {_counted(names)} [--column emitter=NAME]",
                f"Snapshots: {{count:,}}{span} {{zone}}".format(**self.snapshots).rstrip() + " [--window]",
            ]
        if self.files:
            used = f", of which {self.rows_used:,} are used" if self.snapshots else ""
            lines.append(f"Rows: {self.rows:,}{used}")
        for each in self.left_out:
            where = listed(each["rows"][:5]) + ", …" * (each["count"] > 5)
            where += f" of {each['file']}" * (len(self.files) > 1)
            lines.append(f"  {each['count']:,} left out ({where}): {each['reason']}")
        return "\n".join(" " * line.startswith(" ") * 2 + clean(line) for line in lines)

    def _summary(self) -> str:
        counts = {
            "fixed sensor": len(self.sensors["fixed"]),
            "moving receiver": len(self.sensors["moving"]),
            self.emitters["are"].removesuffix("s"): len(self.emitters["names"]),
            "snapshot": self.snapshots["count"],
        }
        parts = [f"{count:,} {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count]
        return f"used {self.rows_used:,} of {self.rows:,} rows: {', '.join(parts)}"

    def _leave_out(self, name: str, reason: str, rows: list[int], count: int) -> None:
        if rows:
            shown = sorted(set(rows))[:_MAX_SHOWN]
            self.left_out.append({"file": name, "reason": reason, "count": count, "rows": shown})


def report_left_out(records: Records, count: int) -> dict[int, str]:
    """Warnings by snapshot. General ones, and all if there is one snapshot, go to `records.warnings`."""
    bad = records.frame[records.frame.issue != ""]
    general = (bad.snapshot < 0) | bad.issue.str.endswith((NAMED_MISSING, WEAK_PLACEHOLDER, IS_DEFAULT))
    general |= count == 1 or records.has_emitters
    records.warnings += issue_lines(bad[general], records.row_word)
    by_snapshot = bad[~general].groupby("snapshot")
    return {n: "\n".join(issue_lines(issues, records.row_word)) for n, issues in by_snapshot}


def issue_lines(bad: pd.DataFrame, word: str) -> list[str]:
    by_issue: dict[str, list[tuple[int, str]]] = {}
    issues = bad.issue + " (in " + bad.file + ")" if "file" in bad else bad.issue
    for issue, row, receiver in zip(issues, bad.row, bad.receiver, strict=True):
        by_issue.setdefault(issue, []).append((row, receiver))
    lines = []
    for issue, readings in list(by_issue.items())[:_MAX_REASONS]:
        sensors = listed((sensor for _, sensor in readings if sensor), 3)
        rows = named_rows((row for row, _ in readings), word)
        lines.append(f"{rows}{f' ({sensors})' if sensors else ''}: left out, as {issue}")
    if rest := [row for readings in list(by_issue.values())[_MAX_REASONS:] for row, _ in readings]:
        lines.append(f"{named_rows(rest, word)}: left out, for similar reasons")
    return lines


def _describe(table: Table) -> dict[str, Any]:
    columns = []
    for header, (role, unit, *_) in zip(table.header, table.found, strict=False):
        if role and not role.startswith("maybe_"):
            flag = _OVERRIDDEN_BY.get(role, role.replace("tx1_", "tx_").removeprefix("spare "))
            read_as = LEVEL_UNITS.get(unit, unit) or _UNITS.get(role.rpartition("_")[2])
            override = f"--column {flag}=NAME" if flag in ROLES else None
            columns.append({"name": header, "role": role, "unit": read_as, "option": override})
    taken = {each["name"] for each in columns}
    return {
        "name": table.path,
        "format": table.format,
        "guessed_encoding": table.guessed_encoding,
        "layout": "wide" if table.columns("wide", "wide emitter") else "long",
        "columns": columns,
        "ignored": [each for each in dict.fromkeys([*table.header, *table.unread]) if each not in taken],
        "rows": len(table.rows) * table.lines_a_row + sum(map(len, table.left_out.values())),
        "lines_a_row": table.lines_a_row,
        "warnings": list(table.warnings),
    }


def _snapshots(readings: xr.Dataset) -> dict[str, Any]:
    keys = pd.DataFrame({key: readings[key].values for key in ("time", "message") if key in readings.coords})
    count = readings.sizes.get("time") or max(len(keys.drop_duplicates()), 1)
    times = keys.time.dropna() if "time" in keys else pd.Series()
    untimed = not len(times) or (count == 1 and keys.time.dtype.kind == "i")
    first, last = (None, None) if untimed else map(str, times.iloc[[0, -1]])
    return {"count": count, "first": first, "last": last, "zone": readings.attrs.get("time_zone", "")}


def _counted(names: list[str]) -> str:
    return f"{len(names):,}: {listed(names)}" if names else "none"


def _file_lines(title: str, file: dict[str, Any]) -> list[str]:
    wide = [repr(each["name"]) for each in file["columns"] if each["role"].startswith("wide")]
    kind = "emitter" if any(each["role"] == "wide emitter" for each in file["columns"]) else "sensor"
    layout = f"a column for each {kind}" if wide else "a row for each reading"
    lines = [f"{title}: {file['name']}: {file['format']}" + f"; {layout}" * (title == "Log")]
    for each in file["columns"]:
        if not each["role"].startswith("wide"):
            unit = f" in {each['unit']}" if each["unit"] else ""
            override = f" [{each['option']}]" if each["option"] else ""
            lines.append(f"  {_LABELS.get(each['role'], each['role'])}: {each['name']!r}{unit}{override}")
    if wide:
        lines.append(f"  {kind}s' columns: {listed(wide, _MAX_SHOWN)}")
    if file["ignored"]:
        lines.append(f"  ignored: {listed(map(repr, file['ignored']), 2 * _MAX_SHOWN)}")
    return lines
