"""A study's trials as an xarray dataset, and that dataset as a netCDF file."""

import hashlib
import json
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from rmsl import __version__
from rmsl.model import region_size_m
from rmsl.runtime.files import check_kind, replacing
from rmsl.study.labels import failures
from rmsl.study.migrations import to_format_3
from rmsl.study.records import FAILED, FALLBACK, NOT_RUN, OK
from rmsl.study.runs import Run, package_versions
from rmsl.study.trials import Case

FORMAT, FORMAT_VERSION = "rmsl-study", 3

# name: (type, value where no trial was run, dimensions after `trial`, meaning)
_VARIABLES: dict[str, tuple[Any, Any, tuple[str, ...], str]] = {
    "error_m": ("f4", np.nan, ("source",), "distance from each source to the estimate matched to it"),
    "radius90_m": ("f4", np.nan, ("source",), "radius that should hold the source with probability 0.9"),
    "positions": ("f4", np.nan, ("source", "xy"), "estimates in metres, matched to the sources"),
    "powers_mw": ("f4", np.nan, ("source",), "estimated levels at 1 m"),
    "true_positions": ("f4", np.nan, ("source", "xy"), "sources in metres"),
    "true_powers_mw": ("f4", np.nan, ("source",), "transmitted powers"),
    "found_positions": ("f4", np.nan, ("found", "xy"), "the whole answer, where the count is unknown"),
    "seconds": (
        "f4",
        np.nan,
        (),
        "processor time with that of subprocesses, or the time waited",
    ),
    "status": ("i1", NOT_RUN, (), f"{NOT_RUN} not run, {OK} fine, {FALLBACK} fallback, {FAILED} failed"),
    "n_found": ("i2", -1, (), "number of positions given; -1 if there was no answer"),
    "message": (object, "", (), "why the trial failed, or else the estimate's warnings"),
}
BLANKS = {name: blank for name, (_, blank, _, _) in _VARIABLES.items()} | {"recipe": ""}
"""The value of each variable where no trial was run."""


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
    dims: tuple[str, ...], runs: Mapping[tuple, Run], records: Mapping[Run, np.ndarray]
) -> xr.Dataset:
    """Lay runs out over `dims`, of which the first is "method". `runs` is keyed by the labels along them."""
    first = next(iter(runs.values()))
    labels = [list(dict.fromkeys(column)) for column in zip(*runs, strict=True)]
    sizes = {dim: len(values) for dim, values in zip(dims, labels, strict=True)} | {
        "trial": len(first.trials),
        "source": max(run.case.setting.n_sources for run in runs.values()),
        "xy": 2,
    }
    if not first.case.count_known:
        sizes["found"] = max(1, *(int(own["n_found"].max()) for own in records.values()))
    variables = {}
    for name, (dtype, blank, extra, meaning) in _VARIABLES.items():
        if not set(extra) <= set(sizes):
            continue
        own = (*dims[name.startswith("true_") :], "trial", *extra)  # all methods share the truth
        blanks = np.full([sizes[dim] for dim in own], blank, dtype)
        variables[name] = xr.Variable(own, blanks, {"long_name": meaning})
    recipes = np.full([sizes[dim] for dim in dims], "", object)

    for key, run in runs.items():
        cell = tuple(values.index(label) for values, label in zip(labels, key, strict=True))
        recipes[cell] = Recipe(run.method, run.case).to_json()
        for name, variable in variables.items():
            values = records[run][name]
            if name == "found_positions":  # a stored record may be padded for a trial that is not in this run
                values = values[:, : sizes["found"]]
            if name == "message":
                values = np.array([text.decode(errors="ignore") for text in values], object)
            where: tuple = (*cell[name.startswith("true_") :], *map(slice, values.shape))
            variable.values[where] = values

    sides = {region_size_m(run.case.setting.region) for run in runs.values()}
    provenance: dict[str, Any] = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "seed": str(first.seed),
        **({"region_size_m": sides.pop()} if len(sides) == 1 else {}),
        "versions": json.dumps({"rmsl": __version__, **package_versions()}),
    }
    coords: dict[str, Any] = {
        **dict(zip(dims, labels, strict=True)),
        "trial": np.array(first.trials),
        **{dim: np.arange(sizes[dim]) for dim in ("source", "found") if dim in sizes},
        "xy": ["x", "y"],
    }
    return xr.Dataset(variables | {"recipe": xr.Variable(dims, recipes)}, coords, provenance)


