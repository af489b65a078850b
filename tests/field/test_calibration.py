"""Calibration on a simulated site whose truth is known, and locating with it."""

import numpy as np
import pytest
import xarray as xr

import rmsl
from rmsl.model import distances

RNG = np.random.default_rng(0)
SENSORS, NAMES = RNG.uniform(0, 200, (12, 2)), [f"s{m:02}" for m in range(12)]
GAINS, ALPHAS, FLOORS = RNG.normal(0, 6, 12), RNG.uniform(2.6, 3.4, 12), RNG.uniform(-92, -86, 12)
SOURCES = np.array([[50.0, 140], [150, 60]])


def hear(places, seed, start="2030-01-01", gains=GAINS):
    """Readings of transmitters at `places` (T, K, 2). A hill shades sensor 0 from the north."""
    rng, (count, n_sources, _) = np.random.default_rng(seed), places.shape
    distance = distances(places.reshape(-1, 2), SENSORS).reshape(count, n_sources, 12)
    signal = -82 + gains - 10 * ALPHAS * np.log10(distance / 100) + rng.normal(0, 3, distance.shape)
    signal[..., 0] += 10 * np.cos(places[..., 1] / 40)
    power = np.nansum(10 ** (signal / 10), axis=1) + 10 ** (rng.normal(FLOORS, 0.7, (count, 12)) / 10)
    variables = {
        "rss": (("time", "sensor"), 10 * np.log10(power)),
        "x": ("sensor", SENSORS[:, 0]),
        "y": ("sensor", SENSORS[:, 1]),
        "tx_x": (("time", "transmitter"), places[..., 0]),
        "tx_y": (("time", "transmitter"), places[..., 1]),
    }
    times = np.datetime64(start, "s") + np.arange(count)
    return xr.Dataset(variables, coords={"time": times, "sensor": NAMES}, attrs={"unit": "dB"})


def walk(count, seed, **options):
    places = np.random.default_rng(seed).uniform(0, 200, (count, 1, 2))
    places[:10] = np.nan
    return hear(places, seed + 1, **options)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("calibration") / "site.nc"
    rmsl.calibrate(walk(400, 1), path)
    return path


@pytest.mark.slow
def test_it_learns_each_sensor_and_maps_only_what_has_a_pattern(stored):
    learnt = xr.load_dataset(stored).isel(session=0)
    loss = 10 * np.log10(learnt.reference_m / 100)
    level = learnt.power_db - 10 * learnt.mean_alpha * np.log10(learnt.reference_m) + learnt.gain_db
    np.testing.assert_allclose(level[1:], (-82 + GAINS - ALPHAS * loss)[1:], atol=1)
    np.testing.assert_allclose(learnt.alpha[1:], ALPHAS[1:], atol=0.3)
    np.testing.assert_allclose(learnt.noise_floor_db, FLOORS, atol=1)
    np.testing.assert_allclose(learnt.sigma_db, 3, atol=0.7)
    assert learnt.has_map.values.tolist() == [True] + [False] * 11
    hill = learnt.residual_db[0].sel(x=slice(20, 180), y=slice(20, 180)).mean("x")
    assert np.corrcoef(hill, np.cos(hill.y / 40))[0, 1] > 0.9


@pytest.mark.slow
def test_it_sharpens_the_fix_and_counts_down_to_zero(stored, errors):
    readings = hear(np.tile(SOURCES, (24, 1, 1)), 5)
    site = ((0, 200), (0, 200))  # the first source is far from the sensors, where the usual prior is low
    tracks = [rmsl.locate(readings, n_sources=2, calibration=c, region=site) for c in (stored, None)]
    calibrated, blind = (np.array([errors(SOURCES, fix.positions) for fix in track]) for track in tracks)
    assert calibrated.mean() < min(20, 0.7 * blind.mean())
    assert (calibrated <= [fix.radius90 for fix in tracks[0]]).mean() >= 0.75

    # A count is as often right as it says, to within the error of so few scenes. Silence is never a source.
    counts, places = np.arange(36) % 3, np.random.default_rng(6).uniform(0, 200, (36, 2, 2))
    places[np.arange(2) >= counts[:, None]] = np.nan
    track = rmsl.locate(hear(places, 6), calibration=stored)
    right = np.array([fix.n_sources for fix in track]) == counts
    stated = np.array([fix.count_probabilities[fix.n_sources] for fix in track])
    assert right[counts == 0].all()
    assert right.sum() >= stated.sum() - 2.33 * np.sqrt(stated @ (1 - stated)) > 18


