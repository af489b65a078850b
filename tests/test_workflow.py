"""The real workflow, on tiny configs, in a copy of the project whose folder has a space in its name."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
import yaml

from rmsl import study
from workflow.machinery import settings

ROOT = Path(__file__).parent.parent
EXAMPLE = "workflow.examples.loudest:locate"
CONFIG = yaml.safe_load((ROOT / "workflow" / "config.yaml").read_text(encoding="utf-8"))

OWN = """
import helper

def locate(problem, rng):
    if rng.random() < 0.3:
        raise RuntimeError("no <luck> today")
    return problem.sensors[:3] + helper.OFFSET * (rng.random() < 0.1)
"""
QUESTION = """
title: Is <b> louder?
methods: {=mine: "own:locate", loudest: "workflow.examples.loudest:locate"}
over: {c0: [1, 1e-3], layout: [random, grid]}
labels: {c0: Antenna factor}
trials: 30
trials_per_job: 20
bound: true
"""


@pytest.fixture
def project(tmp_path):
    """Like a fresh clone, with its committed data and figures. rmsl is the installed one."""
    folder = tmp_path / "my project"
    for name in ("workflow", "notebooks/paper", "data", "figures"):
        shutil.copytree(ROOT / name, folder / name)
    shutil.copy(ROOT / "environment.yml", folder)
    (folder / "env").symlink_to(sys.prefix)  # the interpreter is reached through the space too
    return folder


def snakemake(project, *arguments, fails=False, **config):
    pairs = [f"{key}={json.dumps(value)}".replace('"', "") for key, value in config.items()]
    python = project / "env" / Path(sys.executable).relative_to(sys.prefix)
    command = [
        python,
        "-m",
        "snakemake",
        *arguments,
        "--cores",
        "2",
        *(["--config", *pairs] if pairs else []),
    ]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    done = subprocess.run(command, cwd=project, env=os.environ | {"PATH": os.defpath}, **pipes)
    assert bool(done.returncode) == fails, done.stdout
    return done.stdout


def planned(output):
    """The number of jobs of each rule, from a run's table."""
    return {
        rule: int(count) for rule, count in re.findall(r"^(?!total)([\w-]+) +(\d+)$", output, re.MULTILINE)
    }


@pytest.mark.slow
def test_reproduce_draws_the_paper_apart_and_compares_it(project):
    committed = {path: path.read_bytes() for path in project.glob("figures/**/*.*")}
    config = {"trials": 6, "methods": ["ml", "ml-repaired", "mmse"], "sigmas": [2, 6], "sensors": [60, 150]}
    output = snakemake(project, "reproduce", **config)
    assert {path: path.read_bytes() for path in project.glob("figures/**/*.*")} == committed
    ending = (
        r"^This run \w+ .* the committed one.*\n  Table I: \d+ of 24 trials.*\n(?:  .*\n)+The report is (.*)"
    )
    report = project / re.search(ending, output, re.MULTILINE)[1]

    direct = study.run(["ml", "mmse"], sigma=[2, 6], trials=6, seed=2105)
    xr.testing.assert_equal(study.open_results(report.parent, "sigma")["error_m"], direct["error_m"])
    table = pd.read_csv(report.with_name("table1.csv")).query("quantity == 'rmse' and sigma == 6")
    ours = study.relative_rmse(direct).sel({"method": "ml", "sigma": 6})["value"].item()
    assert table.set_index("method")["value"][["Published ML", "ml (as printed)"]].tolist() == pytest.approx(
        [0.1016, ours]
    )

    page = report.read_text(encoding="utf-8")
    titles = re.findall(r"<strong>((?:Figure|Table) \w+)\.", page)
    assert " ".join(title.split()[1] for title in titles) == "1 2 3 I 4 II 5 A A B B"
    assert "with 6 random scenes" in page
    assert re.search(r"With only 6 trials[^<]*</li>\s*<li><strong>The cause.*Committed run", page)
    assert " of 24 trials" in page
    assert re.search(r"ML beats MMSE\? <strong>Yes.*Committed run", page)
    claims = pd.read_csv(report.with_name("claims.csv")).groupby("claim")["from"].first()
    assert claims["The error grows with σ"] == "this run"
    assert claims["The cost is at most O(N³)"] == "committed run"
    assert planned(snakemake(project, "reproduce", **config)) == {"reproduce": 1}


