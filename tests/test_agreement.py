"""A run ends by saying whether it agrees with the committed one."""

from pathlib import Path

import pytest

from rmsl import Setting, study
from rmsl.paper.interpretations_file import open_interpretations, save_interpretations
from workflow.machinery.agreement import report

DATA = Path(__file__).parents[1] / "data"
REFERENCE = DATA / "reference.nc"


@pytest.fixture(scope="module")
def sweep():
    return study.open_results(REFERENCE, "sigma").isel(trial=slice(1000))


def said(folder, results):
    study.save_results(results, folder / "sigma.nc")
    return report(REFERENCE, folder, ["sigma"])


def test_a_shorter_run_with_other_rounding_agrees(sweep, tmp_path):
    text = said(tmp_path, sweep.assign(error_m=sweep.error_m * 1.004))
    assert text.startswith("This run agrees with the committed one: all 35 ")
    assert "Table I: 35 of 35 within; no error moved by more than 0.4%" in text


def test_one_changed_cell_is_named(sweep, tmp_path):
    changed = sweep.copy(deep=True)
    changed.error_m.loc[{"method": "mmse", "sigma": 8}] *= 1.2
    text = said(tmp_path, changed)
    assert text.startswith("This run differs from the committed one: 1 of its 35 ")
    assert "error at method = mmse, sigma = 8.0" in text


def test_one_failed_trial_that_the_committed_run_lacks_is_a_difference(sweep, tmp_path):
    changed = sweep.copy(deep=True)
    changed.status.loc[{"method": "ml", "sigma": 2, "trial": 7}] = 2
    text = said(tmp_path, changed)
    assert text.startswith("This run differs")
    assert "failed trials at method = ml, sigma = 2.0, M = 150: 1, against 0" in text


def test_other_scenes_are_not_compared(sweep, tmp_path):
    assert "not compared" in said(tmp_path, sweep.assign_attrs(seed="1"))
    other = study.run("sr-wac", trials=3, seed=2105, setting=Setting(alpha=3))
    assert "not compared" in said(tmp_path, other.assign_attrs(study="sigma"))


def test_the_interpretations_are_compared_too(tmp_path):
    few = open_interpretations(DATA / "readings.nc").isel(cell=[0], trial=slice(100))
    for scale, outcome in ((1, "This run agrees"), (4, "This run differs")):
        save_interpretations(few.assign(error_steps=few.error_steps // scale), tmp_path / "readings.nc")
        assert report(REFERENCE, tmp_path, ["readings"]).startswith(outcome)
