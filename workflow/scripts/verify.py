"""Compute a sample of a reference file again, and fail if it disagrees: verify.py FILE TRIALS"""

import sys
from pathlib import Path

from workflow.machinery.verifying import verify

path, sample = sys.argv[1:]
faults = 0
try:
    for finding in verify(Path(path), int(sample)):
        faults += len(finding.faults)
        print(finding, flush=True)
except ValueError as error:
    sys.exit(str(error))
if faults:
    sys.exit(f"{path} does not agree with this code: {faults} of the checks failed.")
print(f"{path} agrees with this code.")
