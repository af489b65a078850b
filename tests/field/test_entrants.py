"""Who can enter the benchmark, and that guessing gains nothing there."""

import copy
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rmsl
from rmsl.methods import Estimate, resolve
from tests.field.scenes import at, gathered, in_runs
from workflow.benchmark import baselines, scorer
from workflow.benchmark.case import Case, Fold, cutoff_m
from workflow.benchmark.results import gather, with_methods_of
from workflow.benchmark.scorer import score_case
from workflow.benchmark.summary import figures_by_case, median_over_sites, outcome, ratio_over_sites
from workflow.examples import loudest
from workflow.machinery.scoring import trial_run

GRID = np.stack(np.meshgrid(*[np.linspace(0, 1000, 6)] * 2), axis=-1).reshape(-1, 2)
WALK = Path(__file__).parents[2] / "data" / "examples" / "walk.csv"


def case_of(readings, task="one", counted=False):
    return Case(task, "", lambda: [Fold(readings)], readings.sizes["time"], counted)


def shadowed(count, snapshots=6):
    rng = np.random.default_rng(count)
    readings = at(rng.uniform(100, 900, (snapshots, count, 2)), GRID)
    return readings.assign(rss=readings.rss + rng.normal(0, 2, readings.rss.shape))


def guesser(readings, survey, n_sources, points=200):
    low, high = ([getattr(readings[axis], end)() for axis in "xy"] for end in ("min", "max"))
    return np.random.default_rng(0).uniform(low, high, (readings.sizes["time"], n_sources or points, 2))


def test_guessing_many_points_wins_by_the_matched_error_and_loses_by_gospa():
    case = case_of(shadowed(2), "counted", counted=True)
    guessed, ours = (
        score_case(case, method, case.folds()) for method in (partial(guesser, points=2000), "omp")
    )
    assert guessed.error_m.mean() < ours.error_m.mean()
    assert guessed.gospa_m.min() > 1998 * 500 / 2 > 500 > ours.gospa_m.mean()


@pytest.mark.slow
def test_200_random_points_lose_to_bayes_at_st_simons(site):
    site("st_simons")
    assert trial_run("st_simons/counted/two added", guesser, most=8).of_bayes_low > 20


def test_gospa_is_what_is_worked_out_by_hand():
    case = case_of(at([[[100, 100], [900, 900]]] * 3, GRID), "counted", counted=True)
    nothing = [np.nan] * 2
    answers = [[[100, 130], [940, 900], [500, 0]], [[900, 910], nothing, nothing], [nothing] * 3]
    scores = score_case(case, lambda readings, survey, n_sources: answers, case.folds())
    assert cutoff_m([case]) == 500
    assert scores.query("source == 0").gospa_m.tolist() == [30 + 40 + 250, 10 + 250, 2 * 250]
    assert not scores.failed.any()


def test_at_a_site_a_function_of_a_problem_answers_as_locate_does():
    def own(problem, rng):
        return resolve("omp")(problem, rng)

    readings = shadowed(1, 3)
    scores = score_case(case_of(readings), own, [Fold(readings)])
    for t, error_m in enumerate(scores.error_m):
        fix = rmsl.locate(GRID, readings.rss.values[t], method="omp", n_sources=1)
        truth = [readings.tx_x.values[t, 0], readings.tx_y.values[t, 0]]
        assert error_m == pytest.approx(np.linalg.norm(fix.positions[0] - truth))


@pytest.mark.parametrize(("task", "counted"), [("one", False), ("tracked", False), ("tracked", True)])
def test_one_function_enters_every_task_and_gets_a_paired_interval(monkeypatch, task, counted):
    places, told = [[190, 200], [400, 380], [630, 600], [800, 840]], []

    def nearest(problem, rng):
        told.append(problem.n_sources)
        return Estimate(positions=problem.sensors[[problem.rss_mw.argmax()]], radius90_m=[25])

    def twice_as_far(run, *_, **__):
        for place in [[210, 200], [400, 420], [570, 600], [800, 760]]:
            yield scorer.Answer(np.array([place], dtype=float), np.ones(1), False)

    monkeypatch.setattr(scorer, "by_rmsl", twice_as_far)
    readings = at(places, GRID, time=in_runs(places, range(4), list("aaaa")).time.values)
    figures = trial_run(case_of(readings, task, counted), nearest)
    assert told == [None if counted else 1] * 4
    assert figures[["mean_error_m", "coverage", "failed"]].tolist() == [25, 0.5, 0]
    assert figures[["of_bayes", "of_bayes_low", "of_bayes_high"]].tolist() == [0.5] * 3


def test_an_estimator_that_cannot_count_is_told_so_and_one_that_raises_fails():
    def older(readings, survey, n_sources):
        return np.zeros((readings.sizes["time"], 1, 2)).repeat(n_sources, axis=1)

    def broken(problem, rng):
        raise RuntimeError("no luck")

    case = case_of(shadowed(1, 2), "counted", counted=True)
    for method in (older, loudest.locate, "quasi-em"):
        with pytest.raises(ValueError, match="cannot count"):
            score_case(case, method, case.folds())
    with pytest.warns(UserWarning, match="failed on 2 of 2 .*RuntimeError: no luck"):
        assert score_case(case, broken, case.folds()).gospa_m.tolist() == [250] * 2


