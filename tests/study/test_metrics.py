"""The metrics against plain loops, SciPy, and the nominal coverage of their intervals."""

import itertools

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from rmsl import Setting, study
from rmsl.problem import Estimate
from workflow.paper.complexity import exponents
from workflow.paper.verdict import judge

SETTING = Setting(n_sensors=20, region=((0, 900), (100, 500)))


def scattered(problem, rng):
    low, high = np.transpose(problem.region)
    return Estimate(positions=rng.uniform(low, high, (3, 2)), radius90_m=rng.uniform(100, 400, 3))


def loudest(problem, rng):
    return problem.sensors[np.argsort(problem.rss_mw)[-3:]]


@pytest.fixture(scope="module")
def results():
    return study.run([scattered, loudest], setting=SETTING, trials=60, seed=3).squeeze(["sigma", "M"])


def dataset(error_m, radius_m=np.nan):
    """Made-up errors over (method, repeat, trial, source)."""
    error = xr.DataArray(error_m, dims=["method", "repeat", "trial", "source"])
    variables = {"error_m": error, "radius90_m": 0 * error + radius_m, "status": 0 * error.isel(source=0)}
    return xr.Dataset(variables, {"method": ["a", "b"][: len(error)]}, {"region_size_m": 1.0})


def test_errors_are_those_of_the_best_permutation(results):
    for trial in range(60):
        scene = study.trial_scene(SETTING, trial, seed=3)
        guess = scene.sensors[np.argsort(scene.rss_mw)[-3:]]
        errors = (
            np.hypot(*(guess[list(order)] - scene.sources).T) for order in itertools.permutations(range(3))
        )
        best = min(errors, key=lambda error: (error**2).sum())
        np.testing.assert_allclose(results["error_m"].loc["loudest", trial], best, rtol=1e-6)


def test_radii_follow_their_positions_through_the_matching():
    def tagged(problem, rng):
        positions = scattered(problem, rng).positions
        return Estimate(positions=positions, radius90_m=positions[:, 0], powers_mw=positions[:, 1])

    found = study.run(tagged, setting=SETTING, trials=20)
    np.testing.assert_array_equal(found["radius90_m"], found["positions"].sel(xy="x"))
    np.testing.assert_array_equal(found["powers_mw"], found["positions"].sel(xy="y"))


def test_relative_rmse(results):
    rows = results["error_m"].loc["loudest"].values.tolist()
    each = [(sum(e * e for e in row) / 3) ** 0.5 / 600 for row in rows]
    found = study.relative_rmse(results).sel({"method": "loudest"})
    expected = [np.mean(each), *stats.ttest_1samp(each, 0).confidence_interval()]
    np.testing.assert_allclose([found["value"], found["low"], found["high"]], expected)


@pytest.mark.parametrize("d", [0.0, 0.1, 0.3, 5.0])
def test_mef_and_cdf(results, d):
    rows = (results["error_m"].loc["loudest"].values / 600).tolist()
    counts = {study.mef: sum(max(row) > d for row in rows), study.cdf: sum(sum(row) / 3 <= d for row in rows)}
    for metric, count in counts.items():
        found = metric(results, [d]).sel({"method": "loudest", "d": d})
        expected = [count / 60, *stats.binomtest(count, 60).proportion_ci(method="wilson")]
        np.testing.assert_allclose([found["value"], found["low"], found["high"]], expected, atol=1e-12)


def test_coverage_counts_sources_and_needs_a_radius(results):
    own, found = results.sel({"method": "scattered"}), study.coverage(results)["value"]
    assert found.loc["scattered"] == pytest.approx((own["error_m"].values <= own["radius90_m"].values).mean())
    assert np.isnan(found.loc["loudest"])


def test_intervals_have_95_percent_coverage():
    rng = np.random.default_rng(0)
    shared = rng.exponential(size=(1, 2000, 200, 1))  # all sources of a scene, under both methods, err alike
    errors = shared * rng.uniform(0.9, 1.1, (2, 2000, 200, 3)) * np.reshape([1.0, 0.8], (2, 1, 1, 1))
    checks = [
        (study.compare(dataset(errors), "a").sel({"method": "b"}), 0.8),
        (study.coverage(dataset(errors[:1], 2.0)), (errors[0] <= 2).mean()),
    ]
    for metric, truth in checks:
        assert 0.93 < ((metric["low"] <= truth) & (truth <= metric["high"])).mean() < 0.97


def test_trials_that_were_not_run_are_left_out():
    results = dataset(np.arange(1.0, 9).reshape(2, 1, 4, 1))
    results["error_m"][1, :, 2:], results["status"][1, :, 2:] = np.nan, -1
    assert study.relative_rmse(results)["value"].values.ravel().tolist() == [2.5, 5.5]
    assert study.mef(results, 5.5)["value"].values.ravel().tolist() == [0, 0.5]
    assert study.compare(results, "a")["value"].loc["b"].item() == pytest.approx(5.5 / 1.5)


def test_exponents_are_the_regression_of_log_time():
    sizes = np.array([10, 20, 40, 80])
    seconds = 1e-6 * sizes[:, None] ** 2.0 * np.random.default_rng(0).lognormal(0, 0.2, (4, 5))
    timing = xr.Dataset({"seconds": (("size", "trial"), seconds)}, {"size": sizes})
    found = exponents(timing.assign(status=0 * timing["seconds"]))
    twin = stats.linregress(np.log(sizes).repeat(5), np.log(seconds).ravel())
    np.testing.assert_allclose([found["value"], found["se"]], [twin.slope, twin.stderr])


@pytest.mark.parametrize(
    ("quantity", "ours", "verdict"),
    [
        ("rmse", 0.1025, "reproduced"),  # outside our own interval, but not once the paper's error is added
        ("rmse", 0.1030, "worse"),
        ("rmse", 0.0970, "better"),
        ("mef", 0.110, "reproduced"),
        ("mef", 0.115, "worse"),
        ("cdf", 0.115, "better"),
        ("cdf", 0.085, "worse"),
    ],
)
def test_the_verdict_allows_for_both_sampling_errors(quantity, ours, verdict):
    assert judge(quantity, 0.1, xr.Dataset({"value": ours, "se": 0.001, "trials": 5000})) == verdict
