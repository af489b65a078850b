"""Figures and tables on disk."""

import re
from pathlib import Path

import holoviews as hv
import matplotlib as mpl
import pandas as pd
import pytest
from nbconvert.filters import markdown2html

from rmsl import Setting, study
from rmsl.plots.explore import error_plot
from rmsl.plots.style import as_figure, save
from workflow.paper.publish import publish_table
from workflow.paper.published import comparable, read_published
from workflow.paper.tables import Table

PUBLISHED = read_published(Path(__file__).parents[2] / "data" / "published.csv")


@pytest.fixture(scope="module")
def results():
    methods = {"first": lambda p, _: p.sensors[:3], "last": lambda p, _: p.sensors[-3:]}
    return study.run(methods, over={"n_sensors": [10, 20], "sigma_db": [2, 6]}, trials=4)


def as_svg(plot, path):
    """The size in inches, and the font of each text."""
    with mpl.rc_context({"svg.fonttype": "none"}):
        save(plot, path)
    svg = path.read_text("utf-8")
    size = [float(points) / 72 for points in re.search(r'width="(.*?)pt" height="(.*?)pt"', svg).groups()]
    return size, set(re.findall(r"font-size: ([\d.]+)px; font-family: '(.*?)'", svg))


@pytest.mark.parametrize(("chosen", "width"), [({"sigma_db": 6}, 3.5), ({}, 7.16)])
def test_a_figure_is_fit_for_print_unless_the_user_has_a_size_and_font(results, tmp_path, chosen, width):
    plot = error_plot(results.sel(chosen), "n_sensors")
    size, fonts = as_svg(plot, tmp_path / "a.svg")
    assert (size[0], fonts) == (pytest.approx(width), {("8", "DejaVu Sans")})
    with mpl.rc_context({"font.size": 10, "font.family": "serif"}):  # 10 is matplotlib's default too
        size, fonts = as_svg(plot.opts(backend="matplotlib", fig_inches=(5, 2)), tmp_path / "a.svg")
    assert (size, fonts) == ([5, 2], {("10", "DejaVu Serif")})


def test_the_shared_legend_names_a_method_that_the_first_panel_lacks():
    results = study.open_results(Path(__file__).parents[2] / "data" / "reference.nc")
    some = results.sel({"method": ["ml", "bayes"], "sigma": [2, 6], "M": [60, 90]}).isel(trial=slice(5))
    figure = as_figure(error_plot(some, "M"))
    assert [len(axes.lines) for axes in figure.axes] == [1, 2]
    assert [text.get_text() for text in figure.legends[0].texts] == ["ml (as printed)", "bayes (ours)"]


def test_a_users_labels_lines_and_legend_win(results):
    labels = {"first": r"$\ell_1$", "n_sensors": "$M_{s}$", "error": r"$\epsilon$"}
    plot = error_plot(
        results.sel(sigma_db=6), labels=labels, styles={"first": {"color": "r", "linestyle": ":"}}
    )
    figure = as_figure(plot.opts(hv.opts.Curve(linewidth=3, backend="matplotlib")))
    (axes,), (legend,) = figure.axes, figure.legends
    assert [text.get_text() for text in legend.texts] == [labels["first"], "last"]
    assert (axes.get_xlabel(), axes.get_ylabel()) == (labels["n_sensors"], labels["error"])
    assert all(text.get_parse_math() for text in [*legend.texts, axes.xaxis.label])
    first, last = axes.lines
    assert (first.get_color(), first.get_linestyle(), last.get_linewidth()) == ("r", ":", 3)
    assert first.get_marker() != last.get_marker()
    assert axes.collections[0].get_facecolor()[0, :3].tolist() == [1, 0, 0]

    placed = as_figure(plot.opts(backend="matplotlib", legend_position="top_left", ylim=(0.01, 2)))
    assert (placed.legends, placed.axes[0].get_ylim()) == ([], (0.01, 2))
    assert placed.axes[0].get_legend()
    formatted = as_figure(plot.opts(backend="matplotlib", yformatter="%.3f"))
    assert formatted.axes[0].yaxis.get_major_formatter()(0.1) == "0.100"
    ticked = as_figure(plot.opts(backend="matplotlib", yticks=[0.3, 0.4]))
    assert ticked.axes[0].get_yticks().tolist() == [0.3, 0.4]
    with pytest.raises(ValueError, match="styles names 'frist'"):
        error_plot(results, "n_sensors", styles={"frist": {}})


@pytest.mark.slow
def test_figures_are_reproducible_and_need_no_network(results, tmp_path):
    for name in "ab":
        plot = error_plot(results, "n_sensors")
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
    table = Table.of([{"Method": name}], pd.DataFrame({"method": [name]}))
    shown = publish_table(table, tmp_path / "t", "T", "c", latex=True)
    assert "&lt;b&gt;" in markdown2html(shown.data)
    assert f"'{name}" in (tmp_path / "t.csv").read_text()
    assert r"=my\_mod:\<b>\|\\x{1}%" in (tmp_path / "t.md").read_text()
    assert r"=my\_mod:$<$b$>$$|$\textbackslash{}x\{1\}\%" in (tmp_path / "t.tex").read_text()


def test_a_latex_table_has_a_label_and_aligned_numbers(tmp_path):
    rows = [{"Method": "a", "Error": text} for text in ("222.5 ± 3.0", "5.1", "–")]
    publish_table(Table.of(rows), tmp_path / "my-table", "T", "c", latex=True)
    latex = (tmp_path / "my-table.tex").read_text()
    assert r"\label{tab:my-table}" in latex
    assert re.findall(r"a & (\S+)", latex) == ["222.5", r"\phantom{00}5.1", "--"]


def test_published_numbers_are_compared_only_with_the_papers_setting():
    def rows(**setting):
        results = study.run(lambda p, _: p.sensors[:3], sigma=[3, 8], trials=2, setting=Setting(**setting))
        return comparable(PUBLISHED, results, "sigma")

    assert rows()["value"].tolist() == [0.1396, 0.2719]
    assert rows(alpha=3).empty
    assert rows(n_sensors=60).empty
