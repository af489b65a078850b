"""Draw snapshot.csv's scene afresh, and measure the coverage of radius90: `python data/examples/radii.py`."""

import runpy
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

import rmsl

MAKE = runpy.run_path(str(Path(__file__).with_name("make.py")))
SEEDS = range(100, 200)


def error_over_radius(seed: int) -> NDArray[np.float64]:
    """(3,) for new sensors and shadowing. For a source that is not found it is infinite."""
    fix = rmsl.locate(*MAKE["snapshot"](np.random.default_rng(seed)))
    apart_m = np.linalg.norm(MAKE["SNAPSHOT_SOURCES"][:, None] - fix.positions, axis=2)
    true, found = linear_sum_assignment(apart_m**2)
    ratios = np.full(len(apart_m), np.inf)
    ratios[true] = apart_m[true, found] / fix.radius90[found]
    return ratios


if __name__ == "__main__":
    ratios = np.array([error_over_radius(seed) for seed in SEEDS])
    covered = (ratios <= 1).mean(axis=1)
    half_width = 1.96 * covered.std(ddof=1) / np.sqrt(len(covered))
    print(f"Within radius90: {covered.mean():.1%} ± {half_width:.1%} of the sources in {len(covered)} scenes")
    print(f"Nine in ten lie within {np.quantile(ratios, 0.9):.2f} of it")
