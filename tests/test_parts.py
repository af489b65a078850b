"""`refine` with another objective or optimiser, and edits to the readable equations."""

import shutil
import subprocess
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from rmsl import fenton_wilkinson, locate, lognormal_sum, schwartz_yeh, study
from rmsl.methods import Estimate, gradient_projection
from rmsl.methods.mle import ml, refine
from rmsl.methods.optimisers import OPTIMISERS
from rmsl.runtime.sources import PACKAGE

each_optimiser = pytest.mark.parametrize("optimiser", [*OPTIMISERS, partial(minimize, method="L-BFGS-B")])


def near_the_truth(scene):
    return Estimate(positions=scene.sources + 10, powers_mw=scene.powers_mw)


@each_optimiser
@pytest.mark.parametrize(
    ("factor", "with_gradient"), [(1, True), (1e-12, True), (1, False), (1e9, False)], ids=str
)
def test_any_optimiser_finds_the_papers_minimum_at_any_scale(draw, optimiser, factor, with_gradient):
    scene, problem = draw(1, n_sources=2, n_sensors=60, sigma_db=2)

    def scaled(*arguments):
        value, gradient = fenton_wilkinson.objective(*arguments)
        return (factor * value, factor * gradient) if with_gradient else factor * value

    start = near_the_truth(scene)
    papers, own = refine(problem, start), refine(problem, start, objective=scaled, optimiser=optimiser)
    assert not own.warnings
    assert abs(papers.positions - start.positions).max() > 10
    np.testing.assert_allclose(own.positions, papers.positions, atol=0.2)


@each_optimiser
@given(seed=st.integers(0, 999), fixed_power=st.booleans())
def test_the_search_stays_in_bounds_and_ends_at_the_nearest_feasible_point(
    draw, optimiser, seed, fixed_power
):
    powers = (3, 3) if fixed_power else (1, 4)
    scene, problem = draw(
        seed, n_sources=1, n_sensors=4, region=((5e5, 5e5 + 4), (-2, 2)), power_range_mw=powers
    )
    low, high = np.transpose([*problem.region, powers])
    target = np.random.default_rng(seed).uniform(low - 2, high + 2)

    def distance(problem, positions, powers_mw):
        source = np.append(positions, powers_mw)
        assert ((low <= source) & (source <= high)).all()
        return ((source - target) ** 2).sum()

    end = refine(problem, near_the_truth(scene), objective=distance, optimiser=optimiser)
    np.testing.assert_allclose(
        np.append(end.positions, end.powers_mw), np.clip(target, low, high), rtol=0, atol=0.03
    )


def test_another_approximation_needs_only_its_moments(draw):
    """With the mean level and a constant variance, the likelihood is least squares in dB."""
    scene, problem = draw(2, n_sources=2)

    def moments(gains, sigma_db):
        return np.log(gains.sum(axis=1)), np.ones(len(gains))

    def squares(problem, positions, powers_mw):
        apart = np.linalg.norm(problem.sensors[:, None] - positions, axis=2)
        return (np.log(problem.rss_mw / (apart**-2.5 @ powers_mw)) ** 2).sum()

    objectives = partial(fenton_wilkinson.objective, moments=moments), squares, None
    own, direct, papers = (
        refine(problem, near_the_truth(scene), objective=f, optimiser="sqp") for f in objectives
    )
    np.testing.assert_allclose(own.positions, direct.positions, atol=0.05)
    assert abs(own.positions - papers.positions).max() > 1


