"""Compiled kernels with a cache that is cold, or that cannot be written."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
CODE = """
import numpy as np
from rmsl._kernels.quadrature import fast_logpdf
print(fast_logpdf(np.array(0.3), np.array([1.0, 2.0]), 6))
"""


def answers(cache, jobs, folder=None, code=CODE):
    environment = os.environ | {"RMSL_CACHE_DIR": str(cache)}
    started = [
        subprocess.Popen(
            [sys.executable, "-c", code], env=environment, cwd=folder, stdout=subprocess.PIPE, text=True
        )
        for _ in range(jobs)
    ]
    return {float(job.communicate()[0]) for job in started}


def test_jobs_agree_on_a_cold_a_warm_and_an_impossible_cache(tmp_path):
    cold = answers(tmp_path / "cache", jobs=2)
    assert list((tmp_path / "cache").rglob("*.nbc"))
    (tmp_path / "file").touch()
    assert len(cold | answers(tmp_path / "cache", 1) | answers(tmp_path / "file" / "cache", 1)) == 1


@pytest.mark.parametrize("cache", ["cache", "file/cache"])
def test_an_edit_to_a_callee_is_seen(tmp_path, cache):
    shutil.copytree(ROOT / "rmsl", tmp_path / "rmsl", ignore=shutil.ignore_patterns("*.nb?"))
    (tmp_path / "file").touch()
    before = answers(tmp_path / cache, 1, tmp_path)
    callee = tmp_path / "rmsl" / "_kernels" / "jit.py"
    callee.write_text(
        callee.read_text("utf-8").replace("1 / math.factorial(i)", "2 / math.factorial(i)"), "utf-8"
    )
    after = answers(tmp_path / cache, 1, tmp_path)
    assert after.pop() - before.pop() == pytest.approx(0.693147)
    assert not list((tmp_path / "rmsl").rglob("*.nb?"))


def test_the_run_that_compiles_gives_the_answer_of_the_next(tmp_path):
    """Kernels that call others, and methods that amplify a difference in the last digit."""
    code = """
import rmsl
from workflow.machinery.journeys import simulate_log
total = sum(fix.radius90.sum() for fix in rmsl.track(simulate_log("crossing", 0, 12)[0], n_sources=2))
for seed in range(5):
    scene = rmsl.simulate(seed=seed)
    total += rmsl.locate(scene.sensors, scene.rss_dbm, method="ml", n_sources=3).positions.sum()
print(repr(float(total)))
"""
    assert answers(tmp_path, 1, ROOT, code) == answers(tmp_path, 1, ROOT, code)
