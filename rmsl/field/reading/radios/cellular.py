"""Drive tests of mobile networks: the names of cells, their masts, and levels in ASU."""

import re

import numpy as np
import pandas as pd

from rmsl.field.reading.columns import ColumnReader
from rmsl.field.reading.headers import CELL, Meaning, bare, meaning, words
from rmsl.field.reading.identity import joined_names
from rmsl.field.reading.options import ReadOptions
from rmsl.field.reading.records import Records
from rmsl.field.reading.tables import Table

_CELLULAR = r"(?i)(gsm|umts|w?cdma|hs.?pa|lte|nr|[2345]g)\b"
_ECI = re.compile(r"((?:\d+[-_]){,2})(?:.*[-_])?(\d{3,9})")  # the network, perhaps an area, and the cell
_GSM_SCALE = (2, -113, 31)  # the dB of a step, the dBm of 0, and the highest value that is a level
_ASU = {"gsm|gprs|edge|2g": _GSM_SCALE, "umts|wcdma|hs|3g": (1, -120, 96), "lte|4g": (1, -140, 97)}
_NR_ASU = {"nr|5g": (1, -140, 97)}


def name_masts(table: Table, options: ReadOptions) -> None:
    """G-NetTrack calls the eNodeB a node."""
    names = [bare(name) for name in table.header]
    is_free = not {"sensor", "mast"} & set(options.columns) and not table.columns("maybe_mast")
    if "node" in names and any(map(CELL.fullmatch, names)) and is_free:
        table.found[names.index("node")] = Meaning("mast")


def apply(records: Records, reader: ColumnReader) -> None:
    table, chosen, frame = reader.table, reader.options.columns, records.frame
    kind, level = bare(table.name("emitter")), words(table.name("rss"))
    table.claim("radio", chosen)
    radio = pd.Series(table["radio"], dtype=str)
    is_cell = radio.str.match(_CELLULAR) | bool(CELL.fullmatch(kind) or kind in ("pci", "psc", "cgi", "ecgi"))
    if not (is_cell.any() or "asu" in level or "mast" in table.roles):
        table.ignore("radio")
        return
    if "asu" in level or (level == ["signal"] and bare(table.name("radio")) == "act"):  # as in OpenCelliD
        _convert_asu(records, table, radio)
    if "accuracy" not in table.roles:
        table.claim("accuracy", chosen)  # OpenCelliD's "rating"
    if "tx_power" not in chosen:
        table.ignore("tx_power")  # a phone that logs cells logs its own, and not the mast's
    if not kind:
        return
    table.claim("mast", chosen)
    parts = _parts_of_name(table, kind)
    if parts and "emitter" not in chosen:
        frame["emitter"] = joined_names(table, [*parts, table.roles["emitter"]], numbers=True)
    if chosen.get("mast", True):
        cells = frame.emitter.where(frame.emitter.isin(frame.emitter[is_cell].unique()), "")
        frame["mast"] = _masts(table, frame, cells, radio, parts)
    for column in set(parts) - set(table.columns("mast")):
        table.assign("part", column)


def _parts_of_name(table: Table, kind: str) -> list[int]:
    """The columns that make a cell's number unique."""
    if kind in ("pci", "psc"):
        return table.columns("channel")
    if not CELL.fullmatch(kind):
        return []
    roles = ("maybe_part", "maybe_mast")
    return [c for c, name in enumerate(table.header) if meaning(name).role in roles or bare(name) == "node"]


def _masts(
    table: Table, frame: pd.DataFrame, cells: pd.Series, radio: pd.Series, parts: list[int]
) -> pd.Series:
    """The mast of each cell, or else its own name. An LTE cell's ECI is 256 × its eNodeB + 0 to 255."""
    network = [part for part in parts if bare(table.header[part]) in ("mcc", "mnc", "net")]  # and no area
    if (column := table.roles.get("mast")) is not None:
        stated = joined_names(table, [*network, column], numbers=True)
        return stated.mask(stated == "").groupby(frame.emitter).transform("first").fillna(cells)
    of_rsrp = [column for column, name in enumerate(table.header) if "rsrp" in words(name)]
    has_rsrp = frame.rss.notna() & frame.level_column.isin(of_rsrp)
    is_named_lte = bare(table.name("emitter")).startswith(("lte", "ec"))
    lte = radio.str.match("(?i)lte|4g") | (radio == "") & (has_rsrp | is_named_lte)
    full = joined_names(table, [*network, table.roles["emitter"]], numbers=True)
    ends = map(_ECI.fullmatch, full[lte & (cells != "")].unique())
    masts = {m[0]: f"{m[1]} eNodeB {int(m[2]) // 256}" for m in ends if m and 256 <= int(m[2]) < 2**28}
    return cells.mask(full.isin(masts), full.map(masts))


def _convert_asu(records: Records, table: Table, radio: pd.Series) -> None:
    """Android's arbitrary strength units (3GPP TS 27.007, 8.5 and 8.69). Negative values are already dBm.

    By default Tower Collector reads NetMonster, which gives UMTS and LTE on GSM's scale. Android's own scales
    exceed that one's highest value at any level above -109 dBm (LTE) or -89 dBm (UMTS).
    """
    frame, asu = records.frame, records.frame.rss.where(records.frame.rss >= 0)
    is_tower_collector = bare(table.name("radio")) in ("act", "nettype")
    dbm = pd.Series(np.nan, asu.index)
    for pattern, scale in (_ASU | _NR_ASU).items():
        own = radio.str.lower().str.match(pattern) & (asu <= scale[2])
        is_netmonster = is_tower_collector and pattern in _ASU and asu[own].max() <= _GSM_SCALE[2]
        step_db, zero_dbm, _ = _GSM_SCALE if is_netmonster else scale
        dbm = dbm.mask(own, zero_dbm + step_db * asu)
    records.leave_out(asu.notna() & dbm.isna(), "the ASU, or its technology such as GSM or LTE, is unknown")
    frame["rss"], frame["unit"] = dbm.fillna(frame.rss), "dbm"
    if asu.count():
        records.warnings.append(f"{table.name('rss')!r} is in ASU, and is converted to dBm")
