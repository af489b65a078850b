"""Join the files of a study's jobs: gather.py CONFIG OUTPUT PART..."""

import sys
from pathlib import Path

from rmsl.study.results import failure_notes, open_results, save_results
from workflow.machinery.joining import joined

config, output, *parts = sys.argv[1:]
name = Path(output).stem
results = joined([open_results(part) for part in parts]).assign_attrs(study=name, config=config)
save_results(results, output)
if "K" not in results.dims:  # there a wrong count is a failure
    for note in failure_notes(results):
        print(f"{name}: {note}")