def test_a_baselines_settings_are_chosen_on_the_other_half_of_the_blocks(monkeypatch):
    def nth_loudest(problem, rng, n):
        return problem.sensors[np.argsort(-problem.rss_mw)[[n]]]

    monkeypatch.setattr(scorer, "resolve", lambda name: nth_loudest)
    monkeypatch.setattr(baselines, "tuned_settings", lambda *_: {"n": 2})
    monkeypatch.setattr(baselines, "choices", lambda *_, **__: {"n": [0, 1, 2]})
    readings = at([[10, 0]] * 4, GRID, block=[0, 0, 1, 1])
    readings["tx_x"][2:] = 230  # there, the second loudest sensor is the better answer
    scores = score_case(case_of(readings), "peaks", [Fold(readings)])
    assert scores.error_m.tolist() == pytest.approx([190, 190, 230, 230])


def test_a_file_of_readings_is_a_site_as_it_stands():
    readings = rmsl.read_readings(WALK)
    figures = trial_run(case_of(readings), "peaks", most=4)
    assert (figures.snapshots, figures.failed) == (4, 0)
    assert figures.of_bayes_low < figures.of_bayes_high
    with pytest.raises(ValueError, match="tx_x and tx_y"):
        Fold(readings.drop_dims("transmitter"))


def test_the_paired_interval_covers_the_true_ratio():
    """Blocks differ tenfold, so two separate intervals would be several times as wide."""
    rng, covered, widths = np.random.default_rng(0), [], []
    rows = pd.DataFrame({"trial": range(80), "source": 0, "block": np.arange(80) // 2, "radius90_m": np.nan})
    rows = rows.assign(n_found=1, stated=1.0, failed=False, seconds=0.1)
    for _ in range(40):
        scale = rng.uniform(10, 100, 40).repeat(2)
        errors = {name: f * scale * rng.gamma(50, 1 / 50, 80) for name, f in [("bayes", 1), ("mine", 1.2)]}
        both = pd.concat([rows.assign(method=name, error_m=error) for name, error in errors.items()])
        mine = figures_by_case(gathered(both)).set_index("method").loc["mine"]
        covered.append(mine.of_bayes_low < 1.2 < mine.of_bayes_high)
        widths.append(mine.of_bayes_high - mine.of_bayes_low)
    assert np.mean(covered) > 0.85
    assert np.mean(widths) < 0.15


def test_a_users_scores_join_only_those_of_the_same_snapshots():
    readings = shadowed(1)
    few, every = (
        gathered(score_case(case_of(some), "loudest", [Fold(some)]), name)
        for some, name in [(readings.isel(time=slice(3)), "few"), (readings, "every")]
    )
    joined = with_methods_of(every, every.assign_coords(method=["mine"]))
    assert figures_by_case(joined).error_m.nunique() == 1
    for pair in [(few, every), (every, few)]:
        with pytest.raises(ValueError, match="different snapshots"):
            with_methods_of(*pair)


def test_a_tie_is_a_tie_and_no_one_site_drags_the_coverage():
    assert [outcome(*ends) for ends in [(0.8, 0.99), (0.95, 1.09), (1.01, 1.2)]] == ["win", "tie", "loss"]
    figures = pd.DataFrame({"site": list("aabc"), "held": [0.8, 1, 0.92, 0.01], "ratio": [1, 4, 4, 8]})
    assert list(median_over_sites(figures, "held").values()) == [0.9, 0.01, 0.92]
    figures = figures.assign(task="one", variant=list("pqrs"), measure="mean error", error_m=[1, 50, 2, 3])
    margin = 2 ** (4.303 / np.sqrt(3))  # Student's t with two degrees of freedom, from a table
    expected = [4, 4 / margin, 4 * margin]
    assert list(ratio_over_sites(figures, "ratio").values()) == pytest.approx(expected, rel=1e-3)


def test_always_answering_one_does_not_win_over_the_counts_of_a_site():
    gospas = {"bayes": [100, 200, 300], "peaks": [5, 500, 1000], "omp": [300, 300, 300]}
    labels = {"site": "A", "task": "counted", "counted": True, "source": 0, "error_m": 1, "radius90_m": 1}
    labels |= {"n_found": 1, "stated": 1.0, "failed": False, "seconds": 0.1, "cutoff_m": 1000}
    rows = pd.DataFrame(
        labels | {"method": method, "variant": str(k), "order": k, "gospa_m": own[k], "trial": t, "block": t}
        for method, own in gospas.items()
        for k, t in np.ndindex(3, 2)
    )
    figures = figures_by_case(gather(rows))
    assert set(figures.peer) == {"omp"}
    always_one = figures[figures.method == "peaks"]
    assert always_one.of_bayes.prod() < 1
    assert ratio_over_sites(always_one, "of_bayes")["of_bayes"] == pytest.approx(1505 / 600)


def test_a_users_network_is_scored_as_ours_is():
    own = copy.deepcopy(resolve("learned"))
    case = case_of(shadowed(2, 3), "counted", counted=True)
    theirs, ours = (
        score_case(case, method, case.folds()).drop(columns="seconds") for method in (own, "learned")
    )
    pd.testing.assert_frame_equal(theirs, ours)
    assert ours.stated.notnull().all()  # which an estimator of a problem cannot give
    assert not scorer.enters(own, case_of(shadowed(1, 3), "survey"))
