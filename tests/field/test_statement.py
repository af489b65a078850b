"""The likelihood's statement against SciPy, and each engine against the statement."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp, softmax

import rmsl
from rmsl._kernels.sampler import Schedule
from rmsl.field.constants import TABLE, TUNED, retuned
from rmsl.field.inputs import Options, Unheard, check_snapshot
from rmsl.field.locating.one_source import first_cells, fit_places, sum_over_cells
from rmsl.field.locating.several import for_sampler, sample_sources
from rmsl.field.model import (
    OUTLIER_SPAN_DB,
    SurveyMaps,
    innovations,
    log_reading_likelihoods,
    path_loss,
    reading_likelihoods,
)
from rmsl.field.posterior import summarise
from rmsl.field.preprocessing import as_priors, as_signals, vecchia_factors
from rmsl.field.priors import ALPHA_RANGE
from rmsl.methods.bayes import _draw
from rmsl.model import NEPERS_PER_DB, distances

ROOT = Path(__file__).parents[2]


def scene(seed, count=12, undetected=3, **given):
    """One source at (150, 100), with heights, two readings at a floor, and some non-detections."""
    rng, options = np.random.default_rng(seed), Options(**given)
    sensors = rng.uniform(0, 300, (count + undetected, 2))
    level_db = rng.normal(-27 * np.log10(np.linalg.norm(sensors[:count] - [150, 100], axis=1)), 5)
    floor_db = np.sort(level_db)[1]
    snapshot = check_snapshot(
        sensors[:count], np.maximum(level_db, floor_db), replace(options, noise_floor=floor_db)
    )
    heights_m = rng.uniform(5, 20, count + undetected)
    snapshot = replace(
        snapshot, heights_m=heights_m[:count], unheard=Unheard(sensors[count:], [], heights_m[count:])
    )
    signals = as_signals(snapshot, options)
    return signals, as_priors(snapshot, signals, options)


def covariance(places, length_m):
    share = TUNED.shadowing_share
    return share * np.exp(-distances(places, places) / length_m) + (1 - share) * np.eye(len(places))


@pytest.mark.parametrize(("seed", "model", "scale"), [(0, 1, 1), (1, 1, 1), (2, 1, 1), (0, 2, 4), (1, 2, 4)])
def test_one_source_gives_a_multivariate_normal_times_the_probability_of_each_bound(seed, model, scale):
    """Seven readings are each conditioned on all before them, so that nothing is approximate."""
    signals, priors = scene(seed, count=9)
    signals, shadowing, heard = (
        replace(signals, outlier_probability=1e-15),
        priors.shadowing_models[model],
        ~signals.censored,
    )
    distance = np.hypot(np.linalg.norm(signals.sensors - [140, 120], axis=1), shadowing.rise_m)
    excess_db = signals.level_db - 2 + 28 * np.log10(distance)
    length_m = scale * TUNED.decorrelation_length * priors.frame.length_m
    spread = 8**2 * covariance(signals.sensors[heard], length_m)
    bounds = signals.miss_probability + (1 - signals.miss_probability) * stats.norm.cdf(excess_db / 8)
    expected = stats.multivariate_normal(cov=spread).logpdf(excess_db[heard]) + np.log(bounds[~heard]).sum()
    assert log_reading_likelihoods(
        signals, shadowing, np.array([[140.0, 120, 2]]), 2.8, 8
    ).sum() == pytest.approx(expected, abs=1e-5)


def test_several_sources_give_the_density_of_simulated_readings():
    signals, priors = scene(0)
    shadowing, sources = priors.shadowing_models[0], np.array([[100.0, 100, 0], [200, 150, 2], [40, 250, -1]])
    m = int(signals.level_db.argmax())
    mean_db = sources[:, 2] - 2.5 * path_loss(signals, shadowing, sources[:, :2])[m]
    drawn_db = 10 * np.log10(
        (10 ** (np.random.default_rng(0).normal(mean_db, 6, (400_000, 3)) / 10)).sum(axis=1)
    )
    for level_db in np.quantile(drawn_db, [0.1, 0.5, 0.9]):
        term = log_reading_likelihoods(
            replace(signals, level_db=0 * signals.level_db + level_db), shadowing, sources, 2.5, 6
        )[m]
        assert np.exp(term) == pytest.approx(np.mean(np.abs(drawn_db - level_db) < 0.5), rel=0.05)


@given(z=st.floats(-6, 6), censored=st.booleans(), miss_probability=st.floats(0, 0.9))
def test_a_readings_score_is_the_slope_of_its_log_likelihood(z, censored, miss_probability):
    probability, score, _ = reading_likelihoods(
        z + np.array([[1e-5, 0, -1e-5]]), 4.0, np.array([censored]), np.array([miss_probability]), 0.01
    )
    assert score[0, 1] == pytest.approx(np.log(probability[0, 2] / probability[0, 0]) / 2e-5, abs=1e-6)
    if not censored:
        assert probability[0, 1] == pytest.approx(0.99 * stats.norm.pdf(z) / 4 + 0.01 / OUTLIER_SPAN_DB)


@given(seed=st.integers(0, 999), length_m=st.sampled_from([30, 80, 200]))
def test_six_neighbours_lose_little_against_the_whole_covariance(seed, length_m):
    places, root = np.random.default_rng(seed).uniform(0, 500, (120, 2)), np.eye(120)
    neighbours, weights, inverse_sd = vecchia_factors(places, length_m / TUNED.decorrelation_length)
    np.subtract.at(root, (np.arange(120)[:, None], neighbours), weights)
    whitened = (inverse_sd[:, None] * root) @ covariance(places, length_m) @ (inverse_sd[:, None] * root).T
    assert 0 <= (np.trace(whitened) - 120 - np.linalg.slogdet(whitened)[1]) / 2 < 0.02 * 120


@pytest.mark.parametrize("mapped", [False, True])
def test_the_samplers_likelihood_is_the_statement(mapped):
    (signals, priors), rng = scene(1), np.random.default_rng(0)
    signals = replace(
        signals, outlier_probability=0.02
    )  # the kernel's Φ is within 1.5e-4, which rarer bounds show
    if mapped:  # planes, which the sampler's interpolation gives exactly
        axis, count = np.linspace(-300, 600, 900), len(signals.sensors)
        planes = rng.normal(0, 0.01, (count, 1)) * np.add.outer(axis, -2 * axis).ravel()
        maps = SurveyMaps(np.array([[-300.0, 600]] * 2), np.ones(900**2), planes.astype("f"), (900, 900))
        factors = dict(zip(("alpha_factor", "sigma_factor"), rng.uniform(0.8, 1.2, (2, count)), strict=True))
        signals = replace(signals, maps=maps, map_rows=np.arange(count) - 1, **factors)
    schedule = Schedule(np.array([0.1]), np.array([200]), 0, 20, 60, 1)
    draws = _draw(*for_sampler(signals, priors, (1, 3)), np.array([[[0.0, 0, np.nan]]]), schedule, rng)
    assert (len(set(draws.shadowing)), set(draws.counts)) == (3, {1, 2, 3})
    for n, count in enumerate(draws.counts):
        sources = np.column_stack(
            [priors.frame.outward(draws.sources[n, :count, :2]), draws.sources[n, :count, 2]]
        )
        terms = log_reading_likelihoods(
            signals, priors.shadowing_models[draws.shadowing[n]], sources, draws.alpha[n], draws.sigma_db[n]
        )
        per_neper = terms.sum() - (~signals.censored).sum() * np.log(NEPERS_PER_DB)
        assert draws.log_likelihood[n] == pytest.approx(per_neper, abs=0.05)


@pytest.mark.parametrize("given", [{}, {"sigma_db": 5, "alpha": 2.7}, {"power_range": (-3, 3)}])
def test_laplaces_method_is_close_to_a_sum_over_the_level_alpha_and_sigma(given):
    signals, priors = scene(2, **given)
    places = np.random.default_rng(0).normal([150, 100], 40, (12, 2))
    alphas = np.array([2.7]) if priors.alpha_known else np.linspace(*ALPHA_RANGE, 41)
    sigmas = [5.0] if priors.sigma_known else np.geomspace(1, 30, 18)
    alpha, power_db = (
        each.ravel() for each in np.meshgrid(alphas, np.linspace(*given.get("power_range", (-60, 80)), 141))
    )
    summed = []
    for shadowing in priors.shadowing_models:
        for place in places:
            excess_db = (
                signals.level_db[:, None] - power_db + alpha * path_loss(signals, shadowing, place[None])
            )
            terms = []
            for sigma_db in sigmas:
                z, spread_db = (
                    innovations(shadowing, excess_db / sigma_db),
                    sigma_db / shadowing.inverse_sd[:, None],
                )
                own = np.log(
                    reading_likelihoods(
                        z, spread_db, signals.censored, signals.miss_probability, signals.outlier_probability
                    )[0]
                )
                prior = 0 if priors.sigma_known else priors.log_sigma(sigma_db, shadowing.sigma_prior_dof)
                terms.append(own.sum(axis=0) + prior + priors.log_alpha(alpha))
            summed.append(logsumexp(terms))
    fitted = np.concatenate(
        [fit_places(signals, priors, shadowing, places)[0] for shadowing in priors.shadowing_models]
    )
    assert np.abs(softmax(fitted) - softmax(summed)).sum() / 2 < 0.1


@pytest.mark.parametrize("seed", range(3))
def test_the_sum_and_the_sampler_agree_on_one_source(seed):
    signals, priors = scene(seed, count=25, region=((0, 300), (0, 300)))
    with retuned(temperature=1, temperature_readings=1e9):
        summed = summarise(sum_over_cells(signals, priors))
        sampled = summarise(sample_sources(signals, priors, (1, 1), np.random.default_rng(0)))
    assert np.linalg.norm(summed.positions - sampled.positions) < 0.2 * summed.radius90[0]
    assert summed.radius90 == pytest.approx(sampled.radius90, rel=0.2)


@given(*[st.floats(-2000, 2000)] * 2, *[st.floats(1, 4000)] * 2)
def test_the_cells_fill_any_region(west, south, width, height):
    middles, sides = first_cells(scene(0, region=((west, west + width), (south, south + height)))[1], 20)
    assert sides.prod(axis=1).sum() == pytest.approx(width * height)
    assert middles.mean(axis=0) == pytest.approx([west + width / 2, south + height / 2], abs=1e-6)


def test_a_posterior_far_sharper_than_the_first_cells_is_resolved():
    sensors, source = np.random.default_rng(1).uniform(0, 1000, (14, 2)), np.array([[411.3, 508.9]])
    told = {"n_sources": 1, "sigma_db": 0.1, "alpha": 3, "power_range": (-1, 1)}
    fix = rmsl.locate(sensors, -30 * np.log10(distances(source, sensors)[0]), **told)
    assert np.linalg.norm(fix.positions - source) < 0.3 * fix.radius90[0] < 1


@given(
    seed=st.integers(0, 999),
    turn=st.floats(0, 6.28),
    scale=st.sampled_from([0.1, 1, 30]),
    count=st.integers(4, 40),
)
def test_one_source_turns_shifts_and_scales_with_its_sensors(seed, turn, scale, count):
    drawn, move = (
        rmsl.simulate(rmsl.Setting(n_sources=1, n_sensors=count), seed=seed),
        scale * np.exp(1j * turn),
    )
    moved = (drawn.sensors @ [1, 1j]) * move + (4e5 - 3e6j)
    fix = rmsl.locate(drawn.sensors, drawn.rss_dbm, n_sources=1)
    other = rmsl.locate(np.column_stack([moved.real, moved.imag]), drawn.rss_dbm - 40, n_sources=1, seed=1)
    assert (
        abs((other.positions @ [1, 1j] - (4e5 - 3e6j)) / move - fix.positions @ [1, 1j]) < 0.02 * fix.radius90
    )
    assert other.radius90 / scale == pytest.approx(fix.radius90, rel=0.03)


def test_several_sources_turn_with_their_sensors(errors):
    drawn, turn = (
        rmsl.simulate(rmsl.Setting(n_sensors=60, sigma_db=3), seed=0),
        np.array([[0.8, 0.6], [-0.6, 0.8]]),
    )
    fix, other = (
        rmsl.locate(each, drawn.rss_dbm, n_sources=3) for each in (drawn.sensors, drawn.sensors @ turn)
    )
    assert (errors(other.positions @ turn.T, fix.positions) < 0.2 * fix.radius90).all()


@pytest.mark.slow
def test_one_source_and_a_survey_need_no_numba():
    code = """
import sys, rmsl
fixes = rmsl.locate(rmsl.read_readings("data/examples/wardrive.csv"))
calibration = rmsl.calibrate("data/examples/walk.csv")
rmsl.locate(rmsl.read_readings("data/examples/two_sources.csv"), n_sources=1, calibration=calibration)
print(len(fixes), "numba" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split() == [
        "4",
        "False",
    ]


def test_the_table_of_constants_is_short_and_each_has_a_start():
    table, plan = (
        pd.read_csv(TABLE),
        yaml.safe_load((ROOT / "workflow" / "benchmark" / "tuning.yaml").read_text("utf-8")),
    )
    assert len(table) <= 50
    assert set(table.name) == set(plan["constants"])
