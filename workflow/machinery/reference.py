"""The reference file: a run's errors in one small netCDF file."""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from rmsl.runtime.files import replacing
from rmsl.study.records import FAILED, NOT_RUN
from rmsl.study.results import write_group
from workflow.machinery.studies import SWEEPS

_KEPT = {"error_m": np.nan, "radius90_m": np.nan, "seconds": np.nan, "status": NOT_RUN, "n_found": -1}
_BLANK_TEXT = {"message": "", "recipe": ""}


def export(studies: Mapping[str, xr.Dataset], path: str | Path) -> None:
    """Write the sweeps together as the root, and each side study as a group.

    Positions and warnings are left out.
    """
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
    slim["message"] = slim["message"].where(slim["status"] == FAILED, "")
    if results.attrs["study"] != "timing":
        # Times keep 7 bits of mantissa, rounded, which saves a megabyte.
        bits = slim["seconds"].values.view("u4")
        bits[...] = (bits + 0x8000) & 0xFFFF0000
    return slim


def studies_in(path: Path) -> list[str]:
    with xr.open_dataset(path) as file:
        return [name for kind in ("sweeps", "groups") for name in json.loads(file.attrs.get(kind, "[]"))]


def beside(reference: str | Path) -> Path:
    """The file of the interpretations that goes with a reference file. Release 0.1 named it readings.nc."""
    current, older = (Path(reference).with_name(name) for name in ("interpretations.nc", "readings.nc"))
    return older if older.is_file() and not current.is_file() else current
