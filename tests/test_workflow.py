"""The real workflow, on tiny configs, in a copy of the project whose folder has a space in its name."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from rmsl import study

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parent.parent
EXAMPLE = "workflow.examples.loudest:locate"
GIVEN = {"published.csv", "measured.nc", "choosing.nc", "constants_left_out.csv"}  # read, and never made

# An estimator that counts its calls, raises on some scenes, and can be made to stop and wait to be killed.
OWN = """
import time
from pathlib import Path

import helper

def locate(problem, rng):
    with open("calls", "a") as calls:
        calls.write(".")
        if Path("hang").exists() and calls.tell() > 560:
            Path("hanging").touch()
            try:
                while Path("hang").exists():
                    time.sleep(0.05)
            except KeyboardInterrupt:
                raise SystemError("as from a kernel") from None
    if rng.random() < 0.3:
        raise RuntimeError("no <luck> today")
    return problem.sensors[:3] + rng.normal(size=(3, 2))
"""


class Project:
    def __init__(self, folder, **config):
        self.folder = folder / "my project"
        for name in ("rmsl", "workflow", "notebooks/paper"):
            shutil.copytree(ROOT / name, self.folder / name, ignore=shutil.ignore_patterns("__pycache__"))
        (self.folder / "data").mkdir()
        for name in GIVEN:
            shutil.copy(ROOT / "data" / name, self.folder / "data")
        (self.folder / "own.py").write_text(OWN)
        (self.folder / "helper.py").touch()
        shutil.copy(ROOT / "environment.yml", self.folder)
        # The interpreter is reached through the space too, and is not on the PATH.
        (self.folder / "env").symlink_to(sys.prefix)
        self.python = self.folder / "env" / Path(sys.executable).relative_to(sys.prefix)
        self.config = {"trials": 6, "sigmas": [6], "sensors": [150], "methods": ["own:locate"], **config}

    def start(self, *arguments, cores=2, package_copy=False, **config):
        """Unless `package_copy`, rmsl is the installed one, whose kernels are compiled already."""
        if not package_copy:
            shutil.rmtree(self.folder / "rmsl", ignore_errors=True)
        pairs = [
            f"{key}={json.dumps(value)}".replace('"', "") for key, value in (self.config | config).items()
        ]
        command = [self.python, "-m", "snakemake", *arguments, "--cores", str(cores), "--config", *pairs]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        environment = os.environ | {"PATH": os.defpath} | ({"PYTHONPATH": ""} if package_copy else {})
        hear = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a shell's background job ignores it
        return subprocess.Popen(
            command, cwd=self.folder, env=environment, start_new_session=True, preexec_fn=hear, **pipes
        )

    def run(self, *arguments, fails=False, **options):
        process = self.start(*arguments, **options)
        output = process.communicate()[0]
        assert bool(process.returncode) == fails, output
        return output

    def wait_until_hanging(self, process):
        while not (self.folder / "hanging").exists():
            assert process.poll() is None, process.communicate()[0]
            time.sleep(0.05)

    def file(self, pattern):
        """The newest match under results/."""
        return max((self.folder / "results").glob(pattern), key=lambda path: path.stat().st_mtime)

    def sigma_file(self, **config):
        """The name of the σ sweep's dataset: a target that needs no notebook."""
        changes = self.config | config
        code = "from workflow.machinery.settings import _load, run_name\n"
        code += f"print(run_name(_load('config.yaml') | {changes}))"
        command = [sys.executable, "-c", code]
        name = subprocess.check_output(command, cwd=self.folder, text=True).strip()
        return f"results/{name}/sigma.nc"


def planned(output):
    """The rules in a run's table of jobs."""
    return set(re.findall(r"^(\w+) +\d+$", output, re.MULTILINE)) - {"total"}


def computed(output):
    """The trials that a run's jobs computed, from the last line of each."""
    return sum(int(new) for _, new in re.findall(r" (\d+) of \1 trials, (\d+) of them new", output))


