"""Monitoring a channel: a background recording, the answer "no source", and events."""

import csv
import io
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rmsl
from rmsl.field.background import with_background
from rmsl.field.cli import main
from rmsl.field.constants import TUNED
from rmsl.field.coordinates import LocalFrame
from rmsl.field.dataset import choose_emitters
from workflow.benchmark import intruders
from workflow.benchmark.case import as_readings

EXAMPLES = Path(__file__).parents[2] / "data" / "examples"
USUAL, LATER = (pd.read_csv(EXAMPLES / f"{name}.csv") for name in ("background", "monitored"))
INTRUDER, ON = np.array([720, 260]), (np.arange(30) >= 12) & (np.arange(30) < 22)
LICENSED = np.array([300, 680])
SOME = [0, 15]  # a snapshot without the intruder, and one with it


def some(table=LATER, **options):
    return rmsl.read_readings(table, **options).isel(time=SOME)


def noise(seed, count=1, n_sensors=20):
    """Receivers whose own noise differs by 3 dB, and nothing else."""
    rng = np.random.default_rng(seed)
    rss = rng.normal(-95, 3, n_sensors) + rng.normal(0, 0.7, (count, n_sensors))
    return as_readings(rss, rng.uniform(0, 1000, (n_sensors, 2)), np.zeros((count, 2)))


def says(fix, words):
    return any(words in line for line in fix.warnings)


def test_only_what_rises_above_the_background_is_located():
    quiet, busy = rmsl.locate(some(), background=EXAMPLES / "background.csv")
    assert (quiet.n_sources, quiet.error, busy.n_sources) == (0, None, 1)
    assert quiet.count_probabilities[0] > 0.8
    assert np.linalg.norm(busy.positions[0] - INTRUDER) < busy.radius90[0] < 250
    assert rmsl.locate(some().isel(time=0)).n_sources >= 1  # the licensed transmitter


def test_a_background_takes_the_place_of_a_calibrations_floors():
    calibration, walk = rmsl.calibrate(EXAMPLES / "walk.csv"), rmsl.read_readings(EXAMPLES / "walk.csv")
    first, second = (10 ** (walk.rss[t].values / 10) for t in (26, 117))
    usual = walk.isel(time=[26] * 10).drop_dims("transmitter").assign_coords(time=range(10))
    later = usual.isel(time=[0, 1]).assign(rss=(("time", "sensor"), 10 * np.log10([first, first + second])))
    quiet, busy = rmsl.locate(later, background=usual, calibration=calibration)
    assert (quiet.n_sources, busy.n_sources) == (0, 1)
    assert np.linalg.norm(busy.positions[0] - [walk.tx_x[117, 0], walk.tx_y[117, 0]]) < 25


def test_each_sensor_gets_its_median_and_margin_whatever_the_order_and_the_unit():
    shuffled = USUAL.sample(frac=1, random_state=0)
    in_mw = rmsl.read_readings(shuffled.assign(rssi=10 ** (shuffled.rssi / 10)), unit="mW")
    found = with_background(choose_emitters(some(), None), in_mw).isel(time=0)
    own = USUAL.groupby("sensor").rssi.agg(["median", "std"]).loc[found.sensor.values]
    margin_db = np.maximum(TUNED.background_margin_sd * own["std"], TUNED.background_margin_db)
    assert found.background_db.values == pytest.approx(own["median"].to_numpy())
    assert found.margin_db.values == pytest.approx(margin_db.to_numpy())
    assert margin_db.min() == TUNED.background_margin_db < margin_db.max()


def test_each_channel_has_its_own_background():
    quiet = LATER[LATER.time == LATER.time.iloc[0]]
    later = pd.concat([quiet.assign(channel=1), quiet.assign(channel=6)])
    usual = pd.concat([USUAL.assign(channel=1), USUAL.assign(channel=6, rssi=-110 + USUAL.rssi / 100)])
    fixes = rmsl.locate(rmsl.read_readings(later), background=usual)
    assert {fix.emitter: fix.n_sources > 0 for fix in fixes} == {"1": False, "6": True}
    with pytest.raises(ValueError, match="several emitters or channels, and the readings name none"):
        rmsl.locate(some(), background=usual)


def test_a_named_emitter_is_no_source_if_it_is_as_usual_and_one_that_is_new_is_located():
    quiet = LATER[LATER.time == LATER.time.iloc[0]]
    later = rmsl.read_readings(pd.concat([quiet.assign(mac="old"), quiet.assign(mac="new")]))
    fixes = rmsl.locate(later, background=USUAL.assign(mac="old"))
    assert {fix.emitter: fix.n_sources > 0 for fix in fixes} == {"old": False, "new": True}


def test_a_sensor_that_the_background_lacks_is_left_out_and_a_short_one_is_warned_of():
    fix = rmsl.locate(some().isel(time=0), background=USUAL[USUAL.sensor != "M07"].head(45))
    assert "M07" not in fix.sensor_names
    assert says(fix, "lacks sensor 'M07'")
    assert says(fix, "only 3 readings")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"background": USUAL.assign(sensor="X" + USUAL.sensor)}, "no sensor or channel of the readings"),
        ({"background": rmsl.read_readings(USUAL, unit="dB")}, "background is in dB and the readings are in"),
        ({"background": USUAL, "noise_floor": -100}, "leave out the noise floor"),
        ({"background": USUAL, "method": "ml"}, "only auto and bayes"),
    ],
)
def test_a_background_that_cannot_be_used_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        rmsl.locate(some(), **options)


