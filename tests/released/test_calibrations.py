"""Calibrations that released versions wrote open whole, and still locate. Never make these files again."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rmsl
from rmsl.field.calibration_file import open_calibration
from rmsl.field.coordinates import LocalFrame
from rmsl.model import distances

HERE = Path(__file__).parent
EXAMPLES = HERE.parents[1] / "data" / "examples"


@pytest.mark.parametrize("name", ["v1", "v2_survey", "v2_log", "v2_packets"])
def test_it_opens_whole(name):
    path = HERE / f"calibration_{name}.nc"
    xr.testing.assert_identical(open_calibration(path), xr.load_dataset(path))
    assert open_calibration(path).format_version == int(name[1])


@pytest.mark.parametrize("name", ["v1", "v2_survey"])
def test_one_from_a_survey_locates(errors, name):
    readings = rmsl.read_readings(EXAMPLES / "two_sources.csv")
    fix = rmsl.locate(readings, n_sources=2, calibration=HERE / f"calibration_{name}.nc")
    assert errors([[55, 140], [150, 60]], fix.positions).max() < 25


def test_one_from_a_log_locates_and_tracks():
    readings = rmsl.read_readings(EXAMPLES / "moving.csv").isel(time=slice(12))
    truth = pd.read_csv(EXAMPLES / "moving_truth.csv")[["lat", "lon"]].to_numpy()[:12]
    frame = LocalFrame(*truth[0])
    for function in (rmsl.locate, rmsl.track):
        track = function(readings, n_sources=1, calibration=HERE / "calibration_v2_log.nc")
        apart = frame.to_metres([fix.positions[0] for fix in track]) - frame.to_metres(truth)
        assert np.linalg.norm(apart, axis=1).mean() < 70  # half of the sensors' spacing


def test_one_of_packets_locates_even_from_one_reading():
    calibration = xr.load_dataset(HERE / "calibration_v2_packets.nc")
    sensors, source = np.column_stack([calibration.sensor_x, calibration.sensor_y]), np.array([[500.0, 400]])
    level_db = -12 - 30 * np.log10(distances(source, sensors)[0])
    columns = {"rss": level_db, "x": sensors[:, 0], "y": sensors[:, 1]}
    readings = xr.Dataset(
        {name: ("sensor", each) for name, each in columns.items()}, {"sensor": calibration.sensor}
    )
    for count in (1, 4):
        fix = rmsl.locate(
            readings.isel(sensor=np.argsort(-level_db)[:count]), n_sources=1, calibration=calibration
        )
        assert np.linalg.norm(fix.positions - source) < fix.radius90[0] < 600
