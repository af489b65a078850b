"""The checked config, the plan that follows from it, and where a run's files go."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

from snakemake.exceptions import WorkflowError

ROOT = Path(workflow.basedir).parent
SCRIPTS = ROOT / "workflow" / "scripts"
CONDA = str(ROOT / "environment.yml")
sys.path += [str(ROOT), str(Path.cwd())]  # the second is for a user's own estimators

from workflow.machinery import lean_imports
from workflow.machinery import receipts
from workflow.machinery import settings

from rmsl._kernels.fingerprints import source_files
from workflow.machinery.lock import RunLock
from workflow.machinery.own_code import own_code
from workflow.machinery.plan import Plan

try:
    CONFIG = settings.checked(config)
    PLAN = Plan(CONFIG)
    REDRAW = CONFIG["source"] == "reference"
    JOBS = {} if REDRAW else PLAN.jobs
except ValueError as error:
    sys.exit(f"Invalid config: {error}")

NAME = settings.run_name(CONFIG)
RUN = Path("results", NAME)
FIGURES = Path("figures") if NAME == "full" else RUN / "figures"
STORE = Path("results", "store")
DONE = STORE / "done" / NAME  # Snakemake removes a job's output when it starts, so configs share no mark
REFERENCE = Path(CONFIG["reference"] or ROOT / "data" / "reference.nc")
CONFIG_JSON = json.dumps(CONFIG)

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
    """Stands for a step's files. `tidy` removes it once it no longer describes them."""
    return str(RUN / "receipts" / f"{name}.json")


def dataset(study):
    if study not in PLAN.studies:
        raise WorkflowError(f"This config has no {study} study: {PLAN.left_out[study]}.")
    return [str(REFERENCE)] if REDRAW else [str(RUN / f"{study}.nc"), receipt(f"{study}.nc")]


def code(*modules):
    return sorted({str(path) for module in modules for path in source_files(module)})


def field_code(job):
    """The files of a job's site and methods, so that it runs again when one changes."""
    homes = [method.partition(":")[0] for method in FIELD_JOBS[job.name] if ":" in method]
    own = [path for home in homes for path in own_code(home).files.values()]
    modules = {"rmsl": ["rmsl._api", "rmsl.methods.mle", "rmsl.field.calibration._fit"], "peers": [f"workflow.benchmark.peers.{name}" for name in FIELD_JOBS["peers"]]}
    return own + code(f"workflow.benchmark.sites.{job.site}", "workflow.benchmark.scorer", *modules.get(job.name, []))


def exported_studies(_):
    if REDRAW:
        raise WorkflowError("The reference is made from trials: leave out source=reference.")
    return [path for study in PLAN.studies for path in dataset(study)]


def tidy():
    """Remove the marks that are no longer true. False, with nothing touched, if this config is running."""
    if not RUN.is_dir():
        return True
    if not LOCK.acquire():
        logger.warning(f"Another run is writing to {RUN}/, so what is left to do may change.")
        return False
    keys = {} if REDRAW else {f"{name}.nc": study.key for name, study in PLAN.studies.items()}
    receipts.drop_stale(RUN / "receipts", keys)
    (RUN / "warm").unlink(missing_ok=True)  # left by a run that was killed
    LOCK.release()
    return True


def claim_run():
    """Hold the lock for a real run. Jobs that were planned beside another run would be the wrong ones."""
    if not (TIDY and LOCK.acquire()):
        sys.exit(f"Refused: another run of this config is writing to {RUN}/. Start this one when that has ended.")


def say_whether_it_agrees():
    """At the end of a run that has trials. A dataset that is stale has no receipt, and is left out."""
    current = [name for name in [*PLAN.studies, "readings"] if Path(receipt(f"{name}.nc")).is_file()]
    if current and not REDRAW and REFERENCE.is_file():
        subprocess.run(script("agreement.py", REFERENCE, RUN, *current)(None, None), shell=True)


LOCK = RunLock(RUN)
TIDY = workflow.is_main_process and tidy()
