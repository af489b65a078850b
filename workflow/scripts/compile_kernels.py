"""Compile the kernels once, so that no notebook or test has to wait for them."""

from pathlib import Path

import rmsl
from rmsl._kernels.objective import fast_objective
from rmsl._kernels.quadrature import fast_logpdf
from rmsl.study.trials import Case

EXAMPLES = Path(__file__).parents[2] / "data" / "examples"

print("Loading rmsl's kernels. The first time, compiling them takes a few minutes.", flush=True)
scene = rmsl.simulate(rmsl.Setting(n_sensors=12))
rmsl.locate(scene.sensors, scene.rss_dbm, n_sources=3, method="ml")
rmsl.locate(scene.sensors, scene.rss_dbm, n_sources=3, sigma_db=6, alpha=2.5, power_range=(33, 36))
fast_objective(Case().problem(scene), scene.sources, scene.powers_mw)
fast_logpdf(scene.rss_dbm[:1], scene.powers_mw, 6)
rmsl.track(rmsl.read_readings(EXAMPLES / "moving.csv").isel(time=slice(4)), n_sources=1)
