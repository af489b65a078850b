"""With no options: only sources that the readings support, a circle that holds, and few warnings."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import rmsl
from rmsl.field.constants import TUNED
from rmsl.field.coordinates import LocalFrame
from rmsl.field.locating.several import tempered_counts
from rmsl.field.tracking.counting import pooled_log_odds
from rmsl.model import distances, grid_points
from workflow.benchmark.case import as_readings

CASES = Path(__file__).parent / "cases"
EXAMPLES = Path(__file__).parents[2] / "data" / "examples"
TRUTH = json.loads((CASES / "truth.json").read_text(encoding="utf-8"))


def located(name, **options):
    return rmsl.locate(rmsl.read_readings(CASES / name, unit=options.get("unit")), **options)


def error_m(fix, place):
    offset = LocalFrame(*place).to_metres(fix.positions) if fix.geographic else fix.positions - place
    return np.linalg.norm(offset, axis=1).min()


def holds(fix, place):
    return fix.n_sources == 1 and error_m(fix, place) < fix.radius90[0]


def levels_db(rng, sensors, source, sigma_db, alpha=3, power_db=-10):
    return rng.normal(
        power_db - 10 * alpha * np.log10(distances(sensors, np.array([source]))[:, 0]), sigma_db
    )


@pytest.mark.parametrize(
    "name",
    ["four_corners.csv", "floor.csv", "outside.csv", "wardrive_corner.csv", "far_gateway.csv", "typo.csv"],
)
def test_one_source_is_one_and_within_its_circle(name):
    fix = located(name)
    assert holds(fix, TRUTH[name])
    assert len(fix.warnings) <= 1


def test_each_collar_is_one_source():
    fixes = located("collar_flight.csv", unit="dB")
    assert all(holds(fix, TRUTH["collar_flight.csv"][fix.emitter]) for fix in fixes)


@given(seed=st.integers(0, 999), count=st.integers(3, 6))
def test_up_to_six_readings_give_at_most_one_source(seed, count):
    scene = rmsl.simulate(rmsl.Setting(n_sensors=count), seed=seed)
    fix = rmsl.locate(scene.sensors, scene.rss_dbm)
    assert set(fix.count_probabilities) == {0, 1}
    assert sum(fix.count_probabilities.values()) == pytest.approx(1)


@given(likelihoods=st.lists(st.floats(0.001, 1), min_size=2, max_size=6), temperature=st.floats(1, 10))
def test_tempering_a_count_leaves_its_prior_alone(likelihoods, temperature):
    def posterior(exponent):
        counts = range(1, len(likelihoods) + 1)
        odds = stats.poisson.pmf(counts, TUNED.source_rate) * np.array(likelihoods) ** exponent
        return dict(zip(counts, odds / odds.sum(), strict=True))

    assert tempered_counts(posterior(1), temperature) == pytest.approx(posterior(1 / temperature))


@pytest.mark.parametrize(("count", "seed"), [(3, 33001), (4, 34006), (3, 33115), (3, 33125)])
def test_several_sources_are_not_taken_for_fewer_over_a_floor(count, seed):
    """In these scenes a floor fits well under a single source, or under the weakest few readings."""
    setting = rmsl.Setting(n_sources=count)
    scene = rmsl.simulate(setting, seed=seed)
    fix = rmsl.locate(scene.sensors, scene.rss_dbm, sigma_db=setting.sigma_db, alpha=setting.alpha)
    assert fix.n_sources >= count
    assert np.isnan(fix.noise_floor)


def test_a_misplaced_sensor_is_left_out_and_named():
    fix, others = located("typo.csv"), rmsl.locate(pd.read_csv(CASES / "typo.csv").query("sensor != 'S5'"))
    assert "sensor 'S5'" in fix.warnings[0]
    assert fix.sensor_names == others.sensor_names
    assert fix.positions == pytest.approx(others.positions)


def test_a_remote_sensor_that_the_source_is_really_beside_is_kept():
    rng, kept = np.random.default_rng(0), []
    for _ in range(20):
        sensors = np.vstack([rng.uniform(0, 1000, (11, 2)), [2500, 500]])
        fix = rmsl.locate(sensors, levels_db(rng, sensors, (2300, 400), 4), n_sources=1)
        kept.append(len(fix.rss) == 12)
    assert np.mean(kept) >= 0.9


def test_shadowing_that_spans_the_site_is_no_misfit():
    rng, warned = np.random.default_rng(0), []
    for _ in range(12):
        sensors = rng.uniform(0, 1000, (150, 2))
        covariance = 60 * np.exp(-distances(sensors, sensors) / 600)
        rss = levels_db(rng, sensors, (400, 550), 1) + np.linalg.cholesky(covariance) @ rng.normal(size=150)
        warned.append(any("fit no model" in each for each in rmsl.locate(sensors, rss, n_sources=1).warnings))
    assert not any(warned)


# No source


def test_noise_is_no_source_in_a_snapshot_and_along_a_track():
    log = rmsl.read_readings(CASES / "noise_log.csv")
    for fix in [located("noise.csv"), *rmsl.track(log), *rmsl.track(log, causal=True)]:
        assert (fix.n_sources, fix.error, fix.warnings) == (0, None, [])
        assert 0.5 < fix.count_probabilities[0] < 1


def test_a_source_in_a_small_room_is_found_though_its_levels_hardly_differ():
    rng, sensors = np.random.default_rng(0), grid_points(((0, 8), (0, 6)), (3, 2))
    counts = [
        rmsl.locate(sensors, levels_db(rng, sensors, rng.uniform(1, 5, 2), 4, alpha=1.6)).n_sources
        for _ in range(40)
    ]
    assert counts == [1] * 40


def test_loud_levels_are_unlikely_to_be_noise_unless_their_scale_is_arbitrary():
    rng, sensors, empty = np.random.default_rng(0), grid_points(((0, 8), (0, 6)), (3, 2)), []
    for _ in range(10):
        rss = rng.permutation(np.linspace(-70, -60, 6))
        as_read = [(rss, "dBm"), (rss, "dB"), (rss - 30, "dBm")]
        empty.append([rmsl.locate(sensors, own, unit=unit).count_probabilities[0] for own, unit in as_read])
    loud, arbitrary, faint = np.transpose(empty)
    assert arbitrary == pytest.approx(faint, rel=0.01)
    assert (loud < faint / 10).all()


@pytest.mark.parametrize("count", [5, 6, 8, 10])
def test_a_few_like_levels_are_a_source_if_loud_and_a_floor_if_faint(count):
    rng = np.random.default_rng(count)
    sensors, rss = rng.uniform(0, 10, (count, 2)), rng.permutation(np.linspace(-66, -64, count))
    loud, faint = rmsl.locate(sensors, rss), rmsl.locate(sensors, rss - 30)
    assert (loud.n_sources, np.isnan(loud.noise_floor)) == (1, True)
    assert (faint.n_sources, faint.noise_floor) == (0, pytest.approx(-95))


@pytest.mark.slow
@pytest.mark.parametrize("causal", [False, True])
def test_the_quiet_start_of_a_log_is_the_background_of_a_source_that_comes_on(causal):
    rng, sensors, source = np.random.default_rng(1), grid_points(((0, 1000), (0, 1000)), (5, 5)), (380, 610)
    noise_db = rng.normal(-92, 2, 25) + rng.normal(0, 1, (30, 25))
    signal_db = levels_db(rng, sensors, source, 3) + rng.normal(0, 2, (30, 25))
    on = np.arange(30)[:, None] >= 15
    rss = 10 * np.log10(10 ** (noise_db / 10) + on * 10 ** (signal_db / 10))
    track = rmsl.track(as_readings(rss, sensors, np.tile(source, (30, 1))), causal=causal)
    assert [fix.n_sources for fix in track] == [0] * 15 + [1] * 15
    assert holds(track[-1], source)
    assert track[-1].noise_floor == pytest.approx(-92, abs=1.5)


def test_searches_that_disagree_lower_the_stated_probability_and_leave_the_count():
    sure, doubting = np.array([[20.0, 6, -6]]), np.array([[-6.0, 20]])
    assert pooled_log_odds(sure, [sure, sure[:, ::-1]]) == pytest.approx(sure, abs=1e-3)
    assert pooled_log_odds(sure, [sure, sure, doubting])[0, 1] == pytest.approx(np.log(2), abs=0.01)
    assert 0 < pooled_log_odds(sure, [sure, doubting, doubting])[0, 1] < 1e-6


# Outside


@pytest.mark.parametrize(("n_sensors", "sigma_db", "beyond_m"), [(30, 3, 300), (60, 6, 300), (30, 3, 1000)])
def test_the_circle_of_a_source_outside_mostly_holds_it(n_sensors, sigma_db, beyond_m):
    rng, held = np.random.default_rng(3), []
    for _ in range(30):
        sensors, source = rng.uniform(0, 1000, (n_sensors, 2)), (1000 + beyond_m, rng.uniform(300, 700))
        held.append(
            holds(rmsl.locate(sensors, levels_db(rng, sensors, source, sigma_db), n_sources=1), source)
        )
    assert np.mean(held) >= 0.7


def test_only_a_source_that_shows_no_distance_is_said_to():
    assert "distance cannot be told" in located("far_gateway.csv").warnings[0]
    assert not located("outside.csv").warnings


def test_the_circle_of_a_lone_cell_reaches_its_mast():
    rng, held = np.random.default_rng(0), {"cid": [], "mac": []}
    for _ in range(10):
        places = rng.uniform([100, -500], [900, 500], (150, 2))
        off_beam = np.degrees(np.arctan2(places[:, 1], places[:, 0]))
        level_db = levels_db(rng, places, (0, 0), 6, power_db=0) - np.minimum(12 * (off_beam / 65) ** 2, 25)
        drive = pd.DataFrame({"x": places[:, 0], "y": places[:, 1], "rssi": level_db})
        for column, own in held.items():
            own.append(holds(rmsl.locate(drive.assign(**{column: 77})), (0, 0)))
    assert np.mean(held["cid"]) >= 0.9
    assert np.mean(held["cid"]) > np.mean(held["mac"])


# Pooling


def test_the_pooled_fix_lies_between_the_two_and_its_samples_agree_with_it():
    rng = np.random.default_rng(0)
    for _ in range(10):
        sensors = rng.uniform(0, 1000, (30, 2))
        rss = levels_db(rng, sensors, rng.uniform(400, 600, 2), 5)
        fix = rmsl.locate(sensors, rss, n_sources=1)
        ends = [rmsl.locate(sensors, rss, n_sources=1, method=name) for name in ("bayes", "learned")]
        apart = [np.linalg.norm(fix.positions - end.positions) for end in ends]
        assert sum(apart) == pytest.approx(np.linalg.norm(ends[0].positions - ends[1].positions))
        assert apart[0] / apart[1] == pytest.approx((ends[0].radius90[0] / ends[1].radius90[0]) ** 2)
        within = np.linalg.norm(fix.samples - fix.positions, axis=2) <= fix.radius90
        assert within.mean() == pytest.approx(0.9, abs=0.01)
        assert fix.power90[0, 0] < fix.powers[0] < fix.power90[0, 1]
    assert (fix.method, rmsl.suggest(fix, 2).shape) == ("auto", (2, 2))


def test_readings_that_follow_the_model_are_not_pooled():
    """The network is now and then sure of a wrong place, which would cost far more than it ever gains."""
    scene = rmsl.simulate(rmsl.Setting(sigma_db=2), seed=0)
    auto, bayes = (
        rmsl.locate(scene.sensors, scene.rss_dbm, n_sources=3, method=name) for name in ("auto", "bayes")
    )
    np.testing.assert_array_equal(auto.samples, bayes.samples)


@pytest.mark.parametrize(
    ("n_sensors", "options"),
    [
        (30, {"alpha": 2.5}),
        (30, {"region": ((0, 2000), (0, 2000))}),
        (400, {}),
        (5, {"n_sources": 2}),
        (40, {"n_sources": 7}),
    ],
)
def test_where_the_network_does_not_apply_auto_is_bayes(n_sensors, options):
    scene = rmsl.simulate(rmsl.Setting(n_sensors=n_sensors, n_sources=1), seed=0)
    auto, bayes = (
        rmsl.locate(scene.sensors, scene.rss_dbm, method=name, **{"n_sources": 1} | options)
        for name in ("auto", "bayes")
    )
    np.testing.assert_array_equal(auto.samples, bayes.samples)


# Powers


@pytest.mark.parametrize("options", [{}, {"alpha": 3, "sigma_db": 5}])
def test_the_interval_of_a_power_has_its_coverage(options):
    rng, held = np.random.default_rng(0), []
    for _ in range(150):
        sensors, alpha = rng.uniform(0, 1000, (20, 2)), options.get("alpha", rng.uniform(1.7, 4))
        rss = levels_db(rng, sensors, rng.uniform(200, 800, 2), 5, alpha)
        [(low, high)] = rmsl.locate(sensors, rss, n_sources=1, **options).power90
        held.append(low <= -10 <= high)
    assert 0.85 <= np.mean(held) <= 0.99


def test_a_log_that_omits_its_weak_readings_gives_the_power_all_the_same():
    table = rmsl.locate(rmsl.read_readings(EXAMPLES / "wardrive.csv")).to_dataframe()
    assert table.power.mean() == pytest.approx(-25, abs=5)
    assert ((table.power_low < -25) & (table.power_high > -25)).all()


def test_a_wide_circle_does_not_draw_suggestions_away_from_where_candidates_can_tell():
    fix, candidates = located("outside.csv"), grid_points(((0, 1000), (0, 1000)), (11, 11))
    far = np.concatenate([fix.samples, np.tile([[[500.0, -9000]]], (300, 1, 1))])
    np.testing.assert_array_equal(
        rmsl.suggest(replace(fix, samples=far), 3, candidates), rmsl.suggest(fix, 3, candidates)
    )
