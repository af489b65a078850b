"""The store computes only what it lacks, and trusts nothing that it cannot check."""

import shutil
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import pytest
import yaml

from rmsl import Setting, study
from rmsl.methods import resolve
from rmsl.study import store
from rmsl.study.runs import Run
from rmsl.study.store import Block, Store, blocks, run_key
from rmsl.study.trials import Case, run_trials
from workflow.machinery.plan import Plan

ROOT = Path(__file__).parents[2]
CONFIG = yaml.safe_load((ROOT / "workflow" / "config.yaml").read_text(encoding="utf-8"))
RUN = Run("ml-random", Case().at(n_sensors=20), trials=25, seed=5)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(store, "BLOCK_TRIALS", 10)


def filled(folder, run=RUN):
    """The errors, and how many trials had to be computed for them."""
    opened = Store(folder)
    return opened.records(run)["error_m"], opened.computed


@pytest.mark.usefixtures("small_blocks")
def test_blocks_and_their_growth_change_no_number(tmp_path):
    assert filled(tmp_path, replace(RUN, trials=13))[1] == 13
    errors, computed = filled(tmp_path)
    assert computed == 12
    np.testing.assert_array_equal(errors, run_trials(resolve(RUN.method), RUN.case, range(25), 5)["error_m"])
    fewer, computed = filled(tmp_path, replace(RUN, trials=4))
    assert computed == 0
    np.testing.assert_array_equal(fewer, errors[:4])


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 6},
        {"method": "ml"},
        {"case": RUN.case.at(sigma_db=4)},
        {"case": replace(RUN.case, grid=(5, 5))},
        {"case": replace(RUN.case, assumed_alpha=3)},
    ],
)
def test_another_run_shares_nothing(tmp_path, change):
    filled(tmp_path)
    assert filled(tmp_path, replace(RUN, **change))[1] == 25


@pytest.mark.slow
@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("damage", ["empty", "truncated", "flipped", "foreign"])
def test_a_damaged_block_is_computed_again(tmp_path, damage):
    errors, _ = filled(tmp_path)
    first, second, _ = map(Store(tmp_path).path, blocks(RUN))
    content = first.read_bytes()
    damaged = {
        "empty": b"",
        "truncated": content[:-9],
        "flipped": content[:99] + bytes([content[99] ^ 1]) + content[100:],
        "foreign": second.read_bytes(),
    }
    first.write_bytes(damaged[damage])
    again, computed = filled(tmp_path)
    assert computed == 10
    np.testing.assert_array_equal(again, errors)


def test_an_edit_makes_stale_only_the_methods_that_use_it(tmp_path, monkeypatch):
    from rmsl._kernels import fingerprints as sources

    shutil.copytree(ROOT / "rmsl", tmp_path / "rmsl")
    monkeypatch.setattr(sources, "_ROOT", tmp_path)
    monkeypatch.setattr(store, "fingerprint", sources.fingerprint.__wrapped__)
    methods = ["ml", "sr-wac", "mmse", "rmsl.study.unknowns:nothing_given"]

    def stale_after_editing(name, text="EDITED = True\n"):
        before = [store.code_key.__wrapped__(method) for method in methods]
        with (tmp_path / "rmsl" / name).open("a") as file:
            file.write(text)
        return [m for m, key in zip(methods, before, strict=True) if store.code_key.__wrapped__(m) != key]

    assert stale_after_editing("methods/mmse.py") == ["mmse"]
    assert stale_after_editing("methods/gradient_projection.py") == ["ml"]
    assert stale_after_editing("plots/style.py") == stale_after_editing("study/metrics.py") == []
    assert stale_after_editing("model.py") == stale_after_editing("methods/__init__.py") == methods
    assert stale_after_editing("__init__.py") == methods
    assert stale_after_editing("model.py", '\n\n# A comment.\n"""A docstring."""\n') == []


@pytest.mark.parametrize("name", ["correlation_m", "noise_mw", "wild_fraction"])
def test_a_setting_that_the_limits_likelihood_lacks_has_no_limit(name):
    assert "limit" in Plan(CONFIG | {"setting": {name: 0, "alpha": 3}}).studies
    plan = Plan(CONFIG | {"setting": {name: 0.01}})
    assert "limit" not in plan.studies
    assert "not the limit" in plan.left_out["limit"]
    for method in ("limit", "limit-doubled", resolve("limit")):
        with pytest.raises(ValueError, match="not the limit"):
            study.run(method, trials=1, setting=Setting(**{name: 0.01}))


def test_parts_of_a_run_can_be_filled_in_any_order(tmp_path):
    opened = Store(tmp_path)
    for start, stop in [(20, 25), (3, 9), (0, 3), (7, 22)]:
        assert opened.lacks(Block(RUN, 0, 25))
        opened.fill(Block(RUN, start, stop))
    assert opened.computed == 25
    errors, computed = filled(tmp_path)
    assert computed == 0
    np.testing.assert_array_equal(errors, filled(tmp_path / "whole")[0])


def test_the_full_plan_puts_each_trial_in_one_job():
    plan, trials = Plan(CONFIG), {}
    for group in plan.groups.values():
        for block in chain(*group.jobs(CONFIG["seconds_per_job"], {}).values()):
            trials.setdefault(run_key(block.run), []).extend(range(block.start, block.stop))
    assert all(sorted(own) == list(range(len(own))) for own in trials.values())
    for name, one in plan.studies.items():
        assert name == "timing" or all(len(trials[run_key(run)]) >= run.trials for run in one.runs.values())
    for name, fixed, value in [("sigma", "n_sensors", 150), ("sensors", "sigma_db", 6)]:
        needed = [block for group in plan.groups_of(name) for block in group.blocks]
        assert {getattr(block.run.case.setting, fixed) for block in needed} == {value}


@pytest.mark.parametrize(("trial_s", "count"), [(1e-6, 1), (1, 4), (30, 120), (500, 400)])
def test_jobs_are_sized_by_the_measured_cost(trial_s, count):
    own = {"methods": ["workflow.examples.loudest:locate"], "trials": 400, "sigmas": [6]}
    (group,) = Plan(CONFIG | own).groups_of("sigma")
    jobs = group.jobs(100, {run_key(group.blocks[0].run): trial_s})
    sizes = [sum(block.size for block in job) for job in jobs.values()]
    assert (len(sizes), sum(sizes)) == (count, 400)
    assert max(sizes) <= 1 + 400 / count
