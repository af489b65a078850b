"""A Bluetooth tag on a robot among six anchors, in a furnished flat.

M. Kolakowski, doi:10.5281/zenodo.5457591; CC BY 4.0.
"""

from functools import cache

import pandas as pd
import xarray as xr

from workflow.benchmark.case import Case, Fold, as_readings, in_blocks_of, with_silence
from workflow.benchmark.downloads import DataSet

_URL = "https://raw.githubusercontent.com/marckolak/ble-rss-fingerprints-calib2021/0a69aaa7006909d3f8f9f3a14fcba9405d404fa5/"
_ANCHORS, _SURVEY, _RUN = "anchors.csv", "calibration/calibration_df.csv", "tests/test_robot_df.csv"
_SHA256 = {
    _ANCHORS: "debf6ce6d821ec1726b357f8bb71966b0875498aa83d5a686a8b0bafbc72950b",
    _SURVEY: "70016148cec0c10f320ee7078c7635d7614cb029f0a7a5142fda20fad059c50b",
    _RUN: "3c49cddf3a090e6ceeef997164f6f183d9c6a2d95c4c5e40f933cc52fa8abd9c",
}
_BLOCK_S = 15

TITLE = "Flat"
DATA = DataSet("flat", _URL, _SHA256)


@cache
def _drive(name: str) -> xr.Dataset:
    anchors, rows = pd.read_csv(DATA.path(_ANCHORS)), pd.read_csv(DATA.path(name))
    readings = as_readings(
        rows[[f"rssi_{n}" for n in anchors.id]].to_numpy(),
        anchors[["x", "y", "z"]].to_numpy(),
        rows[["x", "y"]].to_numpy(),
        axes=("x", "y", "height"),
        time=rows.ts.to_numpy().astype("int64").astype("datetime64[ns]"),
    )
    return in_blocks_of(_BLOCK_S, with_silence(readings))


CASES = [
    Case("one", "", lambda: [Fold(_drive(_RUN))], 360),
    Case("survey", "", lambda: [Fold(_drive(_RUN), _drive(_SURVEY))], 360),
    Case("tracked", "no survey", lambda: [Fold(_drive(_RUN))], 719),
    Case("tracked", "survey", lambda: [Fold(_drive(_RUN), _drive(_SURVEY))], 719),
]
