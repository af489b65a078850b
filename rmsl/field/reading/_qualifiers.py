"""Believe what a log says about its own readings: poor positions, relayed packets and noise."""

import numpy as np
import pandas as pd

from rmsl.field.reading._columns import ColumnReader
from rmsl.field.reading._options import column_option
from rmsl.field.reading._records import Records

_FAIR_M = 30.0  # a phone's fix among houses
_METRES_A_DEGREE = 111_000


def leave_out_poor_positions(records: Records, reader: ColumnReader) -> None:
    """Those far less accurate than the log's best, unless that is little beside the emitter's range."""
    frame, name = records.frame, reader.table.name("accuracy")
    accuracy_m = pd.Series(reader.metres(reader.table.roles["accuracy"])[frame.line])
    best_m = accuracy_m[accuracy_m > 0].quantile(0.1)
    poor = accuracy_m > max(_FAIR_M, 5 * best_m)
    places = frame[["a", "b"]].mask(poor).groupby(frame.emitter)
    width = (places.transform("quantile", 0.9) - places.transform("quantile", 0.1)).max(axis=1)
    slight = accuracy_m <= width * (_METRES_A_DEGREE if records.geographic else 1) / 10
    records.leave_out(poor & ~slight, f"{name!r} says that the position is poor")
    if best_m > _FAIR_M and not slight.all():
        records.warnings.append(f"{name!r} says that most positions may be {best_m:.0f} m off or more")


def leave_out_relayed(records: Records, reader: ColumnReader) -> None:
    """Each relay takes one from a packet's hop limit. An unknown start is at least the highest limit seen."""
    frame = records.frame
    hops, start, limit = (
        pd.Series(reader.values(role)[frame.line]) for role in ("hops", "hop_start", "hop_limit")
    )
    limit = limit.mask(limit.isna() & (start > 0), 0)  # Meshtastic's JSON leaves a zero out
    start = start.where(start > 0, limit.groupby(frame.emitter).transform("max"))
    records.leave_out(hops.fillna(start - limit) > 0, "the packet was relayed, so its level is the relay's")


def correct_for_noise(records: Records, reader: ColumnReader) -> None:
    """LoRa is heard below the noise, where RSSI is the noise. The signal is RSSI + SNR (SX1276, 5.5.5)."""
    frame, snr_db = records.frame, reader.values("snr")[records.frame.line]
    below = (snr_db < 0) & (frame.rss < 0) & ~frame.is_signal
    if below.any():
        frame["correction_db"] = np.where(below, snr_db, 0)
        records.warnings.append(
            f"{reader.table.name('snr')!r} is added to the levels below the noise ({below.sum():,}). "
            f"If the receivers have done that, give {column_option('snr=')}"
        )
