"""`learned`, as it is shipped. tests/test_training.py has how it is made."""

import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import rmsl
from rmsl import study
from rmsl.methods import resolve
from rmsl.methods.learned import Network, pretrained
from rmsl.methods.learned.decoding import decode
from rmsl.methods.learned.network import DOF
from workflow.training import varied_scene

EXAMPLES = Path(__file__).parents[1] / "data" / "examples"
WEIGHTS = Path(pretrained.__file__).with_suffix(".npz")
SCENE = rmsl.simulate(rmsl.Setting(n_sensors=60), seed=1)
VARIED = rmsl.Setting(n_sources=6, n_sensors=300)


def locate(sensors=SCENE.sensors, rss=SCENE.rss_dbm, **options):
    return rmsl.locate(sensors, rss, method="learned", **options)


def warned(fix, text):
    return any(text in warning for warning in fix.warnings)


def assert_it_moves_with_the_map(sensors, level_db, count, angle, scale, shift, added_db):
    matrix = scale * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    level_db = level_db - level_db.max() - 101  # tiny positive levels would be refused, as likely mW
    fix = locate(sensors, level_db, n_sources=count, unit="dB")
    moved = locate(sensors @ matrix + shift, level_db + added_db, n_sources=count, unit="dB")
    np.testing.assert_allclose(moved.positions, fix.positions @ matrix + shift, rtol=0, atol=1e-3 * scale)
    np.testing.assert_allclose(moved.radius90, scale * fix.radius90, rtol=1e-6)
    assert moved.count_probabilities == pytest.approx(fix.count_probabilities, abs=1e-6)


MOVES = {
    "angle": st.floats(0, 7),
    "scale": st.floats(0.01, 100),
    "shift": st.tuples(st.floats(-1e5, 1e5), st.floats(-1e5, 1e5)),
    "added_db": st.floats(-100, 100),
}


@given(seed=st.integers(0, 9999), counted=st.booleans(), **MOVES)
def test_the_answer_shifts_turns_and_scales_and_ignores_added_db(seed, counted, **move):
    scene = varied_scene(VARIED, np.random.default_rng(seed))
    assert_it_moves_with_the_map(
        scene.sensors, scene.rss_dbm, None if counted else len(scene.sources), **move
    )


@pytest.mark.parametrize("setting", [{"layout": "grid", "n_sensors": 49}, {"n_sensors": 700}], ids=str)
def test_so_it_does_for_a_regular_grid_and_for_places_that_are_merged(setting):
    scene = rmsl.simulate(rmsl.Setting(**setting))
    assert_it_moves_with_the_map(scene.sensors, scene.rss_dbm.round(), 3, 1.0, 0.3, (5e4, -7e3), 41.3)


@given(seed=st.integers(0, 9999))
def test_the_order_of_the_sensors_and_the_seed_do_not_matter(seed):
    order = np.random.default_rng(seed).permutation(60)
    shuffled = locate(SCENE.sensors[order], SCENE.rss_mw[order], unit="mW", seed=seed, n_sources=3)
    np.testing.assert_allclose(shuffled.positions, locate(n_sources=3).positions, atol=1e-6)


def test_on_new_scenes_the_radius_covers_90_percent_and_it_beats_peaks():
    results = study.run(["learned", "peaks"], setting=VARIED, generator=varied_scene, trials=400, seed=77)
    assert (results.status.sel({"method": "learned"}) == 0).all()
    assert 0.86 < study.coverage(results).value.sel({"method": "learned"}) < 0.94
    assert study.compare(results, "peaks").high.sel({"method": "learned"}) < 0.95


