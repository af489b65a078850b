"""Meshtastic's range test, which since version 2.7.13 puts each row's last cell on the next line."""

import re

from rmsl.field.reading.header_row import HEADER_ROWS
from rmsl.field.reading.tables import Row


def rejoin_range_test(rows: list[Row]) -> list[Row]:
    """Move each RSSI back to its own row. The rows of any other log are returned as they are."""
    top = (list(map(str.lower, cells)) for _, cells in rows[:HEADER_ROWS])
    header = next((names for names in top if {"payload", "rx rssi"} <= set(names)), None)
    if not header or header[0] != "time":
        return rows
    last = header.index("rx rssi")
    rows = [row for row in rows if any(row[1])]
    for i, (number, cells) in enumerate(rows[1:], 1):
        next_is_time = not any(cells[1:]) or ":" in cells[1]  # or before the end of the file
        is_carried_over = next_is_time and re.fullmatch(r"-?\d+", cells[0])
        if is_carried_over and not any(rows[i - 1][1][last : last + 1]):
            rows[i - 1] = rows[i - 1][0], (*rows[i - 1][1][:last], cells[0])
            rows[i] = number, cells[1:]
    return rows
