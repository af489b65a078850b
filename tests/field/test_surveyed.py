"""One calibrated source: its likelihood against SciPy, and what a survey of packets teaches."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit, logsumexp

import rmsl
from rmsl._kernels.likelihood import WILD_CHANCE, WILD_SPAN_DB
from rmsl._locate import one_source
from rmsl._locate.inputs import Options, Snapshot, Unheard
from rmsl._locate.response import HEARING_LIMITS, Hearing, Response
from rmsl._locate.surveyed import _for_sampler, locate_alone
from rmsl.methods.bayes import infer
from rmsl.model import distances

SENSORS = np.random.default_rng(1).uniform(0, 1000, (14, 2))
NAMES = [f"g{m:02}" for m in range(14)]


def plain_response(count, **changes):
    fields = {
        "gain_db": np.zeros(count),
        "alpha": np.full(count, 3.0),
        "sigma_db": np.full(count, 5.0),
        "floor_db": np.full(count, np.nan),
        "margin_db": np.zeros(count),
        "rise_m": np.zeros(count),
        "rows": np.arange(count),
        "residual_db": np.zeros((count, 41, 41), np.float32),
        "spread": np.ones((count, 41, 41), np.float32),
        "visits": np.ones((41, 41)),
        "extent": np.array([[0.0, 1000], [0, 1000]]),
        "hearing": None,
    }
    scalars = {
        "mean_alpha": 3.0,
        "reference_m": 100.0,
        "power_db": 0.0,
        "source_height_m": 0.0,
        "widening": 1.0,
    }
    return Response(**fields | scalars | changes)


def snapshot_of(sensors, level_db, **more):
    return Snapshot(sensors, level_db, None, np.arange(len(sensors)), NAMES, [], **more)


@pytest.mark.parametrize("seed", range(4))
def test_the_likelihood_of_places_is_that_of_its_formula(seed):
    rng, source = np.random.default_rng(seed), np.array([[400.0, 500]])
    residual, odds_map = rng.normal(0, 2, (2, 14, 41, 41)).astype(np.float32)
    spread, rise = rng.uniform(0.7, 1.3, residual.shape).astype(np.float32), rng.uniform(0, 80, 14)
    odds, slope = rng.normal(3, 1, 14), rng.uniform(0.2, 0.6, 14)
    rows = {name: m for m, name in enumerate(NAMES)}
    hearing = Hearing(rows=rows, homes=SENSORS, rise_m=rise, odds=odds, slope=slope, maps=odds_map)
    gain, alpha = rng.normal(0, 3, 9), rng.uniform(2.5, 3.5, 9)
    response = plain_response(
        9,
        gain_db=gain,
        alpha=alpha,
        floor_db=np.full(9, -80.0),
        residual_db=residual,
        spread=spread,
        hearing=hearing,
    )
    level = np.maximum(
        gain - 30 * np.log10(distances(source, SENSORS[:9])[0]) + rng.normal(4 * seed, 5, 9), -80
    )
    unheard = Unheard(SENSORS[9:], NAMES[9:], rise[9:])
    snapshot = snapshot_of(SENSORS[:9], level, heights_m=rise[:9], unheard=unheard)

    i, j = rng.integers(10, 26, (2, 300))
    loss = 10 * np.log10(np.hypot(distances(25.0 * np.column_stack([i, j]), SENSORS), rise) / 100)
    powers = np.linspace(-50, 50, 401)[:, None, None]
    mean = powers - 60 + gain - alpha * loss[:, :9] + residual[:9, i, j].T
    scatter = stats.t(4, mean, one_source.T_SCALE * 5 * spread[:9, i, j].T)
    tame, wild = (
        np.where(level > -80, scatter.pdf(level), scatter.cdf(level)),
        np.where(level > -80, 1 / WILD_SPAN_DB, 0.5),
    )
    terms = np.log((1 - WILD_CHANCE) * tame + WILD_CHANCE * wild).sum(axis=2)
    expected = logsumexp(terms + stats.cauchy.logpdf(powers[..., 0], 0, one_source.LEVEL_DOUBT_DB), axis=0)
    chance = np.interp(expit(odds - slope * loss + odds_map[:, i, j].T), [0, 1], HEARING_LIMITS)
    expected += one_source.HEARING_WEIGHT * np.log(np.hstack([chance[:, :9], 1 - chance[:, 9:]])).sum(axis=1)

    found, _ = one_source.place_likelihood(snapshot, response, 25.0 * i, 25.0 * j)
    assert np.abs(np.exp(found - logsumexp(found)) - np.exp(expected - logsumexp(expected))).sum() < 0.02


@given(*[st.floats(-2000, 2000)] * 2, *[st.floats(1, 4000)] * 2)
def test_the_cells_fill_any_region(west, south, width, height):
    cells = one_source.cover(((west, west + width), (south, south + height)), plain_response(3))
    area = cells.width * cells.height
    assert area.sum() == pytest.approx(width * height, rel=1e-4)
    assert np.average(cells.x, weights=area) == pytest.approx(west + width / 2, abs=0.01)


def test_a_posterior_sharper_than_a_cell_is_resolved():
    source = np.array([[411.3, 508.9]])
    snapshot = snapshot_of(SENSORS, -30 * np.log10(distances(source, SENSORS)[0]))
    fix = locate_alone(snapshot, Options(), plain_response(14, sigma_db=np.full(14, 0.03)))
    assert np.linalg.norm(fix.positions - source) < 0.3 * fix.radius90[0] < 0.3


@pytest.mark.parametrize("seed", range(3))
def test_the_sampler_agrees_where_only_the_tails_differ(seed):
    rng = np.random.default_rng(seed)
    hills = 4 * np.sin(np.linspace(0, 6, 201) + rng.uniform(0, 6, (14, 1, 1))) * np.ones((201, 1))
    response = plain_response(14, residual_db=hills.astype(np.float32), visits=np.ones((201, 201)))
    response = replace(response, spread=np.ones_like(response.residual_db), rise_m=np.full(14, 50.0))
    distance = np.hypot(distances(np.array([[500.0, 400]]), SENSORS)[0], 50)
    snapshot = snapshot_of(SENSORS, hills[:, 100, 80] - 30 * np.log10(distance) + rng.normal(0, 4, 14))
    options = Options(region=((0, 1000), (0, 1000)), power_range=(-3, 3))
    exact, sampled = (
        locate_alone(snapshot, options, response),
        infer(*_for_sampler(snapshot, options, response, (1, 1)), rng),
    )
    assert np.linalg.norm(exact.positions - sampled.positions) < 0.25 * exact.radius90[0]
    assert exact.radius90 == pytest.approx(sampled.radius90_m, rel=0.2)


def packets(places, seed, fading_db=4):
    """Messages that are heard above −85 dBm, unless lost. A wall hides the north from sensor 0."""
    rng = np.random.default_rng(seed)
    level = -12 - 30 * np.log10(distances(places, SENSORS)) + fading_db * rng.normal(size=(len(places), 14))
    level[:, 0] -= 30 * (places[:, 1] > SENSORS[0, 1] - 100)
    unheard, both = (level < -85) | (rng.random(level.shape) < 0.1), ("time", "sensor")
    variables = {"rss": (both, np.where(unheard, np.nan, level)), "unheard": (both, unheard)}
    variables |= {axis: ("sensor", SENSORS[:, n]) for n, axis in enumerate("xy")}
    variables |= {f"tx_{axis}": (("time", "transmitter"), places[:, n, None]) for n, axis in enumerate("xy")}
    readings = xr.Dataset(variables, coords={"sensor": NAMES})
    return readings.isel(time=~unheard.all(axis=1))


def anywhere(count, seed, east=1000):
    return np.random.default_rng(seed).uniform(0, [east, 1000], (count, 2))


def located(readings, calibration):
    track = rmsl.locate(readings.drop_dims("transmitter"), n_sources=1, calibration=calibration)
    truth = np.hstack([readings.tx_x, readings.tx_y])
    errors = np.linalg.norm([fix.positions[0] for fix in track] - truth, axis=1)
    return errors, np.array([fix.radius90[0] for fix in track]), track


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    path = tmp_path_factory.mktemp("surveyed") / "city.nc"
    rmsl.calibrate(packets(anywhere(900, 0), 1), path)
    return xr.load_dataset(path)


@pytest.mark.slow
def test_silence_helps_and_the_summary_foretells_the_error(city):
    readings = packets(anywhere(100, 2), 3)
    assert readings.rss.count("sensor").min() == 1
    errors, radii, _ = located(readings, city)
    several = (readings.rss.count("sensor") >= 3).values
    deaf, _, _ = located(
        readings.isel(time=several), city.drop_vars(["hearing_odds", "hearing_slope", "hearing_map"])
    )
    assert errors[several].mean() < 0.9 * deaf.mean()
    assert 0.83 <= (errors <= radii).mean() <= 0.99
    assert float(city.summary.split("mean error was ")[1].split()[0]) == pytest.approx(errors.mean(), rel=0.2)
    wall = city.hearing_map[0].sel(x=SENSORS[0, 0], y=SENSORS[0, 1] - [200, 0], method="nearest")
    assert wall[0] > wall[1] + 2


@pytest.mark.slow
def test_a_log_that_lists_only_who_heard_gives_the_same_answers(city):
    readings = packets(anywhere(5, 4), 5)
    np.testing.assert_allclose(
        located(readings, city)[0], located(readings.drop_vars("unheard"), city)[0], atol=2
    )


@pytest.mark.slow
def test_beyond_the_survey_the_laws_take_over():
    calibration = rmsl.calibrate(packets(anywhere(500, 6, east=600), 7))
    readings = packets(anywhere(100, 8, east=250) + np.array([750, 0]), 9)
    errors, radii, track = located(readings, calibration)
    assert np.median(errors) < 0.6 * np.median(readings.tx_x - 600)  # the way to the nearest surveyed place
    assert (errors <= radii).mean() > 0.7
    assert np.mean(["far from where the survey went" in " ".join(fix.warnings) for fix in track]) > 0.5


@pytest.mark.slow
def test_a_law_is_doubted_nearer_to_a_sensor_than_the_survey_came():
    """From afar only the lucky packets arrive, so the law looks flatter and surer than it is."""
    rng, places = np.random.default_rng(0), anywhere(400, 13)
    far = places[distances(places, SENSORS[:1])[:, 0] > 300]
    level = -30 * np.log10(distances(far, SENSORS)) + rng.normal(0, 6, (len(far), 14))
    survey = table(far, np.zeros(14), level)
    calibration = rmsl.calibrate(survey[survey.rss > -82]).sel(sensor=NAMES[0])
    rays = SENSORS[0] + np.array([[0, -40], [0, -600]])
    near, away = (calibration.spread.sel(x=x, y=y, method="nearest") * calibration.sigma_db for x, y in rays)
    assert near > 9 > 6 > away


def table(places, heights_m, level_db):
    count = len(places)
    columns = {"time": np.repeat(np.arange(count), 14), "sensor": NAMES * count, "rss": level_db.ravel()}
    columns |= {axis: np.tile(SENSORS[:, n], count) for n, axis in enumerate("xy")}
    columns |= {f"tx_{axis}": np.repeat(places[:, n], 14) for n, axis in enumerate("xy")}
    return pd.DataFrame(columns | {"height": np.tile(heights_m, count)})


@pytest.mark.slow
def test_a_table_with_heights_gives_the_true_exponent():
    places, heights_m = anywhere(100, 10), np.linspace(100, 400, 14)
    level = -30 * np.log10(np.hypot(distances(places, SENSORS), heights_m))
    survey = table(places, heights_m, level + np.random.default_rng(0).normal(0, 1, level.shape))
    calibration = rmsl.calibrate(survey)
    assert calibration.mean_alpha == pytest.approx(3, abs=0.1)
    assert calibration.source_height_m == pytest.approx(0, abs=30)
    assert "hearing_map" not in calibration


@pytest.mark.slow
def test_a_radius_that_holds_too_seldom_is_widened_with_its_samples():
    """The logged places are 60 m off, which moves all readings together and which the model cannot know."""
    rng = np.random.default_rng(0)

    def survey(places):
        level = -30 * np.log10(distances(places + rng.normal(0, 60, places.shape), SENSORS))
        return rmsl.read_readings(table(places, np.zeros(14), level + rng.normal(0, 0.5, level.shape)))

    calibration = rmsl.calibrate(survey(anywhere(200, 11)))
    assert calibration.widening > 1.2
    assert f"widened by a factor of {calibration.widening:.2f}" in calibration.summary
    errors, radii, track = located(survey(anywhere(80, 12)), calibration)
    assert (errors <= radii / calibration.widening).mean() < 0.8 < (errors <= radii).mean()
    spread = np.linalg.norm(track[0].samples - track[0].positions, axis=2)
    assert np.mean(spread <= radii[0]) == pytest.approx(0.9, abs=0.01)
