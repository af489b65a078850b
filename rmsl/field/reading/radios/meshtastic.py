"""Meshtastic and other meshes: positions as whole numbers, and relayed packets."""

import re

import numpy as np
import pandas as pd

from rmsl.field.reading.columns import ColumnReader
from rmsl.field.reading.numbers import read_numbers
from rmsl.field.reading.options import ReadOptions
from rmsl.field.reading.records import Records
from rmsl.field.reading.tables import Table

_SCALED = re.compile(r"(?i)(.*[. _])?(lat|long)itude[ _]?i")


def scale_positions(table: Table, options: ReadOptions) -> None:
    """`latitude_i` and `longitude_i` are in units of 1e-7 degrees."""
    for column, name in enumerate(table.header):
        if _SCALED.fullmatch(name):
            values = read_numbers(table, column, options).values
            table.frame[column] = np.where(values % 1 == 0, values / 1e7, values)


def leave_out_relayed(records: Records, reader: ColumnReader) -> None:
    """Each relay decrements the hop limit. An unknown initial limit is taken as the highest one seen."""
    roles, table, chosen = ("hops", "hop_start", "hop_limit"), reader.table, reader.options.columns
    if "hops" not in chosen:
        for role in roles:
            table.claim(role, chosen)
    if table.columns(*roles):
        hops, start, limit = (pd.Series(reader.values(role)) for role in roles)
        limit = limit.mask(limit.isna() & (start > 0), 0)  # Meshtastic's JSON leaves a zero out
        start = start.where(start > 0, limit.groupby(records.frame.emitter).transform("max"))
        relayed = hops.fillna(start - limit) > 0
        records.leave_out(relayed, "the packet was relayed, so its level is the relay's")
