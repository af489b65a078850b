"""A quick look at one case of the benchmark, while an estimator is being developed."""

from typing import Any

import pandas as pd

from workflow import benchmark
from workflow.benchmark.results import gather
from workflow.benchmark.scorer import score_case
from workflow.benchmark.summary import figures_by_case

_SHORT_NAMES = {
    # name: (its variant when located, and when tracked)
    "powder-walks": ("one/walks", None),
    "powder": ("one/April", "tracked/April, no survey"),
    "powder-survey": ("survey/November", None),
    "powder-one": ("survey/April", "tracked/April, survey"),
    "powder-two": ("survey/two real", "tracked/two real, survey"),
    "powder-two-uncounted": ("survey/two real, counted", "tracked/two real, survey, counted"),
    "powder-two-none": ("several/two real", "tracked/two real, no survey"),
    "antwerp": ("one/", None),
    "antwerp-survey": ("survey/", None),
    "antwerp-areas": ("survey/areas left out", None),
    "ble": ("one/", "tracked/no survey"),
    "ble-survey": ("survey/", "tracked/survey"),
}


def trial_run(case: str, method: str = "bayes", most: int | None = 100, **options: Any) -> pd.Series:
    """The figures of a method on about `most` snapshots, with its error as a multiple of the centroid's.

    `case` is "site/task/variant", such as "lille/several/two added". The method "track" is bayes, tracking.
    """
    if case in _SHORT_NAMES:
        case = f"{case.partition('-')[0]}/{_SHORT_NAMES[case][method in ('track', 'causal', 'smoothed')]}"
    site, _, wanted = case.partition("/")
    cases = {f"{each.task}/{each.variant}".rstrip("/"): each for each in benchmark.load("sites", site).CASES}
    if (chosen := cases.get(wanted.rstrip("/"))) is None:
        raise ValueError(f"{site} has no case {wanted!r}: choose from {', '.join(map(repr, cases))}")
    folds = chosen.folds((most or chosen.most) / chosen.most)
    scores = score_case(chosen, "bayes" if method == "track" else method, folds, **options)
    centroid = score_case(chosen, "smoothed" if chosen.task == "tracked" else "centroid", folds)
    labels = {"site": site, "task": chosen.task, "variant": "", "order": 0, "counted": chosen.counted}
    found = figures_by_case(gather(scores.assign(method=method, **labels))).iloc[0]
    figures = {
        "snapshots": found.snapshots,
        "failed": found.failed,
        "mean_error_m": found.error_m,
        "median_error_m": found.median_error_m,
        "of_centroid": found.error_m / centroid.error_m.mean(),
        "coverage": found.get("held", 0.0),
        "median_radius90_m": scores.radius90_m.median(),
        "count_right": (scores.n_found == scores.source.max() + 1).mean(),
        "ms": 1000 * found.seconds,
    }
    return pd.Series(figures).round(2)
