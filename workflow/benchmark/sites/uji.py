"""A phone that is carried among fixed Bluetooth beacons, in a library and an office. Each beacon is located.

G. M. Mendoza-Silva, M. Matey-Sanz, J. Torres-Sospedra and J. Huerta, doi:10.5281/zenodo.1618692; CC BY 4.0.
"""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from workflow.benchmark.case import Case, Fold, added_cases, as_readings, with_silence
from workflow.benchmark.downloads import DataSet

_URL = "https://raw.githubusercontent.com/Kassiopeia14/IndoorPositioning/ea387895e7301154c14438e534676b27bf1a7d5f/"
_FILES = "UJI_BLE_DB/data/"
_SHA256 = {
    "dep/geo.csv": "d1f81586eefb5a12dbd870af679cf635b411aa072c9a54312eff793c6f74ee5a",
    "dep/lib.csv": "ff683f12d60a34d6cf2af446c4305d15269065320630191d3b77e1ba2828d917",
    "rss/geo_crd.csv": "ca7e326dc10f6cddc38924516c856baff2f4729814c1c6ec7aac6223c253888e",
    "rss/geo_ids.csv": "88f9f6c14df21a84b9f2283558737bb161cc9d62777f408cdfe276b751b861bd",
    "rss/geo_rss.csv": "3b7e6cb0e47866e46a134187808bec77219aaf22a0bdd1dd8205ffa2b765febe",
    "rss/lib_crd.csv": "70c9eee5b5d6bf5f87171c33715df11198e60f0335009e47c4c0a91d77b56e2e",
    "rss/lib_ids.csv": "6642b5f47ef59539e17969f4a1c37afcd135275141e1b9d60204ac30ac417035",
    "rss/lib_rss.csv": "92f3ed84556facf38a0017cfce9a8c42673075168385dfc48dca10f389640707",
}
_NOT_HEARD = 100
_PHONE_AND_POWER = 12  # the first two of an id's eight digits

TITLE = "UJI"
DATA = DataSet("uji", _URL, {_FILES + name: digest for name, digest in _SHA256.items()})


@cache
def _beacons(room: str) -> xr.Dataset:
    """A snapshot for each beacon, with its mean level at each of the phone's places."""
    rss, places, ids = (
        pd.read_csv(DATA.path(f"{_FILES}rss/{room}_{part}.csv"), header=None)
        for part in ("rss", "crd", "ids")
    )
    own = ids[0] // 10**6 == _PHONE_AND_POWER
    means = rss[own].replace(_NOT_HEARD, np.nan).groupby([places[0], places[1]]).mean()
    truth = pd.read_csv(DATA.path(f"{_FILES}dep/{room}.csv"))[["x", "y"]].to_numpy()
    return with_silence(as_readings(means.to_numpy().T, np.array(list(means.index)), truth))


CASES = [
    Case("one", "library", lambda: [Fold(_beacons("lib"))], 24),
    Case("one", "office", lambda: [Fold(_beacons("geo"))], 22),
    *added_cases(lambda: _beacons("lib")),
]
