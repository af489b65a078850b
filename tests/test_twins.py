"""Each compiled twin against the plain statement of its formula."""

import subprocess
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rmsl._kernels import descent
from rmsl._kernels.objective import fast_objective
from rmsl._kernels.quadrature import fast_logpdf
from rmsl.fenton_wilkinson import objective
from rmsl.lognormal_sum import exact_logpdf
from rmsl.methods import clustering
from rmsl.methods.gradient_projection import Rules, descend, gradient_projection, scaled_units
from rmsl.methods.srwac import sr_wac_steps
from rmsl.model import NEPERS_PER_DB, grid_points, region_size_m


@pytest.mark.parametrize("least_squares", [False, True])
@given(
    seed=st.integers(0, 9999), count=st.integers(1, 6), sensors=st.integers(1, 70), sigma_db=st.floats(0, 12)
)
def test_the_objective_and_its_gradient(draw, least_squares, seed, count, sensors, sigma_db):
    scene, problem = draw(seed, n_sources=count, n_sensors=sensors, sigma_db=sigma_db)
    positions = scene.sources + np.random.default_rng(seed).normal(0, 30, (count, 2))
    positions[0] = scene.sensors[0] if seed % 4 == 0 else positions[0]
    (plain, slope), (fast, fast_slope) = (
        f(problem, positions, scene.powers_mw, least_squares=least_squares)
        for f in (objective, fast_objective)
    )
    assert fast == pytest.approx(plain, rel=1e-9, abs=1e-9)
    np.testing.assert_allclose(fast_slope, slope, rtol=1e-7, atol=1e-9 * np.abs(slope).max())


@given(seed=st.integers(0, 9999), count=st.integers(1, 4), sigma_db=st.floats(0.5, 12))
def test_the_exact_density(seed, count, sigma_db):
    rng = np.random.default_rng(seed)
    gains, log_r = np.exp(rng.normal(0, 2, (5, count))), rng.normal(1, 2, 5)
    np.testing.assert_allclose(
        fast_logpdf(log_r, gains, sigma_db), exact_logpdf(log_r, gains, sigma_db), rtol=1e-9
    )


@pytest.mark.parametrize(
    ("seed", "fields"),
    [
        (0, {}),
        (1, {"sigma_db": 2}),
        (2, {"sigma_db": 10}),
        (3, {"n_sources": 1, "power_range_mw": (5, 5)}),
        (4, {"n_sources": 2, "region": ((5e5, 5e5 + 40), (5e6, 5e6 + 20)), "alpha": 3.3}),
    ],
)
def test_steps_1_to_7_take_the_same_first_iterates_and_reach_the_same_minimum(draw, seed, fields):
    """A long descent amplifies rounding, and may jump elsewhere. So the minimum is that near the truth."""
    scene, problem = draw(seed, n_sensors=45, **fields)

    def both(positions, powers_mw):
        return [
            gradient_projection(replace(problem, solver=s), positions, powers_mw) for s in ("fast", "plain")
        ]

    start = sr_wac_steps(problem)
    fast, plain = both(start.positions, start.powers_mw)
    assert len(plain.path) > 5
    np.testing.assert_allclose(fast.path[:12], plain.path[:12], rtol=0, atol=1e-4)
    fast, plain = both(scene.sources, scene.powers_mw)
    assert plain.converged
    assert fast.value == pytest.approx(plain.value, abs=1e-5)
    assert (np.abs(fast.path[-1] - plain.path[-1]) <= stopping_room(problem, plain.path[-1])).all()


