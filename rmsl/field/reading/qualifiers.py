"""Apply what any log may say about its readings: the accuracy of a position, and the transmit power."""

import numpy as np
import pandas as pd

from rmsl.field.reading.columns import ColumnReader
from rmsl.field.reading.headers import LEVEL_UNITS, MILLIWATTS
from rmsl.field.reading.records import Records
from rmsl.model import Array

_TYPICAL_ACCURACY_M = 30.0  # of a phone's GPS fix in a built-up area


def apply_qualifiers(records: Records, reader: ColumnReader) -> None:
    if "accuracy" in reader.table.roles:
        _leave_out_poor_positions(records, reader)
    if "tx_power" in reader.table.roles:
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


def _transmit_powers_dbm(reader: ColumnReader) -> Array:
    """NaN where it is unknown, for which Bluetooth writes 127. With no unit, large numbers are mW."""
    powers, units, _ = reader.numbers(column := reader.table.roles["tx_power"], thousands=True)
    powers[np.isin(powers, [127, *reader.options.missing]) | np.isinf(powers)] = np.nan
    units[units == ""] = reader.found[column].unit or ("mw" if (powers > 60).any() else "dbm")
    unit = pd.Series(units).map(LEVEL_UNITS)
    milliwatts = np.where(powers > 0, powers, np.nan) * unit.map(MILLIWATTS).astype(float)
    return np.where(unit.isin(MILLIWATTS), 10 * np.log10(milliwatts), powers + 30 * (unit == "dBW"))
