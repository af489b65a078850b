"""Fit the model's constants, leaving one site out at a time, and take each mechanism out in turn.

With no argument it fits the constants. With a folder, it writes the table of mechanisms there.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from joblib import Parallel, delayed

from rmsl.field.constants import TABLE, retuned
from workflow import benchmark
from workflow.benchmark import scorer
from workflow.benchmark.case import Case, Fold
from workflow.benchmark.sample import losses
from workflow.paper.publish import publish_table
from workflow.paper.tables import Table

ROOT = Path(__file__).parents[2]
PLAN = yaml.safe_load(Path(__file__).with_suffix(".yaml").read_text(encoding="utf-8"))
START = {name: float(entry["start"]) for name, entry in PLAN["constants"].items()}

_LEAST_GAIN = 0.01
Variant = tuple[str, dict[str, float], list[str]]
"""A label, the constants that differ from the start, and the tasks that they bear on."""


def judge(scores: pd.DataFrame, counted: bool) -> dict[str, float]:
    """One case's figures, and the loss that is minimised: a change of 0.01 is like 1% of the error.

    Where the count is left out, the error is GOSPA. A radius r costs r, and ten times whatever the error
    exceeds it by, which is least at a coverage of 90%.
    """
    found = scores[scores.radius90_m.notnull()]
    radius = np.mean(found.radius90_m + 10 * np.maximum(found.error_m - found.radius90_m, 0))
    right = np.mean(scores.n_found == scores.source.max() + 1) if counted else np.nan
    return {
        "error_m": losses(scores).mean(),
        "held": np.mean(found.error_m <= found.radius90_m),
        "count_right": right,
        "loss": np.log(losses(scores).mean()) + np.log(radius) / 2 - np.nan_to_num(right) / 2,
    }


def _sample(case: Case) -> list[Fold]:
    """Some snapshots of a case's first fold."""
    folds = case.folds(min(PLAN["snapshots"][case.task] / case.most, 1))
    return folds[:1]


def _try_at(site: str, variants: list[Variant]) -> list[dict]:
    rows = []
    for case in (cases := benchmark.load("sites", site).CASES):
        task = "counted" if case.counted and case.task != "tracked" else case.task
        if not (own := [(label, values) for label, values, tasks in variants if task in tasks]):
            continue
        folds = _sample(case)
        for label, values in [("start", {}), *own]:
            with retuned(**START | values):
                figures = judge(scorer.score_case(case, "bayes", folds, cases), case.counted)
            rows.append({"site": site, "case": f"{case.task}/{case.variant}", "label": label} | figures)
    return rows


def try_variants(variants: list[Variant]) -> pd.DataFrame:
    """A row for each variant and case, with each figure of the start beside its own."""
    jobs = (delayed(_try_at)(site, variants) for site in benchmark.names("sites")[::-1])
    rows = pd.DataFrame([row for own in Parallel(-1)(jobs) for row in own])
    start = rows[rows.label == "start"].drop(columns="label")
    return rows[rows.label != "start"].merge(start, on=["site", "case"], suffixes=("", "_start"))


def choose(tried: pd.DataFrame) -> dict[str, float]:
    """Each constant moves to its better neighbour, if that gains clearly in the mean over these sites."""
    chosen, best = dict(START), dict.fromkeys(START, 0.0)
    for label, own in tried.groupby("label"):
        name, value = str(label).split("=")
        gains = own.loss_start - own.loss
        gain = gains.groupby(own.site).mean().mean()
        if gain > max(_LEAST_GAIN, gains.sem(), best[name]) and len(gains) > 1:
            chosen[name], best[name] = float(value), gain
    return chosen


def fit_constants() -> None:
    """Write the fit on all sites into the package, and those that each leave one site out into data/."""
    variants = [
        (f"{name}={value}", {name: float(value)}, entry["tasks"])
        for name, entry in PLAN["constants"].items()
        for value in entry.get("try", [])
    ]
    tried = try_variants(variants)
    tried.to_csv(ROOT / "data" / "tuning.csv", index=False, float_format="%.5g")
    by_site = {site: choose(tried[tried.site != site]) for site in benchmark.names("sites")}
    pd.DataFrame(by_site).to_csv(scorer.LEFT_OUT, index_label="name", float_format="%g")
    table = pd.read_csv(TABLE, keep_default_na=False)
    table.assign(value=table.name.map(choose(tried))).to_csv(TABLE, index=False, float_format="%g")


def remove_mechanisms(folder: Path) -> None:
    plan = PLAN["mechanisms"]
    tried = try_variants([(name, entry["without"], entry["tasks"]) for name, entry in plan.items()])
    tried["ratio"], rows = np.log(tried.error_m / tried.error_m_start), []
    for name, entry in plan.items():
        own = tried[tried.label == name]
        means = own.groupby("site").mean(numeric_only=True).mean()
        row = {"Without": name, "Tasks": ", ".join(entry["tasks"]), "Cases": str(len(own))}
        row |= {"Error": f"{np.expm1(means.ratio):+.0%}", "Worst case": f"{np.expm1(own.ratio.max()):+.0%}"}
        for head, figure in [("Coverage", "held"), ("Count right", "count_right")]:
            change = f"{means[f'{figure}_start']:.0%} → {means[figure]:.0%}"
            row[head] = "" if np.isnan(means[figure]) else change
        rows.append(row)
    sizes = ", ".join(f"{task} {count}" for task, count in PLAN["snapshots"].items())
    caption = (
        "The change when one mechanism is taken out of the model at its starting constants, as a mean over "
        f"the sites. Both see the same snapshots, of which a case has at most: {sizes}. On so few, a change "
        "of a few percent in the error or a few points in a share can be sampling error. Where the count is "
        "left out, the error is GOSPA."
    )
    publish_table(Table.of(rows, tried), folder / "mechanisms", "Ablation", caption)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        remove_mechanisms(Path(sys.argv[1]))
    else:
        fit_constants()
