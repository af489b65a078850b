"""What a survey of packets teaches."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rmsl
from rmsl.model import distances

SENSORS = np.random.default_rng(1).uniform(0, 1000, (14, 2))
NAMES = [f"g{m:02}" for m in range(14)]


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


def located(readings, calibration, **options):
    track = rmsl.locate(readings.drop_dims("transmitter"), n_sources=1, calibration=calibration, **options)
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
    # A region turns off the prior near the sensors that heard, which says much of what silence says.
    alert, deaf = (
        located(readings.isel(time=several), own, region=((0, 1000), (0, 1000)))[0]
        for own in (city, city.assign(silence_db=np.nan * city.silence_db))
    )
    assert alert.mean() < 0.9 * deaf.mean()
    assert 0.83 <= (errors <= radii).mean() <= 0.99
    assert float(city.summary.split("mean error was ")[1].split()[0]) == pytest.approx(errors.mean(), rel=0.2)
    wall = city.residual_db[0].sel(x=SENSORS[0, 0], y=SENSORS[0, 1] - [200, 0], method="nearest")
    assert wall[0] > wall[1] + 10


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
    assert np.mean(["Far from where the survey went" in " ".join(fix.warnings) for fix in track]) > 0.5


@pytest.mark.slow
def test_silence_keeps_a_law_from_looking_flat():
    """From afar only the lucky packets arrive, and a fit to those alone is too flat."""
    rng, places = np.random.default_rng(0), anywhere(400, 13)
    level = -30 * np.log10(distances(places, SENSORS)) + rng.normal(0, 6, (len(places), 14))
    survey = table(places, np.zeros(14), level)
    calibration = rmsl.calibrate(survey[survey.rss > -80])
    heard = level > -80
    assert -np.polyfit(10 * np.log10(distances(places, SENSORS))[heard], level[heard], 1)[0] < 2.5
    assert calibration.mean_alpha == pytest.approx(3, abs=0.4)
    assert calibration.sigma_db.median() == pytest.approx(6, abs=1.2)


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
    assert calibration.silence_db.isnull().all()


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
    errors, radii, track = located(survey(anywhere(240, 12)), calibration)
    assert (errors <= radii / calibration.widening).mean() < 0.8 < (errors <= radii).mean()
    spread = np.linalg.norm(track[0].samples - track[0].positions, axis=2)
    assert np.mean(spread <= radii[0]) == pytest.approx(0.9, abs=0.01)
