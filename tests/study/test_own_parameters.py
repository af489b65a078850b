"""Parameters of a user's own, errors in the sensors' positions, and generators that call `simulate`."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import rmsl
from rmsl import Setting, study
from rmsl.methods import Estimate
from rmsl.methods.units import rescaled
from rmsl.model import Scene
from rmsl.plots.explore import error_plot
from rmsl.plots.style import save
from rmsl.study import callables
from workflow.paper import question_table

FEW = Setting(n_sensors=10, n_sources=1)


def at(problem, rng, east=0, north=0):
    return np.array([[east, north]])


def origin(problem, rng):
    return np.zeros((1, 2))


def louder(setting, rng, gain=1):
    scene = rmsl.simulate(setting, seed=rng)
    return replace(scene, rss_mw=gain * scene.rss_mw)


def test_a_name_goes_to_whoever_takes_it_and_replays_from_a_file(tmp_path):
    over = {"east": [0.5, 7], "north": [1, 2], "gain": [1, 10]}
    arguments = {"generator": louder, "setting": FEW, "trials": 2, "store": tmp_path / "store"}
    study.save_results(study.run([at, origin], over=over, **arguments), tmp_path / "a.nc")
    results = study.open_results(tmp_path / "a.nc")
    positions = results["positions"].sel({"method": "at"})
    assert (positions.sel(xy="x") == results["east"]).all()
    assert (positions.sel(xy="y") == results["north"]).all()
    assert (results["positions"].sel({"method": "origin"}) == 0).all()
    assert results["north"].dtype.kind == "i"
    weak, strong = (study.replay(results, method="at", east=7, north=2, gain=g, trial=1) for g in (1, 10))
    assert strong.estimate.positions.tolist() == [[7, 2]]
    np.testing.assert_allclose(strong.problem.rss_mw, 10 * weak.problem.rss_mw)
    assert len(list((tmp_path / "store").glob("*/*"))) == 8 + 2  # `origin` ran once for each gain


def described(problem, rng, thing):
    return Estimate(positions=[[0, 0]], warnings=(f"{thing()!r}" if callable(thing) else f"{thing!r}",))


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_value_of_any_kind_arrives_as_it_was_given(jobs):
    things = [None, True, "@text", (1, 2), [1.5], {"a": 1}, np.inf, np.arange(2), lambda: "called"]
    results = study.run(described, over={"thing": things}, setting=FEW, trials=1, jobs=jobs)
    assert results["message"].values.ravel().tolist() == [*map(repr, things[:-1]), "'called'"]
    assert results["thing"].values[[1, -1]].tolist() == ["True", "<lambda>"]


def test_a_changed_array_is_not_taken_from_the_store_and_is_missed_in_another_session(tmp_path, monkeypatch):
    for value in (np.zeros(1), np.ones(1)):
        results = study.run(described, over={"thing": {"a": value}}, setting=FEW, trials=1, store=tmp_path)
        assert results["message"].item() == repr(value)
    monkeypatch.setattr(callables, "NAMED", {})
    with pytest.raises(ValueError, match="another Python session"):
        study.replay(results, trial=0)


def test_a_baseline_takes_its_own_settings_and_no_others():
    results = study.run(["omp", "peaks"], over={"side": [5, 30]}, setting=FEW, trials=2)
    same = (results["error_m"].diff("side") == 0).all(["side", "trial", "source"])
    assert same.values.tolist() == [False, True]
    with pytest.raises(ValueError, match="no estimator or generator takes"):
        study.run("omp", over={"damping": [1]})


def test_labels_name_the_axis_the_panels_and_the_table(tmp_path):
    results = study.run([at, origin], over={"east": [0, 900], "north": [0, 5]}, setting=FEW, trials=3)
    labels = {"east": "Easting (m)", "north": "Northing"}
    save(error_plot(results, "east", labels=labels), tmp_path / "a.svg")
    assert all(text in (tmp_path / "a.svg").read_text("utf-8") for text in ("Easting (m)", "Northing = 5"))
    ratios = study.compare(results, "at")
    shown = question_table(
        study.relative_rmse(results), ratios, results, "east", compare=True, labels=labels
    ).shown
    assert shown["Case"][0] == "Northing = 0"
    ratio = ratios["value"].sel({"method": "origin", "east": 900, "north": 0})
    assert shown["Easting (m) = 900"][2].startswith(f"{ratio:.2f} [")


def on_a_line(setting, rng):
    scene = rmsl.simulate(setting, seed=rng)
    return Scene(scene.sensors[:-1] * [1, 0], scene.sources, scene.powers_mw, scene.rss_mw[:-1])


@pytest.mark.parametrize("generator", [None, on_a_line])
def test_position_errors_change_only_what_the_estimator_is_told(generator):
    arguments = {"setting": replace(FEW, correlation_m=70), "trials": 100, "generator": generator}
    results = study.run(origin, over={"position_error_m": [0, 25, 50]}, **arguments)
    scenes, exact = study.scenes(results), study.scenes(over={"alpha": [2.5]}, **arguments)
    assert (scenes["rss_mw"] == exact["rss_mw"]).all()
    assert (scenes["true_sensors"] == exact["sensors"]).all()
    none, small, large = (scenes["sensors"] - scenes["true_sensors"]).values
    assert not none.any()
    assert stats.kstest(small.ravel() / 25, "norm").pvalue > 0.01
    np.testing.assert_allclose(large, 2 * small)
    again = study.replay(results, position_error_m=25, trial=3)
    np.testing.assert_array_equal(again.problem.sensors, scenes["sensors"][1, 3])
    assert (again.problem.position_error_m, again.problem.correlation_m) == (25, 70)
    doubled = rescaled(replace(again.problem, region=((0, 1000), (0, 1000))))[0]
    assert (doubled.position_error_m, doubled.correlation_m) == (50, 140)


def test_simulate_reports_wrong_positions_and_limit_refuses_them():
    exact, setting = rmsl.simulate(seed=1), Setting(position_error_m=30)
    scene = rmsl.simulate(setting, seed=1)
    np.testing.assert_array_equal(scene.rss_mw, exact.rss_mw)
    np.testing.assert_array_equal(scene.sensors, exact.reported_sensors)
    assert (scene.reported_sensors - scene.sensors).std() == pytest.approx(30, rel=0.15)
    with pytest.raises(ValueError, match="errors in the sensors' positions"):
        study.run("limit", setting=setting)


def test_a_generator_that_only_simulates_gives_the_scenes_of_no_generator():
    arguments = {"over": {"n_sources": [1, 3], "n_sensors": [4, 6], "position_error_m": [9]}, "trials": 3}
    own, usual = study.scenes(generator=louder, **arguments), study.scenes(**arguments)
    xr.testing.assert_equal(own.drop_vars("recipe"), usual.drop_vars("recipe"))


def test_what_a_generator_draws_after_simulate_is_new_and_is_common_too():
    def twice(setting, rng):
        first, second = rmsl.simulate(setting, seed=rng), rmsl.simulate(setting, seed=rng)
        assert not np.isin(second.sensors, [*first.sensors.flat, *first.sources.flat]).any()
        return replace(second, rss_mw=rng.random(setting.n_sensors))

    scenes = study.scenes(generator=twice, over={"n_sources": [1, 3]}, setting=FEW, trials=3)
    for name in ("sensors", "rss_mw"):
        assert not scenes[name].diff("n_sources").any()
        assert scenes[name].diff("trial").all()