def per_cell(results: xr.Dataset, value: Callable[[Case], Any], blank: Any = np.nan) -> xr.DataArray:
    """A value from the case of each cell, which stays right when studies are joined; `blank` if none ran."""
    recipes = results["recipe"]
    texts, where = np.unique(recipes.values.astype(str).ravel(), return_inverse=True)
    values = [value(Recipe.from_json(text).case) if text.startswith("{") else blank for text in texts]
    typed = np.array(values, object if isinstance(blank, str) else float)
    return xr.DataArray(typed[where].reshape(recipes.shape), recipes.coords, recipes.dims)


def failure_notes(results: xr.Dataset) -> list[str]:
    """A sentence for each method that failed in some trial."""
    notes = []
    for method in results["method"].values:
        own = results.sel({"method": method})
        if len(messages := own["message"].values[own["status"].values == FAILED]):
            scored = "as finding no source" if "found" in results.dims else "at the centre of the region"
            notes.append(
                f"{method} failed in {failures(own)} trials, which are scored {scored}. "
                f"The first failed with {messages[0]}"
            )
    return notes


def warn_of_failures(results: xr.Dataset) -> None:
    for note in failure_notes(results):
        warnings.warn(note, stacklevel=3)


def checksum(results: xr.Dataset) -> str:
    """A hash of every variable and label, with the seed and the region size that errors are relative to."""
    total = hashlib.sha256(f"{results.attrs.get('seed')} {results.attrs.get('region_size_m')}".encode())
    for name in sorted(map(str, results.variables)):
        values = results[name].values
        if values.dtype.kind in "fi":
            total.update(name.encode() + np.nan_to_num(values, nan=-1).astype("<f8").tobytes())
        else:
            total.update(json.dumps([name, values.tolist()], default=str).encode())
    return total.hexdigest()


def save_results(results: xr.Dataset, path: str | Path) -> None:
    """Write a study's dataset as compressed netCDF, atomically. It replaces no file but another study."""
    check_kind(Path(path), FORMAT)
    with replacing(Path(path)) as scratch:
        write_group(results, scratch)


def write_group(results: xr.Dataset, path: Path, group: str | None = None) -> None:
    """Write the root of a file, or add a group. Most messages are empty or alike: each text is kept once."""
    message = results["message"]
    given = message.values != ""
    texts, codes = np.unique(message.values[given], return_inverse=True)
    coded = message.copy(data=np.zeros(message.shape, "i4")).assign_attrs(texts=json.dumps(["", *texts]))
    coded.values[given] = codes + 1
    stored = results.assign(message=coded).drop_encoding()
    stored.attrs = {"format": FORMAT, "format_version": FORMAT_VERSION} | stored.attrs
    stored.attrs["whole_checksum"] = checksum(results)
    stored.attrs.pop("checksum", None)  # that of an older file, which would no longer be true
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


def load_checked(path: Path, kind: str, version: int, description: str, **how: Any) -> xr.Dataset:
    """A netCDF file of one format, up to a version. `description` names its contents, for the error."""
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    try:
        stored = xr.load_dataset(path, engine="netcdf4", **how)
    except (OSError, RuntimeError) as error:
        raise ValueError(f"{path} is damaged, or is not a netCDF file") from error
    if stored.attrs.get("format") != kind:
        raise ValueError(f"{path} does not hold {description}")
    if (found := stored.attrs.get("format_version")) not in range(1, version + 1):
        raise ValueError(f"{path} has format version {found}; this rmsl reads up to version {version}")
    return stored


def _read_group(path: Path, group: str | None = None) -> xr.Dataset:
    results = as_stored(path, group)
    return results if results.attrs["format_version"] == FORMAT_VERSION else to_format_3(results)


def as_stored(path: Path, group: str | None = None) -> xr.Dataset:
    """The root or a group of a file, in the format that it was written in, which its checksum describes."""
    description = "the results of an rmsl study"
    results = load_checked(path, FORMAT, FORMAT_VERSION, description, group=group, decode_timedelta=False)
    message = results["message"]
    if "texts" in message.attrs:
        texts = np.array(json.loads(message.attrs.pop("texts")), object)
        results["message"] = message.copy(data=texts[message.values])
    return results
