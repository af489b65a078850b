"""A run: the specification of a set of trials, and the checks made before computing them."""

from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import version

import numpy as np

from rmsl.methods import home
from rmsl.study.callables import callable_named
from rmsl.study.records import FAILED, Outcome, as_records, same_answer
from rmsl.study.trials import Case, run_trial

PAPER_TRIALS = 5000
_BEYOND_THE_MODEL = {
    "correlation_m": "correlated shadowing",
    "noise_mw": "receiver noise",
    "wild_fraction": "outliers",
    "position_error_m": "errors in the sensors' positions",
}
_COUNTING_ATTEMPTS = 3


@dataclass(frozen=True)
class Run:
    """Some trials of one method on one case.

    The method is a registered name, "module:function", or a name from `callables.name_of`.
    """

    method: str
    case: Case
    trials: range
    seed: int

    def outcome(self, trial: int) -> Outcome:
        return run_trial(callable_named(self.method), self.case, trial, self.seed)

    def record(self, trial: int) -> np.void:
        return as_records([self.outcome(trial)], self.case.setting.n_sources)[0]

    def repeats(self, record: np.void) -> bool:
        """Whether the trial of this record gives the same answer when it is computed now."""
        return same_answer(record, self.record(int(record["trial"])))


def prepare(run: Run, label: str = "") -> None:
    """Run the method once, so that no trial's time includes compilation.

    If the number of sources is unknown, reject a method that cannot estimate it: one that fails on every
    scene tried, and succeeds when given the number.
    """
    attempts = map(replace(run, seed=0).outcome, range(_COUNTING_ATTEMPTS))
    first = next(attempts)
    if run.case.count_known or first["status"] != FAILED or any(one["status"] != FAILED for one in attempts):
        return
    with_count = replace(run, seed=0, case=replace(run.case, count_known=True))
    if any(with_count.outcome(trial)["status"] != FAILED for trial in range(_COUNTING_ATTEMPTS)):
        raise ValueError(
            f"{label or run.method} cannot count the sources, which count_known=False asks of it. "
            f"With problem.n_sources = None it fails with {first['message'].decode(errors='ignore')}"
        )


def _beyond_the_model(case: Case) -> list[str]:
    """The features of the scenes that the paper's likelihood does not model."""
    found = [what for name, what in _BEYOND_THE_MODEL.items() if getattr(case.setting, name)]
    return [*found, "a generator of your own"] if case.generator else found


def check_bound(case: Case) -> None:
    """Reject a case whose scenes do not follow the model of the Cramér-Rao bound."""
    lacking = _beyond_the_model(case.at(correlation_m=0))
    if case.setting.correlation_m and case.setting.n_sources > 1:
        lacking.append("correlated shadowing with several sources")
    if lacking:
        raise ValueError(
            f"the Cramér-Rao bound does not allow for {' or '.join(lacking)}, so it is no bound in these "
            "scenes: leave it out"
        )


def why_no_limit(case: Case) -> str:
    """Why `limit` would not be the least possible error in this case; empty if it is."""
    lacking = _beyond_the_model(case)
    if case.setting.separation_m is not None:
        lacking.append("a fixed separation")
    pairs = (case.assumed_alpha, case.setting.alpha), (case.assumed_sigma_db, case.setting.sigma_db)
    if any(assumed not in (None, true) for assumed, true in pairs):
        lacking.append("a misspecified model")
    what = " or ".join(lacking)
    return what and f"limit does not allow for {what}, so in this setting it is not the limit"


def check_run(run: Run) -> None:
    """Reject a run whose results would be meaningless."""
    setting = run.case.setting
    if not (setting.n_sources or setting.noise_mw or run.case.generator):
        raise ValueError("with n_sources=0 every reading would be 0 mW: give the setting a noise_mw")
    is_limit = "#" not in run.method and home(run.method).startswith("rmsl.methods.limit:")
    if is_limit and (reason := why_no_limit(run.case)):
        raise ValueError(f"{reason}: use bayes")


@cache
def package_versions() -> dict[str, str]:
    """The versions of the packages that can change a trial's numbers."""
    return {name: version(name) for name in ("numpy", "scipy", "numba", "scikit-learn", "cvxpy")}