def test_a_search_that_stops_early_says_so_after_the_warnings_of_its_start(draw):
    scene, problem = draw(0)
    start = replace(near_the_truth(scene), warnings=("A poor start.",), radius90_m=np.ones(3))
    end = refine(problem, start, optimiser=partial(minimize, method="SLSQP", options={"maxiter": 1}))
    assert end.warnings == ("A poor start.", "The optimiser did not converge: Iteration limit reached.")
    assert end.radius90_m is None
    still = refine(problem, start, optimiser=lambda fun, x0, jac, bounds: x0)
    np.testing.assert_allclose(still.positions, start.positions)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"optimiser": "newton"}, "give a function, or gradient-projection, sqp, interior-point"),
        ({"optimiser": lambda *_, **__: None}, "must return an OptimizeResult"),
        ({"objective": "schwartz-yeh"}, "objective must be a function"),
        ({"objective": lambda *_: np.nan}, "finite at the start"),
        ({"objective": lambda *_: np.ones(150)}, "must give a number"),
        ({"objective": lambda *_: (1.0, np.ones(9))}, r"its \(3, 3\) gradient"),
    ],
)
def test_a_part_that_cannot_be_used_names_the_cause(draw, arguments, message):
    scene, problem = draw(0)
    with pytest.raises(ValueError, match=message):
        refine(problem, near_the_truth(scene), **arguments)


def broken(*arguments):
    raise RuntimeError


def shifted(function):
    return lambda *arguments: function(*arguments) + 0.01


def stops_sooner(f, gradient_of, x, top, rules, steps=gradient_projection.steps):
    return steps(f, gradient_of, x, top, rules._replace(zero=10 * rules.zero))


@pytest.mark.parametrize(
    ("method", "module", "name", "edited"),
    [
        ("ml", fenton_wilkinson, "moments", broken),
        ("ml", fenton_wilkinson, "moments", schwartz_yeh.moments),
        ("ml-global", fenton_wilkinson, "moments", schwartz_yeh.moments),
        ("ml-repaired", gradient_projection, "steps", stops_sooner),
        ("limit", lognormal_sum, "exact_logpdf", shifted(lognormal_sum.exact_logpdf)),
        ("bayes", lognormal_sum, "approximate_logpdf", shifted(lognormal_sum.approximate_logpdf)),
    ],
)
def test_an_equation_that_is_replaced_after_a_first_run_stops_the_next(
    monkeypatch, method, module, name, edited
):
    assert study.run(method, M=20, trials=1)["n_found"] == 3
    monkeypatch.setattr(module, name, edited)
    with pytest.raises(RuntimeError, match='solver="plain"'):
        study.run(method, M=20, trials=1)


def test_an_edit_stops_locate_too(draw, monkeypatch):
    scene, _ = draw(0)
    monkeypatch.setattr(fenton_wilkinson, "moments", broken)
    with pytest.raises(RuntimeError, match='solver="plain"'):
        locate(scene.sensors, scene.rss_dbm, n_sources=3, method="ml")


def test_the_plain_solver_descends_the_edited_moments_with_their_own_gradient(draw, monkeypatch):
    problem = replace(draw(4, n_sources=2, n_sensors=40, sigma_db=8)[1], solver="plain")
    before = ml(problem, None)
    monkeypatch.setattr(fenton_wilkinson, "moments", schwartz_yeh.moments)
    after = ml(problem, None)
    assert abs(after.positions - before.positions).max() > 5
    polished = refine(problem, after, objective=lambda *a: schwartz_yeh.objective(*a)[0], optimiser="sqp")
    np.testing.assert_allclose(after.positions, polished.positions, atol=0.5)


@pytest.mark.slow
def test_an_edit_to_the_file_stops_a_study_in_several_processes(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "rmsl", ignore=shutil.ignore_patterns("__pycache__"))
    path = tmp_path / "rmsl" / "methods" / "gradient_projection.py"
    path.write_text(
        path.read_text("utf-8").replace("d = -P @ gradient", "d = -P @ np.sign(gradient)"), "utf-8"
    )
    code = "from rmsl import study; study.run('ml', trials=4, jobs=2)"
    run = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert run.returncode == 1
    assert "gradient_projection.py, or what it calls, differs" in run.stderr
    assert 'solver="plain"' in run.stderr
