"""Gather a study into netCDF: collect.py CONFIG DATASET OUTPUT RECEIPT [STORE]

Without a store every trial is run here and now, as timings must be.
"""

import json
import sys
from functools import cache
from pathlib import Path

from rmsl.methods import resolve
from rmsl.study.results import assemble, failure_notes, save_results
from rmsl.study.store import Store
from rmsl.study.trials import run_trials, warm_up
from workflow.machinery import receipts
from workflow.machinery.plan import Plan


@cache
def loaded(method):
    warm_up(resolve(method), plan.case)
    return resolve(method)


def timed(run):
    return run_trials(loaded(run.method), run.case, range(run.trials), run.seed)


config, dataset, output, receipt, *folder = sys.argv[1:]
name = Path(dataset).name
plan = Plan(json.loads(config))
study = plan.dataset(dataset)
records = Store(*folder).records if folder else timed
results = assemble(study.dims, study.runs, records, study=name, config=config)
save_results(results, output)
receipts.write(receipt, [output], study.key)

failures = failure_notes(results) if dataset != "unknowns" else []  # there a wrong count is a failure
for note in failures:
    print(f"{name}: {note}")
