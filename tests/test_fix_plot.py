from dataclasses import replace

import holoviews as hv
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.path import Path

from rmsl import Fix
from rmsl.field.coordinates import LocalFrame
from rmsl.plots.fix import plot_track
from rmsl.plots.style import save


@pytest.fixture(scope="module")
def fix():
    rng = np.random.default_rng(0)
    samples = np.r_[rng.normal([200, 700], 20, (600, 2)), rng.normal([700, 300], [40, 10], (400, 2))]
    return Fix(
        positions=np.array([[200.0, 700.0]]),
        powers=np.array([3.0]),
        radius90=np.array([660.0]),
        samples=samples[:, None],
        sensors=rng.uniform(0, 1000, (4, 2)),
        rss=np.array([-60.0, -70, -80, -90]),
        sensor_names=("</script><script>alert(1)</script>", "<img src=x>", "$a{", "d"),
        time="<b>{0} $x_$",
    )


def layer(plot, label):
    return next(each for each in plot if each.label == label)


def test_the_region_keeps_modes_apart_and_holds_90_percent(fix):
    outline = layer(fix.plot(), "90% region").array()
    pieces = [piece[1:] for piece in np.split(outline, np.flatnonzero(np.isnan(outline[:, 0])))[:-1]]
    assert len(pieces) == 2
    inside = sum(Path(piece).contains_points(fix.samples[:, 0]).mean() for piece in pieces)
    assert inside == pytest.approx(0.9, abs=0.02)


def test_a_circle_is_round_in_degrees_across_the_date_line(fix):
    degrees = LocalFrame(60, 179.995).to_degrees
    moved = {name: degrees(getattr(fix, name)) for name in ("positions", "samples", "sensors")}
    plot = replace(fix, geographic=True, **moved).plot()
    circle = layer(plot, "radius90").array()[:-1]
    figure = hv.render(plot, backend="matplotlib")
    figure.canvas.draw()
    width, height = np.ptp(figure.axes[0].transData.transform(circle), axis=0)
    chart, bar = (axis.get_position() for axis in figure.axes)
    plt.close(figure)
    assert chart.x1 < bar.x0 < chart.x1 + 0.05
    assert width == pytest.approx(height, rel=0.01)


def test_names_stay_text_in_html(fix, tmp_path):
    save(fix.plot(), tmp_path / "map.html")
    page = (tmp_path / "map.html").read_text(encoding="utf-8")
    assert "alert(1)" in page
    assert not [text for text in ("<script>alert", "<img src=x>", "<b>{0}", '{safe}"') if text in page]


@pytest.mark.parametrize(
    ("changes", "labels"),
    [
        ({"samples": np.empty((0, 1, 2)), "radius90": np.array([np.nan])}, {"sensor", "source"}),
        ({"samples": np.full((50, 1, 2), 5.0)}, {"sensor", "source", "radius90"}),
        ({name: getattr(Fix(), name) for name in ("positions", "powers", "radius90", "samples")}, {"sensor"}),
    ],
)
def test_it_draws_what_the_fix_has(fix, changes, labels):
    plot = replace(fix, **changes).plot()
    assert {each.label for each in plot} - {""} == labels
    assert hv.render(plot, backend="bokeh").renderers


def test_a_track_skips_bad_snapshots(fix, tmp_path):
    plot = plot_track([fix, Fix(error="too few sensors"), replace(fix, rss=fix.rss + 2)])
    assert layer(plot, "source (later is darker)")["snapshot"].tolist() == [1, 3]
    assert layer(plot, "sensor")["level"].tolist() == [-89, -79, -69, -59]
    save(plot, tmp_path / "track.pdf")
    assert (tmp_path / "track.pdf").read_bytes().startswith(b"%PDF")


def test_a_failed_snapshot_says_why():
    with pytest.raises(ValueError, match="too few sensors"):
        Fix(error="too few sensors").plot()
