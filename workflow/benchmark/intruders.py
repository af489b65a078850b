"""The benchmark's case with a background: an intruder beside a licensed transmitter, from POWDER's readings.

`snakemake intruders` runs it, with the folder for its table as the argument.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from joblib import Parallel, delayed
from scipy.stats import binomtest, sem, t

import rmsl
from rmsl.field.dataset import positions
from workflow.benchmark.case import Fold, in_blocks_of, in_metres
from workflow.benchmark.sites.powder import fixed_sensors
from workflow.paper.publish import publish_table
from workflow.paper.tables import Table

INTRUDERS = {"None": -np.inf, "As strong": 0.0, "10 dB weaker": -10.0}

_FEWEST = 24  # snapshots in a stop
_STILL_M, _APART_M = 20, 200  # a stop's radius, and the least distance of an intruder from it
_DRAWS = 4  # intruders for each stop
_NOISE_QUANTILE = 0.05
_TURN_S = 300


def stops(readings: xr.Dataset) -> Iterator[slice]:
    """Where the handheld stood still for `_FEWEST` snapshots or more."""
    places, first = positions(readings, None, "tx_")[:, 0], 0
    while first < len(places):
        still = np.linalg.norm(places[first:] - places[first], axis=1) < _STILL_M
        length = int(np.append(still, False).argmin())
        if length >= _FEWEST:
            yield slice(first, first + length)
        first += length if length >= _FEWEST else 1


def with_intruder(day: xr.Dataset, usual: xr.Dataset, rows: np.ndarray, gain_db: float) -> xr.Dataset:
    """The sum in linear power of `usual` and those snapshots of the day, with the noise counted once."""
    powers = 10 ** (day.rss.values / 10)
    signal = np.maximum(powers[rows] - np.nanquantile(powers, _NOISE_QUANTILE, axis=0), 0)
    rss = 10 * np.log10(10 ** (usual.rss / 10) + np.nan_to_num(signal) * 10 ** (gain_db / 10))
    return usual.assign(rss=rss).drop_dims("transmitter")


def score_day(date: str, surveyed: bool) -> pd.DataFrame:
    """A row for each snapshot. Half of a stop is the background, and intruders are added to the rest."""
    day = in_metres(Fold(fixed_sensors(date))).readings
    places, turn = positions(day, None, "tx_")[:, 0], in_blocks_of(_TURN_S, day).block.values % 2
    day, rows = day.drop_vars("block"), []
    for stop in stops(day):
        middle, rng = (stop.start + stop.stop) // 2, np.random.default_rng(stop.start)
        usual, far = day.isel(time=slice(middle, stop.stop)), np.linalg.norm(places - places[middle], axis=1)
        options: dict[str, Any] = {"background": day.isel(time=slice(stop.start, middle))}
        if surveyed:
            options["calibration"] = rmsl.calibrate(day.isel(time=(turn == 0) & (far > _STILL_M)))
        allowed, count = (turn == 1) & (far > _APART_M), usual.sizes["time"]
        walks = np.flatnonzero(np.lib.stride_tricks.sliding_window_view(allowed, count).all(axis=1))
        for name, gain_db in INTRUDERS.items():
            for draw in range(1 if name == "None" else _DRAWS):
                alone, walk = rng.choice(np.flatnonzero(allowed), count), rng.choice(walks) + np.arange(count)
                modes: dict[str, Any] = {
                    "Each alone": (rmsl.locate, alone, {}),
                    "Tracked": (rmsl.track, walk, {}),
                    "Tracked, causal": (rmsl.track, walk, {"causal": True}),
                }
                for mode, (find, added, how) in modes.items():
                    fixes = find(with_intruder(day, usual, added, gain_db), **options, **how)
                    for fix, place in zip(fixes, places[added], strict=True):
                        error_m = np.linalg.norm(fix.positions[0] - place) if fix.n_sources else np.nan
                        radius_m = fix.radius90[0] if fix.n_sources else np.nan
                        labels = surveyed, mode, name, f"{date} {stop.start}", draw
                        rows.append((*labels, fix.n_sources, error_m, radius_m))
    columns = ["surveyed", "mode", "intruder", "stop", "draw", "n_found", "error_m", "radius90_m"]
    return pd.DataFrame(rows, columns=columns)


def run() -> pd.DataFrame:
    dates = np.unique(fixed_sensors().time.values.astype("datetime64[D]")).astype(str)
    parts = Parallel(-1)(delayed(score_day)(date, each) for each in (False, True) for date in dates)
    data = pd.concat([part for part in parts if len(part)])
    data.loc[data.intruder == "None", ["error_m", "radius90_m"]] = np.nan
    return data


def _share(found: pd.Series) -> str:
    low, high = binomtest(int(found.sum()), len(found)).proportion_ci(method="wilson")
    return f"{found.mean():.0%} ({low:.0%}–{high:.0%})"


def table(data: pd.DataFrame) -> Table:
    rows = []
    for (surveyed, mode), own in data.groupby(["surveyed", "mode"]):
        row = {"Survey": "yes" if surveyed else "no", "Snapshots": mode}
        for name in INTRUDERS:
            title = "False alarms" if name == "None" else f"Found, {name[0].lower()}{name[1:]}"
            row[title] = _share(own.n_found[own.intruder == name] > 0)
        found = own[own.intruder == "As strong"].dropna()
        errors = found.groupby(["stop", "draw"]).error_m.mean()
        row["Error (m)"] = f"{errors.mean():.0f} ± {t.ppf(0.975, len(errors) - 1) * sem(errors):.0f}"
        rows.append(row | {"Coverage": _share(found.error_m <= found.radius90_m)})
    return Table.of(rows, data)


if __name__ == "__main__":
    scores = run()
    quiet = len(scores.query("intruder == 'None' and mode == 'Tracked' and surveyed"))
    caption = (
        f"The share of snapshots in which a source is reported: of {quiet} with no intruder, and of "
        f"{_DRAWS * quiet} with each kind. Error and coverage are of the strongest source reported, for an "
        "intruder as strong as the licensed transmitter. The 95% intervals of the shares are Wilson's. They "
        "take the snapshots as independent, and are too narrow, since all come from "
        f"{scores.stop.nunique()} stops."
    )
    publish_table(table(scores), Path(sys.argv[1], "intruders"), "Intruders", caption)
