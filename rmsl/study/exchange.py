"""Export scenes for an external estimator, and score its estimates."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from rmsl.model import Array, Setting
from rmsl.study.design import design_of
from rmsl.study.records import as_records, outcome_of, unpadded
from rmsl.study.redrawing import FORMAT, FORMAT_VERSION, drawn, padded, scenes_of
from rmsl.study.results import Recipe, assemble, warn_of_failures
from rmsl.study.runs import Run
from rmsl.study.sweep import SCORED, SceneGenerator, base_case
from rmsl.study.trials import Case


def scenes(
    results: xr.Dataset | None = None,
    *,
    sigma: float | Iterable[float] | None = None,
    M: int | Iterable[int] | None = None,
    trials: int = 200,
    seed: int = 0,
    setting: Setting | None = None,
    over: Mapping[str, Any] | None = None,
    count_known: bool = True,
    generator: SceneGenerator | str | None = None,
) -> xr.Dataset:
    """The scenes of some `results`, or else those that `run` gives its methods for the same arguments.

    Args:
        results: From `run`, `score` or `open_results`, or a selection of them. Give nothing else with them.

    Returns:
        `sensors` over (trial, sensor, xy), `rss_mw` over (trial, sensor), `true_positions` over (trial,
        source, xy) and `true_powers_mw`. Whatever is swept is a dimension before these. With position errors,
        `sensors` is what an estimator is told, and `true_sensors` is added. NaN fills the place of sensors
        and sources that a scene lacks. The attribute `setting` has, as JSON, the values that are not swept.
        `to_netcdf` saves it all, and MATLAB's `ncread` reads that file.
    """
    if results is not None:
        described = any(given is not None for given in (sigma, M, setting, over, generator))
        if described or (trials, seed, count_known) != (200, 0, True):
            raise ValueError("results describe their own scenes: select from them, and give nothing else")
        return scenes_of(results)
    design = design_of(base_case(setting, count_known, generator), sigma, M, over)
    runs = list(design.runs({"": ""}, trials, seed).values())
    labels = [list(dict.fromkeys(column)) for column in zip(*design.cases, strict=True)]
    texts = np.array([Recipe("", run.case).to_json() for run in runs], object)
    recipes = xr.DataArray(texts.reshape([*map(len, labels)]), labels, design.dims)
    single = [dim for dim, given in (("sigma", sigma), ("M", M)) if not isinstance(given, Iterable)]
    whole = drawn(recipes, list(runs[0].trials), runs[0].seed)
    return whole.squeeze([dim for dim in single if dim in design.dims])


def score(scenes: xr.Dataset, answers: Mapping[str, Any]) -> xr.Dataset:
    """The results that `run` gives, from positions that were estimated elsewhere. `seconds` is NaN.

    Args:
        scenes: From `study.scenes`, or a selection of them.
        answers: For each label, positions in metres with the shape of `scenes["true_positions"]`. Within a
            trial their order is free, and rows of NaN are no positions. So a trial with a position too few
            is a failed one. If the count is unknown, the axis of sources may have any length, and a list
            may contain an array for each trial.
    """
    if not isinstance(scenes, xr.Dataset) or scenes.attrs.get("format") != FORMAT:
        raise ValueError("scenes must be a dataset from study.scenes")
    if (found := scenes.attrs.get("format_version")) != FORMAT_VERSION:
        raise ValueError(
            f"these scenes have format version {found}; this rmsl reads version {FORMAT_VERSION}"
        )
    if not isinstance(answers, Mapping) or not answers:
        raise ValueError('answers must map labels to positions, as in {"mine": positions}')
    if missing := {"true_positions", "true_powers_mw", "recipe", "trial"} - set(scenes.variables):
        raise ValueError(f"scoring needs {' and '.join(sorted(map(str, missing)))}, which these scenes lack")
    dims, seed = tuple(json.loads(scenes.attrs["axes"])), int(scenes.attrs["seed"])
    if "method" in dims or (scenes["recipe"] == "").any():
        raise ValueError("scoring needs one scene for each trial of each cell: select results that have that")
    count_known = Recipe.from_json(scenes["recipe"].values.flat[0]).case.count_known
    given = {
        str(label): _positions(one, label, scenes["true_positions"], count_known)
        for label, one in answers.items()
    }

    def laid_out(values: xr.DataArray) -> xr.DataArray:
        whole = values.expand_dims([dim for dim in (*dims, "trial") if dim not in values.dims])
        return whole.transpose(*dims, "trial", ..., "xy", missing_dims="ignore")

    truth, powers = laid_out(scenes["true_positions"]), laid_out(scenes["true_powers_mw"]).values
    recipes = laid_out(scenes["recipe"]).values[..., 0]
    labels = [truth[dim].values.tolist() for dim in dims]
    numbers, runs, records = range(truth.sizes["trial"]), {}, {}
    for label, positions in given.items():
        answered = laid_out(positions).values
        for cell in np.ndindex(recipes.shape):
            run = Run(SCORED + label, Recipe.from_json(recipes.item(cell)).case, numbers, seed)
            runs[label, *(axis[at] for axis, at in zip(labels, cell, strict=True))] = run
            records[run] = _records(run.case, answered[cell], truth.values[cell], powers[cell])
    results = assemble(("method", *dims), runs, records)
    warn_of_failures(results)
    return results.assign_coords(trial=truth["trial"].values)


def _records(case: Case, answers: Array, sources: Array, powers_mw: Array) -> np.ndarray:
    outcomes, region = [], case.setting.region
    for number, trial in enumerate(zip(answers, sources, powers_mw, strict=True)):
        answer, true_positions, true_powers_mw = map(unpadded, trial)
        outcome = outcome_of(answer, true_positions, true_powers_mw, region, case.count_known)
        outcomes.append(outcome | {"trial": number, "seconds": np.nan})
    return as_records(outcomes, case.setting.n_sources)


def _positions(answer: Any, label: str, truth: xr.DataArray, count_known: bool) -> xr.DataArray:
    """An answer with the dimensions and labels of the truth, whose sources it need not match in number."""
    truth = truth.transpose(..., "source", "xy")
    if isinstance(answer, xr.DataArray) and set(truth.dims) - {"source"} <= set(answer.dims):
        try:
            labels = {dim: truth[dim].values for dim in truth.indexes if dim in answer.indexes}
            answer = answer.sel(labels).transpose(*truth.dims[:-2], ..., "xy")
        except KeyError as error:
            raise ValueError(f"the positions of {label!r} lack some of the scenes: {error}") from None
    try:
        positions = _rectangular(answer, truth.ndim - 2)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"the positions of {label!r} are not an array of shape {truth.shape}: {error}"
        ) from None
    wanted = truth.shape if count_known else (*truth.shape[:-2], *positions.shape[-2:-1], 2)
    if positions.shape != wanted:
        sizes = ", ".join(
            f"{dim}: {size if count_known or dim != 'source' else 'any'}" for dim, size in truth.sizes.items()
        )
        message = f"the positions of {label!r} must have shape ({sizes}), got {positions.shape}"
        if positions.shape[::-1] == truth.shape:
            message += ". MATLAB stores axes in reverse, so try its transpose"
        raise ValueError(message)
    return xr.DataArray(positions, truth.drop_vars("source", errors="ignore").coords, truth.dims)


def _rectangular(answer: Any, depth: int) -> Array:
    """Lists, `depth` deep, of arrays of positions, as one array padded with NaN."""
    if not depth or not isinstance(answer, list | tuple) or not answer:
        positions = np.asarray(answer, dtype=float)
        return positions.reshape(0, 2) if not depth and not positions.size else positions
    parts = [_rectangular(part, depth - 1) for part in answer]
    if any(part.ndim != depth + 1 for part in parts):
        return np.stack(parts)
    longest = max(part.shape[-2] for part in parts)
    return np.stack(
        [part if part.shape[-2] == longest else padded(part, longest, axis=depth - 1) for part in parts]
    )