def test_everything_is_drawn_exported_verified_and_redrawn(tmp_path):
    methods = ["ml", "ml-repaired", "mmse", "bayes", EXAMPLE]
    side = dict.fromkeys(["count_unknown", "all_given", "robustness_unknown", "placement", "timing"], 2)
    project = Project(tmp_path, methods=methods, side_trials=side)
    output = project.run("all", "reference", cores=1)
    assert "Warning" not in output
    ready = re.findall(r"^Ready: (.*), in ", output, re.MULTILINE)
    assert set(ready[:5]) == {"Figures 1 to 3", "Table I", "Figure 4", "Table II", "Figure 5"}
    assert (
        output.index("Ready: Table I,") < re.search(r"^(limit|ablation)-\w+: ", output, re.MULTILINE).start()
    )
    figures, reference = project.file("*/figures"), project.file("*/reference.nc")
    assert {path.name for path in project.folder.glob("[fd]*/*")} == GIVEN
    for number in range(1, 6):
        assert (figures / f"fig{number}.png").read_bytes().startswith(b"\x89PNG")

    direct = study.run(["ml", "bayes"], trials=6, seed=2105)
    stored = study.open_results(reference)
    assert stored["error_m"].dims == ("method", "sigma", "M", "trial", "source")
    xr.testing.assert_equal(
        stored["error_m"].sel({"method": ["ml", "bayes"], "sigma": [6]}), direct["error_m"]
    )
    assert (stored["status"].sel({"method": EXAMPLE}) == 0).all()
    assert str(tmp_path) not in str(stored.attrs)
    table = pd.read_csv(figures / "table1.csv").query("quantity == 'rmse'").set_index("method")["value"]
    assert table["Published ML"] == 0.1016
    assert table["bayes (ours)"] == pytest.approx(study.relative_rmse(direct)["value"].values[1].item())
    assert pd.read_csv(figures / "unknowns.csv").query("quantity == 'failed'")["value"].tolist() == [0] * 4

    page = (figures / "report.html").read_text(encoding="utf-8")
    assert re.findall(r'<h2 id="(\w+)"', page) == ["verdict", "paper", "differences", "additions", "config"]
    assert page.count('class="see"') == page.count("<img")
    assert page.count("<img") == len(list(figures.glob("*.png")))
    assert page.count("<table") == len(list(figures.glob("*.tex")))
    assert "Nothing to be done" in project.run()

    redrawn = project.run("fig4", source="reference", reference=str(reference))
    assert planned(redrawn) == {"fig4", "draw_fig4"}
    assert project.file("redrawn/figures/fig4.png").read_bytes() == (figures / "fig4.png").read_bytes()

    sweeps = tmp_path / "sweeps.nc"
    stored.attrs["groups"] = "[]"
    study.save_results(stored, sweeps)
    assert "agrees with this code" in project.run("verify", reference=str(sweeps))
    study.save_results(stored.assign(error_m=stored["error_m"] / 2), sweeps)
    os.utime(sweeps, (0, 0))
    assert "FAIL sweeps, ml:" in project.run("verify", reference=str(sweeps), fails=True)


def test_reproduce_draws_the_paper_apart_and_its_trials_serve_the_full_run(tmp_path):
    project = Project(tmp_path, methods=["ml", "ml-repaired", "mmse"], sigmas=[2, 6], sensors=[60, 150])
    for name in ("reference.nc", "readings.nc"):
        (project.folder / "data" / name).symlink_to(ROOT / "data" / name)
    output = project.run("reproduce")
    assert computed(output) == 2 * 3 * 6
    assert not (project.folder / "figures").exists()
    ending = r"^This run \w+ .* the committed one.*\n(?:  .*\n)+The report is (.*)"
    page = (project.folder / re.search(ending, output, re.MULTILINE)[1]).read_text(encoding="utf-8")
    shown = re.findall(r'<figure class="rmsl" id="(\w+)', page)
    assert shown == [
        "summary",
        "fig1",
        "fig2",
        "fig3",
        "table1",
        "fig4",
        "table2",
        "fig5",
        "verdict",
        "claims",
    ]
    assert "baseline (committed run)" in page
    claims = pd.read_csv(project.file("*/reproduce/claims.csv")).groupby("claim")["from"].first()
    assert claims["The error grows with σ"] == "this run"
    assert (
        claims["The cost is at most O(N³)"]
        == claims["SR-WAC leads ML to a better minimum"]
        == "committed run"
    )

    again = project.run("reproduce")
    assert planned(again) == {"reproduce"}
    assert re.search(ending, again, re.MULTILINE)
    assert computed(project.run(project.sigma_file())) == 2 * 6  # those of ml-repaired alone


