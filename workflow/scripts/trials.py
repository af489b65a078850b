"""Compute what the store lacks of one job's blocks: trials.py CONFIG STORE JOB"""

import json
import sys
import time

from workflow.machinery.plan import Plan
from workflow.machinery.store import Store

config, folder, job = sys.argv[1:]
blocks, store = Plan(json.loads(config)).jobs.get(job), Store(folder)
if blocks is None:
    sys.exit(
        "The code of a method has changed since this run began. Start it again: finished trials are kept."
    )

total, done = sum(block.size for block in blocks), 0
started = shown = time.monotonic()
for block in blocks:
    done += len(store.fill(block))
    if (now := time.monotonic()) > shown + 20 or done == total:
        print(
            f"{job}: {done} of {total} trials, {store.computed} of them new, {now - started:.0f} s",
            flush=True,
        )
        shown = now
