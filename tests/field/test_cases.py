"""Simulated logs in real layouts, from the file to the answer."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import rmsl
from rmsl.field.coordinates import LocalFrame
from tests.field.comparing import assert_same_readings

CASES = Path(__file__).parent / "cases"
TRUTH = json.loads((CASES / "truth.json").read_text())


def read(name, sensors=None):
    return rmsl.read_readings(CASES / name, sensors=sensors and CASES / sensors)


def error_m(fix, truth):
    (position,) = fix.positions
    return np.linalg.norm(LocalFrame(*truth).to_metres(position) if fix.geographic else position - truth)


MACS = [f"02:00:00:00:01:0{i}" for i in range(3)]
BEACONS = [f"02:00:00:00:00:0{i}" for i in (1, 2, 3)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "sensors", "emitters", "within_m"),
    [
        ("wigle_one_ssid.csv", None, MACS, 50),
        ("beacons_mac.csv", None, BEACONS, 4),
        ("tags_two.csv", "tags_nodes.csv", ["11AA22BB", "33CC44DD"] * 4, 60),
        ("city_minus200.csv", "city_gateways.csv", [None] * 3, 2000),
        ("uplinks.jsonl", None, ["dev1"] * 3, 2000),
    ],
)
def test_each_emitter_and_message_has_its_fix(name, sensors, emitters, within_m):
    track = rmsl.locate(read(name, sensors))
    assert [fix.emitter for fix in track] == emitters
    for i, fix in enumerate(track):
        assert error_m(fix, TRUTH[name][i % len(TRUTH[name])]) < within_m


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "places"),
    [
        ("track.gpx", 61),
        ("logger_names.csv", 60),
        ("walk_one_repeated_fix.csv", 119),
        ("gateways_default_place.csv", 17),
    ],
)
def test_one_fix(name, places):
    fix = rmsl.locate(read(name))
    assert len(fix.sensors) == places
    assert error_m(fix, TRUTH[name]) < 80


@pytest.mark.parametrize(
    ("name", "table", "other"),
    [
        ("city_minus200.csv", "city_gateways.csv", "city_gateways.json"),
        ("tags_two.csv", "tags_nodes.csv", "tags_nodes_utm.csv"),
    ],
)
def test_sensor_tables_agree(name, table, other):
    assert_same_readings(read(name, table), read(name, other))


def test_minus_200_is_not_heard():
    readings = read("city_minus200.csv", "city_gateways.csv")
    assert readings.unheard.sum() == (CASES / "city_minus200.csv").read_text().count("-200")
    assert (readings.unheard == readings.rss.isnull()).all()
    assert readings.lat.notnull().all()
    assert sum("-200" in warning for warning in readings.attrs["warnings"]) == 1


def test_a_default_place_is_named():
    (warning,) = read("gateways_default_place.csv").attrs["warnings"]
    assert "g2, g6, g7 share" in warning


def test_the_example_wardrive_has_four_access_points():
    readings = rmsl.read_readings(Path(__file__).parents[2] / "data" / "examples" / "wardrive.csv")
    assert len(set(readings.emitter.values)) == 4
    assert not readings.attrs["warnings"]
    assert error_m(rmsl.locate(readings, emitter="02:00:00:00:00:01"), (52.0005, 5.0014)) < 40