def test_only_what_changed_is_made_again(tmp_path):
    project = Project(tmp_path, methods=["own:locate", EXAMPLE], trials=20)

    def table1(*arguments, **options):
        return project.run("table1", *arguments, package_copy=True, **options)

    def edit(name, text="\nEDITED = True\n"):
        with (project.folder / name).open("a") as file:
            file.write(text)

    output = table1()
    assert computed(output) == 40
    assert "RuntimeError: no <luck> today" in output
    results, markdown = study.open_results(project.file("*/sigma.nc")), project.file("*/figures/table1.md")
    failures, text = int((results["status"] == 2).sum()), markdown.read_text(encoding="utf-8")
    assert failures > 0
    assert f"| {failures} of 20 |" in text

    for name in ("rmsl/model.py", "rmsl/study/results.py", "rmsl/paper/publish.py", "helper.py"):
        edit(name, "\n# Reworded.\n")
    assert "Nothing to be done" in table1("--dry-run")
    edit("rmsl/paper/publish.py")
    assert planned(table1("--dry-run")) == {"table1", "draw_table1"}
    edit("helper.py")
    assert computed(table1()) == 20

    markdown.write_text(text[:50], encoding="utf-8")
    assert planned(table1("--dry-run")) == {"table1", "draw_table1"}

    dataset = project.file("*/sigma.nc")
    study.save_results(results.assign(error_m=0 * results["error_m"]), dataset)
    block = project.file("store/*/0.block")
    block.write_bytes(block.read_bytes()[:100])
    table1()
    assert markdown.read_text(encoding="utf-8") == text

    more = {"trials": 25, "sigmas": [6, 8]}
    assert computed(project.run(project.sigma_file(**more), package_copy=True, **more)) == 2 * (5 + 25)

    edit("rmsl/paper/tables.py", "\nraise KeyError('broken')\n")
    copy = re.search(r"The executed copy is (.*)", table1(fails=True))[1]
    assert "broken" in (project.folder / copy).read_text(encoding="utf-8")


@pytest.mark.parametrize(("sent", "status"), [(signal.SIGKILL, -signal.SIGKILL), (signal.SIGINT, 130)])
def test_a_killed_or_interrupted_run_resumes_with_the_same_numbers(tmp_path, monkeypatch, sent, status):
    project = Project(tmp_path, trials=1200, seconds_per_job=20)
    target = project.sigma_file()
    (project.folder / "hang").touch()
    process = project.start(target, cores=1)
    try:
        project.wait_until_hanging(process)
    finally:
        (os.killpg if sent == signal.SIGKILL else os.kill)(process.pid, sent)  # it passes an interrupt on
    process.communicate(timeout=120)
    assert process.returncode == status
    (project.folder / "hang").unlink()

    assert computed(project.run(target, cores=8)) <= 700
    monkeypatch.chdir(project.folder)
    monkeypatch.syspath_prepend(project.folder)
    with pytest.warns(UserWarning, match="no <luck>"):
        direct = study.run("own:locate", trials=1200, seed=2105)
    np.testing.assert_array_equal(study.open_results(target)["error_m"], direct["error_m"])


def test_a_run_is_not_disturbed_by_a_dry_run_or_by_a_second_run(tmp_path):
    project = Project(tmp_path, trials=1200, seconds_per_job=20)
    target = project.sigma_file()
    (project.folder / "hang").touch()
    process = project.start(target, cores=1)
    try:
        project.wait_until_hanging(process)
        half_written = (project.folder / target).parent / "receipts" / "table1.json"
        half_written.parent.mkdir(exist_ok=True)
        half_written.write_text("{")
        files = set((project.folder / "results").rglob("*"))
        dry, second = project.start(target, "--dry-run"), project.start(target)
        assert "Another run is writing" in dry.communicate()[0]
        assert "Refused: another run of this config" in second.communicate()[0]
        assert (dry.returncode, second.returncode) == (0, 1)
        assert set((project.folder / "results").rglob("*")) == files
    finally:
        (project.folder / "hang").unlink()
        output = process.communicate()[0]
    assert process.returncode == 0, output
    assert computed(output) == 1200


QUESTION = """
title: Is <b> louder?
methods: {=mine: "own:locate", loudest: "workflow.examples.loudest:locate"}
over: {noise_mw: [0, 1e-3], layout: [random, grid]}
trials: 30
bound: true
"""


def test_a_question_is_one_file(tmp_path):
    project = Project(tmp_path)
    project.config = {"seconds_per_job": 0.1}
    (project.folder / "workflow" / "studies" / "broken.yaml").write_text("over: [")
    (file := project.folder / "workflow" / "studies" / "my-noise.yaml").write_text(QUESTION)
    output = project.run("my-noise")
    assert computed(output) == 2 * 4 * 30
    assert output.count("(Rule: trials)") >= 3  # a trial counts as 1 ms or more
    assert re.search(r"my-noise: =mine failed in \d+ of 120 trials", output)

    results = study.open_results(project.file("full/studies/my-noise.nc")).sel({"method": ["loudest"]})
    over = {"noise_mw": [0, 1e-3], "layout": ["random", "grid"]}
    direct = study.run({"loudest": EXAMPLE}, over=over, trials=30, seed=2105)
    xr.testing.assert_equal(results["error_m"], direct["error_m"])
    figures = project.folder / "figures" / "studies"
    assert (figures / "my-noise.png").read_bytes().startswith(b"\x89PNG")
    table = pd.read_csv(figures / "my-noise.csv").query("quantity == 'rmse'").set_index("method")["value"]
    assert table["loudest"].tolist() == pytest.approx(study.relative_rmse(direct)["value"].values.ravel())
    assert "'=mine" in table

    file.write_text(QUESTION.replace("louder", "better"))
    assert planned(project.run("my-noise", "--dry-run")) == {"draw_study"}
    file.write_text(QUESTION.replace("30", "35"))
    assert computed(project.run("results/full/studies/my-noise.nc")) == 2 * 4 * 5


