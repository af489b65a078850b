"""A study from Python, without the workflow."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from rmsl.field._progress import progress_bar
from rmsl.methods import Estimator, resolve
from rmsl.methods._answers import as_estimate
from rmsl.model import Scene, Setting, simulate
from rmsl.problem import Estimate, Problem
from rmsl.study._runs import Run, why_no_limit
from rmsl.study.results import Recipe, assemble
from rmsl.study.trials import Case, run_trials, warm_up

_LIMIT = "rmsl.methods._limit"


def run(
    methods: str | Estimator | Iterable[str | Estimator],
    *,
    sigma: float | Iterable[float] | None = None,
    M: int | Iterable[int] | None = None,
    trials: int = 200,
    seed: int = 0,
    setting: Setting | None = None,
) -> xr.Dataset:
    """Run every method on the same scenes, at every pair of σ and M.

    Args:
        methods: Registered names, "module:function" strings, or functions `f(problem, rng)` that return
            (K, 2) positions or an `Estimate`. A function is labelled by its name.
        sigma, M: Shadowing in dB, and numbers of sensors. The defaults are those of `setting`.
        trials: Scenes for each pair. Trial i is the same whatever this number is.
        seed: With the workflow's seed, the trials are the workflow's.
        setting: The rest of the scenes' distribution. The default is the paper's.

    Returns:
        `error_m` over (method, sigma, M, trial, source), with the truth, the estimates, `seconds`,
        `status` and `message`. A trial in which the estimator raises, or gives anything but K finite
        positions, has status 2 and is scored as an answer at the centre of the region.
        Select with `.sel({"method": "ml"})`: xarray keeps the keyword `method=` for itself.
    """
    case = Case(setting or Setting())
    sigmas = np.atleast_1d(case.setting.sigma_db if sigma is None else _listed(sigma)).astype(float).tolist()
    counts = np.atleast_1d(case.setting.n_sensors if M is None else _listed(M)).tolist()
    for name, value, least in [("trials", trials, 1), ("seed", seed, 0), *(("M", m, 1) for m in counts)]:
        if not isinstance(value, int | np.integer) or value < least:
            raise ValueError(f"{name} must be a whole number, at least {least}; got {value!r}")

    estimators: dict[str, Estimator] = {}
    runs: dict[tuple, Run] = {}
    for method in [methods] if isinstance(methods, str) or callable(methods) else methods:
        label = method if isinstance(method, str) else getattr(method, "__name__", type(method).__name__)
        target = method if isinstance(method, str) else f"{method.__module__}:{label}"
        if any(label == key[0] for key in runs):
            raise ValueError(f"two methods are called {label!r}: give each function its own name")
        estimators[target] = resolve(method) if isinstance(method, str) else method
        if getattr(estimators[target], "__module__", "") == _LIMIT and (reason := why_no_limit(case.setting)):
            raise ValueError(f"{reason}: use bayes")
        for s in sigmas:
            for m in counts:
                runs[label, s, m] = Run(target, case.at(sigma_db=s, n_sensors=m), trials, seed)
    if not runs:
        raise ValueError("methods, sigma and M must each hold at least one value")

    for target, estimator in estimators.items():
        warm_up(estimator, next(one.case for one in runs.values() if one.method == target))
    progress = progress_bar(total=len(runs) * trials, unit="trial", delay=3, leave=False)

    def records(one: Run) -> np.ndarray:
        parts = []
        for start in range(0, trials, 20):
            parts.append(
                run_trials(estimators[one.method], one.case, range(trials)[start : start + 20], seed)
            )
            progress.update(len(parts[-1]))
        return np.concatenate(parts)

    with progress, threadpool_limits(1):
        return assemble(("method", "sigma", "M"), runs, records)


def _listed(values: Any) -> list:
    return list(values) if isinstance(values, Iterable) else [values]


@dataclass(frozen=True)
class Replay:
    """One trial again: the `scene`, the `problem` that the method was given, and its `estimate`."""

    scene: Scene
    problem: Problem
    estimate: Estimate


def replay(results: xr.Dataset, *, trial: int, **labels: Any) -> Replay:
    """Run one trial of a study again, as in `replay(results, method="ml", sigma=6, M=150, trial=17)`.

    A label may be left out where the dataset has only one. If the estimator raised, it raises again.
    The method's module is imported by the name that the dataset gives, so replay only files that you trust.
    """
    cell = results["recipe"].sel(labels).squeeze()
    if cell.ndim:
        raise ValueError(f"say which {' and '.join(map(str, cell.dims))} to replay")
    if not cell.item():
        raise ValueError(f"the study has no trials at {labels}")
    recipe, seed = Recipe.from_json(cell.item()), int(results.attrs["seed"])
    scene_rng, estimator_rng = recipe.case._generators(int(trial), seed)
    scene = simulate(recipe.case.setting, seed=scene_rng)
    problem = recipe.case.problem(scene)
    with threadpool_limits(1):
        answer = resolve(recipe.method)(problem, estimator_rng)
    return Replay(scene, problem, as_estimate(answer))
