"""The report, the interpretations in the workflow, and the kernel that draws them."""

import json
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

from rmsl import paper, study
from rmsl.paper.published import read_published
from workflow.machinery import outline

ROOT = Path(__file__).parent.parent
SCRIPTS = ROOT / "workflow" / "scripts"
Project, planned = map(runpy.run_path(str(ROOT / "tests" / "test_workflow.py")).get, ("Project", "planned"))
REDRAW = {"source": "reference", "reference": str(ROOT / "data" / "reference.nc")}


def test_each_picture_of_the_report_has_one_sentence():
    files = [file for part in outline.PARTS for one in part.sections for file in one.files.split()]
    assert len(files) == len(set(files))
    for picture in (file for file in files if file.endswith(".png")):
        assert re.fullmatch(r"[^.]+\.\n", outline.caption_file(picture).read_text(encoding="utf-8")), picture


def test_table_two_gives_the_papers_densities():
    results = study.open_results(ROOT / "data" / "reference.nc", "sensors").isel(trial=slice(20))
    table = paper.sweep_table(
        study.relative_rmse(paper.along(results)), results, read_published(ROOT / "data" / "published.csv")
    )
    assert re.findall(r"ρ = ([\d.]+)", " ".join(table.shown)) == ["1.5", "2.25", "3", "3.75", "4.5"]
    assert table.data.query("M == 60")["rho_per_m2"].unique() == pytest.approx([1.5e-5])


@pytest.mark.slow
def test_the_report_is_redrawn_in_one_job_and_needs_no_interpretations(tmp_path):
    project = Project(tmp_path, methods=["ml", "bayes"])
    output = project.run("report", "--dry-run", **REDRAW)
    assert planned(output) == {"draw_together", "bind_report", "report"}
    assert "figures/readings.png" in output

    (tmp_path / "reference.nc").symlink_to(REDRAW["reference"])
    output = project.run("report", "--dry-run", **REDRAW | {"reference": str(tmp_path / "reference.nc")})
    assert "figures/summary.md" in output
    assert "figures/readings.png" not in output


@pytest.mark.slow
def test_a_damaged_part_of_the_interpretations_is_computed_again(tmp_path):
    project = Project(tmp_path, trials=2)
    target = project.sigma_file().replace("sigma.nc", "readings.nc")
    assert project.run(target).count("interpretations: 4 scenes, of which 0 failed") == 1
    whole = (project.folder / target).read_bytes()
    for path in (project.folder / target, project.file("store/interpretations/*.nc")):
        path.write_bytes(whole[:100])
    assert "interpretations: 4 scenes" in project.run(
        target.replace("readings.nc", "receipts/readings.nc.json")
    )
    assert (project.folder / target).read_bytes() == whole


def notebook(path, source):
    cells = [nbformat.v4.new_code_cell(source)]
    nbformat.write(
        nbformat.v4.new_notebook(cells=cells, metadata={"language_info": {"name": "python"}}), path
    )
    return str(path)


def script(name, *arguments, **environment):
    command = [sys.executable, SCRIPTS / name, *arguments]
    environment = os.environ | {"PYTHONPATH": str(ROOT), **environment}
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)


@pytest.mark.slow
def test_a_notebook_runs_under_a_long_temporary_folder(tmp_path):
    folder, copy = tmp_path / ("long" * 30), tmp_path / "copy.ipynb"
    folder.mkdir()
    done = script(
        "notebook.py", notebook(tmp_path / "a.ipynb", "print(6 * 7)"), copy, "{}", TMPDIR=str(folder)
    )
    assert done.returncode == 0, done.stderr
    assert nbformat.read(copy, 4).cells[-1].outputs[0].text == "42\n"
    assert not list(folder.iterdir())


@pytest.mark.slow
def test_a_failing_notebook_among_several_fails_the_job_and_gets_no_receipt(tmp_path):
    steps = [
        [
            notebook(tmp_path / f"{name}.ipynb", source),
            f"{tmp_path}/{name}.copy.ipynb",
            {},
            f"{tmp_path}/{name}.json",
            [],
            name,
        ]
        for name, source in (("a", "1"), ("b", "2"), ("c", "1 / 0"))
    ]
    done = script("draw.py", "2", json.dumps(steps))
    assert done.returncode == 1
    assert "c.ipynb failed with ZeroDivisionError" in done.stderr
    assert sorted(path.stem for path in tmp_path.glob("*.json")) == ["a", "b"]