def test_on_new_scenes_the_count_is_right_as_often_as_it_says_and_beats_always_saying_one():
    scenes = [varied_scene(VARIED, np.random.default_rng(seed)) for seed in range(400)]
    fixes = [locate(scene.sensors, scene.rss_mw, unit="mW") for scene in scenes]
    counts = np.array([len(scene.sources) for scene in scenes])
    right = np.mean([fix.n_sources for fix in fixes] == counts)
    stated = np.mean([fix.count_probabilities[fix.n_sources] for fix in fixes])
    assert right == pytest.approx(stated, abs=0.07)
    assert right > np.mean(counts == 1) + 0.07


@pytest.mark.parametrize("count", range(1, 7))
def test_it_finds_sources_that_are_far_apart(count, errors):
    sensors = rmsl.simulate(rmsl.Setting(n_sensors=225, layout="grid")).sensors
    places = [[350, 400], [1650, 1550], [1600, 450], [400, 1600], [1000, 1050], [990, 250]]
    sources, shadowing_db = np.array(places[:count]), np.random.default_rng(0).normal(0, 2, (225, count))
    gains = rmsl.model.path_gains(sensors, sources, 3) * 10 ** (shadowing_db / 10)
    fix = locate(sensors, gains.sum(axis=1), unit="mW", n_sources=count)
    assert errors(sources, fix.positions).max() < 100
    assert np.isnan([*fix.powers, fix.alpha, fix.sigma_db]).all()


def test_one_component_gives_its_centre_and_its_quantile():
    (position,), (radius,) = decode((np.array([[3.0, -2]]), np.log([0.5]), np.zeros(1)), 1)
    assert abs(position - (3 - 2j)) < 0.02
    assert radius == pytest.approx(0.5 * np.sqrt(2 * stats.f(2, DOF).ppf(0.9)), rel=0.03)


def test_a_mode_with_twice_the_weight_gets_two_sources():
    positions, _ = decode((np.array([[0.0, 0], [100, 0]]), np.zeros(2), np.log([2 / 3, 1 / 3])), 3)
    np.testing.assert_allclose(np.sort(positions.real), [0, 0, 100], atol=2)


def test_readings_at_a_floor_and_non_detections_are_one_thing():
    floor = np.quantile(SCENE.rss_dbm, 0.6)
    heard = SCENE.rss_dbm > floor
    table = pd.DataFrame({"sensor": range(60), "x": SCENE.sensors[:, 0], "y": SCENE.sensors[:, 1]})
    readings = rmsl.read_readings(table.assign(rss_dbm=SCENE.rss_dbm))
    readings = readings.assign(rss=readings.rss.where(readings.rss > floor), unheard=readings.rss <= floor)
    listed = rmsl.locate(readings, method="learned", n_sources=3)
    clamped = locate(rss=np.maximum(SCENE.rss_dbm, floor), noise_floor=floor, n_sources=3)
    np.testing.assert_allclose(listed.positions, clamped.positions, atol=1e-3)
    dropped = locate(SCENE.sensors[heard], SCENE.rss_dbm[heard], n_sources=3)
    assert np.abs(dropped.positions - listed.positions).max() > 1


def test_a_sensor_with_a_mistyped_position_is_left_out():
    fix = locate(np.vstack([SCENE.sensors, [1e6, 0]]), np.append(SCENE.rss_dbm, -40), n_sources=3)
    np.testing.assert_allclose(fix.positions, locate(n_sources=3).positions, atol=50)
    assert warned(fix, "Check the position of sensor 60")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"n_sources": 7}, "1 to 6 sources"),
        ({"sigma_db": 6, "alpha": 2.5}, "cannot use sigma_db or alpha"),
        ({"power_range": (0, 9)}, "cannot use power_range"),
        ({"region": ((0, 9), (0, 9))}, "cannot use region"),
    ],
)
def test_what_it_cannot_use_is_refused_before_any_snapshot(options, cause):
    log = rmsl.read_readings(EXAMPLES / "log.csv", sensors=EXAMPLES / "log_sensors.csv")
    with pytest.raises(ValueError, match=cause):
        locate(**options)
    with pytest.raises(ValueError, match=cause):
        locate(log, None, **options)


