"""The model for real, uncalibrated readings: smooth shadowing, heights, silence and standing still."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import rmsl
from rmsl.field.coordinates import LocalFrame
from rmsl.field.inputs import Options, check_snapshot
from rmsl.field.places import MOST_PLACES, merge_places
from rmsl.model import distances, grid_points
from workflow.benchmark.case import as_readings

CASES = Path(__file__).parent / "field" / "cases"
TRUTH = json.loads((CASES / "truth.json").read_text(encoding="utf-8"))


def covariance(places, length, share):
    return share * np.exp(-distances(places, places) / length) + (1 - share) * np.eye(len(places))


def walk(rng, sources, steps=400):
    """Up and down five streets, in shadowing of 6 dB that is correlated over 40 m."""
    along = np.linspace(0, 5, steps, endpoint=False)
    places = np.column_stack([400 * np.abs((along + 1) % 2 - 1), 100 * np.floor(along)])
    shadowing = np.linalg.cholesky(covariance(places, 40, 0.8)) @ rng.normal(0, 6, (steps, len(sources)))
    gains = 10 ** (shadowing / 10) * distances(places, np.array(sources, dtype=float)) ** -3
    return places, 10 * np.log10(gains.sum(axis=1))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["walk_one_source.csv", "walk_with_pause.csv", "drone_80m.csv"])
def test_a_moving_receiver_finds_one_source_inside_its_radius(name):
    fix = rmsl.locate(rmsl.read_readings(CASES / name))
    assert fix.n_sources == 1
    assert np.linalg.norm(LocalFrame(*TRUTH[name]).to_metres(fix.positions)) < fix.radius90[0] < 100


def parked(fix):
    return any("may be parked" in warning for warning in fix.warnings)


def test_a_parked_receiver_is_told_so_and_a_small_room_is_not():
    assert parked(rmsl.locate(rmsl.read_readings(CASES / "parked_receiver.csv"), n_sources=1))
    rng = np.random.default_rng(0)
    assert parked(rmsl.locate(rng.normal(5e5, 3, (200, 2)), rng.normal(-80, 2, 200), n_sources=1))
    for seed in range(10):
        scene = rmsl.simulate(rmsl.Setting(region=((0, 8), (0, 6)), n_sources=1, n_sensors=40), seed=seed)
        fix = rmsl.locate(scene.sensors, scene.rss_dbm, n_sources=1)
        assert (fix.radius90 < 4, parked(fix)) == (True, False)


def test_four_sensors_in_a_room_are_not_a_parked_receiver():
    lat, lon = LocalFrame(47, 9).to_degrees([[0, 0], [6, 0], [0, 6], [6, 6]]).T
    table = pd.DataFrame({"sensor": list("abcd"), "lat": lat, "lon": lon, "rssi": [-60, -61, -62, -61]})
    fix = rmsl.locate(table, n_sources=1)
    assert (fix.radius90 < 10, parked(fix)) == (True, False)
    assert not parked(rmsl.locate(table.drop(columns="sensor"), n_sources=1))
    hall = rmsl.locate(rmsl.read_readings(CASES / "indoor_steady.csv"), n_sources=1)
    assert not parked(hall)
    assert np.linalg.norm(hall.positions - TRUTH["indoor_steady.csv"]["xy"]) < 3


def test_standing_still_counts_as_one_place():
    rng = np.random.default_rng(1)
    places, level_db = walk(rng, [[150, 250]], steps=100)
    paused = np.vstack([places, places[[7]] + rng.normal(0, 0.3, (500, 2))])
    alone, fix = (
        rmsl.locate(*readings, n_sources=1, method="bayes")
        for readings in [
            (places, level_db),
            (paused, np.append(level_db, level_db[7] + rng.normal(0, 1, 500))),
        ]
    )
    assert len(fix.rss) == 600
    assert np.linalg.norm(fix.positions - alone.positions) < 0.3 * alone.radius90
    assert fix.radius90 == pytest.approx(alone.radius90, rel=0.3)


@given(seed=st.integers(0, 999), count=st.integers(3, 1500))
def test_places_are_few_and_within_the_readings_and_sparse_sensors_stay_as_they_are(seed, count):
    scene = rmsl.simulate(rmsl.Setting(n_sensors=count), seed=seed)
    places = merge_places(check_snapshot(scene.sensors, scene.rss_dbm, Options()))
    assert len(places.sensors) == len(set(places.kept)) == min(count, MOST_PLACES)
    assert scene.rss_dbm.min() <= places.level_db.min() <= places.level_db.max() <= scene.rss_dbm.max()
    assert count > MOST_PLACES or np.array_equal(places.sensors, scene.sensors)


def test_silence_tells_on_which_side_of_a_line_the_source_is():
    line = np.column_stack([np.linspace(0, 1000, 7), np.zeros(7)])
    north = np.array([(x, y) for x in np.linspace(300, 700, 6) for y in np.linspace(100, 300, 5)])
    level_db = -30 * np.log10(np.linalg.norm(line - [500, -150], axis=1))
    x, y = np.vstack([line, north]).T
    columns = {"x": x, "y": y, "rss": np.append(level_db, np.full(30, np.nan)), "unheard": np.arange(37) >= 7}
    readings = xr.Dataset({name: ("sensor", values) for name, values in columns.items()})
    south = [
        np.mean(rmsl.locate(one, n_sources=1).samples[..., 1] < 0)
        for one in (readings, readings.drop_vars("unheard"))
    ]
    assert south[1] == pytest.approx(0.5, abs=0.15)
    assert south[0] > south[1] + 0.1


@pytest.mark.slow
def test_on_simulated_walks_the_radius_holds_and_two_sources_are_two():
    rng, held = np.random.default_rng(2), []
    for _ in range(20):
        source = rng.uniform(50, 350, 2)
        fix = rmsl.locate(*walk(rng, [source], steps=150), n_sources=1)
        held.append(np.linalg.norm(fix.positions - source) / fix.radius90[0])
    assert np.mean(np.less(held, 1)) >= 0.85
    assert np.median(held) > 0.25
    assert rmsl.locate(*walk(rng, [[60, 90], [340, 310]])).n_sources == 2


def test_a_warning_gives_no_advice_about_what_was_not_given():
    scene = rmsl.simulate(rmsl.Setting(n_sensors=60, n_sources=1, sigma_db=10), seed=0)
    [warning] = [
        w for w in rmsl.locate(scene.sensors, scene.rss_dbm, n_sources=1, sigma_db=1).warnings if "fit" in w
    ]
    assert "Leave out sigma_db to" in warning


def test_a_source_beside_the_road_is_within_its_radius_however_the_map_is_turned():
    drives = (rmsl.read_readings(CASES / f"road_{angle}.csv") for angle in (0, 45))
    straight, turned = (rmsl.locate(drive, n_sources=1) for drive in drives)
    assert np.linalg.norm(straight.positions - TRUTH["road_0.csv"]["xy"]) < straight.radius90[0]
    assert (turned.positions @ [1, 1j]).item() == pytest.approx(
        (straight.positions @ [1, 1j]).item() * 1j**0.5, abs=2
    )
    assert turned.radius90 == pytest.approx(straight.radius90, rel=0.02)


def test_a_device_outside_the_network_is_within_its_circle_and_one_well_inside_has_a_small_one():
    truth = LocalFrame(*TRUTH["outside_chirpstack.ndjson"]["place"])
    fixes = rmsl.locate(rmsl.read_readings(CASES / "outside_chirpstack.ndjson"))
    assert np.mean([np.linalg.norm(truth.to_metres(fix.positions)) < fix.radius90[0] for fix in fixes]) > 0.75
    rng, radii = np.random.default_rng(0), []
    for count in [12, 40] * 30:
        sensors, source = rng.uniform(0, 1000, (count, 2)), rng.uniform(350, 650, 2)
        level_db = rng.normal(-30 * np.log10(np.linalg.norm(sensors - source, axis=1)), 6)
        radii.append(rmsl.locate(sensors, level_db, n_sources=1).radius90[0])
    assert np.mean(np.greater(radii, 500)) < 0.15


@pytest.mark.parametrize("region", [None, ((48.08, 48.12), (11.47, 11.55))])
def test_a_drive_that_stays_on_one_side_of_the_source_has_it_in_its_circle(region):
    drive, truth = rmsl.read_readings(CASES / "hunt_outside.csv"), LocalFrame(48.09783, 11.52019)
    fix = rmsl.locate(drive, n_sources=1, region=region)
    assert np.linalg.norm(truth.to_metres(fix.positions)) < fix.radius90[0]


def test_the_circles_of_a_track_follow_it_out_of_the_sensors():
    sensors, rng = grid_points(((0, 600), (0, 600)), (5, 5)), np.random.default_rng(0)
    places = np.column_stack([np.linspace(350, -500, 18), np.full(18, 280)])
    rss = rng.normal(-30 * np.log10(np.linalg.norm(places[:, None] - sensors, axis=2)), 3)
    table = rmsl.track(as_readings(rss, sensors, places), n_sources=1).to_dataframe()
    assert (table.radius90[:5] < 150).all()
    assert (np.linalg.norm(table[["x", "y"]] - places, axis=1) < table.radius90)[-5:].all()


def test_another_method_gets_every_reading_and_not_merged_places(monkeypatch):
    counts = []

    def spy(problem, rng):
        counts.append(len(problem.sensors))
        return problem.sensors[:1]

    monkeypatch.setattr("rmsl.field.inputs.resolve", lambda name: spy)
    places = np.repeat(np.random.default_rng(0).uniform(0, 400, (8, 2)), 5, axis=0)
    level_db = -30 * np.log10(np.linalg.norm(places - 200, axis=1)) + np.tile(np.arange(5), 8)
    rmsl.locate(places, level_db, n_sources=1, method="ml")
    assert counts == [40]
