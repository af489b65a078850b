"""Bring the recipes of an older study file up to date, so that its trials replay as they ran."""

import json

import numpy as np
import xarray as xr

from rmsl.methods.units import rescaled
from rmsl.model import Scene
from rmsl.study.trials import Case

_RENAMED = {
    "ml-rescaled": "ml",
    "rmsl.methods.ablation:ml_rescaled": "ml",
}
_MOVED = {
    "rmsl.study.unknowns": "rmsl.field.unknowns",
    "rmsl.paper.unknowns": "rmsl.field.unknowns",
    "rmsl.study.limit": "rmsl.methods.limit",
}
# Up to format 2, these applied the printed λ in the scene's own units.
_UNSCALED = {
    "ml": "ml-unscaled",
    "rmsl.methods.mle:ml": "ml-unscaled",
    "sr-wac": "sr-wac-unscaled",
    "rmsl.methods.srwac:sr_wac": "sr-wac-unscaled",
}


def to_format_3(results: xr.Dataset) -> xr.Dataset:
    """The numbers and labels stay as they are."""
    if "recipe" in results:
        texts, where = np.unique(results["recipe"].values.astype(str), return_inverse=True)
        recipes = np.array([_migrated(text) for text in texts.tolist()], object)
        results = results.assign(
            recipe=results["recipe"].copy(data=recipes[where].reshape(results["recipe"].shape))
        )
    return results.assign_attrs(format_version=3)


def _migrated(text: str) -> str:
    if not text.startswith("{"):  # no trial was run in this cell
        return text
    recipe = json.loads(text)
    method = recipe["method"]
    if method in _UNSCALED and not _is_in_paper_units(Case.from_dict(recipe["case"])):
        method = _UNSCALED[method]
    method = _RENAMED.get(method, method)
    module, colon, function = method.partition(":")
    if module.startswith("rmsl."):
        module = _MOVED.get(module, module).replace("._", ".")  # modules once began with an underscore
    return json.dumps(recipe | {"method": module + colon + function})


def _is_in_paper_units(case: Case) -> bool:
    one_reading = Scene(np.zeros((1, 2)), np.zeros((1, 2)), np.ones(1), np.ones(1))
    problem = case.problem(one_reading)
    return rescaled(problem)[0] is problem
