"""`verify` passes what another processor may give, and fails a changed estimator or file."""

from dataclasses import replace

import netCDF4
import numpy as np
import pytest

from rmsl import study
from rmsl.methods import resolve
from workflow.machinery import reference


@pytest.fixture(scope="module")
def results():
    return study.run(["ml", "bayes"], sigma=[2, 6, 10], trials=20, seed=11)


@pytest.fixture
def faults(results, tmp_path, monkeypatch):
    """Verify a file of `stored` while `wrap` alters the estimators; give the faults of each subject."""

    def check(stored=results, wrap=lambda estimator: estimator, edit=None):
        study.save_results(stored, tmp_path / "a.nc")
        if edit:
            with netCDF4.Dataset(tmp_path / "a.nc", "a") as file:
                edit(file)
        monkeypatch.setattr(reference, "resolve", lambda name: wrap(resolve(name)))
        return {one.subject: one.faults for one in reference.verify(tmp_path / "a.nc") if one.faults}

    return check


@pytest.mark.slow
def test_another_path_of_the_chain_and_one_other_minimum_pass(results, faults):
    stored = results.copy(deep=True)
    stored["error_m"][0, 0, 0, 0] += 500
    assert not faults(stored, wrap=lambda method: lambda problem, rng: method(problem, rng.spawn(1)[0]))


@pytest.mark.slow
def test_a_changed_estimator_fails(faults):
    found = faults(wrap=lambda method: lambda problem, rng: method(replace(problem, alpha=2.45), rng))
    assert set(found) == {"sweeps, ml", "sweeps, bayes"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["error_m", "radius90_m"])
def test_a_sampler_with_errors_understated_by_a_tenth_fails(results, faults, name):
    stored = results.sel({"method": ["bayes"]})
    assert set(faults(stored.assign({name: stored[name] * np.float32(0.9)}))) == {"sweeps, bayes"}


@pytest.mark.parametrize(
    ("name", "place"), [("error_m", (0, 0, 0, 7, 0)), ("seconds", (0, 0, 0, 7)), ("sigma", 1)]
)
def test_one_edited_number_fails(results, faults, name, place):
    def edit(file):
        file[name][place] = 0

    assert set(faults(results.sel({"method": ["ml"]}), edit=edit)) == {"sweeps"}
