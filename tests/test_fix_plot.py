import errno
import html
import pathlib
import re
from dataclasses import replace
from itertools import combinations

import holoviews as hv
import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
from bokeh.models import Button, Ellipse, HoverTool, ScaleBar, Select, Slider, TileRenderer
from matplotlib.colors import to_hex
from matplotlib.path import Path
from pyproj import Geod, Transformer

from rmsl import Fix, Track
from rmsl.field.coordinates import LocalFrame
from rmsl.plots.fix import plot_fix, plot_track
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


def in_degrees(fix, lat=60, lon=10):
    degrees = LocalFrame(lat, lon).to_degrees
    moved = {name: degrees(getattr(fix, name)) for name in ("positions", "samples", "sensors")}
    return replace(fix, geographic=True, **moved)


def emitters(fix, names):
    """A fix for each name, at random places."""
    rng = np.random.default_rng(1)
    places = rng.uniform(0, 1000, (len(names), 1, 2))
    return Track(
        replace(fix, emitter=name, positions=place, samples=rng.normal(place, 10, (100, 1, 2)))
        for name, place in zip(names, places, strict=True)
    )


@pytest.fixture
def printed():
    """printed(plot) gives the axes of its matplotlib figure."""

    def draw(plot):
        figure = hv.render(plot, backend="matplotlib")
        figure.draw_without_rendering()
        return figure.axes[0]

    yield draw
    plt.close("all")


def layer(plot, label):
    return next(each for each in plot if each.label == label)


def test_the_region_keeps_modes_apart_and_holds_90_percent(fix):
    outline = layer(fix.plot(), "90% region").array()
    pieces = [piece[1:] for piece in np.split(outline, np.flatnonzero(np.isnan(outline[:, 0])))[:-1]]
    assert len(pieces) == 2
    inside = sum(Path(piece).contains_points(fix.samples[:, 0]).mean() for piece in pieces)
    assert inside == pytest.approx(0.9, abs=0.02)


def test_a_circle_is_round_in_degrees_across_the_date_line(fix):
    plot = in_degrees(fix, 60, 179.995).plot()
    circle = layer(plot, "radius90").array()[:-1]
    figure = hv.render(plot, backend="matplotlib")
    figure.draw_without_rendering()
    width, height = np.ptp(figure.axes[0].transData.transform(circle), axis=0)
    chart, bar = (axis.get_position() for axis in figure.axes)
    plt.close(figure)
    assert chart.x1 < bar.x0 < chart.x1 + 0.05
    assert width == pytest.approx(height, rel=0.01)


def test_a_saved_map_takes_the_size_of_the_window(fix, tmp_path):
    save(fix.plot(), tmp_path / "map.html")
    page = (tmp_path / "map.html").read_text(encoding="utf-8")
    document = page[page.index('<script type="application/json"') :]
    assert '<meta name="viewport"' in page
    assert '"sizing_mode":"stretch_both"' in document
    assert not re.search(r'"frame_width":\d', document)


def test_names_stay_text_in_html(fix, tmp_path):
    save(replace(fix, emitter="</script><script>alert(2)</script>").plot(), tmp_path / "map.html")
    page = (tmp_path / "map.html").read_text(encoding="utf-8")
    assert "alert(1)" in page
    assert "alert(2)" in page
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


@pytest.mark.parametrize("tiles", [False, True])
def test_hovering_gives_the_position_to_six_decimals(fix, tiles):
    fix = in_degrees(fix, 60, 179.999)
    figure = hv.render(fix.plot(tiles=tiles), backend="bokeh")
    (hover,) = [tool for tool in figure.select(HoverTool) if "radius90 (m)" in dict(tool.tooltips)]
    for title, value in zip(("latitude", "longitude"), fix.positions[0], strict=True):
        field, spec = dict(hover.tooltips)[title].rstrip("}").split("{")
        assert hover.formatters[field] == "printf"
        shown = spec % hover.renderers[0].data_source.data[field[1:]][0]
        assert float(shown) == pytest.approx(value, abs=1e-6)


