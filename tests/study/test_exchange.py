"""Scenes go out, and answers come back."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from rmsl import Setting, study

REFERENCE = Path(__file__).parents[2] / "data" / "reference.nc"


def loudest(problem, rng):
    return problem.sensors[np.argsort(problem.rss_mw)[-problem.n_sources :]]


def elsewhere(scenes):
    """The same estimator, on the arrays."""
    answers = xr.full_like(scenes["true_positions"], np.nan)
    for at in np.ndindex(answers.shape[:-2]):
        count = np.isfinite(scenes["true_powers_mw"].values[at]).sum()
        order = np.argsort(np.nan_to_num(scenes["rss_mw"].values[at]))
        answers.values[at][:count] = scenes["sensors"].values[at][order[-count:]]
    return answers


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"sigma": [2, 6], "M": 9, "seed": 2**70},
        {"over": {"n_sources": [1, 3], "n_sensors": [5, 8], "layout": ["grid", "random"]}},
    ],
)
def test_answers_from_a_file_of_scenes_score_as_a_run_does(arguments, tmp_path):
    study.scenes(trials=4, **arguments).to_netcdf(tmp_path / "scenes.nc")
    scenes = xr.load_dataset(tmp_path / "scenes.nc")
    ran, answers = study.run({"a": loudest}, trials=4, **arguments), elsewhere(scenes)
    for given in (answers.values, answers.values.tolist(), answers.T):
        study.save_results(study.score(scenes, {"a": given}), tmp_path / "a.nc")
        scored = study.open_results(tmp_path / "a.nc")
        xr.testing.assert_equal(*(one.drop_vars(["seconds", "recipe"]) for one in (scored, ran)))
    xr.testing.assert_equal(study.cramer_rao_rmse(scored), study.cramer_rao_rmse(ran))
    xr.testing.assert_equal(study.scenes(ran).squeeze(), scenes.squeeze())


@pytest.mark.parametrize("name", [None, "sensors", "ablation", "limit", "robustness", "unknowns", "timing"])
def test_the_scenes_of_the_committed_results_are_those_that_replay_gives(name):
    results = study.open_results(REFERENCE, name).isel(trial=[0, 2])
    scenes, recipes = study.scenes(results), results["recipe"].stack(cell=[...])
    for labels in recipes["cell"].values[recipes.values != ""][::7]:
        cell = dict(zip(results["recipe"].dims, labels, strict=True))
        again = study.replay(results, trial=2, estimator=lambda problem, rng: [], **cell).scene
        own = scenes.sel({dim: at for dim, at in cell.items() if dim in scenes.dims}).sel(trial=2)
        np.testing.assert_array_equal(own["rss_mw"].dropna("sensor"), again.rss_mw)
    assert scenes["rss_mw"].notnull().any(["trial", "sensor"]).equals(scenes["recipe"] != "")


def test_a_selection_of_results_has_its_own_scenes_and_can_be_scored():
    results = study.run(loudest, over={"n_sources": [1, 3]}, trials=6)
    whole = study.scenes(results)
    for chosen in ({"n_sources": 3, "trial": 4}, {"trial": [5, 1]}):
        part = study.scenes(results.sel({"method": "loudest"} | chosen))
        xr.testing.assert_equal(part, whole.sel(chosen))
    scored = study.score(part, {"loudest": elsewhere(part)})
    xr.testing.assert_equal(scored["error_m"], results["error_m"].sel(chosen))
    far = results.where(results["error_m"].max(["source", "method"]) > 300)
    assert set(study.scenes(far).dims) == set(whole.dims)


def test_methods_that_saw_different_scenes_keep_them_apart():
    near, far = (
        study.run({name: loudest}, setting=Setting(alpha=a), trials=2) for name, a in [("a", 2), ("b", 3)]
    )
    both = xr.concat([near, far], "method", data_vars="all")
    assert study.scenes(both)["rss_mw"].sel({"method": "b"}, drop=True).equals(study.scenes(far)["rss_mw"])
    with pytest.raises(ValueError, match="different scenes"):
        study.cramer_rao_rmse(both)
    with pytest.raises(ValueError, match="variable recipe"):
        study.scenes(near[["error_m"]])
    with pytest.raises(ValueError, match="give nothing else"):
        study.scenes(near, trials=5)


def test_a_selection_is_scored_and_replayed_under_its_own_labels():
    scenes = study.scenes(over={"sigma_db": [2, 6]}, trials=9).sel(sigma_db=6, trial=slice(5, None))
    truth = scenes["true_positions"].values
    results = study.score(scenes, {"exact": truth[:, ::-1], "shifted": np.add(truth, [3, 4])})
    np.testing.assert_allclose(results["error_m"].mean(["sigma_db", "trial", "source"]), [0, 5], atol=1e-6)
    again = study.replay(results, method="shifted", trial=7)
    np.testing.assert_array_equal(again.scene.rss_mw, scenes["rss_mw"].sel(trial=7))
    np.testing.assert_allclose(again.estimate.positions, np.add(again.scene.sources, [3, 4]), rtol=1e-6)


def test_a_missing_answer_is_a_failed_trial():
    scenes = study.scenes(trials=5, M=4)
    answers = scenes["true_positions"].values.copy()
    answers[1], answers[2, 0, 0] = np.nan, np.inf
    with pytest.warns(UserWarning, match="a failed in 2 of 5"):
        assert study.score(scenes, {"a": answers})["status"].values.ravel().tolist() == [0, 2, 2, 0, 0]


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        ({"a": np.zeros((5, 4, 2))}, r"'a' must have shape \(trial: 5, source: 3, xy: 2\), got \(5, 4, 2\)"),
        ({"a": np.zeros((2, 3, 5))}, "MATLAB"),
        ({"a": np.zeros((4, 3, 2))}, "must have shape"),
        ({"a": np.zeros(3)}, "must have shape"),
        ({"a": "file.mat"}, "not an array"),
        (np.zeros((5, 3, 2)), "must map labels"),
    ],
)
def test_a_wrong_shape_is_named(answers, message):
    with pytest.raises(ValueError, match=message):
        study.score(study.scenes(trials=5, setting=Setting(n_sensors=4)), answers)
