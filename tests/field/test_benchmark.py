"""The benchmark's machinery: downloads, the split, baselines, scoring and tables."""

import hashlib
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from rmsl.field._locating import locate_each
from rmsl.paper._benchmark import site_table, track_table
from rmsl.paper._targets import target_table
from workflow.machinery import antwerp, scoring
from workflow.machinery.cases import PARTS, Fold, folds, runs, shortened_folds
from workflow.machinery.downloads import DataSet
from workflow.machinery.scoring import score, score_case

FILES = {"deep/a.json": hashlib.sha256(b"{}").hexdigest()}
CORNERS = np.array([[0.0, 0], [100, 0], [0, 100], [100, 100]])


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
    monkeypatch.setenv("RMSL_POWDER_DIR", "campus")
    assert [DataSet(name, "", {}).folder() for name in ("powder", "ble")] == [Path("campus"), Path("all/ble")]
    monkeypatch.delenv("RMSL_DATA_DIR")
    assert DataSet("ble", "", {}).copy() is None


def test_antwerp_without_its_pairing_says_what_to_do(tmp_path):
    with pytest.raises(ValueError, match=r"gateways.csv, and it cannot be downloaded.*field_sites"):
        antwerp.gateways(tmp_path)


def at(places):
    """Noiseless readings at four corners."""
    places = np.array(places, dtype=float)
    both, sent = ("time", "sensor"), ("time", "transmitter")
    variables = {
        "rss": (both, -20 * np.log10(np.linalg.norm(places[:, None] - CORNERS, axis=2))),
        "x": (both, np.tile(CORNERS[:, 0], (len(places), 1))),
        "y": (both, np.tile(CORNERS[:, 1], (len(places), 1))),
        "tx_x": (sent, places[:, :1]),
        "tx_y": (sent, places[:, 1:]),
    }
    return xr.Dataset(variables, coords={"sensor": list("abcd"), "block": ("time", np.arange(len(places)))})


def test_the_baselines_give_what_is_worked_out_by_hand():
    fold = Fold(at([[30, 40]]), at(np.random.default_rng(0).uniform(1, 99, (2000, 2))))
    weights = 1 / np.array([2500, 6500, 4500, 8500])
    assert score(fold, "loudest").error_m[0] == pytest.approx(50)
    assert score(fold, "centroid").error_m[0] == pytest.approx(
        np.linalg.norm(weights @ CORNERS / weights.sum() - [30, 40])
    )
    assert score(fold, "neighbours").error_m[0] < 2


