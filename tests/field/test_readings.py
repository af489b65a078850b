import io
import json
import runpy
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from rmsl import read_readings
from rmsl.field.reading import tables
from tests.field.comparing import assert_same_readings

EXAMPLES = Path(__file__).parents[2] / "data" / "examples"
BODY = "1250.5,20,-70.5\n30,40.25,-61\n500,600,-82.125\n"
CLEAN = "x,y,rss_dbm\n" + BODY
GPS = "lat,lon,rssi\n40.75,-111.85,-70\n40.76,-111.84,-61\n40.77,-111.86,-82\n"
SENSORS = "sensor,x,y\nA,1,2\nB,30,4\nC,5,60\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("readings")

    def read(content, sensors=None, **options):
        for name, data in (("file", content), ("sensors", sensors or "")):
            (folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        return read_readings(folder / "file", sensors=sensors and folder / "sensors", **options)

    return read


def workbook(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


def timed(*times):
    return "time;A;B;C\n" + "".join(f"{time};-70;-71;-72\n" for time in times)


def test_a_clean_file(read):
    readings = read(CLEAN)
    assert readings.rss.dims == readings.x.dims == ("time", "sensor")
    assert readings.x.values.tolist() == [[1250.5, 30, 500]]
    assert readings.rss.values.tolist() == [[-70.5, -61, -82.125]]
    assert readings.sensor.values.tolist() == ["(1250.5, 20)", "(30, 40.25)", "(500, 600)"]
    assert readings.attrs.pop("account").startswith("used 3 of 3 rows: 3 fixed sensors, 1 snapshot\n")
    assert readings.attrs == {"unit": "dBm", "warnings": []}


DIALECTS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page": ("Café\n" + CLEAN).encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands points": CLEAN.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
    "thousands commas": CLEAN.replace("1250.5", '"1,250.5"'),
    "thousands spaces": CLEAN.replace("1250", "1\u202f250"),
    "tabs": CLEAN.replace(",", "\t"),
    "savetxt": "# " + CLEAN.replace(",", "  "),
    "titles": "sep=,\nSurvey of x, y and more\n\n" + CLEAN.replace("\n", "\n,,\n") + "# end\n",
    "header repeated": CLEAN.replace("\n30", "\nx,y,rss_dbm\n30"),
    "units row": "X,Y,Level\nm,m,dBm\n" + BODY,
    "synonyms": "Easting [m],Northing [m],Received Signal Strength (dBm)\n" + BODY,
    "camel case": "posX,posY,rssiDbm\n" + BODY,
    "brackets": "x,y,rss_dbm\n1250.5,20,(70.5)\n30,40.25,(61)\n500,600,82.125-\n",
    "minus": CLEAN.replace("-", "−"),
    "units in cells": "x,y,rss\n1250.5 m,20m,-70.5 dBm\n30,40.25,-61dBm\n500,600,-82.125 DBM\n",
    "dBW": "x,y,rss (dBW)\n1250.5,20,-100.5\n30,40.25,-91\n500,600,-112.125\n",
    "extras": "RSSI,tx_power,Y,level,X\n-70.5,1,20,9,1250.5\n-61,1,40.25,8,30\n-82.125,1,600,7,500\n",
    "xlsx": workbook(
        data=[["Title"], [], ["x", "y", "RSS"], [1250.5, 20, "-70,5"], [30, 40.25, -61], [500, 600, -82.125]]
    ),
}


@pytest.mark.parametrize("name", DIALECTS)
def test_dialects_give_the_clean_answer(read, name):
    assert_same_readings(read(DIALECTS[name]), read(CLEAN))


@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    st.lists(
        st.tuples(st.integers(1, 10**7), st.integers(-9999, -100)), min_size=1, unique_by=lambda r: r[0]
    ),
    st.permutations(["x", "y", "rss_dbm"]),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("|", ".")]),
    st.sampled_from(["utf-8", "utf-16"]),
)
def test_what_pandas_writes_reads_back(read, rows, order, marks, encoding):
    frame = pd.DataFrame(np.divide(rows, 100), columns=["x", "rss_dbm"]).assign(y=500.5)
    readings = read(frame[order].to_csv(index=False, sep=marks[0], decimal=marks[1]).encode(encoding))
    np.testing.assert_array_equal([readings.x[0], readings.rss[0]], [frame.x, frame.rss_dbm])


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.data())
def test_a_damaged_file_is_read_or_refused_by_name(read, data):
    long = "time,sensor,x,y,rss,tx_x,tx_y\n" + "".join(f"2024-01-02,{i},{i},9,-7{i},1,2\n" for i in range(3))
    text = data.draw(st.sampled_from([CLEAN, GPS, long, '{"1": {"rx_data": [[-70, 1, 2, "a"]]}}']))
    start = data.draw(st.integers(0, len(text)))
    patch = data.draw(st.text(',;"\n-.09e :[]x', max_size=4))
    try:
        outcome = read(text[:start] + patch + text[start + data.draw(st.integers(0, 6)) :]).rss.count() > 0
    except ValueError as error:
        outcome = "file: " in str(error)
    assert outcome


