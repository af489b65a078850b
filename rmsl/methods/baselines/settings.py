"""The baselines' tuned settings. `make baselines` chooses them, and writes `settings.csv`."""

import csv
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from rmsl.problem import Estimate, Problem

TABLE = Path(__file__).with_suffix(".csv")


@cache
def tuned_settings(method: str, count_known: bool) -> dict[str, float]:
    """A method that can estimate the number of sources has separate settings for that case."""
    rows = csv.DictReader(TABLE.read_text("utf-8").splitlines())
    wanted = method, "given" if count_known else "unknown"
    return {row["setting"]: float(row["value"]) for row in rows if (row["method"], row["count"]) == wanted}


def with_settings(method: str, algorithm: Callable[..., Estimate]) -> Callable[..., Estimate]:
    """The estimator `f(problem, rng, **changes)`: the algorithm with its tuned settings, or other ones."""

    def estimator(problem: Problem, rng: np.random.Generator, **changes: float) -> Estimate:
        settings = tuned_settings(method, problem.n_sources is not None) or tuned_settings(method, True)
        return algorithm(problem, rng, **settings | changes)

    estimator.__name__ = estimator.__qualname__ = method.replace("-", "_")
    estimator.__module__, estimator.__doc__ = algorithm.__module__, algorithm.__doc__
    estimator.__dict__["__signature__"] = inspect.signature(algorithm)  # the settings that `over` can sweep
    return estimator
