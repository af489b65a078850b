"""The paper's algorithm, its solvers, and the global search."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.optimize import least_squares, lsq_linear, minimize

from rmsl._kernels.objective import fast_objective
from rmsl.fenton_wilkinson import moments, objective
from rmsl.methods import REGISTRY, equal_starts, mle, mmse, resolve
from rmsl.methods.gradient_projection import MAX_ITERATIONS, gradient_projection
from rmsl.methods.qp import solve_qp
from rmsl.methods.srwac import PENALTY, sr_wac_steps
from rmsl.model import grid_points, path_gains

EQUAL_STARTS = [name for name in REGISTRY if "+" in name]


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("trouble", ["none", "sensor on a grid point", "sensor by a source", "12 sensors"])
def test_the_fast_solver_reaches_cvxpys_objective(draw, trouble, weighted):
    for seed in range(3):
        scene, problem = draw(seed, n_sensors=12 if trouble == "12 sensors" else 150)
        sensors, rss, grid = scene.sensors.copy(), scene.rss_mw.copy(), grid_points(problem.region, (11, 11))
        if trouble == "sensor on a grid point":
            sensors[0] = grid[60]
        if trouble == "sensor by a source":
            sensors[0], rss[0] = scene.sources[0] + [2, 0], 3000 * 2**-2.5
        divisor = np.sqrt(rss * np.median(rss)) if weighted else np.ones(len(rss))
        matrix, target = 4000 * path_gains(sensors, grid, 2.5) / divisor[:, None], rss / divisor
        solutions = [solve_qp(matrix, target, penalty=PENALTY, solver=name) for name in ("fast", "cvxpy")]
        fast, reference = (np.sum((target - matrix @ s) ** 2) / 2 + PENALTY * s.sum() for s in solutions)
        assert fast == pytest.approx(reference, rel=1e-4)
        assert fast <= reference * (1 + 1e-9)


@given(seed=st.integers(0, 9999), rows=st.integers(1, 30), columns=st.integers(1, 30))
def test_the_fast_solver_agrees_with_scipy_on_any_shape(seed, rows, columns):
    rng = np.random.default_rng(seed)
    matrix, target = (
        rng.normal(size=(rows, columns)) * 10 ** rng.uniform(-2, 2, columns),
        rng.normal(size=rows),
    )
    cost = np.sum((matrix @ solve_qp(matrix, target) - target) ** 2) / 2
    assert cost <= lsq_linear(matrix, target, (0, 1), method="bvls").cost + 1e-9


def test_sr_wac_recovers_sources_on_the_grid(draw, errors):
    _, problem = draw(0, sigma_db=0)
    sources = np.array([[400.0, 600], [1600, 200], [1200, 1800]])
    rss = path_gains(problem.sensors, sources, 2.5) @ [3000, 2500, 3800]
    steps = sr_wac_steps(replace(problem, rss_mw=rss), repair_rows=True, repair_threshold=True)
    assert errors(sources, steps.positions).max() < 1
    np.testing.assert_allclose(np.sort(steps.powers_mw), [2500, 3000, 3800], rtol=0.01)


def test_the_printed_threshold_averaging_and_fallback(draw):
    fallbacks = []
    for seed in range(20):
        steps = sr_wac_steps(draw(seed)[1])
        passed = steps.weights >= steps.weights.max() - steps.weights.std(ddof=1)
        assert steps.fallback == (passed.sum() < 3) == bool(steps.estimate().warnings)
        assert len(steps.candidates) == max(3, passed.sum())
        members = steps.candidates[steps.labels == 0]
        centre = np.average(steps.grid[members], axis=0, weights=steps.weights[members] + 1e-300)
        np.testing.assert_allclose(steps.positions[0], centre, atol=1e-6)
        fallbacks.append(steps.fallback)
    assert 0 < sum(fallbacks) < 20


@given(seed=st.integers(0, 9999), count=st.integers(1, 5), sigma_db=st.floats(2, 10))
def test_gradient_projection_descends_to_a_kkt_point(draw, seed, count, sigma_db):
    _, problem = draw(seed, n_sources=count, sigma_db=sigma_db, region=((-500, 1500), (0, 900)), n_sensors=60)
    low, high = np.array([-500, 0, 2000]), np.array([1500, 900, 4000])
    start = np.random.default_rng(seed + 10_000).uniform(low - 200, high + 200, (count, 3))
    descent = gradient_projection(problem, start[:, :2], start[:, 2])
    values = [fast_objective(problem, point[:, :2], point[:, 2])[0] for point in descent.path]
    assert descent.converged == (len(descent.path) <= MAX_ITERATIONS)
    assert (np.diff(values) < 1e-9).all()
    assert ((descent.path >= low - 1e-9) & (descent.path <= high + 1e-9)).all()

    assume(descent.converged)  # a source beside a sensor can make it crawl
    end = descent.path[-1]
    gradient = objective(problem, end[:, :2], end[:, 2])[1] * [100, 100, 1000]
    held = np.where(gradient > 0, end < low + 1e-9, end > high - 1e-9)
    assert np.abs(gradient[~held]).max(initial=0) < 0.01


@pytest.mark.parametrize("seed", range(8))
def test_gradient_projection_agrees_with_scipy_near_a_minimum(draw, seed):
    scene, problem = draw(seed, sigma_db=3)
    units = np.array([100, 100, 3000])

    def scaled(x):
        sources = x.reshape(3, 3) * units
        value, gradient = objective(problem, sources[:, :2], sources[:, 2])
        return value, (gradient * units).ravel()

    start = np.column_stack([scene.sources, scene.powers_mw]) / units
    bounds = [(0, 20), (0, 20), (2 / 3, 4 / 3)] * 3
    best = minimize(scaled, start.ravel(), jac=True, bounds=bounds, options={"ftol": 1e-14})
    near = best.x.reshape(3, 3) * units + [3, -3, 50]
    descent = gradient_projection(problem, near[:, :2], near[:, 2])
    assert descent.value == pytest.approx(best.fun, abs=1e-3)
    np.testing.assert_allclose(descent.path[-1, :, :2], best.x.reshape(3, 3)[:, :2] * 100, atol=0.5)


@pytest.mark.parametrize("start", ["sr-wac", "selection"])
def test_both_least_squares_searches_end_where_scipy_gains_little(draw, start):
    """Neither loses from equal starts for want of steps. That of mmse omits a small part of the slope."""

    def residuals(x, problem):
        sources = x.reshape(3, 3)
        gains = sources[:, 2] * path_gains(problem.sensors, sources[:, :2], problem.alpha)
        return np.log(problem.rss_mw) - moments(gains, problem.sigma_db)[0]

    bounds = np.tile([[0, 0, 2000], [2000, 2000, 4000]], 3)
    for search, slack in (("projection", 1e-4), ("offsets", 0.01)):
        gained = []
        for problem in (draw(seed, sigma_db=4)[1] for seed in range(9)):
            end = resolve(f"{start}+{search}")(problem, None)
            x = np.clip(np.column_stack([end.positions, end.powers_mw]).ravel(), *bounds)
            best = least_squares(residuals, x, bounds=bounds, args=[problem], max_nfev=20)
            gained.append(1 - 2 * best.cost / np.sum(residuals(x, problem) ** 2))
        assert np.median(gained) < slack


def test_the_equal_starts_are_those_of_the_two_methods(draw, monkeypatch):
    starts = {}

    def noted(problem, start, *_):
        starts[name] = start.positions
        return start

    for module, search in [(mle, "refine"), (mmse, "offset_descent")] + [
        (equal_starts, each) for each in ("refine", "offset_descent", "_projection")
    ]:
        monkeypatch.setattr(module, search, noted)
    for name in ("ml", "mmse", *EQUAL_STARTS):
        resolve(name)(draw(0)[1], None)
    assert not np.allclose(starts["ml"], starts["mmse"])
    for name in EQUAL_STARTS:
        np.testing.assert_array_equal(starts[name], starts["ml" if name.startswith("sr-wac") else "mmse"])


@pytest.mark.slow
@pytest.mark.parametrize("sigma_db", [2, 6, 10])
def test_the_global_search_does_as_well_as_a_start_at_the_truth(draw, sigma_db):
    worse = 0
    for seed in range(100):
        scene, problem = draw(50_000 + seed, sigma_db=sigma_db)
        found = resolve("ml-global")(problem, np.random.default_rng(seed))
        from_truth = gradient_projection(problem, scene.sources, scene.powers_mw).value
        worse += objective(problem, found.positions, found.powers_mw)[0] > from_truth + 0.01
    assert worse <= 2


@pytest.mark.slow
def test_each_step_up_in_method_lowers_the_error(draw, errors):
    scenes = [draw(seed, sigma_db=4) for seed in range(60)]
    mean = {
        name: np.mean(
            [errors(s.sources, resolve(name)(p, np.random.default_rng(0)).positions) for s, p in scenes]
        )
        for name in ("sr-wac", "ml", "ml-repaired", "mmse", "ml-global", "bayes")
    }
    assert mean["sr-wac"] > mean["ml"] > mean["ml-repaired"] > mean["ml-global"]
    assert max(mean["bayes"], mean["ml-global"]) < 60 < mean["mmse"] < mean["ml"]
