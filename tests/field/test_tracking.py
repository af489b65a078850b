"""`rmsl.track` as a user calls it, on simulated logs."""

from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rmsl
from rmsl.field.inputs import Options
from rmsl.field.tracking import following
from rmsl.field.tracking.following import track_each
from rmsl.field.tracking.timing import in_time_order
from workflow.machinery.journeys import score_track, simulate_log

CLEAR = {"along": 4, "shadowing_db": 2, "fading_db": 2, "gains_db": 0}


def same(first, second):
    return len(first) == len(second) and all(
        np.array_equal(a.positions, b.positions) and np.array_equal(a.radius90, b.radius90) and a.ids == b.ids
        for a, b in zip(first, second, strict=True)
    )


def as_table(readings, **columns):
    return readings[["rss", "x", "y"]].reset_coords(drop=True).to_dataframe().reset_index().assign(**columns)


@pytest.fixture(scope="module")
def short():
    readings, truth = simulate_log("touring", 1, 60, **CLEAR)
    return readings.isel(time=slice(8)), truth[:8]


@pytest.mark.parametrize("n_sources", [1, None])
def test_the_progress_rises_steadily_to_its_total(short, n_sources, monkeypatch):
    steps, bar = [], SimpleNamespace(n=0)

    def update(step):
        steps.append(step)
        bar.n += step

    bar.update = update
    monkeypatch.setattr(following, "progress_bar", lambda **looks: nullcontext(bar))
    rmsl.track(short[0], n_sources=n_sources, progress=True)
    assert 0 < min(steps) <= max(steps) < 15
    assert bar.n == pytest.approx(100)


@pytest.mark.parametrize("causal", [False, True])
def test_a_track_beats_each_snapshot_alone(causal):
    readings, truth = simulate_log("touring", 2, 60, along=4, gains_db=5)
    track = rmsl.track(readings, n_sources=1, causal=causal)
    tracked, alone = score_track(track, truth), score_track(rmsl.locate(readings, n_sources=1), truth)
    assert isinstance(track, rmsl.Track)
    assert tracked.error_m < (0.95 if causal else 0.7) * alone.error_m
    assert tracked.coverage >= 0.8
    assert {fix.ids for fix in track} == {(1,)}


@pytest.mark.slow
def test_crossing_sources_keep_their_ids():
    readings, truth = simulate_log("crossing", 3, 50, **CLEAR | {"along": 5})
    scores = score_track(rmsl.track(readings), truth)
    assert scores.count_right == 1
    assert scores.switches == 0
    assert scores.error_m < 50
    assert scores.coverage >= 0.8


@pytest.mark.slow
@pytest.mark.parametrize("causal", [False, True])
def test_a_source_that_appears_gets_a_new_id(causal):
    readings, truth = simulate_log("appearing", 4, 40, **CLEAR)
    for seed in range(5):
        track = rmsl.track(readings, causal=causal, seed=seed)
        scores = score_track(track, truth)
        assert scores.count_right >= 0.9
        assert (scores.switches, track[10].ids, sorted(track[-1].ids)) == (0, (1,), [1, 2])
        stated = np.mean([fix.count_probabilities[fix.n_sources] for fix in track])
        assert scores.count_right - 0.2 < stated < 1
    assert track.to_dataframe().id.dtype.kind == "i"


@pytest.mark.slow
def test_a_source_that_came_on_lately_is_mostly_found():
    logs = (simulate_log("appearing", seed, 40, **CLEAR) for seed in range(10, 18))
    scores = [score_track(rmsl.track(readings.isel(time=slice(27))), truth[:27]) for readings, truth in logs]
    assert sum(each.count_right >= 0.9 for each in scores) >= 6