def stopping_room(problem, end):
    """How far apart two descents can stop. Each has a slope below the rule's zero, so by the curvature H
    they differ by at most |H⁻¹| times twice that. A variable at its bound is held there.
    """
    spacing = region_size_m(problem.region) / len(problem.sensors) ** 0.5
    units = np.tile([spacing, spacing, problem.power_range_mw[1]], len(end))
    low, high = np.tile(np.transpose([*problem.region, problem.power_range_mw]), len(end))
    free = np.minimum(end.ravel() - low, high - end.ravel()) > 1e-6 * units

    def slope(x):
        sources = end + (units * x).reshape(-1, 3)
        return objective(problem, sources[:, :2], sources[:, 2])[1].ravel() * units

    curvature = np.array(
        [(slope(step) - slope(-step))[free] / 2e-5 for step in 1e-5 * np.eye(end.size)[free]]
    )
    room = np.full(end.size, 1e-6)
    room[free] = (
        2
        * Rules().zero
        / (NEPERS_PER_DB * problem.sigma_db) ** 2
        * np.abs(np.linalg.inv(curvature)).sum(axis=1)
    )
    return (room * units).reshape(-1, 3)


def test_the_first_step_is_the_longest_feasible_one_halved_until_armijo_accepts(draw):
    halvings = []
    for seed in range(20):
        scene, problem = draw(seed)
        start = np.random.default_rng(seed + 100).uniform([1, 1, 2001], [1999, 1999, 3999], (3, 3))
        if seed % 2:
            start[:, :2] = scene.sources
        units = np.array([2000 / 150**0.5, 2000 / 150**0.5, 4000])
        value, gradient = objective(problem, start[:, :2], start[:, 2])
        d = -gradient * units**2
        alpha = ((np.where(d > 0, [2000, 2000, 4000], [0, 0, 2000]) - start) / d).min()
        for n in range(50):
            point = start + alpha / 2**n * d
            if (
                objective(problem, point[:, :2], point[:, 2])[0]
                < value + 0.3 * ((point - start) * gradient).sum()
            ):
                break
        np.testing.assert_allclose(
            gradient_projection(problem, start[:, :2], start[:, 2]).path[1], point, atol=1e-6
        )
        halvings.append(n)
    assert 0 in halvings
    assert max(halvings) > 0


@pytest.mark.parametrize("least_squares", [False, True])
@pytest.mark.parametrize("sigma_db", [2, 6, 10])
def test_the_shortcuts_of_the_search_change_no_step(draw, monkeypatch, sigma_db, least_squares):
    def paths():
        problems = [draw(seed, sigma_db=sigma_db)[1] for seed in range(25)]
        starts = map(sr_wac_steps, problems)
        return [
            descend(p, s.positions, s.powers_mw, scaled_units(p), Rules(iterations=999), least_squares).path
            for p, s in zip(problems, starts, strict=True)
        ]

    quick = paths()
    monkeypatch.setattr(descent, "fast_steps", partial(descent.fast_steps, shortcuts=False))
    for one, other in zip(quick, paths(), strict=True):
        np.testing.assert_array_equal(one, other)


@given(seed=st.integers(0, 9999), size=st.integers(4, 15), weighted=st.booleans())
def test_the_clusters_are_those_of_scikit_learn(seed, size, weighted):
    rng = np.random.default_rng(seed)
    points, weights = rng.permutation(grid_points(((0, 2000), (0, 2000)), (11, 11)))[:size], rng.random(size)
    labels = clustering.cluster(points, weights, 3, weighted=weighted)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(clustering, "_nearest_unless_tied", lambda *_: None)
        np.testing.assert_array_equal(labels, clustering.cluster(points, weights, 3, weighted=weighted))


@pytest.mark.slow
def test_the_plain_form_runs_without_numba():
    code = """
import sys
sys.modules["numba"] = None
import rmsl
from rmsl.methods.mle import ml
from rmsl.study.trials import Case
setting = rmsl.Setting(n_sensors=40, n_sources=1, sigma_db=1)
scene = rmsl.simulate(setting, seed=3)
print(abs(ml(Case(setting, solver="plain").problem(scene), None).positions - scene.sources).max())
"""
    assert float(subprocess.check_output([sys.executable, "-c", code], text=True)) < 50
