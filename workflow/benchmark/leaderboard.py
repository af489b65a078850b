"""The leaderboard's simulated trials: the same scenes for every method, whatever the workflow's config."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rmsl.methods import BASELINES, METHODS

SEED, TRIALS = 2105, 1000
SIGMAS_DB, COUNTS = (2, 6, 10), (1, 2, 3, 4, 5)
CUTOFF_M = 1000
"""Half the side, as at a real site. With a tenth, an error of 100 m would cost as much as a missed source."""
SITE_TASKS = ("one", "several", "counted")
ENTRANTS = list(dict.fromkeys([*METHODS, *BASELINES]))


def run_trials(methods: Sequence[str], path: Path, trials: int = TRIALS, **how: Any) -> None:
    """Write a study's file. Its root has the trials with K given, and its group "counted" those without.

    The group has the methods that can estimate K, and is absent if none can. `how` goes to `study.run`.
    """
    from rmsl import study
    from rmsl.methods import resolve
    from rmsl.runtime.files import replacing
    from rmsl.study.results import write_group
    from workflow.benchmark.answers import takes_a_problem

    for method in methods:
        if not takes_a_problem(resolve(method)):
            raise ValueError(
                f"{method} takes a whole log, and the leaderboard needs a function f(problem, rng)"
            )
    given = study.run(methods, sigma=SIGMAS_DB, trials=trials, seed=SEED, **how)
    groups = {}
    if counting := list(filter(_can_count, methods)):
        each = max(trials // len(COUNTS), 2)
        over = {"n_sources": COUNTS}
        groups["counted"] = study.run(counting, over=over, trials=each, seed=SEED, count_known=False, **how)
    given = given.drop_vars(["positions", "powers_mw", "true_positions", "true_powers_mw"])
    with replacing(path) as scratch:
        write_group(given.assign_attrs(study="leaderboard", groups=json.dumps(list(groups))), scratch)
        for name, results in groups.items():
            write_group(results.drop_vars(["powers_mw", "true_powers_mw"]), scratch, name)


def _can_count(method: str) -> bool:
    from rmsl.study.runs import Run, prepare
    from rmsl.study.trials import Case

    try:
        prepare(Run(method, Case(count_known=False), range(1), seed=0))
    except ValueError:
        return False
    return method != "limit"  # it is a limit only with the count given


def open_trials(paths: Sequence[str], name: str | None = None) -> Any:
    """The root or a group of some files of `run_trials`, as one study with the methods of all."""
    import xarray as xr

    from rmsl.study import open_results
    from rmsl.study.records import NOT_RUN

    holding = [
        path for path in paths if name is None or name in json.loads(open_results(path).attrs["groups"])
    ]
    blank = {"status": NOT_RUN, "n_found": -1, "message": ""}
    parts = [open_results(path, name) for path in holding]
    by_method = [part.drop_vars("true_positions", errors="ignore") for part in parts]
    joined = xr.concat(by_method, "method", join="outer", fill_value=blank)
    return joined.assign(true_positions=parts[0].true_positions) if name else joined
