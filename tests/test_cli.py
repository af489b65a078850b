import csv
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rmsl
from rmsl import Fix
from rmsl.field.cli import main
from rmsl.field.locating import each as snapshots
from rmsl.field.tracking import following

EXAMPLES = Path(__file__).parents[1] / "data" / "examples"
LOG = ("locate", "log.csv", "--sensors", "log_sensors.csv", "--sources", 1)


@pytest.fixture
def run(capsys, monkeypatch):
    monkeypatch.chdir(EXAMPLES)

    def run(*arguments):
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def mixed(tmp_path):
    """Three snapshots, of which the second has one reading."""
    header, *rows = (EXAMPLES / "gps.csv").read_text().split()
    lines = [f"{t},{row}" for t, n in (("=1+1", 48), ("b", 1), ("c;@x", 48)) for row in rows[:n]]
    (tmp_path / "mixed.csv").write_text("\n".join([f"time,{header}", *lines]))
    return "locate", tmp_path / "mixed.csv", "--sources", 2


def misses(out, truth, axes=("x", "y")):
    found = np.array([[source[axis] for axis in axes] for source in json.loads(out)["sources"]])
    assert len(found) == len(truth)
    return np.linalg.norm(found[:, None] - truth, axis=2).min(axis=0)


@pytest.mark.slow
def test_a_plain_file_needs_no_option(run):
    status, out, err = run("locate", "snapshot.csv", "--format", "json")
    assert (status, err) == (0, "")
    assert misses(out, [(220, 730), (780, 620), (450, 190)]).max() < 40
    assert set(json.loads(out)["sources"][0]) == {"x", "y", "power", "radius90", "power_low", "power_high"}


@pytest.mark.slow
def test_degrees_in_give_degrees_out(run, tmp_path):
    _, out, _ = run("locate", "gps.csv", "--sources", 2, "--format", "json", "--plot", tmp_path / "map.PNG")
    assert misses(out, [(52.0036, 5.0030), (52.0016, 5.0088)], ("lat", "lon")).max() < 5e-4
    assert (tmp_path / "map.PNG").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_calibrate_then_locate(run, tmp_path):
    status, out, err = run("calibrate", "walk.csv", "-o", tmp_path / "site.nc")
    assert status == 0
    assert "S16" in out
    assert "16 sensors from 144 snapshots" in err
    known = ("--calibration", tmp_path / "site.nc", "--sources", 2)
    _, out, _ = run("locate", "two_sources.csv", *known, "--format", "json")
    assert misses(out, [(55, 140), (150, 60)]).max() < 20


def test_calibrate_prints_the_summary_and_each_warning_once(run, tmp_path, monkeypatch):
    def calibrate(readings, _):
        notes = [note for note in readings.note.values if note]
        learnt = dict.fromkeys(["gain_db", "noise_floor_db", "alpha", "sigma_db"], ("sensor", [1.0]))
        return xr.Dataset(learnt, {"sensor": ["a"]}, {"summary": "Expect 7 m.", "warnings": "\n".join(notes)})

    monkeypatch.setattr(rmsl, "calibrate", calibrate)
    walk = rmsl.read_readings(EXAMPLES / "walk.csv")
    walk["note"] = "time", [f"row {t} is odd" if t < 3 else "" for t in range(walk.sizes["time"])]
    monkeypatch.setattr(rmsl, "read_readings", lambda *_, **__: walk)
    _, out, err = run("calibrate", "walk.csv", "-o", tmp_path / "site.nc")
    assert out.endswith("\nExpect 7 m.\n")
    assert err.count("is odd") == 1
    assert "2 more like it" in err
    assert err.startswith("rmsl: used 2,304 of 2,304 rows")


@pytest.mark.slow
def test_chosen_emitters_of_a_wardrive_go_to_a_map(run, tmp_path):
    macs = ["02:00:00:00:00:02", "02:00:00:00:00:04"]
    chosen = ("--emitter", macs[0], "--emitter", macs[1])
    status, out, _ = run(
        "locate", "wardrive.csv", *chosen, "--format", "json", "--plot", tmp_path / "map.html", "--tiles"
    )
    lines = out.splitlines()
    assert status == 0
    assert [json.loads(line)["emitter"] for line in lines] == macs
    for line, truth in zip(lines, [(52.0019, 5.0010), (52.0020, 5.0048)], strict=True):
        assert misses(line, [truth], ("lat", "lon")) < 3e-4
    page = (tmp_path / "map.html").read_text(encoding="utf-8")
    assert all(text in page for text in (*macs, "tile.openstreetmap"))


