"""The priors' statement against SciPy and Monte Carlo, and each engine's prior against the statement."""

import math
from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp, softmax

import rmsl
from rmsl._kernels.prior import SPREAD_RANGE, log_prior
from rmsl.field.calibration.propagation import SensorSeries, fit_law
from rmsl.field.constants import TUNED
from rmsl.field.inputs import Options, check_snapshot
from rmsl.field.locating.one_source import sum_over_cells
from rmsl.field.locating.several import for_sampler
from rmsl.field.preprocessing import as_priors, as_signals
from rmsl.field.priors import POWER_SD_RANGE_DB, VAGUE_DOF, ChannelPriors
from rmsl.field.tracking.channel import Channel, ChannelLearner
from rmsl.field.tracking.log import Log, TimedSnapshot, TrackingArea
from rmsl.methods.bayes import _prior
from rmsl.model import NEPERS_PER_DB, grid_points
from workflow.machinery.journeys import simulate_log

SCENE = rmsl.simulate(rmsl.Setting(n_sensors=40), seed=1)
PLANE = grid_points(((-5000, 7000),) * 2, (300, 300))
LOG_PRIOR = numba.njit(lambda prior, state: log_prior(prior, state))


def model(**given):
    options = Options(**given)
    snapshot = check_snapshot(SCENE.sensors, SCENE.rss_dbm, options)
    signals = as_signals(snapshot, options)
    return snapshot, signals, as_priors(snapshot, signals, options)


def mode(log_density, *bounds):
    return minimize_scalar(lambda x: -log_density(x), bounds=bounds).x


def test_the_channels_priors_are_the_distributions_that_they_name():
    priors, x = ChannelPriors(alpha=3, alpha_sd=0.5, sigma_db=6), np.array([1.5, 4, 5.5, 11])
    of_log_sigma = stats.invgamma(2.5, scale=2.5 * 36).logpdf(x**2) + np.log(2 * x**2)
    assert priors.log_sigma(x, 5) == pytest.approx(of_log_sigma)
    assert np.ptp(priors.log_alpha(x) - stats.norm(3, 0.5).logpdf(x)) < 1e-9
    assert np.ptp(priors.log_gain(x) - stats.t(3, scale=TUNED.gain_prior_scale_db).logpdf(x)) < 1e-9


def test_the_prior_on_powers_is_that_of_their_simulated_hierarchy():
    priors, rng, count = replace(model()[2], power_db=10.0), np.random.default_rng(0), 2_000_000
    sds = np.geomspace(*POWER_SD_RANGE_DB, 2000)
    sd = rng.choice(sds, count, p=softmax(-TUNED.power_sd_exponent * np.log(sds)))
    powers = rng.normal(10 + TUNED.power_prior_scale_db * rng.standard_cauchy(count), sd, (2, count)).T
    points = np.array([[10.0, 10], [9, 11], [13, 12], [8, 11.5]])
    shares = [(np.abs(powers - point) < 0.15).all(axis=1).mean() for point in points]
    assert np.ptp(np.log(shares) - [priors.log_powers(point) for point in points]) < 0.12


@pytest.mark.parametrize(("several", "odds"), [(False, "place_loudest_odds"), (True, "several_odds")])
def test_the_prior_favours_the_loudest_sensors_by_the_odds_that_it_states(several, odds):
    _, signals, priors = model()
    whole = np.exp(priors.log_place(signals, PLANE, several=several)).sum()
    wide = np.exp(priors.log_place(signals, PLANE, several=several, loudest=False)).sum()
    assert whole / wide == pytest.approx(1 + getattr(TUNED, odds), rel=0.01)


def samplers_prior(signals, priors):
    """The log density of a state, and the middles of the cells in which the sampler looks up a place."""
    prior = _prior(*for_sampler(signals, priors, (1, 4)), 0.0)
    nodes = grid_points(priors.frame.box, prior.log_density.shape) * (1 - 1e-9)

    def log_density(sigma_db, alpha, shadowing, places, powers_db, centre=0.0, spread=1.0):
        sources = np.column_stack([places, NEPERS_PER_DB * powers_db]).ravel()
        return LOG_PRIOR(prior, np.array([len(places), sigma_db, alpha, centre, spread, shadowing, *sources]))

    return log_density, nodes


def test_the_samplers_prior_on_the_channel_the_count_and_the_places_is_the_statement():
    (_, signals, priors), rng, gaps = model(power_range=(20, 40)), np.random.default_rng(0), []
    log_density, nodes = samplers_prior(signals, priors)
    log_places = priors.log_place(signals, priors.frame.outward(nodes), several=True)
    log_places -= logsumexp(log_places) + math.log(np.ptp(priors.frame.box, axis=1).prod() / len(nodes))
    for _ in range(30):
        count, n = rng.integers(1, 5), rng.integers(3)
        sigma_db, alpha, at = rng.uniform(2, 12), rng.uniform(1.5, 5), rng.choice(len(nodes), count)
        shadowing = priors.shadowing_models[n]
        stated = math.log(shadowing.probability) + priors.log_alpha(alpha)
        stated += priors.log_sigma(sigma_db, shadowing.sigma_prior_dof)
        stated += (count - 1) * priors.log_rate(signals, shadowing) - math.lgamma(count + 1)
        stated += (log_places[at] - math.log(20 * NEPERS_PER_DB)).sum()
        gaps.append(log_density(sigma_db, alpha, n, nodes[at], rng.uniform(20, 40, count)) - stated)
    assert np.ptp(gaps) < 0.01


