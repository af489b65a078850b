"""Whether a run agrees with the committed one, within its confidence intervals."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from rmsl.paper.differences import Differences
from rmsl.paper.interpretations_file import open_interpretations
from rmsl.study.metrics import coverage, relative_rmse, share
from rmsl.study.results import open_results
from rmsl.study.trials import FAILED
from workflow.machinery.interpretations import beside

_TITLES = {"sigma": "Table I", "sensors": "Table II", "readings": "interpretations"}
_ROUNDING = 1e-6
_LISTED = 3


class Comparison(NamedTuple):
    """A study's numbers, each `now`, and then its `value`, `low` and `high` in the committed run."""

    title: str
    numbers: pd.DataFrame

    @property
    def outside(self) -> pd.DataFrame:
        own = self.numbers
        return own[~own.now.between(own.low - _ROUNDING, own.high + _ROUNDING)]

    def __str__(self) -> str:
        errors, count = self.numbers[self.numbers.quantity == "error"], len(self.numbers)
        lines = [f"  {self.title}: {count - len(self.outside)} of {count} within"]
        if len(errors):
            lines[0] += f"; no error moved by more than {(errors.now / errors.value - 1).abs().max():.1%}"
        lines += [
            f"    {row.quantity} at {row.cell}: {row.now:.4g}, against {row.low:.4g} to {row.high:.4g}"
            for row in self.outside.head(_LISTED).itertuples()
        ]
        return "\n".join(lines)


def report(reference: Path, run: Path, studies: Sequence[str]) -> str:
    found = list(compare_runs(reference, run, studies))
    if not found:
        return "This run has no scenes in common with the committed one, so the two are not compared."
    count, outside = sum(len(one.numbers) for one in found), sum(len(one.outside) for one in found)
    verdict = (
        f"This run differs from the committed one: {outside} of its {count} numbers lie outside"
        if outside
        else f"This run agrees with the committed one: all {count} of its numbers lie within"
    )
    return "\n".join([f"{verdict} the committed 95% intervals, on the same scenes.", *map(str, found)])


def compare_runs(reference: Path, run: Path, studies: Sequence[str]) -> Iterator[Comparison]:
    """For each study, on the cells and trials that both ran. Timings are machine-dependent, and skipped."""
    for name in studies:
        if name == "readings":
            frames = _interpretations(beside(reference), beside(run / "reference.nc"))
        else:
            frames = [] if name == "timing" else _study(reference, open_results(run, name), name)
        numbers = pd.concat(frames or [pd.DataFrame(columns=["low"])]).dropna(subset="low")
        if len(numbers):
            yield Comparison(_TITLES.get(name, name), numbers)


def _study(reference: Path, new: xr.Dataset, name: str) -> list[pd.DataFrame]:
    try:
        old = open_results(reference, name)
    except ValueError:  # a reference file need not contain every study
        return []
    old, new = xr.align(old, new[list(old.data_vars)])
    both = (old.recipe == new.recipe) & (old.status >= 0) & (new.status >= 0)
    if old.seed != new.seed or not both.any():
        return []
    old, new = (
        one.assign(error_m=one.error_m.where(both), status=one.status.where(both, -1)) for one in (old, new)
    )
    frames = [
        _side_by_side("error", *map(relative_rmse, (old, new))),
        _side_by_side("coverage", *map(coverage, (old, new))),
    ]
    # Rounding cannot explain a failure, so any increase over the committed run is a disagreement.
    then, now = ((one.status == FAILED).sum("trial") for one in (old, new))
    if "K" not in old.dims:  # there a wrong count is a failure, and the fraction of right ones is compared
        exact = xr.Dataset({"value": then, "low": then, "high": then}).where(now > then)
        frames.append(_side_by_side("failed trials", exact, now.to_dataset(name="value")))
    else:
        frames.append(_side_by_side("right count", *(share(one.n_found == one.K, one) for one in (old, new))))
    return frames


def _interpretations(committed: Path, computed: Path) -> list[pd.DataFrame]:
    if not committed.is_file():
        return []
    old, new = xr.align(open_interpretations(committed), open_interpretations(computed), exclude="cell")
    if (old.seed, old.case) != (new.seed, new.case) or not old.error_steps.size:
        return []
    then, now = (Differences(one, pd.DataFrame()) for one in (old, new))
    return [
        _side_by_side("error", *(one.measure("rmse", cell) for one in (then, now)))
        for cell in now.cells
        if cell in then.cells
    ]


def _side_by_side(quantity: str, old: xr.Dataset, new: xr.Dataset) -> pd.DataFrame:
    frame = old[["value", "low", "high"]].assign(now=new["value"]).to_dataframe().reset_index()
    labels = frame.drop(columns=["value", "low", "high", "now"])
    cells = [", ".join(f"{key} = {value}" for key, value in row.items()) for row in labels.to_dict("records")]
    return frame[["value", "low", "high", "now"]].assign(quantity=quantity, cell=np.array(cells))
