"""The report, and the script that runs its notebooks."""

import os
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

from rmsl import study
from workflow import paper
from workflow.machinery import outline
from workflow.paper.published import read_published

ROOT = Path(__file__).parent.parent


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
def test_a_notebook_runs_under_a_long_temporary_folder_and_its_failure_is_named(tmp_path):
    (folder := tmp_path / ("long" * 30)).mkdir()
    cells = [nbformat.v4.new_code_cell(source) for source in ("print(6 * 7)", "1 / 0")]
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"language_info": {"name": "python"}})
    nbformat.write(notebook, path := tmp_path / "a.ipynb")
    command = [sys.executable, "-m", "workflow.scripts.notebook", path, tmp_path / "copy.ipynb", "{}"]
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | {"TMPDIR": str(folder)}, capture_output=True, text=True
    )
    assert done.returncode == 1
    assert "a.ipynb failed with ZeroDivisionError" in done.stderr
    assert [
        output.text
        for cell in nbformat.read(tmp_path / "copy.ipynb", 4).cells
        for output in cell.get("outputs", [])
        if "text" in output
    ] == ["42\n"]
