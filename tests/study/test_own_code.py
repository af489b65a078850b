"""The key of a user's trials covers all that the estimator imports, and nothing else."""

import importlib
import sys

import numpy as np
import pytest

from rmsl.study import store
from rmsl.study.own_code import own_code, untracked_modules

FILES = {
    "mine/__init__.py": "",
    "mine/method.py": """
import importlib, json
import numpy as np
import rmsl
from . import sibling
from .deep.inner import VALUE
from loose.part import *

def locate(problem, rng):
    import late
    importlib.import_module("by_name")
    importlib.import_module("hid" + "den")
""",
    "mine/sibling.py": "import second_hand",
    "mine/deep/inner.py": "from .. import method\nVALUE = 1",
    "loose/part.py": "",
    "second_hand.py": "try:\n    import absent\nexcept ImportError:\n    pass",
    "late.py": "",
    "by_name.py": "",
    "hidden.py": "",
    "mine/unused.py": "",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    return tmp_path


@pytest.mark.parametrize("name", FILES)
def test_an_edit_to_any_imported_file_changes_the_key(folder, name):
    before = store.code_key.__wrapped__("mine.method:locate")
    (folder / name).write_text(FILES[name] + "\nEDITED = True\n")
    changed = store.code_key.__wrapped__("mine.method:locate") != before
    assert changed == (name not in ("mine/unused.py", "hidden.py"))
    assert "mine" not in sys.modules


def test_rewording_changes_no_key_but_a_string_in_use_does(folder):
    def key(source):
        (folder / "late.py").write_text(source)
        return store.code_key.__wrapped__("mine.method:locate")

    plain = key("def f():\n    return 'a'")
    assert key('"""Module."""\n\n\ndef f( ):  # why\n    """What."""\n    return "a"\n') == plain
    assert key("def f():\n    return 'b'") != plain


def test_a_declared_file_or_folder_of_data_changes_the_key(folder):
    (folder / "mine" / "sibling.py").write_text('DATA_FILES = ["w.npz", "maps"]')
    (folder / "mine" / "maps").mkdir()
    keys = []
    for name, text in [("w.npz", "1"), ("w.npz", "2"), ("maps/a", "1"), ("other", "1")]:
        (folder / "mine" / name).write_text(text)
        keys.append(store.code_key.__wrapped__("mine.method:locate"))
    assert len(set(keys)) == 3
    assert keys[2] == keys[3]


@pytest.mark.usefixtures("folder")
def test_installed_packages_count_by_version_and_rmsl_by_what_it_loads():
    versions = own_code("mine.method").versions
    assert versions["numpy"] == np.__version__
    assert {"rmsl.field.api", "rmsl.methods.mmse"} <= set(versions)
    assert "json" not in versions


@pytest.mark.usefixtures("folder")
def test_an_import_that_cannot_be_followed_is_named():
    before = set(sys.modules)
    importlib.import_module("mine.method").locate(None, None)
    loaded = set(sys.modules) - before
    try:
        assert untracked_modules("mine.method", loaded) == ["hidden"]
    finally:
        for name in loaded:
            del sys.modules[name]
