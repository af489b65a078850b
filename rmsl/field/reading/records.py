"""A record of each reading: what the later stages work on."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rmsl.field.reading.tables import Table, check_size

METRES_PER_DEGREE = 111_000


@dataclass(kw_only=True)
class Records:
    """Readings before they are checked and gathered into snapshots.

    Attributes:
        frame: A row for each reading: its table's number `part`, its `row` in the file and `line` in the
            table, `sensor` ("" unless it is `named`), what `identify` gives, `mast`, the position `a`, `b`,
            `height`, `rss` and its `unit` as written, its `correction_db`, `unheard` (a non-detection),
            `issue` (why it is left out, or ""), and perhaps `time`, `message` and `tx_power_dbm`.
        tables: One for each file.
        transmitters: The pairs of columns of `frame` with known transmitter positions.
        geographic: Whether positions are (lat, lon) rather than (x, y) in metres.
        time_unit_s, in_utc: As in `Times`.
        messages: Whether each snapshot is one message, from one source.
        by_channel: Whether `emitter` contains channels, each of which may have several sources.
    """

    frame: pd.DataFrame
    tables: list[Table]
    transmitters: list[list[str]]
    geographic: bool
    time_unit_s: float
    in_utc: bool
    messages: bool
    warnings: list[str]
    by_channel: bool = False

    def leave_out(self, mask: pd.Series, issue: object) -> None:
        """Give an issue to the readings in `mask` that have none yet and are not simply missing."""
        if mask.any():
            frame = self.frame
            frame["issue"] = frame.issue.mask(mask & (frame.issue == "") & frame.rss.notna(), issue)

    def name(self, role: str) -> str:
        """The header of the role's column, or ""."""
        return next(filter(None, (table.name(role) for table in self.tables)), "")

    def text(self, name: str) -> pd.Series:
        """For each reading, its cell in a column that every table has."""
        lines = self.frame.line.groupby(self.frame.part)
        cells = [self.tables[n].text(self.tables[n].header.index(name))[own] for n, own in lines]
        return pd.Series(np.concatenate(cells), self.frame.index, dtype=object)

    @property
    def time_header(self) -> str:
        return self.name("time") or self.name("date")

    @property
    def row_word(self) -> str:
        return self.tables[0].row_word

    @property
    def metres_per_unit(self) -> float:
        """The length of one unit of the coordinates; approximate for degrees."""
        return METRES_PER_DEGREE if self.geographic else 1

    @property
    def has_emitters(self) -> bool:
        return bool((self.frame.emitter != "").any())

    @property
    def good(self) -> pd.DataFrame:
        return self.frame[(self.frame.issue == "") & self.frame.rss.notna()]

    @property
    def heard(self) -> pd.DataFrame:
        """The good readings that are not non-detections, in order of time."""
        heard = self.good.loc[lambda good: ~good.unheard]
        return heard.sort_values("time", kind="stable") if "time" in heard else heard


def join_records(parts: list[Records]) -> Records:
    """The records of several files as those of one log."""
    if len(parts) == 1:
        return parts[0]
    check_size(sum(len(part.frame) for part in parts), "the files have")
    named = [(part.tables[0].path, part) for part in parts]
    traits: dict[str, list[object]] = {
        "the kind of position": [part.geographic for part in parts],
        "the kind of time": [
            part.frame.time.dtype.kind.replace("f", "i") if "time" in part.frame else "" for part in parts
        ],
        "whether they name emitters": [part.has_emitters for part in parts],
    }
    for trait, values in traits.items():
        if odd := [name for (name, _), value in zip(named, values, strict=True) if value != values[0]]:
            raise ValueError(f"{named[0][0]} and {odd[0]} differ in {trait}, so they are not one log")
    frames = [part.frame.assign(part=n, file=name) for n, (name, part) in enumerate(named)]
    frame = pd.concat(frames, ignore_index=True)
    if "message" in frame and (numbers := frame.pop("message")).notna().all():
        frame["message"] = frame.groupby([frame.part, numbers]).ngroup()
    if "time" in frame and frame.time.dtype.kind == "O":
        labels = list(frame.time.dropna().unique())
        frame["time"] = pd.Categorical(frame.time, categories=labels, ordered=True)
    elif "time" in frame and not parts[0].time_header:
        frame["time"] = frame.groupby(["part", "time"], sort=False).ngroup()  # number the rows across files
    return replace(
        parts[0],
        frame=frame,
        tables=[part.tables[0] for part in parts],
        transmitters=max((part.transmitters for part in parts), key=len),
        in_utc=all(part.in_utc for part in parts),
        messages=all(part.messages for part in parts),
        warnings=[f"{name}: {warning}" for name, part in named for warning in part.warnings],
    )
