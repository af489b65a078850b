"""A study as calls of `study.run`, each of which is divided into jobs by its trials.

The paper's studies are in workflow/studies/paper. Each file lists its calls. A value that begins with "?"
is a Python expression, as in Snakemake's own templates, in the names that `_variables` gives.
"""

import math
from pathlib import Path
from typing import Any

import yte

from rmsl.model import Setting
from rmsl.study.design import design_of
from rmsl.study.runs import PAPER_TRIALS, Run, why_no_limit
from rmsl.study.sweep import base_case, runs_of
from rmsl.study.trials import Case
from workflow.machinery.settings import Config

SWEEPS = ("sigma", "sensors", "sensors_2db")
PAPER_STUDIES = (*SWEEPS, "ablation", "limit", "unknowns", "robustness", "timing")
REPRODUCED = "reproduce/"
"""Before the name of a sweep, it leaves out the methods that the paper does not have."""

_FOLDER = Path(__file__).parents[1] / "studies" / "paper"
_OURS = ("ml-global", "bayes")
_TRIALS_PER_JOB = 50
_MAX_SOURCES_FOR_LIMIT = 3

Call = dict[str, Any]
"""The keywords of `study.run`, with `setting` as a mapping, and perhaps `trials_per_job`."""


class Study:
    """What a call leaves out is as in the config. A mistake in one is a ValueError.

    Attributes:
        runs: Its runs, by the labels of their cells.
        jobs: The keywords of each job, by the name of its file. `trials` is its first trial and its end.
    """

    def __init__(self, calls: list[Call], config: Config) -> None:
        self.runs: dict[tuple, Run] = {}
        self.jobs: dict[str, Call] = {}
        shared = {key: config[key] for key in ("methods", "seed", "grid", "solver")}
        for number, stated in enumerate(calls, start=1):
            call = shared | stated | {"setting": config["setting"] | stated.get("setting", {})}
            per_job = call.pop("trials_per_job", _TRIALS_PER_JOB)
            self.runs |= _runs(call)
            for start, stop in divided(call["trials"], config["trials_per_job"] or per_job):
                self.jobs[f"{number}-{start}-{stop}"] = call | {"trials": [start, stop]}


def _runs(call: Call) -> dict[tuple, Run]:
    scenes = Setting(**call["setting"]), call.get("count_known", True), call.get("generator")
    case = base_case(*scenes, call["grid"], call["solver"])
    design = design_of(case, call.get("sigma"), call.get("M"), call.get("over"), call.get("cases"))
    return runs_of(call["methods"], design, call["trials"], call["seed"])


def divided(trials: int, size: int) -> list[tuple[int, int]]:
    return [(start, min(start + size, trials)) for start in range(0, trials, size)]


def paper_study(name: str, config: Config) -> Study:
    if reason := left_out(config).get(name):
        raise ValueError(f"this config has no {name} study: {reason}")
    variables = _variables(config)
    if name.startswith(REPRODUCED):
        papers = variables["papers_methods"]
        variables["methods"] = [method for method in papers if method != "ml-repaired"] or papers
    text = (_FOLDER / f"{name.removeprefix(REPRODUCED)}.yaml").read_text(encoding="utf-8")
    calls = yte.process_yaml(text, variables=variables)
    return Study([call for call in calls if call], config)  # a false ?if leaves an empty one


def _variables(config: Config) -> dict[str, Any]:
    methods = config["methods"]
    return {
        "methods": methods,
        "papers_methods": [method for method in methods if method not in _OURS] or methods,
        "sigmas": sorted(config["sigmas"]),
        "sensors": sorted(config["sensors"]),
        "setting": Setting(**config["setting"]),
        "trials": config["trials"],
        "side": side_trials(config),
    }


def side_trials(config: Config) -> dict[str, int]:
    """The trials of each side study: as configured in a full run, and fewer in proportion in a short one."""
    trials = config["trials"]
    return {
        name: min(full, trials, max(3, math.ceil(full * trials / PAPER_TRIALS)))
        for name, full in config["side_trials"].items()
    }


def case_of(config: Config) -> Case:
    return Case.from_dict({key: config[key] for key in ("setting", "grid", "solver")})


def left_out(config: Config) -> dict[str, str]:
    """The paper's studies that this config cannot run, each with the reason."""
    case = case_of(config)
    if "bayes" not in config["methods"]:
        return dict.fromkeys(["limit", "unknowns"], "it needs bayes among the methods")
    if case.setting.n_sources > _MAX_SOURCES_FOR_LIMIT:
        return {"limit": f"it takes too long for more than {_MAX_SOURCES_FOR_LIMIT} sources"}
    return {"limit": reason} if (reason := why_no_limit(case)) else {}
