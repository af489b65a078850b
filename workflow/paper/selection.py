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
_CONFIG_KEYS = {"method": "methods", "sigma": "sigmas", "M": "sensors"}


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
                + _remedy(trials, dim, chosen)
            )
    return trials.sel(chosen)


def _listed(labels: list[Any]) -> str:
    return ", ".join(f"{label:g}" if isinstance(label, float) else repr(label) for label in labels)


def _remedy(trials: xr.Dataset, dim: str, chosen: dict[str, list[Any]]) -> str:
    study = trials.attrs.get("study", "")
    target, swept = _STUDIES.get(study, ("", None))
    if not target or dim not in ("method", swept) or (study, dim) == ("ablation", "method"):
        return "No config of the workflow computes others."
    wanted = {name: labels for name, labels in chosen.items() if name in _CONFIG_KEYS}
    config = [f'"{_CONFIG_KEYS[name]}=[{",".join(map(str, labels))}]"' for name, labels in wanted.items()]
    if study == "sensors_2db":
        config.append('"setting={sigma_db: 2}"')
    return (
        f"To compute it, run `snakemake {target} --cores 8 --config trials=200 {' '.join(config)}`, and "
        "set `results` to that run's folder under results/"
        + (', with study = "sensors".' if study == "sensors_2db" else ".")
    )
