"""The questions in workflow/studies: each YAML file is one study. docs/studies.md lists its keys."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from rmsl.study.runs import check_bound
from workflow.machinery import settings
from workflow.machinery.studies import Study

FOLDER = Path(__file__).parent.parent / "studies"
_TEXTS = ("title", "shows")
_DEFAULT_TRIALS = 200


@dataclass(frozen=True)
class Question:
    """`drawing` has the parameters of notebooks/paper/study.ipynb that the file decides."""

    study: Study
    drawing: dict[str, Any]


def question_files() -> dict[str, Path]:
    """By the name of each one's target. Hidden files, such as an editor's, are left out."""
    files: dict[str, Path] = {}
    for path in sorted(FOLDER.glob("[!.]*")):
        if path.suffix.lower() not in (".yaml", ".yml"):
            continue
        if not re.fullmatch(r"\w[\w-]*", path.stem):
            raise ValueError(f"workflow/studies/{path.name}: name it with letters, digits, _ and - alone")
        if files.setdefault(path.stem, path) != path:
            raise ValueError(f"workflow/studies has two files for the study {path.stem}")
    return files


def read_question(name: str, config: settings.Config) -> Question:
    """What the file leaves out is as in the workflow's config. `trials` in that config overrides it."""
    path = question_files()[name]
    try:
        return _question(name, _parsed(path), config)
    except (ValueError, OSError, yaml.YAMLError) as error:
        raise ValueError(f"workflow/studies/{path.name}: {error}") from None


def _question(name: str, given: dict[str, Any], config: settings.Config) -> Question:
    if given.get("bound") and ("cutoff_m" in given or not given.get("count_known", True)):
        raise ValueError("bound is for the RMSE with the count known, and not for GOSPA")
    if unswept := [name for name in given.get("labels", {}) if name not in given["over"]]:
        raise ValueError(f"labels has {unswept[0]!r}, which is not in over")
    drawing = {"title": name, "shows": "", "bound": False, "cutoff_m": None, "compare": False, "labels": {}}
    call = {"trials": _DEFAULT_TRIALS} | {key: value for key, value in given.items() if key not in drawing}
    if "trials" in settings.changes(config):
        call["trials"] = config["trials"]
    drawing |= {key: given[key] for key in drawing if given.get(key)}
    if settings.run_name(config) != "full":
        drawing["shows"] = ""  # it was written for other trials
    study = Study([call], config)
    for run in study.runs.values() if given.get("bound") else ():
        check_bound(run.case)
    return Question(study, drawing | {"name": name, "x": next(iter(given["over"]))})


def _parsed(path: Path) -> dict[str, Any]:
    given = yaml.load(path.read_bytes(), _Loader)
    if not isinstance(given, dict):
        raise ValueError("it must contain keys and values, such as `over: {n_sources: [2, 3]}`")
    typed = {
        key: str(value or "") if key in _TEXTS else settings.typed(value) for key, value in given.items()
    }
    if isinstance(typed.get("methods"), str):
        typed["methods"] = [typed["methods"]]
    settings.validate(typed, "study")
    return typed


class _Loader(yaml.SafeLoader):
    """PyYAML would keep only the last value of a key that is written twice."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict:
        keys = [key.value for key, _ in node.value]
        if repeated := [key for key in keys if keys.count(key) > 1]:
            raise ValueError(f"the key {repeated[0]} is written twice")
        return super().construct_mapping(node, deep)
