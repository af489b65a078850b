"""`rmsl.locate` as a study's estimator, with parts of the model kept from it."""

from typing import Any

import numpy as np

from rmsl.field.inputs import Options, check_snapshot
from rmsl.field.locating.snapshot import solve_snapshot
from rmsl.problem import Estimate, Problem


def all_given(problem: Problem, rng: np.random.Generator) -> Estimate:
    return _locate(problem, rng, "n_sources", "sigma_db", "alpha", "region", "power_range")


def count_unknown(problem: Problem, rng: np.random.Generator) -> Estimate:
    return _locate(problem, rng, "sigma_db", "alpha", "region", "power_range")


def model_unknown(problem: Problem, rng: np.random.Generator) -> Estimate:
    return _locate(problem, rng, "n_sources", "region")


def nothing_given(problem: Problem, rng: np.random.Generator) -> Estimate:
    return _locate(problem, rng)


def _locate(problem: Problem, rng: np.random.Generator, *given: str) -> Estimate:
    known: dict[str, Any] = vars(problem) | {"power_range": problem.power_range_mw}
    options = Options(unit="mW", seed=rng, **{name: known[name] for name in given})
    fix = solve_snapshot(check_snapshot(problem.sensors, problem.rss_mw, options), options)
    return Estimate(positions=fix.positions, powers_mw=fix.powers, radius90_m=fix.radius90)
