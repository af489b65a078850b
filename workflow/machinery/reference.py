"""The reference file: a run's errors in one small netCDF file, and the check that code still gives them."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from rmsl.methods import resolve
from rmsl.runtime.files import replacing
from rmsl.study.results import Recipe, as_stored, checksum, open_results, write_group
from rmsl.study.trials import NOT_RUN, run_trials
from workflow.machinery.jobs import rough_cost_s
from workflow.machinery.plan import SWEEPS

TOLERANCE_M = 0.5
TOLERANCE_OF_RADIUS = 0.5
OUTLIER_SHARE = 0.05
DESCENT_OUTLIER_SHARE = 0.15  # the paper's descent amplifies rounding: 1 in 20 ends in another minimum
_DESCENTS: tuple[str, ...] = ("ml", "ml-repaired", "ml-rows", "ml-threshold", "ml-random")
_DESCENTS += ("sr-wac+projection", "selection+ml", "selection+projection")
DRIFT = 0.01

TOLERANCE = (
    f"A trial agrees if its status is the same and each error is within {TOLERANCE_M} m, plus "
    f"{TOLERANCE_OF_RADIUS:.0%} of radius90 for a sampler. A method fails if more than {OUTLIER_SHARE:.0%} "
    f"of its trials ({DESCENT_OUTLIER_SHARE:.0%} for the paper's descent) disagree and more than two do, "
    "if most of one cell's do, or if its errors or radii have "
    f"moved on average by more than both {DRIFT:.0%} and four standard errors."
)

_KEPT = {"error_m": np.nan, "radius90_m": np.nan, "seconds": np.nan, "status": NOT_RUN, "n_found": -1}
_BLANK_TEXT = {"message": "", "recipe": ""}


def export(studies: Mapping[str, xr.Dataset], path: str | Path) -> None:
    """Write the sweeps together as the root, and each side study as a group. Positions are left out."""
    slim = {name: _slim(results) for name, results in studies.items()}
    sweeps = {name: slim.pop(name) for name in SWEEPS}
    cells = {
        name: {dim: one[dim].values.tolist() for dim in one["recipe"].dims} for name, one in sweeps.items()
    }
    grid = {dim: sorted({label for one in cells.values() for label in one[dim]}) for dim in ("sigma", "M")}

    root = sweeps["sigma"].reindex(grid, fill_value=_KEPT | _BLANK_TEXT).copy(deep=True)
    for name, results in sweeps.items():
        for variable in root.data_vars:
            root[variable].loc[cells[name]] = results[variable].values
    root.attrs |= {"study": "reference", "sweeps": json.dumps(cells), "groups": json.dumps(list(slim))}
    with replacing(Path(path)) as scratch:
        write_group(root, scratch)
        for name, results in slim.items():
            write_group(results, scratch, name)


def _slim(results: xr.Dataset) -> xr.Dataset:
    slim = results[[*_KEPT, *_BLANK_TEXT]].copy(deep=True)
    for name in _BLANK_TEXT:
        slim[name] = slim[name].astype(object)
    if results.attrs["study"] != "timing":
        # Times keep 7 bits of mantissa, rounded, which saves a megabyte.
        bits = slim["seconds"].values.view("u4")
        bits[...] = (bits + 0x8000) & 0xFFFF0000
    return slim


@dataclass(frozen=True)
class Finding:
    """The outcome of one check. It passed if there are no `faults`."""

    subject: str
    evidence: str
    faults: tuple[str, ...]


def verify(path: str | Path, sample: int = 20) -> Iterator[Finding]:
    """Recompute `sample` evenly spaced trials of each cell, or a tenth as many of a slow method's.

    `TOLERANCE` is the rule. It allows for another processor, on which a sampler's chain takes another
    path, and a local search now and then ends in another minimum.
    """
    root = open_results(path)
    for name in [None, *json.loads(root.attrs.get("groups", "[]"))]:
        results, title = (open_results(path, name), name) if name else (root, "sweeps")
        yield _verify_checksum(title, as_stored(Path(path), name))
        if name != "timing":
            for method in results["method"].values:
                yield _verify_method(f"{title}, {method}", results.sel({"method": method}), sample)


def _verify_checksum(subject: str, results: xr.Dataset) -> Finding:
    intact = results.attrs.get("whole_checksum") in (None, checksum(results))
    return Finding(subject, "checksum", () if intact else ("the numbers are not those that were written",))


def _verify_method(subject: str, results: xr.Dataset, sample: int) -> Finding:
    faults, agreed, pairs = [], [], []
    for cell in np.ndindex(results["recipe"].shape):
        if not (text := results["recipe"].values[cell]):
            continue
        recipe = Recipe.from_json(str(text))
        ran = np.flatnonzero(results["status"].values[cell] != NOT_RUN)
        wanted = sample if rough_cost_s(recipe.method) < 0.1 else max(2, sample // 10)
        trials = ran[np.linspace(0, len(ran) - 1, min(wanted, len(ran))).astype(int)]
        new = run_trials(resolve(recipe.method), recipe.case, trials.tolist(), int(results.attrs["seed"]))
        old = {name: results[name].values[cell][trials] for name in ("error_m", "radius90_m", "status")}

        now = np.stack([new["error_m"], np.nan_to_num(new["radius90_m"])], axis=-1)
        then = np.stack([old["error_m"], np.nan_to_num(old["radius90_m"])], axis=-1)[:, : now.shape[1]]
        close = np.abs(now - then)[..., 0] <= TOLERANCE_M + TOLERANCE_OF_RADIUS * then[..., 1]
        agrees = close.all(axis=1) & (new["status"] == old["status"])
        if len(agrees) >= 5 and agrees.mean() < 0.5:
            labels = (
                f"{dim} = {results[dim].values[i]}"
                for dim, i in zip(results["recipe"].dims, cell, strict=True)
            )
            faults.append(f"most trials disagree at {', '.join(labels)}")
        agreed += agrees.tolist()
        pairs += np.stack([now.mean(axis=1), then.mean(axis=1)], axis=-1)[agrees].tolist()

    allowed = DESCENT_OUTLIER_SHARE if results["method"].item() in _DESCENTS else OUTLIER_SHARE
    if agreed.count(False) > max(2, allowed * len(agreed)) or not any(agreed):
        faults.append("too many trials disagree")
    if len(pairs) >= 10:
        for quantity, (now, then) in zip(("error", "radius"), np.transpose(pairs, (1, 2, 0)), strict=True):
            # Clipped, or the few scenes with two modes would hide a drift in all the others.
            change = np.clip((now - then) / ((now + then) / 2 + TOLERANCE_M), -0.2, 0.2)
            if abs(change.mean()) > max(DRIFT, 4 * change.std(ddof=1) / np.sqrt(len(change))):
                faults.append(f"the {quantity} has moved on average by {change.mean():+.1%}")
    return Finding(subject, f"{sum(agreed)} of {len(agreed)} trials agree", tuple(faults))