@pytest.mark.parametrize("power_db", [None, 34.0])
def test_the_samplers_prior_on_the_powers_is_the_statement(power_db):
    _, signals, priors = model()
    priors = replace(priors, power_db=power_db)
    log_density, nodes = samplers_prior(signals, priors)
    centres, spreads = NEPERS_PER_DB * np.arange(15, 55, 0.4), np.geomspace(*SPREAD_RANGE, 41)[1::2]
    gaps = [
        logsumexp([log_density(6, 2.5, 0, nodes[:2], powers_db, c, s) for c in centres for s in spreads])
        - priors.log_powers(powers_db)
        for powers_db in np.array([[34.0, 34], [31, 33], [40, 32]])
    ]
    assert np.ptp(gaps) < 0.05


def test_with_no_information_the_sum_gives_the_prior_on_a_place():
    _, signals, priors = model(sigma_db=6, alpha=2.5)
    places = sum_over_cells(replace(signals, outlier_probability=1 - 1e-12), priors).sources[:, 0, :2]
    weights = softmax(priors.log_place(signals, PLANE, several=False))
    assert places.mean(axis=0) == pytest.approx(weights @ PLANE, abs=30)
    assert places.std(axis=0) == pytest.approx(np.sqrt(weights @ (PLANE - weights @ PLANE) ** 2), rel=0.06)


def test_with_no_information_the_tracker_finds_the_modes_of_the_priors():
    """It draws ln σ and ln α, whose densities include a Jacobian."""
    snapshot, signals, _ = model()
    run = [TimedSnapshot(0.0, replace(snapshot, receivers=[str(m) for m in range(40)]))]
    area = TrackingArea.of(run, Options())
    area = replace(area, priors=replace(area.priors, power_db=30.0), floors={})
    log, priors = Log(run, area), area.priors
    learner = ChannelLearner(log, np.zeros((1, 2), int), np.zeros((1, 2)), np.random.default_rng(0), 0)
    channel = replace(Channel.first(area, 2), sigma_db=4.0, alpha=2.0, gains_db=np.linspace(-3, 3, 41))
    for _ in range(12):
        channel = learner.redraw_sensors(channel)
    for _ in range(30):
        channel = learner.redraw_levels(channel)
    assert channel.alpha == pytest.approx(mode(lambda x: priors.log_alpha(x) + math.log(x), 1, 6), abs=0.02)
    assert channel.sigma_db == pytest.approx(priors.sigma_db, abs=0.05)
    assert channel.gains_db == pytest.approx(0, abs=0.01)
    assert channel.powers_db(area) == pytest.approx(30, abs=0.1)
    stated = priors.log_place(signals, priors.frame.outward(area.grid.cells), several=True, loudest=False)
    assert np.ptp(log.log_prior[0] - TUNED.track_prior_exponent * stated) < 1e-4


def test_a_calibrations_power_law_is_the_mode_under_the_priors():
    """At the reference distance the readings say nothing of α."""
    level_db, zeros = np.array([-62.0, -60, -58, -61]), np.zeros(4, int)
    law = fit_law(
        SensorSeries(zeros, 0.0 * zeros, level_db, zeros > 0, zeros > 0, zeros, zeros, zeros + 1.0), 1, 3.2
    )

    def log_posterior(sigma_db):
        likelihood = stats.norm(level_db.mean(), sigma_db).logpdf(level_db).sum()
        return likelihood + ChannelPriors().log_sigma(sigma_db, VAGUE_DOF)

    assert (law.alpha, law.sigma_db) == pytest.approx((3.2, mode(log_posterior, 0.5, 20)), rel=0.01)


@pytest.mark.parametrize("causal", [False, True])
def test_a_track_is_widened_as_its_calibration_says(causal):
    readings, truth = simulate_log("touring", 8, 12, along=3)
    places = {f"tx_{axis}": (("time", "transmitter"), truth[..., n]) for n, axis in enumerate("xy")}
    calibration = rmsl.calibrate(readings.assign(places))
    plain, widened = (
        rmsl.track(readings.isel(time=slice(6)), n_sources=1, causal=causal, calibration=own).to_dataframe()
        for own in (calibration.assign_attrs(widening=factor) for factor in (1.0, 1.5))
    )
    assert widened.radius90.to_numpy() == pytest.approx(1.5 * plain.radius90.to_numpy())


def test_the_tracker_says_so_when_it_raises_a_given_sigma():
    readings, _ = simulate_log("touring", 8, 3, along=3)
    raised, kept = (rmsl.track(readings, n_sources=1, sigma_db=given)[0] for given in (0.5, 2))
    assert (raised.sigma_db, kept.sigma_db) == (1.5, 2)
    assert any("sigma_db is raised from 0.5" in line for line in raised.warnings)
    assert not any("sigma_db" in line for line in kept.warnings)
