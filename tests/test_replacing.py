"""No output replaces a file of another kind."""

import shutil
from pathlib import Path

import pytest

import rmsl
from rmsl import study
from rmsl.field.cli import main
from rmsl.methods import resolve

ROOT = Path(__file__).parents[1]
WALK = ROOT / "data" / "examples" / "walk.csv"
FILES = {
    "readings": WALK,
    "calibration": ROOT / "tests" / "released" / "calibration_v1.nc",
    "study": ROOT / "tests" / "released" / "study_v1.nc",
    "network": ROOT / "rmsl" / "methods" / "learned" / "pretrained.npz",
}
WRITERS = {
    "calibration": lambda path: rmsl.calibrate(rmsl.read_readings(WALK).isel(time=slice(0, None, 3)), path),
    "study": lambda path: study.save_results(study.open_results(FILES["study"]).isel(trial=[0]), path),
    "network": lambda path: resolve("learned").save(path),
}


@pytest.mark.parametrize(("written", "there"), [(a, b) for a in WRITERS for b in FILES if a != b])
def test_a_file_of_another_kind_is_left_as_it_is(tmp_path, written, there):
    shutil.copy(FILES[there], path := tmp_path / "file.nc")
    with pytest.raises(ValueError, match=f"will not replace .*no rmsl.{written} file"):
        WRITERS[written](path)
    assert path.read_bytes() == FILES[there].read_bytes()


@pytest.mark.parametrize("kind", WRITERS)
def test_an_empty_file_and_one_of_the_same_kind_are_replaced(tmp_path, kind):
    (empty := tmp_path / "empty").touch()
    shutil.copy(FILES[kind], older := tmp_path / "older")
    inode = older.stat().st_ino
    for path in (empty, older):
        WRITERS[kind](path)
    assert empty.stat().st_size > 0
    assert older.stat().st_ino != inode


def test_the_command_keeps_another_days_readings(tmp_path, capsys):
    shutil.copy(WALK, other := tmp_path / "day2.csv")
    assert main(["calibrate", str(WALK), "-o", str(other)]) == 1
    assert "will not replace" in capsys.readouterr().err
    assert other.read_bytes() == WALK.read_bytes()
