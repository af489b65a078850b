"""POWDER's real measurements. These tests are skipped where there is no copy."""

import numpy as np
import pytest

import rmsl
from rmsl.paper._field import block_bootstrap, count_table, error_table, summarise
from workflow.benchmark.peers import centroid
from workflow.benchmark.scorer import score_case


def test_blocks_widen_the_interval_for_correlated_values():
    values = np.repeat(np.random.default_rng(0).normal(size=200), 5)
    _, low, high = block_bootstrap(values)
    assert high - low == pytest.approx(2 * 1.96 * values.std() / np.sqrt(200), rel=0.25)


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
    runs = {
        name: score_case(case, name.split(".")[0], case.folds(29 / case.most))
        .rename(columns={"trial": "snapshot"})
        .assign(n_true=2)
        for name in ("bayes.day", "loudest.none")
    }
    ours, baseline = map(summarise, runs.values())
    assert ours["mean_error_m"] < 0.8 * baseline["mean_error_m"]
    assert ours["coverage"] > 0.75
    assert error_table(runs).shown["Failed"].tolist() == ["0", "0"]
    assert count_table(runs["bayes.day"]).data["Found 2"].tolist() == [29]


def test_there_are_twenty_walks(cases):
    [fold] = cases["one", "walks"].folds()
    found = centroid.locate(fold.readings, None, 1)
    errors = np.hypot(found[..., 0] - fold.readings.tx_x, found[..., 1] - fold.readings.tx_y)
    assert (len(errors), float(errors.mean())) == (20, pytest.approx(192, abs=1))
