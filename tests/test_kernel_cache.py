"""Compiled kernels with a cache that is cold or damaged, or that cannot be written."""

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
    cold = answers(tmp_path / "cache", jobs=4)
    assert list((tmp_path / "cache").rglob("*.nbc"))
    (tmp_path / "file").touch()
    assert len(cold | answers(tmp_path / "cache", 1) | answers(tmp_path / "file" / "cache", 1)) == 1


def test_a_damaged_or_full_cache_compiles_anew(tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))" + CODE
    expected = answers(tmp_path, 1, code=full)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
    assert answers(tmp_path, 1) == expected
    (file,) = tmp_path.rglob("*.nbc")
    whole = file.read_bytes()
    for damaged in (b"", whole[: len(whole) // 2]):
        file.write_bytes(damaged)
        assert answers(tmp_path, 1) == expected
        assert file.stat().st_size > 0.9 * len(whole)


def test_rewording_a_kernel_compiles_nothing(tmp_path):
    shutil.copytree(ROOT / "rmsl", tmp_path / "rmsl")
    code = CODE.replace("print(", "(") + "from rmsl._kernels.quadrature import _quadrature as kernel\n"
    code += "print(len(kernel.stats.cache_misses))"
    assert answers(tmp_path / "cache", 1, tmp_path, code) == {1}
    source = tmp_path / "rmsl" / "_kernels" / "quadrature.py"
    source.write_text("# Reworded.\n" + source.read_text("utf-8").replace('"""', '"""New. ', 1), "utf-8")
    assert answers(tmp_path / "cache", 1, tmp_path, code) == {0}


def test_an_edit_to_a_callee_is_seen_when_the_cache_cannot_be_written(tmp_path):
    shutil.copytree(ROOT / "rmsl", tmp_path / "rmsl", ignore=shutil.ignore_patterns("*.nb?"))
    (tmp_path / "file").touch()
    before = answers(tmp_path / "file" / "cache", 1, tmp_path)
    callee = tmp_path / "rmsl" / "_kernels" / "jit.py"
    callee.write_text(
        callee.read_text("utf-8").replace("1 / math.factorial(i)", "2 / math.factorial(i)"), "utf-8"
    )
    after = answers(tmp_path / "file" / "cache", 1, tmp_path)
    assert after.pop() - before.pop() == pytest.approx(0.693147)
    assert not list(tmp_path.rglob("*.nb?"))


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
