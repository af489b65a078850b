"""The comparison with the committed run passes what another processor may give, and fails a real change."""

from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from rmsl import Setting, study
from rmsl.methods import resolve
from rmsl.study import runs
from workflow.machinery.agreement import compare, compare_interpretations, summary
from workflow.machinery.reference import beside
from workflow.machinery.verifying import verify
from workflow.paper.interpretations_file import open_interpretations

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture(scope="module")
def sweep():
    return study.open_results(DATA / "reference.nc", "sigma")


@pytest.fixture
def short(sweep):
    return sweep.isel(trial=slice(1000)).copy(deep=True)


def test_a_shorter_run_with_other_rounding_agrees(sweep, short):
    text = summary(compare("sigma", sweep, short.assign(error_m=short.error_m + 0.1)))
    assert text.startswith("This run agrees with the committed one")
    assert "Table I: 30000 of 30000 trials agree; no RMSE moved by more than 0.4%" in text


def test_one_changed_cell_is_named(sweep, short):
    short.error_m.loc[{"method": "mmse", "sigma": 8}] *= 1.2
    text = summary(compare("sigma", sweep, short))
    assert text.startswith("This run differs from the committed one")
    assert "mmse: most trials disagree at sigma = 8.0, M = 150" in text


def test_a_few_trials_that_move_a_reported_number_are_a_difference(sweep, short):
    short.error_m.loc[{"method": "bayes", "sigma": 2, "trial": range(5)}] = 900
    ((_, _, faults),) = compare("sigma", sweep, short)
    assert faults == ["bayes: the RMSE is outside the committed 95% interval at sigma = 2.0, M = 150"]


def test_one_failed_trial_that_the_committed_run_lacks_is_a_difference(sweep, short):
    short.status.loc[{"method": "ml", "sigma": 2, "trial": 7}] = 2
    ((_, _, faults),) = compare("sigma", sweep, short)
    assert faults == ["ml: more trials failed at sigma = 2.0, M = 150"]


def test_other_scenes_are_not_compared(sweep):
    other = study.run("sr-wac", trials=3, seed=2105, setting=Setting(alpha=3))
    for results in (sweep.assign_attrs(seed="1"), other):
        assert "not compared" in summary(compare("sigma", sweep, results))


def test_the_interpretations_are_compared_in_the_cells_that_both_have():
    committed = open_interpretations(DATA / "interpretations.nc").isel(trial=slice(20))
    few = committed.isel(cell=[3, 1])
    for scale, outcome in ((1, "This run agrees"), (4, "This run differs")):
        found = compare_interpretations(committed, few.assign(error_steps=few.error_steps // scale))
        assert summary(found).startswith(outcome)


@pytest.fixture(scope="module")
def results():
    return study.run(["ml", "bayes"], sigma=[2, 6, 10], trials=20, seed=11)


@pytest.fixture
def faulted(results, tmp_path, monkeypatch):
    """Verify a file of `stored` while `wrap` alters the estimators; give what each fault begins with."""

    def check(stored=results, wrap=lambda estimator: estimator, edit=None):
        study.save_results(stored, tmp_path / "a.nc")
        if edit:
            with netCDF4.Dataset(tmp_path / "a.nc", "a") as file:
                edit(file)
        monkeypatch.setattr(runs, "callable_named", lambda name: wrap(resolve(name)))
        (finding,) = verify(tmp_path / "a.nc")
        return {fault.partition(":")[0] for fault in finding.faults}

    return check


@pytest.mark.slow
def test_another_path_of_the_chain_and_one_other_minimum_pass(results, faulted):
    stored = results.copy(deep=True)
    stored["error_m"][0, 0, 0, 0] += 500
    assert not faulted(stored, wrap=lambda method: lambda problem, rng: method(problem, rng.spawn(1)[0]))


@pytest.mark.slow
def test_a_changed_estimator_fails(faulted):
    found = faulted(wrap=lambda method: lambda problem, rng: method(replace(problem, alpha=2.45), rng))
    assert found == {"ml", "bayes"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["error_m", "radius90_m"])
def test_a_sampler_with_errors_understated_by_a_tenth_fails(results, faulted, name):
    stored = results.sel({"method": ["bayes"]})
    assert faulted(stored.assign({name: stored[name] * np.float32(0.9)})) == {"bayes"}


@pytest.mark.parametrize(
    ("name", "place"), [("error_m", (0, 0, 0, 7, 0)), ("seconds", (0, 0, 0, 7)), ("sigma", 1)]
)
def test_one_edited_number_fails(results, faulted, name, place):
    def edit(file):
        file[name][place] = 0

    assert faulted(results.sel({"method": ["ml"]}), edit=edit) == {
        "the numbers are not those that were written"
    }


def test_interpretations_that_were_stored_under_their_older_name_are_found(tmp_path):
    (tmp_path / "readings.nc").symlink_to(DATA / "interpretations.nc")
    assert open_interpretations(beside(tmp_path / "reference.nc")).sizes["trial"] == 400
    (tmp_path / "interpretations.nc").touch()
    assert beside(tmp_path / "reference.nc").name == "interpretations.nc"


def test_interpretations_with_another_number_of_sources_are_not_compared():
    committed = open_interpretations(DATA / "interpretations.nc").isel(trial=slice(2))
    two = committed.isel(source=slice(2)).assign_attrs(case='{"setting": {"n_sources": 2}}')
    assert not list(compare_interpretations(committed, two))
