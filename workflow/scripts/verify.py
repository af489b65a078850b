"""Recompute a sample of a reference file, and fail if it disagrees: verify.py FILE TRIALS"""

import sys
from itertools import chain

from workflow.machinery.interpretations_reference import verify_interpretations
from workflow.machinery.reference import TOLERANCE, verify

path, sample = sys.argv[1:]
print(TOLERANCE, flush=True)
failed = 0
try:
    for finding in chain(verify(path, int(sample)), verify_interpretations(path, int(sample))):
        failed += bool(finding.faults)
        outcome = "FAIL" if finding.faults else "ok  "
        print(f"{outcome} {finding.subject}: {'; '.join([finding.evidence, *finding.faults])}", flush=True)
except ValueError as error:
    sys.exit(str(error))
if failed:
    sys.exit(f"{path} does not agree with this code: {failed} of the checks failed.")
print(f"{path} agrees with this code.")
