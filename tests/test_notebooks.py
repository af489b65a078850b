"""The notebooks run as they are committed, and can be read without running."""

import ast
import base64
import json
import os
import re
import runpy
import subprocess
import sys
import zlib
from collections import Counter
from pathlib import Path

import matplotlib as mpl
import nbformat
import numpy as np
import pandas as pd
import pytest
from PIL import Image

from rmsl.study.trials import Case
from workflow.machinery.steps import read_steps
from workflow.machinery.studies import PAPER_STUDIES
from workflow.paper.publish import caption_of

ROOT = Path(__file__).parent.parent
EXPLORE = sorted((ROOT / "notebooks" / "explore").glob("*.ipynb"))
PAPER = sorted((ROOT / "notebooks" / "paper").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", EXPLORE + PAPER, ids=lambda path: path.stem)
TABLES = ("table", "verdict")  # these draw nothing
SMALL = {
    "5_your_estimator": dict.fromkeys(
        ["trials", "pair_trials", "swap_trials", "count_trials", "paper_trials"], 2
    ),
    "6_planning": {"trials": 10},
    "7_tracking": {"snapshots": 12},
    "9_network": {"training_scenes": 200, "trials": 2},
}
DATA = ROOT / "data"
STEPS = read_steps(  # as with source=reference
    ROOT / "figures",
    seed=2105,
    case=Case().to_dict(),
    studies=PAPER_STUDIES,
    has_bayes=True,
    data=DATA,
    results=DATA / "reference.nc",
    interpretations=DATA / "interpretations.nc",
    placement=DATA / "placement.nc",
    field_scores=DATA / "field.nc",
    own_trials=[],
    own_sites=[],
    reproduction=Path("apart"),
    committed="",
    changes={},
)


def cells(path):
    return json.loads(path.read_text(encoding="utf-8"))["cells"]


def outputs(path):
    return [output for cell in cells(path) for output in cell.get("outputs", [])]


def pictures(path):
    shown = [output.get("data", {}) for output in outputs(path)]
    return [base64.b64decode("".join(data["image/png"])) for data in shown if "image/png" in data]


@pytest.mark.slow
@pytest.mark.parametrize("path", EXPLORE, ids=lambda path: path.stem)
def test_a_notebook_runs_and_draws(path, tmp_path):
    if path.stem == "9_network":
        pytest.importorskip("jax")
    copy = tmp_path / path.name
    parameters = json.dumps(SMALL.get(path.stem, {}))
    command = [sys.executable, ROOT / "workflow" / "scripts" / "notebook.py", path, copy, parameters]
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
    assert {picture[:4] for picture in pictures(path)} == (set() if path.stem in TABLES else {b"\x89PNG"})
    assert path.stat().st_size < 400_000
    for output in outputs(path):
        assert output["output_type"] != "error"
        data = output.get("data", {})
        assert set(data) <= {"image/png", "text/html", "text/markdown", "text/plain"}
        text = json.dumps(
            [output.get("text"), *(value for kind, value in data.items() if kind != "image/png")]
        )
        assert not re.search(r"<script|(?<![\w<])/\w+/\w|\b[A-Z]:\\\\| at 0x", text)  # no path of a machine


@each_notebook
def test_a_notebooks_links_lead_to_files(path):
    prose = "".join(
        line for cell in cells(path) if cell["cell_type"] == "markdown" for line in cell["source"]
    )
    assert not [
        link for link in re.findall(r"\]\((?!http)([^)#]+)", prose) if not (path.parent / link).exists()
    ]


@each_notebook
def test_a_notebook_imports_no_private_name(path):
    code = "\n".join("".join(cell["source"]) for cell in cells(path) if cell["cell_type"] == "code")
    imports = [node for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Import | ast.ImportFrom)]
    assert imports
    assert not re.findall(r"\b_\w+", " ".join(map(ast.unparse, imports)))


def assert_fit_for_print(png):
    """Its PDF is one column or two wide, with text of 8 points, and nothing is cut off at the edges."""
    pdf = png.with_suffix(".pdf").read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) / 72 in (3.5, pytest.approx(7.16))
    page = zlib.decompress(re.search(rb"stream\n(.*?)\nendstream", pdf, re.DOTALL)[1])
    assert Counter(re.findall(rb"([\d.]+) Tf", page)).most_common(1)[0][0] == b"8"
    with Image.open(png) as picture:
        grey = np.asarray(picture.convert("L"))
    assert min(grey[[0, -1]].min(), grey[:, [0, -1]].min()) == 255


@pytest.fixture
def run_here(tmp_path, monkeypatch):
    """Run a notebook's cells in this process, which has loaded what they need."""
    monkeypatch.chdir(PAPER[0].parent)
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def run(name, **chosen):
        names = {}
        for cell in cells(Path(f"{name}.ipynb")):
            if cell["cell_type"] == "code":
                exec("".join(cell["source"]), names)
            if "parameters" in cell["metadata"].get("tags", []):
                names |= chosen | {"figures": str(tmp_path)}
        return names

    with mpl.rc_context({"backend": "agg"}):  # the notebooks set a style
        yield run


