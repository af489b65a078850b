"""A study's trials as an xarray dataset, and that dataset as a netCDF file."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from rmsl._files import replacing
from rmsl._names import VERSION
from rmsl.model import region_size_m
from rmsl.study._runs import Run, package_versions
from rmsl.study.trials import FAILED, FALLBACK, NOT_RUN, OK, Case

FORMAT, FORMAT_VERSION = "rmsl-study", 1

# name: (type, value where no trial was run, dimensions after `trial`, meaning)
_VARIABLES: dict[str, tuple[Any, Any, tuple[str, ...], str]] = {
    "error_m": ("f4", np.nan, ("source",), "distance from each source to the estimate matched to it"),
    "radius90_m": ("f4", np.nan, ("source",), "radius that should hold the source with probability 0.9"),
    "positions": ("f4", np.nan, ("source", "xy"), "estimates in metres, matched to the sources"),
    "powers_mw": ("f4", np.nan, ("source",), "estimated levels at 1 m"),
    "true_positions": ("f4", np.nan, ("source", "xy"), "sources in metres"),
    "true_powers_mw": ("f4", np.nan, ("source",), "transmitted powers"),
    "seconds": ("f4", np.nan, (), "processor time inside the estimator"),
    "status": ("i1", NOT_RUN, (), f"{NOT_RUN} not run, {OK} fine, {FALLBACK} fallback, {FAILED} failed"),
    "n_found": ("i2", -1, (), "number of positions given; -1 if there was no answer"),
    "message": (object, "", (), "why the trial failed"),
}


@dataclass(frozen=True)
class Recipe:
    """How to compute the trials of one cell again. Each dataset keeps these as JSON, in `recipe`."""

    method: str
    case: Case

    def to_json(self) -> str:
        return json.dumps({"method": self.method, "case": self.case.to_dict()})

    @classmethod
    def from_json(cls, text: str) -> "Recipe":
        stored = json.loads(text)
        # Scenes were seeded from the setting as it is written here. A stored study may spell
        # out one of the paper's own values, which `Case.to_dict` leaves out.
        case = replace(Case.from_dict(stored["case"]), _seeded_as=json.dumps(stored["case"]["setting"]))
        return cls(stored["method"], case)


def assemble(
    dims: tuple[str, ...], runs: Mapping[tuple, Run], records: Callable[[Run], np.ndarray], **attrs: str
) -> xr.Dataset:
    """Lay runs out over `dims`, of which the first is "method". `runs` is keyed by the labels along them."""
    labels = [list(dict.fromkeys(column)) for column in zip(*runs, strict=True)]
    sizes = {dim: len(values) for dim, values in zip(dims, labels, strict=True)} | {
        "trial": max(run.trials for run in runs.values()),
        "source": max(run.case.setting.n_sources for run in runs.values()),
        "xy": 2,
    }
    variables = {}
    for name, (dtype, blank, extra, meaning) in _VARIABLES.items():
        own = (*dims[name.startswith("true_") :], "trial", *extra)  # all methods share the truth
        blanks = np.full([sizes[dim] for dim in own], blank, dtype)
        variables[name] = xr.Variable(own, blanks, {"long_name": meaning})
    recipes = np.full([sizes[dim] for dim in dims], "", object)

    for key, run in runs.items():
        cell = tuple(values.index(label) for values, label in zip(labels, key, strict=True))
        recipes[cell] = Recipe(run.method, run.case).to_json()
        found = records(run)
        for name, variable in variables.items():
            values = found[name]
            if name == "message":
                values = np.array([text.decode(errors="ignore") for text in values], object)
            where: tuple = (*cell[name.startswith("true_") :], *map(slice, values.shape))
            variable.values[where] = values

    first = next(iter(runs.values()))
    provenance = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "seed": str(first.seed),
        "region_size_m": region_size_m(first.case.setting.region),
        "versions": json.dumps({"rmsl": VERSION, **package_versions()}),
    }
    coords = dict(zip(dims, labels, strict=True)) | {
        "trial": np.arange(sizes["trial"]),
        "source": np.arange(sizes["source"]),
        "xy": ["x", "y"],
    }
    return xr.Dataset(variables | {"recipe": xr.Variable(dims, recipes)}, coords, provenance | attrs)


def checksum(results: xr.Dataset) -> str:
    """A hash of the errors, radii, statuses and counts. Some files of format 1 have no other."""
    total = hashlib.sha256()
    for name in ("error_m", "radius90_m", "status", "n_found"):
        total.update(np.nan_to_num(results[name].values, nan=-1).astype("<f4").tobytes())
    return total.hexdigest()


def whole_checksum(results: xr.Dataset) -> str:
    """A hash of every variable and label, with the seed and the size that errors are relative to."""
    total = hashlib.sha256(f"{results.attrs.get('seed')} {results.attrs.get('region_size_m')}".encode())
    for name in sorted(map(str, results.variables)):
        values = results[name].values
        if values.dtype.kind in "fi":
            total.update(name.encode() + np.nan_to_num(values, nan=-1).astype("<f8").tobytes())
        else:
            total.update(json.dumps([name, values.tolist()], default=str).encode())
    return total.hexdigest()


def save_results(results: xr.Dataset, path: str | Path) -> None:
    """Write a study's dataset as compressed netCDF, in one step."""
    with replacing(Path(path)) as scratch:
        write_group(results, scratch)


