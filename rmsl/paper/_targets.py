"""What the project asks of its methods on real measurements, and whether they meet it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from rmsl.paper._benchmark import Case, heading
from rmsl.paper._field import intervals
from rmsl.paper._tables import Table

Goal = tuple[str, float, float]
"""A figure's name, and the least and the most that it may be."""

_AT_LEAST_80 = ("coverage", 0.8, 1.0)
_NO_SURVEY = [("of_centroid", 0.0, 1.0), _AT_LEAST_80]
_ALONE: dict[Case, list[Goal]] = {
    ("powder-walks", "all"): [("one_source", 0.8, 1), ("mean_error_m", 0, 135), _AT_LEAST_80],
    ("powder-walks", "test"): [("one_source", 0.8, 1), ("mean_error_m", 0, 135), _AT_LEAST_80],
    ("powder", "development"): _NO_SURVEY,
    ("powder", "test"): _NO_SURVEY,
    ("powder-two", "test"): [("mean_error_m", 0, 300)],
    ("antwerp", "test"): _NO_SURVEY,
    ("antwerp-survey", "test"): [("mean_error_m", 0, 260), ("coverage", 0.85, 0.95)],
    ("antwerp-areas", "test"): [("of_neighbours", 0, 1), *_NO_SURVEY],
    ("ble", "test"): _NO_SURVEY,
}
_TIGHT_RADIUS = ("radius_over_error", 0, 3)
_TRACKING: dict[Case, Goal] = {
    ("powder-two", "test"): ("mean_error_m", 0, 190),
    ("powder-two-uncounted", "test"): ("count_right", 0.8, 1),
    ("powder-one", "test"): ("mean_error_m", 0, 120),
    ("powder", "development"): ("mean_error_m", 0, 160),
    ("powder-two-none", "test"): ("mean_error_m", 0, 380),
    ("ble", "test"): ("mean_error_m", 0, 2.2),
    ("ble-survey", "test"): ("mean_error_m", 0, 1.7),
}
_HONEST_RADIUS = ("coverage", 0.8, 0.95)
_QUANTITIES = {
    "count_right": ("Count right", ".0%"),
    "one_source": ("Counted as one source", ".0%"),
    "mean_error_m": ("Mean error (m)", ".0f"),
    "coverage": ("Within radius90", ".0%"),
    "of_centroid": ("Mean error over the centroid's", ".2f"),
    "of_neighbours": ("Mean error over the neighbours'", ".2f"),
    "radius_over_error": ("Median radius over median error", ".1f"),
}


def target_table(sites: Table, tracks: Table) -> Table:
    """The figures of bayes in a `site_table`, and of the tracker in a `track_table`, against the targets."""
    rows: list[dict[str, Any]] = []
    for _, run in sites.data.iterrows():
        if run.method == "bayes":
            rows += _against(run, heading(run), [*_ALONE.get((run.case, run.part), []), _TIGHT_RADIUS])
    for _, run in tracks.data.iterrows():
        if run.method == "track":
            rows += _against(run, f"Tracked: {heading(run)}", [_TRACKING[run.case, run.part], _HONEST_RADIUS])
    both, texts = pd.DataFrame(rows), ["Case", "Figure", "Target", "Result"]
    return Table(data=both.drop(columns=texts), shown=both[texts].assign(Met=np.where(both.met, "yes", "NO")))


def _against(run: pd.Series, title: str, goals: list[Goal]) -> Iterator[dict[str, Any]]:
    for n, (name, least, most) in enumerate(goals):
        label, spec = _QUANTITIES[name]
        spec = ".2f" if name == "mean_error_m" and most < 10 else spec
        bounds = [f"at least {least:{spec}}"] * (least > 0)
        bounds += [f"at most {most:{spec}}"] * (least == 0 or most < 1)
        yield (
            run[["case", "part", "method", "clean", "snapshots"]].to_dict()
            | {"quantity": name, "least": least, "most": most, "met": least <= run[name] <= most}
            | {f"value{end}": run[name + end] for end in ("", "_low", "_high")}
            | {"Case": "" if n else title, "Figure": label, "Target": ", ".join(bounds)}
            | {"Result": intervals(run.to_frame().T.infer_objects(), name, spec)[0]}
        )