@pytest.mark.slow
def test_the_scale_bars_are_true(fix, printed):
    plot, geod = in_degrees(fix).plot(), Geod(ellps="WGS84")
    axis = printed(plot)
    (bar,), lat = axis.artists, np.mean(axis.get_ylim())
    assert bar.txt_label.get_text() == "200 m"
    degrees = bar.size_bar.get_children()[0].get_width()
    assert geod.inv(0, lat, degrees, lat)[2] == pytest.approx(200, rel=0.002)

    figure = hv.render(plot, backend="bokeh")
    width_m = geod.inv(figure.x_range.start, lat, figure.x_range.end, lat)[2]
    assert figure.select_one(ScaleBar).range.end == pytest.approx(width_m, rel=0.002)


def test_tiles_are_off_unless_asked_for_and_lie_where_they_should(fix):
    fix = in_degrees(fix)
    assert not hv.render(fix.plot(), backend="bokeh").select(TileRenderer)
    plot = Track([fix, fix]).plot(tiles=True)
    tiles = hv.render(plot, backend="bokeh").select_one(TileRenderer)
    assert all(
        text in tiles.tile_source.attribution for text in ("OpenStreetMap", "ODbL", "fixthemap", "CC BY-SA")
    )
    expected = Transformer.from_crs(4326, 3857).transform(*fix.positions[0])
    assert layer(plot, "source (later is darker)").array([0, 1])[0] == pytest.approx(expected, abs=0.01)
    other = hv.render(fix.plot(tiles="Esri.WorldImagery"), backend="bokeh").select_one(TileRenderer)
    assert "Esri" in other.tile_source.attribution
    assert "fixthemap" not in other.tile_source.attribution


def test_tiles_are_refused_where_they_cannot_be_shown(fix, tmp_path):
    with pytest.raises(ValueError, match="metres"):
        fix.plot(tiles=True)
    with pytest.raises(ValueError, match="latitude 85"):
        in_degrees(fix, lat=88).plot(tiles=True)
    with pytest.raises(ValueError, match=r"only be saved as \.html"):
        save(in_degrees(fix).plot(tiles=True), tmp_path / "map.png")


def test_each_emitter_has_its_name_as_text_and_its_region(fix, printed):
    names = [r"$\nonsense{$", "<b>", "a_1^2"]
    track = emitters(fix, names)
    plot = Track([*track, Fix(error="too few", emitter="lost")]).plot()
    axis = printed(plot)
    assert {text.get_text() for text in axis.texts if text.get_visible()} == set(names)
    assert axis.get_title() == "3 of 4 emitters"
    regions = [Path(each.array()[:-1]) for each in plot if each.label == "90% region"]
    inside = [[region.contains_point(fix.positions[0]) for fix in track] for region in regions]
    assert inside == np.eye(3, dtype=bool).tolist()


@pytest.mark.slow
def test_many_names_do_not_overlap(fix, printed):
    axis = printed(emitters(fix, [f"02:00:00:00:00:{k:02x}" for k in range(100)]).plot())
    boxes = [text.get_window_extent() for text in axis.texts if text.get_visible()]
    assert len(boxes) > 15
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert f"{len(boxes)} names fit" in axis.get_title()


def test_letters_that_the_font_lacks_give_one_warning(fix, tmp_path):
    with pytest.warns(UserWarning, match="font lacks") as caught:
        save(replace(fix, emitter="咖啡馆").plot(), tmp_path / "map.png")
    assert len(caught) == 1


def circling(fix, steps):
    """Source 4 goes round a circle of 300 m. Source 2 rests at (900, 0), and is the stronger from halfway."""
    fixes = []
    for step, angle in enumerate(np.linspace(0, 2 * np.pi, steps)):
        places = {2: (900, 0)} if step >= steps // 2 else {}
        places[4] = 300 * np.cos(angle), 300 * np.sin(angle)
        sources = {"powers": np.zeros(len(places)), "radius90": np.full(len(places), 50.0)}
        positions = np.array(list(places.values()), dtype=float)
        fixes.append(replace(fix, ids=tuple(places), positions=positions, time=f"<b>{step}", **sources))
    return Track(fixes)


