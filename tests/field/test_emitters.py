"""Which readings are located together, and what is kept beside their levels."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rmsl
from rmsl import read_readings
from rmsl.field.dataset import emitter_list
from rmsl.field.inputs import Options
from rmsl.field.locating import each
from rmsl.field.locating.each import count_fixes, locate_each
from rmsl.fix import Fix
from tests.field.comparing import assert_same_readings

HERE = Path(__file__).parent
PLACES = {"a": (30, 40), "b": (170, 150)}
START = pd.Timestamp("2025-05-06 10:00")


def with_levels(frame, seed=0):
    distance = np.linalg.norm(frame[["x", "y"]].to_numpy() - [PLACES[name] for name in frame.mac], axis=1)
    noise = np.random.default_rng(seed).normal(0, 2, len(frame))
    return frame.assign(rssi=np.round(-30 - 30 * np.log10(distance + 1) + noise))


def fixed(times=2):
    rows = [
        (START + pd.Timedelta(seconds=20 * t), f"s{i}", 1 + 100 * (i % 3), 1 + 100 * (i // 3), mac)
        for t in range(times)
        for mac in PLACES
        for i in range(9)
    ]
    return with_levels(pd.DataFrame(rows, columns=["time", "sensor", "x", "y", "mac"]))


def walk(laps=1):
    angle = np.tile(np.linspace(0, 6, 60).repeat(2), laps)
    frame = pd.DataFrame({"x": 100 + 90 * np.cos(angle), "y": 100 + 90 * np.sin(angle)}).round(1)
    frame["time"] = START + pd.to_timedelta(np.arange(len(frame)), "s")
    return with_levels(frame.assign(mac=["a", "b"] * 60 * laps))


@pytest.fixture
def seen(monkeypatch):
    """What the estimator is given, in place of running it."""
    calls = []

    def solve(snapshot, options, *_):
        calls.append((snapshot, options))
        return Fix(sensors=snapshot.sensors)

    monkeypatch.setattr(each, "solve_snapshot", solve)
    return calls


@pytest.mark.parametrize(
    "name",
    [
        *("BSSID", "MAC Address", "TagId", "motusTagID", "beacon", "DevEUI", "dev_eui", "sender", "from"),
        *("Cell ID", "CID", "ECI", "PCI", "tx_id", "device_address", "SSID", "src_mac", "device_id", "node"),
    ],
)
def test_names_of_the_emitter_column(name):
    frame = fixed().rename(columns={"mac": name, "sensor": "gateway"})
    readings = read_readings(frame)
    assert ("sector" in readings) == (name in ("Cell ID", "CID", "ECI", "PCI"))  # a cell has a direction
    assert_same_readings(readings.drop_vars("sector", errors="ignore"), read_readings(fixed()))


def test_the_column_that_identifies_wins_unless_another_is_named():
    frame = fixed().assign(SSID="campus")
    assert emitter_list(read_readings(frame)) == ["a", "b"]
    assert emitter_list(read_readings(frame, columns={"emitter": "ssid"})) == ["campus"]
    pooled = read_readings(frame, columns={"emitter": None})
    assert_same_readings(pooled, read_readings(frame.drop(columns=["mac", "SSID"])))


def test_the_address_of_a_receiver_is_no_emitter():
    frame = fixed().query("mac == 'a'").drop(columns="mac")
    assert_same_readings(read_readings(frame.assign(mac="m" + frame.sensor)), read_readings(frame))
    unnamed = frame.rename(columns={"sensor": "mac"})
    with pytest.raises(ValueError, match="--column sensor=mac"):
        read_readings(unnamed)
    table = unnamed[["mac", "x", "y"]]
    assert_same_readings(read_readings(unnamed.drop(columns=["x", "y"]), sensors=table), read_readings(frame))


WALKS = {
    "plain": walk(),
    "laps": walk(3),
    "no times": walk().drop(columns="time"),
    "whole minutes": walk(2).assign(time=lambda frame: frame.time.dt.floor("min")),
    "one time for each emitter": walk().assign(time=lambda frame: frame.groupby("mac").time.transform("min")),
    "named": walk(2).assign(device="phone"),
    "two phones": walk().assign(device=["p"] * 60 + ["q"] * 60),
    "hopping": walk().assign(channel=[1, 6, 11] * 40),
}


@pytest.mark.parametrize("name", WALKS)
def test_a_moving_receiver_gives_one_fix_for_each_emitter(name, seen):
    readings = read_readings(WALKS[name])
    assert [(fix.emitter, fix.time, fix.warnings) for fix in locate_each(readings, Options())] == [
        ("a", None, []),
        ("b", None, []),
    ]
    assert [(len(snapshot.sensors), options.n_sources) for snapshot, options in seen] == [(60, 1)] * 2


@pytest.mark.parametrize("dropped", [[], ["sensor"]])
def test_fixed_receivers_give_a_fix_for_each_emitter_and_time(dropped, seen):
    frame = fixed().drop(columns=dropped)
    track = rmsl.locate(read_readings(frame.sample(frac=1, random_state=0)), n_sources=2)
    assert [(fix.time[-2:], fix.emitter) for fix in track] == [
        ("00", "a"),
        ("00", "b"),
        ("20", "a"),
        ("20", "b"),
    ]
    assert sorted(seen[3][0].level_db) == sorted(frame.rssi[-9:])
    assert seen[3][1].n_sources == 2


@pytest.mark.parametrize("column", ["device", "name"])
def test_a_long_drive_keeps_the_places_of_each_emitter(column):
    frame = walk()
    frame["x"] += 50_000 * (frame.mac == "b")
    frame[column] = "phone" if column == "device" else frame.mac + "'s printer"
    named, unnamed = read_readings(frame), read_readings(frame.drop(columns=column))
    assert_same_readings(named.drop_vars("receiver"), unnamed.drop_vars("receiver"))
    assert set(named.receiver.values) == set(frame[column])


@pytest.mark.parametrize("dropped", [[], ["sensor"]])
def test_transient_emitters_do_not_disturb_a_fixed_network(dropped):
    strays = fixed(3).assign(mac=lambda frame: [f"stray {i}" for i in frame.index])
    assert count_fixes(read_readings(pd.concat([fixed(), strays]).drop(columns=dropped)), ["a", "b"]) == 4


def test_one_nondetection_leaves_the_sources_to_be_counted(seen):
    frame = fixed(1)[:9].drop(columns="mac")
    rmsl.locate(frame.assign(rssi=[-200, *frame.rssi[1:]]))
    assert (seen[0][0].unheard.names, seen[0][1].n_sources) == (["s0"], None)


def test_clocks_may_differ_a_little():
    frame = fixed()
    readings = read_readings(frame.assign(time=frame.time + pd.to_timedelta(frame.index % 9 * 150, "ms")))
    xr.testing.assert_equal(readings, read_readings(frame))
    assert "within 2 s" in readings.attrs["warnings"][0]


def test_emitters_can_be_chosen(seen):
    readings = read_readings(walk())
    assert rmsl.locate(readings, emitter="B").emitter == "b"
    assert (count_fixes(readings), count_fixes(readings, ["a"])) == (2, 1)
    with pytest.raises(ValueError, match="no emitter 'c', only a, b"):
        rmsl.locate(readings, emitter=["a", "c"])
    with pytest.raises(ValueError, match="the readings name none"):
        rmsl.locate(walk().drop(columns="mac"), emitter="a")


@pytest.mark.parametrize("rows", [[0], [0, 40]])
def test_an_emitter_with_one_or_two_readings_is_where_it_was_heard(rows, seen):
    frame = walk()
    frame.loc[rows, "mac"], frame.loc[1, "mac"] = "Lone", None
    track = rmsl.locate(frame)
    assert [(fix.emitter, fix.heard_only) for fix in track] == [("Lone", True), ("a", False), ("b", False)]
    assert track[0].positions.tolist() == [frame.loc[frame.rssi[rows].idxmax(), ["x", "y"]].tolist()]
    assert np.isnan([track[0].radius90, track[0].powers]).all()
    assert track[1].warnings == ["row 1: left out, as there is no name under 'mac'"]
    assert "too few" in rmsl.locate(frame.rename(columns={"mac": "channel"}))[0].error


@pytest.mark.parametrize("causal", [False, True])
def test_a_track_marks_an_emitter_that_was_only_heard(causal):
    frame = fixed()
    frame.loc[[0, 20], "mac"] = "Lone"
    track = rmsl.track(frame.query("mac != 'b'"), causal=causal)
    assert track.to_dataframe().groupby("emitter").heard_only.sum().to_dict() == {"Lone": 2, "a": 0}
    events = track.events().set_index("emitter")
    assert events.heard_only.to_dict() == events.radius90.isna().to_dict() == {"Lone": True, "a": False}


def test_a_track_with_no_source_has_an_empty_table():
    assert rmsl.Track(()).to_dataframe().empty
    assert list(rmsl.Track([Fix(geographic=True)]).to_dataframe())[:2] == ["lat", "lon"]


@pytest.mark.parametrize("log", [fixed, walk])
def test_each_channel_is_its_own_problem_with_its_sources_counted(log, seen):
    frame = log()
    frame["Frequency (MHz)"] = frame.pop("mac").map({"a": 433.92, "b": 868.125})
    assert {fix.emitter for fix in rmsl.locate(frame)} == {"433.92", "868.125"}
    assert seen[0][1].n_sources is None
    pooled = read_readings(frame, columns={"emitter": None})
    assert "taken as one channel" in pooled.attrs["warnings"][0]


@pytest.mark.parametrize("extra", [{}, {"SF": 7}])
def test_one_sender_may_hop(extra):
    frame = walk().query("mac == 'a'").drop(columns="mac")
    hopping = frame.assign(freq=[868.1, 868.3, 868.5] * 20, **extra)
    xr.testing.assert_equal(read_readings(hopping), read_readings(frame))
    assert "one sender that hops" in read_readings(hopping).attrs["warnings"][0]
    assert count_fixes(read_readings(hopping, columns={"channel": "freq"})) == 3


def test_one_channel_changes_nothing():
    frame = fixed().query("mac == 'a'").drop(columns="mac")
    assert_same_readings(read_readings(frame.assign(channel=6)), read_readings(frame))


def test_an_emitter_with_no_usable_reading_is_named():
    frame = fixed()
    readings = read_readings(frame.assign(rssi=frame.rssi.mask(frame.mac == "b")))
    assert readings.attrs["warnings"] == ["there is no usable reading of b"]


def test_gateways_may_number_the_channel_of_a_message_differently():
    frame = fixed().query("mac == 'a'").drop(columns="mac")
    xr.testing.assert_equal(read_readings(frame.assign(channel=[0, 1, 2] * 6, SF=7)), read_readings(frame))


def test_a_survey_that_names_its_one_emitter_can_calibrate():
    frame = pd.read_csv(HERE.parents[1] / "data" / "examples" / "walk.csv")[:640]
    named = read_readings(frame.assign(tag="t1"))
    assert_same_readings(named.drop_vars("emitter"), read_readings(frame))
    assert rmsl.calibrate(named).sizes["sensor"] == 16
    with pytest.raises(ValueError, match="several emitters"):
        rmsl.calibrate(read_readings(frame.assign(tag=["t1"] * 320 + ["t2"] * 320)))


def test_a_calibration_in_another_unit_is_refused(seen):
    frame = pd.read_csv(HERE.parents[1] / "data" / "examples" / "two_sources.csv")
    calibration = HERE.parent / "released" / "calibration_v1.nc"
    assert not rmsl.locate(frame, calibration=calibration).warnings
    frame = frame.rename(columns={"rss_db": "rss_dbm"})
    for run in (rmsl.locate, rmsl.track):
        with pytest.raises(ValueError, match="calibration is in dB and the readings are in dBm"):
            run(frame, calibration=calibration)
    assert rmsl.locate(frame, calibration=calibration, unit="dB").error is None


def test_heights_and_nondetections_reach_the_estimator(seen):
    table = pd.DataFrame(
        {"name": [*"ABCDEF"], "x": range(1, 7), "y": [1, 9] * 3, "Height (ft)": [10, None] * 3}
    )
    rmsl.locate(
        read_readings(pd.DataFrame([[-70, -80, -90, None, -200, -200]], columns=table.name), sensors=table)
    )
    ((snapshot, _),) = seen
    np.testing.assert_allclose(snapshot.heights_m, [3.048, np.nan, 3.048])
    assert snapshot.unheard.names == ["E", "F"]
    assert snapshot.unheard.sensors.tolist() == [[5, 1], [6, 9]]
    np.testing.assert_allclose(snapshot.unheard.heights_m, [3.048, np.nan])


def test_a_nondetection_needs_a_receiver_that_is_known_to_be_listening():
    frame = pd.concat([fixed(), fixed(1).assign(time=START + pd.Timedelta(hours=1))], ignore_index=True)
    frame.loc[1, "rssi"] = np.nan  # blank, so missing
    readings = read_readings(frame.drop([0, 38, 47]))  # s0 misses a message, and later s2 is offline
    silent = readings.isel(reading=readings.unheard.values)
    assert (silent.sensor.item(), silent.emitter.item(), silent.x.item()) == ("s0", "a", 1)
    assert silent.time.values[0] == START


def test_noise_floors_follow_their_sensors(seen):
    floors = xr.DataArray(-120.0 - np.arange(9), coords={"sensor": [f"s{8 - i}" for i in range(9)]})
    rmsl.locate(fixed(), noise_floor=floors)
    snapshot = seen[-1][0]
    assert dict(zip(snapshot.receivers, snapshot.floor_db, strict=True)) == floors.to_series().to_dict()
    with pytest.raises(ValueError, match="by sensor name"):
        rmsl.locate(fixed(), noise_floor=floors.values)


@pytest.mark.parametrize("query", ["mac == 'a'", "mac != ''"])
@pytest.mark.parametrize("bad_rows", [0, 1])
def test_a_dataset_survives_netcdf(query, bad_rows, tmp_path, seen):
    frame = fixed().query(query).copy()
    frame.loc[frame.index[:bad_rows], "rssi"] = -200
    readings = read_readings(frame)
    assert len(readings.attrs["warnings"]) == bad_rows
    readings.to_netcdf(tmp_path / "saved.nc")
    before, after = (rmsl.locate(one) for one in (readings, xr.load_dataset(tmp_path / "saved.nc")))
    assert [repr(fix) for fix in after] == [repr(fix) for fix in before]
    assert [snapshot.unheard is not None for snapshot, _ in seen[:: len(before)]] == [bool(bad_rows)] * 2


@pytest.mark.slow
def test_any_number_of_jobs_gives_the_same_answers():
    readings = read_readings(fixed())
    for alone, shared in zip(locate_each(readings, Options()), rmsl.locate(readings, jobs=2), strict=True):
        assert (alone.emitter, alone.time) == (shared.emitter, shared.time)
        np.testing.assert_array_equal(alone.samples, shared.samples)
        assert np.linalg.norm(alone.positions[0] - PLACES[alone.emitter]) < 60
    with pytest.raises(ValueError, match="jobs must be"):
        rmsl.locate(readings, jobs=0)
