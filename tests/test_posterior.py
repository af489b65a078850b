"""The sampler: its moves against the prior, and its calibration."""

from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import minimize

import rmsl
from rmsl._kernels.likelihood import SensorLevels
from rmsl._kernels.prior import Hyperpriors
from rmsl._kernels.sampler import Schedule
from rmsl._kernels.summary import point_estimate
from rmsl.methods.bayes import SamplerPriors, _draw, bayes, draw_given_model
from rmsl.methods.limit import limit
from rmsl.model import path_gains
from rmsl.problem import Problem

REGION = ((0.0, 300.0), (0.0, 200.0))
RATE = 1.2
HYPER = Hyperpriors(np.zeros(1), np.array([4.0]), 6.0, 3.0, 0.7, (1.5, 6.0), np.log([RATE]), 1.0, 3.0)
START = np.array([[[100.0, 100.0, np.nan]]])


def schedule(samples, steps, betas=(1.0,)):
    return Schedule(np.array(betas), np.full(len(betas), steps), 0, 100, samples, 1)


def place(rng, count):
    return rng.uniform(0, [300, 200], (count, 2))


def read(rng, sensors, sources, powers_db, sigma_db, alpha):
    shadowing = rng.normal(0, sigma_db, (len(sensors), len(sources)))
    return (10 ** ((powers_db + shadowing) / 10) * path_gains(sensors, sources, alpha)).sum(axis=1)


def assert_uniform(ranks):
    for column in np.transpose(ranks):
        assert stats.kstest(column, "uniform").pvalue > 0.002


@pytest.mark.slow
@pytest.mark.parametrize("power_range_db", [None, (10.0, 16.0)])
def test_with_readings_that_say_nothing_the_moves_return_the_prior(power_range_db):
    rng = np.random.default_rng(1)
    evidence = SensorLevels(sensors=place(rng, 8), level_db=rng.normal(-50, 5, 8), outlier_probability=1.0)
    density = np.array([[3.0], [1.0]])
    knowledge = SamplerPriors(
        hyper=HYPER, region=REGION, counts=(0, 4), power_range_db=power_range_db, density=density
    )
    draws = _draw(evidence, knowledge, START, schedule(20_000, 150), rng)

    expected = stats.poisson.pmf(np.arange(5), RATE)
    np.testing.assert_allclose(np.bincount(draws.counts) / 20_000, expected / expected.sum(), atol=0.012)
    sources = draws.sources[np.arange(4) < draws.counts[:, None]]
    assert (sources[:, 0] < 150).mean() == pytest.approx(0.75, abs=0.012)
    np.testing.assert_allclose(np.quantile(sources[:, 1], [0.1, 0.5, 0.9]), [20, 100, 180], atol=3)
    assert np.median(draws.sigma_db) == pytest.approx(6 * np.sqrt(4 / stats.chi2.median(4)), abs=0.3)
    assert np.median(draws.alpha) == pytest.approx(3, abs=0.1)
    if power_range_db:
        np.testing.assert_allclose(np.quantile(sources[:, 2], [0.1, 0.5, 0.9]), [10.6, 13, 15.4], atol=0.1)


@pytest.mark.slow
def test_simulation_based_calibration_with_the_model_given():
    """Where the scene is drawn from the prior, the truth's rank among the samples is uniform."""

    def statistics(sources):
        x, y, power = np.moveaxis(sources, -1, 0)
        return np.stack([x.mean(-1), y.max(-1), x.std(-1) + y.std(-1), power.sum(-1)], axis=-1)

    rng, ranks, held = np.random.default_rng(2), [], []
    for _ in range(300):
        sensors, truth = place(rng, 40), np.column_stack([place(rng, 3), rng.uniform(0, 10, 3)])
        rss = read(rng, sensors, truth[:, :2], truth[:, 2], 6, 2.5)
        model = {"n_sources": 3, "sigma_db": 6, "alpha": 2.5, "region": REGION, "power_range_mw": (1, 10)}
        samples = draw_given_model(Problem(sensors=sensors, rss_mw=rss, **model), rng).sources
        ranks.append((statistics(samples) < statistics(truth)).mean(axis=0))
        positions, radii, _ = point_estimate(samples)
        gaps = (
            np.linalg.norm(truth[list(order), :2] - positions, axis=1) for order in permutations(range(3))
        )
        held.append(min(gaps, key=lambda gap: gap @ gap) <= radii)
    assert_uniform(ranks)
    assert np.mean(held) == pytest.approx(0.9, abs=0.035)


