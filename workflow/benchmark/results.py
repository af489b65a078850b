"""The benchmark's scores as one dataset, and their files."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from rmsl._runtime.files import replacing
from workflow.benchmark.case import TASKS

FORMAT, FORMAT_VERSION = "rmsl benchmark", 1

_LABELS = ["site", "task", "variant"]


def gather(scores: pd.DataFrame) -> xr.Dataset:
    """From the scorer's rows. A case is labelled by its site, task and variant; what was not run is NaN."""
    scores = scores.assign(rank=scores.task.map(list(TASKS).index), variant=scores.variant.fillna(""))
    scores = scores.assign(case=scores.groupby(["rank", "site", "order"]).ngroup())
    by_source = scores.set_index(["case", "method", "trial", "source"])
    by_trial = by_source.xs(0, level="source")
    cases = scores.groupby("case")[[*_LABELS, "counted"]].first()
    parts = [
        by_source[["error_m", "radius90_m"]],
        by_trial[["n_found", "stated", "failed"]],
        by_trial.groupby(["case", "method"])[["seconds"]].mean(),
        by_source.groupby(["case", "trial", "source"])[["block"]].first(),
    ]
    dataset = xr.merge([part.astype(np.float32).to_xarray() for part in parts], join="outer")
    dataset = dataset.assign_coords({name: ("case", cases[name].to_numpy()) for name in cases})
    return dataset.set_index(case=_LABELS)


def save_scores(scores: xr.Dataset, path: str | Path) -> None:
    flat = scores.reset_index("case") if "case" in scores.dims else scores
    flat = flat.assign_attrs(format=FORMAT, format_version=FORMAT_VERSION)
    with replacing(Path(path)) as scratch:
        flat.to_netcdf(scratch, engine="netcdf4", encoding={name: {"zlib": True} for name in flat.data_vars})


def open_scores(path: str | Path) -> xr.Dataset:
    """Select as in `.sel({"site": "Lille", "method": "bayes"})`, since xarray takes `method=` itself."""
    scores = xr.load_dataset(path, engine="netcdf4")
    if scores.attrs.get("format") != FORMAT:
        raise ValueError(f"{path} does not hold the scores of the benchmark")
    if (version := scores.attrs["format_version"]) > FORMAT_VERSION:
        raise ValueError(f"{path} has format version {version}, and this rmsl reads up to {FORMAT_VERSION}")
    return scores.set_index(case=_LABELS) if "case" in scores.dims else scores