@pytest.mark.slow
@pytest.mark.parametrize("target", [name for name, step in STEPS.items() if step.folder.is_absolute()])
def test_a_papers_notebook_gives_the_committed_tables(run_here, tmp_path, target):
    step = STEPS[target]
    run_here(step.notebook, **json.loads(step.arguments()))
    assert {path.name for path in tmp_path.iterdir()} == {path.name for path in step.files}
    for committed in step.files:
        made = tmp_path / committed.name
        if committed.suffix == ".csv":
            pd.testing.assert_frame_equal(pd.read_csv(made), pd.read_csv(committed), rtol=1e-4)
        elif committed.suffix in (".md", ".tex"):
            assert made.read_text(encoding="utf-8") == committed.read_text(encoding="utf-8")
        elif committed.suffix == ".png":
            assert caption_of(made) == caption_of(committed)
            assert_fit_for_print(made)


@pytest.mark.slow
def test_the_choices_reach_the_figure_and_the_names_of_the_files(run_here, tmp_path):
    legend = run_here("curves", sensors=[60], methods=["bayes"])["figure"].legends[0]
    assert [text.get_text() for text in legend.texts] == ["M = 60, ρ = 1.5", "bayes (ours)"]
    table = run_here("table", study="sensors")["table"]
    assert {path.stem for path in tmp_path.iterdir()} == {"fig5", "table2"}
    assert re.findall(r"ρ = ([\d.]+)", " ".join(table.shown)) == ["1.5", "2.25", "3", "3.75", "4.5"]
    assert table.data.query("M == 60")["rho_per_m2"].unique() == pytest.approx([1.5e-5])


@pytest.mark.slow
def test_figure_four_has_both_methods_and_the_published_numbers_on_each_of_two_panels(run_here):
    panels = run_here("curves")["figure"].axes
    verdict = pd.read_csv(ROOT / "figures" / "verdict.csv").query("method != 'ml-repaired' and M == 150")
    for axes, quantity in zip(panels, ("mef", "cdf"), strict=True):
        at_a_tenth = [np.interp(0.1, *line.get_data()) for line in axes.lines]
        assert sum(len(line.get_xdata()) > 1 for line in axes.lines) == 2 * 5
        for row in verdict[verdict.quantity == quantity].itertuples():
            assert pytest.approx(row.value) in at_a_tenth[:10]
            assert pytest.approx(row.published) in at_a_tenth[10:]


@pytest.mark.slow
@pytest.mark.parametrize(("study", "dim", "kept"), [(None, "sigma", [2, 6]), ("sensors", "M", [60, 180])])
def test_the_suggested_values_work_together(run_here, study, dim, kept):
    names = run_here("table", study=study, methods=["ml", "bayes"], sigmas=[2, 6], sensors=[60, 180])
    assert names["rmse"][dim].values.tolist() == kept


@pytest.mark.parametrize(
    ("notebook", "chosen", "message"),
    [
        ("table", {"sigmas": [3]}, r'has sigma = 2, 4, 6, 8, 10\. .*snakemake table1 .*"sigmas=\[3\]"'),
        ("table", {"study": "sensors_2db", "sensors": [70]}, r'"sensors=\[70\]" "setting=\{sigma_db: 2\}"'),
        ("curves", {"sensors": [70]}, r'has M = 60, 90, .*snakemake table2 .*"sensors=\[70\]"'),
        ("verdict", {"methods": ["mine:locate"]}, r"has method = 'ml', .*methods=\[mine:locate\]"),
        ("limit", {"sigmas": [3]}, "snakemake limit "),
        ("ablation", {"baseline": "bayes"}, "no method = 'bayes'. It has method = 'sr-wac'"),
        ("interpretations", {"sigma": 3}, r"\(2.0, 150\).*snakemake interpretations"),
        ("measured", {"sensors": [70]}, "has M = 60, 90"),
        ("field", {"tasks": ["two"]}, "has task = 'one'"),
    ],
)
@pytest.mark.slow
def test_a_value_that_was_not_run_names_those_that_were(run_here, notebook, chosen, message):
    with pytest.raises(ValueError, match=message):
        run_here(notebook, **chosen)


@pytest.mark.slow
def test_one_line_of_a_papers_notebook_chooses_what_its_table_holds(run_here, tmp_path):
    run_here("table", methods=["ml", "bayes"], sigmas=[2, 10])
    ours, committed = (
        pd.read_csv(folder / "table1.csv").set_index(["method", "sigma", "quantity"]).value
        for folder in (tmp_path, ROOT / "figures")
    )
    assert len(ours.xs("rmse", level="quantity")) == 4 * 2  # with the two published rows
    pd.testing.assert_series_equal(ours, committed.loc[ours.index])


@pytest.mark.slow
def test_a_progress_bar_in_a_notebook_writes_nothing_red(tmp_path):
    code = """
import rmsl
log = rmsl.read_readings("data/examples/log.csv", sensors="data/examples/log_sensors.csv")
fixes = rmsl.locate(log, n_sources=1, progress=True)
"""
    cell = nbformat.v4.new_code_cell(code)
    notebook = nbformat.v4.new_notebook(cells=[cell], metadata={"language_info": {"name": "python"}})
    nbformat.write(notebook, path := tmp_path / "bar.ipynb")
    command = [sys.executable, ROOT / "workflow" / "scripts" / "notebook.py", path, path, "{}"]
    subprocess.run(command, cwd=ROOT, env=os.environ | {"PYTHONPATH": str(ROOT)}, check=True)
    assert {output["name"] for output in outputs(path)} == {"stdout"}
    assert "100%" in "".join("".join(output["text"]) for output in outputs(path))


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
