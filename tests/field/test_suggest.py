"""`rmsl.suggest`, and `rmsl locate --suggest`."""

import json
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import rmsl
from rmsl.field.cli import main
from rmsl.field.constants import TUNED, retuned
from rmsl.field.coordinates import LocalFrame
from rmsl.field.suggesting import variance_reduction
from rmsl.model import distances

EXAMPLES = Path(__file__).parents[2] / "data" / "examples"
SENSORS = np.array([[-400.0, -400], [400, -400], [-400, 400], [400, 400]])


def blurred(width_m, **fields):
    """A fix of one source at the origin, whose posterior is normal."""
    samples = np.random.default_rng(0).normal(0, width_m, (120, 1, 2))
    known = {
        "sensors": SENSORS,
        "rss": np.full(4, -30 * np.log10(400 * 2**0.5)),
        "sigma_db": 4.0,
        "alpha": 3.0,
    }
    return rmsl.Fix(positions=np.zeros((1, 2)), powers=np.zeros(1), samples=samples, **known | fields)


def test_a_places_worth_is_the_variance_that_simulated_readings_remove():
    """By regression on the new reading less the mean of the others, since the power is unknown."""
    fix, rng, place = blurred(15), np.random.default_rng(1), np.array([[60.0, 0]])
    sources = np.repeat(fix.samples[:, 0], 500, axis=0)
    level_db = rng.normal(-30 * np.log10(distances(sources, np.vstack([place, SENSORS]))), 4)
    excess, offsets = level_db[:, 0] - level_db[:, 1:].mean(axis=1), sources - sources.mean(axis=0)
    left = offsets - np.outer(excess - excess.mean(), np.polyfit(excess, offsets, 1)[0])
    with retuned(shadowing_share=0):
        assert variance_reduction(fix, place)[0] == pytest.approx(
            1 - (left**2).sum() / (offsets**2).sum(), rel=0.05
        )


def test_places_complement_each_other_and_are_repeatable():
    fix, ring = blurred(15), 60 * np.exp(2j * np.pi * np.arange(36) / 36)
    places = rmsl.suggest(fix, 3, np.column_stack([ring.real, ring.imag]))
    assert pdist(places).min() > 50
    np.testing.assert_array_equal(rmsl.suggest(fix, 5)[:2], rmsl.suggest(fix, 2))


def test_a_place_beside_a_sensor_or_under_the_floor_is_worth_little():
    both = np.array([[100.0, 0], [-100, 0]])
    fix = blurred(20, sensors=np.vstack([SENSORS, [102, 0]]), rss=np.append(blurred(1).rss, -60))
    beside, apart = variance_reduction(fix, both)
    assert beside < (1 - TUNED.shadowing_share / 2) * apart
    assert variance_reduction(replace(fix, noise_floor=-45.0), both).max() < 0.02 * apart


def test_it_works_in_degrees_with_a_counted_fix_and_on_a_track():
    fix = rmsl.locate(rmsl.read_readings(EXAMPLES / "gps.csv"))
    frame = LocalFrame(*fix.positions.T)
    assert (
        distances(frame.to_metres(rmsl.suggest(fix, 4)), frame.to_metres(fix.positions)).min(axis=1).max()
        < 100
    )
    assert np.isin(rmsl.suggest(fix, 2, fix.sensors + 1e-4), fix.sensors + 1e-4).all()
    track = rmsl.track(
        rmsl.read_readings(EXAMPLES / "log.csv", sensors=EXAMPLES / "log_sensors.csv"), n_sources=1
    )
    assert np.linalg.norm(rmsl.suggest(track[-1]) - track[-1].positions) < 2 * track[-1].radius90[0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((rmsl.Fix(),), "no source"),
        ((rmsl.Fix(error="too few sensors"),), "too few sensors"),
        ((replace(blurred(5), samples=np.empty((0, 1, 2)), method="ml"),), "the method auto or bayes"),
        ((rmsl.Track([blurred(5)]),), r"track\[-1\]"),
        ((blurred(5), 0), "whole number"),
        ((blurred(5), 2, [[1, 2], [1, 2]]), "only 1 different"),
        ((blurred(5), 1, [[1, np.nan]]), "finite"),
    ],
)
def test_what_allows_no_suggestion_says_why(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        rmsl.suggest(*arguments)


def test_the_command_writes_the_places_in_every_format(tmp_path, capsys):
    (tmp_path / "roofs.csv").write_text("lat,lon\n52.0035,5.0035\n52.0017,5.0083\n52.01,5.02\n")
    command = ["locate", str(EXAMPLES / "gps.csv"), "--sources", "2"]

    def written(*options):
        assert main([*command, "--suggest", "2", "--candidates", str(tmp_path / "roofs.csv"), *options]) == 0
        return capsys.readouterr().out

    document = json.loads(written("--format", "json"))
    places = [[each["lon"], each["lat"]] for each in document.pop("suggested")]
    assert sorted(places) == [[5.0035, 52.0035], [5.0083, 52.0017]]
    features = json.loads(written("--format", "geojson"))["features"]
    assert [
        each["geometry"]["coordinates"] for each in features if "suggested" in each["properties"]
    ] == places
    names = [each.text for each in ElementTree.fromstring(written("--format", "kml")).findall(".//{*}name")]
    assert names[-2:] == ["next 1", "next 2"]
    assert f"next 1     {places[0][1]:.6f}" in written("--plot", str(tmp_path / "map.html"))
    assert "next 2" in (tmp_path / "map.html").read_text(encoding="utf-8")
    main([*command, "--format", "json"])
    assert json.loads(capsys.readouterr().out) == document


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--candidates", "roofs.csv"], "needs --suggest"),
        (["--suggest", "1", "--method", "ml"], "--method auto or bayes"),
        (["--suggest", "1", "--candidates", str(EXAMPLES / "log_sensors.csv")], "must be in degrees"),
    ],
)
def test_the_command_refuses_before_it_locates(options, cause, capsys):
    assert main(["locate", str(EXAMPLES / "gps.csv"), *options]) == 1
    assert cause in capsys.readouterr().err