@pytest.mark.slow
def test_a_quiet_stretch_has_no_source_and_a_source_that_returns_keeps_its_id():
    readings, _ = simulate_log("resting", 5, 30, **CLEAR)
    off = (np.arange(30) // 10 == 1)[:, None]
    readings["rss"] = readings.rss.dims, np.where(off, -100, np.fmax(readings.rss, -100))
    track = rmsl.track(readings, noise_floor=-100)
    assert [fix.ids for fix in track] == [(1,)] * 10 + [()] * 10 + [(1,)] * 10
    assert track.to_dataframe().id.tolist() == [1] * 20


@pytest.mark.parametrize(("speed", "causal"), [(0, False), (None, False), (0, True)])
def test_at_rest_the_radius_does_not_shrink_to_nothing(speed, causal):
    readings, truth = simulate_log("resting", 6, 120, along=4, shadowing_db=6, fading_db=2, gains_db=0)
    alone = rmsl.locate(readings.isel(time=0), n_sources=1).radius90[0]
    last = rmsl.track(readings, n_sources=1, speed=speed, causal=causal)[-1]
    assert 0.45 * alone < last.radius90[0] < 1.5 * alone
    assert np.linalg.norm(last.positions[0] - truth[0, 0]) < last.radius90[0]


def test_a_causal_fix_knows_nothing_of_the_future_and_comes_at_once(short):
    readings, _ = short
    whole = rmsl.track(readings, n_sources=1, causal=True)
    assert same(whole[:5], rmsl.track(readings.isel(time=slice(5)), n_sources=1, causal=True))
    assert same(whole[:1], [next(track_each(readings, Options(n_sources=1, causal=True)))])
    assert not same(whole[:5], rmsl.track(readings, n_sources=1)[:5])


def test_the_order_of_rows_does_not_matter_and_the_seed_does(short):
    readings, _ = short
    track = rmsl.track(readings, n_sources=1)
    shuffled = readings.isel(time=[3, 0, 7, 1, 2, 6, 5, 4], sensor=slice(None, None, -1))
    assert same(track, rmsl.track(shuffled, n_sources=1))
    assert not same(track, rmsl.track(readings, n_sources=1, seed=1))
    assert [fix.time for fix in track] == sorted(fix.time for fix in track)


@pytest.mark.parametrize("causal", [False, True])
def test_a_bad_snapshot_loses_nothing_else(short, causal):
    readings, truth = short
    readings = readings.copy(deep=True).assign_coords(time=readings.time.values[[0, 1, 2, 3, 4, 5, 5, 7]])
    readings.rss[0], readings.rss[2, 1:], readings.rss[4, 3] = np.nan, np.nan, 1e6
    track = rmsl.track(readings, n_sources=1, causal=causal)
    assert [t for t, fix in enumerate(track) if fix.error] == [0, 4]
    assert "no sensor has a reading" in track[0].error
    assert "beyond" in track[4].error
    good = [1, 2, 3, 5, 6, 7]
    assert score_track([track[t] for t in good], truth[good]).error_m < 100


@pytest.mark.parametrize("causal", [False, True])
def test_one_snapshot_and_too_few_sensors(short, causal):
    readings, truth = short
    [fix] = rmsl.track(readings.isel(time=0), n_sources=1, causal=causal)
    assert fix.ids == (1,)
    assert np.linalg.norm(fix.positions - truth[0]) < 100
    track = rmsl.track(readings.isel(sensor=[0, 1]), causal=causal)
    assert len(track) == 8
    assert all("too few sensors" in fix.error for fix in track)


@pytest.mark.parametrize("speed", [-1, np.nan, np.inf, "fast"])
def test_a_bad_speed_is_refused(short, speed):
    with pytest.raises(ValueError, match="speed must be"):
        rmsl.track(short[0], speed=speed)


def test_the_model_keywords_are_obeyed(short):
    region, given = ((100, 900), (200, 700)), {"sigma_db": 3.0, "alpha": 3.0, "power_range": (-1, 1)}
    for fix in rmsl.track(short[0], n_sources=1, region=region, **given):
        assert (fix.sigma_db, fix.alpha) == (3, 3)
        assert -1 <= fix.powers[0] <= 1
        assert (np.transpose(region)[0] <= fix.positions).all()
        assert (fix.positions <= np.transpose(region)[1]).all()


@pytest.mark.parametrize(
    ("header", "times", "seconds"),
    [
        ("time", [0, 1, 2], [0, 1, 2]),
        ("time_ms", [500, 1000, 4000], [0, 0.5, 3.5]),
        ("time", ["23:59:58", "00:00:01", "00:00:30"], [0, 3, 32]),
        ("snapshot", [1, 2, 5], None),
        ("time", ["b", "a", "c"], None),
    ],
)
def test_times_are_seconds_or_else_even_steps(short, header, times, seconds):
    table = as_table(short[0].isel(time=slice(3))).drop(columns="time")
    snapshots, found, timed = in_time_order(
        rmsl.read_readings(table.assign(**{header: np.repeat(times, 16)}))
    )
    assert np.subtract(found, found[0]).tolist() == (seconds or [0, 1, 2])
    assert timed == (seconds is not None)
    assert any("even steps" in line for line in snapshots[0].attrs["warnings"]) != timed


@pytest.mark.parametrize("causal", [False, True])
def test_each_named_emitter_has_a_track_of_its_own(short, causal):
    other = simulate_log("resting", 7, 8, **CLEAR)[0].assign(x=short[0].x, y=short[0].y)
    readings = rmsl.read_readings(pd.concat([as_table(short[0], tag="A"), as_table(other, tag="B")]))
    track = rmsl.track(readings, causal=causal)
    assert [fix.emitter for fix in track] == ["A", "B"] * 8
    assert same(track[::2], rmsl.track(readings, causal=causal, emitter="A"))
    assert score_track(track[::2], short[1]).error_m < 80


@pytest.mark.slow
def test_a_survey_helps_the_track():
    readings, truth = simulate_log("touring", 8, 120, along=4, gains_db=8)
    places = {f"tx_{axis}": (("time", "transmitter"), truth[..., n]) for n, axis in enumerate("xy")}
    calibration = rmsl.calibrate(readings.assign(places).isel(time=slice(0, None, 2)))
    later = readings.isel(time=slice(1, 40, 2))
    errors = [
        score_track(rmsl.track(later, n_sources=count, calibration=own), truth[1:40:2]).error_m
        for count, own in [(1, None), (1, calibration), (None, calibration)]
    ]
    assert max(errors[1:]) < 0.8 * errors[0]


@pytest.mark.slow
def test_a_log_with_no_known_places_gives_gains_and_floors(tmp_path):
    readings, truth = simulate_log("touring", 9, 150, along=4, shadowing_db=2, gains_db=7)
    noise_db = np.where(np.arange(16) == 0, readings.rss[:, 0].median(), -200)
    jitter_db = np.random.default_rng(0).normal(0, 0.5, readings.rss.shape)
    readings["rss"] = 10 * np.log10(10 ** (readings.rss / 10) + 10 ** ((noise_db + jitter_db) / 10))
    rmsl.calibrate(readings, tmp_path / "log.nc")
    calibration = xr.load_dataset(tmp_path / "log.nc")
    assert (calibration.gain_db[0] - readings.true_gain_db).std() < 0.45 * readings.true_gain_db.std()
    assert calibration.noise_floor_db[0, 0] == pytest.approx(noise_db[0], abs=2)
    assert calibration.noise_floor_db.notnull().sum() <= 2
    assert "uncertain by" in calibration.attrs["summary"]
    some = readings.isel(time=slice(0, None, 5))
    plain, helped = (
        score_track(rmsl.locate(some, n_sources=1, calibration=own), truth[::5])
        for own in (None, calibration)
    )
    assert helped.error_m < 0.8 * plain.error_m
    assert helped.coverage >= 0.8


@pytest.mark.parametrize(
    ("journey", "heard", "cause"), [("resting", 16, "hardly move"), ("touring", 3, "too few")]
)
def test_a_log_that_cannot_show_the_gains_changes_nothing(journey, heard, cause):
    readings, _ = simulate_log(journey, 10, 24, along=4)
    readings["rss"] = readings.rss.where((-readings.rss).values.argsort().argsort() < heard)
    calibration = rmsl.calibrate(readings)
    assert cause in calibration.attrs["summary"]
    first = readings.isel(time=0)
    fix = rmsl.locate(first, n_sources=1, calibration=calibration)
    assert same([fix], [rmsl.locate(first, n_sources=1)])
    assert "did not determine the gains" in fix.warnings[0]


@pytest.mark.slow
def test_in_the_example_the_second_source_is_off_until_it_comes_on():
    track = rmsl.track(rmsl.read_readings(Path(__file__).parents[2] / "data" / "examples" / "moving.csv"))
    counts = np.array([fix.n_sources for fix in track])
    assert (counts != np.where(np.arange(100) < 40, 1, 2)).sum() <= 1
