"""Apply a log's auxiliary columns: position accuracy, relay hops, SNR, transmit power and ASU."""

import re

import numpy as np
import pandas as pd

from rmsl.field.reading.columns import ColumnReader
from rmsl.field.reading.emitters import has_lora_columns
from rmsl.field.reading.headers import LEVEL_UNITS, MILLIWATTS, words
from rmsl.field.reading.options import column_option
from rmsl.field.reading.records import Records
from rmsl.field.reading.tables import TextTable
from rmsl.model import Array

_TYPICAL_ACCURACY_M = 30.0  # of a phone's GPS fix in a built-up area
_THERMAL_NOISE_DBM = -123  # in 125 kHz, so no LoRa channel is weaker
_UPLINK, _DOWNLINK = (re.compile(p) for p in (r"(?i).*up.?link.*|up|ul|rx", r"(?i).*down.?link.*|down|dl|tx"))
# By technology: the dB of a step, the dBm of 0, and the highest value that is a level.
_ASU = {"gsm|gprs|edge|2g": (2, -113, 31), "umts|wcdma|hs|3g": (1, -120, 96), "lte|nr|[45]g": (1, -140, 97)}


def apply_qualifiers(records: Records, reader: ColumnReader) -> None:
    table, chosen = reader.table, reader.options.columns
    if "accuracy" in table.roles:
        _leave_out_poor_positions(records, reader)
    if table.columns("hops", "hop_limit", "hop_start"):
        _leave_out_relayed(records, reader)
    _leave_out_downlinks(records, reader)
    level = words(table.name("rss"))
    if "asu" in level or (level == ["signal"] and table.name("radio").lower() == "act"):  # as in OpenCelliD
        _convert_asu(records, table)
    elif not records.frame.mast.any():
        table.ignore("radio")
    if "snr" in table.roles and ("snr" in chosen or has_lora_columns(table)):
        _correct_for_noise(records, reader)
    else:
        table.ignore("snr")
    if "tx_power" not in chosen and records.frame.mast.any():
        table.ignore("tx_power")  # a phone that logs cells logs its own, and not the mast's
    if "tx_power" in table.roles:
        records.frame["tx_power_dbm"] = _transmit_powers_dbm(reader)[records.frame.line]


def _leave_out_poor_positions(records: Records, reader: ColumnReader) -> None:
    """Drop fixes far less accurate than the log's best, unless the error is small for the area covered."""
    frame, name = records.frame, reader.table.name("accuracy")
    accuracy_m = pd.Series(reader.metres(reader.table.roles["accuracy"])[frame.line])
    best_m = accuracy_m[accuracy_m > 0].quantile(0.1)
    poor = accuracy_m > max(_TYPICAL_ACCURACY_M, 5 * best_m)
    places = frame[["a", "b"]].mask(poor).groupby(frame.emitter)
    width = (places.transform("quantile", 0.9) - places.transform("quantile", 0.1)).max(axis=1)
    negligible = accuracy_m <= width * records.metres_per_unit / 10
    records.leave_out(poor & ~negligible, f"{name!r} says that the position is poor")
    if best_m > _TYPICAL_ACCURACY_M and not negligible.all():
        records.warnings.append(f"{name!r} says that most positions may be {best_m:.0f} m off or more")


def _leave_out_relayed(records: Records, reader: ColumnReader) -> None:
    """Each relay decrements the hop limit. An unknown initial limit is taken as the highest one seen."""
    frame = records.frame
    hops, start, limit = (
        pd.Series(reader.values(role)[frame.line]) for role in ("hops", "hop_start", "hop_limit")
    )
    limit = limit.mask(limit.isna() & (start > 0), 0)  # Meshtastic's JSON leaves a zero out
    start = start.where(start > 0, limit.groupby(frame.emitter).transform("max"))
    records.leave_out(hops.fillna(start - limit) > 0, "the packet was relayed, so its level is the relay's")


def _leave_out_downlinks(records: Records, reader: ColumnReader) -> None:
    """Drop downlinks, whose level is the gateway's transmit power, if a column gives the direction."""
    table = reader.table
    for column in table.columns("direction", *["", "radio"] * ("direction" not in reader.options.columns)):
        kinds = set(table.cells[:, column])
        sent = set(filter(_DOWNLINK.fullmatch, kinds)) if len(kinds) < 20 else set()
        if sent and (any(map(_UPLINK.fullmatch, kinds)) or table.found[column].role == "direction"):
            table.assign("direction", column)
            mask = pd.Series(table.cells[records.frame.line, column]).isin(sent)
            records.leave_out(mask, f"{table.header[column]!r} says that it was sent, not received")


def _convert_asu(records: Records, table: TextTable) -> None:
    """Android's arbitrary strength units (3GPP TS 27.007, 8.5 and 8.69). Negative values are already dBm."""
    frame, asu = records.frame, records.frame.rss.where(records.frame.rss >= 0)
    radio, dbm = pd.Series(table["radio"][frame.line], dtype=str).str.lower(), asu * np.nan
    for pattern, (step_db, zero_dbm, highest) in _ASU.items():
        dbm = dbm.mask(radio.str.match(pattern) & (asu <= highest), zero_dbm + step_db * asu)
    records.leave_out(asu.notna() & dbm.isna(), "the ASU, or its technology such as GSM or LTE, is unknown")
    frame["rss"], frame["unit"] = dbm.fillna(frame.rss), "dbm"
    records.warnings += [f"{table.name('rss')!r} is in ASU, and is converted to dBm"] * bool(asu.count())


def _correct_for_noise(records: Records, reader: ColumnReader) -> None:
    """LoRa decodes below the noise floor. If RSSI includes noise, the signal is RSSI + SNR (SX1276, 5.5.5).

    If the log does not show which kind of RSSI it has, the SNR is added: that mistake is the smaller one.
    """
    frame, table, snr_db = records.frame, reader.table, reader.values("snr")[records.frame.line]
    below, name = (snr_db < 0) & (frame.rss < 0) & ~frame.is_signal, table.name("snr")
    own = (frame.rss < _THERMAL_NOISE_DBM).groupby(frame.sensor).transform("any") | table.rssi_excludes_noise
    added = below & (~own | ("snr" in reader.options.columns))
    frame["correction_db"] = np.where(added, snr_db, 0)
    if added.any():
        records.warnings.append(
            f"{name!r} is added to the levels below the noise ({added.sum():,}), as if they were the whole "
            f"channel's. If they are the signal's own, give {column_option('snr=')}"
        )


def _transmit_powers_dbm(reader: ColumnReader) -> Array:
    """NaN where it is unknown, for which Bluetooth writes 127. With no unit, large numbers are mW."""
    powers, units, _ = reader.numbers.read(column := reader.table.roles["tx_power"], thousands=True)
    powers[np.isin(powers, [127, *reader.options.missing]) | np.isinf(powers)] = np.nan
    units[units == ""] = reader.found[column].unit or ("mw" if (powers > 60).any() else "dbm")
    unit = pd.Series(units).map(LEVEL_UNITS)
    milliwatts = np.where(powers > 0, powers, np.nan) * unit.map(MILLIWATTS).astype(float)
    return np.where(unit.isin(MILLIWATTS), 10 * np.log10(milliwatts), powers + 30 * (unit == "dBW"))
