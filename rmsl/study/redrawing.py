"""Draw a study's scenes from its recipes, as one dataset. Results keep no sensors and no readings."""

import json
from dataclasses import asdict, replace

import numpy as np
import xarray as xr

from rmsl.model import Array
from rmsl.runtime.progress import progress_bar
from rmsl.study.results import Recipe, per_cell

FORMAT, FORMAT_VERSION = "rmsl-scenes", 1

# name: (the attribute of `Scene`, dimensions after `trial`, meaning)
_VARIABLES = {
    "sensors": ("reported_sensors", ("sensor", "xy"), "sensors in metres, as an estimator is told them"),
    "rss_mw": ("rss_mw", ("sensor",), "readings"),
    "true_positions": ("sources", ("source", "xy"), "sources in metres"),
    "true_powers_mw": ("powers_mw", ("source",), "transmitted powers"),
}
_WITH_POSITION_ERRORS = {"true_sensors": ("sensors", ("sensor", "xy"), "sensors in metres")}
_SAME_PLACE_M = 1.0  # more than a dataset's single precision loses


def scenes_of(results: xr.Dataset) -> xr.Dataset:
    """They have the dimension `method` only if the methods saw different scenes."""
    if not (isinstance(results, xr.Dataset) and {"recipe", "trial"} <= set(results.variables)):
        raise ValueError("scenes are drawn from a study's dataset, with its variable recipe and its trials")
    if "seed" not in results.attrs:
        raise ValueError("scenes are drawn from the attribute seed, which this dataset has lost")
    recipes, seed = _scene_recipes(results), int(results.attrs["seed"])
    scenes = drawn(recipes, np.atleast_1d(results["trial"]).tolist(), seed)
    scenes = scenes if "trial" in results.dims else scenes.squeeze("trial")
    if "true_positions" in results and {"source", "xy"} <= set(results.dims):
        again = scenes["true_positions"].assign_coords(source=np.arange(scenes.sizes["source"]))
        if (abs(again - results["true_positions"]) > _SAME_PLACE_M).any():
            raise ValueError(
                f"seed {seed} does not give these scenes: were studies of two seeds joined, or has their "
                "generator changed?"
            )
    return scenes


def _scene_recipes(results: xr.Dataset) -> xr.DataArray:
    """For each cell, the case of one method that ran there. Where none ran it is empty."""
    scenes = per_cell(results, lambda case: Recipe("", case.scenes_alone()).to_json(), blank="")
    recipes = per_cell(results, lambda case: Recipe("", replace(case, keywords=())).to_json(), blank="")
    repeated = {"trial", "source", "xy", "found"} & set(recipes.dims)  # `where` and `concat` can add these
    shared = repeated | ({"method"} & set(recipes.dims))
    if not ((scenes == scenes.reduce(np.max, [*shared])) | (scenes == "")).all():
        shared = repeated
    recipes = recipes.drop_vars({"method", "trial"} - set(recipes.dims), errors="ignore")
    return recipes.reduce(np.max, [*shared])


def drawn(recipes: xr.DataArray, trials: list[int], seed: int) -> xr.Dataset:
    """NaN fills the place of sensors and sources that a scene lacks, and of cells with no recipe."""
    texts = np.ndenumerate(recipes.values)
    cases = {cell: Recipe.from_json(text).case for cell, text in texts if text}
    if not cases or not trials:
        raise ValueError("this selection holds no trial")
    first, *others = (asdict(case.setting) for case in cases.values())
    fixed = {name: value for name, value in first.items() if all(one[name] == value for one in others)}
    variables = _VARIABLES if fixed.get("position_error_m") == 0 else _VARIABLES | _WITH_POSITION_ERRORS

    sizes = {"sensor": 0, "source": max(case.setting.n_sources for case in cases.values()), "xy": 2}
    arrays = {
        name: np.full((*recipes.shape, len(trials), *(sizes[dim] for dim in dims)), np.nan)
        for name, (_, dims, _) in variables.items()
    }
    with progress_bar(total=len(cases) * len(trials), unit="scene", delay=3, leave=False) as progress:
        for cell, case in cases.items():
            for at, trial in enumerate(trials):
                scene = case.scene(trial, seed)
                for name, (attribute, _, _) in variables.items():
                    values = getattr(scene, attribute)
                    if len(values) > arrays[name].shape[recipes.ndim + 1]:
                        arrays[name] = padded(arrays[name], len(values), axis=recipes.ndim + 1)
                    arrays[name][*cell, at, : len(values)] = values
                progress.update()

    data = {
        name: ((*recipes.dims, "trial", *dims), arrays[name], {"long_name": meaning})
        for name, (_, dims, meaning) in variables.items()
    }
    attrs = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "seed": str(seed),
        "axes": json.dumps(recipes.dims),
        "setting": json.dumps(fixed),
    }
    return xr.Dataset({"recipe": recipes} | data, {"trial": trials, "xy": ["x", "y"]}, attrs)


def padded(values: Array, length: int, *, axis: int) -> Array:
    widths = [(0, length - size if number == axis else 0) for number, size in enumerate(values.shape)]
    return np.pad(values, widths, constant_values=np.nan)
