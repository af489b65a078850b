"""The paper's methods at other levels and sizes than the paper's."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import rmsl
from rmsl import Setting, study
from rmsl.methods import resolve
from rmsl.methods.srwac import sr_wac_steps
from rmsl.methods.units import PAPER_METHODS


@pytest.mark.parametrize("method", PAPER_METHODS)
def test_the_papers_own_problem_is_handed_over_as_it_is(draw, method):
    _, problem = draw(0)
    direct, converted = resolve(method).__wrapped__(problem, None), resolve(method)(problem, None)
    np.testing.assert_array_equal(direct.positions, converted.positions)
    np.testing.assert_array_equal(direct.powers_mw, converted.powers_mw)


def test_a_study_runs_the_papers_algorithm_in_its_units_at_any_exponent():
    errors = study.run(["ml", "ml-unscaled"], over={"alpha": [2.5, 4]}, trials=30)["error_m"]
    np.testing.assert_array_equal(*errors.sel(alpha=2.5))
    default, unscaled = errors.sel(alpha=4).mean(["trial", "source"])
    assert default < 0.6 * unscaled
    assert study.relative_rmse(study.run("ml", setting=Setting(alpha=3.5), trials=60))["value"] < 0.2


def test_the_stages_of_sr_wac_are_those_of_the_method_at_any_scale(draw):
    _, problem = draw(1, alpha=3.5, region=((100, 600), (0, 500)), power_range_mw=(1, 2))
    steps, estimate = sr_wac_steps(problem), resolve("sr-wac")(problem, None)
    assert steps.weights.any()
    np.testing.assert_allclose(steps.positions, estimate.positions, rtol=1e-6)
    np.testing.assert_allclose(steps.powers_mw, estimate.powers_mw, rtol=1e-6)


@pytest.mark.parametrize("method", PAPER_METHODS)
@pytest.mark.parametrize(("weaker_db", "size"), [(60, 1), (0, 0.01)])
def test_a_weaker_or_smaller_scene_has_the_same_error(draw, errors, method, weaker_db, size):
    def error(scene, weaker_db, size):
        fix = rmsl.locate(
            size * scene.sensors,
            scene.rss_dbm - weaker_db - 25 * np.log10(size),
            method=method,
            n_sources=3,
            sigma_db=6,
            alpha=2.5,
            region=((0, 2000 * size), (0, 2000 * size)),
            power_range=tuple(10 * np.log10([2000, 4000]) - weaker_db),
        )
        assert (np.abs(fix.powers + weaker_db - 34.5) < 1.6).all()
        return errors(scene.sources, fix.positions / size).mean()

    scenes = [draw(seed)[0] for seed in range(30)]
    plain, changed = (
        np.mean([error(scene, *how) for scene in scenes]) for how in [(0, 1), (weaker_db, size)]
    )
    assert changed == pytest.approx(plain, rel=0.15)


def test_ml_finds_the_three_sources_of_the_example(errors):
    readings = rmsl.read_readings(Path(__file__).parents[1] / "data" / "examples" / "snapshot.csv")
    fix = rmsl.locate(readings, method="ml", n_sources=3)
    assert errors([[220, 730], [780, 620], [450, 190]], fix.positions).max() < 55  # half the sensors' spacing


def test_a_sparse_recovery_of_zero_names_its_cause(draw):
    _, problem = draw(0)
    [warning] = resolve("ml")(replace(problem, rss_mw=1e-9 * problem.rss_mw), None).warnings
    assert "s* is zero" in warning
    assert "λ" in warning
