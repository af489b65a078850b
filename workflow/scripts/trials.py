"""Compute what the store lacks of one job's blocks: trials.py CONFIG STORE JOB [COSTS]

COSTS is the file that measure.py wrote for the job's group.
"""

import json
import sys
from pathlib import Path

from rmsl.study.store import Store, run_key
from workflow.machinery.filling import CHANGED, Progress, prepared
from workflow.machinery.plan import Plan

SLOW_S = 1.0  # a trial that takes longer is not worth repeating to warm up

config, folder, job, *costs = sys.argv[1:]
plan, store = Plan(json.loads(config)), Store(folder)
group = plan.group(job.rpartition("-")[0])
if group is None or any(Path(file).stem != group.versioned_name for file in costs):
    sys.exit(CHANGED)
measured_s = json.loads(Path(*costs).read_text(encoding="utf-8")) if costs else {}
blocks = group.jobs(plan.config["seconds_per_job"], measured_s).get(job) or sys.exit(CHANGED)

progress, total = Progress(job, store), sum(block.size for block in blocks)
for block in blocks:
    if measured_s.get(run_key(block.run), 0) < SLOW_S and store.lacks(block):
        prepared(block.run)
    progress.add(len(store.fill(block)), of=total)
