"""The study of where to place sensors: placement.py OUTPUT SCENES SEED PROCESSES"""

import sys

import xarray as xr
from joblib import Parallel, delayed

from workflow.benchmark.results import save_scores
from workflow.machinery import placement

if __name__ == "__main__":
    output, (scenes, seed, processes) = sys.argv[1], map(int, sys.argv[2:])
    parts = Parallel(processes)(delayed(placement.run)(scenes, seed, each) for each in placement.SHADOWING_M)
    save_scores(xr.concat(parts, "shadowing"), output)