def test_an_own_estimator_sees_no_truth_and_its_failures_count(tmp_path, monkeypatch):
    (tmp_path / "own_field.py").write_text(
        "def locate(readings, survey, n_sources):\n"
        "    assert set(readings.variables) == {'rss', 'x', 'y', 'sensor'}\n"
        "    return [[[30, 43]], [[float('nan')] * 2]], [[5], [5]]\n"
        "def flat(readings, survey, n_sources):\n"
        "    return [[30, 43], [0, 0]]\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    fold = Fold(at([[30, 40], [50, 10]]))
    scores = score(fold, "own_field:locate")
    assert scores[["error_m", "radius90_m", "failed"]].to_numpy().tolist() == [[3, 5, False], [40, 0, True]]
    for method, cause in [("own_field:flat", "shape"), ("own_field:absent", "cannot load")]:
        with pytest.raises(ValueError, match=cause):
            score(fold, method)


def test_the_tables_resample_blocks_and_name_a_miss():
    errors = np.repeat(np.random.default_rng(0).normal(300, 50, 100), 5)
    ours = pd.DataFrame({"error_m": errors, "radius90_m": np.quantile(errors, 0.9), "method": "bayes"})
    ours = ours.assign(
        case="antwerp-survey", part="test", snapshot=ours.index, block=ours.index // 5, failed=False
    )
    sites = site_table(
        pd.concat([ours, ours.assign(method="centroid", error_m=2 * errors, radius90_m=np.nan)])
    )
    first = sites.data.iloc[0]
    width = first.mean_error_m_high - first.mean_error_m_low
    assert width == pytest.approx(2 * 1.96 * errors.std() / np.sqrt(100), rel=0.15)
    assert [first.of_centroid_low, first.of_centroid_high] == pytest.approx([0.5, 0.5])
    assert target_table(sites, track_table(ours)).shown.Met.tolist() == ["NO", "yes", "yes"]


def in_runs(places, seconds, run):
    times = np.datetime64("2030-01-01", "ns") + np.array(seconds) * np.timedelta64(1, "s")
    readings = at(places).assign_coords(time=times, run=("time", run))
    return Fold(readings.assign_attrs(unit="dB", warnings=[]))


@pytest.mark.parametrize("of_levels", [False, True])
def test_the_smoothed_centroid_averages_near_times_of_one_run(of_levels):
    places = [[30, 50], [70, 50], [30, 40], [30, 40]]
    fold = in_runs(places, [0, 1, 10_000, 2], list("aaab"))
    errors = score(fold, "smoothed", width_s=100, of_levels=of_levels).error_m
    assert errors[:2].tolist() == pytest.approx([20, 20], abs=0.01)
    assert errors[2:].tolist() == pytest.approx(score(fold, "centroid").error_m[2:].tolist())


def test_the_tracker_gets_each_run_apart_and_no_truth(monkeypatch):
    seen = []

    def spy(readings, **options):
        seen.append((readings.sizes["time"], set(readings.variables), options))
        return locate_each(readings, n_sources=1)

    monkeypatch.setattr(scoring, "track_each", spy)
    scores = score(in_runs([[30, 40]] * 3, [5, 6, 0], list("bba")), "causal")
    blind, options = {"rss", "x", "y", "sensor", "time"}, {"causal": True, "n_sources": 1}
    assert seen == [(2, blind, options), (1, blind, options)]
    assert scores.snapshot.tolist() == [0, 1, 2]
    for fold, cause in [
        (in_runs([[30, 40]] * 2, [1, 0], list("aa")), "order"),
        (Fold(at([[3, 4]])), "no times"),
    ]:
        with pytest.raises(ValueError, match=cause):
            score(fold, "track")


def test_tracking_has_its_own_table_and_targets():
    ours = pd.DataFrame({"snapshot": np.arange(40), "error_m": 100.0, "radius90_m": 150.0, "n_true": 2})
    ours = ours.assign(part="test", block=ours.snapshot // 4, failed=False, n_found=1 + (ours.snapshot < 28))
    pairs = product(["powder-two", "powder-two-uncounted"], ["bayes", "track"])
    scores = pd.concat([ours.assign(case=case, method=method) for case, method in pairs])
    sites, tracks = site_table(scores), track_table(scores)
    assert sites.data.method.tolist() == ["bayes"]
    assert [text[:3] for text in tracks.shown["Count right"]] == ["", "", "70%", "70%"]
    targets = target_table(sites, tracks).data.query("method == 'track'")
    assert targets[["quantity", "met"]].to_numpy().tolist() == [
        ["mean_error_m", True],
        ["coverage", False],
        ["count_right", False],
        ["coverage", False],
    ]


@pytest.mark.usefixtures("ble_folder")
def test_runs_are_cut_short_and_never_thinned():
    whole, short = (
        runs(each("ble", "test", most)[0].readings) for each, most in [(folds, None), (shortened_folds, 40)]
    )
    assert len(whole) == 4
    assert 40 <= sum(run.sizes["time"] for run in short) <= 44
    for start, run in zip(short, whole, strict=True):
        assert start.identical(run.isel(time=slice(start.sizes["time"])))


@pytest.mark.usefixtures("antwerp_folder")
def test_antwerps_areas_are_absent_from_their_survey():
    whole, parts = folds("antwerp-survey", "test")[0], folds("antwerp-areas", "test")
    assert sum(fold.readings.sizes["time"] for fold in parts) == whole.readings.sizes["time"] == 8307
    for fold in parts:
        for _, area in fold.readings[["tx_lat", "tx_lon"]].groupby("block"):
            lat, lon = (
                (fold.survey[name] > area[name].min()) & (fold.survey[name] < area[name].max())
                for name in area
            )
            assert (lat & lon).sum() <= 2  # the areas' edges are straight in metres, not in degrees


@pytest.mark.usefixtures("ble_folder")
def test_no_ble_snapshot_is_in_both_parts_or_in_its_own_survey():
    development, [test] = (folds("ble-survey", part) for part in PARTS)
    assert test.readings.sizes["time"] + test.survey.sizes["time"] == 702
    for fold in (*development, test):
        assert not np.isin(fold.readings.time, fold.survey.time).any()
    assert not any(np.isin(fold.readings.time, test.readings.time).any() for fold in development)


@pytest.mark.slow
@pytest.mark.usefixtures("antwerp_folder")
def test_with_a_survey_bayes_halves_the_centroids_error_in_antwerp():
    ours, theirs = (score_case("antwerp-survey", method, most=150) for method in ("bayes", "centroid"))
    assert ours.error_m.mean() < 0.5 * theirs.error_m.mean()
    assert (ours.error_m <= ours.radius90_m).mean() > 0.85
