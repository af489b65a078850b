"""The command's formats and messages, on fixes that are built by hand."""

import csv
import json
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
import shapely
from fastkml import KML, Placemark
from fastkml.utils import find_all
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

from rmsl import Fix, Track
from rmsl.field.cli.formats import FORMATS
from rmsl.field.cli.formats.regions import regions_in_degrees
from rmsl.field.cli.report import report
from rmsl.field.coordinates import LocalFrame

AWKWARD = "=<img src=x onerror=alert(1)> ]]> &amp; $[name] é咖"


def ring_and_blob(lat=52.0, lon=5.0, seed=0, **fields):
    """A fix whose region is a ring of radius 100 m, with its hole, and an island 400 m to the east."""
    rng = np.random.default_rng(seed)
    angles = rng.uniform(0, 2 * np.pi, 1500)
    ring = rng.normal(100, 5, (1500, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    samples = LocalFrame(lat, lon).to_degrees(np.r_[ring, rng.normal([400, 0], 40, (500, 2))])
    return Fix(
        positions=np.array([[lat, lon]]),
        powers=np.array([-30.0]),
        radius90=np.array([410.0]),
        samples=samples[:, None],
        geographic=True,
        **fields,
    )


@pytest.fixture(scope="module")
def fix():
    return ring_and_blob()


@pytest.fixture
def write(capsys):
    def write(name, fixes, regions=False, file_warnings=()):
        emitters = {fix.emitter for fix in fixes} - {None}
        many = len(fixes) > 1
        options = {"emitters": emitters, "regions": regions, "tracked": any(fix.ids for fix in fixes)}
        options["sparse"] = any(fix.heard_only for fix in fixes)
        output = FORMATS[name](geographic=True, unit="dBm", many=many, **options)
        report(fixes, output, total=len(fixes), file="log", file_warnings=file_warnings, keep=False)
        out, err = capsys.readouterr()
        return out, [line for line in err.splitlines() if line.startswith("rmsl:")]

    return write


def placemarks(text):
    return list(find_all(KML.from_string(text), of_type=Placemark))


def share_inside(region, fix):
    return shapely.contains_xy(region, fix.samples[:, 0, 1], fix.samples[:, 0, 0]).mean()


@given(
    lat=st.floats(-89, 89) | st.sampled_from([90, -89.9995, 89.999]),
    lon=st.floats(-180, 180) | st.sampled_from([180, -179.9995, 179.998]),
    seed=st.integers(0, 99),
)
def test_a_region_is_valid_and_holds_90_percent_anywhere_on_earth(lat, lon, seed):
    fix = ring_and_blob(lat, lon, seed)
    region = regions_in_degrees(fix)[1]
    assert region.is_valid
    assert shapely.box(-180, -90, 180, 90).covers(region)
    assert share_inside(region, fix) == pytest.approx(0.9, abs=0.02)
    assert not shapely.intersects_xy(region, lon, lat)
    for piece in region.geoms:
        assert piece.exterior.is_ccw
        assert not any(hole.is_ccw for hole in piece.interiors)


def test_a_region_has_the_area_of_a_normal_distribution(fix):
    samples = LocalFrame(60, 180).to_degrees(np.random.default_rng(1).normal(0, [50, 20], (4000, 2)))
    region = regions_in_degrees(replace(fix, positions=np.array([[60, 180.0]]), samples=samples[:, None]))[1]
    area = Geod(ellps="WGS84").geometry_area_perimeter(region)[0]
    assert len(region.geoms) == 2
    assert area == pytest.approx(-2 * np.log(0.1) * np.pi * 50 * 20, rel=0.08)


def test_without_samples_the_region_is_the_circle_or_nothing(fix):
    bare = replace(fix, samples=np.empty((0, 1, 2)))
    area = Geod(ellps="WGS84").geometry_area_perimeter(regions_in_degrees(bare)[1])[0]
    assert area == pytest.approx(np.pi * 410**2, rel=0.01)
    assert regions_in_degrees(replace(bare, radius90=np.array([np.nan]))) == {}


def test_geojson_has_regions_only_on_request(write, fix):
    fixes = [replace(fix, emitter=AWKWARD), Fix(error="too few", emitter="b")]
    plain = json.loads(write("geojson", fixes)[0])["features"]
    point, area, failure = json.loads(write("geojson", fixes, regions=True)[0])["features"]
    assert plain == [point, failure]
    assert point["properties"]["emitter"] == area["properties"]["emitter"] == AWKWARD
    region = shapely.from_geojson(json.dumps(area))
    assert sorted(len(piece.interiors) for piece in region.geoms) == [0, 1]
    assert share_inside(region, fix) == pytest.approx(0.9, abs=0.02)


def test_kml_is_read_back_by_another_library(write, fix):
    out, _ = write("kml", [replace(fix, emitter=AWKWARD), Fix(error="too few", emitter="b\x00\uffff")])
    point, area, failure = placemarks(out)
    assert out.isascii()
    assert (point.name, point.geometry.x, point.geometry.y) == (AWKWARD, 5, 52)
    assert {each.name: each.value for each in point.extended_data.elements}["radius90"] == "410.0"
    region = shapely.geometry.shape(area.geometry)
    assert region.is_valid
    assert sorted(len(piece.interiors) for piece in region.geoms) == [0, 1]
    assert share_inside(region, fix) == pytest.approx(0.9, abs=0.02)
    assert failure.geometry is None
    assert "too few" in failure.description


def test_a_balloon_shows_a_name_as_text(write, fix):
    out, _ = write("kml", [replace(fix, emitter=AWKWARD)])
    (style,) = KML.from_string(out).features[0].styles
    assert [each.text for each in style.styles if hasattr(each, "text")] == ["$[description]"]
    for placemark in placemarks(out):
        tags, texts, parser = set(), [], HTMLParser()
        parser.handle_starttag, parser.handle_data = lambda tag, _, tags=tags: tags.add(tag), texts.append
        parser.feed(placemark.description)
        assert placemark.style_url.url == f"#{style.id}"
        assert tags == {"p", "br"}
        assert f"emitter: {AWKWARD}" in texts
        assert "$[" not in placemark.description


def test_only_named_emitters_add_a_column(write, fix):
    header = "time,source,lat,lon,power,radius90,unit,warnings,error,power_low,power_high"
    assert write("csv", [fix])[0].splitlines()[0] == header
    assert "emitter" not in write("json", [fix])[0] + write("table", [fix, fix])[0]
    assert list(Track([fix, fix]).to_dataframe()) == [
        "lat",
        "lon",
        "power",
        "radius90",
        "power_low",
        "power_high",
    ]

    named = [replace(fix, emitter="a"), Fix(error="too few", emitter="b"), replace(fix, emitter=AWKWARD)]
    rows = list(csv.reader(write("csv", named)[0].splitlines()))
    assert [row[-1] for row in rows] == ["emitter", "a", "b", f"'{AWKWARD}"]
    frame = Track(named).to_dataframe()
    assert (frame.index.names, frame["emitter"].tolist()) == (["time", "source"], ["a", AWKWARD])


def test_the_table_is_aligned_for_the_longest_name(write, fix):
    lines = write("table", [replace(fix, emitter=name) for name in ("a", "a long name\x1b[2J")])[
        0
    ].splitlines()
    assert [line.split()[0] for line in lines] == ["emitter", "a", "a"]
    assert len({len(line) for line in lines}) == 1
    assert "\x1b" not in lines[2]


def test_a_notebook_shows_names_as_text_and_few_errors(fix):
    named = replace(fix, emitter="<img src=x>")
    failed = [Fix(error="too few", emitter=f"<i>{k}", geographic=True) for k in range(100)]
    for page in (named._repr_html_(), Track([named, *failed])._repr_html_()):
        assert "&lt;img src=x&gt;" in page
        assert "<i" not in page
    assert page.count("too few") == 5
    assert "95 more" in page


@pytest.mark.parametrize("name", FORMATS)
def test_a_warning_about_the_file_is_said_once(write, fix, name):
    bare = replace(fix, samples=np.empty((0, 1, 2)), warnings=["Odd file."])
    if name == "events":  # only the tracker writes them, and its sources have ids and samples
        bare = replace(bare, ids=(1,), samples=fix.positions[None])
    out, said = write(name, [replace(bare, time=str(t)) for t in range(3)], file_warnings=["Odd file."])
    times = {"table": 0, "events": 0, "kml": 2}  # in KML: the balloon and the data
    assert out.count("Odd file.") == times.get(name, 1)
    assert said == ([] if name == "json" else ["rmsl: warning: Odd file."])


def test_thousands_of_emitters_give_a_short_report(write, fix):
    fixes = []
    for k in range(1000):
        names = "sensor 'a'" if k % 2 else "sensors 'b c', \"d's\" and 3 more"
        warnings = ["The same.", f"Its radius is {k}.5 m.", *[f"Outliers: {names}."] * (k < 4)]
        fixes.append(replace(fix, emitter=f"e{k}", warnings=warnings))
        fixes.append(Fix(emitter=f"f{k}", error=f"too few sensors: {k % 3} have a reading"))
    out, said = write("csv", fixes)
    assert len(out.splitlines()) == 2001
    assert "Its radius is 999.5 m." in out
    assert said == [
        "rmsl: warning: The same.",
        "rmsl: warning: emitter e0 (and 999 more like it): Its radius is 0.5 m.",
        "rmsl: warning: emitter e0 (and 3 more like it): Outliers: sensors 'b c', \"d's\" and 3 more.",
        "rmsl: emitter f0 (and 999 more like it): too few sensors: 0 have a reading",
        "rmsl: warning: 1,000 of 2,000 fixes could not be located",
    ]


def test_one_fix_keeps_the_warning_of_each_source(write, fix):
    _, said = write("table", [replace(fix, warnings=["Source 1 is vague.", "Source 2 is vague."])])
    assert len(said) == 2


def tracked(time, places, **fields):
    """A fix from {id: (lat, lon)}."""
    count = len(places)
    return Fix(
        positions=np.reshape(list(places.values()), (count, 2)).astype(float),
        powers=np.zeros(count),
        radius90=np.full(count, 30.0),
        ids=tuple(places),
        time=time,
        geographic=True,
        **fields,
    )


@pytest.fixture(scope="module")
def run():
    """Nothing is on at first. Sources 7 and 2 change rank, a snapshot is bad, and 9 is seen once."""
    return [
        tracked("2025-01-01T00:00:00", {}),
        tracked("2025-01-01T00:00:01", {7: (52, 5), 2: (53, 6)}),
        tracked("2025-01-01T00:00:02", {}, error="too few"),
        tracked("2025-01-01T00:00:03", {2: (53.1, 6), 7: (52, 5.1), 9: (50, 0)}),
    ]


def test_ids_are_in_the_text_formats_of_a_track_only(write, run, fix):
    lines = [json.loads(line) for line in write("json", run)[0].splitlines()]
    assert [[source["id"] for source in line["sources"]] for line in lines] == [[], [7, 2], [], [2, 7, 9]]
    rows = list(csv.reader(write("csv", run)[0].splitlines()))
    assert [row[-1] for row in rows] == ["id", "", "7", "2", "", "2", "7", "9"]
    assert rows[0][:-1] == write("csv", [fix])[0].splitlines()[0].split(",")
    table = write("table", run)[0].splitlines()
    assert [line.split()[1] for line in table] == ["id", "no", "7", "2", "not", "2", "7", "9"]
    assert '"id"' not in write("json", [fix])[0] + write("geojson", [fix], regions=True)[0]


def test_the_features_of_a_track_have_ids_of_their_own(write, run):
    features = json.loads(write("geojson", run, regions=True)[0])["features"]
    assert len({feature["id"] for feature in features}) == len(features)


def test_an_emitter_that_was_only_heard_is_marked_in_every_format(write, fix):
    unknown = {"powers": np.full(1, np.nan), "radius90": np.full(1, np.nan)}
    heard = Fix(positions=np.array([[52.1, 5.1]]), emitter="b", heard_only=True, geographic=True, **unknown)
    fixes = [replace(fix, emitter="a"), heard]
    sources = [json.loads(line)["sources"][0] for line in write("json", fixes)[0].splitlines()]
    features = json.loads(write("geojson", fixes, regions=True)[0])["features"]
    assert [each["heard_only"] for each in sources] == [False, True]
    assert (len(features), features[-1]["properties"]["heard_only"], sources[1]["radius90"]) == (
        3,
        True,
        None,
    )
    rows = list(csv.DictReader(write("csv", fixes)[0].splitlines()))
    assert [(row["heard_only"], row["radius90"]) for row in rows] == [("False", "410.0"), ("True", "")]
    assert placemarks(write("kml", fixes)[0])[-1].name == "b: heard only"
    table, messages = write("table", fixes)
    assert [line.endswith("heard only") for line in table.splitlines()] == [False, False, True]
    assert "1 of 2 fixes are heard only" in messages[-1]
    for track in (fixes, [heard]):
        assert [len(layer) for layer in Track(track).plot() if layer.label == "heard only"] == [1]


def test_geojson_has_a_line_for_each_tracked_source(write, run):
    *others, first, second = json.loads(write("geojson", run, regions=True)[0])["features"]
    assert first["geometry"] == {"type": "LineString", "coordinates": [[5, 52], [5.1, 52]]}
    assert first["properties"] == {"id": 7, "start": run[1].time, "end": run[3].time, "fixes": 2}
    assert second["geometry"]["coordinates"] == [[6, 53], [6, 53.1]]
    assert [each["properties"]["id"] for each in others if each["geometry"]] == [7, 2] * 2 + [2, 7, 9] * 2


def test_kml_has_time_stamps_and_a_line_for_each_tracked_source(write, run):
    *others, first, second = placemarks(write("kml", run)[0])
    assert (first.name, first.geometry.coords) == ("source 7: path", ((5, 52), (5.1, 52)))
    assert second.name == "source 2: path"
    assert [each.time_stamp.dt.second for each in others if each.name == "source 7"] == [1, 3]
    assert "TimeStamp" not in write("kml", [replace(fix, time="dusk") for fix in run])[0]


def test_a_line_is_of_one_emitter_and_is_cut_at_the_date_line(write):
    fixes = [
        tracked(str(t), {1: place}, emitter=name)
        for t, places in enumerate([[(10, 179), (0, 0)], [(14, -177), (1, 1)]])
        for name, place in zip([AWKWARD, "b"], places, strict=True)
    ]
    pieces = [[[179, 10], [180, 11]], [[-180, 11], [-177, 14]]]
    *_, cut, whole = json.loads(write("geojson", fixes)[0])["features"]
    assert cut["geometry"] == {"type": "MultiLineString", "coordinates": pieces}
    assert (whole["properties"]["emitter"], whole["geometry"]["coordinates"]) == ("b", [[0, 0], [1, 1]])
    *_, cut, _ = placemarks(write("kml", fixes)[0])
    assert cut.name == f"{AWKWARD} #1: path"
    assert np.array_equal([piece.coords for piece in cut.geometry.geoms], pieces)


def test_a_line_breaks_where_its_source_was_off(write):
    places = [{1: (50 + t, 5)} if on else {} for t, on in enumerate([1, 1, 0, 1, 0, 1, 1])]
    fixes = [tracked(str(t), each) for t, each in enumerate(places)]
    pieces = [[[5, 50], [5, 51]], [[5, 55], [5, 56]]]
    line = json.loads(write("geojson", fixes)[0])["features"][-1]
    assert (line["geometry"]["coordinates"], line["properties"]["fixes"]) == (pieces, 5)
    assert np.array_equal(
        [each.coords for each in placemarks(write("kml", fixes)[0])[-1].geometry.geoms], pieces
    )
    assert "LineString" not in write("geojson", fixes[1:4])[0]
