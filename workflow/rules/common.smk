"""The checked config, where a run's files go, and the functions that the rules use."""

import json
import os
import shlex
import sys
from functools import cache
from pathlib import Path

import yaml

ROOT = Path(workflow.basedir).parent
CONDA = str(ROOT / "environment.yml")
sys.path += [str(ROOT), str(Path.cwd())]  # the second is for a user's own estimators

from rmsl.methods import METHODS
from rmsl.runtime.sources import PACKAGE, computing_files, source_files
from rmsl.runtime.workers import ONE_THREAD
from rmsl.study.callables import data_files, name_of
from workflow import benchmark
from workflow.benchmark import leaderboard
from workflow.machinery import settings, studies
from workflow.machinery.questions import question_files, read_question
from workflow.machinery.reference import beside
from workflow.machinery.steps import Step, read_steps

try:
    CONFIG = settings.checked(config)
    CASE = studies.case_of(CONFIG).to_dict()
    QUESTIONS = question_files()
except ValueError as error:
    sys.exit(f"Invalid config: {error}")

if "conda" in map(str, workflow.deployment_settings.deployment_method):
    sys.exit("--sdm conda is not supported. Run `conda env create --file environment.yml`, activate rmsl, and leave it out.")

STUDIES = [name for name in studies.PAPER_STUDIES if name not in studies.left_out(CONFIG)]
REDRAW = CONFIG["source"] == "reference"
REFERENCE = Path(CONFIG["reference"] or ROOT / "data" / "reference.nc")
USERS_ENTRANTS = {method.replace(":", "-"): method for method in CONFIG["leaderboard_methods"]}

# Each config has a folder of its own, and only the default one writes to figures/, data/ and the package.
NAME = settings.run_name(CONFIG)
RUN = Path("results", NAME)
FIGURES = Path("figures") if NAME == "full" else RUN / "figures"
KEPT = Path("data") if NAME == "full" else RUN
LOGS, REPRODUCTION, STORE = RUN / "logs", RUN / "reproduce", Path("results", "store")

# The source files that rules name as inputs.
COMPUTING = computing_files()
DRAWING = [*source_files(PACKAGE), *source_files(ROOT / "workflow" / "paper"), *source_files(ROOT / "workflow" / "benchmark", "*")]

ALONE = 4096  # threads. Snakemake lowers that to --cores, so that no other job disturbs the times


def script(name, *arguments):
    """The command that runs a module of workflow/ in this interpreter, with linear algebra on one thread.

    Snakemake tracks no parameter that takes `threads`, so another interpreter is no reason to run again.
    Its own `script:` cannot start an interpreter whose path has a space.
    """
    paths = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(ROOT)]))
    environment = [f"{key}={value}" for key, value in (ONE_THREAD | {"PYTHONPATH": paths}).items()]
    command = shlex.join(map(str, [*environment, sys.executable, "-m", f"workflow.{name}", *arguments]))
    return lambda wildcards, threads: f"env LOKY_MAX_CPU_COUNT={threads} {command}"


def if_present(path):
    return path if path.is_file() else ""


def read(reader, name):
    """A study is read only when a target needs it, so a mistake in one stops no other."""
    if REDRAW:
        sys.exit(f"This target computes the trials of {name}: leave out source=reference.")
    try:
        return reader(name, CONFIG)
    except ValueError as error:
        sys.exit(f"Invalid study: {error}")


@cache
def question(name):
    return read(read_question, name)


@cache
def study(name):
    return question(Path(name).name).study if name.startswith("studies/") else read(studies.paper_study, name)


def datasets(*names):
    """An input function for the files of some studies."""
    return lambda _: [REFERENCE if REDRAW and name in studies.PAPER_STUDIES else RUN / f"{name}.nc" for name in names]


def users_hashes(methods):
    """The user's own among some methods, each with a hash of what it refers to and of its DATA_FILES."""
    own = {name for name in methods if name and ":" in name and not name.startswith("rmsl.")}
    try:
        return sorted(map(name_of, own))
    except ValueError as error:
        sys.exit(f"Invalid config: {error}")


def users_files(methods):
    """The Python files beside those, which they may import."""
    modules = [sys.modules[name.partition(":")[0]] for name in users_hashes(methods)]
    return [path for module in modules for path in sorted(Path(module.__file__).parent.glob("*.py"))]


def methods_of(wildcards):
    return [name for run in study(wildcards.study).runs.values() for name in (run.method, run.case.generator)]


def interpretations_job(wildcards):
    """They run on the first scenes of every cell of the sweeps, and are affordable only when compiled."""
    cells = dict.fromkeys(labels[1:] for name in studies.SWEEPS for labels in study(name).runs)
    trials = [int(wildcards.start), int(wildcards.stop)]
    return json.dumps({"case": CASE | {"solver": "fast"}, "cells": list(cells), "trials": trials, "seed": CONFIG["seed"]})


def site_files(wildcards):
    site = benchmark.load("sites", wildcards.site)
    return [site.__file__, *data_files(vars(site))]


def executed(name):
    return RUN / "notebooks" / f"{name}.ipynb"


def drawn(*names):
    return [path for name in names for path in (executed(name), *STEPS[name].files)]


def describe(rule_name, text):
    """A docstring for `--list-rules`, for a rule that is made in a loop."""
    workflow.get_rule(rule_name).docstring = text


STEPS = read_steps(
    FIGURES,
    seed=CONFIG["seed"],
    case=CASE,
    changes=settings.changes(CONFIG),
    studies=STUDIES,
    has_bayes="bayes" in CONFIG["methods"],
    data=ROOT / "data",
    results=str(REFERENCE if REDRAW else RUN),
    interpretations=if_present(beside(REFERENCE)) if REDRAW else RUN / "interpretations.nc",
    placement=if_present(REFERENCE.with_name("placement.nc")) if REDRAW else RUN / "placement.nc",
    field_scores=(ROOT / "data" if REDRAW else RUN) / "field.nc",
    own_trials=[RUN / "leaderboard" / f"{name}.nc" for name in USERS_ENTRANTS],
    own_sites=[RUN / "leaderboard" / "sites.nc"] if USERS_ENTRANTS and CONFIG["leaderboard_at_sites"] else [],
    reproduction=REPRODUCTION,
    committed=if_present(REFERENCE),
)
