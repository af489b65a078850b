"""A record of each reading: what the later stages work on."""

from dataclasses import dataclass, replace

import pandas as pd

from rmsl.field.reading.identity import tag_names
from rmsl.field.reading.tables import check_size


@dataclass(kw_only=True)
class Records:
    """Readings before they are checked and gathered into snapshots.

    Attributes:
        frame: A row for each reading: its file's number `part`, its `row` there and `line` in the table,
            `sensor` ("" if unnamed), what `identify` gives, the position `a`, `b`, `height`, `rss` and its
            `unit` as written, its `correction_db`, `unheard` (a non-detection), `issue` (why it is left
            out, or ""), and perhaps `time`, `message` and `tx_power_dbm`.
        transmitters: The pairs of columns of `frame` with known transmitter positions.
        geographic: Whether positions are (lat, lon) rather than (x, y) in metres.
        time_header: The name of the time column, or "" if there is none.
        in_utc: Whether its dates are known to be in UTC.
        messages: Whether each snapshot is one message, from one source.
        wide: Whether the table has a column for each sensor.
        by_channel: Whether `emitter` contains channels, each of which may have several sources.
    """

    frame: pd.DataFrame
    transmitters: list[list[str]]
    geographic: bool
    time_header: str
    in_utc: bool
    row_word: str
    messages: bool
    interval_s: float | None
    wide: bool
    warnings: list[str]
    by_channel: bool = False

    def leave_out(self, mask: pd.Series, issue: object) -> None:
        """Give an issue to the readings in `mask` that have none yet and are not simply missing."""
        if mask.any():
            frame = self.frame
            frame["issue"] = frame.issue.mask(mask & (frame.issue == "") & frame.rss.notna(), issue)

    @property
    def metres_per_unit(self) -> float:
        """The length of one unit of the coordinates; approximate for degrees."""
        return 111_000 if self.geographic else 1

    @property
    def has_emitters(self) -> bool:
        return bool((self.frame.emitter != "").any())

    @property
    def good(self) -> pd.DataFrame:
        return self.frame[(self.frame.issue == "") & self.frame.rss.notna()]


def join_records(parts: list[Records], names: list[str]) -> Records:
    """The records of several files as those of one log."""
    if len(parts) == 1:
        return parts[0]
    check_size(sum(len(part.frame) for part in parts), "the files have")
    channels = {name for part in parts for name in part.frame.emitter.unique()} - {""}
    if len(channels) == 1 and all(part.by_channel or not part.has_emitters for part in parts):
        parts = [replace(part, frame=part.frame.assign(emitter=""), by_channel=False) for part in parts]
    traits: dict[str, list[object]] = {
        "the kind of position": [part.geographic for part in parts],
        "the kind of time": [
            part.frame.time.dtype.kind.replace("f", "i") if "time" in part.frame else "" for part in parts
        ],
        "whether they name emitters or channels": [(part.has_emitters, part.by_channel) for part in parts],
    }
    for trait, values in traits.items():
        if odd := [name for name, value in zip(names, values, strict=True) if value != values[0]]:
            raise ValueError(f"{names[0]} and {odd[0]} differ in {trait}, so they cannot be read as one log")
    named = list(zip(names, parts, strict=True))
    frames = [part.frame.assign(part=n, file=name) for n, (name, part) in enumerate(named)]
    frame = pd.concat(frames, ignore_index=True)
    if frame.pulse.any():
        frame["emitter"] = tag_names(frame.emitter)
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
        transmitters=max((part.transmitters for part in parts), key=len),
        in_utc=all(part.in_utc for part in parts),
        messages=all(part.messages for part in parts),
        interval_s=max(part.interval_s or 0 for part in parts) or None,
        warnings=[f"{name}: {warning}" for name, part in named for warning in part.warnings],
    )
