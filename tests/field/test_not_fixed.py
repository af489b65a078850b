"""Emitters that travel with the receiver, or that moved between its visits; and those that did neither."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rmsl
from rmsl.field.coordinates import LocalFrame
from rmsl.model import distances

CASES = Path(__file__).parent / "cases"
TRUTH = json.loads((CASES / "truth.json").read_text(encoding="utf-8"))


def warned(fix, text):
    return any(text in warning for warning in fix.warnings)


def test_an_emitter_that_travels_along_is_named_and_the_other_is_not():
    carried, fixed = rmsl.locate(rmsl.read_readings(CASES / "carried_wigle.csv"))
    assert warned(carried, "travel with the receiver")
    assert not warned(fixed, "travel")


def test_an_emitter_that_moved_gets_its_later_place():
    fix = rmsl.locate(rmsl.read_readings(CASES / "moved_wigle.csv"))
    assert warned(fix, "seems to have moved")
    assert np.linalg.norm(LocalFrame(*TRUTH["moved_wigle.csv"]["place"]).to_metres(fix.positions)) < 60


def drives(seed, count, shift_m=0.0):
    """Two drives, a month apart, along a bent road. Emitters of any strength stand up to 150 m from it."""
    rng, rows = np.random.default_rng(seed), []
    along = np.arange(0, 1500, 12.0)
    road = np.column_stack([along, 120 * np.sin(along / 200)])
    root = np.linalg.cholesky(0.7 * np.exp(-distances(road, road) / 40) + 1e-9 * np.eye(len(road)))
    for emitter in range(count):
        place = road[rng.integers(30, 60)] + [0, rng.uniform(-150, 150)]
        power_db, alpha, shadowing = (
            rng.uniform(-35, -10),
            rng.uniform(2.4, 3.2),
            root @ rng.normal(0, 6, len(road)),
        )
        for visit in range(2):
            level = power_db - 10 * alpha * np.log10(np.hypot(*(road - place - [visit * shift_m, 0]).T) + 3)
            level += shadowing + rng.normal(0, 3, len(road))
            lat, lon = LocalFrame(47, 9).to_degrees(road + rng.normal(0, 2, road.shape)).T
            time = pd.Timestamp(2030, 1 + visit, 1) + pd.to_timedelta(np.arange(len(road)), unit="s")
            drive = pd.DataFrame({"mac": f"ap{emitter}", "time": time, "lat": lat, "lon": lon, "rssi": level})
            rows.append(drive[level > -92])
    return [fix for fix in rmsl.locate(pd.concat(rows)) if not fix.error]


@pytest.mark.slow
def test_fixed_emitters_seldom_get_such_a_warning():
    fixes = drives(0, 150)
    assert len(fixes) > 130
    assert np.mean([warned(fix, "travel") or warned(fix, "moved") for fix in fixes]) < 0.02


def test_most_long_moves_are_seen():
    assert np.mean([warned(fix, "moved") for fix in drives(1, 12, shift_m=700)]) > 0.6