def test_so_are_a_calibration_a_background_and_readings_that_say_nothing():
    readings = rmsl.read_readings(EXAMPLES / "snapshot.csv")
    with pytest.raises(ValueError, match="learned cannot use calibration"):
        locate(readings, None, calibration="any.nc")
    with pytest.raises(ValueError, match="background, and not learned"):
        locate(readings, None, background=readings)
    with pytest.raises(ValueError, match="nothing to locate"):
        locate(noise_floor=99)
    with pytest.raises(ValueError, match="3 places or more"):
        locate([[0, 0], [0, 0], [9, 9]], [-50, -60, -70])


def test_it_warns_outside_what_it_was_trained_for(draw):
    assert not locate(n_sources=3).warnings
    assert warned(locate(SCENE.sensors[:8], SCENE.rss_dbm[:8], n_sources=3), "learned needs 9 sensors")
    three_heard = np.maximum(SCENE.rss_dbm, np.sort(SCENE.rss_dbm)[-4])
    assert warned(locate(rss=three_heard, n_sources=3), "6 detect a signal")
    assert warned(resolve("learned")(draw(0, n_sensors=400)[1]), "up to 300 sensors")


def test_the_command_needs_no_compiler_and_no_framework():
    code = (
        "import sys; from rmsl.field.cli import main;"
        f"main(['locate', {str(EXAMPLES / 'snapshot.csv')!r}, '--method', 'learned', '--sources', '3']);"
        "print({'numba', 'jax', 'optax', 'workflow'} & set(sys.modules))"
    )
    out = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert len(re.findall(r"^ +\d .* - +[\d.]+ +- +-$", out, re.MULTILINE)) == 3  # no power, and a radius
    assert out.endswith("set()\n")


def test_the_weights_are_small_and_survive_saving(tmp_path, draw):
    assert WEIGHTS.stat().st_size < 1_000_000
    resolve("learned").save(tmp_path / "mine")
    ours, again = (network(draw(0)[1]) for network in (resolve("learned"), Network.open(tmp_path / "mine")))
    np.testing.assert_array_equal(
        [*ours.positions.T, ours.radius90_m], [*again.positions.T, again.radius90_m]
    )


def test_a_users_network_is_treated_like_ours(tmp_path, monkeypatch):
    ours = resolve("learned")
    replace(ours, radius_factors=2 * ours.radius_factors).save(tmp_path / "wide.npz")
    (tmp_path / "wide.py").write_text(
        f"from rmsl.methods.learned import Network\nnetwork = Network.open({str(tmp_path / 'wide.npz')!r})\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    fix = rmsl.locate(SCENE.sensors, SCENE.rss_dbm, method="wide:network", n_sources=3)
    np.testing.assert_allclose(fix.radius90, 2 * locate(n_sources=3).radius90)
    assert not fix.warnings  # bayes estimated no model for it


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        ({"format_version": 2}, "format version is 2"),
        ({"embed": np.zeros((3, 3))}, "shape"),
        ({"embed": np.array([print], dtype=object)}, "allow_pickle"),
        ({"embed": None}, "embed"),
    ],
)
def test_a_file_that_is_not_a_network_is_refused(tmp_path, changed, cause):
    with np.load(WEIGHTS) as arrays:
        kept = {name: each for name, each in (dict(arrays) | changed).items() if each is not None}
    np.savez(tmp_path / "bad.npz", **kept)
    with pytest.raises(ValueError, match=f"bad.npz as a network.*{cause}"):
        Network.open(tmp_path / "bad.npz")


@pytest.mark.parametrize("size", [0, 100, 100_000])
def test_so_is_one_that_was_cut_short(tmp_path, size):
    (tmp_path / "cut.npz").write_bytes(WEIGHTS.read_bytes()[:size])
    with pytest.raises(ValueError, match="as a network"):
        Network.open(tmp_path / "cut.npz")
