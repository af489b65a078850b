"""What names a set of trials."""

from dataclasses import dataclass
from functools import cache
from importlib.metadata import version

from rmsl.model import Setting
from rmsl.study.trials import Case

PAPER_TRIALS = 5000
_BEYOND_THE_LIMIT = {
    "correlation_m": "correlated shadowing",
    "noise_mw": "receiver noise",
    "wild_fraction": "wild readings",
}


@dataclass(frozen=True)
class Run:
    """Trials 0 to `trials` − 1 of one method, a registered name or "module:function", on one case."""

    method: str
    case: Case
    trials: int
    seed: int


def why_no_limit(setting: Setting) -> str:
    """Why `limit` would not be the least possible error in this setting; empty if it is."""
    lacking = " or ".join(what for name, what in _BEYOND_THE_LIMIT.items() if getattr(setting, name))
    return lacking and f"the likelihood of limit has no {lacking}, so in this setting it is not the limit"


@cache
def package_versions() -> dict[str, str]:
    """The versions of the packages that can change a trial's numbers."""
    return {name: version(name) for name in ("numpy", "scipy", "numba", "scikit-learn", "cvxpy")}