def test_arrays_cannot_take_a_background():
    with pytest.raises(ValueError, match="a background knows sensors by name"):
        rmsl.locate(np.eye(3)[:, :2], [-50, -60, -70], background=USUAL)


@pytest.mark.slow
def test_noise_alone_is_no_source_unless_the_count_is_given():
    assert np.mean([rmsl.locate(noise(seed, 1, 25)).n_sources == 0 for seed in range(20)]) >= 0.7
    assert rmsl.locate(noise(0), n_sources=1).n_sources == 1
    assert rmsl.locate(some().isel(time=0)).count_probabilities[0] < 0.01


@pytest.mark.parametrize("causal", [[], ["--causal"]])
def test_the_command_gives_one_event_for_the_intruder(causal, capsys):
    files = [str(EXAMPLES / "monitored.csv"), "--background", str(EXAMPLES / "background.csv")]
    assert main(["track", *files, "--format", "events", *causal]) == 0
    [row] = csv.DictReader(io.StringIO(capsys.readouterr().out))
    times = pd.to_datetime(LATER.time.unique()[ON])
    assert pd.to_datetime([row["first_seen"], row["last_seen"]]).tolist() == [times[0], times[-1]]
    error_m = np.linalg.norm([float(row["x"]), float(row["y"])] - INTRUDER)
    assert error_m < float(row["radius90"]) < np.linalg.norm(LICENSED - INTRUDER)


def test_a_quiet_log_has_no_event_and_only_track_offers_events(capsys):
    usual = str(EXAMPLES / "background.csv")
    assert main(["track", usual, "--background", usual, "--format", "events"]) == 0
    assert capsys.readouterr().out == "id,first_seen,last_seen,fixes,x,y,power,radius90,unit\n"
    with pytest.raises(SystemExit):
        main(["locate", usual, "--format", "events"])


def test_a_name_in_the_events_stays_text(tmp_path, capsys):
    LATER.head(32).assign(tag="=1+1").to_csv(tmp_path / "log.csv", index=False)
    assert main(["track", str(tmp_path / "log.csv"), "--format", "events"]) == 0
    assert capsys.readouterr().out.splitlines()[1].startswith("'=1+1,1,")


@pytest.mark.parametrize("lon", [5.0, 180.0])
def test_an_events_radius_covers_nine_tenths_of_its_samples_in_metres(lon):
    frame, rng = LocalFrame(60.0, lon), np.random.default_rng(0)
    places = np.array([[-100.0, 0], [10, 0], [300, 50]])
    samples = places[:, None] + rng.normal(0, 40, (3, 500, 2))
    fixes = [
        rmsl.Fix(
            positions=frame.to_degrees(places[[t]]),
            samples=frame.to_degrees(samples[t, :, None]),
            powers=np.array([t]),
            ids=(4,),
            time=str(t),
            geographic=True,
        )
        for t in range(3)
    ]
    [event] = rmsl.Track([rmsl.Fix(time="before"), *fixes]).events().itertuples()
    assert (event.id, event.first_seen, event.last_seen, event.fixes, event.power) == (4, "0", "2", 3, 1)
    assert frame.to_metres([[event.lat, event.lon]])[0] == pytest.approx(places[1], abs=0.1)
    expected = np.quantile(np.linalg.norm(samples - places[1], axis=2), 0.9)
    assert event.radius90 == pytest.approx(expected, rel=0.01)
    with pytest.raises(ValueError, match="need sources with ids"):
        rmsl.Track([rmsl.Fix(positions=places)]).events()


def test_the_benchmark_finds_stops_and_counts_the_noise_once():
    places = np.vstack([np.outer(np.arange(5), [100, 0]), np.zeros((30, 2)), np.full((10, 2), 500)])
    rss = np.where(np.arange(45)[:, None] == 2, [-60.0, -90, -90], -90)
    day = as_readings(rss, np.eye(3)[:, :2], places)
    assert list(intruders.stops(day)) == [slice(5, 35)]
    added = intruders.with_intruder(day, day.isel(time=[10]), np.array([2]), -10)
    assert added.rss.values[0] == pytest.approx([-69.96, -90, -90], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("causal", [False, True])
def test_a_measured_burst_and_intruder_are_on_when_they_were(causal):
    folder = Path(os.environ.get("RMSL_DATA_DIR", ""), "derived")
    if not (folder / "intruder.csv").is_file():
        pytest.skip("RMSL_DATA_DIR has no folder derived/, with logs made from POWDER's readings")
    survey, burst, intruder = (
        rmsl.read_readings(folder / f"{name}.csv", sensors=folder / "sensors.csv", unit="dB")
        for name in ("survey", "burst", "intruder")
    )
    options = {"calibration": rmsl.calibrate(survey), "causal": causal}
    track = rmsl.track(burst[{"time": slice(40, 65)}], **options)
    assert [fix.ids for fix in track] == [()] * 10 + [(1,)] * 6 + [()] * 9
    track = rmsl.track(intruder[{"time": slice(30, 100)}], **options)
    assert np.mean([fix.n_sources for fix in track] == np.repeat([1, 2, 1], [20, 40, 10])) > 0.9
    assert track[0].ids == track[-1].ids
