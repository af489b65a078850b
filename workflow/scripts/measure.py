"""Time the first trials of each of a group's runs: measure.py CONFIG STORE OUTPUT

They stay in the store. OUTPUT is named after the group, and gets the seconds of a trial of each run.
"""

import json
import sys
from pathlib import Path

from rmsl.study.store import Block, Store, run_key
from workflow.machinery.filling import CHANGED, Progress, prepared
from workflow.machinery.plan import Plan

MOST_TRIALS, ENOUGH_S = 5, 0.5

config, folder, output = sys.argv[1:]
name, store = Path(output).stem, Store(folder)
group = Plan(json.loads(config)).group(name.rpartition("-")[0])
if group is None or group.versioned_name != name:
    sys.exit(CHANGED)

progress, measured_s, total = Progress(name, store), {}, 0
for block in group.blocks:
    for stop in range(block.start + 1, min(block.start + MOST_TRIALS, block.stop) + 1):
        if store.lacks(first := Block(block.run, block.start, stop)):
            prepared(block.run)
        if (seconds := store.fill(first)["seconds"]).sum() > ENOUGH_S:
            break
    measured_s[run_key(block.run)] = float(seconds.mean())
    total += len(seconds)
progress.add(total, of=total)
Path(output).write_text(json.dumps(measured_s), encoding="utf-8")