def shown_at(figure, step):
    """The ids and times of the rows that the slider marks at a step."""
    sources = [each.data_source.data for each in figure.renderers if isinstance(each.glyph, Ellipse)]
    rows = [
        row
        for data in sources
        for row in zip(*map(data.get, ["first", "last", "source", "time"]), strict=True)
    ]
    return sorted((number, time) for first, last, number, time in rows if first <= step <= last)


def test_a_path_follows_its_id_within_a_band_of_its_radii(fix, printed):
    plot = circling(fix, 60).plot()
    moving, resting = (each.array()[:-1] for each in plot if each.label == "path")
    assert np.hypot(*moving.T) == pytest.approx(np.full(60, 300))
    assert resting.tolist() == [[900, 0]] * 30
    band = layer(plot, "within radius90")
    ring = shapely.Polygon(band.split()[0].array(), band.holes()[0][0])
    assert ring.area == pytest.approx(np.pi * (350**2 - 250**2), rel=0.04)
    axis = printed(plot)
    assert {text.get_text() for text in axis.texts} == {"4", "2"}
    assert to_hex(axis.collections[0].get_facecolor()[0]) == to_hex(axis.lines[0].get_color())


def test_a_path_breaks_where_its_source_was_off_but_not_at_a_bad_snapshot(fix):
    on = replace(fix, ids=(1,))
    track = [on, Fix(error="too few"), on, replace(fix, emitter="other", ids=(1,)), on, Fix(), on, on]
    drawn = np.isfinite(layer(plot_track(track), "path").array()[:, 0])
    assert drawn.tolist() == [True, True, True, False, True, True, False]


def test_the_slider_shows_the_sources_of_its_time(fix):
    track = list(circling(fix, 6))
    track[4] = Fix(error="too few", time="bad")
    figure = hv.render(plot_track(track), backend="bokeh")
    assert figure.select_one(Slider).format.args["times"] == [each.time for each in track]
    assert shown_at(figure, 2) == [(4, "<b>2")]
    assert shown_at(figure, 3) == [(2, "<b>3"), (4, "<b>3")]
    assert shown_at(figure, 4) == []


def test_an_emitter_stays_on_the_slider_until_its_next_fix(fix):
    heard = [("a", "0"), ("b", "0"), ("a", "1"), ("a", "2"), ("b", "2")]
    track = [replace(fix, emitter=name, time=time, ids=(1,)) for name, time in heard]
    figure = hv.render(plot_track(track), backend="bokeh")
    assert figure.select_one(Slider).end == 2
    assert [[time for _, time in shown_at(figure, step)] for step in range(3)] == [
        ["0", "0"],
        ["0", "1"],
        ["2", "2"],
    ]


@pytest.mark.parametrize("tiles", [False, True])
def test_the_sliders_circle_has_the_radius_on_the_ground(fix, tiles):
    track = [in_degrees(each) for each in circling(fix, 2)]
    figure = hv.render(plot_track(track, tiles=tiles), backend="bokeh")
    circle = next(each for each in figure.renderers if isinstance(getattr(each, "glyph", None), Ellipse))
    x, y, width, height = (
        circle.data_source.data[getattr(circle.glyph, name)][0] for name in ["x", "y", "width", "height"]
    )
    lon, lat = [x, x + width / 2, x], [y, y, y + height / 2]
    if tiles:
        lat, lon = Transformer.from_crs(3857, 4326).transform(lon, lat)
    radii = Geod(ellps="WGS84").inv([lon[0]] * 2, [lat[0]] * 2, lon[1:], lat[1:])[2]
    assert radii == pytest.approx([50, 50], rel=0.01)


@pytest.mark.slow
def test_a_long_track_makes_a_small_page_that_works_offline(fix, tmp_path):
    pages = []
    for steps in (10, 3010):
        save(circling(fix, steps).plot(), tmp_path / "map.html")
        pages.append((tmp_path / "map.html").read_text(encoding="utf-8"))
    assert len(pages[1]) - len(pages[0]) < 150 * 4500  # bytes for each source of each fix
    assert not re.search(r"^\s*<(script src|link)|<b>7", pages[0], re.MULTILINE)


