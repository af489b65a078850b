"""POWDER's real measurements. These tests are skipped where there is no copy."""

import numpy as np
import pytest

import rmsl
from workflow.benchmark.peers import centroid
from workflow.benchmark.scorer import score_case


@pytest.fixture
def cases(site):
    return {(case.task, case.variant): case for case in site("powder").CASES}


def test_the_survey_leaves_out_the_time_of_the_run_with_two_transmitters(cases):
    [one], [two] = (cases["tracked", name].load() for name in ("April, survey", "two real, survey"))
    assert [fold.readings.sizes["time"] for fold in (one, two)] == [194, 346]
    first, last = two.readings.time[[0, -1]].values
    assert not ((first <= two.survey.time) & (two.survey.time <= last)).any()


@pytest.mark.slow
def test_the_papers_method_gives_finite_positions_on_every_real_snapshot(site):
    readings = site("powder").two_transmitters()
    track = rmsl.locate(readings, method="ml", n_sources=2, sigma_db=8, alpha=3, power_range=(-10, 10))
    assert np.isfinite([fix.positions for fix in track]).all()


@pytest.mark.slow
def test_bayes_beats_the_loudest_sensors_on_real_snapshots(cases):
    case = cases["survey", "two real"]
    ours, baseline = (score_case(case, name, case.folds(29 / case.most)) for name in ("bayes", "loudest"))
    assert ours.error_m.mean() < 0.8 * baseline.error_m.mean()
    assert (ours.error_m <= ours.radius90_m).mean() > 0.75
    assert not ours.failed.any()
    assert not baseline.failed.any()
    assert ours.n_found.tolist() == [2] * 2 * 29


def test_there_are_twenty_walks(cases):
    [fold] = cases["one", "walks"].folds()
    found = centroid.locate(fold.readings, None, 1)
    errors = np.hypot(found[..., 0] - fold.readings.tx_x, found[..., 1] - fold.readings.tx_y)
    assert (len(errors), float(errors.mean())) == (20, pytest.approx(192, abs=1))
