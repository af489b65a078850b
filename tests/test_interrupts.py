"""Ctrl-C stops the work, and is never taken for a failed trial."""

import signal
import threading
from contextlib import suppress
from pathlib import Path

import pytest

from rmsl import study
from rmsl.field.cli import main
from rmsl.methods import resolve
from rmsl.study.trials import Case, run_trial

SNAPSHOT = str(Path(__file__).parents[1] / "data" / "examples" / "snapshot.csv")


@pytest.fixture(autouse=True)
def _usual_handler():
    """A test runner may ignore SIGINT, as a shell's background job does."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler


def swallowing(problem, rng):
    with suppress(BaseException):
        signal.raise_signal(signal.SIGINT)
    return problem.sensors[: problem.n_sources]


def as_a_kernel_does(problem, rng):
    raise SystemError("returned a result with an exception set") from KeyboardInterrupt()


@pytest.mark.parametrize("estimator", [swallowing, as_a_kernel_does])
def test_an_interrupt_stops_a_study_whatever_the_estimator_makes_of_it(estimator):
    with pytest.raises(KeyboardInterrupt):
        study.run(estimator, trials=3)


@pytest.mark.parametrize("name", ["ml", "mmse", "bayes"])
def test_no_interrupt_inside_compiled_code_is_lost(name):
    study.run(name, trials=1)
    for delay in range(10):
        timer = threading.Timer(0.01 + delay / 500, signal.raise_signal, [signal.SIGINT])
        with pytest.raises(KeyboardInterrupt):  # noqa: PT012
            timer.start()
            [run_trial(resolve(name), Case(), trial, 0) for trial in range(500)]
        timer.join()


def test_the_command_exits_with_130(monkeypatch, capsys):
    monkeypatch.setattr("rmsl.methods.mle.ml", as_a_kernel_does)
    assert main(["locate", SNAPSHOT, "--sources", "1", "--method", "ml"]) == 130
    assert "interrupted" in capsys.readouterr().err


def test_trials_run_outside_the_main_thread_too():
    found = []
    thread = threading.Thread(target=lambda: found.append(run_trial(resolve("sr-wac"), Case(), 0, 0)))
    thread.start()
    thread.join()
    assert found[0]["n_found"] == 3
