"""The notebooks' controls, driven by the events that a browser would send."""

import json
import re
from pathlib import Path

import holoviews as hv
import numpy as np
import pytest
from bokeh.events import DoubleTap, Tap
from bokeh.models import ColorBar, Plot

import rmsl
from rmsl.plots.style import use_backends

EXPLORE = Path(__file__).parent.parent / "notebooks" / "explore"
SMALL_SITE = ((100, 160), (200, 260))


def run_cell(notebook, containing, names):
    """Run the cell that has this text, in `names`. Returns the value of a last line that makes a column."""
    cells = json.loads((EXPLORE / f"{notebook}.ipynb").read_text(encoding="utf-8"))["cells"]
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    (source,) = (each for each in code if containing in each)
    exec(re.sub(r"^pn\.Column", "shown = pn.Column", source, flags=re.MULTILINE), names)
    return names.get("shown")


def planning_names():
    names = {}
    run_cell("6_planning", "site = ", names)
    return names | {"site": rmsl.Setting(region=SMALL_SITE, n_sources=2, sigma_db=6, alpha=3)}


def marks(figure, marker):
    (data,) = (r.data_source.data for r in figure.renderers if getattr(r.glyph, "marker", "") == marker)
    return np.column_stack([data["x"], data["y"]]).tolist()


def test_the_pair_of_sources_scales_with_the_site(capsys):
    names = planning_names()
    names["even"] = names["grid_points"](SMALL_SITE, (8, 8))
    run_cell("6_planning", "m apart", names)
    metres = np.array(re.findall(r"[\d.]+", capsys.readouterr().out), float)
    assert len(metres) == 8
    assert ((metres > 0) & (metres < 60)).all()


@pytest.mark.slow
def test_the_hunt_keeps_its_figure_and_reads_where_it_is_told():
    pytest.importorskip("panel")
    names = planning_names()
    root = run_cell("6_planning", "def read_at", names).get_root()
    figure = root.select_one({"type": Plot})
    marked = marks(figure, "square")
    figure.x_range.update(start=105, end=125)
    names["best"].clicks += 1
    for kind, x in [(Tap, 110), (DoubleTap, 120), (Tap, 120), (Tap, 50)]:  # the last is beside the axes
        figure._trigger_event(kind(figure, x=x, y=230))
    assert root.select_one({"type": Plot}) is figure
    assert marks(figure, "triangle")[12:] == [*marked, [110, 230], [120, 230], [120, 230]]
    assert (figure.x_range.start, figure.x_range.end) == (105, 125)
    (image,) = figure.renderers[0].data_source.data["image"]
    assert figure.select_one(ColorBar).color_mapper.high == pytest.approx(image.max())


@pytest.mark.slow
def test_the_playground_lists_errors_by_row_and_its_map_sends_no_events(monkeypatch):
    pn = pytest.importorskip("panel")
    monkeypatch.setattr(pn.config, "throttled", pn.config.throttled)  # the notebook sets it
    use_backends()
    run_cell("2_playground", "def view", names := {})
    plot, table = (pane.object for pane in names["view"](6, 150, 3, "1", "ml-repaired", []))
    sources = rmsl.simulate(rmsl.Setting(), seed=1).sources
    errors = np.linalg.norm(table.positions[:, None] - sources, axis=2)
    assert errors.argmin(axis=1).tolist() != [0, 1, 2]
    figure = hv.render(plot, backend="bokeh")
    assert re.findall(r"\d+", figure.title.text) == [f"{error:.0f}" for error in errors.min(axis=1)]
    assert not [model for model in figure.references() if model.syncable]
    _, table = names["view"](6, 40, 2, "1", "learned", ["uncertainty"])  # the one method that refuses a model
    assert table.object.method == "learned"
    for seed in ("", "-1", "1.5"):
        assert "whole number" in names["view"](6, 40, 2, seed, "ml", [])
