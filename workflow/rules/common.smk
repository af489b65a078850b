"""The checked config, the plan that follows from it, and where a run's files go."""

import json
import re
import shlex
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
from snakemake.exceptions import WorkflowError

ROOT = Path(workflow.basedir).parent
SCRIPTS = ROOT / "workflow" / "scripts"
CONDA = str(ROOT / "environment.yml")
sys.path += [str(ROOT), str(Path.cwd())]  # the second is for a user's own estimators

from workflow.machinery import lean_imports
from workflow.machinery import receipts
from workflow.machinery import settings

from rmsl._kernels.fingerprints import fingerprint
from rmsl.methods import METHODS
from rmsl.study.own_code import own_code
from rmsl.study.store import code_key, digest
from workflow import benchmark
from workflow.machinery.lock import RunLock
from workflow.machinery.plan import QUESTIONS, REPRODUCED, Plan
from workflow.machinery.questions import question_files, read_question

try:
    CONFIG = settings.checked(config)
    PLAN = Plan(CONFIG)
    REDRAW = CONFIG["source"] == "reference"
    GROUPS = {} if REDRAW else PLAN.groups
    QUESTION_FILES = question_files()
except ValueError as error:
    sys.exit(f"Invalid config: {error}")

if "conda" in map(str, workflow.deployment_settings.deployment_method):
    sys.exit("--sdm conda is not supported. Run `conda env create --file environment.yml`, activate rmsl, and leave it out.")

NAME = settings.run_name(CONFIG)
RUN = Path("results", NAME)
FIGURES = Path("figures") if NAME == "full" else RUN / "figures"
STORE = Path("results", "store")
DONE = STORE / "done" / NAME  # Snakemake removes a job's output when it starts, so each config has its own markers
REFERENCE = Path(CONFIG["reference"] or ROOT / "data" / "reference.nc")
CONFIG_JSON = json.dumps(CONFIG)

# Table I's trials go first, then Table II's, then the side studies'. Steps whose trials are ready precede them all.
SIDE, TABLE_2, TABLE_1, FIRST = 1, 2, 3, 4

# Scripts run in this interpreter, activated or not, on one thread each, and can import from this folder.
PYTHON = (
    "OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 "
    f'PYTHONPATH="${{PYTHONPATH:+$PYTHONPATH:}}$PWD":{shlex.quote(str(ROOT))} {shlex.quote(sys.executable)}'
)


def script(name, *arguments):
    """The command that runs one of workflow/scripts, as a parameter that Snakemake does not track.

    Another interpreter, or a key of the config with no effect on the result, is no reason to run again.
    """
    command = f"{PYTHON} {shlex.join(map(str, [SCRIPTS / name, *arguments]))}"
    return lambda wildcards, threads: command


def receipt(name):
    """The manifest of a step's files. `remove_stale_markers` removes it once it no longer describes them."""
    return str(RUN / "receipts" / f"{name}.json")


def dataset(study):
    if study not in PLAN.datasets:
        raise WorkflowError(f"This config has no {study} study: {PLAN.left_out[study]}.")
    return [str(REFERENCE)] if REDRAW else [str(RUN / f"{study}.nc"), receipt(f"{study}.nc")]


def code(*modules):
    """A parameter that changes with the code of these modules, but not with its comments or file times."""
    return lambda _: digest([fingerprint(module) for module in modules])


def field_code(site, methods):
    """`code` for a site and some methods, so that their job runs again when one changes."""
    peers = [f"workflow.benchmark.peers.{name}" for name in methods if name in benchmark.names("peers")]
    estimators = [code_key(name) for name in methods if ":" in name or name in METHODS]
    home = f"workflow.benchmark.sites.{site}"
    data_files = {name: hashed for name, hashed in own_code(home).hashes().items() if "/" in name}
    modules = [home, "workflow.benchmark.scorer", "rmsl.field.api", "rmsl.field.calibration.fit", *peers]
    return digest([data_files, estimators, *map(fingerprint, modules)])


def exported_studies(_):
    if REDRAW:
        raise WorkflowError("The reference is made from trials: leave out source=reference.")
    return [path for study in PLAN.studies for path in dataset(study)]


def reproduced_studies(_):
    if REDRAW:
        raise WorkflowError("reproduce computes its trials: leave out source=reference, or ask for the target report.")
    return [path for name in REPRODUCED for path in dataset(name)]


