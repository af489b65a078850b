"""The benchmark's machinery: downloads, cases, peers, scoring and summaries."""

import hashlib
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rmsl
from rmsl.field.inputs import Options
from tests.field.scenes import CORNERS, at, gathered, in_runs
from workflow import benchmark
from workflow.benchmark import answers, measured, results
from workflow.benchmark.case import Case, Fold, added, runs
from workflow.benchmark.downloads import DataSet
from workflow.benchmark.peers import centroid, multilateration, peaks, smoothed
from workflow.benchmark.scorer import score_case
from workflow.benchmark.summary import figures_by_case, over_sites
from workflow.machinery.scoring import trial_run

FILES = {"deep/a.json": hashlib.sha256(b"{}").hexdigest()}


@pytest.fixture
def served(tmp_path, monkeypatch):
    """The address of a loopback server, and its one file."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    file = tmp_path / "served" / "deep" / "a.json"
    file.parent.mkdir(parents=True)
    file.write_bytes(b"{}")
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=file.parents[1])
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/", file
        server.shutdown()


def test_a_download_is_checked_and_not_repeated(served, tmp_path):
    url, file = served
    data = DataSet("site", url, FILES)
    data.download(tmp_path / "copy")
    file.unlink()
    data.download(tmp_path / "copy")
    data.check(tmp_path / "copy")
    (tmp_path / "copy" / "deep" / "a.json").write_bytes(b"[]")
    with pytest.raises(ValueError, match="differs from the pinned version"):
        data.check(tmp_path / "copy")


@pytest.mark.parametrize(("content", "cause"), [(b"altered", "SHA256"), (None, "404")])
def test_a_wrong_or_absent_file_is_not_kept(served, tmp_path, content, cause):
    url, file = served
    file.write_bytes(content) if content else file.unlink()
    with pytest.raises(ValueError, match=f"(?s){cause}.*RMSL_DATA_DIR"):
        DataSet("site", url, FILES).download(tmp_path / "copy")
    assert not any(path.is_file() for path in (tmp_path / "copy").rglob("*"))


def test_the_environment_names_a_copy(monkeypatch):
    monkeypatch.setenv("RMSL_DATA_DIR", "all")
    assert DataSet("ble", "", {}).folder() == Path("all/ble")
    monkeypatch.delenv("RMSL_DATA_DIR")
    assert DataSet("ble", "", {}).copy() is None


def scored(method, *folds, task="one"):
    return score_case(Case(task, "", lambda: folds, 1000), method, folds)


def test_the_peers_give_what_is_worked_out_by_hand():
    readings, known = at([[30, 40]] * 2), at(np.random.default_rng(0).uniform(1, 99, (2000, 2)))
    weights = 1 / np.array([2500, 6500, 4500, 8500])
    assert scored("loudest", Fold(readings)).error_m[0] == pytest.approx(50)
    assert centroid.locate(readings, None, 1)[0, 0] == pytest.approx(weights @ CORNERS / weights.sum())
    assert scored("neighbours", Fold(readings, known)).error_m[0] < 2
    for setting in multilateration.settings(known):
        assert multilateration.locate(readings, None, 1, **setting)[0, 0] == pytest.approx([30, 40], abs=0.01)
    assert peaks.locate(at([[[1, 1], [98, 98]]]), None, 2)[0] == pytest.approx(CORNERS[[0, 3]])


def test_a_peers_setting_is_chosen_on_the_other_half_of_the_blocks(monkeypatch):
    monkeypatch.setattr(centroid, "settings", lambda known: [{"x": 10}, {"x": 70}])
    monkeypatch.setattr(centroid, "locate", lambda readings, *_, x: np.full((4, 1, 2), [x, 5]))
    readings = at([[10, 5], [10, 5], [70, 5], [70, 5]], block=[0, 0, 1, 1])
    assert scored("centroid", Fold(readings)).error_m.tolist() == [60] * 4


def test_an_own_estimator_sees_no_truth_and_its_failures_count(tmp_path, monkeypatch):
    (tmp_path / "own_field.py").write_text(
        "def locate(readings, survey, n_sources):\n"
        "    assert set(readings.variables) == {'rss', 'x', 'y', 'sensor', 'time'}\n"
        "    return [[[30, 43]], [[float('nan')] * 2]], [[5], [5]]\n"
        "def flat(readings, survey, n_sources):\n"
        "    return [[30, 43], [0, 0]]\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    fold = Fold(at([[30, 40], [50, 10]]))
    figures = figures_by_case(gathered(scored("own_field:locate", fold), "mine")).iloc[0]
    assert figures[["error_m", "held", "failed"]].tolist() == [(3 + 40) / 2, 0.5, 1]
    for method, cause in [("own_field:flat", "shape"), ("own_field:absent", "cannot load")]:
        with pytest.raises(ValueError, match=cause):
            scored(method, fold)


def test_the_summary_resamples_blocks_and_shows_a_loss(tmp_path):
    errors = np.repeat(np.random.default_rng(0).normal(300, 50, 100), 5)
    ours = pd.DataFrame({"error_m": errors, "radius90_m": np.quantile(errors, 0.9), "method": "bayes"})
    ours = ours.assign(trial=ours.index, source=0, block=ours.index // 5)
    ours = ours.assign(n_found=1, stated=1.0, failed=False, seconds=0.1)
    peers = [ours.assign(method=name, error_m=f * errors) for name, f in [("centroid", 0.5), ("loudest", 3)]]
    results.save_scores(gathered(pd.concat([ours, *peers])), tmp_path / "scores.nc")
    scores = results.open_scores(tmp_path / "scores.nc")
    assert scores.sel({"site": "A", "task": "one", "method": "bayes"}).error_m.size == 500
    first = figures_by_case(scores).iloc[0]
    assert first.error_m_high - first.error_m_low == pytest.approx(2 * 1.96 * errors.std() / 10, rel=0.15)
    assert (first.peer, first.error_m / first.peer_error_m) == ("centroid", pytest.approx(2))

    newer = xr.load_dataset(tmp_path / "scores.nc").assign_attrs(format_version=results.FORMAT_VERSION + 1)
    newer.to_netcdf(tmp_path / "newer.nc")
    with pytest.raises(ValueError, match="format version"):
        results.open_scores(tmp_path / "newer.nc")


def test_every_site_counts_alike_in_the_mean():
    figures = pd.DataFrame({"site": list("aaab"), "ratio": [4, 4, 4, 1]})
    assert over_sites(figures, figures.ratio) == pytest.approx(2)


def test_added_scenes_sum_in_linear_power_and_hold_the_noise_once():
    places = np.random.default_rng(0).uniform(1, 99, (40, 2))
    scenes = added(at(places), 3)
    truth = np.stack([scenes.tx_x, scenes.tx_y], axis=2)
    np.testing.assert_allclose(scenes.rss, at(truth).rss)
    np.testing.assert_array_equal(places[scenes.block], truth)
    noise = at(places).assign(rss=lambda readings: 0 * readings.rss - 90)
    np.testing.assert_allclose(added(noise, 3, noise_quantile=0.05).rss, -90)


@pytest.mark.parametrize("of_levels", [False, True])
def test_a_smoothed_peer_averages_near_times(of_levels):
    readings = in_runs([[30, 50], [70, 50], [30, 40]], [0, 1, 10_000], list("aaa"))
    found = smoothed.locate(readings, None, 1, "centroid", 100, of_levels)[:, 0]
    np.testing.assert_allclose(
        found, [[50, 50], [50, 50], centroid.locate(readings, None, 1)[2, 0]], atol=0.01
    )


def test_the_tracker_gets_each_run_apart_and_no_truth(monkeypatch):
    seen = []

    def spy(readings, options):
        seen.append((readings.sizes["time"], set(readings.variables), options))
        return [rmsl.Fix()] * readings.sizes["time"]

    monkeypatch.setattr(answers, "track_each", spy)
    scores = scored("causal", Fold(in_runs([[30, 40]] * 3, [5, 6, 0], list("bba"))), task="tracked")
    blind, options = {"rss", "x", "y", "sensor", "time"}, Options(causal=True, n_sources=1)
    assert seen == [(2, blind, options), (1, blind, options)]
    assert scores.trial.tolist() == [0, 1, 2]
    with pytest.raises(ValueError, match="order"):
        scored("bayes", Fold(in_runs([[30, 40]] * 2, [1, 0], list("aa"))), task="tracked")


def test_runs_are_cut_short_and_other_cases_are_thinned():
    fold = Fold(in_runs([[30, 40]] * 20, range(20), ["a"] * 10 + ["b"] * 10))
    for task, kept in [("tracked", [0, 1, 10, 11]), ("one", [0, 5, 10, 15])]:
        [short] = Case(task, "", lambda: [fold], 20).folds(0.2)
        assert short.readings.identical(fold.readings.isel(time=kept))
        assert len(runs(short.readings)) == 2


def test_the_law_that_the_methods_are_told_is_that_of_a_simulation():
    rng = np.random.default_rng(0)
    distance_m, powers_db = rng.uniform(1, 20, (200, 200)), rng.uniform(-50, -40, (200, 1))
    law = measured.fit_law(rng.normal(powers_db - 17 * np.log10(distance_m), 4), distance_m)
    assert (law.alpha, law.sigma_db, *law.power_range) == pytest.approx((1.7, 4, -49.5, -40.5), rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("name", benchmark.names("sites"))
def test_a_sites_surveys_hold_no_snapshot_that_is_located_with_them(site, name):
    def prints(readings):
        rss = readings.rss.fillna(0).values
        return {(*row, *place) for row, place in zip(rss, readings.tx_x.values, strict=True)}

    for case in site(name).CASES:
        for fold in case.folds(0.1):
            assert np.isfinite(fold.readings.tx_x).all()
            assert np.isfinite(fold.readings.rss).any("sensor").all()
            if fold.survey is not None and name != "antwerp":  # whose parked senders repeat themselves
                assert not prints(fold.readings) & prints(fold.survey)


def test_antwerps_areas_are_absent_from_their_survey(site):
    parts = list(site("antwerp").CASES[-1].load())
    assert sum(fold.readings.sizes["time"] for fold in parts) == 8307
    for fold in parts:
        for _, area in fold.readings[["tx_lat", "tx_lon"]].groupby("block"):
            lat, lon = (
                (fold.survey[name] > area[name].min()) & (fold.survey[name] < area[name].max())
                for name in area
            )
            assert (lat & lon).sum() <= 2  # the areas' edges are straight in metres, not in degrees


@pytest.mark.slow
def test_with_a_survey_bayes_halves_the_centroids_error_in_antwerp(site):
    site("antwerp")
    figures = trial_run("antwerp/survey", most=150)
    assert figures.of_centroid < 0.5
    assert figures.coverage > 0.85


@pytest.mark.slow
def test_the_papers_method_finds_a_real_tag(site):
    site("st_simons")
    assert trial_run("st_simons/one", "ml", most=20).median_error_m < 60  # the nodes are 150 m apart
