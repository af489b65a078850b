"""Sweeps of anything: their cells, their shared random numbers, and their figure."""

import json
from dataclasses import fields

import holoviews as hv
import matplotlib as mpl
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import pdist

import rmsl
from rmsl import Setting, study
from rmsl.model import Scene
from rmsl.plots.explore import error_plot
from rmsl.plots.style import as_figure, save

FEW = Setting(n_sensors=12)
SQUARES = [((0, side), (0, side)) for side in (500, 8000)]
VALUES = {
    "sigma_db": [0, 3],
    "n_sensors": [5, 9],
    "n_sources": [1, 4],
    "alpha": [2, 3],
    "region": SQUARES,
    "power_range_mw": [(1, 2), (3, 4)],
    "c0": [0.5, 2],
    "noise_mw": [0, 1e-3],
    "correlation_m": [0, 300],
    "wild_fraction": [0, 0.5],
    "position_error_m": [0, 50],
    "separation_m": [10, 500],
    "layout": ["grid", np.arange(10).reshape(5, 2)],
    "grid": [4, (5, 6)],
    "assumed_alpha": [2, 3],
    "assumed_sigma_db": [1, 9],
}


def loudest(problem, rng):
    return problem.sensors[np.argsort(problem.rss_mw)[-problem.n_sources :]]


def test_every_field_of_a_setting_is_swept_below():
    assert {field.name for field in fields(Setting)} <= set(VALUES)


@pytest.mark.parametrize("name", VALUES)
def test_each_name_is_a_dimension_that_reaches_the_estimator_the_metrics_and_a_file(name, tmp_path):
    study.save_results(
        study.run(loudest, over={name: VALUES[name]}, trials=3, setting=FEW), tmp_path / "a.nc"
    )
    results = study.open_results(tmp_path / "a.nc")
    assert results["error_m"].dims == ("method", name, "trial", "source")
    assert (results["status"] == 0).all()
    told = [repr(study.replay(results, trial=1, **{name: at}).problem) for at in results[name].values]
    assert told[0] != told[1]
    for metric in (study.relative_rmse, study.mef, study.cdf, study.gospa):
        assert metric(results)["value"].notnull().sum() == 2
    if name in ("noise_mw", "correlation_m", "wild_fraction", "position_error_m"):
        with pytest.raises(ValueError, match="is no bound in these scenes"):
            study.cramer_rao_rmse(results)
        assert study.cramer_rao_rmse(results.sel({name: 0}))["value"].notnull()
    else:
        assert study.cramer_rao_rmse(results)["value"].notnull().sum() == 2


def test_a_wrong_model_changes_the_estimators_inputs_and_not_the_scene():
    over = {"assumed_alpha": [2, 3], "assumed_sigma_db": [1, 9], "grid": [4, 7]}
    results = study.run(loudest, over=over, trials=2, setting=FEW)
    first = study.replay(results, trial=1, assumed_alpha=2, assumed_sigma_db=1, grid=4).problem
    last = study.replay(results, trial=1, assumed_alpha=3, assumed_sigma_db=9, grid=7).problem
    assert (last.alpha, last.sigma_db, last.grid) == (3, 9, (7, 7))
    np.testing.assert_array_equal(first.rss_mw, last.rss_mw)


def test_cells_share_their_random_numbers():
    over = {"n_sources": [1, 3], "n_sensors": [6, 10], "sigma_db": [0, 2, 6]}
    scenes = study.scenes(over=over, trials=5)
    for name, part in [("sensors", {"sensor": slice(6)}), ("true_positions", {"source": slice(1)})]:
        shared = scenes[name].isel(part)
        assert (shared == shared.isel(n_sources=0, n_sensors=0, sigma_db=0)).all()
    level_db = 10 * np.log10(scenes["rss_mw"].sel(n_sources=1).isel(sensor=slice(6)))
    shadowing = (level_db - level_db.sel(sigma_db=0)).sel(sigma_db=[2, 6])
    normals = (shadowing / shadowing["sigma_db"]).transpose("sigma_db", "n_sensors", ...).values
    np.testing.assert_allclose(normals, np.broadcast_to(normals[0, 0], normals.shape))
    assert (scenes["rss_mw"].sel(n_sources=3) > scenes["rss_mw"].sel(n_sources=1)).sum() == 3 * 5 * 16