def test_a_much_stronger_transmitter_than_the_surveys_is_still_found(stored, errors):
    fix = rmsl.locate(hear(SOURCES[None, :1], 7, gains=GAINS + 20), n_sources=1, calibration=stored)
    assert errors(SOURCES[:1], fix.positions) < 20
    assert fix.powers[0] - xr.load_dataset(stored).power_db == pytest.approx(20, abs=3)


def test_each_day_has_its_own_gains_and_a_snapshot_takes_the_nearest():
    days = [walk(35, 2), walk(35, 4, start="2030-03-01", gains=GAINS + 12)]
    calibration = rmsl.calibrate(xr.concat(days, "time", data_vars="all"))
    assert calibration.gain_db.diff("session").mean() == pytest.approx(12, abs=1)
    early, late = (
        rmsl.locate(hear(SOURCES[None, :1], 8, start, GAINS + gain), n_sources=1, calibration=calibration)
        for start, gain in [("2030-01-02", 0), ("2030-02-27", 12)]
    )
    assert early.powers[0] == pytest.approx(late.powers[0], abs=2)


def test_unknown_and_moved_sensors_are_named_and_a_bad_snapshot_loses_no_other(stored):
    readings = (
        hear(np.tile(SOURCES, (2, 1, 1)), 9).assign_coords(sensor=[*NAMES[:-1], "<b>new</b>"]).copy(deep=True)
    )
    readings.x[0] += 30
    readings.rss[0, 2:] = np.nan
    bad, good = rmsl.locate(readings, n_sources=2, calibration=stored)
    assert "too few sensors" in bad.error
    assert good.n_sources == 2
    assert "lacks sensor '<b>new</b>'" in good.warnings[0]
    assert "Moved since the calibration: sensor 's00'" in good.warnings[1]
    assert "<b>" not in good._repr_html_()


def test_an_exponent_beside_a_calibration_is_refused(stored):
    with pytest.raises(ValueError, match="leave out alpha"):
        rmsl.locate(hear(SOURCES[None], 0), calibration=stored, alpha=3)


def test_what_cannot_calibrate_or_is_no_calibration_is_refused(stored, tmp_path):
    readings, calibration = hear(SOURCES[None], 0), xr.load_dataset(stored)
    (tmp_path / "cut.nc").write_bytes(stored.read_bytes()[:2000])
    for wrong, cause in [
        (tmp_path / "cut.nc", "damaged"),
        (tmp_path / "absent.nc", "no calibration file"),
        (readings, "not a calibration"),
        (calibration.assign_attrs(format_version=4), "format version 4"),
        (calibration.drop_vars("alpha"), "lacks alpha"),
        (calibration.assign_coords(sensor=list("abcdefghijkl")), "share no sensor"),
    ]:
        with pytest.raises(ValueError, match=cause):
            rmsl.locate(readings, calibration=wrong)
    for wrong, cause in [
        (readings.drop_dims("transmitter"), "known places"),
        (readings, "exactly one transmitter"),
        (hear(np.tile(SOURCES[0], (20, 1, 1)), 0), "always at one place"),
        (walk(13, 3), "no sensor has 5 readings"),
    ]:
        with pytest.raises(ValueError, match=cause):
            rmsl.calibrate(wrong)


def test_a_calibration_never_replaces_its_survey(tmp_path):
    survey = tmp_path / "walk.csv"
    survey.write_text(text := "sensor,x,y,rssi,tx_x,tx_y\n")
    (tmp_path / "link").symlink_to(survey)
    for output in (survey, str(tmp_path / "link")):
        with pytest.raises(ValueError, match="one of the inputs"):
            rmsl.calibrate(str(survey), output)
    assert survey.read_text() == text
