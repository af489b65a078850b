"""LoRaWAN messages from vehicles in Antwerp.

M. Aernouts, R. Berkvens, K. Van Vlaenderen and M. Weyn, doi:10.5281/zenodo.3904158, in the split of
doi:10.5281/zenodo.5589651. Which gateway each column belongs to was worked out by A. Ranjan,
doi:10.5281/zenodo.22143329 (CC BY 4.0); data/antwerp_gateways.csv holds those pairs.
"""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from rmsl.field.coordinates import LocalFrame
from rmsl.field.dataset import positions
from rmsl.model import Array
from workflow.benchmark.case import Case, Fold, as_readings, with_silence
from workflow.benchmark.downloads import DataSet

_URL = "https://raw.githubusercontent.com/sudipbarua/Localization-leveraging-LoRaWAN/fc64cf054fc013b4499d8841c5b4b619e86b31aa/"
_FILES = "DAE_benchmarking/files/lorawan/"
_PLACES = "lorawan_antwerp_gateway_locations.json"
_SHA256 = {
    "x_val.csv": "fdb49fdbc2bcc3f4c38de2be7bc3a4373c9f26eb87848c91ea7b9811951b2b57",
    "y_val.csv": "eff96d2a5ddba9989384dede3c6df5505a394549aa9295a96bdc6a948f3c7f57",
    "x_test.csv": "56b980e9b373ec2e445c1896dcfa92891046eaf23ebd0e65b2244bb1c929b3eb",
    "y_test.csv": "8afb8f3bc7403a89c56b99a12388b310be686cdee430d2a7cc09124ef8157a1d",
    _PLACES: "507f9bb266d23f59fdc2b743447cecf9c909290536e24de3f9483aaa178d374d",
}
_PAIRS = Path(__file__).parents[3] / "data" / "antwerp_gateways.csv"
_NOT_HEARD_DBM = -200
_BLOCK_M = 500
_AREAS = 5  # along each side of the city

TITLE = "Antwerp"
DATA = DataSet("antwerp", _URL, {_FILES + name: digest for name, digest in _SHA256.items()})


@cache
def messages(part: str) -> xr.Dataset:
    """The part "val" or "test", in its shuffled order. Columns with no known gateway are left out."""
    pairs = pd.read_csv(_PAIRS, dtype=str)
    places = pd.read_json(DATA.path(_FILES + _PLACES), orient="index", convert_axes=False)
    gateways = places.loc[pairs.gateway_eui, ["latitude", "longitude"]].to_numpy()
    rss = pd.read_csv(DATA.path(f"{_FILES}x_{part}.csv"))[pairs.sensor].replace(_NOT_HEARD_DBM, np.nan)
    truth = pd.read_csv(DATA.path(f"{_FILES}y_{part}.csv"))[["Latitude", "Longitude"]].to_numpy()
    readings = as_readings(rss.to_numpy(), gateways, truth, axes=("lat", "lon"), sensor=list(pairs.sensor))
    return with_silence(readings)


def _truth_m(part: str) -> Array:
    survey = messages("val")
    return positions(messages(part), LocalFrame(survey.tx_lat, survey.tx_lon), "tx_")[:, 0]


def _test() -> xr.Dataset:
    return messages("test").assign_coords(block=("time", _truth_m("test") // _BLOCK_M @ [1000, 1]))


def _areas_left_out() -> Iterator[Fold]:
    """The city in 5 × 5 areas. Each fold's survey lacks five of them, and the senders are in those five."""
    surveyed, sent = _truth_m("val"), _truth_m("test")
    low, size = surveyed.min(axis=0), np.ptp(surveyed, axis=0) / _AREAS

    def area(places: Array) -> NDArray[np.intp]:
        return np.clip((places - low) // size, 0, _AREAS - 1).astype(np.intp)

    readings = messages("test").assign_coords(block=("time", area(sent) @ [_AREAS, 1]))
    for n in range(_AREAS):
        # A knight's move apart, so that no two areas of a fold touch.
        inside, left_out = (area(places) @ [1, 2] % _AREAS == n for places in (sent, surveyed))
        yield Fold(readings.isel(time=inside), messages("val").isel(time=~left_out))


CASES = [
    Case("one", "", lambda: [Fold(_test())], 400),
    Case("survey", "", lambda: [Fold(_test(), messages("val"))], 2000),
    Case("survey", "areas left out", _areas_left_out, 600),
]