@pytest.mark.parametrize(
    "time",
    [
        "2024-03-15 14:05:06",
        "2024-03-15T15:05:06+01:00",
        "2024-03-15T14:05:06,000Z",
        "15/03/2024 14:05:06",
        "3/15/24 2:05:06 PM",
        "15.03.2024 14:05:06",
        "15 Mar 2024 14:05:06",
        "2024/03/15 14:05:06",
        "Fri Mar 15 14:05:06 CET 2024",
        "20240315140506",
        "1710511506",
        "1710511506000",
    ],
)
def test_spellings_of_time(read, time):
    assert read(timed(time), SENSORS).time.values == [np.datetime64("2024-03-15T14:05:06")]


def test_date_and_time_columns_are_joined_and_sorted(read):
    readings = read("Date,Time,A,B,C\n2024-03-16,9:00,-1,-2,-3\n2024-03-15,10:00,-4,-5,-6\n", SENSORS)
    assert list(readings.time.values) == [np.datetime64("2024-03-15T10"), np.datetime64("2024-03-16T09")]
    assert readings.rss.values[0].tolist() == [-4, -5, -6]


@pytest.mark.parametrize(
    ("times", "labels"),
    [(["10", "9"], [9, 10]), (["run 9", "run 10"], ["run 9", "run 10"]), (["1:02 pm"], ["13:02:00"])],
)
def test_other_times_are_labels(read, times, labels):
    assert read(timed(*times), SENSORS).time.values.tolist() == labels


UNSYNCHRONISED = "t,sensor,rss\n" + "".join(
    f"{10 * (i // 3) + i % 3},{'ABC'[i % 3]},-7{i}\n" for i in range(9)
)
SWAPPED = GPS.replace("lat,lon", "lon,lat")
ROWS = [["x", "y", "rss"], [1, 2, -70]]


