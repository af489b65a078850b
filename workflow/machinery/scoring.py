"""A quick look at one case of the benchmark, while an estimator is being developed."""

from typing import Any

import numpy as np
import pandas as pd

from workflow import benchmark
from workflow.benchmark.case import Case
from workflow.benchmark.results import gather
from workflow.benchmark.sample import losses
from workflow.benchmark.scorer import Entrant, score_case
from workflow.benchmark.summary import figures_by_case


def trial_run(
    case: str | Case, method: Entrant = "bayes", most: int | None = 100, **options: Any
) -> pd.Series:
    """The figures of a method on about `most` snapshots, with its error as a multiple of others'.

    `case` is a `Case`, or "site/task/variant", such as "lille/several/two added". `method` is a name, or a
    function of a `Problem` or of a log. `of_bayes` has a paired 95% interval.
    Where the count is left out, the error is GOSPA, and the centroid, which cannot estimate it, has none.
    """
    chosen, site = (case, [case]) if isinstance(case, Case) else _named(case)
    folds = chosen.folds((most or chosen.most) / chosen.most)
    scores = {"own": score_case(chosen, method, folds, site, **options)}
    scores["bayes"] = scores["own"] if method == "bayes" else score_case(chosen, "bayes", folds, site)
    if not chosen.counted:
        scores["centroid"] = score_case(chosen, "smoothed" if chosen.task == "tracked" else "centroid", folds)
    labels = {"site": "", "task": chosen.task, "variant": "", "order": 0, "counted": chosen.counted}
    rows = pd.concat([own.assign(method=name, **labels) for name, own in scores.items()])
    found, own = figures_by_case(gather(rows)).set_index("method").loc["own"], scores["own"]
    figures = {
        "snapshots": found.snapshots,
        "failed": found.failed,
        "mean_error_m": found.error_m,
        "median_error_m": losses(own).median(),
        "of_centroid": found.get("ratio", np.nan),
        **found[["of_bayes", "of_bayes_low", "of_bayes_high"]],
        "coverage": np.nan_to_num(found.get("held", 0.0)),
        "median_radius90_m": own.radius90_m.dropna().median(),
        "count_right": (own.n_found == own.source.max() + 1).mean(),
        "ms": 1000 * found.seconds,
    }
    return pd.Series(figures).round(2)


def _named(name: str) -> tuple[Case, list[Case]]:
    """The case, and all those of its site."""
    site, _, wanted = name.partition("/")
    every = benchmark.load("sites", site).CASES
    cases = {f"{each.task}/{each.variant}".rstrip("/"): each for each in every}
    if (chosen := cases.get(wanted.rstrip("/"))) is None:
        raise ValueError(f"{site} has no case {wanted!r}: choose from {', '.join(map(repr, cases))}")
    return chosen, every