@pytest.mark.parametrize(("column", "emitters"), [("emitter=SSID", {"library"}), ("emitter=", {None})])
def test_the_emitter_column_can_be_named_or_ignored(run, tmp_path, column, emitters):
    drive = pd.read_csv(EXAMPLES / "wardrive.csv", skiprows=1).query("MAC == '02:00:00:00:00:01'")
    drive.to_csv(tmp_path / "one.csv", index=False)
    _, out, _ = run("locate", tmp_path / "one.csv", "--column", column, "--sources", 1, "--format", "json")
    assert {json.loads(line).get("emitter") for line in out.splitlines()} == emitters


def test_sweeps_come_in_a_file_for_each_sensor(run, tmp_path):
    sensors = pd.DataFrame([(f"s{x}_{y}", x, y) for x in range(0, 400, 100) for y in range(0, 400, 100)])
    sensors.to_csv(tmp_path / "sensors.txt", header=["sensor", "x", "y"], index=False)
    for name, x, y in sensors.to_numpy():
        wanted, other = (-30 * np.log10(np.hypot(x - u, y - v)) for u, v in [(70, 230), (260, 40)])
        hop = f"2025-01-01, 12:00:00, 433000000, 434000000, 500000, 10, {other:.1f}, {wanted:.1f}\n"
        (tmp_path / f"{name}.csv").write_text(hop)
    files = [*tmp_path.glob("*.csv"), "--sensors", tmp_path / "sensors.txt"]
    _, out, _ = run("locate", *files, "--band", "433.4M", "4.34e8", "--sources", 1, "--format", "json")
    assert misses(out, [(70, 230)]) < 20


def test_a_table_of_a_long_file_with_progress(run):
    status, out, err = run(*LOG)
    assert status == 0
    assert out.split()[:2] == ["time", "source"]
    assert len(out.splitlines()) == 7
    assert "6/6" in err


def test_a_bad_snapshot_is_reported_and_loses_no_other(run, mixed):
    status, out, err = run(*mixed, "--format", "json")
    lines = [json.loads(line) for line in out.splitlines()]
    assert [(len(line["sources"]), "error" in line) for line in lines] == [(2, False), (0, True), (2, False)]
    assert "NaN" not in out
    assert "snapshot b:" in err
    assert status == 0


def test_csv_holds_no_formula(run, mixed):
    rows = list(csv.DictReader(run(*mixed, "--format", "csv")[1].splitlines()))
    assert [row["time"] for row in rows] == ["'=1+1", "'=1+1", "b", "c;'@x", "c;'@x"]
    assert float(rows[0]["power"]) < 0
    assert rows[2]["error"]


def test_geojson_stays_whole_after_an_interruption(run, mixed, monkeypatch):
    def interrupted(*_, **__):
        yield Fix(positions=np.array([[52.0, 5.0]]), powers=np.zeros(1), radius90=np.full(1, np.nan))
        yield Fix(error="no readings")
        raise KeyboardInterrupt

    monkeypatch.setattr(snapshots, "locate_each", interrupted)
    status, out, _ = run(*mixed, "--format", "geojson")
    point, failure = json.loads(out)["features"]
    assert status == 130
    assert point["geometry"] == {"type": "Point", "coordinates": [5, 52]}
    assert point["properties"]["radius90"] is None
    assert (failure["geometry"], failure["properties"]["error"]) == (None, "no readings")


