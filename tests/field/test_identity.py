"""Which sensor, emitter and message a reading belongs to is data, and so is what the log says about it."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rmsl
from rmsl import read_readings
from rmsl.field.dataset import each_snapshot, emitter_list
from rmsl.field.locating.each import count_fixes

PLACES = [(47.0, 9.0), (47.01, 9.002), (47.003, 9.02), (47.012, 9.017)]
TRICKY = ["a", "a #2", "a #3", "(47, 9)", "(47.01, 9.002)", "1.1", "1.10", "on", "off", "=1", "A"]
NAMES = st.lists(
    st.sampled_from(TRICKY) | st.text("bé咖 #(),\"'", min_size=1, max_size=5).map(str.strip).filter(bool),
    min_size=6,
    max_size=6,
    unique=True,
)


def log(names, *, walker, emitters):
    """Four sensors, at three times. The first may walk, and is then read at three places at each time."""
    rng, rows = np.random.default_rng(0), []
    for time in range(3):
        for emitter in names[4:][: emitters or 1]:
            stops = [(names[0], 47 + k / 500, 9.01 + time / 300) for k in (1, 2)] * walker
            for name, lat, lon in [*((n, *place) for n, place in zip(names, PLACES, strict=False)), *stops]:
                rows.append((60 * time, name, lat, lon, rng.integers(-95, -60), emitter))
    frame = pd.DataFrame(rows, columns=["time", "sensor", "lat", "lon", "rssi", "tag"])
    return frame if emitters else frame.drop(columns="tag")


def without_names(readings, names):
    """Each reading, with numbers in place of the names."""
    found = []
    for snapshot in each_snapshot(readings):
        assert len(set(snapshot.sensor.values)) == snapshot.sizes["sensor"]
        table = snapshot.to_dataframe().dropna(subset="rss").reset_index()
        table["receiver"] = table.get("receiver", table.sensor).map(names.index)
        table["emitter"] = table.emitter.map(names.index) if "emitter" in table else 0
        found += table.drop(columns="sensor").astype(str).to_numpy().tolist()
    return sorted(found)


@pytest.mark.parametrize("emitters", [0, 2])
@pytest.mark.parametrize("walker", [False, True])
@settings(max_examples=8)
@given(names=NAMES)
def test_renaming_changes_no_reading(names, walker, emitters):
    ours, plain = (
        without_names(read_readings(log(each, walker=walker, emitters=emitters)), each)
        for each in (names, list("pqrstu"))
    )
    assert ours == plain


@pytest.mark.slow
@pytest.mark.parametrize("run", [rmsl.locate, rmsl.track])
def test_renaming_changes_no_answer(run):
    ours, plain = (
        run(read_readings(log(names, walker=True, emitters=0)), n_sources=1)
        for names in (["z", "z #2", "(47, 9)", "a #1", "t"], list("pqrst"))
    )
    np.testing.assert_allclose([fix.positions for fix in ours], [fix.positions for fix in plain], rtol=1e-9)


def test_a_label_of_a_place_never_takes_the_name_of_another_sensor():
    readings = read_readings(log(["a", "a #2", "c", "d", "t"], walker=True, emitters=0))
    assert readings.receiver.values.tolist() == ["a", "a #2", "c", "d", "a", "a"]
    assert readings.moves.values.tolist() == [True, False, False, False, True, True]
    assert readings.indexes["sensor"].is_unique


@pytest.fixture
def read_lines(tmp_path):
    def read_lines(records, **options):
        (tmp_path / "log").write_text("\n".join(map(json.dumps, records)))
        return read_readings(tmp_path / "log", **options)

    return read_lines


def heard(key="gatewayId", **fields):
    return [
        {key: f"g{i}", "lat": lat, "lng": lon, "rssi": -100 - i} | fields
        for i, (lat, lon) in enumerate(PLACES)
    ]


@pytest.mark.parametrize(
    "message",
    [
        {"device": "d", "rinfos": heard("bsId")},
        {"tag": {"id": "d"}, "anchors": heard("name")},
        {"tracker_id": "d", "heard_by": heard("id")},
        {"topic": "up", "payload": json.dumps({"devEUI": "d", "rxInfo": heard()})},
    ],
)
@pytest.mark.parametrize("clock", [{}, {"time": "2025-05-06T10:00:00Z"}])
def test_any_message_with_a_list_of_receivers_is_a_snapshot(read_lines, message, clock):
    readings = read_lines([message | clock] * 3)
    assert (emitter_list(readings), list(readings.sensor.values)) == (["d"], ["g0", "g1", "g2", "g3"])
    assert readings.rss.values.tolist() == [[-100, -101, -102, -103]] * 3
    assert count_fixes(readings) == 3


def test_a_scan_lists_emitters_and_is_no_message(read_lines):
    networks = [{"bssid": name, "rssi": -70} for name in "ab"]
    readings = read_lines(
        {"device": "phone", "lat": lat, "lon": lon, "hotspots": networks} for lat, lon in PLACES
    )
    assert (emitter_list(readings), count_fixes(readings)) == (["a", "b"], 2)


def test_messages_keep_apart_with_one_time_or_none_and_a_repeat_is_one(read_lines):
    times = ["2025-05-06T10:00:00Z", "2025-05-06T10:00:00Z", None, "2025-05-06T10:01:00Z"]
    messages = [
        {"devEUI": d, "time": t, "fCnt": n, "rxInfo": heard()} for n, t in enumerate(times) for d in "ab"
    ]
    snapshots = list(each_snapshot(read_lines([*messages, messages[0]])))
    assert [(each.rss.count(), "time" in each) for each in snapshots] == [(4, True)] * 6 + [(4, False)] * 2
    assert count_fixes(read_lines(messages, window="all")) == 2


def test_one_gateway_that_moves_gives_one_fix(read_lines):
    readings = read_lines({"devEUI": "d", "rxInfo": [report]} for report in heard(gatewayId="van"))
    assert (count_fixes(readings), set(readings.receiver.values), readings.moves.all()) == (1, {"van"}, True)


def drive(**columns):
    lat, lon = np.transpose(PLACES)
    return pd.DataFrame({"lat": lat, "lon": lon, "rssi": [-100, -101, -102, -103]} | columns)


def levels(readings):
    return sorted(readings.rss.values.flat, reverse=True)


@pytest.mark.parametrize(
    "columns",
    [
        {"Accuracy (m)": [4, None, 25, 700]},
        {"hAcc_ft": [12, 0, 90, 2000]},
        {"gps_error": [4, 4, 4, 700]},
        {"hops_away": [0, None, 0, 1]},
        {"hopStart": [3, 0, 5, 3], "hopLimit": [3, 5, 5, None]},
        {"hop limit": [3, 3, 3, 2]},
    ],
    ids=str,
)
def test_a_poor_position_or_a_relayed_packet_is_left_out_unless_the_role_is_ignored(columns):
    readings = read_readings(drive(**columns))
    assert levels(readings) == [-100, -101, -102]
    assert readings.attrs["warnings"][0].startswith("row 3: left out")
    assert read_readings(drive(**columns), columns={"accuracy": None, "hops": None}).rss.count() == 4


def test_accuracy_is_judged_beside_the_log_and_the_range():
    assert not read_readings(drive(accuracy=[3, 3, 3, 60])).attrs["warnings"]  # a kilometre across
    readings = read_readings(drive(accuracy=800))
    assert readings.rss.count() == 4
    assert "800 m off" in readings.attrs["warnings"][0]


def test_snr_corrects_only_the_channel_rssi_of_lora(read_lines):
    frame = drive(snr=[5, 0, -4, -10])
    assert levels(read_readings(frame.assign(SF=9))) == [-100, -101, -106, -113]
    assert levels(read_readings(frame)) == levels(read_readings(frame.assign(SF=9), columns={"snr": None}))
    assert levels(read_readings(frame)) == [-100, -101, -102, -103]
    reports = heard(snr=-10)
    reports[0]["signal_rssi"] = -108
    assert levels(read_lines([{"devEUI": "d", "rxInfo": reports}])) == [-108, -111, -112, -113]


def test_a_station_has_the_level_of_its_strongest_antenna():
    stations = drive(station=list("abcd"))
    frame = pd.concat(stations.assign(Antenna=n, rssi=stations.rssi - 10 * n) for n in range(3))
    assert levels(read_readings(frame)) == [-100, -101, -102, -103]
    assert levels(read_readings(frame, columns={"antenna": None})) == [-110, -111, -112, -113]


@pytest.mark.parametrize("per_hz", [1, 1e-3, 1e-6])
def test_a_measured_frequency_jitters_and_still_tells_tags_apart_across_files(per_hz):
    rng = np.random.default_rng(0)
    pulses = [
        drive(
            station=list("abcd"),
            time=f"2025-05-06 10:00:0{second}",
            freq=(hz + rng.integers(-400, 400, 4)) * per_hz,
        )
        for second in range(3)
        for hz in (150_120_000, 150_130_000)
    ]
    readings = read_readings([rows for _, rows in pd.concat(pulses).groupby("station")])
    assert (len(emitter_list(readings)), count_fixes(readings), readings.rss.count()) == (2, 6, 24)


@pytest.mark.parametrize(
    ("columns", "pooled"),
    [
        ({"ECI": [2561, 2561, 2562, 2562]}, True),
        ({"cid": [2561, 2561, 2562, 2562], "radio": "LTE"}, True),
        ({"cid": ["1,792,257"] * 2 + ["1,792,258"] * 2, "act": ["", "LTE"] * 2}, True),
        ({"cid": [1, 1, 2, 2], "eNodeB": 77}, True),
        ({"MAC": ["22801_7_2561"] * 2 + ["22801_7_2562"] * 2, "Type": "LTE"}, True),
        ({"cid": [2561, 2561, 2562, 2562], "radio": "GSM"}, False),
        ({"ECI": [2559, 2559, 2560, 2560]}, False),
        ({"mnc": [1, 1, 2, 2], "ECI": [2561, 2561, 2562, 2562]}, False),
    ],
    ids=str,
)
def test_the_cells_of_a_mast_are_pooled_and_a_cell_alone_is_a_sector(columns, pooled):
    first, second = each_snapshot(read_readings(drive(**columns)))
    assert first.rss.size == second.rss.size == (4 if pooled else 2)
    assert "its 2 cells" in first.note.item() if pooled else first.sector.all()
    assert read_readings(drive(**columns), columns={"mast": None}).rss.size == 4
