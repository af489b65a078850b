"""A wildlife tag at 109 places among 29 nodes on St Simons Island.

D. Klement; github.com/RushingLab/PABU_node.
"""

from functools import cache

import pandas as pd
import xarray as xr

from workflow.benchmark.case import Case, Fold, added_cases, as_readings, in_turns, with_silence
from workflow.benchmark.downloads import DataSet

_URL = "https://raw.githubusercontent.com/RushingLab/PABU_node/913bbe10b181199e12f817fa420d0dbf6111d20d/"
_FILE = "data/localizations/Calibration_Dataset90p-310.csv"
_BLOCK = 4  # places in a row, which are some tens of metres apart

TITLE = "St Simons"
DATA = DataSet("st_simons", _URL, {_FILE: "d17d02798de5029af490812ddde7173f9da8d33dda2296a45f0ce95585f5d825"})


@cache
def _places() -> xr.Dataset:
    """A snapshot for each place, with each node's mean level there."""
    rows = pd.read_csv(DATA.path(_FILE), dtype={"NodeId": str})
    rss = rows.pivot(index="TestId", columns="NodeId", values="avgRSS")
    nodes = rows.groupby("NodeId")[["NodeUTMx", "NodeUTMy"]].first().to_numpy()
    truth = rows.groupby("TestId")[["TestUTMx", "TestUTMy"]].first().to_numpy()
    blocks = [n // _BLOCK for n in range(len(rss))]
    return with_silence(as_readings(rss.to_numpy(), nodes, truth, sensor=list(rss.columns), block=blocks))


CASES = [
    Case("one", "", lambda: [Fold(_places())], 109),
    *added_cases(_places),
    Case("survey", "", lambda: in_turns(_places(), _places().block.values % 2), 109),
]
