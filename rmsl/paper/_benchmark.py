"""The tables and the figure of the benchmark on real measurements, from the scores of all its runs."""

from typing import Any

import numpy as np
import pandas as pd

from rmsl.paper._field import intervals
from rmsl.paper._tables import Table
from rmsl.plots.charts import Look, line, panel, sheet
from rmsl.plots.style import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION

Case = tuple[str, str]
"""The name of a case, and of its part."""

_TITLES = {
    ("powder-walks", "all"): "POWDER walks, all",
    ("powder-walks", "test"): "POWDER walks, set aside",
    ("powder", "development"): "POWDER in April, no survey",
    ("powder", "test"): "POWDER in November, no survey",
    ("powder-survey", "test"): "POWDER in November, survey",
    ("powder-two", "test"): "POWDER, two transmitters",
    ("antwerp", "test"): "Antwerp, no survey",
    ("antwerp-survey", "test"): "Antwerp, survey",
    ("antwerp-areas", "test"): "Antwerp, areas left out",
    ("ble", "test"): "BLE, no survey",
    ("ble-survey", "test"): "BLE, survey",
}
_TRACKED = {
    ("powder-two", "test"): "POWDER, two transmitters",
    ("powder-two-uncounted", "test"): "POWDER, two transmitters, count left out",
    ("powder-one", "test"): "POWDER, one transmitter",
    ("powder", "development"): "POWDER in April, no survey",
    ("powder-two-none", "test"): "POWDER, two transmitters, no survey",
    ("ble", "test"): "BLE, no survey",
    ("ble-survey", "test"): "BLE, survey",
}
_IN_TIME = {"track": "Tracked", "causal": "Tracked, past only", "smoothed": "Smoothed centroid"}
_SEEN = {
    ("powder-walks", "all"),
    ("powder", "development"),
    *((f"powder-{case}", "test") for case in ("one", "two", "two-uncounted", "two-none")),
    *((case, "test") for case in ("antwerp", "antwerp-survey", "antwerp-areas")),
}
"""These hold data that the model was developed on, or that it was revised after."""
_LOOKS = {
    "bayes": Look("bayes", BLUE, width=1.6),
    "neighbours": Look("Nearest neighbours", ORANGE, "dashed"),
    "centroid": Look("Weighted centroid", GREEN, "dashdot"),
    "loudest": Look("Loudest sensor", GREY, "dotted"),
}
_OWN_COLOURS = (VERMILION, PURPLE, SKY)
_DRAWS = 1000


def _cases(scores: pd.DataFrame, titles: dict[Case, str]) -> dict[Case, dict[str, pd.DataFrame]]:
    """Each case's scores by method. The rows of all that take each snapshot alone are in one order."""
    found = {}
    for case, part in titles:
        own = scores[(scores.case == case) & ((scores.part == part) | (part == "all"))]
        if len(own):
            methods = sorted(own.method.unique(), key=lambda name: [*_LOOKS, name].index(name))
            found[case, part] = {method: own[own.method == method] for method in methods}
    return found


def _figures(runs: dict[str, pd.DataFrame], method: str) -> dict[str, float]:
    """One method's figures, with 95% intervals from resampling whole blocks of all methods alike."""
    own = runs[method]
    members = list(own.groupby(own.block.astype(str)).indices.values())
    picks = np.random.default_rng(0).integers(len(members), size=(_DRAWS, len(members)))
    error, radius = own.error_m.to_numpy(), own.radius90_m.to_numpy()
    others = {name: runs[name].error_m.to_numpy() for name in ("centroid", "neighbours") if name in runs}
    counted = runs["count"].n_found.to_numpy() if "count" in runs and method == "bayes" else None
    right = (own.n_found == own.n_true).to_numpy() if own.case.iloc[0].endswith("-uncounted") else None

    def figures(rows: np.ndarray) -> dict[str, float]:
        found = {"mean_error_m": error[rows].mean(), "median_error_m": np.median(error[rows])}
        found |= {f"of_{name}": error[rows].sum() / theirs[rows].sum() for name, theirs in others.items()}
        if (radius > 0).any():
            found["coverage"] = np.mean(error[rows] <= radius[rows])
            found["median_radius90_m"] = np.median(radius[rows])
            found["radius_over_error"] = found["median_radius90_m"] / found["median_error_m"]
        if counted is not None:
            found["one_source"] = np.mean(counted[rows] == 1)
        if right is not None:
            found["count_right"] = right[rows].mean()
        return found

    draws = pd.DataFrame([figures(np.concatenate([members[n] for n in pick])) for pick in picks])
    snapshots = own.drop_duplicates(["part", "snapshot"])
    return (
        {"snapshots": len(snapshots), "blocks": len(members), "failed": snapshots.failed.sum()}
        | figures(np.arange(len(own)))
        | draws.quantile(0.025).add_suffix("_low").to_dict()
        | draws.quantile(0.975).add_suffix("_high").to_dict()
    )


