"""Compiled kernels with a cache that is cold, or that cannot be written."""

import os
import subprocess
import sys

CODE = "from rmsl.lognormal_sum import exact_logpdf; print(exact_logpdf(0.3, [1.0, 2.0], 6))"


def answers(cache, jobs):
    environment = os.environ | {"RMSL_CACHE_DIR": str(cache)}
    started = [
        subprocess.Popen([sys.executable, "-c", CODE], env=environment, stdout=subprocess.PIPE, text=True)
        for _ in range(jobs)
    ]
    return {float(job.communicate()[0]) for job in started}


def test_jobs_agree_on_a_cold_a_warm_and_an_impossible_cache(tmp_path):
    cold = answers(tmp_path / "cache", jobs=4)
    assert list((tmp_path / "cache").rglob("*.nbc"))
    (tmp_path / "file").touch()
    assert len(cold | answers(tmp_path / "cache", 1) | answers(tmp_path / "file" / "cache", 1)) == 1
