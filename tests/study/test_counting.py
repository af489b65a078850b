"""An unknown number of sources, and GOSPA."""

from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rmsl import Setting, study
from workflow import paper

FEW = Setting(n_sensors=10)


def any_number(problem, rng):
    assert problem.n_sources is None
    return problem.sensors[np.argsort(-problem.rss_mw)[: rng.integers(7)]]


def by_its_definition(sources, answer, cutoff_m):
    """Equation 1 of Rahmathullah et al. (2017), with p = 1 and α = 2."""
    fewer, more = sorted([sources, answer], key=len)
    pairings = permutations(more, len(fewer))
    costs = [
        sum(min(np.hypot(*(a - b)), cutoff_m) for a, b in zip(fewer, way, strict=True)) for way in pairings
    ]
    return min(costs) + cutoff_m / 2 * (len(more) - len(fewer))


@given(st.integers(0, 4), st.integers(0, 5), st.floats(1, 3000), st.integers(0, 999))
def test_gospa_is_the_least_cost_over_all_pairings(n_sources, n_found, cutoff_m, seed):
    scenes = study.scenes(setting=Setting(n_sources=n_sources), trials=1, seed=seed, count_known=False)
    answer = np.random.default_rng(seed).uniform(0, 2000, (n_found, 2))
    measure = study.gospa(study.score(scenes, {"a": [answer]}), cutoff_m=cutoff_m).squeeze()
    wanted = by_its_definition(scenes["true_positions"].values[0], answer, cutoff_m)
    assert measure["value"].item() == pytest.approx(wanted, abs=1e-2)
    assert (measure["matched_m"] + measure["missed_m"] + measure["false_m"]).item() == pytest.approx(
        wanted, abs=1e-2
    )
    assert (measure["false_m"] - measure["missed_m"]).item() == pytest.approx(
        (n_found - n_sources) * cutoff_m / 2
    )


def test_gospa_rewards_neither_guessing_many_nor_reporting_none():
    scenes = study.scenes(setting=FEW, trials=20, count_known=False)
    truth = scenes["true_positions"].values
    answers = {
        "honest": np.add(truth, [30, 40]),
        "many": np.random.default_rng(0).uniform(0, 2000, (20, 200, 2)),
        "silent": np.empty((20, 0, 2)),
        "one": truth[:, :1],
    }
    results = study.score(scenes, answers)
    measure = study.gospa(results, cutoff_m=200).squeeze(["sigma", "M"])
    np.testing.assert_allclose(measure["value"].drop_sel({"method": "many"}), [150, 300, 200], rtol=1e-4)
    assert measure["false_m"].sel({"method": "many"}) >= 197 * 100
    for ratios in (study.compare(results, "honest"), study.compare(study.gospa(results), "honest")):
        assert ratios["value"].sel({"method": "silent"}).item() == pytest.approx(2, rel=1e-4)
    with pytest.raises(ValueError, match="use gospa"):
        study.relative_rmse(results)


def test_a_questions_table_gives_the_parts_and_how_often_the_count_is_right():
    scenes = study.scenes(over={"n_sources": [2, 3]}, setting=FEW, trials=4, count_known=False)
    answers = scenes["true_positions"].values.copy()
    answers[1, 0, 2] = np.nan  # one of three sources, in one of four trials
    results = study.score(scenes, {"mine": answers})
    table = paper.question_table(study.gospa(results), study.compare(results, "mine"), results, "n_sources")
    values = table.data.set_index(["quantity", "n_sources"])["value"].sort_index()
    assert values["count_right"].tolist() == [1, 0.75]
    assert values["missed_m"].tolist() == [0, 25]
    assert table.shown.set_index("Method").loc["count right", "K = 3"].startswith("75%")


def test_an_answer_of_any_length_is_kept_whole_in_the_store_and_in_a_file(tmp_path):
    noisy = Setting(n_sensors=FEW.n_sensors, noise_mw=1e-9)
    arguments = {
        "over": {"n_sources": [0, 2]},
        "setting": noisy,
        "count_known": False,
        "store": tmp_path / "s",
    }
    study.run(any_number, trials=2, **arguments)
    study.save_results(study.run(any_number, trials=30, **arguments), tmp_path / "a.nc")
    results = study.open_results(tmp_path / "a.nc")
    assert (results["status"] == 0).all()
    assert set(results["n_found"].values.ravel()) == set(range(7))
    assert (results["found_positions"].sel(xy="x").count("found") == results["n_found"]).all()
    kept = results["found_positions"].sel(n_sources=2, trial=1).squeeze("method").dropna("found")
    np.testing.assert_allclose(
        study.replay(results, n_sources=2, trial=1).estimate.positions, kept, rtol=1e-6
    )


@pytest.mark.parametrize("method", ["ml", "sr-wac", "mmse", "ml-global", "ml-repaired", "limit"])
def test_a_method_that_cannot_count_is_refused_before_the_run(method, tmp_path):
    with pytest.raises(ValueError, match=f"{method} cannot count"):
        study.run([any_number, method], count_known=False, trials=10**6, store=tmp_path, setting=FEW)
    assert not list(tmp_path.iterdir())


def test_a_function_that_needs_the_count_is_refused_before_the_run():
    with pytest.raises(ValueError, match=r"mine cannot count.*TypeError"):
        study.run({"mine": lambda problem, rng: np.zeros((problem.n_sources, 2))}, count_known=False)


@pytest.mark.slow
def test_bayes_estimates_the_number_of_sources():
    setting = Setting(sigma_db=2, separation_m=500, n_sensors=80)
    results = study.run("bayes", over={"n_sources": [1, 2, 4]}, setting=setting, count_known=False, trials=4)
    assert (results["n_found"] == results["n_sources"]).sum() >= 10
