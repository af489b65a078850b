"""Fenton-Wilkinson, and the exact and fast densities, against Monte Carlo and finite differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import cumulative_trapezoid

from rmsl import lognormal_sum, schwartz_yeh
from rmsl.fenton_wilkinson import moments, objective
from rmsl.lognormal_sum import approximate_logpdf, exact_logpdf, load_table
from workflow.machinery.lognormal_fit import fit_row


def sums(gains, sigma_db, count):
    shadowing = np.random.default_rng(0).normal(0, sigma_db, (count, len(gains)))
    return (gains * 10 ** (shadowing / 10)).sum(axis=1)


def ks_distance(logpdf, gains, sigma_db):
    draws = np.log(sums(gains, sigma_db, 200_000))
    y = np.linspace(draws.min() - 1, draws.max() + 1, 1500)
    cdf = cumulative_trapezoid(np.exp(logpdf(y, gains, sigma_db)), y, initial=0)
    return stats.kstest(draws, lambda x: np.interp(x, y, cdf)).statistic


@pytest.mark.parametrize("sigma_db", [1, 4, 6])
def test_the_matched_log_normal_has_the_mean_and_variance_of_the_sum(sigma_db):
    gains = np.array([1.0, 0.6, 0.1])
    mu, variance = moments(gains, sigma_db)
    matched, draws = stats.lognorm(np.sqrt(variance), scale=np.exp(mu)), sums(gains, sigma_db, 2_000_000)
    assert matched.mean() == pytest.approx(draws.mean(), rel=0.004)
    assert matched.var() == pytest.approx(draws.var(), rel=0.08)


@pytest.mark.parametrize("sigma_db", [2, 6, 12])
@pytest.mark.parametrize("gains", [[2.0], [0.3, 1], [1, 1, 1], [0.5, 5, 0.01], [1, 2, 3, 4, 5, 6]])
def test_schwartz_yeh_has_the_mean_and_deviation_of_the_log_of_the_sum(gains, sigma_db):
    """It is exact for two sources. With more, its deviation is known to be too small at large σ."""
    mu, variance = schwartz_yeh.moments(np.array(gains, float), sigma_db)
    draws = np.log(sums(np.array(gains), sigma_db, 1_000_000))
    exact = len(gains) <= 2
    assert mu == pytest.approx(draws.mean(), abs=(0.003 if exact else 0.02) * draws.std())
    assert np.sqrt(variance) == pytest.approx(draws.std(), rel=0.003 if exact else 0.08)


@pytest.mark.parametrize("module", [schwartz_yeh, lognormal_sum])
@given(seed=st.integers(0, 999), count=st.integers(1, 3), sigma_db=st.floats(1, 12))
def test_another_objective_has_its_slope_and_for_one_source_the_papers_value(
    draw, module, seed, count, sigma_db
):
    _, problem = draw(seed, n_sources=count, sigma_db=sigma_db, n_sensors=12)
    rng = np.random.default_rng(seed + 1000)
    sources, nudge = (
        rng.uniform([0, 0, 2000], [2000, 2000, 4000], (count, 3)),
        rng.normal(0, 1e-3, (count, 3)),
    )
    (value, gradient), (above, _), (below, _), (reordered, _) = (
        module.objective(problem, x[:, :2], x[:, 2])
        for x in (sources, sources + nudge, sources - nudge, sources[::-1])
    )
    assert (gradient * nudge).sum() == pytest.approx((above - below) / 2, rel=1e-4)
    if module is schwartz_yeh:
        assert reordered == pytest.approx(value)
    if count == 1:
        assert value == pytest.approx(printed_objective(problem, sources))


def printed_objective(problem, sources):
    """The paper's equations as printed, but for β's exponential."""
    beta = np.exp(np.log(10) ** 2 * problem.sigma_db**2 / 200)
    gains = (
        sources[:, 2] * np.linalg.norm(problem.sensors[:, None] - sources[:, :2], axis=2) ** -problem.alpha
    )
    mean, spread = beta * gains.sum(axis=1), beta**2 * (beta**2 - 1) * (gains**2).sum(axis=1)
    mu = 2 * np.log(mean) - np.log(mean**2 + spread) / 2
    variance = np.log(mean**2 + spread) - 2 * np.log(mean)
    return np.sum(np.log(variance) + (np.log(problem.rss_mw) - mu) ** 2 / variance)


@given(seed=st.integers(0, 999), count=st.integers(1, 6), sigma_db=st.floats(1, 12), alpha=st.floats(2, 4))
def test_the_objective_is_the_papers_and_its_gradient_is_its_slope(draw, seed, count, sigma_db, alpha):
    _, problem = draw(seed, n_sources=count, sigma_db=sigma_db, alpha=alpha, n_sensors=37)
    sources = np.random.default_rng(seed + 1000).uniform([0, 0, 2000], [2000, 2000, 4000], (count, 3))
    value, gradient = objective(problem, sources[:, :2], sources[:, 2])
    assert value == pytest.approx(printed_objective(problem, sources), rel=1e-9)
    nudges = 0.01 * np.eye(3 * count).reshape(-1, count, 3)
    slopes = [
        (printed_objective(problem, sources + h) - printed_objective(problem, sources - h)) / 0.02
        for h in nudges
    ]
    np.testing.assert_allclose(gradient.ravel(), slopes, rtol=1e-4, atol=1e-5 * np.abs(slopes).max())


@pytest.mark.parametrize("sigma_db", [2, 10])
@pytest.mark.parametrize("gains", [[2.0], [1, 0.3], [1, 1, 1], [5, 0.5, 0.01], [1, 2, 3, 4]])
def test_the_exact_density_is_that_of_monte_carlo(gains, sigma_db):
    assert ks_distance(exact_logpdf, np.array(gains, float), sigma_db) < 0.004


@pytest.mark.slow
@pytest.mark.parametrize("count", [3, 8, 20])
def test_the_fast_density_is_far_nearer_to_monte_carlo_than_fenton_wilkinson(count):
    def fenton_wilkinson(y, gains, sigma_db):
        mu, variance = moments(gains, sigma_db)
        return stats.norm.logpdf(y, mu, np.sqrt(variance))

    gains = np.exp(np.random.default_rng(count).normal(0, 1.5, count))
    fast = ks_distance(approximate_logpdf, gains, 10)
    assert fast < 0.02
    assert ks_distance(fenton_wilkinson, gains, 10) > 5 * fast


@given(levels=st.lists(st.floats(-12, 0), min_size=1, max_size=3), sigma_db=st.floats(0.5, 12))
def test_the_fast_density_loses_under_two_millinats_a_reading(levels, sigma_db):
    gains = np.exp(levels) / np.exp(levels).sum()
    y = np.linspace(-7, 8, 400) * sigma_db * np.log(10) / 10
    exact = exact_logpdf(y, gains, sigma_db)
    assert abs(np.trapezoid(np.exp(exact) * (exact - approximate_logpdf(y, gains, sigma_db)), y)) < 2e-3


@pytest.mark.slow
def test_the_stored_table_is_what_its_script_fits():
    np.testing.assert_allclose(load_table()[12], fit_row(6.0), atol=0.02)
