"""The trials of all interpretations as an xarray dataset, and that dataset as a small netCDF file."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from rmsl.methods.compiled import EditedEquations
from rmsl.model import region_size_m
from rmsl.runtime.files import check_kind, replacing
from rmsl.runtime.interrupts import interruptible
from rmsl.study.results import load_checked
from rmsl.study.runs import package_versions
from rmsl.study.trials import Case, trial_scene
from workflow.paper.interpretations import CHOICES, SHAPE, scene_errors

FORMAT, FORMAT_VERSION = "rmsl-readings", 1

_STEPS = 2000  # errors are rounded to this many steps per side of the region: 1 m in the paper's setting
_SKIPPED = np.iinfo("u2").max


def run_interpretations(
    case: Case, cells: Sequence[tuple[float, int]], trials: Sequence[int], seed: int
) -> xr.Dataset:
    """Every interpretation's errors on the study's scenes, in each cell of (σ, M).

    A scene on which one of them raises has `failed` set, and all then answer with the region's centre.
    """
    errors = np.empty((len(cells), len(trials), *SHAPE, case.setting.n_sources))
    failed = np.zeros(errors.shape[:2], "i1")
    for i, j in np.ndindex(failed.shape):
        own = case.at(sigma_db=cells[i][0], n_sensors=cells[i][1])
        scene = trial_scene(own.setting, trials[j], seed=seed)
        try:
            with interruptible():
                errors[i, j] = scene_errors(own.problem(scene), scene.sources)
        except EditedEquations:
            raise
        except (ValueError, RuntimeError):
            errors[i, j] = np.linalg.norm(scene.sources - np.mean(own.setting.region, axis=1), axis=1)
            failed[i, j] = 1

    size = region_size_m(case.setting.region)
    # The metrics do not depend on the order of the sources, and sorted errors compress better.
    steps = np.minimum(np.sort(np.round(errors / size * _STEPS)), _SKIPPED - 1)
    variables = {
        "error_steps": (
            ("cell", "trial", *CHOICES, "source"),
            np.nan_to_num(steps, nan=_SKIPPED).astype("u2"),
        ),
        "failed": (("cell", "trial"), failed),
    }
    coords = {
        "sigma": ("cell", [float(sigma) for sigma, _ in cells]),
        "M": ("cell", [count for _, count in cells]),
        "trial": list(trials),
        **{name: list(choice.options) for name, choice in CHOICES.items()},
    }
    attrs = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "seed": str(seed),
        "case": json.dumps(case.to_dict()),
        "region_size_m": size,
        "step_m": size / _STEPS,
        "versions": json.dumps(package_versions()),
    }
    return xr.Dataset(variables, coords, attrs)


def errors_m(interpretations: xr.Dataset) -> xr.DataArray:
    """The errors in metres; NaN where an interpretation skips the scene."""
    steps = interpretations["error_steps"]
    return (steps * np.float32(interpretations.attrs["step_m"])).where(steps != _SKIPPED)


def case_of(interpretations: xr.Dataset) -> Case:
    return Case.from_dict(json.loads(interpretations.attrs["case"]))


def save_interpretations(interpretations: xr.Dataset, path: str | Path) -> None:
    """Write the dataset with its checksum, in one step."""
    check_kind(Path(path), FORMAT)
    steps = interpretations["error_steps"]
    packed = {"zlib": True, "complevel": 9, "shuffle": False, "chunksizes": (1, *steps.shape[1:])}
    with replacing(Path(path)) as scratch:
        stored = interpretations.drop_encoding().assign_attrs(checksum=_checksum(interpretations))
        stored.to_netcdf(scratch, engine="netcdf4", encoding={"error_steps": packed})


def open_interpretations(path: str | Path) -> xr.Dataset:
    """Load what `save_interpretations` wrote. A damaged, altered or foreign file is a ValueError."""
    holding = "the interpretations of the paper"
    interpretations = load_checked(Path(path), FORMAT, FORMAT_VERSION, holding, mask_and_scale=False)
    if _checksum(interpretations) != interpretations.attrs.get("checksum"):
        raise ValueError(f"the numbers in {path} are not those that were written")
    return interpretations


def _checksum(interpretations: xr.Dataset) -> str:
    labels = [interpretations[name].values.tolist() for name in sorted(map(str, interpretations.coords))]
    meaning = [str(interpretations.attrs[name]) for name in ("seed", "case", "region_size_m", "step_m")]
    total = hashlib.sha256(json.dumps([labels, meaning]).encode())
    for name in ("error_steps", "failed"):
        total.update(interpretations[name].values.astype("<u2").tobytes())
    return total.hexdigest()
