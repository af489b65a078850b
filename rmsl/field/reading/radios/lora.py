"""LoRa: levels below the noise, and downlinks among the uplinks."""

import re

import numpy as np
import pandas as pd

from rmsl.field.reading.columns import ColumnReader
from rmsl.field.reading.headers import bare, meaning
from rmsl.field.reading.options import column_option
from rmsl.field.reading.records import Records
from rmsl.field.reading.tables import Table

_COLUMNS = re.compile(r"sf|spreading(factor)?|dr|datarate|datr|fcnt(up)?|framecounter|fcount|lorasnr")
_THERMAL_NOISE_DBM = -123  # in 125 kHz, so no LoRa channel is weaker
_MOST_KINDS = 20  # of event, in a column that gives the direction


def is_lora(table: Table) -> bool:
    own = [column for column, name in enumerate(table.header) if _COLUMNS.fullmatch(bare(name))]
    return bool(table.network_list) or not all(map(table.is_blank, own))


def apply(records: Records, reader: ColumnReader) -> None:
    table, chosen, recognised = reader.table, reader.options.columns, is_lora(reader.table)
    if chosen.get("direction", True):
        _leave_out_downlinks(records, table, recognised)
    if "snr" in table.roles or (recognised and table.claim("snr", chosen)):
        _correct_for_noise(records, reader)


def _leave_out_downlinks(records: Records, table: Table, recognised: bool) -> None:
    """A downlink's level is a transmit power. Short words for it count only in a column of directions."""
    for column in table.columns("direction") or table.columns(""):
        is_chosen = table.found[column].role == "direction"
        up, down = ".*up.?link.*", ".*down.?link.*"
        if is_chosen or bare(table.header[column]) in ("dir", "direction"):
            up, down = f"{up}|ul|rx", f"{down}|dl|tx"
        if is_chosen or recognised:
            up, down = f"{up}|up", f"{down}|down"
        if table.frame[column].nunique() > _MOST_KINDS:
            continue
        kinds = table.distinct(column)
        sent = [kind for kind in kinds if re.fullmatch(down, kind, re.IGNORECASE)]
        if sent and (is_chosen or any(re.fullmatch(up, kind, re.IGNORECASE) for kind in kinds)):
            table.assign("direction", column)
            reason = f"{table.header[column]!r} says that it was sent, not received"
            records.leave_out(pd.Series(table["direction"]).isin(sent), reason)


def _correct_for_noise(records: Records, reader: ColumnReader) -> None:
    """LoRa decodes below the noise floor. If RSSI includes noise, the signal is RSSI + SNR (SX1276, 5.5.5).

    If the log does not show which kind of RSSI it has, the SNR is added: that mistake is the smaller one.
    """
    frame, table, snr_db = records.frame, reader.table, pd.Series(reader.values("snr"))
    of_signal = [column for column, name in enumerate(table.header) if meaning(name).rank < -1]
    below = (snr_db < 0) & (frame.rss < 0) & ~frame.level_column.isin(of_signal)
    if "snr" not in reader.options.columns:
        is_own = (frame.rss < _THERMAL_NOISE_DBM) | _falls_with_snr(
            frame.assign(snr=snr_db)[below], frame.index
        )
        below &= ~is_own.groupby(frame.sensor).transform("any")
        below &= not table.network_list.endswith("hotspots")  # Helium
    frame["correction_db"] = np.where(below, snr_db, 0)
    if below.any():
        records.warnings.append(
            f"{table.name('snr')!r} is added to the levels below the noise ({below.sum():,}), as if they "
            f"were the whole channel's. If they are the signal's own, give {column_option('snr=')}"
        )


def _falls_with_snr(below: pd.DataFrame, index: pd.Index) -> pd.Series:
    """Below the noise a channel's power is flat, whereas a signal's own falls dB for dB with the SNR.

    True for the receivers whose slope is above one half by two standard errors.
    """
    centred = below[["snr", "rss"]] - below.groupby("sensor")[["snr", "rss"]].transform("mean")
    terms = {"xx": centred.snr**2, "xy": centred.snr * centred.rss, "yy": centred.rss**2, "n": 1}
    sums = pd.DataFrame(terms).groupby(below.sensor).transform("sum")
    slope = sums.xy / sums.xx
    error = ((sums.yy - slope * sums.xy).clip(lower=0) / (sums.n - 2) / sums.xx) ** 0.5
    return ((sums.n >= 5) & (slope - 2 * error > 0.5)).reindex(index, fill_value=False)
