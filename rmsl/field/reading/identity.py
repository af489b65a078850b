"""Name each reading's emitter, channel and receiving antenna."""

import re

import numpy as np
import pandas as pd

from rmsl.field.reading.headers import CELL, MAC_RANK, bare, meaning
from rmsl.field.reading.options import ReadOptions
from rmsl.field.reading.records import Records
from rmsl.field.reading.refusal import Refusal
from rmsl.field.reading.tables import NO_VALUE, Cells, Table

ADDRESS = re.compile(r"(?i)[\da-f]{2}([:-][\da-f]{2}){5,7}|[\da-f]{12}|[\da-f]{16}")


def identify(table: Table, options: ReadOptions) -> pd.DataFrame:
    """Each row's `emitter`, `channel`, `antenna` and `ssid`, or ""."""
    names, kind = [bare(name) for name in table.header], bare(table.name("emitter"))
    frame = pd.DataFrame({"channel": _normalised(table["channel"], numbers=True), "emitter": "", "ssid": ""})
    if (column := table.roles.get("emitter")) is not None:
        is_ibeacon = kind == "minor" and "emitter" not in options.columns
        parts = [c for c, name in enumerate(names) if is_ibeacon and name in ("uuid", "major")]
        frame["emitter"] = joined_names(table, [*parts, column], numbers=bool(CELL.fullmatch(kind)))
        for part in parts:
            table.assign("part", part)
        if ssids := [c for c, name in enumerate(names) if name in ("ssid", "essid") and c != column]:
            frame["ssid"] = table.text(ssids[0])
    return frame.assign(antenna=table["antenna"])


def check_emitters(records: Records, table: Table) -> None:
    """Drop the emitters' names if they map one-to-one to positions, as the addresses of receivers do."""
    frame, header = records.frame, table.name("emitter")
    pairs = records.good[["emitter", "sensor", "a", "b"]].dropna().drop_duplicates()
    is_known = records.messages or frame.ssid.any() or frame.mast.any()  # receivers have none of these
    if len(pairs) < 3 or not pairs.emitter.is_unique or is_known:
        return
    if not ((pairs.sensor != "").all() and pairs.sensor.is_unique):
        if pairs.duplicated(["a", "b"]).any():
            return
        once = f"each {header!r} is read at one place only"
        if meaning(header).rank == MAC_RANK:
            raise Refusal(
                f"{once}, so it may name the receivers: give --column sensor={header}, or if it names "
                f"transmitters, --column emitter={header}",
                columns={"sensor": header},
            )
        records.warnings.append(f"{once}, so it is not taken to name emitters")
    frame["emitter"] = ""
    table.ignore("emitter")


def joined_names(table: Table, columns: list[int], *, numbers: bool) -> pd.Series:
    """Join the parts of a name, such as network, area and cell. It is blank if the last part is."""
    names = _normalised(table.text(columns[-1]), numbers=numbers)
    for column in reversed(columns[:-1]):
        prefix = _normalised(table.text(column), numbers=False)
        names = names.mask((prefix != "") & (names != ""), prefix + "-" + names)
    return names


def _normalised(cells: Cells, *, numbers: bool) -> pd.Series:
    """One spelling for each: 6.0 is 6, and an address is as first written, whatever its letter case."""
    codes, distinct = pd.factorize(cells)
    first: dict[str, str] = {}
    names = []
    for name in distinct:
        if numbers and (grouped := re.fullmatch(r"\d{1,3}([.,\s'])\d{3}(\1\d{3})+([.,]\d+)?", name)):
            name = name.replace(grouped[1], "")
        if re.fullmatch(r"-?\d+[.,]\d+" if numbers else r"-?\d+[.,]0+", name):
            name = name.replace(",", ".").rstrip("0").rstrip(".")
        if name.lower() in NO_VALUE:
            name = ""
        names.append(first.setdefault(name.lower(), name) if ADDRESS.fullmatch(name) else name)
    return pd.Series(np.array(names, dtype=object)[codes], dtype=object)
