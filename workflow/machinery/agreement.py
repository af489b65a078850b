"""The comparison of trials with the committed ones, for a whole run and for the sample of `verify`.

It allows for another processor, on which a sampler's chain takes another path, and a local search now and
then ends in another minimum. docs/workflow.md states the rules.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from rmsl.study.metrics import coverage, relative_rmse
from rmsl.study.records import FAILED, NOT_RUN
from workflow.paper.interpretations import CHOICES

_TOLERANCE_M = 0.5
_TOLERANCE_OF_RADIUS = 0.5
_MOST_DISAGREEING = 0.05
_MOST_DISAGREEING_DESCENTS = 0.15  # the paper's descent amplifies rounding: 1 in 20 ends in another minimum
_DESCENTS = {"ml", "ml-repaired", "ml-rows", "ml-threshold", "ml-random"}
_DESCENTS |= {"sr-wac+projection", "selection+ml", "selection+projection"}
# The interpretations of a scene tend to end elsewhere together. A changed option does so in most scenes.
_MOST_DISAGREEING_INTERPRETATIONS = 0.25
_MOST_DRIFT = 0.01
_FEWEST_FOR_INTERVALS = 100
_ROUNDING = 1e-6

_TITLES = {"sigma": "Table I", "sensors": "Table II"}
_FAULTS_SHOWN = 8


class Finding(NamedTuple):
    """The outcome of one check. It passed if there are no `faults`."""

    subject: str
    evidence: str
    faults: list[str]

    def __str__(self) -> str:
        faults = "".join(f"\n    {fault}" for fault in self.faults[:_FAULTS_SHOWN])
        return f"  {self.subject}: {self.evidence}{faults}"


def summary(findings: Iterable[Finding]) -> str:
    if not (found := list(findings)):
        return "This run has no scenes in common with the committed one, so the two are not compared."
    verdict = "differs from" if any(one.faults for one in found) else "agrees with"
    return "\n".join(
        [f"This run {verdict} the committed one, on the scenes that both have.", *map(str, found)]
    )


def compare(name: str, old: xr.Dataset, new: xr.Dataset) -> Iterator[Finding]:
    """A finding for a study, if both ran some of the same trials. Times depend on the machine."""
    old, new = xr.align(old, new[list(old.data_vars.keys() & new.data_vars.keys())])
    if name == "timing" or old.seed != new.seed or not old.status.size:
        return
    both = (
        (_without_hashes(old.recipe) == _without_hashes(new.recipe)) & (old.status >= 0) & (new.status >= 0)
    )
    if not both.any():
        return
    old, new = (
        one.assign(error_m=one.error_m.where(both), status=one.status.where(both, NOT_RUN))
        for one in (old, new)
    )
    tolerance = _TOLERANCE_M + _TOLERANCE_OF_RADIUS * old.radius90_m.fillna(0)
    moved = (abs(new.error_m - old.error_m) > tolerance).any("source")
    agrees = both & ~moved & (new.status == old.status)

    faults = []
    for method in old["method"].values.tolist():
        one_method = {"method": method}
        then, now, own = old.sel(one_method), new.sel(one_method), agrees.sel(one_method)
        if (then.status >= 0).any():
            found = [
                *_trial_faults(then, now, own),
                *_drift_faults(then, now, own),
                *_metric_faults(then, now),
            ]
            faults += [f"{method}: {fault}" for fault in found]
    change = float(abs(relative_rmse(new)["value"] / relative_rmse(old)["value"] - 1).max())
    evidence = f"{int(agrees.sum())} of {int(both.sum())} trials agree"
    if both.sum("trial").max() >= _FEWEST_FOR_INTERVALS:
        evidence += f"; no RMSE moved by more than {change:.1%}"
    yield Finding(_TITLES.get(name, name), evidence, faults)


def _without_hashes(recipes: xr.DataArray) -> xr.DataArray:
    """A user's estimator is compared whether or not its code has changed."""
    texts = [re.sub(r"#\w+", "", text) for text in recipes.values.flat]
    return recipes.copy(data=np.reshape(texts, recipes.shape))


def _cells(where: xr.DataArray) -> list[str]:
    found = where.to_series()
    return [
        ", ".join(
            f"{dim} = {label}"
            for dim, label in zip(where.dims, np.atleast_1d(np.array(cell, object)), strict=True)
        )
        for cell in found.index[found]
    ]


def _trial_faults(old: xr.Dataset, new: xr.Dataset, agrees: xr.DataArray) -> Iterator[str]:
    ran, agreeing = (old.status >= 0).sum("trial"), agrees.sum("trial")
    allowed = _MOST_DISAGREEING_DESCENTS if old["method"].item() in _DESCENTS else _MOST_DISAGREEING
    if (ran - agreeing).sum() > max(2, allowed * ran.sum()) or not agreeing.any():
        yield f"{int((ran - agreeing).sum())} of {int(ran.sum())} trials disagree"
    for cell in _cells((ran >= 5) & (agreeing < ran / 2)):
        yield f"most trials disagree at {cell}"
    if "K" not in old.dims:  # there a wrong count is a failure. Elsewhere rounding cannot explain one
        for cell in _cells((new.status == FAILED).sum("trial") > (old.status == FAILED).sum("trial")):
            yield f"more trials failed at {cell}"


def _drift_faults(old: xr.Dataset, new: xr.Dataset, agrees: xr.DataArray) -> Iterator[str]:
    if agrees.sum() < 10:
        return
    for quantity, name in ("error", "error_m"), ("radius", "radius90_m"):
        then, now = (
            one[name].mean("source").fillna(0).transpose(*agrees.dims).values[agrees.values]
            for one in (old, new)
        )
        # Clipped, or the few scenes with two modes would hide a drift in all the others.
        change = np.clip((now - then) / ((now + then) / 2 + _TOLERANCE_M), -0.2, 0.2)
        if abs(change.mean()) > max(_MOST_DRIFT, 4 * change.std(ddof=1) / np.sqrt(len(change))):
            yield f"the {quantity} has moved on average by {change.mean():+.1%}"


def _metric_faults(old: xr.Dataset, new: xr.Dataset) -> Iterator[str]:
    """A few trials that disagree can still move the numbers that are reported."""
    enough = (old.status >= 0).sum("trial") >= _FEWEST_FOR_INTERVALS
    for quantity, metric in ("RMSE", relative_rmse), ("coverage", coverage):
        then, now = metric(old), metric(new)["value"]
        outside = (now < then["low"] - _ROUNDING) | (now > then["high"] + _ROUNDING)
        for cell in _cells(outside & enough):
            yield f"the {quantity} is outside the committed 95% interval at {cell}"


def compare_interpretations(old: xr.Dataset, new: xr.Dataset) -> Iterator[Finding]:
    """A trial agrees if each error is within one step."""
    if any(old[name].values.tolist() != new[name].values.tolist() for name in CHOICES):
        yield Finding(
            "interpretations", "not compared", ["the file has other interpretations than this code"]
        )
        return
    if (old.seed, old.case) != (new.seed, new.case):
        return
    old, new = xr.align(*(one.set_index(cell=["sigma", "M"]) for one in (old, new)))
    if not old.error_steps.size:
        return
    agrees = (abs(new.error_steps.astype("i4") - old.error_steps) <= 1).all("source")
    faults = [
        f"too many trials disagree with {name}: {option}"
        for name, choice in CHOICES.items()
        for option in choice.options
        if 1 - agrees.sel({name: option}).mean() > _MOST_DISAGREEING_INTERPRETATIONS
    ]
    yield Finding("interpretations", f"{int(agrees.sum())} of {agrees.size} trials agree", faults)
