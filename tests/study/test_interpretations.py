"""The interpretations of the paper: their errors, their file, and what is said of them."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from rmsl import Setting, study
from rmsl.study import open_results
from rmsl.study.metrics import trial_rmse
from rmsl.study.trials import Case
from workflow import paper
from workflow.machinery.verifying import verify
from workflow.paper import findings
from workflow.paper.differences import ALL, Differences
from workflow.paper.interpretations import CHOICES, matched, passing
from workflow.paper.interpretations_file import (
    errors_m,
    open_interpretations,
    run_interpretations,
    save_interpretations,
)
from workflow.paper.published import read_published

ROOT = Path(__file__).parents[2]
PUBLISHED = read_published(ROOT / "data" / "published.csv")
ML = dict.fromkeys(CHOICES, 0)


@pytest.fixture(scope="module")
def few():
    return run_interpretations(Case(), [(6.0, 150)], range(6), seed=3)


@pytest.fixture(scope="module")
def committed():
    return open_interpretations(ROOT / "data" / "interpretations.nc")


def test_the_first_interpretation_is_ml_and_a_skipped_scene_is_its_fallback(few):
    ml, errors = study.run("ml", trials=6, seed=3).squeeze(), errors_m(few).squeeze("cell")
    np.testing.assert_allclose(errors.isel(ML), np.sort(ml["error_m"]), atol=0.501)
    skipped = errors.sel(threshold="scene skipped").isel(ML, missing_dims="ignore").isnull().all("source")
    assert skipped.values.tolist() == (ml["status"] == 1).values.tolist()
    assert 0 < skipped.sum() < 6


@pytest.mark.parametrize("name", CHOICES)
def test_no_two_options_of_a_choice_are_the_same(few, name):
    options = np.moveaxis(few["error_steps"].values, few["error_steps"].get_axis_num(name), 0)
    assert not any(np.array_equal(a, b) for a, b in itertools.combinations(options, 2))


def test_each_matching_by_hand():
    sources = np.array([[0.0, 0], [4, 0], [1, 100]])
    estimates = np.array([[3.0, 0], [8, 0], [1, 100]])
    far = np.hypot([1, 2], 100)
    expected = [[3, 4, 0], [8, 1, 0], [far[0], 4, far[1]], [3, 1, 0], [1, 4, 0]]
    np.testing.assert_allclose(matched(sources, estimates), expected)


def test_each_threshold_by_hand():
    weights = np.array([1.0, 0.5, 0.45, 0.4, 0.36, 0.1, 0, 0, 0, 0])  # std 0.327
    kept = {rule: passing(weights, 3, rule).tolist() for rule in CHOICES["threshold"].options}
    assert [len(points) for points in kept.values()] == [3, 5, 0, 5, 6]
    assert len(passing(np.zeros(9), 3, "lowered")) == 3


def test_a_scene_that_fails_is_counted():
    interpretations = run_interpretations(
        Case(Setting(n_sources=5), grid=(2, 2)), [(6.0, 20)], range(2), seed=0
    )
    assert interpretations["failed"].all()
    assert errors_m(interpretations).notnull().all()


def test_an_altered_or_foreign_file_is_refused(few, tmp_path):
    path = tmp_path / "interpretations.nc"
    save_interpretations(few, path)
    stored = open_interpretations(path)
    stored.assign(error_steps=stored["error_steps"] // 2).to_netcdf(path)
    with pytest.raises(ValueError, match="not those that were written"):
        open_interpretations(path)
    stored.assign_attrs(format_version=2).to_netcdf(path)
    with pytest.raises(ValueError, match="format version 2"):
        open_interpretations(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(ValueError, match="damaged"):
        open_interpretations(path)
    with pytest.raises(ValueError, match="does not hold the interpretations"):
        open_interpretations(ROOT / "tests" / "released" / "study_v1.nc")


def test_verify_finds_one_option_that_the_code_no_longer_gives(few, tmp_path):
    def faults():
        return [fault for found in verify(tmp_path / "reference.nc") for fault in found.faults]

    study.save_results(study.run("peaks", trials=1), tmp_path / "reference.nc")
    save_interpretations(few, tmp_path / "interpretations.nc")
    assert not faults()
    changed = few.copy(deep=True)
    changed["error_steps"].loc[{"matching": "greedy"}] //= 2
    save_interpretations(changed, tmp_path / "interpretations.nc")
    assert faults() == ["too many trials disagree with matching: greedy"]


def test_the_committed_interpretations_are_of_the_reference_files_scenes(committed):
    reference = study.open_results(ROOT / "data" / "reference.nc").sel({"method": "ml"})
    theirs = reference["error_m"].sel(sigma=committed["sigma"], M=committed["M"], trial=committed["trial"])
    apart = errors_m(committed).isel(ML).values - np.sort(theirs.transpose("cell", ...).values)
    assert (abs(apart) < 0.51).mean() > 0.85  # the share that `verify` asks


def why(found):
    return findings.on_the_interpretations(found.choices.data, found.singly.data, found.together.data)


def test_each_start_and_search_is_the_ablations_method_of_that_name():
    ablation = open_results(ROOT / "data" / "reference.nc", "ablation")
    errors = paper.by_start_and_search(ablation).sel(start="selection", search="offsets")
    own = trial_rmse(ablation).sel({"method": "selection+offsets", "M": 150, "trial": errors.trial})
    np.testing.assert_array_equal(errors, own)
    assert paper.by_start_and_search(ablation.sel({"method": ["ml"]})) is None


@pytest.mark.slow
def test_a_paper_written_with_one_interpretation_is_traced_to_it(committed):
    """The numbers come from one half of the scenes, and the search for it uses the other."""
    secret = {"grid": "centres", "unit": "mW", "threshold": "above zero", "matching": "nearest source"}
    theirs = errors_m(committed.isel(trial=slice(0, None, 2))).isel(search=0, stop=0).sel(secret) / 2000
    values = {
        "rmse": ((theirs**2).mean("source") ** 0.5).mean("trial"),
        "mef": (theirs.max("source") > 0.1).mean("trial"),
        "cdf": (theirs.mean("source") <= 0.1).mean("trial"),
    }
    paper = PUBLISHED.query("method == 'ML'").copy()
    paper["value"] = [
        values[row.quantity][(theirs["sigma"] == row.sigma) & (theirs["M"] == row.M)].item()
        for row in paper.itertuples()
    ]
    ours = committed.isel(trial=slice(1, None, 2))
    closest = Differences(ours, paper).together.data.set_index("set").loc[ALL]
    assert closest["matching"].startswith("nearest")
    assert closest["factor"] < 1.2 < closest["factor_of_ml"]

    same = Differences(committed.isel(trial=slice(0, None, 2)), paper)
    assert same.together.data.set_index("set").loc[ALL, list(secret)].to_dict() == secret
    assert "could give all its numbers" in why(same)
    out_of_reach = Differences(ours, paper.assign(value=0.001))
    assert why(out_of_reach).startswith("Nothing that we tried")


def test_the_choice_that_matters_most_is_the_one_that_moves_the_error(few):
    steps = (
        (0 * few["error_steps"] + 100).where(few["grid"] == "edges", 300).transpose(*few["error_steps"].dims)
    )
    choices = Differences(few.assign(error_steps=steps), PUBLISHED).choices.data
    assert choices["choice"].iloc[0] == "grid"
    assert choices["value"].tolist() == pytest.approx([1, 3] + [1] * (len(choices) - 2))


def test_a_short_run_explains_nothing(few):
    assert why(Differences(few, PUBLISHED)).startswith("This run cannot say: 6 scenes")


def test_another_setting_is_compared_with_no_published_number():
    found = Differences(
        run_interpretations(Case(Setting(alpha=3)), [(6.0, 150)], range(2), seed=0), PUBLISHED
    )
    assert found.singly.data.empty
    assert found.together.data.empty
    assert "no method and setting in common" in why(found)
