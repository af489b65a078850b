"""The manual's numbers are the committed results, its examples run, and its links lead somewhere."""

import pkgutil
import re
import runpy
import shlex
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rmsl import study
from rmsl.field.cli import main
from workflow.paper.tables import tidy

ROOT = Path(__file__).parent.parent
REFRESH = runpy.run_path(str(ROOT / "docs" / "refresh.py"))
REFERENCE = ROOT / "data" / "reference.nc"
each_page = pytest.mark.parametrize("page", REFRESH["PAGES"], ids=lambda page: page.name)


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / name).read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture
def in_a_copy(tmp_path, monkeypatch):
    (tmp_path / "data").symlink_to(ROOT / "data")
    monkeypatch.chdir(tmp_path)


@each_page
def test_a_page_holds_the_committed_results(page):
    assert REFRESH["refreshed"](page) == page.read_text(encoding="utf-8"), "run `make docs`"


@each_page
def test_links_lead_to_files_and_headings(page):
    for path, anchor in re.findall(
        r'(?:\]\(|src=")(?!http)([^)#"]*)#?([\w-]*)', page.read_text(encoding="utf-8")
    ):
        assert (page.parent / path).exists(), path
        if anchor:
            target = page.parent / path if path else page
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]


@pytest.mark.parametrize(
    ("name", "sweep"), [("table1", "sigma"), ("table2", "sensors"), ("additions/headline", "sigma")]
)
def test_the_committed_tables_are_those_of_the_reference_file(name, sweep):
    results = study.open_results(REFERENCE, sweep)
    assert results.sizes["trial"] == 5000
    table = pd.read_csv(ROOT / "figures" / f"{name}.csv").query("quantity == 'rmse' and trials == 5000")
    keys = ["method", "M" if sweep == "sensors" else "sigma"]
    both = table.merge(tidy(study.relative_rmse(results), "rmse"), on=keys)
    assert len(both) == len(table) >= 25
    assert both["value_x"].to_numpy() == pytest.approx(both["value_y"].to_numpy(), rel=1e-5)


def test_what_the_manual_says_of_the_headline_table_is_so():
    rmse = pd.read_csv(ROOT / "figures" / "additions" / "headline.csv").pivot(
        index="sigma", columns="method", values="value"
    )
    printed = rmse["ml (as printed)"] / rmse["Published ML"]
    assert printed[[2, 4, 6]].between(1.1, 2.1).all()
    assert printed[10] < 0.95 < printed[8] < 1.03
    assert (rmse["ml-repaired"] <= rmse["Published ML"]).all()
    assert (rmse["bayes (ours)"] < 0.5 * rmse["ml (as printed)"]).all()
    assert (rmse["bayes (ours)"] <= 1.03 * rmse["limit (estimated)"]).all()


def test_the_reference_file_is_small_and_this_code_gives_its_trials():
    assert REFERENCE.stat().st_size <= 8e6
    stored = study.open_results(REFERENCE).sel({"method": ["ml-repaired"], "sigma": [6], "M": [150]})
    fresh = study.run("ml-repaired", trials=20, seed=int(stored.attrs["seed"]))
    assert (abs(fresh["error_m"] - stored["error_m"]) < 0.5).mean() >= 0.85  # the share that `verify` asks


@pytest.mark.usefixtures("in_a_copy")
@pytest.mark.parametrize("name", ["README.md", "docs/api.md", "docs/researcher.md", "docs/next-sensor.md"])
def test_the_python_examples_run(name):
    names = {"__name__": "example"}
    for code in blocks(name, "python"):
        exec(re.sub(r"trials=\d+", "trials=3", code), names)
    assert {"fix", "results"} & set(names)


def test_the_recipe_for_reshaping_a_file_runs():
    (code,) = (code for code in blocks("docs/file-formats.md", "python") if "explode" in code)
    exec(code, names := {})
    assert names["readings"].rss.values.tolist() == [[-71, -80, -77], [-70, -82, -75]]


@pytest.mark.usefixtures("in_a_copy")
@pytest.mark.parametrize(
    "name", ["README.md", "docs/engineer.md", "docs/measured-data.md", "docs/next-sensor.md"]
)
def test_the_commands_run(name, capsys):
    lines = re.findall(r"^rmsl (.*)", "".join(blocks(name, "sh")), re.MULTILINE)
    assert {main(shlex.split(line, comments=True)) for line in lines} == {0}
    assert "radius90" in capsys.readouterr().out


@pytest.mark.slow
def test_the_first_examples_radius_has_about_its_coverage():
    script = runpy.run_path(str(ROOT / "data" / "examples" / "radii.py"))
    ratios = np.concatenate([script["error_over_radius"](seed) for seed in script["SEEDS"]])
    assert 72 / 90 <= (ratios <= 1).mean() <= 88 / 90
    assert np.quantile(ratios, 0.9) > 1 / 2


def test_the_index_leads_to_every_figure_and_table():
    figures = ROOT / "figures"
    linked = re.findall(r'(?:\]\(|src=")([\w/]+\.\w+)', (figures / "README.md").read_text("utf-8"))
    files = {
        path.relative_to(figures).as_posix() for path in figures.rglob("*") if path.suffix in (".png", ".md")
    }
    assert set(linked) == files - {"README.md"}


def test_the_names_of_the_api_exist():
    rows = re.findall(
        r"^\| `(rmsl\.[\w.]+)` \| (.*)", (ROOT / "docs" / "api.md").read_text("utf-8"), re.MULTILINE
    )
    assert len(rows) > 5
    for module, text in rows:
        assert all(hasattr(import_module(module), name) for name in re.findall(r"`(\w+)[`(]", text)), module


def test_the_table_of_equations_points_at_names_of_the_api():
    table = (ROOT / "docs" / "methods.md").read_text("utf-8").split("## From equations")[1].split("\n\n")[1]
    names = re.findall(r"`([\w.]+)`", table.partition("\n")[2])
    assert len(names) > 10
    for name in names:
        assert callable(pkgutil.resolve_name(f"rmsl.{name}"))
        assert re.search(rf"`{name.split('.')[-1]}[`(]", (ROOT / "docs" / "api.md").read_text("utf-8")), name
