import numpy as np
import pytest
from hypothesis import Phase, settings
from scipy.optimize import linear_sum_assignment
from threadpoolctl import threadpool_limits

import rmsl
from rmsl.problem import Problem
from workflow import benchmark

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # a seed does not shrink, and trying takes minutes
)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def _one_thread():
    """The suite runs in several processes, and threads on top of them only wait for each other."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def draw():
    """draw(seed, **setting) gives a scene, and the problem that an estimator is given for it."""

    def make(seed, **fields):
        setting = rmsl.Setting(**fields)
        scene = rmsl.simulate(setting, seed=seed)
        told = {
            name: getattr(setting, name)
            for name in ("n_sources", "sigma_db", "alpha", "region", "power_range_mw")
        }
        return scene, Problem(sensors=scene.sensors, rss_mw=scene.rss_mw, **told)

    return make


@pytest.fixture(scope="session")
def errors():
    """errors(truth, estimates) gives each estimate's distance from the source that it is matched to."""

    def match(truth, estimates):
        apart = np.linalg.norm(np.asarray(estimates)[:, None] - np.asarray(truth), axis=2)
        return apart[linear_sum_assignment(apart**2)]

    return match


@pytest.fixture(scope="session")
def site():
    """site(name) gives its file of the benchmark, or skips the test where there is no copy of its data."""

    def load(name):
        module = benchmark.load("sites", name)
        if module.DATA.copy() is None or not module.DATA.copy().is_dir():
            pytest.skip(f"RMSL_DATA_DIR does not name a folder with a copy of the measurements in {name}/")
        return module

    return load
