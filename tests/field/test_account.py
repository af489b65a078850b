"""Every row of a file is used, or left out for a reason; and the account says what was understood."""

import csv
import io
import json
import re
from xml.sax.saxutils import escape, quoteattr

import openpyxl
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from rmsl import read_readings

HEADER = ["sensor", "lat", "lon", "rssi", "remark"]
ODD = st.text("\"',;#<&= aé咖", max_size=6) | st.sampled_from(['"attic', "a\nb", 'x"', "Total", "NA"])
# A level, whether there is a position, and a remark. Only -70 with a position can be used.
ROWS = st.lists(st.tuples(st.sampled_from([-70, -70, None, 127, "weak"]), st.booleans(), ODD), max_size=8)


def records(rows):
    return [
        dict(
            zip(
                HEADER,
                [f"s{i}{remark}", 47 + i / 100 if placed else None, 9 + i * i / 100, level, remark],
                strict=True,
            )
        )
        for i, (level, placed, remark) in enumerate(rows)
    ]


def as_csv(rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, HEADER)
    writer.writeheader()
    writer.writerows(rows)
    return "A title\n" + text.getvalue() + "\n# the end\n", 1


def as_unquoted_csv(rows):
    """As WiGLE's format 1.4 is written, with nothing escaped."""
    lines = [",".join(re.sub("[,\n]", "", str(cell)) for cell in row.values()) for row in rows]
    return "\n\n".join(["WigleWifi-1.4", ",".join(HEADER), *lines]), 0


def as_workbook(rows):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in [HEADER, [], *([*row.values()][:4] for row in rows), ["Total", None, None, -70]]:
        book.active.append(row)
    book.save(data)
    return data.getvalue(), 1


def as_messages(rows):
    events = [{"devEUI": "d", "rxInfo": rows[:3]}, {"join": 1}, {"devEUI": "d", "rxInfo": rows[3:]}]
    return "\n".join(map(json.dumps, events)) + '\n{"devEUI": "d', 2 + (not rows[3:])


def as_gpx(rows):
    points = [
        f'<trkpt lat="{row["lat"]}" lon="{row["lon"]}"><extensions><rssi>{row["rssi"]}</rssi>'
        f"<remark>{escape(row['remark'])}</remark></extensions></trkpt>"
        for row in rows
    ]
    return f'<gpx><wpt lat="1" lon="2"/><trk><trkseg>{"".join(points)}</trkseg></trk></gpx>', 1


def as_kismet(rows):
    points = [" ".join(f"{name}={quoteattr(str(cell))}" for name, cell in row.items()) for row in rows]
    points.append('bssid="GP:SD:TR:AC:KL:OG"')
    return "<gps-run>" + "".join(f"<gps-point {point}/>" for point in points) + "</gps-run>", 1


def as_powder(rows):
    items = [[row[name] for name in ("rssi", "lat", "lon", "sensor")] for row in rows]
    return json.dumps({"1": {"rx_data": [*items, "cut"]}}), 1


# Each gives a file, and how many rows of no use it adds.
WRITERS = {
    "csv": as_csv,
    "unquoted csv": as_unquoted_csv,
    "xlsx": as_workbook,
    "parquet": lambda rows: (pd.DataFrame(rows).astype({"rssi": str}).to_parquet(), 0),
    "json": lambda rows: (json.dumps([*rows, 7]), 1),
    "json lines": lambda rows: ("\n\n".join(map(json.dumps, rows)) + "\n{cut", 1),
    "json nested": lambda rows: (json.dumps({"note": "x", "wifi": rows, "ble": [{"rssi": -70}]}), 1),
    "messages": as_messages,
    "gpx": as_gpx,
    "kismet": as_kismet,
    "powder": as_powder,
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("account") / "log"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_readings(path, **options)

    return read


def counts(readings):
    """The rows in the file, those used, and those left out with a reason."""
    account = readings.attrs["account"]
    used, total = map(int, re.match(r"used (\d+) of (\d+) rows", account).groups())
    return total, used, sum(map(int, re.findall(r"(?m)^  (\d+) left out \(.*?\): \S", account)))


@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=8)
@given(rows=ROWS)
def test_rows_in_the_file_are_rows_used_and_rows_left_out(read, name, rows):
    rows = [(-70, True, "")] * 3 + rows
    content, added = WRITERS[name](records(rows))
    readings, usable = read(content), sum(level == -70 and placed for level, placed, _ in rows)
    assert counts(readings) == (len(rows) + added, usable, len(rows) + added - usable)
    assert readings.rss.count() == usable


@settings(max_examples=10)
@given(st.lists(st.sampled_from(["whole", "half", "cut"]), max_size=5))
def test_the_hops_of_sweeps_are_accounted_for(read, sweeps):
    lines = []
    for second, kind in enumerate(["whole", *sweeps]):
        hops = [
            f"2025-05-06, 10:00:0{second}, {n}000000, {n + 1}000000, 500000, 9, -50, -50" for n in (1, 2, 7)
        ]
        lines += {"whole": hops, "half": hops[:1], "cut": [hops[0][:30]]}[kind]
    readings = read(
        "\n".join(lines), band=(1e6, 3e6), sensors=pd.DataFrame({"sensor": ["log"], "x": 1, "y": 2})
    )
    used = 2 * (1 + sweeps.count("whole"))
    assert counts(readings) == (len(lines), used, len(lines) - used)


def test_a_wide_row_is_used_if_any_of_its_readings_is():
    table = pd.DataFrame({"sensor": ["A", "B"], "x": [1, 50], "y": [2, 9]})
    log = pd.DataFrame({"A": [-70, 127, None, None], "B": [127, None, None, -70]})
    readings = read_readings([log, log], sensors=table)
    assert counts(readings) == (8, 4, 4)
    assert "(1 of the DataFrame): the level 127 is a placeholder" in readings.attrs["account"]


def test_the_account_names_each_guess_and_its_option_and_survives_netcdf(read, tmp_path):
    readings = read("t;Node;x (ft);y (ft);Level;<b>colour\n1;a;1;2;-70;red\n1;b;30;4;-71;red\n")
    account = readings.attrs["account"]
    for part in ("semicolons", "x: 'x (ft)' in ft [--column x=NAME]", "ignored: '<b>colour'", "2: a, b"):
        assert part in account
    assert "&lt;b&gt;colour" in readings._repr_html_()
    readings.to_netcdf(tmp_path / "saved.nc")
    assert xr.load_dataset(tmp_path / "saved.nc").attrs["account"] == account


@pytest.mark.parametrize(
    ("extra", "named"),
    [
        ({"true_lat": 47.5, "true_lon": 9.5}, "tx_lat=true_lat --column tx_lon=true_lon"),
        ({"Robot Y": 3, "Robot X": 2}, "tx_x=Robot X --column tx_y=Robot Y"),
        ({"location": "3, 4"}, "tx_position=location"),
        ({"accel_x": 0.2, "sender lat": 0, "location": "kitchen"}, None),
    ],
)
def test_an_ignored_column_that_looks_like_a_position_is_named(extra, named):
    warnings = read_readings(pd.DataFrame({"x": [1, 50], "y": [2, 9], "rssi": -70} | extra)).attrs["warnings"]
    assert [named in warning for warning in warnings] == [True] * bool(named)
