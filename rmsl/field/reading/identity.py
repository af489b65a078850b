"""Identify each reading's emitter, mast and receiving antenna."""

import re

import numpy as np
import pandas as pd

from rmsl.field.reading.headers import CELL, Meaning, meaning, words
from rmsl.field.reading.numbers import NO_VALUE
from rmsl.field.reading.options import ReadOptions, column_option
from rmsl.field.reading.tables import Cells, TextTable

ADDRESS = re.compile(r"(?i)[\da-f]{2}([:-][\da-f]{2}){5,7}|[\da-f]{12}|[\da-f]{16}")

_CELLULAR = r"(?i)(gsm|umts|w?cdma|hs.?pa|lte|nr|[2345]g)\b"
_ECI = re.compile(r"((?:\d+[-_]){,2})(?:.*[-_])?(\d{3,9})")  # the network, perhaps an area, and the cell
_JITTER_HZ = 3000  # tags and channels lie further apart than this
_MAX_ANTENNAS = 8


def identify(table: TextTable, options: ReadOptions) -> pd.DataFrame:
    """Each row's `emitter`, `channel`, `mast`, `antenna` and `ssid`, or "". A `pulse` has a frequency."""
    frame = pd.DataFrame({"emitter": "", "mast": "", "pulse": False}, index=range(len(table.rows)))
    frame["channel"] = _normalise_names(table["channel"], numbers=True)
    if not {"emitter", "channel"} & set(options.columns) and _are_pulses(table, frame.channel):
        frame["emitter"], frame["pulse"] = tag_names(frame.channel), True
        table.warnings.append(
            f"values of {table.name('channel')!r} within {_JITTER_HZ / 1000:g} kHz are taken for one tag, "
            f"and a device for an antenna. If a column names the tags, give {column_option('emitter=NAME')}"
        )
    parts: list[int] = []
    if "emitter" in table.roles:
        kind, names = "".join(words(table.name("emitter"))), [name.lower() for name in table.header]
        if kind in ("pci", "psc"):
            parts = table.columns("channel")
        elif kind == "minor":
            parts = [c for c, name in enumerate(names) if name in ("uuid", "major")]
        elif CELL.fullmatch(kind):
            if "node" in names and not table.columns("mast") and "sensor" not in options.columns:
                table.assign("mast", names.index("node"))  # G-NetTrack's eNodeB
            parts = [
                c for c, name in enumerate(names) if meaning(name).role in ("part", "mast") or name == "node"
            ]
        columns = [*([] if options.columns.get("emitter") else parts), table.roles["emitter"]]
        frame["emitter"] = _joined(table, columns, numbers=bool(CELL.fullmatch(kind)))
        if options.columns.get("mast", True):
            frame["mast"] = _masts(table, frame.emitter, kind, parts)
    table.ignore("part", *["mast"] * (not frame.mast.any()))
    for column in set(parts) - set(table.columns("mast")):
        table.found[column] = Meaning("part")
    ssids = [c for c, name in enumerate(table.header) if "".join(words(name)) in ("ssid", "essid")]
    ssids = [c for c in ssids if table.roles.get("emitter", c) != c]  # beside the emitter's own column
    return frame.assign(antenna=table["antenna"], ssid=table.cells[:, ssids[0]] if ssids else "")


def _masts(table: TextTable, names: pd.Series, kind: str, parts: list[int]) -> pd.Series:
    """The mast of each cell, or else its own name. An LTE cell's ECI is 256 × its eNodeB + 0 to 255."""
    radio = pd.Series(table["radio"], dtype=str)
    of_cells = bool(CELL.fullmatch(kind)) or kind in ("pci", "psc", "cgi", "ecgi")
    cells = names.where(names.isin(names[radio.str.match(_CELLULAR)].unique()) | of_cells, "")
    network = [part for part in parts if table.header[part].lower() in ("mcc", "mnc", "net")]  # and no area
    if (column := table.roles.get("mast")) is not None:
        stated = _joined(table, [*network, column])
        return stated.mask(stated == "").groupby(names).transform("first").fillna(cells)
    has_rsrp = (table["rss"] != "") & ("rsrp" in words(table.name("rss")))
    lte = radio.str.match("(?i)lte|4g") | (radio == "") & (has_rsrp | bool(re.match("lte|ec", kind)))
    full = _joined(table, [*network, table.roles["emitter"]])
    ends = map(_ECI.fullmatch, full[lte & (cells != "")].unique())
    masts = {m[0]: f"{m[1]} eNodeB {int(m[2]) // 256}" for m in ends if m and 256 <= int(m[2]) < 2**28}
    return cells.mask(full.isin(masts), full.map(masts))


def _are_pulses(table: TextTable, channels: pd.Series) -> bool:
    """A pulse detector measures each tag's frequency. Its "device" is the radio behind one antenna."""
    device = table.name("emitter").lower() == "device" and len(set(table["emitter"])) <= _MAX_ANTENNAS
    if "freq" not in table.name("channel").lower() or ("emitter" in table.roles and not device):
        return False
    measured = tag_names(channels).nunique() < channels.nunique()
    if device and (measured := measured or "duration" in map(str.lower, table.header)):
        table.assign("antenna", table.roles["emitter"])
    return measured


def tag_names(frequencies: pd.Series) -> pd.Series:
    """Cluster nearby frequencies and name each by its median. The unit is inferred from their magnitude."""
    written = frequencies.unique()
    values = pd.Series(pd.to_numeric(written, errors="coerce"), written).sort_values()
    typical = values.median()
    hertz = values * (1 if typical > 1e7 else 1e3 if typical > 1e4 else 1e6 if typical > 20 else np.nan)
    tags = values.index.to_series().groupby((~(hertz.diff() <= _JITTER_HZ)).cumsum())
    return frequencies.map(tags.transform(lambda names: names.iloc[len(names) // 2]))


def _joined(table: TextTable, columns: list[int], *, numbers: bool = True) -> pd.Series:
    """Join the parts of a name, such as network, area and cell. It is blank if the last part is."""
    names = _normalise_names(table.cells[:, columns[-1]], numbers=numbers)
    for column in reversed(columns[:-1]):
        prefix = _normalise_names(table.cells[:, column])
        names = names.mask((prefix != "") & (names != ""), prefix + "-" + names)
    return names


def _normalise_names(cells: Cells, *, numbers: bool = False) -> pd.Series:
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
