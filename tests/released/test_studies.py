"""Studies and scores that a release stored keep opening. The files in this folder are never made again."""

import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import rmsl
from rmsl import study
from workflow.benchmark.results import open_scores
from workflow.benchmark.summary import figures_by_case

HERE = Path(__file__).parent


@pytest.mark.parametrize("name", ["study_v1.nc", "study_v1_list.nc"])
def test_a_released_study_opens_whole_and_replays_the_scenes_that_it_ran(name, tmp_path):
    """The second was run with the paper's own power range spelled as a list, which then moved the seed."""
    results = study.open_results(HERE / name)
    assert len(results.data_vars) == 11
    assert np.isfinite(study.relative_rmse(results)["value"]).all()
    study.save_results(results, tmp_path / name)
    for trial in range(3):
        again = study.replay(study.open_results(tmp_path / name), trial=trial)
        stored = results.sel(trial=trial).squeeze()
        np.testing.assert_allclose(again.scene.sources, stored["true_positions"], rtol=1e-6)
        np.testing.assert_allclose(
            np.sort(again.estimate.positions, 0), np.sort(stored["positions"], 0), atol=0.01
        )


def test_released_scores_open_whole_and_give_the_figures_that_they_gave():
    """The file is a part of the scores of commit 12a89d4, and the numbers are from its field.csv."""
    scores = open_scores(HERE / "scores_v1.nc")
    assert (len(scores.data_vars), scores.sizes["case"]) == (7, 6)
    assert scores.sel({"task": "counted", "method": "bayes"}).n_found.count() == 150
    figures = figures_by_case(scores).set_index(["task", "variant", "method"])
    one, two = figures.loc["one", "", "bayes"], figures.loc["several", "two added", "bayes"]
    assert (one.peer, two.peer) == ("centroid", "peaks")
    found = [one.error_m, one.held, one.peer_error_m, two.error_m, two.peer_error_m]
    assert found == pytest.approx([45.38424, 0.9816514, 33.36679, 61.53598, 39.87638])


def test_the_released_scenes_are_those_of_a_new_study():
    setting = rmsl.Setting(alpha=3, region=((0, 500), (0, 300)), power_range_mw=[1, 2])
    new = study.run("sr-wac", sigma=6, M=20, trials=3, seed=5, setting=setting)
    np.testing.assert_array_equal(
        new["true_positions"], study.open_results(HERE / "study_v1.nc")["true_positions"]
    )


@pytest.mark.parametrize("method", ["sr-wac", "ml-rescaled", "model unknown"])
def test_a_study_whose_methods_have_since_changed_or_moved_replays_as_it_ran(method):
    """Its `sr-wac` had the printed λ in the scene's units, and its `ml-rescaled` is today's `ml`."""
    results = study.open_results(HERE / "study_v2.nc")
    assert len(results.data_vars) == 11
    again = study.replay(results, method=method, trial=0)
    stored = results.sel({"method": method, "trial": 0}).squeeze()
    np.testing.assert_allclose(again.estimate.positions[0], stored["positions"], atol=1)


def test_a_released_study_with_a_generator_keeps_its_scenes(monkeypatch):
    """Its generator's calls of `simulate` had no common random numbers. Its method gave the first sensors."""
    channel = SimpleNamespace(draw=lambda setting, rng: rmsl.simulate(setting, seed=rng))
    monkeypatch.setitem(sys.modules, "channel", channel)
    results = study.open_results(HERE / "study_v2_generator.nc")
    sensors = study.scenes(results)["sensors"].sel(n_sources=1).isel(sensor=0)
    np.testing.assert_allclose(sensors, results["positions"].sel(n_sources=1, source=0)[0], rtol=1e-6)


def test_released_scenes_can_be_scored():
    scenes = xr.load_dataset(HERE / "scenes_v1.nc")
    results = study.score(scenes, {"off": scenes["true_positions"] + [3, 4]})
    np.testing.assert_allclose(results["error_m"], 5, rtol=1e-6)
    np.testing.assert_array_equal(study.replay(results, trial=1).scene.rss_mw, scenes["rss_mw"][1])