@pytest.mark.slow
@pytest.mark.parametrize("flags", [(), ("--causal",)])
def test_a_track_has_the_shape_of_locate_with_ids(run, tmp_path, flags):
    status, out, _ = run("track", *LOG[1:], *flags, "--format", "json", "--plot", tmp_path / "map.html")
    lines = [json.loads(line) for line in out.splitlines()]
    alone = json.loads(run(*LOG, "--format", "json")[1].splitlines()[0])
    assert status == 0
    assert set(lines[0]) == set(alone)
    assert set(lines[0]["sources"][0]) == {"id", *alone["sources"][0]}
    assert [[source["id"] for source in line["sources"]] for line in lines] == [[1]] * 6
    assert misses(out.splitlines()[-1], [(50, 27)]) < 10
    assert '"name":"Slider"' in (tmp_path / "map.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["table", "json", "csv", "geojson", "kml"])
def test_a_causal_fix_is_flushed_before_the_next_is_begun(monkeypatch, name):
    written, sizes, seen = io.BytesIO(), [], {}

    def track_each(_, options):
        seen.update(vars(options))
        for _ in range(3):
            yield Fix(positions=np.array([[52.0, 5.0]]), powers=np.zeros(1), radius90=np.ones(1), ids=(1,))
            sizes.append(len(written.getvalue()))

    monkeypatch.setattr(following, "track_each", track_each)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written))
    flags = ["--causal", "--speed", "0", "--sources", "1", "--format", name]
    assert main(["track", str(EXAMPLES / "moving.csv"), *flags]) == 0
    assert 0 < sizes[0] < sizes[1] < sizes[2]
    assert (seen["causal"], seen["speed"], seen["n_sources"]) == (True, 0, 1)


def test_options_reach_the_estimator(run, monkeypatch):
    seen = {}
    monkeypatch.setattr(snapshots, "locate_each", lambda _, options: seen.update(vars(options)) or [Fix()])
    flags = (
        "--jobs 2 --region -5 5 -1e3 9 --power-range -10 0 --noise-floor -95 --alpha 3 --sigma-db 4 --seed 7"
    )
    assert "no source" in run("locate", "snapshot.csv", "--method", "ml", *flags.split())[1]
    expected = {
        "region": ((-5, 5), (-1000, 9)),
        "power_range": (-10, 0),
        "noise_floor": -95,
        "alpha": 3,
        "sigma_db": 4,
        "seed": 7,
        "jobs": 2,
        "method": "ml",
        "n_sources": None,
        "calibration": None,
        "background": None,
    }
    assert {name: seen[name] for name in expected} == expected


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "required"),
        ("locate nowhere.csv", "nowhere.csv: No such file"),
        ("locate snapshot.csv --sources many", "--sources"),
        ("locate snapshot.csv --sources 1000", "sources"),
        ("locate snapshot.csv --method guess", "guess"),
        ("locate snapshot.csv --column rss", "ROLE=NAME"),
        ("locate snapshot.csv --format geojson", "latitude"),
        ("locate snapshot.csv --format kml", "latitude"),
        ("locate gps.csv --regions", "--format geojson"),
        ("locate gps.csv --tiles", ".html"),
        ("locate gps.csv --tiles --plot map.png", ".html"),
        ("locate snapshot.csv --tiles --plot map.html", "metres"),
        ("locate gps.csv --tiles-from Atlantis --plot map.html", "no base map 'Atlantis'"),
        ("locate gps.csv --tiles-from Thunderforest.Outdoors --plot map.html", "API key"),
        ("locate wardrive.csv --emitter nobody", "no emitter 'nobody'"),
        ("locate log.csv --sensors log_sensors.csv --jobs 0", "jobs"),
        ("locate gps.csv --band low high", "433.8M"),
        ("locate snapshot.csv --plot map.bmp", ".png"),
        ("locate snapshot.csv --plot nowhere/map.png", "no folder"),
        ("locate snapshot.csv --calibration gps.csv", "gps.csv"),
        ("locate snapshot.csv --causal", "--causal"),
        ("track moving.csv --speed -1", "speed"),
        ("track moving.csv --speed nan", "speed"),
        ("track moving.csv --method ml", "only the method bayes"),
        ("track moving.csv --plot map.bmp", ".png"),
        ("track log.csv --sensors log_sensors.csv --format kml", "latitude"),
        ("calibrate walk.csv -o .", "folder"),
    ],
)
def test_an_error_is_one_line(run, command, message):
    status, out, err = run(*command.split())
    assert status in (1, 2)
    assert out == ""
    assert err.startswith("rmsl: error: ")
    assert err.count("\n") == 1
    assert message in err
    assert "unexpected" not in err


