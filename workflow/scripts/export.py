"""Write the reference file, and the run's other datasets beside it: export.py OUTPUT RUN_FOLDER STUDY..."""

import shutil
import sys
from pathlib import Path

from rmsl.study.results import open_results
from workflow.machinery.reference import export

output, folder, *studies = sys.argv[1:]
export({study: open_results(folder, study) for study in studies}, output)
if not Path(output).parent.samefile(folder):
    for name in ("interpretations.nc", "placement.nc"):
        shutil.copy(Path(folder, name), Path(output).parent)
print(f"Wrote {output}: {Path(output).stat().st_size / 1e6:.1f} MB")