def test_the_leaderboard_draws_the_committed_scores_and_one_line_adds_a_method(tmp_path):
    project = Project(tmp_path)
    for name in ("leaderboard.nc", "field.nc"):
        (project.folder / "data" / name).symlink_to(ROOT / "data" / name)
    project.config = {"trials": 20}
    assert planned(project.run("leaderboard", "--dry-run")) == {"leaderboard"}
    project.config |= {"leaderboard_methods": [EXAMPLE]}
    assert "leaderboard_site" in planned(project.run("leaderboard", "--dry-run"))
    project.run("leaderboard", leaderboard_at_sites=False)

    table = pd.read_csv(project.file("*/figures/leaderboard.csv"))
    own, others = (table[(table.method == EXAMPLE) == wanted] for wanted in (True, False))
    direct = study.relative_rmse(study.run(EXAMPLE, sigma=[2, 6, 10], trials=20, seed=2105))
    assert own["value"].tolist() == pytest.approx(direct["value"].values.ravel())
    committed = pd.read_csv(ROOT / "figures" / "leaderboard.csv")
    pd.testing.assert_frame_equal(others.reset_index(drop=True), committed, check_dtype=False)


def test_a_checked_out_figure_does_not_stand_in_for_its_trials(tmp_path):
    project = Project(tmp_path)
    project.config = {"seed": 2105}
    (project.folder / "figures").mkdir()
    for kind in ("csv", "md", "tex"):
        (project.folder / "figures" / f"table1.{kind}").write_text("committed")
    output = project.run("table1", "--dry-run")
    assert planned(output) == {"warm_up", "trials", "collect", "draw_table1", "table1"}
    assert "output: figures/table1.csv" in output


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"trails": 5}, "unknown key 'trails'; did you mean 'trials'?"),
        ({"setting": {"alpha": -1}}, "setting: alpha: -1 is less than"),
        ({"methods": ["absent:locate"]}, "no module 'absent'"),
    ],
)
def test_a_bad_config_is_an_error(tmp_path, config, message):
    output = Project(tmp_path).run("--dry-run", fails=True, **config)
    assert message in output
    assert "Traceback" not in output


def test_a_conda_environment_for_each_rule_is_refused(tmp_path):
    assert "--sdm conda is not supported" in Project(tmp_path).run("--sdm", "conda", "--dry-run", fails=True)


def test_the_released_targets_exist(tmp_path):
    released = "all report fig1 fig2 fig3 fig4 fig5 table1 table2 verdict ablation complexity limit density"
    released += " coverage robustness unknowns reference verify field field_fetch readings fig4_all fig5_all"
    assert set(released.split()) <= set(Project(tmp_path).run("--list-target-rules").split())


def test_the_workflow_is_lint_free_and_describes_each_rule(tmp_path):
    project = Project(tmp_path)
    project.run("--lint")
    listed = project.run("--list-rules")
    assert "verify (Check the reference" in listed
    assert re.findall(r"^\w+$", listed, re.MULTILINE) == []


@pytest.mark.parametrize(("variable", "count"), [("RMSL_POWDER_DIR", 1), ("RMSL_DATA_DIR", 8)])
def test_the_field_target_takes_every_site_that_can_be_had(tmp_path, monkeypatch, variable, count):
    for name in ("RMSL_POWDER_DIR", "RMSL_DATA_DIR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv(variable, str(tmp_path))
    output = Project(tmp_path).run("field", "--dry-run")
    sites = set(re.findall(r"output: results/field/(\w+)\.sha256", output))
    assert (len(sites), "powder" in sites) == (count, True)


def test_the_manual_shows_the_example_that_is_run():
    example = (ROOT / "workflow" / "examples" / "loudest.py").read_text(encoding="utf-8")
    assert example in (ROOT / "docs" / "researcher.md").read_text(encoding="utf-8")
