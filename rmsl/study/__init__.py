"""Monte Carlo studies: run estimators on the same scenes, score them, and replay any trial."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rmsl.study.bounds import cramer_rao, cramer_rao_map
    from rmsl.study.metrics import cdf, compare, coverage, mef, relative_rmse
    from rmsl.study.results import open_results, save_results
    from rmsl.study.sweep import replay, run
    from rmsl.study.trials import trial_scene

__all__ = [
    "cdf",
    "compare",
    "coverage",
    "cramer_rao",
    "cramer_rao_map",
    "mef",
    "open_results",
    "relative_rmse",
    "replay",
    "run",
    "save_results",
    "trial_scene",
]

# Names load on first use, so that the workflow's jobs import only what they need.
_HOMES = {
    "bounds": ("cramer_rao", "cramer_rao_map"),
    "metrics": ("cdf", "compare", "coverage", "mef", "relative_rmse"),
    "results": ("open_results", "save_results"),
    "sweep": ("replay", "run"),
    "trials": ("trial_scene",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"rmsl.study.{module}"), name)
    raise AttributeError(f"module 'rmsl.study' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
