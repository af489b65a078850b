"""The JSON of the POWDER testbed: its snapshots, and its sensor table."""

from typing import Any

from rmsl.field.reading.formats.flattening import table_of_records
from rmsl.field.reading.tables import Table, check_size


def powder_table(content: object) -> Table | None:
    if not isinstance(content, dict) or not content:
        return None
    if any(isinstance(value, dict) and "rx_data" in value for value in content.values()):
        return _snapshot_table(content)
    places = [place for place in content.values() if place is not None]
    are_places = all(_is_list(place, 2, 3) and not isinstance(place[0], dict) for place in places)
    if {"x", "lat"} & content.keys() or not are_places:
        return None
    rows = [{"sensor": name} | dict(zip("xyz", place or (), strict=False)) for name, place in content.items()]
    return table_of_records(list(enumerate(rows, 1)), "JSON places by name", "row")


def _snapshot_table(content: dict[Any, Any]) -> Table:
    records, cells = [], 0
    for time, snapshot in content.items():
        snapshot = snapshot if isinstance(snapshot, dict) else {}
        places, items = snapshot.get("tx_coords") or [], snapshot.get("rx_data")
        if _is_list(places, 2) and not _is_list(places[0]):
            places = [places]
        if not (_is_list(places) and all(_is_list(place, 2) for place in places)):
            places = [["malformed"] * 2]
        shared = {"time": time}
        for k, (lat, lon) in enumerate(places, 1):
            shared |= {f"tx {k} lat": lat, f"tx {k} lon": lon}
        for number, item in enumerate(items if items and _is_list(items) else [[None] * 4], 1):
            check_size(cells := cells + 4 + len(shared))
            values = item if _is_list(item, 4) else ["malformed", "", "", ""]
            reading = dict(zip(("rss (dB)", "lat", "lon", "sensor"), values, strict=True))
            records.append((number, shared | reading))
    return table_of_records(records, "POWDER JSON", "rx_data item")


def _is_list(value: object, *lengths: int) -> bool:
    return isinstance(value, list | tuple) and (not lengths or len(value) in lengths)
