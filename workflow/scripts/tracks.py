"""Measure the tracker in simulation: tracks.py FOLDER"""

import sys
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed
from scipy.stats import sem, t

import rmsl
from workflow.machinery.journeys import score_track, simulate_log
from workflow.paper.publish import publish_table
from workflow.paper.tables import Table

SEEDS, SNAPSHOTS = range(2105, 2117), 60
SCENES = {
    "crossing": "Two paths that cross",
    "appearing": "A second one appears",
    "resting": "One at rest",
}
COLUMNS = {
    "error_m": ("Mean error (m)", 1, ".0f"),
    "radius90_m": ("Median radius (m)", 1, ".0f"),
    "coverage": ("Within radius90 (%)", 100, ".0f"),
    "count_right": ("Count right (%)", 100, ".0f"),
    "switches": ("Changes of id in a log", 1, ".1f"),
}
_EVERY = 6  # of the snapshots, one is located alone


def scores(scene: str, seed: int) -> pd.DataFrame:
    readings, truth = simulate_log(scene, seed, SNAPSHOTS)
    alone = score_track(rmsl.locate(readings.isel({"time": slice(0, None, _EVERY)})), truth[::_EVERY])
    rows = {
        "Each snapshot alone": alone.drop("switches"),
        "Past only": score_track(rmsl.track(readings, causal=True), truth),
        "Smoothed": score_track(rmsl.track(readings), truth),
    }
    return pd.DataFrame(rows).T.rename_axis("method").reset_index().assign(scene=SCENES[scene], seed=seed)


def with_interval(values: pd.Series, spec: str) -> str:
    half = t.ppf(0.975, len(values) - 1) * sem(values)
    return "" if values.isna().all() else f"{values.mean():{spec}} ± {half:{spec}}"


if __name__ == "__main__":
    data = pd.concat(Parallel(-1)(delayed(scores)(scene, seed) for scene in SCENES for seed in SEEDS))
    rows = [
        {"Scene": scene, "Method": method}
        | {head: with_interval(scale * own[name], spec) for name, (head, scale, spec) in COLUMNS.items()}
        for (scene, method), own in data.groupby(["scene", "method"], sort=False)
    ]
    caption = (
        f"Means over {len(SEEDS)} logs of {SNAPSHOTS} snapshots, with the half-width of the 95% interval. "
        "There are 25 sensors in 1 km², with 4 dB of smooth shadowing, 4 dB of fading and gains of 3 dB. "
        f"Nothing is given, not even the count. One snapshot in {_EVERY} is located alone. "
        "Two sources that swap their ids count as two changes."
    )
    stem = Path(sys.argv[1], "tracks")
    publish_table(Table.of(rows, data), stem, "Tracking in simulation", caption)
