"""Figures and tables on disk."""

import re
from pathlib import Path

import pandas as pd
import pytest

from rmsl import Setting, study
from rmsl.plots.charts import Look, line, panel, sheet
from rmsl.plots.style import save
from workflow.paper.publish import publish_table
from workflow.paper.published import comparable, read_published
from workflow.paper.tables import Table

PUBLISHED = read_published(Path(__file__).parents[2] / "data" / "published.csv")


@pytest.mark.slow
def test_figures_are_reproducible_and_need_no_network(tmp_path):
    look = Look("a line", "black")
    for name in "ab":
        plot = sheet([panel([line(look, [1, 2], [3, 4])], "title", "x", "y")], [look], "note")
        save(plot, *(tmp_path / f"{name}.{kind}" for kind in ("png", "pdf", "html")))
    for kind in ("png", "pdf"):
        assert (tmp_path / f"a.{kind}").read_bytes() == (tmp_path / f"b.{kind}").read_bytes()
    assert b"/Type3" not in (tmp_path / "a.pdf").read_bytes()
    assert not re.search(
        r'<(script|link)[^>]*(src|href)="(http|static)', (tmp_path / "a.html").read_text("utf-8")
    )
    with pytest.raises(ValueError, match="must end in"):
        save(plot, tmp_path / "a.jpg")


def test_a_name_stays_text(tmp_path):
    name = r"=my_mod:<b>|\x{1}%"
    shown = publish_table(
        Table.of([{"Method": name}], pd.DataFrame({"method": [name]})), tmp_path / "t", "T", "c"
    )
    assert "&lt;b&gt;" in shown.html
    assert f"'{name}" in (tmp_path / "t.csv").read_text()
    assert r"=my\_mod:\<b>\|\\x{1}%" in (tmp_path / "t.md").read_text()
    assert r"=my\_mod:$<$b$>$$|$\textbackslash{}x\{1\}\%" in (tmp_path / "t.tex").read_text()


def test_published_numbers_are_compared_only_with_the_papers_setting():
    def rows(**setting):
        results = study.run(lambda p, _: p.sensors[:3], sigma=[3, 8], trials=2, setting=Setting(**setting))
        return comparable(PUBLISHED, results, "sigma")

    assert rows()["value"].tolist() == [0.1396, 0.2719]
    assert rows(alpha=3).empty
    assert rows(n_sensors=60).empty
