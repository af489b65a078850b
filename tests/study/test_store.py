"""The store computes only what it lacks, and never returns another estimator's numbers."""

import importlib
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from rmsl import Setting, study
from rmsl.study import callables
from rmsl.study.runs import Run

ROOT = Path(__file__).parents[2]
FEW = {"setting": Setting(n_sensors=20), "seed": 5}


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """stored(...) gives a study's results, and how many of its trials were computed, checks included."""
    computed, outcome = [], Run.outcome
    monkeypatch.setattr(Run, "outcome", lambda run, trial: computed.append(run.seed) or outcome(run, trial))

    def run(method="ml-random", trials=25, **arguments):
        computed.clear()
        results = study.run(method, trials=trials, store=tmp_path / "store", **FEW | arguments)
        return results.drop_vars("seconds"), np.count_nonzero(computed)  # a warm-up has the seed 0

    return run


@pytest.fixture
def module(tmp_path, monkeypatch):
    """module(source) writes and imports mine.py, in the working folder."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(source):
        (tmp_path / "mine.py").write_text("import os, pathlib, numpy as np\n" + source)
        sys.modules.pop("mine", None)
        importlib.invalidate_caches()
        return importlib.import_module("mine")

    yield write
    sys.modules.pop("mine", None)


def answering(value):
    return f"def locate(problem, rng):\n    return np.full((3, 2), {value})\n"


def test_ranges_can_be_filled_in_any_order_and_change_no_number(stored):
    assert stored(trials=range(20, 25))[1] == 5
    assert stored(trials=range(3, 9))[1] == 6 + 1
    whole, computed = stored()
    assert computed == 14 + 1
    xr.testing.assert_equal(whole, study.run("ml-random", trials=25, **FEW).drop_vars("seconds"))
    some, computed = stored(trials=range(2, 22, 3))
    assert computed == 1
    xr.testing.assert_equal(some, whole.sel(trial=range(2, 22, 3)))


def test_a_longer_stored_answer_does_not_pad_the_results(stored):
    def some(problem, rng):
        return problem.sensors[: rng.integers(1, 20)]

    stored(some, count_known=False)
    fresh = study.run(some, trials=1, count_known=False, **FEW).drop_vars("seconds")
    xr.testing.assert_equal(stored(some, trials=1, count_known=False)[0], fresh)


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 6},
        {"method": "ml"},
        {"sigma": 4},
        {"grid": 5},
        {"cases": {"told": {3: {"assumed_alpha": 3}}}},
    ],
)
def test_another_run_shares_nothing_and_discards_nothing(stored, change):
    stored(trials=4)
    assert stored(trials=4, **change)[1] == 4
    assert stored(trials=4)[1] == 1


@pytest.mark.parametrize("damage", ["empty", "truncated", "flipped"])
def test_a_damaged_file_is_computed_again(stored, tmp_path, damage):
    results, _ = stored()
    for path in tmp_path.rglob("*.npz"):
        content = path.read_bytes()
        flipped = content[:499] + bytes([content[499] ^ 1]) + content[500:]
        path.write_bytes({"empty": b"", "truncated": content[:-9], "flipped": flipped}[damage])
    again, computed = stored()
    assert computed == 25
    xr.testing.assert_equal(again, results)


def test_a_changed_keyword_is_another_estimator(stored, module):
    """It alters one trial in 25, which a check of one trial would seldom find."""
    for keyword, highest in ("max", 7), ("min", 8):
        mine = module(answering(f"np.array(8).clip({keyword}=7) if rng.random() < 0.1 else 0"))
        assert stored(mine.locate)[0]["positions"].max() == highest


@pytest.mark.parametrize("value", ["float(pathlib.Path('x').read_text())", "float(os.environ['X'])"])
def test_what_no_hash_can_see_is_found_by_the_check(stored, module, monkeypatch, value):
    module(answering(value))
    for x in ("1", "2"):
        Path("x").write_text(x)
        monkeypatch.setenv("X", x)
        assert (stored("mine:locate", sigma=[2, 6])[0]["positions"] == int(x)).all()


def test_new_trials_are_never_joined_to_stale_ones(stored, module, monkeypatch):
    module(answering("float(os.environ['X'])"))
    for x, trials in [(1, range(20)), (2, range(20, 25)), (2, 25)]:
        monkeypatch.setenv("X", str(x))
        assert (stored("mine:locate", trials)[0]["positions"] == x).all()


def test_a_failed_trial_is_scored_but_not_kept(stored, module):
    module(answering("float(pathlib.Path('x').read_text()) if rng.random() < 0.5 else 3"))
    with pytest.warns(UserWarning, match="FileNotFoundError"):
        failures = int((stored("mine:locate")[0]["status"] == 2).sum())
    Path("x").write_text("3")
    results, computed = stored("mine:locate")
    assert (results["positions"] == 3).all()
    assert 1 < computed == failures + 1 < 25


def test_a_declared_file_is_part_of_the_key(stored, module):
    module("DATA_FILES = ['x']\n" + answering("float(pathlib.Path('x').read_text()) * (rng.random() < 0.1)"))
    for x in (1, 2):
        Path("x").write_text(str(x))
        assert stored("mine:locate")[0]["positions"].max() == x
    Path("x").unlink()
    with pytest.raises(ValueError, match="DATA_FILES names x"):
        stored("mine:locate")


@pytest.mark.parametrize(
    "source",
    [
        "import functools\n@functools.cache\ndef helper(): return {}",
        "class Holder:\n    @property\n    def x(self): return {}\ndef helper(): return Holder().x",
        "import threading\nLOCK = threading.Lock()\ndef helper():\n    with LOCK: return {}",
        "import enum\nclass Kind(enum.Enum):\n    ONE = {}\ndef helper(): return Kind.ONE.value",
    ],
)
def test_an_edit_to_a_helper_changes_the_key_and_importing_it_again_does_not(stored, module, source):
    for x, computed in [(1, 25), (1, 1), (2, 25)]:
        module(source.format(x) + "\n" + answering("helper()"))
        assert stored("mine:locate")[1] == computed


def test_an_interrupted_run_resumes(stored, module, monkeypatch):
    module(
        "def locate(problem, rng):\n"
        "    if rng.random() < float(os.environ['X']): raise KeyboardInterrupt\n"
        "    return problem.sensors[:3]"
    )
    monkeypatch.setenv("X", "0.02")
    with pytest.raises(KeyboardInterrupt):
        stored("mine:locate", trials=300)
    monkeypatch.setenv("X", "0")
    results, computed = stored("mine:locate", trials=300)
    assert computed < 300
    xr.testing.assert_equal(results, study.run("mine:locate", trials=300, **FEW).drop_vars("seconds"))


@pytest.mark.slow
def test_an_edit_to_our_sources_changes_the_key_unless_they_only_draw(tmp_path):
    shutil.copytree(ROOT / "rmsl", tmp_path / "rmsl")
    code = "from rmsl import study; study.run('peaks', trials=1, store='store')"
    for edited, folders in [("plots/style.py", 1), ("plots/style.py", 1), ("methods/baselines/peaks.py", 2)]:
        with (tmp_path / "rmsl" / edited).open("a") as file:
            file.write("# Edited.\n")
        subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
        assert len(list((tmp_path / "store").iterdir())) == folders


@pytest.mark.slow
def test_workers_run_the_estimator_as_it_is_in_this_process(module):
    mine = module("SETTING = 5\n" + answering("SETTING"))
    mine.SETTING = 0
    methods = {"function": mine.locate, "name": "mine:locate", "module": lambda *given: mine.locate(*given)}
    assert (study.run(methods, trials=4, jobs=2, **FEW)["positions"] == 0).all()


@pytest.mark.slow
def test_workers_that_would_run_another_estimator_are_refused(module, tmp_path):
    mine = module("import threading\nLOCK, SETTING = threading.Lock(), 5\n" + answering("LOCK and SETTING"))
    mine.SETTING = 0
    with pytest.raises(ValueError, match="locate gives another answer in a worker"):
        study.run(mine.locate, trials=4, jobs=2, store=tmp_path / "store", **FEW)
    assert not list(tmp_path.rglob("*.npz"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "call",
    [
        "study.run(mine.locate, trials=4, jobs=2)",
        "list(in_parallel(mine.locate, [(0, 0)] * 4, 2, 4))",
    ],
)
def test_workers_end_when_their_parent_is_killed(module, call):
    """They share its standard output, which is closed only when all have ended."""
    module(
        "import time\ndef locate(problem, rng):\n"
        "    if os.getpid() != int(os.environ['PARENT']):\n"
        "        print('working', flush=True)\n        time.sleep(120)"
    )
    code = "import os, mine; from rmsl import study; from rmsl.field.locating.each import in_parallel\n"
    code += f"os.environ['PARENT'] = str(os.getpid()); {call}"
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as parent:
        assert parent.stdout.readline().startswith("working")
        parent.kill()
        parent.communicate(timeout=60)


def test_an_object_that_is_given_by_its_address_can_be_replayed_later(module, monkeypatch):
    module("import functools\nlocate = functools.partial(lambda problem, rng, x: np.full((3, 2), x), x=4)")
    results = study.run("mine:locate", trials=1, **FEW)
    monkeypatch.setattr(callables, "NAMED", {})
    assert (study.replay(results, trial=0).estimate.positions == 4).all()
