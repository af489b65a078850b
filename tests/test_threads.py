"""One seed gives one answer, whatever the number of threads."""

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import rmsl
from rmsl.runtime.threads import one_thread
from workflow.machinery.journeys import simulate_log


def answers():
    readings, truth = simulate_log("touring", 4, 30, along=4)
    places = {f"tx_{axis}": (("time", "transmitter"), truth[..., n]) for n, axis in enumerate("xy")}
    calibration, few = rmsl.calibrate(readings.assign(places)), readings.isel(time=slice(6))
    scene = rmsl.simulate(rmsl.Setting(n_sensors=400, n_sources=1, correlation_m=100), seed=1)
    fix = rmsl.locate(scene.sensors, scene.rss_dbm, n_sources=1)
    fixes = [
        fix,
        *rmsl.locate(few, n_sources=1, calibration=calibration),
        *rmsl.track(readings, n_sources=1),
        *rmsl.track(few, n_sources=1, causal=True),
    ]
    return [scene.rss_mw, rmsl.suggest(fix, 2), calibration.gain_db, *(each.positions for each in fixes)]


@pytest.mark.slow
def test_the_number_of_threads_changes_no_digit():
    with threadpool_limits(2):
        several = answers()
    for one, other in zip(answers(), several, strict=True):
        np.testing.assert_array_equal(one, other)


def test_the_callers_threads_come_back_after_the_outermost_block():
    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    with one_thread():
        pass
    with threadpool_limits(2):
        before = threads()
        with one_thread():
            with one_thread():
                pass
            assert min(threads()) == 1
        assert threads() == before