def question(name):
    """A file of workflow/studies. It is read only for its own target, so a mistake in it stops no other."""
    if REDRAW:
        raise WorkflowError(f"{name} is not in the reference file: leave out source=reference.")
    try:
        return read_question(name, CONFIG)
    except ValueError as error:
        sys.exit(f"Invalid study: {error}")


def question_data(name):
    question(name)
    return [str(RUN / f"{QUESTIONS}{name}.nc"), receipt(f"{QUESTIONS}{name}.nc")]


def warmed(methods):
    """The marker that the kernels of the "paper" methods are compiled, or those of the "others" too."""
    return ancient(RUN / f"warm-{methods}")


def priority_of(name):
    """The priority of a group of trials, or of one of its jobs."""
    return max({"sigma": TABLE_1, "sensors": TABLE_2}.get(word, SIDE) for word in name.split("-"))


def costs_file(group):
    return DONE / "costs" / f"{group.versioned_name}.json"


def before_job(wildcards):
    group = PLAN.group(wildcards.job.rpartition("-")[0])
    if group and group.measured:
        return {"costs": [ancient(costs_file(group))]}
    return {"costs": [], "kernels": warmed("paper" if wildcards.job.startswith("paper") else "others")}


def finished_jobs(wildcards):
    """The markers of the jobs that compute a dataset's trials. Those of a measured group are known only then."""
    groups, study = PLAN.groups_of(wildcards.study), PLAN.dataset(wildcards.study)
    measured_s = {}
    for group in groups:
        if group.measured:
            (costs,) = checkpoints.measure.get(group=group.versioned_name).output
            measured_s |= json.loads(Path(costs).read_text(encoding="utf-8"))
    jobs = [job for group in groups for job in group.jobs(CONFIG["seconds_per_job"], measured_s).items()]
    return [ancient(DONE / name) for name, blocks in jobs if study.needs(blocks)]


def key_if_measured(wildcards):
    measured = any(group.measured for group in PLAN.groups_of(wildcards.study))
    return [RUN / "keys" / f"{wildcards.study}.txt"] if measured else []


def remove_stale_markers():
    """Remove the markers that are out of date. False, with nothing touched, if this config is running."""
    if not RUN.is_dir():
        return True
    if not LOCK.acquire():
        logger.warning(f"Another run is writing to {RUN}/, so what is left to do may change.")
        return False
    keys = {} if REDRAW else {f"{name}.nc": study.key for name, study in PLAN.datasets.items()}
    for name in (QUESTIONS + name for name in QUESTION_FILES):
        if Path(receipt(f"{name}.nc")).is_file():
            with suppress(ValueError):  # its target reports that
                keys[f"{name}.nc"] = PLAN.dataset(name).key
    receipts.drop_stale(RUN / "receipts", keys)
    for marker in RUN.glob("warm*"):  # left by a run that was killed
        marker.unlink()
    LOCK.release()
    return True


def claim_run():
    """Hold the lock for a real run. Jobs that were planned beside another run would be the wrong ones."""
    if not (LOCK_WAS_FREE and LOCK.acquire()):
        sys.exit(f"Refused: another run of this config is writing to {RUN}/. Start this one when that has ended.")


def note_interrupts():
    """Pass an interrupt on to the jobs, which Snakemake would wait for, and note it for the exit status."""

    def note(*arguments):
        INTERRUPTS.append(arguments)
        for job in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                job.send_signal(signal.SIGINT)
        signal.default_int_handler(*arguments)

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, note)


def exit_if_interrupted():
    if INTERRUPTS:
        print("Interrupted. Finished trials are kept, and the same command goes on from there.", flush=True)
        sys.exit(130)


def say_whether_it_agrees():
    """At the end of a run that has trials. A dataset that is stale has no receipt, and is left out."""
    current = [name for name in [*PLAN.studies, "readings"] if Path(receipt(f"{name}.nc")).is_file()]
    if current and not REDRAW and REFERENCE.is_file():
        subprocess.run(script("agreement.py", REFERENCE, RUN, *current)(None, None), shell=True)


INTERRUPTS = []
LOCK = RunLock(RUN)
LOCK_WAS_FREE = workflow.is_main_process and remove_stale_markers()
