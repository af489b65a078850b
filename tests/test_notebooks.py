"""The notebooks for people run as they are committed, and can be read without running."""

import base64
import json
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
EXPLORE = sorted((ROOT / "notebooks" / "explore").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", EXPLORE, ids=lambda path: path.stem)


def cells(path):
    return json.loads(path.read_text(encoding="utf-8"))["cells"]


def outputs(path):
    return [output for cell in cells(path) for output in cell.get("outputs", [])]


def pictures(path):
    shown = [output.get("data", {}) for output in outputs(path)]
    return [base64.b64decode("".join(data["image/png"])) for data in shown if "image/png" in data]


@pytest.mark.slow
@each_notebook
def test_a_notebook_runs_and_draws(path, tmp_path):
    copy = tmp_path / path.name
    command = [sys.executable, ROOT / "workflow" / "scripts" / "notebook.py", path, copy, "{}"]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(command, cwd=path.parent, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    shown = outputs(copy)
    results = [output["data"] for output in shown if output["output_type"] == "execute_result"]
    assert sum("application/vnd.holoviews_exec.v0+json" in data for data in results) == len(pictures(path))
    # HoloViews and Panel print what goes wrong in drawing, and do not raise it.
    printed = "".join("".join(output.get("text", "")) for output in shown)
    assert not any(word in printed.lower() for word in ("traceback", "warning"))


@each_notebook
def test_a_notebook_is_stored_with_small_static_outputs(path):
    counts = [cell["execution_count"] for cell in cells(path) if cell["cell_type"] == "code"]
    assert counts == list(range(1, len(counts) + 1)), "run `make pictures`"
    assert {picture[:4] for picture in pictures(path)} == {b"\x89PNG"}
    assert path.stat().st_size < 400_000
    for output in outputs(path):
        assert output["output_type"] != "error"
        data = output.get("data", {})
        assert set(data) <= {"image/png", "text/html", "text/plain"}
        text = json.dumps([output.get("text"), data.get("text/html"), data.get("text/plain")])
        assert not re.search(r"<script|(?<![\w<])/\w+/\w|\b[A-Z]:\\\\| at 0x", text)  # no path of a machine


@each_notebook
def test_a_notebooks_links_lead_to_files(path):
    prose = "".join(
        line for cell in cells(path) if cell["cell_type"] == "markdown" for line in cell["source"]
    )
    assert not [
        link for link in re.findall(r"\]\((?!http)([^)#]+)", prose) if not (path.parent / link).exists()
    ]


def test_only_the_exploring_notebooks_hold_outputs():
    assert [path for path in sorted(ROOT.glob("notebooks/*/*.ipynb")) if outputs(path)] == EXPLORE
    assert len(EXPLORE) == 7


@pytest.mark.slow
def test_one_command_draws_every_picture_and_stores_a_notebooks_outputs(tmp_path):
    render = runpy.run_path(str(ROOT / "docs" / "render.py"))
    drawn = {*render["PICTURES"], *render["LAST_PICTURE_OF"].values()}
    assert drawn == {path.stem for path in ROOT.glob("docs/*.png")}
    copy = tmp_path / "playground.ipynb"
    notebook = json.loads(EXPLORE[1].read_text(encoding="utf-8"))
    notebook["cells"][-1]["outputs"] = []
    copy.write_text(json.dumps(notebook), encoding="utf-8")
    render["store_outputs"](copy)
    test_a_notebook_is_stored_with_small_static_outputs(copy)
    assert render["last_picture"](copy) == pictures(copy)[-1]
    assert str(tmp_path) not in copy.read_text(encoding="utf-8")
    assert [cell["source"] for cell in cells(copy)] == [cell["source"] for cell in notebook["cells"]]
