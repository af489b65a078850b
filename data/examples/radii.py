"""Draw snapshot.csv's scene afresh, and count how often radius90 holds: `python data/examples/radii.py`."""

import runpy
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

import rmsl

MAKE = runpy.run_path(str(Path(__file__).with_name("make.py")))
SEEDS = range(100, 300)


def within_radius(seed: int) -> NDArray[np.bool_]:
    """(3,) for new sensors and shadowing. A source that is not found counts as outside."""
    fix = rmsl.locate(*MAKE["snapshot"](np.random.default_rng(seed)))
    apart_m = np.linalg.norm(MAKE["SNAPSHOT_SOURCES"][:, None] - fix.positions, axis=2)
    true, found = linear_sum_assignment(apart_m**2)
    held = np.zeros(len(apart_m), bool)
    held[true] = apart_m[true, found] <= fix.radius90[found]
    return held


if __name__ == "__main__":
    held = np.array([within_radius(seed) for seed in SEEDS])
    half_width = 1.96 * held.mean(axis=1).std(ddof=1) / np.sqrt(len(held))
    print(f"Within radius90: {held.mean():.1%} ± {half_width:.1%} of the sources in {len(held)} scenes")
    print("By source:", *(f"{share:.1%}" for share in held.mean(axis=0)))
    print("Scenes with 0, 1, 2 and 3 outside:", *np.bincount((~held).sum(axis=1), minlength=4))