@pytest.mark.slow
def test_simulation_based_calibration_with_count_spread_and_exponent_unknown():
    rng, ranks, prior = np.random.default_rng(3), [], stats.poisson.pmf([1, 2, 3], RATE)
    while len(ranks) < 150:
        count, alpha = 1 + rng.choice(3, p=prior / prior.sum()), rng.normal(3, 0.7)
        sigma_db = 6 * np.sqrt(4 / rng.chisquare(4))
        if not (1.5 < alpha < 6 and sigma_db < 24):
            continue
        sensors = place(rng, 16)
        rss = read(rng, sensors, place(rng, count), rng.uniform(0, 10, count), sigma_db, alpha)
        evidence = SensorLevels(sensors=sensors, level_db=10 * np.log10(rss), outlier_probability=1e-9)
        knowledge = SamplerPriors(hyper=HYPER, region=REGION, counts=(1, 3), power_range_db=(0, 10))
        draws = _draw(evidence, knowledge, START, schedule(400, 60, (1, 0.5, 0.2)), rng)
        tied = (draws.counts < count).mean() + rng.random() * (draws.counts == count).mean()
        ranks.append([(draws.sigma_db < sigma_db).mean(), (draws.alpha < alpha).mean(), tied])
    assert_uniform(ranks)


@given(seed=st.integers(0, 999), count=st.integers(1, 5))
def test_the_estimate_matches_optimally_and_no_nudge_lowers_its_loss(seed, count):
    rng = np.random.default_rng(seed)
    samples = rng.normal(0, 2, (count, 3)) + rng.normal(size=(60, count, 3))
    samples = np.array([sample[rng.permutation(count)] for sample in samples])
    positions, _, matched = point_estimate(samples)

    def loss(estimate):
        orders = np.array(list(permutations(range(count))))
        return np.sqrt(((samples[:, orders, :2] - estimate) ** 2).sum(axis=(2, 3)).min(axis=1)).mean()

    assert np.linalg.norm(matched[..., :2] - positions, axis=(1, 2)).mean() == pytest.approx(loss(positions))
    assert all(
        loss(positions + rng.normal(0, 0.2, positions.shape)) > 0.999 * loss(positions) for _ in range(5)
    )


def test_for_the_mean_error_each_source_gets_its_own_geometric_median():
    rng = np.random.default_rng(5)
    samples = rng.exponential([[1.0], [10.0]], (400, 2, 3)) + np.array([[0], [1000]])
    positions = point_estimate(samples, rms=False)[0]
    for cloud, position in zip(samples[..., :2].swapaxes(0, 1), positions, strict=True):
        best = minimize(lambda x, cloud=cloud: np.linalg.norm(cloud - x, axis=1).mean(), cloud.mean(axis=0))
        assert np.linalg.norm(position - best.x) < 0.03 * best.fun


def test_bayes_lands_where_the_long_exact_chains_do(draw, errors):
    shifts = []
    for seed in range(6):
        problem = draw(seed)[1]
        best, quick = limit(problem, np.random.default_rng(0)), bayes(problem, np.random.default_rng(1))
        shifts += list(errors(quick.positions, best.positions) / best.radius90_m)
    assert np.median(shifts) < 0.12


def test_one_source_beside_a_row_of_sensors_is_as_likely_on_either_side():
    sensors = np.column_stack([np.linspace(0, 1000, 40), np.zeros(40)])
    rss = -30 * np.log10(np.linalg.norm(sensors - [400, 150], axis=1)) + np.random.default_rng(1).normal(
        size=40
    )
    fix = rmsl.locate(sensors, rss, n_sources=1, sigma_db=1, alpha=3)
    assert (fix.samples[:, 0, 1] > 0).mean() == pytest.approx(0.5, abs=0.02)
