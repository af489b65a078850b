"""Nine indoor walks of one Bluetooth beacon among twelve sensors.

F. S. Daniş, A. T. Naskali, A. T. Cemgil and C. Ersoy, Pervasive and Mobile Computing 81 (2022); CC0.
"""

import json
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from workflow.benchmark.case import Case, Fold, added_cases, as_readings, in_blocks_of, with_silence
from workflow.benchmark.downloads import DataSet

_URL = "https://raw.githubusercontent.com/philotuxo/Position-Annotated-BLE-RSSI-Dataset/77474b69dc7d73fc5b07b74d7b4b65f3235a663e/"
_WALK, _SENSORS = "trk/{}_all_sensors.mbd", "cnf/tetam.dev"
_SHA256 = {
    "rectangular_with_rotation": "cd9ce61d377e54f302404b559fd423227a37b608e1c66de3a0709b94e46cee96",
    "rectangular_without_rotation": "8f8bb71ccaeffac130303e5ec5955fdab362fabfde11c7b6a0a8adb193f390c7",
    "straight_01": "cfa85727e12aa7d2723247bd488d1f7ca5ecff1717f569a3d37669f1abed7ce6",
    "straight_02": "8ab5e0f92970945612ae2f6bbd6dafd441799465ce14dae4fb5267e52cf50b32",
    "straight_03": "d7dae99df8e96e68dcab379fae4ff9eb77b9e24f687b309ffee3a9638445a86f",
    "straight_04": "c28f57aa5d56d7d5b0bd099b40454fe43e8fd5813a0c4ae330ca38a5d9f8a4e2",
    "straight_05": "bbe4118ea3bfe2e2548057767d9604d7abba578e40faec49e5e63dce98b0d314",
    "zigzagging_with_rotation": "bfa543a89e869151f1645e878a1e2b76bd8f72622f6234383cb73973c4fbd9c1",
    "zigzagging_without_rotation": "5117f7efba28c3ed583ff63da90057f8ac3a451a8f6d231b3168d59ea1754b88",
}
_LOCATED = ("zigzagging_with_rotation", "zigzagging_without_rotation", "straight_04", "straight_05")
_BLOCK_S = 10

TITLE = "BLE room"
DATA = DataSet(
    "ble",
    _URL,
    {_WALK.format(name): digest for name, digest in _SHA256.items()}
    | {_SENSORS: "0a888eb25c7059fcebd8c0c159e37537087914bc8098754317ffec029bbd9bee"},
)


@cache
def _walk(name: str) -> xr.Dataset:
    """A snapshot for each second, with each sensor's mean level. One with no packet in it is unheard."""
    listed = json.loads(DATA.path(_SENSORS).read_text().splitlines()[0].removeprefix("Dongles:"))
    columns = ["seconds", "sensor", "beacon", "rss", "x", "y"]
    packets = pd.read_csv(
        DATA.path(_WALK.format(name)), names=columns, usecols=range(6), dtype={"sensor": str}
    )
    packets["time"] = pd.to_datetime(packets.seconds // 1, unit="s").astype("datetime64[ns]")
    rss = packets.pivot_table("rss", "time", "sensor").reindex(columns=list(listed))
    readings = as_readings(
        rss.to_numpy(),
        np.array([entry[0] for entry in listed.values()]),
        packets.groupby("time")[["x", "y"]].mean().to_numpy(),
        axes=("x", "y", "height"),
        time=rss.index.to_numpy(),
        sensor=list(listed),
        run=("time", [name] * len(rss)),
    )
    return in_blocks_of(_BLOCK_S, with_silence(readings))


def _located() -> xr.Dataset:
    return xr.concat([_walk(name) for name in _LOCATED], "time")


def _surveyed() -> list[Fold]:
    """The survey is the five walks on other paths."""
    survey = xr.concat([_walk(name) for name in _SHA256 if name not in _LOCATED], "time")
    return [Fold(_located(), survey.drop_vars("run"))]


CASES = [
    Case("one", "", lambda: [Fold(_located())], 371),
    *added_cases(_located),
    Case("survey", "", _surveyed, 371),
    Case("tracked", "no survey", lambda: [Fold(_located())], 371),
    Case("tracked", "survey", _surveyed, 371),
]
