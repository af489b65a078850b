"""Monte Carlo studies: run estimators on the same scenes, score them, and replay any trial."""

from typing import TYPE_CHECKING

from rmsl.runtime.lazy import lazy

if TYPE_CHECKING:
    from rmsl.study.bounds import cramer_rao, cramer_rao_map, cramer_rao_rmse
    from rmsl.study.exchange import scenes, score
    from rmsl.study.metrics import cdf, compare, coverage, gospa, mef, relative_rmse
    from rmsl.study.results import open_results, save_results
    from rmsl.study.sweep import replay, run
    from rmsl.study.trials import trial_scene

__all__ = [
    "cdf",
    "compare",
    "coverage",
    "cramer_rao",
    "cramer_rao_map",
    "cramer_rao_rmse",
    "gospa",
    "mef",
    "open_results",
    "relative_rmse",
    "replay",
    "run",
    "save_results",
    "scenes",
    "score",
    "trial_scene",
]

# Names load on first use, so that the workflow's jobs import only what they need.
__getattr__ = lazy(
    __name__,
    {
        "rmsl.study.exchange": ["scenes", "score"],
        "rmsl.study.bounds": ["cramer_rao", "cramer_rao_map", "cramer_rao_rmse"],
        "rmsl.study.metrics": ["cdf", "compare", "coverage", "gospa", "mef", "relative_rmse"],
        "rmsl.study.results": ["open_results", "save_results"],
        "rmsl.study.sweep": ["replay", "run"],
        "rmsl.study.trials": ["trial_scene"],
    },
)


def __dir__() -> list[str]:
    return __all__
