"""How often warnings come on ordinary logs: false_alarms.py FOLDER"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from joblib import Parallel, delayed
from scipy.stats import binomtest

from rmsl.field.inputs import Options
from rmsl.field.locating.each import locate_each
from workflow import benchmark
from workflow.benchmark.case import as_readings
from workflow.paper.publish import publish_table
from workflow.paper.tables import Table

SEED, SCENES, SHARE = 2105, 300, 0.5
RISE = "rise with distance"
CHECKS = {
    "Levels rise": (RISE, 0),
    "The same, with 200 dB added": (RISE, 200),
    "Absurd σ": ("no radio path", 0),
    "A reading left out": ("Left out as an outlier", 0),
    "Distance cannot be told": ("cannot be told", 0),
    "Any warning": (".", 0),
}
"""The words of each warning, of which a full stop ends all, and the dB that are added first.

Positive levels need less evidence that they are inverted.
"""


def simulated(n_sensors: int) -> Iterator[xr.Dataset]:
    """One source, perhaps outside the sensors' 1 km², with σ of 2 to 10 dB and α of 2 to 4."""
    rng = np.random.default_rng([SEED, n_sensors])
    for _ in range(SCENES):
        sensors, source = rng.uniform(0, 1000, (n_sensors, 2)), rng.uniform(-100, 1100, (1, 2))
        loss_db = 10 * rng.uniform(2, 4) * np.log10(np.linalg.norm(sensors - source, axis=1))
        yield as_readings(rng.normal(-10 - loss_db, rng.uniform(2, 10))[None], sensors, source)


def measured(site: str) -> Iterator[xr.Dataset]:
    for case in benchmark.load("sites", site).CASES:
        if case.task in ("one", "several"):
            yield from (fold.readings for fold in case.folds(SHARE))


def fired(readings: xr.Dataset) -> pd.DataFrame:
    """For each fix, whether each check fired."""
    warnings, count = {}, readings.sizes["transmitter"]
    for added_db in {added_db for _, added_db in CHECKS.values()}:
        shifted = readings.assign(rss=readings.rss + added_db).assign_attrs(unit="dB")
        fixes = locate_each(shifted, Options.of(shifted, n_sources=count))
        warnings[added_db] = [" ".join(fix.warnings) for fix in fixes]
    return pd.DataFrame(
        {name: [words in own for own in warnings[db]] for name, (words, db) in CHECKS.items()}
    )


def at_site(site: str) -> pd.DataFrame:
    return pd.concat(map(fired, measured(site))).assign(logs=benchmark.load("sites", site).TITLE)


def in_simulation(n_sensors: int) -> pd.DataFrame:
    return pd.concat(map(fired, simulated(n_sensors))).assign(logs=f"Simulated, {n_sensors} sensors")


def with_interval(alarms: pd.Series) -> str:
    low, high = binomtest(int(alarms.sum()), len(alarms)).proportion_ci(method="wilson")
    return f"{100 * alarms.mean():.1f} ({100 * low:.1f}–{100 * high:.1f})"


if __name__ == "__main__":
    jobs = [*map(delayed(in_simulation), (5, 12, 50)), *map(delayed(at_site), benchmark.names("sites"))]
    data = pd.concat(Parallel(-1)(jobs))
    groups = [*data.groupby("logs", sort=False), ("All sites", data[~data.logs.str.startswith("Simulated")])]
    rows = [
        {"Logs": name, "Fixes": str(len(own))} | {check: with_interval(own[check]) for check in CHECKS}
        for name, own in groups
    ]
    caption = (
        "The share of fixes with each warning, in %, with Wilson's 95% interval. It takes the fixes as "
        "independent, which at a site they are not. The count is given, and there is no survey."
    )
    counts = data.groupby("logs", sort=False).sum().assign(fixes=data.logs.value_counts()).reset_index()
    stem = Path(sys.argv[1], "false_alarms")
    publish_table(Table.of(rows, counts), stem, "Warnings on ordinary logs", caption)
