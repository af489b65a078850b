"""Execute the notebooks of some steps, with a kernel for each processor: draw.py THREADS STEPS

STEPS is JSON: for each step its notebook, executed copy, parameters, receipt, the files that it writes
and its title.
"""

import json
import multiprocessing
import os
import sys
from pathlib import Path

from workflow.machinery import receipts
from workflow.machinery.executing import execute, private_kernel


def work(steps, taken):
    """Run the next step that no other worker has taken, until none is left."""
    with private_kernel() as kernel:
        while True:
            with taken.get_lock():
                index, taken.value = taken.value, taken.value + 1
            if index >= len(steps):
                return
            notebook, copy, parameters, receipt, files, title = steps[index]
            execute(kernel, notebook, copy, parameters)
            receipts.write(receipt, [copy, *files])
            if readable := [Path(file) for file in files if file.endswith((".png", ".md"))]:
                names = ", ".join(path.name for path in readable)
                print(f"Ready: {title}, in {readable[0].parent}/ as {names}", flush=True)


if __name__ == "__main__":
    threads, steps, taken = int(sys.argv[1]), json.loads(sys.argv[2]), multiprocessing.Value("i", 0)
    processors = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    count = min(threads, processors, len(steps))
    workers = [multiprocessing.Process(target=work, args=(steps, taken)) for _ in range(count)]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    sys.exit(any(worker.exitcode for worker in workers))
