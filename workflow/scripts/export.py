"""Write the reference file, and the interpretations beside it: export.py OUTPUT RUN_FOLDER STUDY..."""

import sys
from pathlib import Path

from rmsl.paper.interpretations_file import open_interpretations, save_interpretations
from rmsl.study.results import open_results
from workflow.machinery.interpretations import beside
from workflow.machinery.reference import export

output, folder, *studies = sys.argv[1:]
export({study: open_results(folder, study) for study in studies}, output)
if beside(output) != Path(folder, "readings.nc"):
    save_interpretations(open_interpretations(Path(folder, "readings.nc")), beside(output))
print(f"Wrote {output}: {Path(output).stat().st_size / 1e6:.1f} MB")
