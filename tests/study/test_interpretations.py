"""The interpretations of the paper: their errors, their file, and what is said of them."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rmsl import Setting, study
from rmsl.study import open_results
from rmsl.study.metrics import ratio
from rmsl.study.trials import Case
from workflow import paper
from workflow.machinery.verifying import verify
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


def wording():
    cells = json.loads((ROOT / "notebooks" / "paper" / "verdict.ipynb").read_text("utf-8"))["cells"]
    (cell,) = (cell for cell in cells if "wording" in cell["metadata"].get("tags", []))
    exec("".join(cell["source"]), names := {"paper": paper, "ratio": ratio})
    return names


def sentences(found=None, verdicts=("reproduced", "worse"), holds=("yes", "no")):
    numbers = {"method": "ml (as printed)", "quantity": "rmse", "value": [0.1, 0.3], "published": 0.1}
    said = ["The sun rises", "ML beats MMSE in every cell"]
    claims = {"claim": said, "tested on": "ml (as printed)", "holds": holds}
    frames = pd.DataFrame(numbers | {"trials": 5000, "verdict": verdicts}), pd.DataFrame(claims)
    names = wording()
    return names["what_holds"](*frames), names["what_does_not"](*frames), names["why"](found)


def test_the_first_two_sentences_follow_the_tables():
    holds, fails, _ = sentences()
    assert holds.endswith(", the sun rises.")
    assert "reproduces 1 of its 2 published numbers" in fails
    assert "1.0 to 3.0 times" in fails
    assert "it does not beat" in fails
    holds, fails, _ = sentences(verdicts=["reproduced"] * 2, holds=["yes"] * 2)
    assert "the sun rises and it beats" in holds
    assert "reproduces 2 of its 2" in fails
    assert "beat" not in fails


def test_the_verdict_on_the_start_and_the_search_follows_the_equal_starts():
    ablation = open_results(ROOT / "data" / "reference.nc", "ablation")
    errors, on_the_parts = paper.by_start_and_search(ablation), wording()["on_the_parts"]
    found = on_the_parts(errors)
    assert found[True].startswith("The likelihood search")
    assert found[False].startswith("The initialisation")
    swapped = on_the_parts(
        errors.assign_coords(start=errors.start[::-1].values, search=errors.search[::-1].values)
    )
    assert swapped[True].startswith("The initialisation")
    assert swapped[False].startswith("The likelihood search")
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
    assert "could give all its numbers" in sentences(same)[2]
    out_of_reach = Differences(ours, paper.assign(value=0.001))
    assert sentences(out_of_reach)[2].startswith("Nothing that we tried")


def test_the_choice_that_matters_most_is_the_one_that_moves_the_error(few):
    steps = (
        (0 * few["error_steps"] + 100).where(few["grid"] == "edges", 300).transpose(*few["error_steps"].dims)
    )
    choices = Differences(few.assign(error_steps=steps), PUBLISHED).choices.data
    assert choices["choice"].iloc[0] == "grid"
    assert choices["value"].tolist() == pytest.approx([1, 3] + [1] * (len(choices) - 2))


def test_a_short_run_explains_nothing(few):
    assert sentences(Differences(few, PUBLISHED))[2].startswith("This run cannot say: 6 scenes")


def test_another_setting_is_compared_with_no_published_number():
    found = Differences(
        run_interpretations(Case(Setting(alpha=3)), [(6.0, 150)], range(2), seed=0), PUBLISHED
    )
    assert found.singly.data.empty
    assert found.together.data.empty
    assert "no method and setting in common" in sentences(found)[2]