def _look(method: str, methods: list[str]) -> Look:
    own = [name for name in methods if name not in _LOOKS]
    return _LOOKS.get(method) or Look(method, _OWN_COLOURS[own.index(method) % len(_OWN_COLOURS)])


def site_table(scores: pd.DataFrame) -> Table:
    """Every method that takes each snapshot alone, on every case."""
    rows = [
        {"case": case, "part": part, "clean": (case, part) not in _SEEN, "method": method}
        | _figures(runs, method)
        | {"title": _TITLES[case, part], "label": _look(method, [method]).label}
        for (case, part), runs in _cases(scores[~scores.method.isin(_IN_TIME)], _TITLES).items()
        for method in runs
        if method != "count"
    ]
    return _as_table(pd.DataFrame(rows))


def track_table(scores: pd.DataFrame) -> Table:
    """The tracker beside each snapshot alone and the smoothed centroid. Empty if no case was followed."""
    rows = [
        {"case": case, "part": part, "clean": (case, part) not in _SEEN, "method": method}
        | _figures({method: runs[method]}, method)
        | {"title": _TRACKED[case, part], "label": label + _window(runs[method])}
        for (case, part), runs in _cases(scores, _TRACKED).items()
        for method, label in {"bayes": "Each snapshot alone", **_IN_TIME}.items()
        if method in runs
    ]
    if not rows:
        return Table(data=pd.DataFrame(), shown=pd.DataFrame())
    table = _as_table(pd.DataFrame(rows))
    if "count_right" in table.data:
        table.shown.insert(6, "Count right", intervals(table.data, "count_right", ".0%"))
    return table


def _window(run: pd.DataFrame) -> str:
    first = run.iloc[0]
    if first.method != "smoothed":
        return ""
    return f" ({'levels' if first.of_levels else 'positions'}, ± {first.width_s:g} s)"


def _as_table(data: pd.DataFrame) -> Table:
    def metres(name: str) -> list[str]:
        return np.where(
            data.mean_error_m < 30, intervals(data, name, ".1f"), intervals(data, name, ".0f")
        ).tolist()

    shown = {
        "Case": [heading(row) if row.method == "bayes" else "" for _, row in data.iterrows()],
        "Method": data.label,
        "Mean error (m)": metres("mean_error_m"),
        "Median (m)": metres("median_error_m"),
        "Within radius90": intervals(data, "coverage", ".0%"),
        "Median radius90 (m)": metres("median_radius90_m"),
        "Failed": data.failed.astype(str),
    }
    return Table(data=data, shown=pd.DataFrame(shown))


def heading(row: pd.Series) -> str:
    return f"{row.title} ({row.snapshots}{'' if row.clean else '; seen'})"


def site_errors(scores: pd.DataFrame) -> Any:
    """The distribution of the error, in a panel for each case."""
    methods = [name for name in [*_LOOKS, *scores.method.unique()] if name in _LOOKS or ":" in name]
    methods = list(dict.fromkeys(methods))
    panels: list[Any] = []
    for key, runs in _cases(scores, _TITLES).items():
        if key in (("powder-walks", "test"), ("powder-two", "test")):
            continue
        limits_m = np.linspace(0, runs["centroid"].error_m.quantile(0.98), 101)
        curves = [
            line(
                _look(name, methods),
                limits_m,
                (runs[name].error_m.to_numpy()[:, None] <= limits_m).mean(axis=0),
            )
            for name in methods
            if name in runs
        ]
        label = "" if len(panels) % 3 else "Share within d"
        panels.append(panel(curves, _TITLES[key], "Error d (m)", label, xlim=(0, limits_m[-1]), ylim=(0, 1)))
    looks = [_look(name, methods) for name in methods]
    return sheet(panels, looks, "One transmitter", columns=min(3, len(panels)), gap_in=0.45)
