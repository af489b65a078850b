"""The article's findings, its page, and the script that runs notebooks."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest

from workflow.paper import findings

ROOT = Path(__file__).parent.parent
ARTICLE = ROOT / "notebooks" / "paper" / "article.ipynb"


def committed(name):
    return pd.read_csv(ROOT / "figures" / f"{name}.csv")


def test_the_count_of_reproduced_numbers_follows_the_table():
    numbers = {"method": "ml (as printed)", "quantity": "rmse", "value": [0.1, 0.3], "published": 0.1}
    verdict = pd.DataFrame(numbers | {"trials": 5000, "verdict": ["reproduced", "worse"]})
    assert re.search(
        r"reproduces 1 of its 2 .* 1\.0 to 3\.0 times .*one\.$", findings.on_the_numbers(verdict)
    )
    assert re.search(
        "2 of its 2 .*only 6 trials", findings.on_the_numbers(verdict.assign(verdict="reproduced", trials=6))
    )
    assert findings.on_the_numbers(verdict.assign(method="mine")) == findings.NOT_COMPARED
    assert findings.on_the_numbers(pd.DataFrame()) == findings.NOT_COMPARED


def test_the_start_is_blamed_and_the_likelihood_cleared_only_on_evidence():
    starts, limit = committed("differences/ablation_starts"), committed("additions/limit")
    assert findings.on_the_start(starts).startswith("**The cause")
    assert "does not show" in findings.on_the_start(
        starts.assign(low=starts.low.where(starts.sigma < 10, 0.99))
    )
    assert findings.on_the_likelihood(limit).startswith("**Its likelihood is sound")
    assert "does not show" in findings.on_the_likelihood(limit.assign(value=1.1 * limit.value))
    assert "does not show" in findings.on_the_likelihood(limit[limit.sigma > 6])
    assert "no global search" in findings.on_the_likelihood(limit[limit.method != "ml-global (ours)"])


def shown(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return [output.data["text/markdown"] for output in outputs if "text/markdown" in output.get("data", {})]


@pytest.mark.slow
def test_the_article_is_stored_as_it_runs_and_its_page_needs_no_network(tmp_path):
    copy, page = tmp_path / "article.ipynb", tmp_path / "report.html"
    for script, *arguments in [
        ("notebook", ARTICLE, copy, json.dumps({"figures": str(tmp_path)})),
        ("report", copy, page),
    ]:
        command = [sys.executable, "-m", f"workflow.scripts.{script}", *arguments]
        subprocess.run(command, cwd=ARTICLE.parent, env=os.environ | {"PYTHONPATH": str(ROOT)}, check=True)
    texts = shown(nbformat.read(copy, 4))
    assert texts == shown(nbformat.read(ARTICLE, 4)), "run `make pictures`"

    claims = committed("claims")
    for heading, answer in {
        "These hold": "yes",
        "These do not hold": "no",
        "These are undecided": "undecided",
    }.items():
        (text,) = (text for text in texts if text.startswith(f"### {heading}"))
        listed = claims[[evidence in text for evidence in claims.evidence]]
        assert set(listed.holds) == {answer}

    html = page.read_text(encoding="utf-8")
    assert not re.search(r"<script|https?:|import |Warning", html)
    assert html.count('class="equation"') == 4
    assert "$" not in html
    assert re.search("reproduces 1 of its 16.*is its start.*likelihood is sound.*ml-global", html, re.DOTALL)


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