@pytest.mark.parametrize(
    ("content", "flag", "options", "variable", "first"),
    [
        ("x;y;rss\n1.234;5;-70\n", "--decimal", {"decimal": ","}, "x", 1234),
        (timed("Thu 01/02/2024"), "--date-order", {"date_order": "dmy"}, "time", np.datetime64("2024-02-01")),
        (timed("01/02/2024"), "--date-order", {"date_order": "mdy"}, "time", np.datetime64("2024-01-02")),
        (GPS.replace("lat,lon", "x,y"), "--coordinates", {"coordinates": "lat-lon"}, "lat", 40.75),
        (GPS.replace("lat,lon", "y,x"), "--coordinates", {"coordinates": "lon-lat"}, "lat", 40.75),
        (GPS.replace("lat,lon", "x,y"), "--coordinates", {"coordinates": "metres"}, "x", 40.75),
        (SWAPPED, "swapped.*--column", {"columns": {"lat": "lon", "lon": "lat"}}, "lat", 40.75),
        ("x,y,P3\n" + BODY, "--column rss=", {"columns": {"rss": "p3"}}, "rss", -70.5),
        ("x,y,rss,rssi\n1,2,-3,-4\n", "--column rss=", {"columns": {"rss": "rssi"}}, "rss", -4),
        ("x,y,rss\n1,2,0.5\n", "--unit", {"unit": "mW"}, "rss", 0.5),
        ("x,y,rss_mw\n" + BODY, "negative.*--unit", {"unit": "dBm"}, "rss", -70.5),
        ("x,y,rss_dbm\n1,2,1e-7\n", "look like mW", {"unit": "mW"}, "rss", 1e-7),
        (UNSYNCHRONISED, "--window", {"window": 5}, "rss", -70),
        (UNSYNCHRONISED, "--window", {"window": "all"}, "rss", -73),
        (workbook(a=ROWS, b=[ROWS[0], [3, 4, -5]]), "--sheet", {"sheet": "b"}, "x", 3),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_an_ambiguity_names_the_option_that_resolves_it(read, content, flag, options, variable, first):
    sensors = SENSORS if content[0] == "t" else None
    with pytest.raises(ValueError, match=flag):
        read(content, sensors)
    assert read(content, sensors, **options)[variable].values.flat[0] == first


@pytest.mark.parametrize(
    ("clean", "row", "reason"),
    [
        (CLEAN, "7,8,127", "placeholder"),
        (CLEAN, "7,8,0", "placeholder"),
        (CLEAN, "7,8,-9999", "placeholder"),
        (CLEAN, "7,8,-101", "named as missing"),
        (CLEAN, "7,8,lost", "named as missing"),
        (CLEAN, "-101,-101,-50", "named as missing"),
        (CLEAN, "7,8,inf", "not finite"),
        (CLEAN, "7,8,-7_0", "not a number"),
        (CLEAN, "7,8,-7 0", "not a number"),
        (CLEAN, "7,8,-70 V", "not a unit"),
        (CLEAN, "7,,-70", "position is missing"),
        (CLEAN, "7,8,-70,5", "line up"),
        (CLEAN, "Total,8,-70", "summary"),
        (GPS, "0,0,-70", "placeholder"),
        (GPS, "-111.85,40.76,-70", "swapped"),
        (GPS, "95,-111.8,-70", "not on the globe"),
        ("x,y,rss\n5000,9000,-1\n5100,9000,-2\n5000,9100,-3\n", "0,0,-4", "placeholder"),
        ("x,y,mW\n1,9,1\n51,90,2\n50,9,3\n", "4,4,0", "not a positive power"),
    ],
)
def test_a_bad_row_is_left_out_with_a_warning_that_names_it(read, clean, row, reason):
    readings = read(clean + row, missing=[-101, "LOST"])
    xr.testing.assert_equal(readings, read(clean))
    (warning,) = readings.attrs["warnings"]
    assert warning.startswith("row 5: left out")
    assert reason in warning


@pytest.mark.parametrize("level", ["", "NaN", "-inf", "−Infinity", "n/a"])
def test_missing_levels_need_no_warning(read, level):
    assert_same_readings(read(f"{CLEAN}7,8,{level}\n"), read(CLEAN))


def test_zero_can_be_real(read):
    readings = read("x,y,rss_dbm\n0,0,0\n0,10,-3\n10,0,-8\n10,10,2\n")
    assert readings.rss.values.tolist() == [[0, -3, -8, 2]]
    assert not readings.attrs["warnings"]
    assert "row 5: the position 0, 0 is taken as real" in read(CLEAN + "0,0,-60").attrs["warnings"][0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("x,y,rss\n", "no readings"),
        (BODY, "no header"),
        ("got n1 (-74 dBm)\ngot n2 (-67 dBm)\n", "no header"),
        ("x,y,rss\n1,2,\n", "no usable reading"),
        ("x,y,rss\n1,5,2,5,-70,5\n", "Decimal commas"),
        ("lat,lon,rss\n" + "4500000,500000,-70\n", "not degrees"),
        (timed(1), "--sensors"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        (workbook(a=ROWS)[:900], "damaged"),
        (bytes(range(256)), "binary"),
        ('{"a": ', "not valid JSON"),
        ("[[1, 2, 3]]", "no header"),
        ("[{}]", "rx_data"),
        (CLEAN + '7,8,"-7', "row 5 .* quotation mark is left open"),
        ("\x1b[32mx\x1b[0m,y,rss\n" * 9, "colour codes"),
        ("t,x,y,rss,tx_x,tx_y\n1,1,2,-70,5,5\n1,30,4,-71,6,6\n", "several transmitter places"),
    ],
    ids=lambda value: "" if len(value) > 30 else None,
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    "options",
    [{"unit": "V"}, {"window": 0}, {"window": "soon"}, {"columns": {"z": "x"}}, {"encoding": "klingon"}],
)
def test_bad_options_are_refused(read, options):
    with pytest.raises(ValueError, match=next(iter(options))[:6]):
        read(CLEAN, **options)


def test_limits(read, monkeypatch):
    monkeypatch.setattr(tables, "MAX_BYTES", 50_000)
    monkeypatch.setattr(tables, "MAX_CELLS", 1000)
    bomb = io.BytesIO()
    with zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 100_000)
    sparse = "t,x,y,rss\n" + "".join(f"{i // 3},{i},5,-70\n" for i in range(90))
    for content in (CLEAN * 2000, CLEAN * 200, bomb.getvalue(), workbook(a=[{2000: 1}]), sparse):
        with pytest.raises(ValueError, match="than the limit"):
            read(content)


def test_degrees_minutes_and_seconds(read):
    readings = read("Latitude;Longitude;RSSI\n40°45′36″N;111° 51.6' W;-70\n40,77°;248.15;-71\n")
    np.testing.assert_allclose([readings.lat[0], readings.lon[0]], [[40.76, 40.77], [-111.86, -111.85]])


def test_a_header_can_say_west(read):
    assert read("lat (°N),lon (°W),rssi\n40.5,111.5,-70\n").lon.item() == -111.5


def test_lookalike_columns_are_not_levels(read):
    assert read("x,y,w,rss_min,level\n1,2,3,-90,-70\n").rss.item() == -70


def test_lost_minus_signs_are_refused_unless_an_option_settles_it(read):
    with pytest.raises(ValueError, match="minus signs"):
        read(CLEAN.replace("-", ""))
    assert_same_readings(read(CLEAN.replace("-", ""), negate=True), read(CLEAN))
    for settled in ({"negate": False}, {"unit": "dBm"}):
        assert read(CLEAN.replace("-", ""), **settled).rss.min() == 61


def test_other_lengths_become_metres(read):
    readings = read("x (km),y_ft,rss\n1.5,100,-70\n")
    assert (readings.x.item(), readings.y.item()) == (1500, 30.48)
    assert "answers are in metres" in readings.attrs["warnings"][0]


def test_a_guessed_code_page_is_reported(read):
    content = "name,x,y,rss\nЮг,1,2,-70\n".encode("cp1251")
    assert "--encoding" in read(content).attrs["warnings"][0]
    assert read(content, encoding="cp1251").sensor.item() == "Юг"


def test_names_stay_text(read):
    assert read("sensor,x,y,rss\n007,1,2,-3\nNA,40,5,-6\n").sensor.values.tolist() == ["007", "NA"]


def test_repeats_combine_by_their_median_in_decibels(read):
    assert read("x,y,dBm\n1,2,-70\n1,2,-72\n1,2,-10\n").rss.item() == -70
    assert read("x,y,dBm\n1,2,-10\n1,2,-30\n").rss.item() == -20
    assert read("x,y,mW\n1,2,0.1\n1,2,0.001\n").rss.item() == pytest.approx(0.01)


def test_a_receiver_that_moves_within_a_snapshot_is_several_sensors(read):
    readings = read("device,x,y,rss\n" + "".join(f"phone,{row}\n" for row in BODY.split()))
    assert readings.sensor.values.tolist() == ["phone", "phone #2", "phone #3"]
    assert "moved" in readings.attrs["warnings"][0]


def test_times_are_ignored_when_each_place_is_read_once(read):
    readings = read("t,x,y,rss\n" + "".join(f"{i},{row}\n" for i, row in enumerate(BODY.split())))
    xr.testing.assert_equal(readings.drop_vars(["receiver", "moves"]), read(CLEAN))
    assert readings.moves.all()
    assert not readings.attrs["warnings"]  # a plain walk
    named = read("t,sensor,x,y,rss\n" + "".join(f"{i},S{i},{row}\n" for i, row in enumerate(BODY.split())))
    assert "--window" in named.attrs["warnings"][0]


def test_wide_and_long_agree(read):
    wide = read("time,c (dBm),A_rssi,B,humidity\n1,-3,-1,-2,50\n2,127,-4,-5,51\n3,,,,52\n", SENSORS)
    long = read("time,node,rss\n1,A,-1\n1,B,-2\n1,C,-3\n2,A,-4\n2,B,-5\n3,A,\n", SENSORS)
    xr.testing.assert_equal(wide.drop_vars("note"), long.drop_vars("note"))
    assert wide.note.values.tolist() == ["", "row 3 (C): left out, as the level 127 is a placeholder", ""]
    assert "'humidity'" in wide.attrs["warnings"][0]


def test_a_wide_sensor_can_move(read):
    readings = read("A,B,bus_rss,bus_x,bus_y\n-1,-2,-3,10,11\n-1,-2,-3,20,21\n", SENSORS)
    assert readings.x.sel(sensor="bus").values.tolist() == [10, 20]


def test_one_workbook_can_hold_both_tables(read):
    book = workbook(log=[["A", "B"], [-1, -2]], places=[["name", "x", "y"], ["A", 1, 2], ["B", 30, 4]])
    assert read(book, book).x.values.tolist() == [[1, 30]]


def test_a_sensor_table_may_not_contradict_itself(read):
    with pytest.raises(ValueError, match="rows 2, 5 give 'A' different positions"):
        read(timed(1), SENSORS + "A,9,9\n")


def test_a_sensor_table_that_matches_no_column_is_reported(read):
    with pytest.raises(ValueError, match="No column is named after a sensor"):
        read("time,P,Q\n1,-70,-71\n", SENSORS)


def test_a_walk_has_a_snapshot_for_each_place(read):
    readings = read("tx_x,tx_y,A,B\n5,5,-1,-2\n,,-90,-91\n5,5,-3,-4\n7,8,-5,-6\n0,,-7,-8\n", SENSORS)
    np.testing.assert_array_equal(readings.tx_x[:, 0], [5, np.nan, 7])
    assert readings.rss.values.tolist() == [[-2, -3], [-90, -91], [-5, -6]]
    assert "row 6" in readings.attrs["warnings"][0]


def test_powder_json(read):
    records = [[-70.0, 40.1, -111.1, "a"], [-np.inf, 40.2, -111.2, "b"], [-72.0, 0, 0, "c"], [1]]
    content = {
        "2022-04-25 14:11:06": {"rx_data": records, "tx_coords": [[40.0, -111.0], [40.5, -111.5]]},
        "2022-04-25 14:11:02": {"rx_data": records[:1]},
    }
    readings = read("// exported\n" + json.dumps(content))
    assert readings.attrs["unit"] == "dB"
    assert readings.rss.values.tolist() == [[-70], [-70]]
    np.testing.assert_array_equal(readings.tx_lat, [[np.nan, np.nan], [40, 40.5]])
    assert [line[:14] for line in readings.note.values[1].splitlines()] == [
        "rx_data item 3",
        "rx_data item 4",
    ]


def test_powder_csv_equals_powder_json(site):
    folder = site("powder").DATA.copy()
    from_json = read_readings(folder / "Separated_Dataset_JSON/all_data/two_tx.json")
    from_csv = read_readings(
        folder / "Separated_Dataset_CSV/two_tx.csv",
        sensors=folder / "Separated_Dataset_CSV/location_coordinates.json",
        unit="dB",
        missing=[-101, -1],
        coordinates="lat-lon",
    )
    assert dict(from_json.sizes) == {"time": 346, "sensor": 12, "transmitter": 2}
    xr.testing.assert_allclose(*(each.drop_vars("note").sortby("sensor") for each in (from_csv, from_json)))


def test_the_examples_are_what_their_script_makes(tmp_path):
    runpy.run_path(str(EXAMPLES / "make.py"))["main"](tmp_path)
    made = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert made == {path.name: path.read_text() for path in EXAMPLES.glob("*.csv")}


@pytest.mark.parametrize(
    ("header", "cell", "axes"),
    [
        ("position", "({}, {})", "xy"),
        ("xy (m)", "{} {}", "xy"),
        ("Lat/Lon", "{},{}", ("lat", "lon")),
        ("lng_lat", "[{}, {}, 410]", ("lon", "lat")),
    ],
)
def test_a_position_in_one_cell(read, header, cell, axes):
    readings = read(f"{header};rssi\n{cell.format(10.5, -20)};-70\n{cell.format(30, 40.25)};-71\n")
    assert [readings[axis].values.tolist() for axis in axes] == [[[10.5, 30]], [[-20, 40.25]]]


@pytest.mark.parametrize("remark", ['"a, b"', '"two\nlines"', '"two\n\nlines, ""or"" three"', '5" nail'])
def test_quotation_marks_lose_no_row(read, remark):
    rows = [f"{remark if i != 1 else 'shed' + chr(34)},{row}" for i, row in enumerate(BODY.split())]
    assert_same_readings(read("remark,x,y,rss_dbm\n" + "\n".join(rows)), read(CLEAN))


@pytest.mark.parametrize("closed", ["shed", 'shed"'])
def test_a_quotation_mark_that_takes_in_rows_is_refused(read, closed):
    with pytest.raises(ValueError, match=r"row 2 .* quotation mark is left open"):
        read(f'remark,x,y,rss\n"attic,1,2,-70\nroof,3,4,-71\n{closed},5,6,-72\n')


@pytest.mark.parametrize("name", ["Süd", "−", "咖", "Ã©", "“a”"])
def test_text_that_is_valid_unicode_is_never_taken_for_a_code_page(read, name):
    for encoding in ("utf-8", "utf-16"):
        assert read(f"name,x,y,rss\n{name}1,1,2,-70\n".encode(encoding)).sensor.item() == f"{name}1"


@pytest.mark.parametrize(
    ("cells", "first"),
    [(["31/12/99 23:59", "01/01/00 00:01"], "1999-12-31"), (["12/31/24", "1/1/25"], "2024-12-31")],
)
def test_a_year_of_two_digits_is_the_nearest(read, cells, first):
    readings = read(timed(*cells), SENSORS)
    assert (readings.sizes["time"], str(readings.time.values[0])[:10]) == (2, first)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(
    st.lists(st.integers(1_600_000_000, 1_900_000_000), min_size=1, max_size=5, unique=True).map(sorted),
    st.sampled_from(
        ["%d/%m/%Y %H:%M:%S", "%d.%m.%y %H:%M:%S", "%d-%b-%Y %I:%M:%S %p", "%a %b %d %H:%M:%S %Y"]
    ),
)
def test_what_strftime_writes_reads_back(read, seconds, format):
    times = pd.to_datetime(seconds, unit="s")
    assert list(read(timed(*times.strftime(format)), SENSORS, date_order="dmy").time.values) == list(times)


@pytest.mark.parametrize("saved", [lambda frame: frame, pd.DataFrame.to_parquet, pd.DataFrame.to_csv])
def test_a_frame_keeps_its_types(read, saved):
    frame = pd.DataFrame(
        {"sensor": [1.125, 2, 3] * 2, "x": [1.125, 30, 5] * 2, "y": [2, 4, 60] * 2, "rssi": -70}
    )
    frame = saved(frame.assign(time=pd.to_timedelta([1.5] * 3 + [90_000] * 3, "s")))
    readings = read_readings(frame) if isinstance(frame, pd.DataFrame) else read(frame)
    assert readings.sensor.values.tolist()[0] == "1.125"
    assert (readings.x[0, 0], readings.time.values.tolist(), readings.attrs["time_unit_s"]) == (
        1.125,
        [1.5, 90_000],
        1,
    )


@pytest.mark.parametrize(
    ("header", "time", "zone"),
    [
        ("time", "2024-03-15T15:05:06+01:00", "UTC"),
        ("time", "1710511506", "UTC"),
        ("Time (UTC)", "2024-03-15 14:05:06", "UTC"),
        ("time", "2024-03-15 14:05:06", None),
        ("time", "20240315140506", None),
    ],
)
def test_the_zone_is_kept_where_it_is_known(read, header, time, zone):
    assert read(timed(time).replace("time", header), SENSORS).attrs.get("time_zone") == zone
