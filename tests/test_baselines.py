"""The literature's methods, against noiseless scenes, other solvers and invariances."""

import json
import subprocess
import sys
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares, nnls
from sklearn.linear_model import orthogonal_mp

import rmsl
from rmsl import study
from rmsl.field.cli import main
from rmsl.methods import BASELINES, METHODS, resolve
from rmsl.methods.baselines import splot
from rmsl.methods.baselines.settings import tuned_settings
from rmsl.model import distances, grid_points, path_gains
from workflow.benchmark import baselines

REGISTERED = [name for name in METHODS if name in BASELINES]
COUNTING = [name for name in REGISTERED if baselines.can_count(name)]
GPS = Path(__file__).parents[1] / "data" / "examples" / "gps.csv"
SOURCES = np.array([[430.0, 470], [1560, 640], [930, 1580]])


def noiseless(draw, count=3, seed=0, clear_m=0, **changes):
    """400 sensors, a hundred metres apart on average, and sources of the middle power.

    Sensors within `clear_m` of a source are left out. Within its `min_distance`, a linear model is wrong.
    """
    problem = draw(seed, n_sensors=400, n_sources=count, sigma_db=0)[1]
    sensors = problem.sensors[distances(problem.sensors, SOURCES[:count]).min(axis=1) >= clear_m]
    rss_mw = 3000 * path_gains(sensors, SOURCES[:count], problem.alpha).sum(axis=1)
    return replace(problem, sensors=sensors, rss_mw=rss_mw, **changes)


def answer(method, problem, **settings):
    return resolve(method)(problem, np.random.default_rng(0), **settings)


@pytest.mark.parametrize("method", BASELINES)
@pytest.mark.parametrize("seed", range(3))
def test_with_no_shadowing_it_finds_sources_that_are_well_apart(draw, errors, method, seed):
    """To within the sensors' spacing. With no row weights, one sensor beside a source hides the others."""
    problem = noiseless(draw, seed=seed, clear_m=40 if method == "sheng-hu-unweighted" else 0)
    assert errors(SOURCES, answer(method, problem).positions).max() < 100


@pytest.mark.parametrize("method", ["quasi-em", "sheng-hu", "sbl"])
def test_those_that_leave_the_grid_find_places_and_powers_closely(draw, errors, method):
    found = answer(method, noiseless(draw), **({} if method == "quasi-em" else {"min_distance": 0.001}))
    assert errors(SOURCES, found.positions).max() < 10
    np.testing.assert_allclose(found.powers_mw, 3000, rtol=0.1)


@pytest.mark.parametrize("method", COUNTING)
@pytest.mark.parametrize("count", [1, 2, 3])
def test_those_that_can_count_do(draw, errors, method, count):
    """Each source has a sensor 30 m away, since a peak counts only if it is loud.

    omp has none within its `min_distance`, where it would add sources to make up for its model.
    """
    problem = noiseless(draw, count, n_sources=None)
    sensors = np.vstack([problem.sensors, SOURCES + 21])
    rss_mw = 3000 * path_gains(sensors, SOURCES[:count], problem.alpha).sum(axis=1)
    close = replace(problem, sensors=sensors, rss_mw=rss_mw)
    found = answer(
        method, noiseless(draw, count, clear_m=80, n_sources=None) if method == "omp" else close
    ).positions
    assert len(found) == count
    assert errors(SOURCES[:count], found).max() < 100


@pytest.mark.parametrize("method", sorted(set(REGISTERED) - set(COUNTING)))
def test_the_others_are_refused_by_a_study_that_leaves_the_count_out(method):
    with pytest.raises(ValueError, match=f"{method} cannot count"):
        study.run(method, count_known=False, trials=2)


@given(method=st.sampled_from(REGISTERED), seed=st.integers(0, 999), octaves=st.integers(-8, 4))
def test_an_answer_follows_a_change_of_units(draw, method, seed, octaves):
    problem, scale, gain = draw(seed, n_sensors=40, alpha=2)[1], 2.0**octaves, 2.0**-40
    changed = replace(
        problem,
        sensors=scale * problem.sensors,
        region=scale * np.array(problem.region),
        rss_mw=gain * problem.rss_mw,
        power_range_mw=gain * scale**2 * np.array(problem.power_range_mw),
    )
    np.testing.assert_allclose(
        answer(method, changed).positions / scale, answer(method, problem).positions, atol=1
    )


def test_omp_chooses_the_columns_that_scikit_learn_does(draw):
    problem, grid = noiseless(draw), grid_points(((0, 2000), (0, 2000)), (21, 21))
    columns = np.maximum(distances(problem.sensors, grid), 100) ** -2.5 / problem.rss_mw[:, None] ** 0.5
    lengths = np.linalg.norm(columns, axis=0)
    theirs = orthogonal_mp(columns / lengths, problem.rss_mw**0.5, n_nonzero_coefs=3) / lengths
    ours = answer("omp", problem, side=21, row_exponent=0.5, min_distance=0.05)
    chosen = distances(ours.positions, grid).argmin(axis=1)
    assert sorted(chosen) == np.flatnonzero(theirs).tolist()
    np.testing.assert_allclose(ours.powers_mw, theirs[chosen])


