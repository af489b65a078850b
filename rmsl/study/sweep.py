"""A study from Python, without the workflow."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from joblib import cpu_count
from threadpoolctl import threadpool_limits

from rmsl.methods import REGISTRY, Estimator, resolve
from rmsl.methods.answers import as_estimate
from rmsl.model import Scene, Setting
from rmsl.problem import Estimate, Problem
from rmsl.study.callables import callable_named, name_of, title_of
from rmsl.study.design import Design, NamedCases, design_of, with_changes
from rmsl.study.keywords import bound_to, taken_by
from rmsl.study.records import outcome_of, unpadded
from rmsl.study.results import Recipe, assemble, warn_of_failures
from rmsl.study.runs import Run, check_run
from rmsl.study.scheduling import compute_runs
from rmsl.study.store import Store
from rmsl.study.trials import Case

SceneGenerator = Callable[[Setting, np.random.Generator], Scene]
SCORED = "#"  # in a recipe, the prefix of the method's label for answers that were passed to `score`


def run(
    methods: str | Estimator | Iterable[str | Estimator] | Mapping[str, str | Estimator],
    *,
    sigma: float | Iterable[float] | None = None,
    M: int | Iterable[int] | None = None,
    trials: int | range = 200,
    seed: int = 0,
    setting: Setting | None = None,
    over: Mapping[str, Any] | None = None,
    cases: NamedCases | None = None,
    grid: int | tuple[int, int] = Case.grid,
    solver: str = Case.solver,
    count_known: bool = True,
    generator: SceneGenerator | str | None = None,
    jobs: int = 1,
    store: str | PathLike[str] | None = None,
) -> xr.Dataset:
    """Run every method on the same scenes, in every cell: each combination of the swept values.

    Args:
        methods: A list, or a mapping from labels. Each is a registered name, a "module:function" string,
            or any callable `f(problem, rng)` that returns (K, 2) positions or an `Estimate`.
        sigma, M: Shadowing in dB, and numbers of sensors. The defaults are those of `setting`.
        trials: Scenes in each cell, or a range of their numbers. Trial i is the same in any of these.
        seed: With the workflow's seed, the trials are the workflow's.
        setting: The rest of the scenes' distribution. The default is the paper's.
        over: What to sweep, each with a list of values or a mapping from labels to values: any field of
            `Setting`; "grid"; or "assumed_alpha" and "assumed_sigma_db", which the estimators are given in
            place of the truth. Any other name goes as a keyword to each estimator and generator that takes
            it. With `over`, trial i has the same random numbers in every cell.
        cases: Dimensions of your own, in which a label may change several of those values at once, as in
            `{"room": {"open": {"alpha": 2}, "cluttered": {"alpha": 3.5, "sigma_db": 8}}}`.
        grid, solver: Those of the `Problem` that each method is given.
        count_known: If False, `problem.n_sources` is None and an answer may have any length. Score it
            with `gospa`. A method that cannot estimate the number is rejected before the run.
        generator: `f(setting, rng)`, which returns an `rmsl.model.Scene` in place of `simulate`. A scene
            may have any number of sensors, and up to `setting.n_sources` sources. To keep the common random
            numbers, call `rmsl.simulate(setting, seed=rng)` before you draw anything else.
        jobs: How many processes share the trials, or -1 for every core. The answers are the same.
        store: A folder that keeps each trial. Only those that it lacks for this estimator are computed,
            and one in each cell as a check.

    Returns:
        `error_m` over (method, the swept names, trial, source), with the truth, the estimates, `seconds`,
        `status` and `message`. By default the swept names are sigma and M. A trial in which the
        estimator raises, or gives anything but K finite positions, has status 2 and is scored as an answer
        at the centre of the region. A warning then gives the first message. In other trials, `message`
        has the warnings of the `Estimate`, one on each line.
        Select with `.sel({"method": "ml"})`: xarray keeps the keyword `method=` for itself.
    """
    if not isinstance(jobs, int | np.integer) or not (jobs >= 1 or jobs == -1):
        raise ValueError(f"jobs must be a whole number, at least 1, or -1 for every core; got {jobs!r}")
    if store is not None and Path(store).is_file():
        raise ValueError(f"store must name a folder, and {store} is a file")
    case = base_case(setting, count_known, generator, grid, solver)
    design = design_of(case, sigma, M, over, cases)
    runs = runs_of(methods, design, trials, seed)
    labels = {one: key[0] for key, one in runs.items()}
    opened = None if store is None else Store(Path(store).absolute())
    records = compute_runs(labels, cpu_count() if jobs == -1 else int(jobs), opened)
    results = assemble(("method", *design.dims), runs, records)
    warn_of_failures(results)
    return results


def runs_of(methods: Any, design: Design, trials: int | range, seed: int) -> dict[tuple, Run]:
    """The checked runs of a study, keyed by their labels."""
    names = {label: _name(one, f"method {label!r}") for label, one in _labelled(methods)}
    runs = design.runs(names, trials, seed)
    for one in runs.values():
        check_run(one)
    return runs


def base_case(
    setting: Setting | None,
    count_known: bool,
    generator: Any,
    grid: Any = Case.grid,
    solver: str = Case.solver,
) -> Case:
    """The case that these arguments of `run` describe, before anything is swept."""
    if not isinstance(setting, Setting | None):
        raise ValueError(f"setting must be an rmsl.Setting, got {setting!r}")
    name = None if generator is None else _name(generator, "generator")
    case = Case(setting or Setting(), solver=solver, count_known=bool(count_known), generator=name)
    return with_changes(case, {"grid": grid})


def _labelled(methods: Any) -> list[tuple[str, Any]]:
    if isinstance(methods, Mapping):
        pairs = [(str(label), method) for label, method in methods.items()]
    else:
        listed = [methods] if isinstance(methods, str) or callable(methods) else methods
        pairs = [(method if isinstance(method, str) else title_of(method), method) for method in listed]
    labels = [label for label, _ in pairs]
    if repeated := [label for label in labels if labels.count(label) > 1]:
        raise ValueError(f"two methods are called {repeated[0]!r}: give a mapping from labels to methods")
    return pairs


def _name(given: Any, role: str) -> str:
    if isinstance(given, str) and given in REGISTRY:
        return given
    function = resolve(given) if isinstance(given, str) else given
    if not callable(function):
        raise ValueError(f"{role} must be a name or a callable, got {type(given).__name__}")
    return name_of(given)


@dataclass(frozen=True)
class Replay:
    """A replayed trial: the `scene`, the `problem` that the method was given, and its `estimate`."""

    scene: Scene
    problem: Problem
    estimate: Estimate


def replay(results: xr.Dataset, *, trial: int, estimator: Estimator | None = None, **labels: Any) -> Replay:
    """Run one trial of a study again, as in `replay(results, method="ml", sigma=6, M=150, trial=17)`.

    A label may be left out where the dataset has only one. If the estimator raised, it raises again.
    `estimator` runs in place of the method: a new version of it, or a partial or an object that was made in
    another Python session. For an answer that `score` was given, the estimate is that answer.
    The method's module is imported by the name that the dataset gives, so replay only files that you trust.
    """
    cell = results["recipe"].sel(labels).squeeze()
    if cell.ndim:
        raise ValueError(f"say which {' and '.join(map(str, cell.dims))} to replay")
    if not isinstance(cell.item(), str) or not cell.item():
        raise ValueError(f"the study has no trials at {labels}")
    recipe, seed = Recipe.from_json(cell.item()), int(results.attrs["seed"])
    scene = recipe.case.scene(int(trial), seed)
    problem = recipe.case.problem(scene)
    if estimator is None and recipe.method.startswith(SCORED):
        given = results.get("found_positions", results["positions"]).sel(labels).sel(trial=trial)
        return Replay(scene, problem, as_estimate(unpadded(given.values.reshape(-1, 2))))
    is_users = estimator is None and "#" in recipe.method
    if estimator is None:
        try:
            estimator = callable_named(recipe.method)
        except ValueError as error:
            raise ValueError(f"{error}. Pass it as estimator=") from None
    estimator = bound_to(estimator, taken_by(estimator, recipe.case.keywords))
    with threadpool_limits(1):
        estimate = as_estimate(estimator(problem, recipe.case.rng(int(trial), seed, "estimator")))
    if is_users and "error_m" in results:
        now = outcome_of(estimate, scene.sources, scene.powers_mw, problem.region, recipe.case.count_known)
        then = results["error_m"].sel(labels).sel(trial=trial).values.ravel()[: len(scene.sources)]
        if not np.allclose(now["error_m"], then, equal_nan=True):
            warnings.warn("The method has changed since the study ran: this is its answer now.", stacklevel=2)
    return Replay(scene, problem, estimate)
