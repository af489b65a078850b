"""A study from Python: seeds, failures, replay and files."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from rmsl import Setting, study
from rmsl.problem import Estimate


def guess(problem, rng):
    return problem.sensors[np.argsort(problem.rss_mw)[-3:]] + rng.normal(size=(3, 2))


def test_a_trial_depends_only_on_seed_setting_and_index():
    small = study.run(guess, sigma=6, M=30, trials=3, seed=1)
    large = study.run(["ml", guess], sigma=[2.0, 6.0], M=[20, 30], trials=25, seed=1)
    part = large.sel({"method": ["guess"], "sigma": [6], "M": [30], "trial": [0, 1, 2]})
    xr.testing.assert_equal(small.drop_vars("seconds"), part.drop_vars("seconds"))

    truths = [large["true_positions"], study.run(guess, sigma=6, M=30, trials=3, seed=2)["true_positions"]]
    first_x = np.concatenate([truth.values[..., 0, 0].ravel() for truth in truths])
    assert len(set(first_x)) == len(first_x)


def test_a_trial_can_be_rebuilt_and_replayed_from_a_file(tmp_path):
    setting = Setting(n_sources=2, region=((0, 300), (0, 100)), power_range_mw=(1, 2))
    study.save_results(
        study.run("ml-global", sigma=[2, 4], trials=4, seed=2**70, setting=setting), tmp_path / "a.nc"
    )
    results = study.open_results(tmp_path / "a.nc")
    again, stored = study.replay(results, sigma=4, trial=3), results.sel(sigma=4, trial=3).squeeze()
    np.testing.assert_allclose(again.scene.sources, stored["true_positions"], rtol=1e-6)
    np.testing.assert_allclose(
        np.sort(again.estimate.positions, 0), np.sort(stored["positions"], 0), rtol=1e-6
    )
    with pytest.raises(ValueError, match="which sigma"):
        study.replay(results, trial=0)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda: 1 / 0, "ZeroDivisionError"),
        (lambda: None, "shape"),
        (lambda: np.zeros((2, 2)), "2 positions for 3"),
        (lambda: np.full((3, 2), np.nan), "finite"),
        (lambda: Estimate(positions=np.zeros((3, 2)), radius90_m=np.ones(2)), "radius90_m"),
    ],
)
def test_a_failed_trial_is_kept_and_scored_at_the_centre(answer, message, tmp_path):
    def sometimes(problem, rng):
        return answer() if rng.random() < 0.5 else guess(problem, rng)

    with pytest.warns(UserWarning, match=message):
        study.save_results(study.run(sometimes, M=10, trials=20), tmp_path / "a.nc")
    results = study.open_results(tmp_path / "a.nc").squeeze()
    failed = results.sel(trial=results["status"] == 2)
    assert 0 < failed.sizes["trial"] < 20
    assert [message in text for text in results["message"].values] == (results["status"] == 2).values.tolist()
    distance = np.linalg.norm(failed["true_positions"] - 1000, axis=-1)
    np.testing.assert_allclose(failed["error_m"], distance, rtol=1e-5)
    assert study.relative_rmse(results)["trials"] == 20


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"methods": "nonesuch"}, "unknown method"),
        ({"methods": [guess, guess]}, "two methods"),
        ({"methods": []}, "at least one"),
        ({"trials": 0}, "trials"),
        ({"M": 10.5}, "M must"),
        ({"sigma": -1}, "sigma_db"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        study.run(**{"methods": guess, **arguments})


def test_only_our_files_open(tmp_path):
    results, path = study.run(guess, M=10, trials=2), tmp_path / "a.nc"
    study.save_results(results.assign_attrs(format_version=4), path)
    with pytest.raises(ValueError, match="format version 4"):
        study.open_results(path)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(ValueError, match="damaged"):
        study.open_results(path)
    xr.Dataset({"error_m": 1.0}).to_netcdf(tmp_path / "b.nc")
    with pytest.raises(ValueError, match="does not hold"):
        study.open_results(tmp_path / "b.nc")


@pytest.mark.slow
def test_a_study_needs_nothing_of_the_workflow():
    code = (
        "import sys; sys.modules.update(dict.fromkeys(['snakemake', 'papermill', 'jsonschema']));"
        "from rmsl.study import *; relative_rmse(run(lambda problem, rng: problem.sensors[:3], trials=2))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("jobs", [1, 2])
def test_warnings_are_kept_whole_through_the_store_and_a_file(tmp_path, jobs):
    def wary(problem, rng):
        warnings = [(), "One text.", ("σ" * 300, "Did not converge.")][rng.integers(3)]
        return Estimate(positions=guess(problem, rng), warnings=warnings)

    for trials in (1, 20):
        study.save_results(
            study.run(wary, M=5, trials=trials, jobs=jobs, store=tmp_path / "s"), tmp_path / "a.nc"
        )
    results = study.open_results(tmp_path / "a.nc")
    assert set(results["message"].values.flat) == {"", "One text.", "σ" * 300 + "\nDid not converge."}
    assert (results["status"] == 0).all()
