"""The registry of estimators. Each is a function `(problem, rng) -> Estimate`, imported on first use."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from rmsl.problem import Estimate, Problem

__all__ = ["METHODS", "Estimate", "Problem", "resolve"]

Estimator = Callable[[Problem, np.random.Generator], Any]
"""It gives an `Estimate`, or (K, 2) positions."""

MOST_COUNTED = 12
"""The largest number of sources that a method tries when it is not given."""

METHODS = {
    "ml": "rmsl.methods.mle:ml",
    "sr-wac": "rmsl.methods.srwac:sr_wac",
    "ml-repaired": "rmsl.methods.mle:ml_repaired",
    "mmse": "rmsl.methods.mmse:mmse",
    "ml-global": "rmsl.methods.search:ml_global",
    "bayes": "rmsl.methods.bayes:bayes",
    "learned": "rmsl.methods.learned.pretrained:learned",
    "peaks": "rmsl.methods.baselines.peaks:peaks",
    "splot": "rmsl.methods.baselines.splot:splot",
    "quasi-em": "rmsl.methods.baselines.quasi_em:quasi_em",
    "sheng-hu": "rmsl.methods.baselines.sheng_hu:sheng_hu",
    "omp": "rmsl.methods.baselines.omp:omp",
    "sbl": "rmsl.methods.baselines.sbl:sbl",
}

_BASELINES = {
    "peaks": (),
    "splot": ("alpha",),
    "quasi-em": ("n_sources", "alpha", "power_range"),
    "sheng-hu": ("n_sources", "alpha"),
    "omp": ("alpha",),
    "sbl": ("alpha",),
    "sheng-hu-unweighted": ("n_sources", "alpha"),
    "omp-unweighted": ("alpha",),
    "sbl-unweighted": ("alpha",),
}
"""The baselines and the inputs that each requires. Those without `n_sources` can estimate it."""

_STUDY_ONLY = {
    "ml-rows": "rmsl.methods.ablation:ml_rows",
    "ml-threshold": "rmsl.methods.ablation:ml_threshold",
    "sr-wac-repaired": "rmsl.methods.ablation:sr_wac_repaired",
    "ml-unscaled": "rmsl.methods.ablation:ml_unscaled",
    "sr-wac-unscaled": "rmsl.methods.ablation:sr_wac_unscaled",
    "ml-random": "rmsl.methods.ablation:ml_random",
    "sr-wac+projection": "rmsl.methods.equal_starts:sr_wac_then_projection",
    "sr-wac+offsets": "rmsl.methods.equal_starts:sr_wac_then_offsets",
    "selection+ml": "rmsl.methods.equal_starts:selection_then_ml",
    "selection+projection": "rmsl.methods.equal_starts:selection_then_projection",
    "selection+offsets": "rmsl.methods.equal_starts:selection_then_offsets",
    "sheng-hu-unweighted": "rmsl.methods.baselines.sheng_hu:sheng_hu_unweighted",
    "omp-unweighted": "rmsl.methods.baselines.omp:omp_unweighted",
    "sbl-unweighted": "rmsl.methods.baselines.sbl:sbl_unweighted",
    "limit": "rmsl.methods.limit:limit",
    "limit-doubled": "rmsl.methods.limit:limit_doubled",
}


def home(name: str) -> str:
    """The "module:function" of a method, without importing it."""
    target = (METHODS | _STUDY_ONLY).get(name, name)
    if not isinstance(target, str) or ":" not in target:
        raise ValueError(
            f"unknown method {name!r}: choose from {', '.join(METHODS)}, or give module:function"
        )
    return target.partition("#")[0]  # a study adds a hash of the code that it ran


def resolve(name: str) -> Estimator:
    """The estimator with a registered name, or a user's as "module:function"."""
    module, _, function = home(name).partition(":")
    try:
        return getattr(import_module(module), function)
    except (ImportError, AttributeError) as error:
        raise ValueError(f"cannot load method {name!r}: {error}") from error
