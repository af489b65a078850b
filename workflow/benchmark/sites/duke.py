"""Two phones that walk among six LTE sector antennas on Duke University's campus. Each sector is located.

Y. Li, Z. Li, Z. Gao and T. Chen, Geo2SigMap (DySPAN 2024); Apache-2.0. The masts' places are the centres of
the authors' maps, and were not surveyed.
"""

import numpy as np
import pandas as pd

from workflow.benchmark.case import Case, Fold, as_walks
from workflow.benchmark.downloads import DataSet

_URL = "https://raw.githubusercontent.com/functions-lab/geo2sigmap/753f5579f00bf3761bfdd0fbc9161cd07f218d01/"
_FILE = "data/measurements/Duke_CBRS.csv"
_MASTS = dict.fromkeys("ABCD", (35.9991863, -78.9397859)) | dict.fromkeys("EF", (36.0030713, -78.9370607))

TITLE = "Duke"
DATA = DataSet("duke", _URL, {_FILE: "3d03c27698a5576bab0730dd749248eef88e803e280c47a43b1ec00bd69facf9"})


def _walks() -> list[Fold]:
    """A walk for each sector and phone."""
    walks = pd.read_csv(DATA.path(_FILE)).groupby(["PCI", "device"])
    sectors = [sector for (sector, _), _ in walks]
    steps = [rows[["rsrp", "latitude", "longitude"]].to_numpy() for _, rows in walks]
    readings = as_walks(steps, np.array([_MASTS[sector] for sector in sectors]), sectors)
    return [Fold(readings.assign(sector=("time", np.ones(len(steps), bool))))]  # as in a log of lone cells


CASES = [Case("one", "sectors", _walks, 12), Case("counted", "sectors", _walks, 12, counted=True)]
