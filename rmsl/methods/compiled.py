"""Stop a run in which compiled code would ignore an edit to the readable equations."""

from collections.abc import Callable

import numpy as np

from rmsl import fenton_wilkinson, likelihood
from rmsl.model import distances
from rmsl.problem import Problem

_agreed: set[tuple] = set()


class EditedEquations(RuntimeError):
    """A study stops at this error. Any other is a failed trial."""


def require_agreement(file: str, agrees: Callable[[], bool], *readable: Callable) -> None:
    """Call `agrees` once in a process, and again if one of the `readable` functions is replaced."""
    key = agrees, *(getattr(function, "__code__", function) for function in readable)
    if key in _agreed:
        return
    message = (
        f"rmsl/{file}, or what it calls, differs from its compiled version, which would ignore the edit. "
        'Give solver="plain" to run the equations as written; in the workflow, --config solver=plain. '
        "ml-global, bayes, limit and the interpretations are always compiled, so leave out those that stop"
    )
    try:
        same = agrees()
    except Exception as error:
        raise EditedEquations(f"{message}. The comparison raised {error!r}") from error
    if not same:
        raise EditedEquations(message)
    _agreed.add(key)


def probe(n_sources: int, sigma_db: float) -> Problem:
    """A small problem on which to compare two versions. It does not use `simulate`, which may be edited."""
    rng = np.random.default_rng(3)
    sensors, sources = rng.uniform(0, 2000, (30, 2)), rng.uniform(0, 2000, (n_sources, 2))
    received = 3000 * distances(sensors, sources) ** -2.5 * 10 ** rng.normal(0, sigma_db / 10, (30, 1))
    model: dict = {"alpha": 2.5, "region": ((0, 2000), (0, 2000)), "power_range_mw": (2000, 4000)}
    return Problem(sensors=sensors, rss_mw=received.sum(1), n_sources=n_sources, sigma_db=sigma_db, **model)


def check_objective() -> None:
    readable = fenton_wilkinson.objective, fenton_wilkinson.moments, likelihood.sum_over_sensors
    require_agreement("fenton_wilkinson.py", _objectives_agree, *readable)


def _objectives_agree() -> bool:
    from rmsl._kernels.objective import fast_objective

    for n_sources, sigma_db, least_squares in [(1, 6, False), (3, 2, False), (6, 12, False), (3, 6, True)]:
        problem = probe(n_sources, sigma_db)
        arguments = problem, problem.sensors[:n_sources] + 5, np.linspace(2000, 4000, n_sources)
        plain = fenton_wilkinson.objective(*arguments, least_squares=least_squares)
        fast = fast_objective(*arguments, least_squares=least_squares)
        if not (np.isclose(plain[0], fast[0], rtol=1e-10) and np.allclose(plain[1], fast[1], rtol=1e-6)):
            return False
    return True