@pytest.mark.slow
def test_a_dry_run_lists_every_job_counts_no_committed_figure_and_writes_nothing(project):
    tables = ["decisions", "tracks", "false_alarms", "intruders", "mechanisms", "speed"]
    others = ["reproduce", "studies", "field", "reference", "field_reference", "train_reference", "verify"]
    jobs = planned(snakemake(project, "all", "fig1", "leaderboard", *others, *tables, "--dry-run"))
    assert {
        "scene",
        "table1",
        "fig4",
        "measured",
        "article",
        "report",
        "compare",
        "leaderboard",
        *tables,
    } <= set(jobs)
    assert (jobs["trials"], jobs["timing"], jobs["draw_question"], jobs["field_fetch_site"]) == (93, 4, 7, 8)
    assert not (project / "results").exists()


@pytest.mark.slow
def test_a_redrawn_report_computes_nothing_and_needs_only_the_reference_file(project):
    (project / "data" / "interpretations.nc").unlink()
    jobs = planned(snakemake(project, "--dry-run", source="reference"))
    assert {"verdict", "fig4", "placement", "report"} <= set(jobs)
    assert not {"trials", "gather", "interpretations", "compare"} & set(jobs)


@pytest.mark.slow
def test_a_question_is_one_file_and_an_edit_runs_it_again(project):
    (project / "own.py").write_text(OWN)
    (project / "helper.py").write_text("OFFSET = 0")
    (project / "workflow" / "studies" / "broken.yaml").write_text("over: [")
    (file := project / "workflow" / "studies" / "my-noise.yaml").write_text(QUESTION)
    output = snakemake(project, "my-noise")
    assert planned(output) == {"trials": 2, "gather": 1, "draw_question": 1, "my-noise": 1}
    assert re.search(r"my-noise: =mine failed in \d+ of 120 trials.* no <luck> today", output)

    before = study.open_results(project / (dataset := "results/full/studies/my-noise.nc"))
    over = {"c0": [1, 1e-3], "layout": ["random", "grid"]}
    direct = study.run({"loudest": EXAMPLE}, over=over, trials=30, seed=2105)
    xr.testing.assert_equal(before["error_m"].sel({"method": ["loudest"]}), direct["error_m"])
    figures = project / "figures" / "studies"
    assert (figures / "my-noise.png").read_bytes().startswith(b"\x89PNG")
    table = pd.read_csv(figures / "my-noise.csv").query("quantity == 'rmse'").set_index("method")["value"]
    assert table["loudest"].tolist() == pytest.approx(study.relative_rmse(direct)["value"].values.ravel())
    assert "'=mine" in table
    assert "Antenna factor = 0.001" in (figures / "my-noise.md").read_text("utf-8")

    file.write_text(QUESTION.replace("louder", "better"))
    assert planned(snakemake(project, "my-noise", "--dry-run")) == {"draw_question": 1, "my-noise": 1}
    (project / "helper.py").write_text("OFFSET = 1000")
    snakemake(project, dataset)
    changed = (study.open_results(project / dataset)["positions"] != before["positions"]).any(
        ["source", "xy"]
    )
    assert changed.any(["c0", "layout", "trial"]).values.tolist() == [True, False]


@pytest.mark.slow
def test_one_line_adds_a_method_to_the_leaderboard(project):
    snakemake(project, "leaderboard", trials=20, leaderboard_methods=[EXAMPLE], leaderboard_at_sites=False)
    table = pd.read_csv(*project.glob("results/*/figures/field/leaderboard.csv"))
    own, others = (table[(table.method == EXAMPLE) == wanted] for wanted in (True, False))
    direct = study.relative_rmse(study.run(EXAMPLE, sigma=[2, 6, 10], trials=20, seed=2105))
    assert own["value"].tolist() == pytest.approx(direct["value"].values.ravel())
    committed = pd.read_csv(ROOT / "figures" / "field" / "leaderboard.csv")
    pd.testing.assert_frame_equal(others.reset_index(drop=True), committed, check_dtype=False)


@pytest.mark.slow
def test_the_workflow_is_lint_free(project):
    assert "good condition" in snakemake(project, "--lint")


@pytest.mark.slow
def test_a_method_that_cannot_be_loaded_stops_the_run_before_any_job(project):
    output = snakemake(project, "--dry-run", fails=True, methods=["absent:locate"])
    assert "No module named 'absent'" in output
    assert "Traceback" not in output


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"trails": 5}, "unknown key 'trails'; did you mean 'trials'?"),
        ({"seconds_per_job": 5}, "did you mean 'trials_per_job'?"),
        ({"setting": {"alpha": -1}}, "setting: alpha: -1 is less than"),
    ],
)
def test_a_bad_config_is_an_error(config, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        settings.checked(CONFIG | config)


def test_the_manual_shows_the_example_that_is_run():
    example = (ROOT / "workflow" / "examples" / "loudest.py").read_text(encoding="utf-8")
    assert example in (ROOT / "docs" / "researcher.md").read_text(encoding="utf-8")