def test_emitters_with_one_fix_each_have_no_path(fix):
    plot = plot_track([replace(each, ids=(1,)) for each in emitters(fix, ["a", "b"])])
    assert {each.label for each in plot} - {""} == {"sensor", "90% region", "emitter"}


def test_the_truth_is_drawn_on_request(fix):
    assert layer(plot_fix(fix, truth=[(5000, 1)]), "truth").array([0, 1]).tolist() == [[5000, 1]]
    assert len(layer(plot_track(circling(fix, 3), truth=np.ones((7, 2))), "truth")) == 7
    with pytest.raises(ValueError, match=r"truth must be \(n, 2\)"):
        plot_fix(fix, truth=[1, 2])


def saved_page(plot, folder):
    save(plot, folder / "map.html")
    return (folder / "map.html").read_text(encoding="utf-8")


def test_a_page_lists_each_kind_of_warning_once_as_text(fix, tmp_path):
    markup = "<img src=y> {{ 7 * 7 }}"
    first, second, third = emitters(replace(fix, time=None, warnings=[markup]), ["a", "<i>b", "c"])
    track = [
        first,
        replace(second, warnings=[markup, "Its radius is 50 m."]),
        replace(third, warnings=[markup, "Its radius is 700 m."]),
        Fix(emitter="d", error="too few", warnings=[markup]),
    ]
    page = saved_page(plot_track(track, names={"a": "<u>cafe", "d": "<s>shop"}), tmp_path)
    listed = re.findall("<li>(.*?)</li>", page[page.rindex("<summary>") :])
    assert list(map(html.unescape, listed)) == [
        markup,
        "<i>b (and 1 more like it): Its radius is 50 m.",
        "<s>shop (d): Not located: too few",
    ]
    assert not [text for text in ("<img src=y>", "<i>b", "<u>cafe", "<s>shop") if text in page]


def test_a_tap_has_each_sources_name_and_warnings_and_shows_them_as_text(fix):
    plot = plot_fix(replace(fix, emitter="02:01", warnings=["One.", "Two."]), names={"02:01": "library"})
    figure = hv.render(plot, backend="bokeh")
    (tap,) = figure.js_event_callbacks["tap"]
    assert tap.args["box"].render_as_text
    tips = [tip for tool in tap.args["tools"] for _, tip in tool.tooltips]
    assert all(re.fullmatch(r"@\w+(\{%(d|\.\d[fg])\})?", tip) for tip in tips)  # all that the script formats
    (tool,) = [tool for tool in tap.args["tools"] if "name" in dict(tool.tooltips)]
    data = tool.renderers[0].data_source.data
    assert [data[column][0] for column in ("known_as", "emitter")] == ["library", "02:01"]
    assert tap.args["warnings"][data["warnings"][0]] == ("One.", "Two.")
    assert next(each for each in plot if isinstance(each, hv.Labels))["name"].tolist() == ["library"]


def test_a_tap_has_the_warnings_and_the_step_of_every_fix_of_a_path(fix):
    track = [replace(each, warnings=[f"Kind {n % 2}."]) for n, each in enumerate(circling(fix, 6))]
    figure = hv.render(plot_track(track), backend="bokeh")
    (tap,) = figure.js_event_callbacks["tap"]
    assert tap.args["slider"] is figure.select_one(Slider)
    assert len(tap.args["warnings"]) == 2  # the page has each text once
    layers = [each.data_source.data for tool in tap.args["tools"] for each in tool.renderers]
    rows = [
        (time, step, *tap.args["warnings"][index])
        for data in layers
        if "time" in data
        for time, step, index in zip(data["time"], data["first"], data["warnings"], strict=True)
    ]
    assert set(rows) == {(f"<b>{n}", n, f"Kind {n % 2}.") for n in range(6)}


def test_the_box_of_details_closes_by_its_button_and_by_the_slider(fix):
    figure = hv.render(circling(fix, 2).plot(), backend="bokeh")
    (tap,) = figure.js_event_callbacks["tap"]
    (close,) = figure.select_one(Button).js_event_callbacks["button_click"]
    assert close.args["card"] is tap.args["card"]
    assert close in figure.select_one(Slider).js_property_callbacks["change:value"]


