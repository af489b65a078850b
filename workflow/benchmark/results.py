"""The benchmark's scores as one dataset, and their files."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from rmsl.runtime.files import check_kind, replacing
from workflow.benchmark.case import TASKS

FORMAT, FORMAT_VERSION = "rmsl benchmark", 2

_LABELS = ["site", "task", "variant"]
_OF_COUNTED = ["gospa_m", "cutoff_m"]


def gather(scores: pd.DataFrame) -> xr.Dataset:
    """From the scorer's rows. A case is labelled by its site, task and variant; what was not run is NaN."""
    scores = scores.reindex(columns=scores.columns.union(_OF_COUNTED))
    scores = scores.assign(rank=scores.task.map(list(TASKS).index), variant=scores.variant.fillna(""))
    scores = scores.assign(case=scores.groupby(["rank", "site", "order"]).ngroup())
    by_source = scores.set_index(["case", "method", "trial", "source"])
    by_trial = by_source.xs(0, level="source")
    cases = scores.groupby("case")[[*_LABELS, "counted", "cutoff_m"]].first()
    parts = [
        by_source[["error_m", "radius90_m"]],
        by_trial[["n_found", "stated", "failed", "gospa_m"]],
        by_trial.groupby(["case", "method"])[["seconds"]].mean(),
        by_source.groupby(["case", "trial", "source"])[["block"]].first(),
    ]
    dataset = xr.merge([part.astype(np.float32).to_xarray() for part in parts], join="outer")
    dataset = dataset.assign_coords({name: ("case", cases[name].to_numpy()) for name in cases})
    return dataset.set_index(case=_LABELS)


def with_methods_of(scores: xr.Dataset, others: xr.Dataset) -> xr.Dataset:
    """The cases that both have, with the methods of both. They must have seen the same snapshots."""
    scores = scores.isel(case=scores.indexes["case"].isin(others.indexes["case"]))
    by_method = [name for name in scores.data_vars if "method" in scores[name].dims]
    others = others[by_method].reset_coords(drop=True).sel(case=scores.indexes["case"].tolist())
    sizes = others.error_m.count(["trial", "source"]).values  # by case and method
    if ((sizes > 0) & (sizes != scores.block.count(["trial", "source"]).values[:, None])).any():
        raise ValueError("the two sets of scores are of different snapshots")
    others = others.reindex(trial=scores.trial, source=scores.source)
    others = others.assign_coords(scores.case.coords)
    return xr.concat([scores[by_method], others], "method", join="exact").assign(block=scores.block.variable)


def save_scores(scores: xr.Dataset, path: str | Path) -> None:
    check_kind(Path(path), FORMAT)
    flat = scores.reset_index("case") if "case" in scores.dims else scores
    flat = flat.assign_attrs(format=FORMAT, format_version=FORMAT_VERSION)
    with replacing(Path(path)) as scratch:
        flat.to_netcdf(scratch, engine="netcdf4", encoding={name: {"zlib": True} for name in flat.data_vars})


def open_scores(path: str | Path) -> xr.Dataset:
    """Select as in `.sel({"site": "Lille", "method": "bayes"})`, since xarray takes `method=` itself.

    A file of version 1 lacks `gospa_m` and `cutoff_m`, which cannot be worked out from what it holds.
    """
    scores = xr.load_dataset(path, engine="netcdf4")
    if scores.attrs.get("format") != FORMAT:
        raise ValueError(f"{path} does not hold the scores of the benchmark")
    if (version := scores.attrs["format_version"]) > FORMAT_VERSION:
        raise ValueError(f"{path} has format version {version}, and this rmsl reads up to {FORMAT_VERSION}")
    return scores.set_index(case=_LABELS) if "case" in scores.dims else scores
