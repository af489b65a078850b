"""A user's functions, partials and objects: in processes, in the store, and when they go wrong."""

import os
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from rmsl import Setting, study

FEW = {"setting": Setting(n_sensors=8), "trials": 6}


def jittered(problem, rng, scale=1.0):
    return problem.sensors[: problem.n_sources] + scale * rng.normal(size=(problem.n_sources, 2))


class Network:
    def __init__(self, weights):
        self.weights = np.array(weights, float)

    def __call__(self, problem, rng):
        return jittered(problem, rng) @ self.weights


def kinds(scale=5):
    return {
        "name": "ml-random",
        "function": jittered,
        "partial": partial(jittered, scale=scale),
        "object": Network([[1, 0], [0, scale]]),
        "closure": lambda problem, rng: jittered(problem, rng, 2 * scale),
    }


def files_in(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*.npz")}


def test_each_kind_of_method_is_replayed():
    results = study.run(kinds(), over={"n_sources": [1, 2]}, **FEW)
    assert results["method"].values.tolist() == list(kinds())
    for label in kinds():
        again = study.replay(results, method=label, n_sources=1, trial=4).estimate.positions
        stored = results["positions"].sel({"method": label, "n_sources": 1, "trial": 4, "source": [0]})
        np.testing.assert_allclose(again, stored, rtol=1e-6)


@pytest.mark.slow
def test_processes_change_no_result_and_fill_the_store(tmp_path):
    def which(problem, rng):
        (tmp_path / f"{os.getpid()}.process").touch()
        return jittered(problem, rng)

    arguments = FEW | {"over": {"n_sources": [1, 2]}}
    shared = study.run(kinds() | {"process": which}, jobs=2, store=tmp_path, **arguments).drop_vars("seconds")
    assert {path.stem for path in tmp_path.glob("*.process")} > {str(os.getpid())}
    alone = study.run(kinds(), **arguments).drop_vars("seconds")
    xr.testing.assert_equal(shared.drop_sel({"method": "process"}), alone)
    before = files_in(tmp_path)
    xr.testing.assert_equal(study.run(kinds(), store=tmp_path, **arguments).drop_vars("seconds"), alone)
    assert files_in(tmp_path) == before


def test_the_store_recomputes_what_has_changed_and_nothing_else(tmp_path):
    study.run(kinds(), store=tmp_path, **FEW)
    before = files_in(tmp_path)
    changed = study.run(kinds(7), store=tmp_path, **FEW)
    assert before.items() <= files_in(tmp_path).items()
    assert len(files_in(tmp_path)) == len(before) + 3
    xr.testing.assert_equal(changed["error_m"], study.run(kinds(7), **FEW)["error_m"])


def test_a_function_that_is_defined_again_is_run_again(tmp_path):
    """As in a notebook, where no file tells of the change."""
    cell = "def helper(): return {}\ndef mine(problem, rng): return [[helper(), 0]] * 3"
    for x in (1, 2):
        exec(cell.format(x), names := {"__name__": "__main__"})
        assert study.run(names["mine"], store=tmp_path, **FEW)["positions"].max() == x


@pytest.mark.slow
def test_another_python_finds_the_same_trials_and_can_be_given_a_partial_to_replay(tmp_path):
    code = """
import functools, rmsl.study
SIDES = {"left", "right", "top"}
def mine(problem, rng, scale): return problem.sensors[: len(SIDES)] * scale
rmsl.study.save_results(rmsl.study.run(functools.partial(mine, scale=2), trials=3, store="store"), "a.nc")
"""
    seen = []
    for seed in "12":
        environment = os.environ | {
            "PYTHONHASHSEED": seed,
            "PYTHONPATH": str(Path(study.__file__).parents[2]),
        }
        subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, check=True)
        seen.append(files_in(tmp_path))
    assert seen[0] == seen[1] != {}
    results = study.open_results(tmp_path / "a.nc")
    with pytest.raises(ValueError, match="Pass it as estimator="):
        study.replay(results, trial=0)
    assert study.replay(results, trial=0, estimator=jittered).estimate.positions.shape == (3, 2)


def test_a_replay_says_if_the_estimator_has_changed(monkeypatch):
    monkeypatch.setenv("X", "1")
    results = study.run(lambda problem, rng: jittered(problem, rng, int(os.environ["X"])), **FEW)
    with warnings.catch_warnings(action="error"):
        study.replay(results, trial=2)
    monkeypatch.setenv("X", "2")
    with pytest.warns(UserWarning, match="has changed"):
        study.replay(results, trial=2)


def test_an_estimator_that_always_raises_does_not_look_like_a_result():
    with pytest.warns(UserWarning, match="broken failed in 6 of 6 trials.*KeyError: 'weights'"):
        results = study.run({"fine": jittered, "broken": lambda problem, rng: {}["weights"]}, **FEW)
    assert study.compare(results, "fine")["failed"].values.ravel().tolist() == [0, 6]


def test_the_time_of_a_subprocess_counts():
    """The subprocess works until its own clock says 0.1 s, so no speed of the machine is assumed."""

    def outside(problem, rng):
        subprocess.run([sys.executable, "-S", "-c", "import time\nwhile time.process_time() < 0.1: pass"])
        return jittered(problem, rng)

    assert study.run(outside, trials=1)["seconds"].item() >= 0.1