def test_the_title_does_not_share_its_side_with_the_toolbar(fix):
    figure = hv.render(fix.plot(), backend="bokeh")
    assert figure.toolbar_location not in (figure.title_location, None)


def test_the_sliders_circles_are_clipped_after_a_zoom(fix):
    figure = hv.render(circling(fix, 2).plot(), backend="bokeh")
    callbacks = figure.x_range.js_property_callbacks["change:start"]
    (clipped,) = (each.args["renderers"] for each in callbacks if "needs_clip" in each.code)
    circles = [each for each in figure.renderers if isinstance(each.glyph, Ellipse)]
    assert len(circles) == 2
    assert set(circles) <= set(clipped)


@pytest.mark.parametrize(
    ("times", "lengths"),
    [
        (["2025-05-01T08:00:00", "2025-05-01T08:01:00", "2025-05-10T08:00:00"], [2, 1]),
        (["2025-05-01", "2025-05-10", "2025-05-19", "2025-06-30"], [4]),
        (["0", "1.5", "3", "900", "901"], [3, 2]),
        (["23:59:58", "23:59:59", "00:00:00", "00:00:01", "06:00:00"], [4, 1]),
        (["north", "south", "east"], [3]),
    ],
)
def test_a_path_breaks_at_a_gap_in_time(fix, times, lengths):
    line = layer(plot_track([replace(fix, ids=(1,), time=time) for time in times]), "path").array()
    assert (np.diff(np.flatnonzero(np.isnan(line[:, 0])), prepend=-1) - 1).tolist() == lengths


@pytest.mark.slow
def test_overlapping_bands_are_faded_and_the_menu_knows_each_sources_rows(fix):
    tags = emitters(fix, [f"tag {n}" for n in range(7)])
    track = [replace(tag, ids=(1,), time=time) for time in ("0", "1", "999") for tag in tags]
    apart = [replace(each, radius90=np.array([5.0])) for each in track]
    crowded, clear = (
        layer(plot, "within radius90").opts.get(backend="bokeh").kwargs["alpha"]
        for plot in map(plot_track, (track, apart))
    )
    assert crowded < clear / 2

    figure = hv.render(plot_track(track), backend="bokeh")
    assert len(figure.legend[0].items) == 4
    menu = figure.select_one(Select)
    assert menu.options[1:] == [(str(n), f"tag {n}") for n in range(7)]
    layers = [each.args for each in menu.js_property_callbacks["change:value"] if "rows" in each.args]
    assert len(layers) == 4 * 6  # bands, lines, dots and stars, in six colours
    for args in layers:
        x, owners = args["source"].data[args["fields"][0]], np.repeat(*np.transpose(args["rows"]))
        assert len(x) == len(owners)
        if not args["isArea"]:
            assert all(np.isnan(at) or at == tags[n].positions[0, 0] for at, n in zip(x, owners, strict=True))


@pytest.mark.parametrize(("ids", "found"), [((1,), 1), ((), 1), ((), 0)])
def test_a_map_says_how_many_fixes_have_no_source(fix, ids, found):
    empty = Fix(sensors=fix.sensors, rss=fix.rss, time="t")
    track = [*[empty] * (4 - found), *[replace(fix, ids=ids, time="u")] * found, Fix(error="too few")]
    figure = hv.render(plot_track(track), backend="bokeh")
    assert figure.title.text.endswith(f"no source in {4 - found} of 5 fixes")
    if ids:
        assert figure.select_one(Slider).format.args["times"][2:] == ["t (no source)", "u", "snapshot 5"]


@pytest.mark.parametrize("name", ["map.svg", "map.html"])
def test_a_failed_write_leaves_the_earlier_file_and_names_it(fix, tmp_path, monkeypatch, name):
    def fill_the_disk(path):
        path.write_bytes(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / name).write_text("earlier")
    monkeypatch.setattr(plt.Figure, "savefig", lambda _, path, **__: fill_the_disk(path))
    monkeypatch.setattr(pathlib.Path, "write_text", lambda path, *_, **__: fill_the_disk(path))
    with pytest.raises(OSError, match=f"No space left.*{name}'"):
        save(fix.plot(), tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
