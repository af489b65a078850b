import numba
import numpy as np
import pytest

import rmsl
from rmsl._kernels.jit import fast_exp, fast_log


def shadowing_db(scene, alpha=2.5):
    distance = np.linalg.norm(scene.sensors - scene.sources[0], axis=1)
    return scene.rss_dbm - 10 * np.log10(scene.powers_mw[0] * distance**-alpha)


def test_without_shadowing_a_reading_is_the_sum_of_power_laws():
    scene = rmsl.simulate(rmsl.Setting(sigma_db=0, c0=0.01, alpha=3, region=((-5, 50), (100, 900))), seed=1)
    pairs = list(zip(scene.sources, scene.powers_mw, strict=True))
    expected = [sum(0.01 * power / np.hypot(*(a - t)) ** 3 for t, power in pairs) for a in scene.sensors]
    np.testing.assert_allclose(scene.rss_mw, expected)
    assert (scene.sensors.min(axis=0) >= [-5, 100]).all()
    assert (scene.sensors.max(axis=0) <= [50, 900]).all()


def test_shadowing_has_the_stated_spread():
    shadowing = shadowing_db(rmsl.simulate(rmsl.Setting(n_sources=1, n_sensors=20_000), seed=2))
    assert shadowing.mean() == pytest.approx(0, abs=0.15)
    assert shadowing.std() == pytest.approx(6, abs=0.1)


def test_receiver_noise_has_the_stated_mean():
    scene = rmsl.simulate(rmsl.Setting(n_sources=0, n_sensors=20_000, noise_mw=3e-5), seed=3)
    assert scene.rss_mw.mean() == pytest.approx(3e-5, rel=0.03)


def test_correlated_shadowing_follows_its_law():
    products, expected = [], []
    for seed in range(1500):
        scene = rmsl.simulate(rmsl.Setting(n_sources=1, n_sensors=2, correlation_m=1000), seed=seed)
        products.append(shadowing_db(scene).prod() / 36)
        expected.append(np.exp(-np.linalg.norm(np.diff(scene.sensors, axis=0)) / 1000))
    assert np.mean(products) == pytest.approx(np.mean(expected), abs=0.08)


def test_outliers_have_the_stated_share():
    setting = rmsl.Setting(n_sources=1, n_sensors=5000, sigma_db=0, wild_fraction=0.1)
    assert (np.abs(shadowing_db(rmsl.simulate(setting))) > 19).mean() == pytest.approx(0.1, abs=0.015)


@pytest.mark.parametrize(
    ("name", "value"),
    [("sigma_db", -1), ("alpha", 0), ("region", ((1, 0), (0, 1))), ("power_range_mw", (2, 1))],
)
def test_an_impossible_setting_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        rmsl.Setting(**{name: value})


@pytest.mark.parametrize(("dtype", "reach", "tolerance"), [(np.float32, 59, 1e-5), (np.float64, 299, 1e-13)])
def test_the_vectorised_exp_and_log_agree_with_numpy(dtype, reach, tolerance):
    both = numba.njit(lambda xs, ys: [(fast_exp(xs[i]), fast_log(ys[i])) for i in range(len(xs))])
    x = np.linspace(-reach, reach, 5001).astype(dtype)
    powers, logs = np.transpose(both(x, np.exp(x)))
    np.testing.assert_allclose(powers, np.exp(x), rtol=tolerance)
    np.testing.assert_allclose(logs, x, rtol=tolerance / 10, atol=tolerance / 10)