def test_an_input_is_never_overwritten(run, tmp_path):
    (tmp_path / "walk.csv").write_text("precious")
    (tmp_path / "link.nc").symlink_to(tmp_path / "walk.csv")
    assert "one of the inputs" in run("calibrate", tmp_path / "walk.csv", "-o", tmp_path / "link.nc")[2]
    assert (tmp_path / "walk.csv").read_text() == "precious"


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "rmsl", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "calibrate" in done.stdout
    assert "numpy" not in done.stderr


@pytest.mark.slow
def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "rmsl", *map(str, LOG)]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True, cwd=EXAMPLES)
    os.close(writer)
    assert done.returncode == 141
    assert "rror" not in done.stderr


def test_inspect_shows_the_account_as_text_or_as_json(run):
    status, out, err = run("inspect", "wardrive.csv", "--missing", -90)
    assert (status, out) == (0, rmsl.read_readings("wardrive.csv", missing=-90).attrs["account"] + "\n")
    assert "named as missing" in err
    account = json.loads(run("inspect", "wardrive.csv", "--missing", -90, "--format", "json")[1])
    assert account["rows"] == 213 == account["rows_used"] + account["left_out"][0]["count"]
    assert {"name": "RSSI", "role": "rss", "unit": None, "option": "--column rss=NAME"} in account["files"][
        0
    ]["columns"]
    assert (len(account["emitters"]["names"]), len(account["sensors"]["moving"]), account["error"]) == (
        4,
        1,
        None,
    )


@pytest.mark.parametrize(
    ("arguments", "shown", "cause"),
    [
        (["log.csv"], "time: 'time'", "--sensors"),
        (["snapshot.csv", "--unit", "mW"], "Rows: 81", "negative"),
        (["nowhere.csv"], "No table", "No such file"),
    ],
)
def test_inspect_shows_how_far_a_refused_file_got(run, arguments, shown, cause):
    status, out, err = run("inspect", *arguments)
    assert (status, shown in out, cause in err) == (1, True, True)
    assert cause in json.loads(run("inspect", *arguments, "--format", "json")[1])["error"]


@pytest.mark.parametrize("command", ["locate", "track"])
def test_one_line_of_the_account_is_given_unless_the_format_is_json(run, monkeypatch, command):
    monkeypatch.setattr(snapshots, "locate_each", lambda *_, **__: [Fix()])
    monkeypatch.setattr(following, "track_each", lambda *_, **__: [Fix()])
    assert run(command, "snapshot.csv")[2].startswith(
        "rmsl: used 81 of 81 rows: 81 fixed sensors, 1 snapshot"
    )
    assert run(command, "snapshot.csv", "--format", "json")[2] == ""


@pytest.mark.parametrize(
    ("offset", "when"), [("+02:00", "2025-01-01T10:00:00Z"), ("", "2025-01-01T12:00:00")]
)
def test_kml_times_carry_their_zone_where_it_is_known(run, tmp_path, monkeypatch, offset, when):
    def track_each(readings, _):
        place = {"positions": np.array([[52.0, 5.0]]), "powers": np.zeros(1), "radius90": np.ones(1)}
        return [Fix(**place, ids=(1,), time=str(readings.time.values[0])[:19])]

    monkeypatch.setattr(following, "track_each", track_each)
    pd.read_csv("gps.csv").assign(time=f"2025-01-01T12:00:00{offset}").to_csv(
        tmp_path / "log.csv", index=False
    )
    assert f"<when>{when}</when>" in run("track", tmp_path / "log.csv", "--format", "kml")[1]


def test_a_map_names_each_network(run, tmp_path):
    log = pd.read_csv(EXAMPLES / "snapshot.csv")
    networks = [log.assign(BSSID=f"02:00:00:00:00:0{n}", SSID=f"Harbour {n}") for n in (1, 2)]
    pd.concat(networks).to_csv(tmp_path / "log.csv", index=False)
    assert run("locate", tmp_path / "log.csv", "--sources", 1, "--plot", tmp_path / "map.html")[0] == 0
    assert all(f"Harbour {n}" in (tmp_path / "map.html").read_text("utf-8") for n in (1, 2))


def test_a_plot_is_written_where_its_path_was_checked(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    status, _, _ = run("locate", EXAMPLES / "snapshot.csv", "--sources", 1, "--plot=~/map.svg")
    assert status == 0
    assert (tmp_path / "map.svg").exists()
