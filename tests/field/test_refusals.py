"""A refusal lists the columns, and ends with a command or a call that works as it is printed."""

import json
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import rmsl
from rmsl.field.cli import main
from rmsl.field.coordinates import LocalFrame
from tests.field.test_cases import CASES, TRUTH
from tests.field.test_emitters import fixed
from tests.field.test_evidence import heard_by_gateways
from tests.field.test_readings import workbook

METRES = fixed().query("mac == 'a'").drop(columns="mac").reset_index(drop=True)
DEGREES = METRES.assign(x=52.00012 + METRES.x / 1e5, y=-111.00034 + METRES.y / 1e5).rename(
    columns={"x": "lat", "y": "lon"}
)
PLACES = DEGREES[["sensor", "lat", "lon"]].drop_duplicates()
UNPLACED = DEGREES.drop(columns=["lat", "lon"])


def renamed(frame, **names):
    return frame.rename(columns=names).to_csv(index=False)


# A log and perhaps a sensor table, each of which holds the readings of METRES or DEGREES.
REFUSED = {
    "level": (renamed(METRES, rssi="P3"),),
    "everything": (renamed(DEGREES[["time", "lon", "rssi", "lat"]], lat="b", lon="a", rssi="c"),),
    "path loss": (renamed(METRES.assign(rssi=-METRES.rssi), rssi="path loss"),),
    "one axis": (renamed(DEGREES, lon="ew"),),
    "metres": (renamed(METRES, x="px", y="py"),),
    "no header": (DEGREES.to_csv(index=False, header=False, sep=";", decimal=","),),
    "no header in json": (DEGREES.assign(time=DEGREES.time.astype(str)).to_json(orient="values"),),
    "sensor": (renamed(UNPLACED, sensor="who"), renamed(PLACES)),
    "sensor table": (renamed(UNPLACED), renamed(PLACES, sensor="who", lat="b", lon="a")),
    "two positions": (renamed(DEGREES.assign(gw_lat=DEGREES.lat, gw_lon=DEGREES.lon, lat=52.1, lon=-111.1)),),
    "swapped": (renamed(DEGREES, lat="lon", lon="lat"),),
    "degrees as x": (renamed(DEGREES, lat="y", lon="x"),),
    "sheets": (workbook(**{"day 1": [list(METRES), *METRES.values.tolist()], "b": [list(METRES)]}),),
    "code page": (renamed(METRES.assign(note="\x81")).encode("latin-1"),),
    "own times": (renamed(METRES.assign(time=METRES.time + pd.to_timedelta(METRES.index % 9, "s"))),),
    "three steps": (
        renamed(
            METRES.assign(rssi=-METRES.rssi, time=METRES.time.dt.strftime("%d/%m/%Y %X")), x="px", y="py"
        ),
    ),
}


@pytest.fixture
def run(capsys):
    def run(*arguments):
        return main(list(map(str, arguments))), *capsys.readouterr()

    return run


def pasted(run, *arguments):
    """The output of the command with which a refusal ends."""
    status, _, err = run(*arguments)
    assert (status, "rmsl: error: " in err) == (1, True)
    name, *rest = shlex.split(err.splitlines()[-1])
    status, out, _ = run(*rest)
    assert (name, status) == ("rmsl", 0)
    return out


@pytest.mark.parametrize("name", REFUSED)
def test_the_command_and_the_call_read_the_log(run, tmp_path, name):
    log, *sensors = (tmp_path / file for file in ("a log", "places")[: len(REFUSED[name])])
    for path, content in zip([log, *sensors], REFUSED[name], strict=True):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    assert pasted(run, "inspect", *(f"--sensors={path}" for path in sensors), "--", log).startswith(
        "used 18 of 18"
    )
    with pytest.raises(ValueError, match="read_readings") as refusal:
        rmsl.read_readings(log, sensors=next(iter(sensors), None))
    readings = eval(str(refusal.value).splitlines()[-1])
    clean = rmsl.read_readings(DEGREES if "lat" in readings else METRES)
    for variable in set(clean) - {"note"}:
        np.testing.assert_allclose(readings[variable], clean[variable])


@pytest.mark.slow
@pytest.mark.parametrize(("name", "within_m"), [("glued_names.txt", 350), ("no_minus_dbm.csv", 100)])
def test_the_command_finds_the_source(run, name, within_m):
    lines = pasted(run, "locate", CASES / name, "--sources", 1, "--format", "json").splitlines()
    for line, truth in zip(lines, TRUTH[name], strict=True):
        place = list(json.loads(line)["sources"][0].values())[:2]
        assert (
            np.linalg.norm(
                LocalFrame(*truth).to_metres(place) if "lat" in line else np.subtract(place, truth)
            )
            < within_m
        )


@pytest.mark.slow
def test_a_track_with_no_minus_signs_is_refused_too(run):
    lines = pasted(run, "track", CASES / "no_minus_log.csv", "--sources", 1, "--format", "json").splitlines()
    last = json.loads(lines[-1])["sources"][0]
    assert np.linalg.norm(np.subtract([last["x"], last["y"]], TRUTH["no_minus_log.csv"]["last"])) < 100


@pytest.mark.slow
def test_a_shell_takes_the_names_in_the_command_as_text(run, tmp_path):
    log = tmp_path / "it's a $log.csv"
    log.write_text(renamed(METRES, rssi="a'; touch made; '$(touch made) \"`b`"))
    command = run("inspect", log)[2].splitlines()[-1]
    script = f'rmsl() {{ {shlex.quote(sys.executable)} -m rmsl "$@"; }}; {command}'
    done = subprocess.run(["sh", "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert (done.stdout[:13], list(tmp_path.iterdir())) == ("used 18 of 18", [log])


def test_a_rotation_is_not_offered_as_a_position():
    angle = np.linspace(0.1, 1, len(METRES))
    with pytest.raises(ValueError, match="no column for position") as refusal:
        rmsl.read_readings(METRES[["rssi"]].assign(a=np.cos(angle), b=np.sin(angle), c=-np.sin(angle)))
    assert "read_readings" not in str(refusal.value)


def test_the_receivers_own_positions_are_offered_if_the_log_has_them():
    log = heard_by_gateways().eval(
        "mast_x = 30 + 140 * (receiver == 'b')\nmast_y = 40 + 110 * (receiver == 'b')"
    )
    with pytest.raises(ValueError, match="move together") as refusal:
        rmsl.read_readings(log)
    survey = eval(str(refusal.value).splitlines()[-1])
    assert (survey.x[0].values.tolist(), survey.tx_x[0].item()) == ([30, 170], 190)


@pytest.mark.parametrize(
    ("arguments", "cause", "listed"),
    [
        (["labelled_lines.log", "--sensors", "boards.csv"], "has no header", "'4': rssi=-74 | rssi=-67"),
        (["levels_by_name.json"], "--sensors", "'oak': -82 | -76"),
        (["masts.csv"], "no column for level", "'id': m0 | m1 | m2"),
    ],
)
def test_no_command_is_offered_that_the_values_do_not_suggest(run, monkeypatch, arguments, cause, listed):
    monkeypatch.chdir(CASES)
    status, _, err = run("locate", *arguments)
    first, *rest = err.splitlines()
    assert (status, cause in first, listed in err) == (1, True, True)
    assert not any(line.startswith("rmsl") for line in rest)
