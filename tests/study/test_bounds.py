import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.spatial.distance import cdist

from rmsl import Setting, simulate, study
from rmsl.methods.gradient_projection import gradient_projection
from rmsl.model import grid_points, path_gains
from rmsl.problem import Problem
from rmsl.study import cramer_rao, cramer_rao_map

REGION = ((0, 1000), (0, 600))
SENSORS = grid_points(REGION, (12, 8))


def test_a_ring_of_sensors_has_the_textbook_bound():
    angles = np.arange(20) * 2 * np.pi / 20
    ring = 100 * np.column_stack([np.cos(angles), np.sin(angles)])
    expected = 2 * 100 * (6 * np.log(10) / 10) / (2.5 * np.sqrt(20))
    assert cramer_rao(ring, [[0, 0]], sigma_db=6, alpha=2.5) == pytest.approx([expected], rel=1e-6)


def test_maximum_likelihood_reaches_the_bound_at_low_shadowing():
    rng, sources, powers = np.random.default_rng(0), np.array([[320.0, 300], [680, 210]]), np.array([1.0, 3])
    model = {"n_sources": 2, "sigma_db": 1, "alpha": 3, "region": REGION, "power_range_mw": (0.1, 10)}
    gaps = []
    for _ in range(600):
        rss = (powers * path_gains(SENSORS, sources, 3) * 10 ** (rng.normal(0, 1, (96, 2)) / 10)).sum(axis=1)
        descent = gradient_projection(Problem(sensors=SENSORS, rss_mw=rss, **model), sources, powers)
        gaps.append(descent.path[-1, :, :2] - sources)
    observed = np.sqrt(np.square(gaps).sum(axis=2).mean(axis=0))
    np.testing.assert_allclose(observed, cramer_rao(SENSORS, sources, powers, sigma_db=1, alpha=3), rtol=0.07)


def test_too_few_sensors_cannot_locate_a_source():
    assert cramer_rao([[0, 0], [10, 3]], [[4, 9]], sigma_db=6, alpha=2) == [np.inf]


def test_the_map_has_the_bound_at_each_place():
    bound = cramer_rao_map(SENSORS[:30], REGION, sigma_db=4, alpha=3, shape=(6, 4))
    assert bound.sel(x=800, y=200) == pytest.approx(
        cramer_rao(SENSORS[:30], [[800, 200]], sigma_db=4, alpha=3)[0]
    )
    assert bound.sel(x=1000).min() > 3 * bound.sel(x=200).max()


def test_generalised_least_squares_reaches_the_bound_of_correlated_shadowing():
    setting = Setting(
        n_sources=1, sigma_db=0.2, correlation_m=800, layout=SENSORS, region=((400, 401), (200, 201))
    )
    whiten = np.linalg.inv(np.linalg.cholesky(np.exp(-cdist(SENSORS, SENSORS) / 800)))

    def residuals(x, scene):
        return whiten @ (np.log(scene.rss_mw) - x[2] + 2.5 * np.log(np.hypot(*(SENSORS - x[:2]).T)))

    gaps = []
    for seed in range(500):
        scene = simulate(setting, seed=seed)
        gaps.append(least_squares(residuals, [400, 200, 8], args=[scene]).x[:2] - scene.sources[0])
    bounds = [
        cramer_rao(SENSORS, [[400.5, 200.5]], sigma_db=0.2, alpha=2.5, correlation_m=c)[0] for c in (800, 0)
    ]
    assert np.sqrt(np.square(gaps).sum(axis=1).mean()) == pytest.approx(bounds[0], rel=0.07)
    assert bounds[0] < 0.7 * bounds[1]
    results = study.run("peaks", setting=setting, trials=2)
    assert study.cramer_rao_rmse(results)["value"].item() == pytest.approx(bounds[0], rel=0.02)


def test_correlated_shadowing_has_no_bound_with_several_sources():
    with pytest.raises(ValueError, match="positive with one source"):
        cramer_rao(SENSORS, [[1, 2], [300, 400]], sigma_db=6, alpha=2, correlation_m=100)