def write_group(results: xr.Dataset, path: Path, group: str | None = None) -> None:
    """Write the root of a file, or add a group. Messages are nearly all empty: each text is kept once."""
    message = results["message"]
    failed = message.values != ""
    texts, codes = np.unique(message.values[failed], return_inverse=True)
    coded = message.copy(data=np.zeros(message.shape, "i4")).assign_attrs(texts=json.dumps(["", *texts]))
    coded.values[failed] = codes + 1
    sums = {"checksum": checksum(results), "whole_checksum": whole_checksum(results)}
    stored = results.assign(message=coded).assign_attrs(sums).drop_encoding()
    numeric = [name for name, variable in stored.data_vars.items() if variable.dtype.kind in "fi"]
    encoding = {name: {"zlib": True, "complevel": 4, "shuffle": True} for name in numeric}
    stored.to_netcdf(path, mode="a" if group else "w", group=group, engine="netcdf4", encoding=encoding)


def open_results(path: str | Path, study: str | None = None) -> xr.Dataset:
    """Load trials that the workflow or `save_results` wrote.

    Args:
        path: A netCDF file, or the folder of a workflow run.
        study: Which of the workflow's studies to take from that folder or from the reference file:
            "sigma", "sensors", "sensors_2db", "ablation", "limit", "robustness", "unknowns" or "timing".
            Without it the reference file gives its three sweeps together, with NaN where none was run.
    """
    path = Path(path)
    if path.is_dir():
        if study is None:
            raise ValueError(f"{path} is a folder: name the study to open, such as 'sigma'")
        path = path / f"{study}.nc"
    results = _read_group(path)
    if study is None or study == results.attrs.get("study"):
        return results
    sweeps, groups = (json.loads(results.attrs.get(name, "{}")) for name in ("sweeps", "groups"))
    if study in sweeps:
        return results.sel(sweeps[study]).assign_attrs(study=study)
    if study in groups:
        return _read_group(path, study)
    raise ValueError(f"{path} has no study {study!r}; it has {', '.join([*sweeps, *groups]) or 'no others'}")


def _load_checked(path: Path, kind: str, version: int, holding: str, **how: Any) -> xr.Dataset:
    """A netCDF file of one format and version. `holding` says what that is, for the error."""
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    try:
        stored = xr.load_dataset(path, engine="netcdf4", **how)
    except (OSError, RuntimeError) as error:
        raise ValueError(f"{path} is damaged, or is not a netCDF file") from error
    if stored.attrs.get("format") != kind:
        raise ValueError(f"{path} does not hold {holding}")
    if (found := stored.attrs.get("format_version")) != version:
        raise ValueError(f"{path} has format version {found}; this rmsl reads version {version}")
    return stored


def _read_group(path: Path, group: str | None = None) -> xr.Dataset:
    holding = "the results of an rmsl study"
    results = _load_checked(path, FORMAT, FORMAT_VERSION, holding, group=group, decode_timedelta=False)
    message = results["message"]
    if "texts" in message.attrs:
        texts = np.array(json.loads(message.attrs.pop("texts")), object)
        results["message"] = message.copy(data=texts[message.values])
    return results
