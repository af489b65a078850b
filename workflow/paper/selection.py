"""Choosing part of a study in a notebook, with an error that says what was run and how to run more."""

from typing import Any

import numpy as np
import xarray as xr

# study: (the workflow's target, the dimension that it sweeps)
_STUDIES = {
    "sigma": ("table1", "sigma"),
    "sensors": ("table2", "M"),
    "sensors_2db": ("table2", "M"),
    "limit": ("limit", "sigma"),
    "ablation": ("ablation", "sigma"),
    "robustness": ("robustness", None),
    "timing": ("complexity", None),
}
_SWEPT_KEY, _HELD_KEY = {"sigma": "sigmas", "M": "sensors"}, {"sigma": "sigma_db", "M": "n_sensors"}


def select(trials: xr.Dataset, **wanted: Any) -> xr.Dataset:
    """The given labels along each named dimension, or all for None. One that was not run is a ValueError."""
    chosen = {
        dim: list(dict.fromkeys(np.atleast_1d(np.array(labels, object)).tolist()))
        for dim, labels in wanted.items()
        if labels is not None and np.size(labels)
    }
    for dim, labels in chosen.items():
        there = trials[dim].values.tolist()
        if missing := [label for label in labels if label not in there]:
            whose = f"The study {trials.attrs['study']!r}" if "study" in trials.attrs else "This dataset"
            raise ValueError(
                f"{whose} has no {dim} = {_listed(missing)}. It has {dim} = {_listed(there)}. "
                + _remedy(trials, dim, missing, chosen)
            )
    return trials.sel(chosen)


def _listed(labels: list[Any]) -> str:
    return ", ".join(f"{label:g}" if isinstance(label, float) else repr(label) for label in labels)


def _remedy(trials: xr.Dataset, dim: str, missing: list[Any], chosen: dict[str, list[Any]]) -> str:
    study = trials.attrs.get("study", "")
    target, swept = _STUDIES.get(study, ("", None))
    if not target or dim not in ("method", *_SWEPT_KEY) or (study, dim) == ("ablation", "method"):
        return "No config of the workflow computes others."
    held = {"sigma": [2]} if study == "sensors_2db" else {}
    config = []
    for name, labels in (held | chosen | ({} if dim in (swept, "method") else {dim: missing})).items():
        if name in (swept, "method"):
            config.append(f'"{_SWEPT_KEY.get(name, "methods")}=[{",".join(map(str, labels))}]"')
        elif name in _HELD_KEY:
            config.append(f'"setting={{{_HELD_KEY[name]}: {labels[0]}}}"')
    return (
        f"To compute it, run `snakemake {target} --cores 8 --config trials=200 {' '.join(config)}`, and "
        "set `results` to that run's folder under results/"
        + (', with study = "sensors".' if study == "sensors_2db" else ".")
    )
