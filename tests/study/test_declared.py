"""The paper's studies as they are declared, their division into jobs, and the joining of those."""

from pathlib import Path

import pytest
import xarray as xr
import yaml

from rmsl import Setting, study
from rmsl.methods import resolve
from rmsl.study.results import Recipe
from workflow.machinery import studies
from workflow.machinery.joining import joined
from workflow.machinery.reference import export

ROOT = Path(__file__).parents[2]
REFERENCE = ROOT / "data" / "reference.nc"
CONFIG = yaml.safe_load((ROOT / "workflow" / "config.yaml").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", studies.PAPER_STUDIES)
def test_a_declaration_gives_the_cells_and_trials_of_the_committed_run(name):
    committed, declared = study.open_results(REFERENCE, name), studies.paper_study(name, CONFIG)
    cells = (
        committed.recipe.to_series()
        .to_frame()
        .assign(trials=(committed.status >= 0).sum("trial").to_series())
    )
    assert {
        labels: (Recipe(run.method, run.case).to_json(), len(run.trials))
        for labels, run in declared.runs.items()
    } == {labels: (recipe, trials) for labels, recipe, trials in cells.itertuples() if recipe}


@pytest.mark.parametrize("name", ["ablation", "robustness", "reproduce/sigma"])
def test_without_our_methods_a_study_has_none(name):
    runs = studies.paper_study(name, CONFIG | {"methods": ["ml", "mmse"]}).runs
    assert {"ml"} <= {method for method, *_ in runs}
    assert not {"bayes", "ml-global", "model unknown"} & {method for method, *_ in runs}


def test_the_jobs_of_a_ragged_study_join_to_what_each_call_gives():
    calls = [
        {"methods": ["peaks", "ml-random"], "cases": {"K": {3: {}, 1: {"n_sources": 1}}}, "trials": 5},
        {"methods": ["sr-wac"], "cases": {"K": {4: {"n_sources": 4}}}, "trials": 2},
    ]
    jobs = studies.Study(calls, CONFIG | {"trials_per_job": 2}).jobs
    assert list(jobs) == ["1-0-2", "1-2-4", "1-4-5", "2-0-2"]
    parts = [study.run(**job | {"setting": None, "trials": range(*job["trials"])}) for job in jobs.values()]
    whole = joined(parts).drop_vars("seconds")
    assert (whole["method"].values.tolist(), whole["K"].values.tolist()) == (
        ["peaks", "ml-random", "sr-wac"],
        [3, 1, 4],
    )
    for call in calls:
        alone = study.run(**call, seed=CONFIG["seed"]).drop_vars("seconds")
        xr.testing.assert_equal(whole.sel(dict(alone.indexes)), alone)
    assert (whole["status"] >= 0).sum() == 2 * 2 * 5 + 2


def test_an_exported_run_opens_as_it_was(tmp_path):
    given = {name: study.open_results(REFERENCE, name).isel(trial=slice(3)) for name in studies.PAPER_STUDIES}
    export(given, tmp_path / "reference.nc")
    for name, results in given.items():
        xr.testing.assert_equal(study.open_results(tmp_path / "reference.nc", name), results)


@pytest.mark.parametrize("name", ["correlation_m", "noise_mw", "wild_fraction"])
def test_a_setting_that_the_limits_likelihood_lacks_has_no_limit(name):
    assert not studies.left_out(CONFIG | {"setting": {name: 0, "alpha": 3}})
    with pytest.raises(ValueError, match=r"no limit study: .* not the limit"):
        studies.paper_study("limit", CONFIG | {"setting": {name: 0.01}})
    for method in ("limit", "limit-doubled", resolve("limit")):
        with pytest.raises(ValueError, match="not the limit"):
            study.run(method, trials=1, setting=Setting(**{name: 0.01}))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cases": {"room": [1, 2]}}, "cases must be like"),
        ({"cases": {"trial": {"a": {}}}}, "not in use"),
        ({"cases": {"room": {"a": {"alfa": 3}}}}, "did you mean 'alpha'"),
        ({"cases": {"room": {"a": {"sigma_db": 3}}}, "sigma": [2]}, "another dimension sweeps"),
        ({"trials": range(3, 3)}, "rising range"),
        ({"solver": "quick"}, "solver"),
    ],
)
def test_a_mistake_in_a_call_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        study.run("peaks", **arguments)
