"""`verify`: check a reference file's checksums, and compute a sample of its trials again."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from rmsl.study.records import NOT_RUN
from rmsl.study.results import Recipe, as_stored, checksum, open_results
from rmsl.study.runs import Run
from workflow.machinery.agreement import Finding, compare, compare_interpretations
from workflow.machinery.reference import beside
from workflow.paper.interpretations_file import case_of, open_interpretations, run_interpretations

_SLOW_S = 0.05


def verify(path: Path, sample: int = 20) -> Iterator[Finding]:
    """The sample is of each cell. A slow method has a tenth of it, and the interpretations a fifth."""
    for group in [None, *json.loads(open_results(path).attrs.get("groups", "[]"))]:
        name, stored = group or "sweeps", as_stored(path, group)
        if stored.attrs.get("whole_checksum") not in (None, checksum(stored)):
            yield Finding(name, "wrong checksum", ["the numbers are not those that were written"])
        elif name != "timing":
            committed = open_results(path, group)
            yield from compare(name, committed, _recomputed(committed, sample))
    if beside(path).exists():
        old = open_interpretations(beside(path))  # it checks its own checksum
        cells = list(zip(old["sigma"].values.tolist(), old["M"].values.tolist(), strict=True))
        trials = _spread(old["trial"].values, max(2, sample // 5)).tolist()
        yield from compare_interpretations(
            old, run_interpretations(case_of(old), cells, trials, int(old.seed))
        )


def _recomputed(old: xr.Dataset, sample: int) -> xr.Dataset:
    """A copy in which only the sample has run."""
    new = old.copy(deep=True)
    new["status"][...] = NOT_RUN
    for cell in map(tuple, np.argwhere(old["recipe"].values != "")):
        recipe = Recipe.from_json(str(old["recipe"].values[cell]))
        run = Run(recipe.method, recipe.case, range(0), int(old.seed))
        is_slow = np.nanmean(old["seconds"].values[cell]) > _SLOW_S
        ran = np.flatnonzero(old["status"].values[cell] != NOT_RUN)
        for at in _spread(ran, max(2, sample // 10) if is_slow else sample):
            record = run.record(int(old["trial"][at]))
            new["status"].values[*cell, at] = record["status"]
            for name in ("error_m", "radius90_m"):
                new[name].values[*cell, at, : len(record[name])] = record[name]
    return new


def _spread(values: np.ndarray, count: int) -> np.ndarray:
    return values[np.linspace(0, len(values) - 1, min(count, len(values))).astype(int)]
