"""`rmsl.locate` as a user calls it."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import rmsl
from rmsl.field.floors import find_floor
from rmsl.methods import BASELINES, METHODS
from rmsl.model import path_gains

MODEL = {"n_sources": 3, "sigma_db": 6.0, "alpha": 2.5, "region": ((0, 2000), (0, 2000))}
PAPER = {"unit": "mW", "power_range": (2000, 4000), **MODEL}
SOURCES = np.array([[400.0, 500], [1500, 700], [900, 1600]])
SCENE = rmsl.simulate(seed=0)
GIVEN_A_MODEL = [name for name in METHODS if name != "learned"]  # it refuses one: see test_learned.py


def levels_db(sensors, sources, powers_db, sigma_db, alpha=2.5, seed=0):
    shadowing = np.random.default_rng(seed).normal(0, sigma_db, (len(sensors), len(sources)))
    return 10 * np.log10(
        (10 ** ((powers_db + shadowing) / 10) * path_gains(sensors, sources, alpha)).sum(axis=1)
    )


def warned(fix, text):
    return any(text in warning for warning in fix.warnings)


@pytest.mark.parametrize("method", GIVEN_A_MODEL)
def test_units_and_seeds_do_not_change_the_answer(method):
    in_mw = rmsl.locate(SCENE.sensors, SCENE.rss_mw, method=method, **PAPER)
    again = rmsl.locate(SCENE.sensors.tolist(), SCENE.rss_mw.tolist(), method=method, **PAPER)
    in_dbm = rmsl.locate(
        SCENE.sensors, SCENE.rss_dbm, method=method, power_range=10 * np.log10([2000, 4000]), **MODEL
    )
    np.testing.assert_array_equal(in_mw.positions, again.positions)
    np.testing.assert_allclose(in_dbm.positions, in_mw.positions, atol=0.01)
    np.testing.assert_allclose(10 ** (in_dbm.powers / 10), in_mw.powers, rtol=1e-4)
    assert method in BASELINES or ((in_mw.powers >= 2000) & (in_mw.powers <= 4000)).all()


@pytest.mark.parametrize("method", GIVEN_A_MODEL)
@pytest.mark.parametrize("sigma_db", [0, 6])
def test_sensors_on_a_source_and_a_grid_point_give_finite_answers(method, sigma_db, errors):
    sensors = np.vstack([SCENE.sensors, SOURCES[0], [1000, 1000]])
    rss = 10 ** (levels_db(sensors, SOURCES, 35, sigma_db) / 10)
    fix = rmsl.locate(sensors, rss, method=method, **PAPER | {"sigma_db": sigma_db})
    assert np.isfinite(fix.positions).all()
    assert np.isfinite(fix.powers).all() == (method not in ("peaks", "splot"))  # those give none
    if sigma_db == 0 and method in ("bayes", "ml-global"):
        assert errors(SOURCES, fix.positions).max() < 2


@given(
    method=st.sampled_from(GIVEN_A_MODEL),
    count=st.integers(1, 5),
    size=st.tuples(st.floats(5, 1e4), st.floats(5, 1e4)),
    grid=st.tuples(st.integers(3, 14), st.integers(2, 14)),
    ratio=st.sampled_from([1, 2, 1000]),
)
def test_any_count_rectangle_grid_and_power_range(method, count, size, grid, ratio):
    region, powers = ((5e5, 5e5 + size[0]), (-size[1], 0)), (0.01, 0.01 * ratio)
    scene = rmsl.simulate(rmsl.Setting(n_sources=count, region=region, n_sensors=30, power_range_mw=powers))
    model = PAPER | {"n_sources": count, "region": region, "power_range": powers}
    fix = rmsl.locate(scene.sensors, scene.rss_mw, method=method, grid=grid, **model)
    low, high = np.transpose(region)
    assert fix.positions.shape == (count, 2)
    assert ((fix.positions >= low) & (fix.positions <= high)).all()


@pytest.mark.parametrize("method", ["ml-repaired", "mmse"])
def test_cvxpy_can_be_chosen_and_gives_the_same_sources(method, errors):
    fast, slow = (
        rmsl.locate(SCENE.sensors, SCENE.rss_mw, method=method, solver=s, **PAPER) for s in ("fast", "cvxpy")
    )
    assert errors(fast.positions, slow.positions).max() < 2


def test_nothing_need_be_given_and_origin_and_offset_do_not_matter(errors):
    rss = levels_db(SCENE.sensors, SOURCES, np.array([30, 33, 36]), 4, alpha=3)
    fix = rmsl.locate(SCENE.sensors, rss)
    assert fix.n_sources == 3
    assert (fix.sigma_db, fix.alpha) == (pytest.approx(4, abs=0.7), pytest.approx(3, abs=0.3))
    assert sum(fix.count_probabilities.values()) == pytest.approx(1)
    assert (errors(SOURCES, fix.positions) < 2 * fix.radius90).all()
    assert fix.samples.shape[1:] == (3, 2)
    assert "radius90" in fix._repr_html_()

    moved = rmsl.locate(SCENE.sensors + np.array([4e5, -4e6]), rss + 137, unit="dB", seed=1)
    assert (errors(moved.positions - [4e5, -4e6], fix.positions) < 0.25 * fix.radius90).all()
    assert moved.powers.mean() - 137 == pytest.approx(fix.powers.mean(), abs=1.5)


def test_the_papers_method_can_have_its_model_estimated(errors):
    fix = rmsl.locate(SCENE.sensors, levels_db(SCENE.sensors, SOURCES, 35, 2), method="ml-global")
    assert errors(SOURCES, fix.positions).max() < 75
    assert warned(fix, "bayes estimated n_sources, sigma_db, alpha, power_range")


@pytest.mark.parametrize("jitter_db", [0, 1])
def test_silence_is_zero_sources(jitter_db):
    rss = -95 + jitter_db * np.random.default_rng(0).normal(size=40)
    fix = rmsl.locate(SCENE.sensors[:40], rss, noise_floor=-95)
    assert fix.positions.shape == (0, 2)
    assert fix.count_probabilities[0] > 0.7


def half_at_the_floor(size, alpha, clamps, seed):
    rng = np.random.default_rng(seed)
    sensors = rng.uniform(0, size, (48, 2))
    sources = rng.uniform(-0.1, 0.1, (2, 2)) * size + np.outer([0.25, 0.75], size)
    signal = levels_db(sensors, sources, 70, 4, alpha, seed + 10)
    floor = np.median(signal)
    noisy = 10 * np.log10(10 ** (signal / 10) + 10 ** (rng.normal(floor, 0.5, 48) / 10))
    return sensors, sources, np.maximum(signal, floor) if clamps else noisy, floor


CAR_PARK, OFFICE = ((30, 30), 2.2, False), ((25, 12), 3.5, True)


def test_a_floor_of_added_noise_is_found_in_half_of_the_scenes():
    assert sum(np.isfinite(find_floor(half_at_the_floor(*CAR_PARK, seed)[2])) for seed in range(12)) >= 6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("site", "floor_given"),
    [(OFFICE, True), (OFFICE, False), (CAR_PARK, True), (CAR_PARK, False)],
)
def test_a_car_park_or_an_office_with_half_the_sensors_at_their_floor(site, floor_given, errors):
    gaps, held, counts = [], [], []
    for seed in range(12):
        sensors, sources, rss, floor = half_at_the_floor(*site, seed)
        locate = partial(rmsl.locate, sensors, rss, unit="dB", noise_floor=floor if floor_given else None)
        fix = locate()
        # Where two counts are nearly tied, one chain's noise would decide. So several chains do.
        tied = max(fix.count_probabilities.values()) < 0.45
        fixes = [fix, *(locate(seed=other) for other in range(1, 5) if tied)]
        counts.append(pd.DataFrame([each.count_probabilities for each in fixes]).sum().idxmax())
        if fix.n_sources == 2:
            gaps += list(gap := errors(sources, fix.positions))
            held += list(gap <= fix.radius90)
    assert counts.count(2) >= 5 / 6 * len(counts)
    assert np.mean(gaps) < 0.07 * site[0][0]
    assert np.mean(held) >= 0.75


@pytest.mark.parametrize("n_above", [1, 2])
def test_the_circle_holds_a_source_that_few_sensors_hear_above_their_floor(n_above):
    rng, held = np.random.default_rng(n_above), []
    for seed in range(40):
        sensors, source = rng.uniform(0, 100, (10, 2)), rng.uniform(0, 100, (1, 2))
        rss = levels_db(sensors, source, -50, 4, seed=seed)
        floor = np.sort(rss)[-n_above - 1]
        fix = rmsl.locate(sensors, np.maximum(rss, floor), n_sources=1, noise_floor=floor)
        held.append(np.linalg.norm(fix.positions - source) <= fix.radius90[0])
    assert np.mean(held) >= 0.85


def test_a_floor_is_not_seen_where_there_is_none():
    settings = [
        rmsl.Setting(sigma_db=s, n_sources=k, n_sensors=m) for s in (2, 6) for k in (1, 3) for m in (12, 150)
    ]
    found = [
        np.isfinite(find_floor(rmsl.simulate(s, seed=seed).rss_dbm)) for s in settings for seed in range(100)
    ]
    assert np.mean(found) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("offset_db", [-45, 45])
def test_one_outlier_is_named_and_is_no_source(offset_db, errors):
    rss = levels_db(SCENE.sensors, SOURCES, 35, 4)
    clean = rmsl.locate(SCENE.sensors, rss)
    rss[7] += offset_db
    fix = rmsl.locate(SCENE.sensors, rss)
    assert fix.n_sources == clean.n_sources == 3
    assert (errors(fix.positions, clean.positions) < 0.3 * clean.radius90).all()
    assert warned(fix, "sensor 7")


def test_sensors_on_a_line_give_a_wide_radius_and_a_warning():
    sensors = np.column_stack([np.linspace(0, 1000, 30), np.zeros(30)])
    fix = rmsl.locate(sensors, levels_db(sensors, np.array([[500.0, 150]]), 30, 2), n_sources=1, alpha=2.5)
    assert warned(fix, "on a line")
    assert 0.25 < (fix.samples[..., 1] > 0).mean() < 0.75
    assert fix.radius90[0] > 140


def test_sources_at_one_place_and_too_few_readings_show_in_the_circles():
    pair = np.array([[900.0, 900], [910, 900]])
    readings = [10 ** (levels_db(SCENE.sensors, pair, 35, 6, seed=seed) / 10) for seed in range(40)]
    fixes = [rmsl.locate(SCENE.sensors, rss, **PAPER | {"n_sources": 2}) for rss in readings]
    # Two circles that are well apart cannot both hold one place, and each fails once in ten.
    apart = [np.linalg.norm(fix.positions[0] - fix.positions[1]) > 0.75 * fix.radius90.sum() for fix in fixes]
    assert sum(apart) <= stats.binom.ppf(0.99, len(fixes), 0.2)
    fix = rmsl.locate(SCENE.sensors[:5], SCENE.rss_mw[:5], **PAPER)
    assert fix.radius90.max() > 500


@pytest.mark.parametrize("wrong", [{"alpha": 2.0}, {"alpha": 3.0}, {"sigma_db": 3.0}, {}])
def test_a_given_model_that_does_not_fit_is_flagged(wrong):
    for seed in range(10):
        scene = rmsl.simulate(seed=seed)
        fix = rmsl.locate(scene.sensors, scene.rss_mw, **PAPER | wrong)
        assert warned(fix, "do not fit the model") == bool(wrong)


def test_missing_readings_and_stray_sensors_are_named():
    sensors, rss = SCENE.sensors.copy(), SCENE.rss_mw.copy()
    rss[3], sensors[9] = np.nan, [3e5, 0]
    fix = rmsl.locate(sensors, rss, **PAPER | {"region": None})
    assert warned(fix, "Left out sensor 3")
    assert warned(fix, "position of sensor 9")
    assert np.abs(fix.positions).max() < 2300


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"rss": SCENE.rss_mw[:-1]}, "length 150"),
        ({"rss": None}, "rss is missing"),
        ({"rss": ["loud"] * 150}, "rss must be an array of numbers"),
        ({"rss": SCENE.rss_dbm}, "unit='dBm'"),
        ({"rss": np.append(SCENE.rss_mw[1:], np.inf)}, "sensor 149"),
        ({"unit": "dBm", "power_range": None}, "unit='mW'"),
        ({"unit": "watts"}, "unknown unit"),
        ({"sensors": SCENE.sensors.T}, r"shape \(M, 2\)"),
        ({"sensors": np.ones((150, 2))}, "same position"),
        ({"sensors": SCENE.sensors * [1, np.nan]}, "position of sensors"),
        ({"sensors": SCENE.sensors[:2], "rss": SCENE.rss_mw[:2]}, "too few sensors"),
        ({"sensors": SCENE.sensors[:8], "rss": SCENE.rss_mw[:8], "method": "ml"}, "ml needs 9"),
        ({"sensors": np.ones((100_001, 2)), "rss": np.ones(100_001)}, "limit is 100,000"),
        ({"method": "magic"}, "unknown method 'magic'"),
        ({"method": "no_such_module:f"}, "cannot load"),
        ({"n_sources": 0}, "n_sources"),
        ({"n_sources": 2.5}, "n_sources"),
        ({"n_sources": 10**6}, "n_sources"),
        ({"sigma_db": -1}, "sigma_db"),
        ({"alpha": np.nan}, "alpha"),
        ({"region": ((0, 0), (0, 1))}, "region"),
        ({"power_range": (4000, 2000)}, "power_range"),
        ({"power_range": (0, 2000)}, "power_range"),
        ({"noise_floor": [1e-9, 1e-9]}, "noise_floor"),
        ({"grid": 1000}, "limit is 10,000"),
        ({"method": "ml", "grid": 2, "n_sources": 5}, "grid"),
        ({"seed": -1}, "seed"),
        ({"solver": "best"}, "unknown solver"),
        ({"calibration": "site.nc"}, "needs a dataset"),
    ],
)
def test_bad_input_is_refused_with_its_cause(change, cause):
    with pytest.raises(ValueError, match=cause):
        rmsl.locate(**{"sensors": SCENE.sensors, "rss": SCENE.rss_mw, **PAPER} | change)
