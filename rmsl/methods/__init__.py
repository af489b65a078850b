"""The registry of estimators. Each is a function `(problem, rng) -> Estimate`, imported on first use."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from rmsl.problem import Estimate, Problem

__all__ = ["METHODS", "Estimate", "Problem", "resolve"]

Estimator = Callable[[Problem, np.random.Generator], Any]
"""It gives an `Estimate`, or (K, 2) positions."""

MOST_COUNTED = 12
"""The largest number of sources that a method tries when it is not given."""

TASKS = ("one", "several", "counted", "survey", "tracked")
"""On real readings: one source, several, an unknown number, with a calibration, and along a track."""


@dataclass(frozen=True)
class Method:
    """What the studies, `locate` and the benchmark need to know of an estimator.

    Attributes:
        home: Its "module:function", with the module relative to this package.
        origin: Where it comes from, as its label says.
        needs: The parts of the model that it must be told. `locate` estimates those that the user leaves out.
        tasks: Those of `TASKS` that it can do.
        takes_readings: Whether `locate` gives it the readings as they are, in place of a `Problem`.
        is_baseline: Whether it is a rebuild from the literature, whose settings are tuned at each site.
    """

    home: str
    origin: str = ""
    needs: tuple[str, ...] = ("n_sources", "sigma_db", "alpha", "power_range")
    tasks: tuple[str, ...] = ("one", "several", "survey")
    takes_readings: bool = False
    is_baseline: bool = False


def _baseline(home: str, *needs: str) -> Method:
    tasks = Method.tasks if "n_sources" in needs else (*Method.tasks, "counted")
    return Method(f".baselines.{home}", "rebuild", needs, tasks, is_baseline=True)


METHODS = {
    "ml": Method(".mle:ml", "as printed"),
    "sr-wac": Method(".srwac:sr_wac", "as printed"),
    "ml-repaired": Method(".mle:ml_repaired"),
    "mmse": Method(".mmse:mmse", "reconstruction"),
    "ml-global": Method(".search:ml_global", "ours"),
    "bayes": Method(".bayes:bayes", "ours", (), TASKS, takes_readings=True),
    "learned": Method(".learned.pretrained:learned", "ours", (), ("one", "several", "counted"), True),
    # A `Problem` states the model, and with a model `auto` is `bayes`.
    "auto": Method(".bayes:bayes", "ours", (), TASKS, takes_readings=True),
    "peaks": _baseline("peaks:peaks"),
    "splot": _baseline("splot:splot", "alpha"),
    "quasi-em": _baseline("quasi_em:quasi_em", "n_sources", "alpha", "power_range"),
    "sheng-hu": _baseline("sheng_hu:sheng_hu", "n_sources", "alpha"),
    "omp": _baseline("omp:omp", "alpha"),
    "sbl": _baseline("sbl:sbl", "alpha"),
}

REGISTRY = METHODS | {
    "ml-rows": Method(".ablation:ml_rows"),
    "ml-threshold": Method(".ablation:ml_threshold"),
    "sr-wac-repaired": Method(".ablation:sr_wac_repaired"),
    "ml-unscaled": Method(".ablation:ml_unscaled", "the printed λ in any units"),
    "sr-wac-unscaled": Method(".ablation:sr_wac_unscaled"),
    "ml-random": Method(".ablation:ml_random"),
    "sr-wac+projection": Method(".equal_starts:sr_wac_then_projection"),
    "sr-wac+offsets": Method(".equal_starts:sr_wac_then_offsets"),
    "selection+ml": Method(".equal_starts:selection_then_ml"),
    "selection+projection": Method(".equal_starts:selection_then_projection"),
    "selection+offsets": Method(".equal_starts:selection_then_offsets"),
    "sheng-hu-unweighted": _baseline("sheng_hu:sheng_hu_unweighted", "n_sources", "alpha"),
    "omp-unweighted": _baseline("omp:omp_unweighted", "alpha"),
    "sbl-unweighted": _baseline("sbl:sbl_unweighted", "alpha"),
    "limit": Method(".limit:limit", "estimated"),
    "limit-doubled": Method(".limit:limit_doubled"),
}
"""With the variants that only studies use."""

BASELINES = [name for name, method in REGISTRY.items() if method.is_baseline]


def describe(method: str | Callable[..., Any]) -> Method:
    """The record of a name or of an estimator. A user's network has that of ours."""
    from rmsl.methods.learned import Network

    if isinstance(method, str) and method in REGISTRY:
        return REGISTRY[method]
    function = resolve(method) if isinstance(method, str) else method
    return METHODS["learned"] if isinstance(function, Network) else Method("", tasks=TASKS)


def home(name: str) -> str:
    """The "module:function" of a method, without importing it."""
    if not isinstance(name, str) or not (name in REGISTRY or ":" in name):
        raise ValueError(
            f"unknown method {name!r}: choose from {', '.join(METHODS)}, or give module:function"
        )
    if name in REGISTRY:
        return __name__ + REGISTRY[name].home
    return name.partition("#")[0]  # a study adds a hash of the code that it ran


def resolve(name: str) -> Estimator:
    """The estimator with a registered name, or a user's as "module:function"."""
    module, _, function = home(name).partition(":")
    try:
        return getattr(import_module(module), function)
    except (ImportError, AttributeError) as error:
        raise ValueError(f"cannot load method {name!r}: {error}") from error
