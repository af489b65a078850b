"""Compile the kernels once, so that no notebook or test has to wait for them."""

import rmsl
from rmsl.fenton_wilkinson import objective
from rmsl.lognormal_sum import exact_logpdf
from rmsl.study.trials import Case

print("Loading rmsl's kernels. The first time, compiling them takes about a minute.", flush=True)
scene = rmsl.simulate(rmsl.Setting(n_sensors=12))
rmsl.locate(scene.sensors, scene.rss_dbm, n_sources=3, method="ml")
rmsl.locate(scene.sensors, scene.rss_dbm, n_sources=3, sigma_db=6, alpha=2.5, power_range=(33, 36))
objective(Case().problem(scene), scene.sources, scene.powers_mw)
exact_logpdf(0.0, scene.powers_mw, 6)
