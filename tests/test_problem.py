"""What goes into an estimator, and what comes out, is checked."""

from dataclasses import replace

import numpy as np
import pytest

import rmsl
from rmsl import Setting, study
from rmsl.methods import METHODS, Estimate, resolve
from rmsl.methods.mle import refine


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("rss_mw", [1.0, np.nan, 1.0, 1.0]),
        ("rss_mw", [1.0, 0.0, 1.0, 1.0]),
        ("rss_mw", [1.0, 1.0, 1.0]),
        ("rss_mw", "loud"),
        ("sensors", np.zeros((4, 3))),
        ("sensors", np.full((4, 2), np.inf)),
        ("n_sources", -1),
        ("n_sources", 1.5),
        ("n_sources", "three"),
        ("sigma_db", np.nan),
        ("alpha", 0),
        ("region", ((0, 0), (0, 1))),
        ("power_range_mw", (2, 1)),
        ("grid", (0, 3)),
        ("solver", "best"),
    ],
)
def test_an_impossible_problem_is_refused_by_name(draw, name, value):
    with pytest.raises(ValueError, match=name):
        replace(draw(0, n_sensors=4)[1], **{name: value})


@pytest.mark.parametrize("method", METHODS)
def test_no_method_looks_for_zero_sources(draw, method):
    with pytest.raises(ValueError, match="n_sources"):
        resolve(method)(replace(draw(0)[1], n_sources=0), np.random.default_rng(0))


@pytest.mark.parametrize(
    ("positions", "powers"),
    [([[1, 2]], None), ([[1, 2]], [3e3, 3e3]), ([[1, np.nan]], [3e3]), ([1, 2], [3e3])],
)
def test_an_impossible_start_is_refused(draw, positions, powers):
    with pytest.raises(ValueError, match="a start"):
        refine(draw(0)[1], Estimate(positions=positions, powers_mw=powers))


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ("np.full((3, 2), np.nan)", "finite"),
        ("np.zeros((2, 2))", "2 positions for 3"),
        ("None", "shape"),
        ("Estimate(positions=np.zeros((3, 2)), radius90_m=[1.0])", "radius90_m"),
        ("Estimate(positions=np.zeros((3, 2)), powers_mw=[-1, 1, 1])", "powers_mw"),
    ],
)
def test_locate_and_a_study_refuse_the_same_answers(tmp_path, monkeypatch, answer, cause):
    head = "import numpy as np\nfrom rmsl.methods import Estimate\n"
    (tmp_path / f"{tmp_path.name}.py").write_text(f"{head}def f(problem, rng):\n    return {answer}\n")
    monkeypatch.syspath_prepend(tmp_path)
    method, scene = f"{tmp_path.name}:f", rmsl.simulate()
    model = {"n_sources": 3, "sigma_db": 6, "alpha": 2.5, "power_range": (33, 36)}
    with pytest.raises(ValueError, match=f"{method}.*{cause}"):
        rmsl.locate(scene.sensors, scene.rss_dbm, method=method, **model)
    with pytest.warns(UserWarning, match="failed in 1 of 1"):
        assert cause in study.run(method, trials=1)["message"].item()


@pytest.mark.parametrize(
    "spelled",
    [
        {"power_range_mw": [2000, 4000]},
        {"power_range_mw": np.array([2000, 4000], dtype=np.float32)},
        {"region": [[-0.0, 2000], [0, 2000]], "noise_mw": -0.0},
        {"n_sensors": np.int16(150), "n_sources": 3.0, "sigma_db": 6, "alpha": np.float32(2.5)},
    ],
)
def test_equal_settings_give_equal_scenes_however_they_are_spelled(spelled):
    setting = Setting(**spelled)
    assert setting == Setting()
    results = study.run("sr-wac", trials=1, setting=setting)
    for scene in (study.trial_scene(Setting(), 0, seed=0), study.replay(results, trial=0).scene):
        np.testing.assert_allclose(results["true_positions"].squeeze(), scene.sources, rtol=1e-6)
