"""Say whether a run's studies agree with the reference file: agreement.py REFERENCE RUN_FOLDER STUDY..."""

import sys
from pathlib import Path

from workflow.machinery.agreement import report

reference, run, *studies = sys.argv[1:]
try:
    print(report(Path(reference), Path(run), studies))
except (FileNotFoundError, ValueError) as error:
    print(f"This run could not be compared with the committed one: {error}")
