"""Logs that are easy to misread: each is read rightly, or a warning or a refusal names the cause."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rmsl
from rmsl import read_readings
from rmsl.field.reading.headers import meaning
from tests.field.test_cases import CASES, TRUTH, error_m, read, warned

SQUARE = pd.DataFrame({"sensor": list("ABCD"), "x": [5, 100, 7, 90], "y": [3, 4, 100, 95]})
SOURCE = (52.001, 5.001)  # of the files that have no other in truth.json


def timed(header, times):
    """Four sensors at each time."""
    return pd.concat(SQUARE.assign(rssi=[-60, -70, -72, -80], **{header: time}) for time in times)


def walk(count=80, seed=0, sigma_db=3):
    """Rows of a lawn-mower walk over 200 m, past a source at (70, 50)."""
    x, y = np.abs(np.arange(count) * 20.0 % 400 - 200) + 1, np.arange(count) * 200 / count + 1
    noise = np.random.default_rng(seed).normal(0, sigma_db, count)
    return pd.DataFrame(
        {"x": x, "y": y, "rssi": np.round(-30 - 30 * np.log10(np.hypot(x - 70, y - 50)) + noise)}
    )


def in_folder(name):
    return sorted((CASES / name).iterdir())


# A header is a name and a note


@pytest.mark.parametrize("name", ["time_hhmmss.csv", "time_cet.csv"])
def test_a_note_does_not_drop_the_time(name):
    readings = read(name)
    assert dict(readings.sizes) == {"time": 5, "sensor": 24}
    assert not warned(readings)


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("Time (UTC+2)", ["2025-03-14 09:30", "2025-03-14 09:31"], "2025-03-14T07:31"),
        ("Time [GMT-03:30]", ["2025-03-14 09:30", "2025-03-14 09:31"], "2025-03-14T13:01"),
        ("Time (UTC+2)", ["2025-03-14T09:30:00Z", "2025-03-14T09:31:00Z"], "2025-03-14T09:31"),
        ("Timestamp (Europe/Berlin)", ["2025-03-14 09:30", "2025-03-14 09:31"], "2025-03-14T09:31"),
        ("Date (dd/mm/yyyy)", ["01/02/2025", "02/03/2025"], "2025-03-02"),
        ("Date (MM/DD/YY)", ["1/2/2025 9:00", "2/3/2025 9:00"], "2025-02-03T09:00"),
        ("Date [yyyymmdd]", ["20250102", "20250203"], "2025-02-03"),
        ("Time [mm:ss]", ["09:30", "09:31"], "00:09:31"),
        ("Time (mm:ss.ss)", ["09:30.25", "09:31.50"], "00:09:31.5"),
        ("Time (hhmmss)", ["5959", "10000"], "01:00:00"),
        ("date", ["05 OCT 2024", "06 OCT 2024"], "2024-10-06"),
        ("date", ["05 SEPT 24", "06 SEPT 24"], "2024-09-06"),
        ("time", ["FRI 04 OCT 2024 10:00 CEST", "SAT 05 OCT 2024 10:00 CEST"], "2024-10-05T10:00"),
        ("time", ["10:00:00 OCT 05 2024", "10:00:00 OCT 06 2024"], "2024-10-06T10:00"),
        ("date", ["2024-10-05 CET", "2024-10-06 CET"], "2024-10-06T00:00"),
        ("date", ["05 OCT 2024 CET", "06 OCT 2024 CET"], "2024-10-06T00:00"),
        ("time", ["5 Oct 2024 9 AM EST", "5 Oct 2024 10 AM EST"], "2024-10-05T10:00"),
        ("date", ["2024 05 OCT", "2024 06 OCT"], "2024-10-06T00:00"),
        ("date", ["05 OKT 2024", "06 OKT 2024"], "06 OKT 2024"),  # a label, and not the first of June
    ],
)
def test_times_follow_their_note(header, cells, expected):
    readings = read_readings(timed(header, cells))
    assert readings.sizes["time"] == 2
    assert str(readings.time.values[1]).startswith(expected)


def test_a_month_is_no_time_zone():
    assert read("upper_month.csv").time.dt.strftime("%d %m").values.tolist() == ["05 10", "06 10"]


@pytest.mark.parametrize(
    ("header", "seconds"), [("time (h)", 3600), ("Time (days)", 86400), ("t [in ms]", 1e-3)]
)
def test_a_note_gives_the_unit_of_time(header, seconds):
    readings = read_readings(timed(header, [0.5, 1.5]))
    assert readings.attrs["time_unit_s"] == seconds
    assert not warned(readings)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.sampled_from(["Time", "x", "Latitude", "RSSI", "Signal", "Sensor", "MAC", "Altitude", "Frequency"]),
    st.text("qjkvz0123 /+", min_size=2, max_size=8).map("q{}".format),
    st.sampled_from([" ({})", "[{}]"]),
)
def test_an_unknown_note_leaves_the_role(name, note, brackets):
    assert meaning(name + brackets.format(note)).role.removeprefix("maybe_") == meaning(name).role


@pytest.mark.parametrize("header", ["time (ticks)", "Signal (antenna side)", "Height (floors)"])
def test_an_unknown_note_is_named(header):
    frame = timed("time", [1, 2]).assign(height=3)
    old = {"time": "time", "Signal": "rssi", "Height": "height"}[header.split()[0]]
    readings = read_readings(frame.rename(columns={old: header}))
    assert readings.identical(read_readings(frame).assign_attrs(readings.attrs))
    assert f"in {header!r} is not understood" in warned(readings)


def test_a_column_with_an_unknown_note_yields_to_a_plain_one():
    frame = SQUARE.assign(**{"Level (noise, dBm)": -110, "Signal (dBm)": -60})
    assert (read_readings(frame).rss == -60).all()


@pytest.mark.parametrize(("name", "metres"), [("inch.csv", 0.0254), ("usft.csv", 1200 / 3937)])
def test_lengths_are_converted(name, metres):
    assert read(name).x.values[0, :3] == pytest.approx(np.array([10, 100, 7]) * metres, rel=1e-9)


def test_an_unknown_unit_of_length_is_refused():
    frame = SQUARE.assign(rssi=-60).rename(columns={"x": "x (chains)", "y": "y (chains)"})
    with pytest.raises(ValueError, match=r"'chains' in 'x \(chains\)' is not a known unit"):
        read_readings(frame)
    assert read_readings(frame, coordinates="metres").x.max() == 100


@pytest.mark.parametrize(
    "header",
    [
        "lat,NS,lon,EW",
        "Latitude,N/S,Longitude,E/W",
        "lat,lat_dir,lon,lon_dir",
        "lat,,lon,",
        "lat (S),a,lon [°W],b",
    ],
)
def test_hemispheres(tmp_path, header):
    body = (CASES / "nmea.csv").read_text().partition("\n")[2]
    (tmp_path / "log").write_text(f"{header},rssi\n" + (body.replace(",S,", ",,") if "(" in header else body))
    readings = read_readings(tmp_path / "log")
    assert (readings.lat.values[0, 0], readings.lon.values[0, 0]) == (-33.8601, -70.6001)


def test_a_hemisphere_may_come_first_and_a_heading_is_none():
    frame = pd.DataFrame({"GPSLatitudeRef": "South", "lat": [1, 2, 3], "lon": 4, "rssi": -60, "wind": "W"})
    readings = read_readings(frame)
    assert (readings.lat.max(), readings.lon.min()) == (-1, 4)


def test_rounded_times_are_refused():
    logs = [CASES / "excel_epoch.csv", *(timed("time", [cell] * 2) for cell in ["1,74E+09", "1741940000000"])]
    for log in logs:
        with pytest.raises(ValueError, match="rounded by a spreadsheet"):
            read_readings(log)
        assert read_readings(log, window="all").sizes["time"] == 1
    assert not warned(read_readings(timed("time", ["1741940000", "1741950000"])))


@pytest.mark.parametrize(("header", "cells"), [("hora", ["09:30", "09:31"]), ("logtime2", [1, 2])])
def test_an_ignored_time_is_used_if_sensors_repeat(header, cells):
    frame = timed(header, cells)
    assert read_readings(frame).equals(read_readings(timed("time", cells)))
    assert f"{header!r} tells a sensor's readings apart" in warned(read_readings(frame))
    for settled in ({"window": "all"}, {"columns": {"time": None}}):
        assert read_readings(frame, **settled).sizes["time"] == 1
    assert not warned(read_readings(frame[:4]))


def test_a_bearing_is_named_and_a_course_is_not():
    hunt, strongest = (
        read("hunt_yagi.csv"),
        pd.read_csv(CASES / "hunt_yagi.csv").groupby(["lat", "lon"]).rssi.max(),
    )
    assert "no direction in the model" in warned(hunt)
    assert sorted(hunt.rss.values.flat) == sorted(strongest)
    assert "no direction" in warned(read_readings(walk().assign(**{"Azimuth (deg)": np.arange(80)})))
    assert not warned(read_readings(walk().assign(bearing=np.arange(80), speed=1.2)))


# The answer is checked


def says(fix, words):
    return any(words in warning for warning in fix.warnings)


def test_levels_that_rise_with_distance():
    for unit in (None, "dB", "dBm"):
        with pytest.raises(ValueError, match="--negate"):
            read("no_minus.csv", unit=unit)
    fix = rmsl.locate(read("no_minus.csv", negate=True), n_sources=1)
    assert error_m(fix, TRUTH["no_minus.csv"]) < fix.radius90[0] < 2
    assert not says(fix, "rise")


@pytest.mark.parametrize("offset_db", [0, -160, 120])
def test_the_check_for_rising_levels_needs_no_sign(offset_db):
    frame = walk()
    for sign in (1, -1):
        fix = rmsl.locate(
            frame[["x", "y"]].values, offset_db + sign * frame.rssi.values, unit="dB", n_sources=1
        )
        assert says(fix, "rise with distance") == (sign < 0)


def test_wrapped_levels_are_left_out():
    fix = rmsl.locate(read("wrapped_byte.csv"), n_sources=1)
    assert error_m(fix, TRUTH["wrapped_byte.csv"]) < 300
    assert says(fix, "byte wraps")


def test_an_absurd_scatter_is_named():
    frame = walk()
    levels = np.where(np.arange(80) % 2, frame.rssi, frame.rssi + 60)
    assert says(rmsl.locate(frame[["x", "y"]].values, levels, unit="dB", n_sources=1), "no radio path")
    assert not says(rmsl.locate(read_readings(walk(sigma_db=12)), n_sources=1), "no radio path")


def test_a_sensor_that_alone_moves_the_fix_is_left_out_and_named():
    frame = pd.read_csv(CASES / "false_place.csv")
    fix, others = (rmsl.locate(read_readings(rows), n_sources=1) for rows in (frame, frame[1:]))
    assert error_m(fix, TRUTH["false_place.csv"]) < 1500
    assert says(fix, "outlier that no source explains: the reading of sensor 'h0'")
    assert not says(others, "outlier")


def test_a_cut_last_line_is_named():
    whole, cut = rmsl.locate(read("cut_last_line.csv"), n_sources=1)
    assert says(cut, "sensor 'D'")
    assert not says(whole, "sensor 'D'")


# A repeat is not a new reading


def test_stations_whose_gps_wanders_are_fixed():
    readings = read("station_gps.csv")
    assert dict(readings.sizes) == {"time": 20, "sensor": 9}
    assert "moves" not in readings
    covered = [error_m(fix, TRUTH["station_gps.csv"]) < fix.radius90[0] for fix in rmsl.locate(readings)]
    assert np.mean(covered) > 0.7


@pytest.mark.parametrize(("side", "step_m", "moves"), [(5, 4, False), (5, 40, True), (0.3, 1, True)])
def test_a_walker_is_not_taken_for_a_wandering_fix(side, step_m, moves):
    frame = timed("time", range(5)).eval(
        f"x = x * {side} + (sensor == 'A') * time * {step_m}\ny = y * {side}"
    )
    assert ("moves" in read_readings(frame)) == moves


def test_a_stale_level_counts_once():
    fix = rmsl.locate(read("cached_scans.csv"))
    assert len(fix.sensors) == 16
    assert error_m(fix, TRUTH["cached_scans.csv"]) < fix.radius90[0]
    assert says(fix, "repeated from an earlier scan")


@pytest.mark.parametrize("rows", [1, 3, 10])
def test_levels_are_stale_only_if_most_repeat(rows):
    frame = walk(240)
    frame["rssi"] = frame.rssi[::rows].reindex(frame.index).ffill()
    kept = 240 if rows == 1 else (frame.rssi.diff() != 0).sum()
    assert read_readings(frame).rss.count() == kept


def test_a_noise_floor_and_a_slow_drift_are_not_stale():
    frame = walk(240)
    assert read_readings(frame.assign(rssi=frame.rssi.clip(lower=-80))).rss.count() == 240
    assert read_readings(frame.assign(rssi=-60 - frame.index // 8)).rss.count() == 240


# Layouts are symmetric


def test_a_column_for_each_emitter():
    track = rmsl.locate(read("fingerprints.csv"))
    assert [fix.emitter for fix in track] == list(TRUTH["fingerprints.csv"])
    assert all(error_m(fix, TRUTH["fingerprints.csv"][fix.emitter]) < 3 for fix in track)
    assert "emitter" not in read("fingerprints.csv", columns={"rss": "AP001"}).coords


def test_columns_that_a_sensor_table_misnames_are_not_taken_for_emitters():
    with pytest.raises(ValueError, match="No column is named after a sensor"):
        read("city_minus200.csv", "stations.csv")


@pytest.mark.parametrize("spelling", ["{}", "rssi_{}", "{} RSSI", "{} (dBm)", "RSSI ({})"])
def test_columns_of_emitters_equal_their_rows(spelling):
    frame = walk(12).rename(columns={"rssi": "oak"}).assign(elm=walk(12, seed=1).rssi.mask(lambda v: v < -90))
    long = read_readings(frame.melt(["x", "y"], var_name="emitter", value_name="rssi"))
    frame = frame.rename(columns={name: spelling.format(name) for name in ("oak", "elm")})
    assert read_readings(frame.assign(noise=-101, floor=2, temperature=-3)).equals(long)


def test_parallel_lists_are_paired(tmp_path):
    readings = read("parallel_lists.json", "parallel_lists_gateways.csv")
    assert dict(readings.sizes) == {"time": 5, "sensor": 7}
    assert readings.rss.values[0].tolist() == [-107, -105, -115, -104, -104, -109, -118]
    scans = [{"position": [n, n * n], "bssids": ["a", "b"], "rssis": [-60 - n, -70]} for n in (1, 2, 3)]
    (tmp_path / "scans").write_text(json.dumps(scans))
    table = read_readings(tmp_path / "scans").to_dataframe()
    assert table[table.emitter == "a"][["y", "rss"]].values.tolist() == [[1, -61], [4, -62], [9, -63]]


def test_a_table_with_no_header_is_refused_as_such():
    with pytest.raises(ValueError, match="has no header"):
        read("bare_export.csv")


def test_pyradiotracking_names_its_station_in_the_files_name():
    readings = read_readings(in_folder("pyrt"), sensors=CASES / "stations.csv")
    assert readings.sensor.values.tolist() == [f"mast{n}" for n in range(5)]
    assert readings.rss.values[0].tolist() == [-67, -67, -72, -76, -77]


def test_pyradiotrackings_folder_may_have_numbered_stations_and_its_other_files(tmp_path):
    for n, file in enumerate(in_folder("pyrt"), 1):
        stem, time = f"{n}_2025-05-17T100000", "2025-05-17 10:00:00+00:00"
        shutil.copy(file, tmp_path / f"{stem}.csv")
        (tmp_path / f"{stem}-matched.csv").write_text(
            f"Time;Frequency;Duration;0;1;2;3\n{time};150120703;0.02;-97;-98;;-99\n"
        )
        (tmp_path / f"{stem}-state.csv").write_text(f"Device;Time;State\n0;{time};RUNNING\n")
    stations = pd.read_csv(CASES / "stations.csv")
    stations.isetitem(0, range(1, 6))
    readings = read_readings(sorted(tmp_path.iterdir()), sensors=stations)
    assert readings.sensor.values.tolist() == list("12345")
    assert readings.rss.equals(
        read_readings(in_folder("pyrt"), sensors=CASES / "stations.csv").rss.assign_coords(
            sensor=readings.sensor
        )
    )


def test_a_files_name_gives_the_sensor_and_an_id_the_emitter(tmp_path):
    names = {"N1": "beep_N1.csv", "N10": "n10-2025.csv", "N2": "N2.txt", "N3": "N30.csv"}
    for n, file in enumerate(names.values()):
        (tmp_path / file).write_text(f"time,id,rssi\n2025-05-17 10:00,6A,{-60 - n}\n")
    files = [tmp_path / file for file in names.values()]
    readings = read_readings(files, sensors=SQUARE.assign(sensor=list(names)))
    assert readings.emitter == "6A"
    assert readings.rss.to_series().droplevel("time").to_dict() == {"N1": -60, "N10": -61, "N2": -62}
    assert "N30.csv" in warned(readings)


def test_a_logged_transmit_power_is_subtracted():
    fix = rmsl.locate(read("dynamic_power.csv"), n_sources=1)
    assert error_m(fix, TRUTH["dynamic_power.csv"]) < 60
    assert fix.radius90[0] < 250


@pytest.mark.parametrize(
    ("header", "powers"),
    [
        ("tx_power", [0, 10, 20]),
        ("Power (tx)", [0, 10, 20]),
        ("EIRP [dBW]", [-30, -20, -10]),
        ("Transmit power (W)", [0.1, 1, 10]),
        ("TPWR", [10, 100, 1000]),
        ("TPWR\uff08mW\uff09", ["10.0", "100.0", "1,000"]),
        ("txPower", ["1 mW", 127, "20 dBm"]),
    ],
)
def test_spellings_of_transmit_power(header, powers):
    frame = SQUARE[:3].assign(rssi=[-70, -60, -50], **{header: powers})
    assert read_readings(frame).rss.values == pytest.approx(-60)
    linear = frame.assign(rssi=10 ** (frame.rssi / 10))
    assert read_readings(linear, unit="mW").rss.values == pytest.approx(1e-6)
    assert read_readings(frame, columns={"tx_power": None}).rss.max() == -50


def test_a_phones_own_transmit_power_is_not_the_cells():
    frame = SQUARE[["x", "y"]].assign(cellid=4001, rsrp=-90, tx_power=[0, 5, 10, 20])
    assert (read_readings(frame).rss == -90).all()


# Only what a format's source says is assumed


def test_downlinks_are_no_readings():
    fix = rmsl.locate(read("console_events.json", window="all"))
    assert error_m(fix, TRUTH["console_events.json"]) < fix.radius90[0] < 800
    assert says(fix, "sent, not received")
    frame = SQUARE.assign(rssi=-60, dir=["RX", "RX", "RX", "TX"])
    assert read_readings(frame).rss.count() == 3
    assert read_readings(frame, columns={"direction": None}).rss.count() == 4
    assert read_readings(frame.assign(dir="DL")).rss.count() == 4
    stairs = frame.assign(dir=["up", "up", "up", "down"])
    assert (read_readings(stairs).rss.count(), read_readings(stairs.assign(SF=9)).rss.count()) == (4, 3)


def test_the_snr_is_not_added_to_a_signals_own_level():
    logged = read("helium_signal_rssi.jsonl")
    assert logged.rss.values[0].tolist() == [-117, -117, -122, -126, -127]
    assert read("helium_signal_rssi.jsonl", columns={"snr": "snr"}).rss.min() == -139
    mixed = SQUARE.assign(sf=9, snr=-10, rssi=[-127, -117, -117, -117])  # no channel is as weak as the first
    assert (read_readings(mixed).rss == -127).all()


@pytest.mark.parametrize("includes_snr", [False, True])
def test_an_rssi_that_falls_with_the_snr_already_includes_it(includes_snr):
    frame = walk().assign(SF=12, rssi=lambda rows: rows.rssi - 15)
    frame["snr"] = frame.rssi + 100
    channel = np.round(10 * np.log10(10 ** (frame.rssi / 10) + 1e-10))
    assert (frame.snr < 0).sum() > 20
    levels = read_readings(frame if includes_snr else frame.assign(rssi=channel)).rss.values[0]
    assert np.abs(levels - frame.rssi).max() <= (0 if includes_snr else 3)


@pytest.mark.parametrize("saved_again", [False, True])
def test_meshtastics_range_test_since_2_7_13(tmp_path, saved_again):
    path = shutil.copy(CASES / "meshtastic_rangetest.csv", tmp_path / "log")
    if saved_again:
        pd.read_csv(path, header=None, dtype=str).to_csv(path, sep=";", header=False, index=False)
        path.write_text("Range test\n" + path.read_text().upper().replace("\n", "\n;;\n"))
    readings = read_readings(path)
    assert readings.rss.count() == 30
    table = readings.to_dataframe().set_index("lat").rss
    assert table[[52.0, 52.000855, 51.998675]].tolist() == [-97, -96, -105]


@pytest.mark.parametrize(("header", "start"), [("n,time", "{n},10:00:0{n}"), ("time", "{n}")])
def test_a_blank_level_does_not_shift_a_range_test_that_is_whole(tmp_path, header, start):
    rows = [f"{start.format(n=n)},52.00{n},5.00{n},seq,{'' if n == 1 else -90 - n}" for n in range(5)]
    (tmp_path / "log").write_text("\n".join([f"{header},rx lat,rx long,payload,rx rssi", *rows]))
    assert read_readings(tmp_path / "log").rss.values.tolist() == [[-90, -92, -93, -94]]


def test_meshtastics_payload_is_the_senders():
    readings = read("meshtastic_mqtt.jsonl", "mesh_gateways.csv")
    assert "height" not in readings
    assert readings.time.values[0] == np.datetime64(1747472400, "s")


def test_meshtastics_positions_are_in_ten_millionths_of_a_degree():
    advice = warned(read("meshtastic_mqtt.jsonl", "mesh_gateways.csv"))
    columns = dict(re.findall(r"--column (tx_\w+)=(\S+)", advice))
    survey = read("meshtastic_mqtt.jsonl", "mesh_gateways.csv", columns=columns)
    assert (survey.tx_lat.values[0, 0], survey.tx_lon.values[0, 0]) == pytest.approx(SOURCE)


def test_a_payload_may_contain_the_reading(tmp_path):
    rows = [{"topic": "a", "payload": row} for row in walk(5).assign(alt=7).to_dict("records")]
    (tmp_path / "log").write_text(json.dumps(rows))
    assert (read_readings(tmp_path / "log").height == 7).all()


def test_asu_are_converted_by_technology():
    table = read("towercollector_ocid.csv").to_dataframe().query("lat == 52 and lon == 5.006")
    assert table.rss.tolist() == [43 - 140, 2 * 8 - 113]
    frame = SQUARE.assign(**{"Signal (ASU)": [10, 10, 99, 10], "radio": ["GSM", "NR", "GSM", "CDMA"]})
    assert read_readings(frame).rss.values.tolist() == [[-93, -130]]


def test_tower_collectors_default_scale_for_lte_and_umts_is_gsms():
    frame = SQUARE[["x", "y"]].assign(
        cellid=[1, 1, 2, 2], signal=[10, 31, 5, 99], act=["LTE"] * 2 + ["UMTS"] * 2
    )
    assert sorted(read_readings(frame).rss.values) == [-103, -93, -51]
    assert sorted(read_readings(frame.assign(signal=[10, 32, 5, 40])).rss.values) == [-130, -115, -108, -80]


def test_hackrf_centres_its_bins_half_a_step_up():
    readings = read_readings(in_folder("hackrf"), sensors=CASES / "stations.csv", band=(2402.1e6, 2403.1e6))
    assert readings.rss.values.tolist() == [[-47, -47, -52, -56, -57]] * 3
    assert error_m(rmsl.locate(readings, n_sources=1)[0], SOURCE) < 250


def test_sweeps_that_share_a_time_are_one_snapshot(tmp_path):
    for n, file in enumerate(in_folder("hackrf")):
        (tmp_path / file.name).write_text(file.read_text().replace(".000100", f".{n}00100") * 3)
    files, band = sorted(tmp_path.iterdir()), (2402.1e6, 2403.1e6)
    assert read_readings(files, sensors=CASES / "stations.csv", band=band).rss.shape == (3, 5)


@pytest.mark.parametrize("cells", [{"cid": [1792257, 1792258]}, {"enb": 7001, "cid": [1, 2]}])
def test_a_mast_may_have_two_tracking_areas(cells):
    frame = pd.DataFrame({"mcc": 228, "mnc": 1, "tac": [77, 78], **cells, "rsrp": -90, "x": [1, 90], "y": 5})
    assert all("its 2 cells" in note for note in read_readings(frame).note.values)
    assert read_readings(frame.assign(mnc=[1, 2])).sector.all()


@pytest.mark.parametrize(
    "text", ["[" * 40 + '{"x": 1}' + "]" * 40, '{"a": ' + "[" * 40 + "1" + "]" * 40 + "}"]
)
def test_deep_lists_name_the_limit(tmp_path, text):
    (tmp_path / "log").write_text(text)
    with pytest.raises(ValueError, match="more than 32 deep"):
        read_readings(tmp_path / "log")