def test_shared_numbers_leave_the_distribution_as_it_is():
    setting = Setting(n_sensors=2, noise_mw=1e-4, wild_fraction=0.1)
    plain = study.scenes(setting=setting, trials=2000)
    shared = study.scenes(setting=setting, trials=2000, over={"alpha": [2.5]}).squeeze("alpha")
    for name in ("rss_mw", "sensors", "true_positions", "true_powers_mw"):
        assert (
            stats.ks_2samp(plain[name].values[:, 1].ravel(), shared[name].values[:, 1].ravel()).pvalue > 1e-3
        )
    parts = [
        shared[name].values.reshape(2000, -1) for name in ("sensors", "true_positions", "true_powers_mw")
    ]
    assert abs(np.corrcoef(np.hstack(parts).T) - np.eye(13)).max() < 0.1


def test_each_cell_has_its_own_region_in_a_sweep_and_in_joined_studies():
    swept = study.relative_rmse(study.run(loudest, over={"region": SQUARES}, trials=9))["value"]
    np.testing.assert_allclose(swept[0, 0], swept[0, 1], rtol=1e-5)  # the same scenes, at two scales
    apart = [study.run(loudest, setting=Setting(region=region), trials=9) for region in SQUARES]
    for metric in (study.relative_rmse, study.mef, study.gospa, study.cramer_rao_rmse):
        joined = metric(xr.concat(apart, "side"))["value"]
        np.testing.assert_allclose(joined.values.ravel(), [metric(one)["value"].item() for one in apart])


@given(st.floats(0, 300), st.integers(2, 5), st.integers(0, 999))
def test_the_closest_sources_are_as_far_apart_as_asked(separation_m, count, seed):
    setting = Setting(separation_m=separation_m, n_sources=count, region=((-500, 500), (100, 2000)))
    sources = rmsl.simulate(setting, seed=seed).sources
    assert pdist(sources)[0] == pdist(sources).min() == pytest.approx(separation_m, abs=1e-9)
    assert ((sources >= (-500, 100)) & (sources <= (500, 2000))).all()


@given(st.integers(1, 200))
def test_a_grid_of_sensors_has_any_number_and_spreads_them(count):
    sensors = rmsl.simulate(Setting(layout="grid", n_sensors=count)).sensors
    assert sensors.shape == (count, 2)
    assert pdist(sensors).min(initial=2000) > 0.65 * 2000 / np.sqrt(count)


def test_given_sensors_stay_where_they_are():
    places = np.array([[0, 0], [5, 900], [1500, 20]])
    assert (study.scenes(setting=Setting(layout=places), trials=3)["sensors"] == places).all()


def near_a_road(setting, rng):
    scene = rmsl.simulate(setting, seed=rng)
    kept = rng.integers(4, 9)
    return Scene(scene.sensors[:kept] * [1, 0], scene.sources, scene.powers_mw, scene.rss_mw[:kept])


def test_a_generator_of_ones_own_draws_the_scenes_of_run_replay_and_scenes():
    arguments = {"generator": near_a_road, "over": {"n_sources": [1, 2]}, "trials": 6}
    results, scenes = study.run(loudest, **arguments), study.scenes(**arguments)
    assert (results["positions"].sel(xy="y").fillna(0) == 0).all()
    assert len(set(scenes["rss_mw"].count("sensor").values.ravel())) > 1
    again = study.replay(results, n_sources=2, trial=4).scene
    np.testing.assert_array_equal(again.rss_mw, scenes["rss_mw"].sel(n_sources=2, trial=4).dropna("sensor"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"over": {"n_source": [2]}}, "did you mean 'n_sources'"),
        ({"over": {"sigma": [2]}}, "did you mean 'sigma_db'"),
        ({"over": {"sigma_db": [2]}, "sigma": 3}, "give only one"),
        ({"over": {"alpha": []}}, "at least one"),
        ({"over": {"alpha": [2, 2.0]}}, "twice"),
        ({"over": {"alpha": ["steep"]}}, "alpha must be a number"),
        ({"over": {"assumed_alpha": [0]}}, "positive"),
        ({"over": {"grid": [(1, 2, 3)]}}, "grid must"),
        ({"over": {"layout": ["ring"]}}, "layout must"),
        ({"over": {"separation_m": [3000]}}, "shorter side"),
        ({"over": {"n_sources": [0, 1]}, "count_known": False}, "give the setting a noise_mw"),
        ({"over": {"damping": [1]}}, "'damping', which no estimator or generator takes"),
        ({"over": {"rng": [1]}}, "no estimator or generator takes"),
        ({"cases": {"room": {"a": {}, "b": {"walls": 2}}}}, "no estimator or generator takes"),
        ({"over": {"value": [1]}}, "rename the parameter"),
        ({"over": {"position_error_m": [-1]}}, "not negative"),
        ({"over": ["alpha"]}, "must map"),
        ({"generator": lambda setting, rng: None}, "must return an rmsl.model.Scene"),
        ({"jobs": 0}, "jobs must"),
    ],
)
def test_a_sweep_that_cannot_be_run_names_the_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        study.run(loudest, trials=2, **arguments)


