"""Gather a study into netCDF: collect.py CONFIG DATASET OUTPUT RECEIPT [STORE]

Without a store every trial is run here and now, as timings must be.
"""

import json
import sys
from functools import cache
from pathlib import Path

from rmsl.methods import resolve
from rmsl.study.results import assemble, save_results
from rmsl.study.trials import FAILED, run_trials, warm_up
from workflow.machinery import receipts
from workflow.machinery.plan import Plan
from workflow.machinery.store import Store


@cache
def loaded(method):
    warm_up(resolve(method), plan.case)
    return resolve(method)


def timed(run):
    return run_trials(loaded(run.method), run.case, range(run.trials), run.seed)


config, dataset, output, receipt, *folder = sys.argv[1:]
name = Path(dataset).name
plan = Plan(json.loads(config))
study = plan.datasets[dataset]
records = Store(*folder).records if folder else timed
results = assemble(study.dims, study.runs, records, study=name, config=config)
save_results(results, output)
receipts.write(receipt, [output], study.key)

for method in results["method"].values if name != "unknowns" else ():
    own = results.sel({"method": method})
    if len(messages := own["message"].values[own["status"].values == FAILED]):
        print(f"{name}: {method} failed in {len(messages)} trials, the first with {messages[0]}")