@pytest.mark.parametrize("seed", range(4))
def test_sheng_hus_search_does_as_well_as_trying_every_tuple(draw, seed):
    problem, grid = draw(seed, n_sensors=40)[1], grid_points(((0, 2000), (0, 2000)), (6, 6))

    def cost(places):
        columns = np.maximum(distances(problem.sensors, places), 80) ** -2.5
        return nnls(1e8 * columns / problem.rss_mw[:, None] ** 0.5, problem.rss_mw**0.5)[1]

    found = answer("sheng-hu", problem, side=6, row_exponent=0.5, min_distance=0.04)
    assert cost(found.positions) <= min(cost(np.array(places)) for places in combinations(grid, 3))


def test_for_one_source_quasi_em_is_least_squares_in_db(draw):
    scene, problem = draw(0, n_sources=1)
    best = least_squares(
        lambda place: np.log(problem.rss_mw / (3000 * path_gains(problem.sensors, place[None], 2.5)[:, 0])),
        scene.sources[0],
    )
    np.testing.assert_allclose(answer("quasi-em", problem).positions[0], best.x, atol=0.5)


@pytest.mark.parametrize("seed", range(4))
def test_splots_cell_is_the_largest_of_the_posterior_mean(draw, seed):
    problem = draw(seed, n_sources=1, region=((-9000, 9000), (-9000, 9000)))[1]
    settings = {"radius": 0.2, "min_distance": 0.3, "correlation": 0.5, "covariance_power": 1, "noise": 0.1}
    peak = problem.sensors[problem.rss_mw.argmax()]
    near, cells = np.linalg.norm(problem.sensors - peak, axis=1) <= 3600, peak + 3600 * splot._cells(1, 1)[0]
    w, c = (
        np.maximum(distances(problem.sensors[near], cells), 1080) ** -2.5,
        np.exp(-distances(cells, cells) / 1800),
    )
    prior = w @ c @ w.T
    field = (
        c @ w.T @ np.linalg.solve(prior + 0.1 * np.diag(prior).mean() * np.eye(len(w)), problem.rss_mw[near])
    )
    expected = np.clip(cells[field.argmax()], -9000, 9000)
    np.testing.assert_allclose(answer("splot", problem, **settings).positions[0], expected)


@pytest.mark.parametrize("method", BASELINES)
def test_each_setting_is_one_that_the_committed_search_tries(method):
    for counting in {False, baselines.can_count(method)}:
        tried = baselines.choices(method, counting=counting, effort=True)
        chosen = tuned_settings(method, not counting)
        assert set(chosen) == set(tried)
        assert all(chosen[name] in tried[name] for name in chosen)
        assert method in REGISTERED or chosen["row_exponent"] == 0


def test_the_search_finds_the_least_of_a_coupled_loss():
    def loss(settings):
        return (settings["a"] - 3) ** 2 + (settings["b"] - settings["a"]) ** 2 / 4

    values = {"b": range(6), "a": range(6), "unused": range(6)}
    found = baselines.coordinate_search(loss, {"a": 0, "b": 0, "unused": 4}, values)
    assert found == {"a": 3, "b": 2, "unused": 4}


def test_locate_estimates_only_what_a_baseline_needs_and_lets_it_count(draw):
    problem = noiseless(draw)
    fix = rmsl.locate(problem.sensors, problem.rss_mw, unit="mW", method="omp")
    assert (fix.n_sources, fix.count_probabilities) == (3, {})
    assert [text for text in fix.warnings if "bayes" in text] == [
        "omp must be told the model, so bayes estimated alpha for it."
    ]
    fix = rmsl.locate(problem.sensors[:4], problem.rss_mw[:4], unit="mW", method="peaks", n_sources=2)
    assert np.isnan([fix.alpha, fix.sigma_db, *fix.powers]).all()
    assert "nan" not in fix._repr_html_().partition("</p>")[0]


@pytest.mark.parametrize("method", REGISTERED)
def test_the_command_takes_each(method, capsys):
    assert main(["locate", str(GPS), "--method", method, "--sources", "2", "--format", "json"]) == 0
    printed = [[source["lat"], source["lon"]] for source in json.loads(capsys.readouterr().out)["sources"]]
    np.testing.assert_array_equal(
        printed, rmsl.locate(rmsl.read_readings(GPS), method=method, n_sources=2).positions
    )


def test_none_needs_numba():
    code = f"""
import sys, rmsl
scene = rmsl.simulate()
for method in {REGISTERED}:
    rmsl.locate(scene.sensors, scene.rss_dbm, method=method, n_sources=3, alpha=2.5, power_range=(33, 36))
rmsl.locate(scene.sensors, scene.rss_dbm, method="peaks")
sys.exit("numba" in sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