def test_the_bound_is_that_of_the_same_scenes_and_an_efficient_estimator_comes_close():
    arguments = {"over": {"sigma_db": [1]}, "setting": Setting(n_sources=1), "trials": 150}
    results, scenes = study.run("ml-global", **arguments), study.scenes(**arguments).squeeze("sigma_db")
    each = [
        study.cramer_rao(sensors, sources, sigma_db=1, alpha=2.5)[0]
        for sensors, sources in zip(scenes["sensors"].values, scenes["true_positions"].values, strict=True)
    ]
    assert study.cramer_rao_rmse(results)["value"].item() == pytest.approx(np.mean(each) / 2000)
    assert np.mean((results["error_m"].values.ravel() / each) ** 2) == pytest.approx(1, abs=0.35)
    with pytest.raises(ValueError, match="does not give these scenes"):
        study.cramer_rao_rmse(results.assign_attrs(seed="1"))


def drawn(plot, label):
    """The points of one series in each panel."""
    return [
        one.array(["x", "value"]).astype(float)
        for one in plot.traverse(specs=[hv.Curve])
        if one.label.startswith(label)
    ]


def test_the_figure_has_the_errors_the_bound_and_the_failures_in_a_panel_for_each_other_value(tmp_path):
    methods = {"$mine$ {1}": loudest, "broken": lambda problem, rng: None}
    over = {"n_sources": [3, 1], "layout": {"a {b}": "grid", "$c$": "random"}}
    with pytest.warns(UserWarning, match="broken failed"):
        results = study.run(methods, over=over, trials=4, setting=Setting(n_sensors=30))
    plot = error_plot(results, x="n_sources", bound=True)
    rmse, bound = study.relative_rmse(results)["value"][0], study.cramer_rao_rmse(results)["value"]
    for label, values in [("$mine", rmse), ("Cramér", bound)]:
        np.testing.assert_allclose(np.array(drawn(plot, label))[..., 1], values.sortby("n_sources").T)
    figure = as_figure(plot)
    assert "broken: 16 of 16 trials failed" in [text.get_text() for text in figure.legends[0].texts]
    assert [axes.get_title() for axes in figure.axes] == ["layout = a {b}", r"layout = \$c\$"]

    by_layout = error_plot(results.sel(n_sources=1), cutoff_m=100)
    with mpl.rc_context({"svg.fonttype": "none"}):
        save(by_layout, tmp_path / "a.svg")
    picture = (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert all(f">{text}</text>" in picture for text in ("$mine$ {1}", "$c$", "GOSPA (m)"))
    for arguments in ({}, {"x": "alpha"}):
        with pytest.raises(ValueError, match="one of \\['n_sources', 'layout'\\]"):
            error_plot(results, **arguments)


def test_a_study_without_over_has_the_recipes_that_it_always_had():
    recipe = json.loads(study.run("ml-random", M=5, trials=1)["recipe"].item())
    case = {"setting": {"n_sensors": 5}, "grid": [11, 11], "solver": "fast", "assumed_alpha": None}
    assert recipe == {"method": "ml-random", "case": case}
